//! One element `Σ x_a T_a` of su(3) on each link: momenta and forces. The norm is
//! `Σ x_a² = -2 tr X²`, and a force is `∂S/∂ω_a` for the variation `δU = ω U`.

use halocline_kernels::components::ALGEBRA;
use halocline_lattice::{Field, Layout, Random, Sites};
use halocline_linalg::Vector;
use std::sync::Arc;

#[derive(Clone)]
pub struct AlgebraField(pub [Field<f64>; 4]);

impl AlgebraField {
    pub fn zeros(layout: &Arc<Layout>) -> Self {
        Self([(); 4].map(|()| Field::zeros(layout, Sites::All, ALGEBRA)))
    }

    /// With the density `exp(-|X|²/2)`.
    pub fn gaussian(layout: &Arc<Layout>, random: Random) -> Self {
        Self(std::array::from_fn(|axis| {
            Field::from_sites(layout, Sites::All, ALGEBRA, |site, out| {
                random
                    .stream(4 * layout.geometry.global_number(site) + axis as u64)
                    .normal(1.0, out);
            })
        }))
    }

    /// Collective.
    pub fn norm2(&self) -> f64 {
        self.0.iter().map(Vector::norm2).sum()
    }

    pub fn scale(&mut self, x: f64) {
        self.0.iter_mut().for_each(|field| field.combine(x.into(), &[]));
    }

    pub fn add(&mut self, x: f64, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(field, other)| field.add(x, other));
    }

    /// Multiplies each link by its weight.
    pub fn mask(&mut self, weights: &[Field<f64>; 4]) {
        self.0.iter_mut().zip(weights).for_each(|(field, weights)| field.scale_sites(weights));
    }
}
