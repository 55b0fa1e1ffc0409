//! The gauge field. Links carry no quark phases or signs.

use super::paths::{self, Factor, Path, Sum, Target};
use super::{AlgebraField, Boundary, Su3};
use halocline_kernels::GaugeKernels;
use halocline_kernels::components::MATRIX;
use halocline_lattice::{Field, Lattice, Layout, Random, Sites};
use std::sync::Arc;

/// The map from su(3) to SU(3) that moves links.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkUpdate {
    Exponential,
    /// Appendix A of Lüscher, *Schwarz-preconditioned HMC* (2005); exact to second order.
    Su2Product,
}

#[derive(Clone)]
pub struct GaugeField {
    pub lattice: Arc<Lattice>,
    pub boundary: Boundary,
    /// `U(x, μ)` by μ.
    pub links: [Field<f64>; 4],
    /// If links have been cut out: the part of the Pauli term that went with them.
    pub lost_pauli: Option<Arc<Field<f64>>>,
}

impl GaugeField {
    /// Zero matrices, to be filled in.
    pub fn blank(lattice: &Arc<Lattice>, boundary: Boundary) -> Self {
        let links = [(); 4].map(|()| Field::zeros(&lattice.double, Sites::All, MATRIX));
        Self { lattice: lattice.clone(), boundary, links, lost_pauli: None }
    }

    /// Sets each dynamical link from its number on the whole lattice, and the others to their
    /// boundary values.
    fn fill(&mut self, link: impl Fn(u64) -> Su3 + Sync) {
        let (layout, boundary) = (&self.lattice.double, &self.boundary);
        for (axis, links) in self.links.iter_mut().enumerate() {
            links.update_sites(Sites::All, |slot, out| {
                let site = layout.site_at(slot);
                let dynamical = || link(4 * layout.geometry.global_number(site) + axis as u64);
                out.copy_from_slice(
                    &boundary.fixed_link(site[0], axis).unwrap_or_else(dynamical).reals(),
                );
            });
        }
    }

    pub fn set_unit(&mut self) {
        self.fill(|_| Su3::ONE);
    }

    pub fn set_random(&mut self, random: Random) {
        self.fill(|number| Su3::random(&mut random.stream(number)));
    }

    pub fn layout(&self) -> &Arc<Layout> {
        &self.lattice.double
    }

    pub fn get(&self, axis: usize, slot: usize) -> Su3 {
        Su3::at(&self.links[axis], slot)
    }

    /// `U(x, axis)` as a factor of paths.
    pub fn link(&self, axis: usize) -> Factor<'_> {
        let beyond = self.boundary.fixed_link(self.boundary.size[0], axis);
        Factor::new(&self.links[axis]).with_boundary_value(beyond.unwrap_or(Su3::ZERO))
    }

    /// The sum of some paths. Collective.
    pub fn matrix(&self, paths: Vec<Path>) -> Field<f64> {
        paths::matrix(self.layout(), &self.boundary, paths)
    }

    /// The trace of the sum of some paths. Collective.
    pub fn trace(&self, paths: Vec<Path>) -> Field<f64> {
        paths::trace(self.layout(), &self.boundary, paths)
    }

    /// For each `(axis, staples)`, in rising order of the axes, adds the derivative of
    /// `Re tr U(x, axis) (Σ staples)†` to `force`. Collective.
    pub fn add_force<'a>(
        &'a self,
        staples: impl IntoIterator<Item = (usize, Vec<Path<'a>>)>,
        force: &mut AlgebraField,
    ) {
        let sum = |(axis, paths): (usize, _)| {
            (axis, Sum { paths, target: Target::Force(&self.links[axis]) })
        };
        let (axes, sums): (Vec<usize>, Vec<Sum>) = staples.into_iter().map(sum).unzip();
        assert!(axes.is_sorted());
        let outputs = force.0.iter_mut().enumerate().filter(|(axis, _)| axes.contains(axis));
        paths::evaluate(
            &self.boundary,
            Sites::All,
            &sums,
            &mut outputs.map(|output| output.1).collect::<Vec<_>>(),
        );
    }

    /// For each axis, 1 on the dynamical links and 0 on the others.
    pub fn dynamical_links(&self) -> [Field<f64>; 4] {
        std::array::from_fn(|axis| {
            Field::from_sites(self.layout(), Sites::All, 1, |site, out| {
                out[0] = self.boundary.fixed_link(site[0], axis).is_none().into();
            })
        })
    }

    /// `U ← exp(step X) U`.
    pub fn advance(&mut self, step: f64, x: &AlgebraField) {
        self.advance_by(LinkUpdate::Exponential, step, x);
    }

    pub fn advance_by(&mut self, update: LinkUpdate, step: f64, x: &AlgebraField) {
        let kernel = if update == LinkUpdate::Exponential {
            f64::advance_links
        } else {
            f64::advance_links_by_rotations
        };
        let level = self.layout().level;
        Field::update_together(
            &mut self.links.each_mut(),
            (Sites::All, usize::MAX),
            |range, links| {
                for (links, x) in links.iter_mut().zip(&x.0) {
                    kernel(level, step, x.part(&range), links);
                }
            },
        );
    }

    /// Removes the rounding errors that take the `active` links out of SU(3).
    pub fn project(&mut self, active: &[Field<f64>; 4]) {
        let level = self.layout().level;
        for (links, active) in self.links.iter_mut().zip(active) {
            links.update(|range, links| f64::project_links(level, active.part(&range), links));
        }
    }

    /// The largest `size(axis, slot, link)`. Collective.
    pub fn max_links(&self, size: impl Fn(usize, usize, Su3) -> f64 + Sync) -> f64 {
        let along = |axis: usize| {
            self.links[axis].max_sites(|slot, site| size(axis, slot, Su3::load(site)))
        };
        (0..4).map(along).fold(0.0, f64::max)
    }

    /// The largest difference in any component of any link. Collective.
    pub fn distance(&self, other: &Self) -> f64 {
        self.max_links(|axis, slot, link| link.distance(&other.get(axis, slot)))
    }
}
