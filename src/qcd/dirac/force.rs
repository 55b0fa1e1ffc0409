//! Derivatives of the Dirac operator with respect to the links. All functions are collective.

use super::site_term::{SiteTerm, pauli_term, with_form};
use super::{CloverKind, Dirac};
use crate::gauge::{AlgebraField, GaugeField, add_leaf_force};
use halocline_kernels::components::{CLOVER, HALF_SPINOR, MATRIX};
use halocline_kernels::{Direction, GaugeKernels, Kernels, PLANES, View};
use halocline_lattice::{Field, Ghosts, Sites, exchange};
use halocline_linalg::Vector;

/// Adds up the force of one quark. The clover part is costly, so it is gathered as a derivative
/// with respect to `B`, and carried to the links once, by [`Self::finish`].
pub struct QuarkForce<'a> {
    u: &'a GaugeField,
    dirac: &'a Dirac<f64>,
    force: &'a mut AlgebraField,
    /// The `Y` of `δS = Σ tr(Y δB)`, if there is a clover term.
    clover: Option<Field<f64>>,
}

impl<'a> QuarkForce<'a> {
    pub fn new(u: &'a GaugeField, dirac: &'a Dirac<f64>, force: &'a mut AlgebraField) -> Self {
        let clover = (dirac.quark.csw != 0.0).then(|| Field::zeros(u.layout(), Sites::All, CLOVER));
        Self { u, dirac, force, clover }
    }

    /// Adds `scale` times the derivative of `Re (left, D right)`, with the fields held fixed.
    pub fn add(&mut self, scale: f64, left: &Field<f64>, right: &Field<f64>) {
        let layout = &**self.u.layout();
        // The backward hops of H are the forward hops of H† with the fields swapped.
        for (left, right, adjoint) in [(left, right, false), (right, left, true)] {
            let hop = self.dirac.hopping(right.view(), adjoint);
            let mut ghosts = [0, 1, 2, 3]
                .map(|axis| Ghosts::new(layout, Direction::forward(axis), Sites::All, HALF_SPINOR));
            let fill = |axis, face: &_, out: &mut _| {
                f64::hop_ghosts(layout.level, &hop, Direction::forward(axis), face, out)
            };
            exchange(layout, &mut ghosts, fill, || ());
            let ghosts = std::array::from_fn(|k| {
                if k % 2 == 0 { ghosts[k / 2].view() } else { View::default() }
            });
            Field::update_together(
                &mut self.force.0.each_mut(),
                (Sites::All, 16),
                |range, forces| {
                    for (axis, out) in forces.iter_mut().enumerate() {
                        f64::hop_force(
                            layout.level,
                            &hop,
                            &ghosts,
                            left.view(),
                            (axis, scale),
                            range.start,
                            out,
                        );
                    }
                },
            );
        }
        if let Some(clover) = &mut self.clover {
            clover.update(|range, out| {
                f64::clover_outer(
                    layout.level,
                    scale,
                    [left.view(), right.view()],
                    range.start,
                    out,
                )
            });
        }
    }

    /// Adds `scale` times the derivative of `Re (left, D̂ right)`, for fields on the even sites.
    pub fn add_even_odd(&mut self, scale: f64, left: &Field<f64>, right: &Field<f64>) {
        let [left, right] = [(left, true), (right, false)].map(|(even, adjoint)| {
            let mut whole = self.dirac.spinor(Sites::All);
            whole.insert(even);
            self.dirac.odd_part(even, None, adjoint, &mut whole);
            whole
        });
        self.add(scale, &left, &right);
    }

    /// Adds `scale` times the derivative of `ln |det D_oo|`.
    pub fn add_odd_determinant(&mut self, scale: f64) {
        let (Some(clover), SiteTerm::Clover { inverse, .. }) =
            (&mut self.clover, &self.dirac.site_term)
        else {
            return;
        };
        if self.dirac.quark.has_odd_determinant() {
            let boundary = &self.u.boundary;
            let weights = Field::from_sites(&inverse.layout, Sites::Odd, 1, |site, out| {
                out[0] = if boundary.is_interior(site[0]) { scale } else { 0.0 };
            });
            let mut odd = inverse.clone();
            odd.scale_sites(&weights);
            odd.add(1.0, clover);
            clover.insert(&odd);
        }
    }

    pub fn finish(self) {
        let Some(mut clover) = self.clover else { return };
        let (u, quark, layout) = (self.u, &self.dirac.quark, self.u.layout());
        let pauli = (quark.clover == CloverKind::Exponential).then(|| pauli_term(u));
        with_form(u, quark, |form| {
            let pauli = pauli.as_ref().map(Field::view).unwrap_or_default();
            clover.update(|range, out| {
                f64::clover_pull_back(layout.level, form, &layout.stencil, pauli, range.start, out)
            })
        });
        drop(pauli);
        let mut z = Field::zeros(layout, Sites::All, MATRIX);
        for (k, plane) in PLANES.into_iter().enumerate() {
            z.update(|range, out| {
                f64::clover_insertion(layout.level, k, clover.view(), range.start, out)
            });
            add_leaf_force(u, plane, &z, self.force);
        }
    }
}
