//! The site-diagonal part `B + iμγ₅` of the Dirac operator, and its inverse on the odd sites.

use super::{CloverKind, Quark};
use crate::gauge::{Boundary, GaugeField, leaves};
use halocline_diagnostics::{Error, Result};
use halocline_kernels::components::CLOVER;
use halocline_kernels::{Buffer, CloverForm, Diagonal, GaugeKernels, PLANES, Real, Twist};
use halocline_lattice::{Field, Layout, Sites};
use halocline_linalg::Vector;
use std::sync::Arc;

/// The bound (B.17) on the condition number of a block.
const LARGEST_CONDITION: f64 = 100.0;

pub enum SiteTerm<T> {
    /// Without a clover term: slice tables of the mass, and of the two parts of the inverse.
    Scalar { mass: Buffer<T>, inverse: Buffer<T>, inverse_twist: Option<Buffer<T>> },
    /// `B`, and on odd sites the `A` and `A'` of the inverse `A + iγ₅A'`.
    Clover { blocks: Field<T>, inverse: Field<T>, inverse_twist: Option<Field<T>> },
}

/// A twisted mass in the forms that kernels read.
pub struct TwistedMass<T> {
    value: f64,
    table: Buffer<T>,
}

impl<T: Real> TwistedMass<T> {
    pub fn new(layout: &Layout, value: f64) -> Self {
        Self { value, table: layout.slice_table(|_| value) }
    }

    /// `iμγ₅`, given a slice table of zeros. `None` if it vanishes.
    pub fn alone<'a>(&'a self, zeros: &'a [T]) -> Option<Diagonal<'a, T>> {
        (self.value != 0.0).then_some(Diagonal::Scalar { mass: zeros, twist: Some(&self.table) })
    }
}

/// The Pauli term `(i/4) Σ σ_μν F_μν`. Collective.
pub fn pauli_term(u: &GaugeField) -> Field<f64> {
    let (layout, leaves) = (u.layout(), PLANES.map(|plane| leaves(u, plane)));
    let mut pauli = Field::zeros(layout, Sites::All, CLOVER);
    pauli.update(|range, out| {
        f64::pauli_term(layout.level, &leaves.each_ref().map(Field::view), range.start, out)
    });
    u.lost_pauli.iter().for_each(|lost| pauli.add(1.0, lost));
    pauli
}

/// Calls `work` with the quark's map from the Pauli term to `B`.
pub(super) fn with_form<R>(
    u: &GaugeField,
    quark: &Quark,
    work: impl FnOnce(&CloverForm<f64>) -> R,
) -> R {
    let exponential = quark.clover == CloverKind::Exponential;
    let coefficient = if exponential { 2.0 * quark.kappa * quark.csw } else { quark.csw };
    // The remainder (4.15) with the bound (4.13), which depends on no field and so on no layout.
    let size = 3.0 * coefficient.abs();
    let (mut degree, mut remainder) = (0, size * size.exp());
    while exponential && remainder > f64::EPSILON / 4.0 {
        degree += 1;
        remainder *= size / (degree + 1) as f64;
    }
    work(&CloverForm {
        mass: &u.layout().slice_table(|t| quark.mass(&u.boundary, t)),
        coefficient: &u.layout().slice_table(|_| coefficient),
        degree: exponential.then_some(degree),
    })
}

impl SiteTerm<f64> {
    /// Also returns `ln |det|` on the odd sites, up to a constant. Collective.
    pub fn new(u: &GaugeField, quark: &Quark) -> Result<(Self, f64)> {
        let layout = u.layout();
        if quark.csw == 0.0 {
            return Ok((Self::scalar(layout, &u.boundary, quark), 0.0));
        }
        let (level, pauli) = (layout.level, pauli_term(u));
        let mut blocks = Field::zeros(layout, Sites::All, CLOVER);
        with_form(u, quark, |form| {
            blocks.update(|range, out| {
                f64::clover_term(level, form, &layout.stencil, pauli.view(), range.start, out)
            })
        });
        drop(pauli);

        let mu = quark.odd_twisted_mass();
        let interior = Field::<f64>::from_sites(layout, Sites::Odd, 1, |site, out| {
            out[0] = u.boundary.is_interior(site[0]).into()
        });
        let mut inverse = blocks.restricted(Sites::Odd);
        let mut twist = Field::zeros(layout, Sites::Odd, if mu == 0.0 { 0 } else { CLOVER });
        let reports = Field::update_together(
            &mut [&mut inverse, &mut twist],
            (Sites::Odd, usize::MAX),
            |range, parts| {
                let (inverse, twist) = parts.split_at_mut(1);
                f64::invert_clover(level, mu, interior.part(&range), inverse[0], twist[0])
            },
        );
        let comm = layout.machine.comm;
        let condition = comm.max(reports.iter().map(|report| report.condition).fold(0.0, f64::max));
        // An exponential is invertible whatever its condition, unless the field holds a NaN.
        let limit =
            if quark.clover == CloverKind::Exponential { f64::MAX } else { LARGEST_CONDITION };
        if condition > limit {
            return Err(Error::Failed(format!(
                "the clover term cannot be inverted safely: a block has the condition number {condition:.0}, \
                 above {LARGEST_CONDITION}; lower csw or kappa, or use clover = \"exponential\""
            )));
        }
        let log_determinant = comm.sum(reports.into_iter().map(|report| report.log_determinant));
        let term = Self::Clover { blocks, inverse, inverse_twist: (mu != 0.0).then_some(twist) };
        Ok((term, if quark.has_odd_determinant() { log_determinant } else { 0.0 }))
    }

