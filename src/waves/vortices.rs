//! The vortices of a complex field in a plane: the cells around which its phase winds.

use super::observe::Observed;
use halocline_diagnostics::{Error, Result};
use halocline_linalg::C64;
use halocline_spectral::{Array, Basis, Grid, Stage};
use std::f64::consts::TAU;

const MOST_VORTICES: usize = 100_000;
/// The phase means nothing where a cell's values are below this part of the largest.
const FAINT: f64 = 1e-4;

/// The turns from one value's phase to the next. A cell and its neighbour get the same for the
/// side that they share, so no vortex is lost or counted twice.
fn turns(from: C64, to: C64) -> f64 {
    let turns = (to.arg() - from.arg()) / TAU;
    turns - turns.round()
}

/// Where in the unit square the bilinear interpolant of the corners (0,0), (1,0), (0,1), (1,1)
/// vanishes, by Newton's method.
fn zero([a, b, c, d]: [C64; 4]) -> [f64; 2] {
    (0..12).fold([0.5; 2], |[s, t], _| {
        let (along, across) =
            ((b - a) * (1.0 - t) + (d - c) * t, (c - a) * (1.0 - s) + (d - b) * s);
        let (value, area) = (a + (b - a) * s + across * t, (along.conj() * across).im);
        let next = [s - (value.conj() * across).im / area, t - (along.conj() * value).im / area];
        if area == 0.0 { [s, t] } else { next.map(|x| x.clamp(0.0, 1.0)) }
    })
}

/// The vortex within the innermost ring of a disc, from the linear fit `c + p z + q z*`.
fn central(psi: &Array, next: &Array) -> Option<[f64; 3]> {
    let grid = &*psi.grid;
    let [winding, parts @ ..] = grid.sums(|row| {
        let (value, turn) = (psi.row(row)[0], C64::cis(grid.nodes[1][row.index[1]]));
        let (p, q) = (value / turn, value * turn);
        [turns(value, next.row(row)[0]), value.re, value.im, p.re, p.im, q.re, q.im]
    });
    let [c, p, q] = [0, 2, 4].map(|k| C64::new(parts[k], parts[k + 1]));
    let place = (q * c.conj() - p.conj() * c) / (p.norm_sqr() - q.norm_sqr());
    let place = if winding.abs() < 1.5 && place.norm() <= 1.0 {
        place * grid.nodes[0][0]
    } else {
        0.0.into()
    };
    (winding.round() != 0.0).then_some([place.re, place.im, winding.round()])
}

/// Their number, and on rank 0 the `x`, `y` and winding number of each, where `region` is not zero.
/// Collective.
pub(super) fn find(psi: &Array, region: &Observed) -> Result<(usize, Vec<[f64; 3]>)> {
    let grid: &Grid = &psi.grid;
    let next = psi.swept(&[Stage::on_each(1, |_, line| line.rotate_left(1))]);
    let faint = FAINT * FAINT * grid.maximum(|row| psi.row(row).iter().map(C64::norm_sqr));
    let cells = |k: usize| grid.axes[k].len() - usize::from(grid.axes[k].basis != Basis::Fourier);
    let between = |k: usize, j: usize, part: f64| {
        grid.nodes[k][j] + part * (grid.axes[k].node(j + 1) - grid.nodes[k][j])
    };
    let rows = grid.map_rows(|row| {
        region.on_row(row, |inside| {
            let (lower, upper) = (psi.row(row), next.row(row));
            let vortex = |j: usize| {
                let right = (j + 1) % lower.len();
                let corners @ [a, b, c, d] = [lower[j], lower[right], upper[j], upper[right]];
                // A wall holds the field at zero, where it has no phase.
                let zeros = corners.iter().filter(|z| z.norm_sqr() <= 1e-20 * faint).count();
                if inside.re[j] == 0.0 || zeros > 1 || corners.iter().all(|z| z.norm_sqr() < faint)
                {
                    return None;
                }
                let winding = Some((turns(a, b) + turns(b, d) - turns(c, d) - turns(a, c)).round())
                    .filter(|&winding| winding != 0.0)?;
                let [s, t] = zero(corners);
                let [u, v] = [between(0, j, s), between(1, row.index[1], t)];
                Some(if grid.is_polar() {
                    [u * v.cos(), u * v.sin(), winding]
                } else {
                    [u, v, winding]
                })
            };
            (0..cells(0)).filter(|_| row.index[1] < cells(1)).filter_map(vortex).collect::<Vec<_>>()
        })
    });
    let centre = grid.is_polar().then(|| central(psi, &next)).flatten();
    let count = grid.sums(|row| [rows[row.number].len() as f64])[0] as usize + centre.iter().len();
    if count > MOST_VORTICES {
        return Err(Error::Failed(format!(
            "there are more than {MOST_VORTICES} vortices; narrow vortices.region"
        )));
    }
    let all = grid.machine.comm.gathered(rows.concat().concat());
    Ok((count, centre.into_iter().chain(all.as_chunks().0.iter().copied()).collect()))
}
