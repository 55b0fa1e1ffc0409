//! The matrices (2.9) and (2.23), and their incomplete factors.
//!
//! The Wilson matrix is normalised like the rest of the code, with `1/2κ` on the diagonal, which is
//! the paper's over `2K`. The factor printed as `1/±2` in (2.23) is `±1/2`, and coordinates in its
//! signs count from 0.

use crate::dirac::{Gamma, Quark, link_factor};
use crate::gauge::{GaugeField, SmearedLinks, Su3};
use halocline_kernels::components::{MATRIX, SPINOR};
use halocline_lattice::{Field, Planes, Sites};
use halocline_linalg::{C64, Operator, ZERO};
use std::array::from_fn;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Discretisation {
    Wilson { r: f64 },
    Staggered { mass: f64 },
}

impl Discretisation {
    /// Real numbers on a site.
    pub fn components(self) -> usize {
        match self {
            Self::Wilson { .. } => SPINOR,
            Self::Staggered { .. } => 6,
        }
    }
}

pub struct HoppingMatrix {
    pub planes: Planes,
    fermion: Discretisation,
    /// By site and direction, with all phases and the factor ½.
    links: Vec<[Su3; 8]>,
    diagonal: Vec<f64>,
}

type Colour = [C64; 3];

fn colours(site: &[f64]) -> &[Colour] {
    bytemuck::cast_slice(site)
}

fn times(link: &Su3, v: &Colour) -> Colour {
    link.0.map(|row| row[0] * v[0] + row[1] * v[1] + row[2] * v[2])
}

impl HoppingMatrix {
    /// The quark gives the phases, and for Wilson fermions the diagonal. Collective.
    pub fn new(u: &GaugeField, quark: &Quark, fermion: Discretisation) -> Self {
        let smeared = quark.stout.map(|stout| stout.smeared(u));
        let u = smeared.as_ref().map_or(u, SmearedLinks::links);
        let planes = Planes::new(u.lattice.machine(), *u.lattice.geometry());
        let (layout, boundary) = (&planes.layout, &u.boundary);
        let mut links = vec![[Su3::ZERO; 8]; layout.geometry.local_volume()];
        for axis in 0..4 {
            let mut forward: Field<f64> = u.links[axis].converted(layout);
            forward.update_sites(Sites::All, |slot, link| {
                let site = layout.site_at(slot);
                let flipped = match fermion {
                    Discretisation::Wilson { .. } => true,
                    Discretisation::Staggered { .. } => {
                        site[1..if axis == 0 { 4 } else { axis }].iter().sum::<usize>() % 2 == 1
                    }
                };
                let z =
                    link_factor(boundary, quark, axis, site[0]) * if flipped { -0.5 } else { 0.5 };
                bytemuck::cast_slice_mut::<_, C64>(link).iter_mut().for_each(|entry| *entry *= z);
            });
            let mut backward = Field::zeros(layout, Sites::All, MATRIX);
            planes.map(&forward, &mut backward, |_, near, out| {
                out.copy_from_slice(near[2 * axis + 1])
            });
            for (site, links) in links.iter_mut().enumerate() {
                (links[2 * axis], links[2 * axis + 1]) =
                    (Su3::at(&forward, site), Su3::at(&backward, site).adjoint());
            }
        }
        let diagonal = |site: usize| match (fermion, layout.site_at(site)[0]) {
            (Discretisation::Staggered { mass }, t) if boundary.is_interior(t) => mass,
            (_, t) => quark.mass(boundary, t),
        };
        Self { diagonal: (0..links.len()).map(diagonal).collect(), links, fermion, planes }
    }

