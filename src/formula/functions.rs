//! The functions that are evaluated point by point.

use super::vortex;
use crate::linalg::{C64, ZERO};

pub(super) struct Function {
    pub name: &'static str,
    pub arity: usize,
    /// NaN where the value is not real.
    real: fn(f64, f64) -> f64,
    /// Without it, the function takes the real parts of its arguments.
    complex: Option<fn(C64, C64) -> C64>,
}

impl Function {
    pub fn value(&self, a: C64, b: C64) -> C64 {
        let Some(complex) = self.complex else { return (self.real)(a.re, b.re).into() };
        let real = (a.im == 0.0 && b.im == 0.0).then(|| (self.real)(a.re, b.re));
        // Adding zero puts -0 on the upper side of a branch cut.
        real.filter(|value| !value.is_nan()).map_or_else(|| complex(a + ZERO, b + ZERO), C64::from)
    }
}

const fn analytic(
    name: &'static str,
    real: fn(f64, f64) -> f64,
    complex: fn(C64, C64) -> C64,
) -> Function {
    Function { name, arity: 1, real, complex: Some(complex) }
}

const fn real(name: &'static str, arity: usize, real: fn(f64, f64) -> f64) -> Function {
    Function { name, arity, real, complex: None }
}

/// 1 or 0, or NaN if an operand is.
fn truth(a: f64, b: f64, holds: bool) -> f64 {
    if a.is_nan() || b.is_nan() { f64::NAN } else { holds.into() }
}

/// Jacobi's `sn` for the modulus `q`, by Landen's descending transformation.
fn sn(u: f64, q: f64) -> f64 {
    if q.is_nan() || q.abs() < 1e-9 {
        return u.sin();
    }
    let next = (q / (1.0 + (1.0 - q * q).sqrt())).powi(2);
    let inner = sn(u / (1.0 + next), next);
    (1.0 + next) * inner / (1.0 + next * inner * inner)
}

fn dn(u: f64, q: f64) -> f64 {
    if q.abs() == 1.0 { u.cosh().recip() } else { (1.0 - (q * sn(u, q)).powi(2)).sqrt() }
}

pub(super) const FUNCTIONS: [Function; 27] = [
    Function { arity: 2, ..analytic("^", f64::powf, C64::powc) },
    real("<", 2, |a, b| truth(a, b, a < b)),
    real("<=", 2, |a, b| truth(a, b, a <= b)),
    real(">", 2, |a, b| truth(a, b, a > b)),
    real(">=", 2, |a, b| truth(a, b, a >= b)),
    real("==", 2, |a, b| truth(a, b, a == b)),
    real("!=", 2, |a, b| truth(a, b, a != b)),
    analytic("log", |x, _| x.ln(), |z, _| z.ln()),
    analytic("sqrt", |x, _| x.sqrt(), |z, _| z.sqrt()),
    analytic("tan", |x, _| x.tan(), |z, _| (z * C64::I).tanh() / C64::I),
    analytic("sinh", |x, _| x.sinh(), |z, _| z.sinh()),
    analytic("cosh", |x, _| x.cosh(), |z, _| z.cosh()),
    analytic(
        "tanh",
        |x, _| x.tanh(),
        |z, _| if z.re.abs() > 20.0 { z.re.signum().into() } else { z.tanh() },
    ),
    analytic(
        "sech",
        |x, _| x.cosh().recip(),
        |z, _| if z.re.abs() > 700.0 { ZERO } else { z.cosh().finv() },
    ),
    analytic("asin", |x, _| x.asin(), |z, _| z.asin()),
    analytic("acos", |x, _| x.acos(), |z, _| z.acos()),
    analytic("atan", |x, _| x.atan(), |z, _| z.atan()),
    analytic("abs", |x, _| x.abs(), |z, _| z.norm().into()),
    analytic("arg", |x, _| 0f64.atan2(x + 0.0), |z, _| z.arg().into()),
    real("atan2", 2, f64::atan2),
    real("sign", 1, |x, _| if x == 0.0 { 0.0 } else { x.signum() }),
    real("floor", 1, |x, _| x.floor()),
    real("min", 2, |a, b| if a < b || a.is_nan() { a } else { b }),
    real("max", 2, |a, b| if a > b || a.is_nan() { a } else { b }),
    real("erf", 1, |x, _| libm::erf(x)),
    real("dn", 2, dn),
    real("vortex_profile", 2, vortex::profile),
];
