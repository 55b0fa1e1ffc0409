//! Special functions that `libm` does not have. Equation numbers are those of Abramowitz and Stegun.

use halocline_linalg::{C64, ONE, ZERO};
use std::f64::consts::PI;

/// The highest order of a Bessel function or of a polynomial.
pub(super) const HIGHEST_ORDER: f64 = 1000.0;
/// The largest argument of a Bessel function whose order is no whole number.
const LARGEST_ARGUMENT: f64 = 1e5;

pub(super) struct Jacobi {
    pub sn: f64,
    pub cn: f64,
    pub dn: f64,
}

/// The elliptic functions of the modulus `k`, by Landen's descending transformation (16.12).
pub(super) fn jacobi(u: f64, k: f64) -> Jacobi {
    let k = k.abs();
    if !k.is_finite() {
        return Jacobi { sn: f64::NAN, cn: f64::NAN, dn: f64::NAN };
    } else if k < 1e-9 {
        return Jacobi { sn: u.sin(), cn: u.cos(), dn: 1.0 };
    } else if k == 1.0 {
        return Jacobi { sn: u.tanh(), cn: u.cosh().recip(), dn: u.cosh().recip() };
    } else if k > 1.0 {
        let Jacobi { sn, cn, dn } = jacobi(k * u, k.recip());
        return Jacobi { sn: sn / k, cn: dn, dn: cn };
    }
    let next = (k / (1.0 + ((1.0 - k) * (1.0 + k)).sqrt())).powi(2);
    let Jacobi { sn, cn, dn } = jacobi(u / (1.0 + next), next);
    let below = 1.0 + next * sn * sn;
    Jacobi { sn: (1.0 + next) * sn / below, cn: cn * dn / below, dn: (2.0 - below) / below }
}

fn is_whole(order: f64) -> bool {
    order.fract() == 0.0 && order.abs() <= HIGHEST_ORDER
}

/// The physicists' polynomial `H_n`.
pub(super) fn hermite(n: C64, z: C64) -> C64 {
    if n.im != 0.0 || n.re < 0.0 || !is_whole(n.re) {
        return f64::NAN.into();
    }
    let raised =
        |(last, before): (C64, C64), k: u32| (2.0 * (z * last - before * f64::from(k)), last);
    (0..n.re as u32).fold((ONE, ZERO), raised).0
}

/// `J_ν`. An order that is no whole number takes Miller's backward recurrence, normalised by (9.1.87).
pub(super) fn bessel_j(order: f64, x: f64) -> f64 {
    if is_whole(order) {
        return libm::jn(order as i32, x);
    } else if !(order.abs() <= HIGHEST_ORDER && (0.0..=LARGEST_ARGUMENT).contains(&x)) {
        return f64::NAN;
    } else if x < 1e-8 {
        return (x / 2.0).powf(order) / libm::tgamma(order + 1.0);
    }
    let (wanted, part) = (order.floor() as i32, order - order.floor());
    let top = x.max(order) + 30.0 + 12.0 * x.max(order).cbrt();
    let (mut above, mut own, mut found, mut sum) = (0.0, 1.0f64, 0.0, 0.0);
    for n in (wanted.min(0)..=top as i32).rev() {
        let degree = part + f64::from(n);
        if n >= 0 && n % 2 == 0 {
            // Horner's rule for the weights Γ(ν + k) / k!.
            let k = f64::from(n / 2);
            sum = degree * own + sum * (part + k) / (k + 1.0);
        }
        found = if n == wanted { own } else { found };
        (above, own) = (own, 2.0 * degree / x * own - above);
        if own.abs() > 1e100 {
            [above, own, found, sum] = [above, own, found, sum].map(|value| value * 1e-100);
        }
    }
    found / sum * (x / 2.0).powf(part) / libm::tgamma(part)
}

/// `Y_ν`, by (9.1.2) if the order is no whole number.
pub(super) fn bessel_y(order: f64, x: f64) -> f64 {
    if is_whole(order) {
        return libm::yn(order as i32, x);
    }
    let (sine, cosine) = (PI * (order % 2.0)).sin_cos();
    (bessel_j(order, x) * cosine - bessel_j(-order, x)) / sine
}

/// `I_ν`, by its power series (9.6.10).
pub(super) fn bessel_i(order: f64, x: f64) -> f64 {
    let order = if is_whole(order) { order.abs() } else { order };
    if !(order.abs() <= HIGHEST_ORDER && x.is_finite()) {
        return f64::NAN;
    }
    let mut term = match (x / 2.0).powf(order) / libm::tgamma(order + 1.0) {
        first if order < 150.0 && first.is_finite() => first,
        _ => {
            x.signum().powf(order)
                * (order * (x / 2.0).abs().ln() - libm::lgamma(order + 1.0)).exp()
        }
    };
    let mut sum = term;
    for k in (1..).map(f64::from) {
        term *= x * x / (4.0 * k * (k + order));
        sum += term;
        if !sum.is_finite() || k > -order && term.abs() <= 1e-17 * sum.abs() {
            break;
        }
    }
    sum
}

/// `K_ν`, by the trapezoidal rule for (9.6.24), which converges exponentially.
pub(super) fn bessel_k(order: f64, x: f64) -> f64 {
    if x == 0.0 {
        return f64::INFINITY;
    } else if !(order.abs() <= HIGHEST_ORDER && x > 0.0 && x.is_finite()) {
        return f64::NAN;
    }
    let (order, step) = (order.abs(), (0.5 / x.hypot(order).sqrt()).min(0.2));
    let mut sum = 0.5;
    for t in (1..).map(|k| step * f64::from(k)) {
        let exponent = order * t - 2.0 * x * (t / 2.0).sinh().powi(2);
        let term = exponent.exp() * (1.0 + (-2.0 * order * t).exp()) / 2.0;
        sum += term;
        if !sum.is_finite() || term <= 1e-18 * sum {
            break;
        }
    }
    step * sum * (-x).exp()
}

/// `erf(x + iy) - erf(x)`, by the series (7.1.29), whose relative error is 1e-16.
pub(super) fn erf_off_axis(C64 { re: x, im: y }: C64) -> C64 {
    if !(y.abs() < 1e4 && x.is_finite()) {
        return f64::NAN.into();
    }
    let turn = C64::cis(-2.0 * x * y);
    // (1 - turn) / 2x, in a form that holds at x = 0.
    let first = C64::I * C64::cis(-x * y) * if x == 0.0 { y } else { (x * y).sin() / x };
    let term = |n: f64| {
        let [plain, up, down] = [0.0, y, -y].map(|rate| (n * rate - n * n / 4.0 - x * x).exp());
        (2.0 * x * plain - turn * C64::new(x * (up + down), -n * (up - down) / 2.0))
            / (n * n + 4.0 * x * x)
    };
    let sum: C64 = (1..2 * y.abs() as u32 + 16).map(f64::from).map(term).sum();
    (first * (-x * x).exp() + 2.0 * sum) / PI
}