    /// The sum of the hops from some neighbours, or of their adjoints.
    fn hops(&self, site: usize, neighbours: [Option<&[f64]>; 8], adjoint: bool) -> [Colour; 4] {
        let mut sum = [[ZERO; 3]; 4];
        let mut add =
            |spin: usize, z: C64, v: Colour| (0..3).for_each(|c| sum[spin][c] += z * v[c]);
        for (direction, psi) in
            neighbours.into_iter().enumerate().filter_map(|(k, psi)| Some((k, colours(psi?))))
        {
            let (link, sign) = (
                &self.links[site][direction],
                if (direction % 2 == 1) == adjoint { 1.0 } else { -1.0 },
            );
            let Discretisation::Wilson { r } = self.fermion else {
                add(0, sign.into(), times(link, &psi[0]));
                continue;
            };
            // For r = ±1 the matrix r ∓ γ has rank 2, and its last rows follow from the first.
            let gamma = Gamma::MU[direction / 2].0;
            for (spin, &(partner, z)) in
                gamma.iter().enumerate().take(if r.abs() == 1.0 { 2 } else { 4 })
            {
                let moved =
                    times(link, &from_fn(|c| r * psi[spin][c] - sign * z * psi[partner][c]));
                add(spin, 1.0.into(), moved);
                if r.abs() == 1.0 {
                    add(partner, -r * sign * z.conj(), moved);
                }
            }
        }
        sum
    }

    /// `out ← A x`, or `A† x`. Collective.
    pub fn multiply(&self, out: &mut Field<f64>, x: &Field<f64>, adjoint: bool) {
        self.planes.map(x, out, |site, neighbours, out| {
            let (own, hops) =
                (x.part(&(site..site + 1)), self.hops(site, neighbours.map(Some), adjoint));
            for ((out, own), hop) in
                out.iter_mut().zip(own).zip(bytemuck::cast_slice::<_, f64>(&hops))
            {
                *out = self.diagonal[site] * own + hop;
            }
        });
    }

    /// The source over the diagonal; zero for staggered quarks, whose diagonal is small.
    pub(super) fn first_guess(&self, b: &Field<f64>) -> Field<f64> {
        let (mut x, is_wilson) =
            (b.clone(), f64::from(matches!(self.fermion, Discretisation::Wilson { .. })));
        x.update_sites(Sites::All, |site, x| {
            x.iter_mut().for_each(|x| *x *= is_wilson / self.diagonal[site])
        });
        x
    }

    /// The factors of the matrix with its hops multiplied by `acceleration`. Collective.
    pub(super) fn factors(&self, acceleration: f64) -> Factors<'_> {
        // Equations (2.18) and (2.28): there and back along a link is -(1 - r²)/4, with r = 0 for
        // staggered quarks.
        let r = if let Discretisation::Wilson { r } = self.fermion { r } else { 0.0 };
        let round_trip = acceleration * acceleration * (1.0 - r * r) / 4.0;
        let mut pivots = Field::zeros(&self.planes.layout, Sites::All, 1);
        self.planes.sweep(&mut pivots, true, |site, lower, pivot| {
            let linked = lower
                .into_iter()
                .zip(&self.links[site])
                .filter_map(|(pivot, link)| pivot.filter(|_| *link != Su3::ZERO));
            pivot[0] = self.diagonal[site] + linked.map(|pivot| round_trip / pivot[0]).sum::<f64>();
        });
        Factors { matrix: self, acceleration, pivots }
    }
}

impl Operator for HoppingMatrix {
    type Vector = Field<f64>;

    fn zeros(&self) -> Field<f64> {
        Field::zeros(&self.planes.layout, Sites::All, self.fermion.components())
    }

    fn apply(&self, out: &mut Field<f64>, x: &Field<f64>) {
        self.multiply(out, x, false);
    }
}

/// `L D R`, where `L` and `R` are the triangles of the matrix with `D⁻¹` on their diagonals.
pub(super) struct Factors<'a> {
    matrix: &'a HoppingMatrix,
    acceleration: f64,
    /// The `c_i` of `D⁻¹`.
    pub pivots: Field<f64>,
}

impl Factors<'_> {
    /// `t ← (L D R)⁻¹ t`, by the substitutions (4.2) and (4.3). Collective.
    pub fn solve(&self, t: &mut Field<f64>) {
        let pivots = self.pivots.view().data;
        for upwards in [true, false] {
            self.matrix.planes.sweep(t, upwards, |site, done, own| {
                let (hops, inverse) = (self.matrix.hops(site, done, false), pivots[site].recip());
                for (own, hop) in own.iter_mut().zip(bytemuck::cast_slice::<_, f64>(&hops)) {
                    *own = *own * if upwards { inverse } else { 1.0 }
                        - self.acceleration * inverse * hop;
                }
            });
        }
    }
}
