//! Weights that a run may simulate in place of a quark's determinant. A reweighting factor then makes up
//! for the difference. `X` is `D̂†D̂` on the even sites.

use halocline_linalg::Zolotarev;

/// The two regulators of Lüscher and Palombi (2008).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RegulatorKind {
    /// `det(X + μ²)`.
    First,
    /// `det[(X + μ²)² / (X + 2μ²)]`, whose high modes are much closer to those of `det X`.
    Second,
}

/// A weight of two flavours that does not vanish where `X` has a zero mode.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Regulator {
    pub mu: f64,
    pub kind: RegulatorKind,
}

/// Zolotarev's `R ≈ 1/√X` of a chosen degree, with which one flavour has the weight `det R⁻¹`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RationalFunction {
    pub degree: usize,
    /// The range of `√X` on which it is optimal.
    pub spectrum: [f64; 2],
}

impl RationalFunction {
    pub fn zolotarev(self) -> Zolotarev {
        Zolotarev::with_poles(self.degree, self.spectrum.map(|x| x * x))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SimulatedWeight {
    Regulated(Regulator),
    Rational(RationalFunction),
}
