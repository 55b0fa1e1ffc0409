//! The kernel `Q = γ₅ (D_w - 1 - s)` of equation (3.5), and polynomials in `X = Q / norm`.

use super::weyl::reflected;
use crate::dirac::{Dirac, FullOperator, Quark, WilsonClover};
use crate::gauge::GaugeField;
use halocline_diagnostics::Result;
use halocline_kernels::Real;
use halocline_lattice::Field;
use halocline_linalg::{Operator, Series, Vector};

/// All methods are collective.
pub(super) struct Kernel {
    /// `γ₅ Q`.
    pub operators: WilsonClover,
    /// The bound `7 - s` on `‖Q‖` that holds for every field, with room for rounded links. It costs
    /// a few per cent of degree against an estimate, which could be too low.
    pub norm: f64,
}

impl Kernel {
    pub fn new(u: &GaugeField, s: f64) -> Result<Self> {
        let quark = Quark { antiperiodic: false, ..Quark::wilson(0.5 / (3.0 - s)) };
        Ok(Self { operators: WilsonClover::new(u, &quark)?, norm: (7.0 - s) * (1.0 + 1e-6) })
    }

    /// `Q x`.
    pub fn apply(&self, x: &Field<f64>) -> Field<f64> {
        reflected(FullOperator { dirac: &self.operators.double, adjoint: false }.applied(x))
    }

    /// The series in `X` on `eta`, times `γ₅` if it is odd.
    ///
    /// Clenshaw's `b_k = c_k η + 2X b_k+1 - b_k+2` is one pass of the hopping kernel for each `k`, in
    /// place. For that, `b_k` is stored with the sign `(+, +, -, -)[k mod 4]`, and with a factor `γ₅`
    /// where it has no term in `η`, so that `X` becomes `γ₅Q` and its adjoint in turn.
    pub fn series<T: Real>(&self, dirac: &Dirac<T>, series: &Series, eta: &Field<T>) -> Field<T> {
        let (sign, degree) = (|k: usize| if k % 4 < 2 { 1.0 } else { -1.0 }, series.degree());
        let (mut next, mut after) = (eta.clone(), eta.zero_like());
        next.combine((sign(degree) * series.coefficients[degree / 2]).into(), &[]);
        for k in (0..degree).rev() {
            let scale = sign(k) * sign(k + 1) * if k == 0 { 1.0 } else { 2.0 } / self.norm;
            let term = series.coefficient(k).map(|c| (sign(k) * c, eta));
            FullOperator { dirac, adjoint: term.is_some() }.accumulate(
                &mut after,
                (scale, &next),
                term,
            );
            std::mem::swap(&mut next, &mut after);
        }
        next
    }
}
