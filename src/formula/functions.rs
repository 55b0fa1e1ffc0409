//! The functions that are evaluated point by point.

use super::special::{bessel_i, bessel_j, bessel_k, bessel_y, erf_off_axis, hermite, jacobi};
use super::vortex;
use halocline_linalg::{C64, ZERO};

/// An imaginary part below this part of the real one is rounding.
const ROUNDING: f64 = 1e-12;

/// What a function does with arguments that are not real.
#[derive(Clone, Copy)]
enum OffAxis {
    Continued(fn(C64, C64) -> C64),
    /// It orders or rounds, and takes their real parts.
    RealParts,
    /// It has a value there which is not worked out, so it gives NaN.
    Unknown,
}

pub(super) struct Function {
    pub name: &'static str,
    pub arity: usize,
    /// NaN where the value is not real.
    real: fn(f64, f64) -> f64,
    off_axis: OffAxis,
}

impl Function {
    pub fn value(&self, a: C64, b: C64) -> C64 {
        let is_complex = |z: C64| z.im.abs() > ROUNDING * z.re.abs();
        match self.off_axis {
            OffAxis::Continued(complex) => {
                let real = (a.im == 0.0 && b.im == 0.0).then(|| (self.real)(a.re, b.re));
                // Adding zero puts -0 on the upper side of a branch cut.
                real.filter(|value| !value.is_nan())
                    .map_or_else(|| complex(a + ZERO, b + ZERO), C64::from)
            }
            OffAxis::Unknown if is_complex(a) || is_complex(b) => f64::NAN.into(),
            _ => (self.real)(a.re, b.re).into(),
        }
    }
}

const fn analytic(
    name: &'static str,
    real: fn(f64, f64) -> f64,
    complex: fn(C64, C64) -> C64,
) -> Function {
    Function { name, arity: 1, real, off_axis: OffAxis::Continued(complex) }
}

const fn real(name: &'static str, arity: usize, real: fn(f64, f64) -> f64) -> Function {
    Function { name, arity, real, off_axis: OffAxis::RealParts }
}

const fn only_real(name: &'static str, arity: usize, real: fn(f64, f64) -> f64) -> Function {
    Function { name, arity, real, off_axis: OffAxis::Unknown }
}

const fn binary(
    name: &'static str,
    real: fn(f64, f64) -> f64,
    complex: fn(C64, C64) -> C64,
) -> Function {
    Function { arity: 2, ..analytic(name, real, complex) }
}

/// 1 or 0, or NaN if an operand is.
fn truth(a: f64, b: f64, holds: bool) -> f64 {
    if a.is_nan() || b.is_nan() { f64::NAN } else { holds.into() }
}

/// The same for complex operands.
fn complex_truth(a: C64, b: C64, holds: bool) -> C64 {
    truth(a.re + a.im, b.re + b.im, holds).into()
}

fn complex_tanh(z: C64) -> C64 {
    if z.re.abs() > 20.0 { z.re.signum().into() } else { z.tanh() }
}

/// With the sign of the divisor.
fn modulo(a: f64, b: f64) -> f64 {
    let rest = a % b;
    if rest != 0.0 && (rest < 0.0) != (b < 0.0) { rest + b } else { rest }
}