    /// `B⁻¹` on the even sites. `None` without a clover term, or if a block is badly conditioned. Collective.
    pub fn even_inverse(&self) -> Option<Field<f64>> {
        let Self::Clover { blocks, .. } = self else { return None };
        let (layout, mut inverse) = (&blocks.layout, blocks.restricted(Sites::Even));
        let uncounted = Field::<f64>::zeros(layout, Sites::Even, 1);
        let reports = inverse.update(|range, out| {
            f64::invert_clover(
                layout.level,
                0.0,
                uncounted.part(&range),
                out,
                &mut Buffer::zeroed(0),
            )
        });
        let condition = reports.iter().map(|report| report.condition).fold(0.0, f64::max);
        (layout.machine.comm.max(condition) <= LARGEST_CONDITION).then_some(inverse)
    }
}

impl Quark {
    /// Whether `det D_oo` depends on the gauge field.
    pub(super) fn has_odd_determinant(&self) -> bool {
        self.csw != 0.0
            && (self.clover == CloverKind::Traditional || self.odd_twisted_mass() != 0.0)
    }
}

impl<T: Real> SiteTerm<T> {
    fn scalar(layout: &Layout, boundary: &Boundary, quark: &Quark) -> Self {
        let (mass, mu) = (|t| quark.mass(boundary, t), quark.odd_twisted_mass());
        let size2 = |t| mass(t) * mass(t) + mu * mu;
        Self::Scalar {
            mass: layout.slice_table(mass),
            inverse: layout.slice_table(|t| mass(t) / size2(t)),
            inverse_twist: (mu != 0.0).then(|| layout.slice_table(|t| -mu / size2(t))),
        }
    }

    pub fn converted<U: Real>(
        &self,
        layout: &Arc<Layout>,
        boundary: &Boundary,
        quark: &Quark,
    ) -> SiteTerm<U> {
        match self {
            Self::Scalar { .. } => SiteTerm::scalar(layout, boundary, quark),
            Self::Clover { blocks, inverse, inverse_twist } => SiteTerm::Clover {
                blocks: blocks.converted(layout),
                inverse: inverse.converted(layout),
                inverse_twist: inverse_twist.as_ref().map(|twist| twist.converted(layout)),
            },
        }
    }

    /// `B + iμγ₅` for the `μ` given.
    pub fn direct<'a>(&'a self, mu: &'a TwistedMass<T>) -> Diagonal<'a, T> {
        let twisted = mu.value != 0.0;
        match self {
            Self::Scalar { mass, .. } => {
                Diagonal::Scalar { mass, twist: twisted.then_some(&mu.table) }
            }
            Self::Clover { blocks, .. } => {
                let twist = if twisted { Twist::Uniform(mu.value) } else { Twist::None };
                Diagonal::Clover { blocks: blocks.view(), twist }
            }
        }
    }

    /// `(B + iμγ₅)⁻¹` on odd sites, for the quark's own `μ`.
    pub fn inverse(&self) -> Diagonal<'_, T> {
        match self {
            Self::Scalar { inverse, inverse_twist, .. } => {
                Diagonal::Scalar { mass: inverse, twist: inverse_twist.as_deref() }
            }
            Self::Clover { inverse, inverse_twist, .. } => Diagonal::Clover {
                blocks: inverse.view(),
                twist: inverse_twist
                    .as_ref()
                    .map_or(Twist::None, |twist| Twist::Blocks(twist.view())),
            },
        }
    }
}
