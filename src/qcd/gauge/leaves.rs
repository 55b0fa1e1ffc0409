//! The clover leaves `C_μν(x)`: the four plaquettes around `x`, equation (2.14) of Lüscher,
//! *Implementation of the lattice Dirac operator* (2018).

use super::action::Cell;
use super::paths::{Factor, Path};
use super::{AlgebraField, GaugeField};
use halocline_lattice::Field;

/// A matrix with the anti-Hermitian part of `C_μν` on the interior slices, and zero on the
/// others. Collective.
pub fn leaves(u: &GaugeField, (mu, nu): (usize, usize)) -> Field<f64> {
    // The leaves on the -ν side are run through backwards, which only changes the sign of their
    // anti-Hermitian part.
    let cell = Cell::new(u, mu, nu);
    let difference = u.matrix(vec![cell.upper_staple(), cell.lower_staple().times(-1.0)]);
    let back = Factor::new(&difference).adjoint();
    let interior = |shift: usize| u.boundary.by_time(|t| u.boundary.is_interior(t + shift).into());
    u.matrix(vec![
        Path::new(&[cell.a, back]).weighted(&interior(0)),
        Path::new(&[back, cell.a]).weighted(&interior(usize::from(mu == 0))).behind(mu),
    ])
}

/// Adds the force of `Σ_x Re tr Z(x) C_μν(x)`, for an anti-Hermitian `Z` that vanishes outside
/// the interior slices. Collective.
pub fn add_leaf_force(
    u: &GaugeField,
    (mu, nu): (usize, usize),
    z: &Field<f64>,
    force: &mut AlgebraField,
) {
    // A plaquette has Z at each corner in turn. The corners at the two ends of an edge add up to
    // one plaquette with `Z U + U Z` on that edge.
    let z = Factor::new(z);
    let edge = |axis: usize| {
        u.matrix(vec![Path::new(&[z, u.link(axis)]), Path::new(&[u.link(axis), z.at(axis)])])
    };
    let edges = [edge(nu), edge(mu)];
    let mut staples =
        [(&edges[0], mu, nu, 1.0), (&edges[1], nu, mu, -1.0)].map(|(edge, along, across, sign)| {
            let cell = Cell::new(u, along, across);
            let (mut right, mut left) = (cell, cell);
            (right.b, left.d) = (Factor::new(edge).at(along), Factor::new(edge));
            let paths = [(right, sign), (left, -sign)].into_iter().flat_map(|(cell, sign)| {
                [cell.upper_staple().times(sign), cell.lower_staple().times(sign)]
            });
            (along, paths.collect::<Vec<_>>())
        });
    staples.sort_by_key(|staples| staples.0);
    u.add_force(staples, force);
}