pub(super) const FUNCTIONS: &[Function] = &[
    binary("^", f64::powf, C64::powc),
    // A factor times a logarithm.
    binary(
        "*log",
        |a, b| if a == 0.0 && b.is_infinite() { 0.0 } else { a * b },
        |a, b| if a == ZERO && b.re.is_infinite() { ZERO } else { a * b },
    ),
    real("<", 2, |a, b| truth(a, b, a < b)),
    real("<=", 2, |a, b| truth(a, b, a <= b)),
    real(">", 2, |a, b| truth(a, b, a > b)),
    real(">=", 2, |a, b| truth(a, b, a >= b)),
    binary("==", |a, b| truth(a, b, a == b), |a, b| complex_truth(a, b, a == b)),
    binary("!=", |a, b| truth(a, b, a != b), |a, b| complex_truth(a, b, a != b)),
    binary("&", |_, _| f64::NAN, |a, b| complex_truth(a, b, a != ZERO && b != ZERO)),
    binary("|", |_, _| f64::NAN, |a, b| complex_truth(a, b, a != ZERO || b != ZERO)),
    analytic("not", |_, _| f64::NAN, |a, _| complex_truth(a, a, a == ZERO)),
    analytic("log", |x, _| x.ln(), |z, _| z.ln()),
    analytic("log10", |x, _| x.log10(), |z, _| z.log10()),
    analytic("log2", |x, _| x.log2(), |z, _| z.log2()),
    analytic("log1p", |x, _| x.ln_1p(), |z, _| (1.0 + z).ln()),
    analytic("expm1", |x, _| x.exp_m1(), |z, _| 2.0 * (z / 2.0).exp() * (z / 2.0).sinh()),
    only_real("cbrt", 1, |x, _| x.cbrt()),
    analytic("sqrt", |x, _| x.sqrt(), |z, _| z.sqrt()),
    analytic("tan", |x, _| x.tan(), |z, _| (z * C64::I).tanh() / C64::I),
    analytic("sinh", |x, _| x.sinh(), |z, _| z.sinh()),
    analytic("cosh", |x, _| x.cosh(), |z, _| z.cosh()),
    analytic("tanh", |x, _| x.tanh(), |z, _| complex_tanh(z)),
    analytic("coth", |x, _| x.tanh().recip(), |z, _| complex_tanh(z).finv()),
    analytic("cot", |x, _| x.tan().recip(), |z, _| C64::I * complex_tanh(z * C64::I).finv()),
    analytic("sinc", |x, _| if x == 0.0 { 1.0 } else { x.sin() / x }, |z, _| z.sin().fdiv(z)),
    analytic(
        "sech",
        |x, _| x.cosh().recip(),
        |z, _| if z.re.abs() > 700.0 { ZERO } else { z.cosh().finv() },
    ),
    analytic("asin", |x, _| x.asin(), |z, _| z.asin()),
    analytic("acos", |x, _| x.acos(), |z, _| z.acos()),
    analytic("atan", |x, _| x.atan(), |z, _| z.atan()),
    analytic(
        "asinh",
        |x, _| libm::asinh(x),
        |z, _| if z.re < 0.0 { -(-z).asinh() } else { z.asinh() },
    ),
    analytic("acosh", |x, _| if x < 1.0 { f64::NAN } else { libm::acosh(x) }, |z, _| z.acosh()),
    analytic("atanh", |x, _| libm::atanh(x), |z, _| z.atanh()),
    binary("hypot", f64::hypot, |a, b| a.norm().hypot(b.norm()).into()),
    analytic("abs", |x, _| x.abs(), |z, _| z.norm().into()),
    analytic("arg", |x, _| 0f64.atan2(x + 0.0), |z, _| z.arg().into()),
    real("atan2", 2, f64::atan2),
    real("sign", 1, |x, _| if x == 0.0 { 0.0 } else { x.signum() }),
    real("floor", 1, |x, _| x.floor()),
    real("min", 2, |a, b| if a < b || a.is_nan() { a } else { b }),
    real("max", 2, |a, b| if a > b || a.is_nan() { a } else { b }),
    real("ceil", 1, |x, _| x.ceil()),
    real("round", 1, |x, _| x.round()),
    real("mod", 2, modulo),
    real("heaviside", 2, |x, at_zero| if x == 0.0 { at_zero } else { truth(x, x, x > 0.0) }),
    analytic("erf", |x, _| libm::erf(x), |z, _| libm::erf(z.re) + erf_off_axis(z)),
    analytic("erfc", |x, _| libm::erfc(x), |z, _| libm::erfc(z.re) - erf_off_axis(z)),
    only_real("factorial", 1, |n, _| libm::tgamma(n + 1.0)),
    only_real("sn", 2, |u, k| jacobi(u, k).sn),
    only_real("cn", 2, |u, k| jacobi(u, k).cn),
    only_real("dn", 2, |u, k| jacobi(u, k).dn),
    only_real("besselj", 2, bessel_j),
    only_real("bessely", 2, bessel_y),
    only_real("besseli", 2, bessel_i),
    only_real("besselk", 2, bessel_k),
    binary("hermite", |_, _| f64::NAN, hermite),
    real("vortex_profile", 2, vortex::profile),
];
