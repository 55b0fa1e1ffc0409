//! The components of a staggered spinor on the nodes of the grid, for observables and snapshots.

use super::walls::cells_near;
use super::{Gauge, Half, Staggered};
use halocline_linalg::C64;
use halocline_spectral::Array;
use std::borrow::Cow;

impl Staggered {
    /// A component at one time, as the mean of the sites that are nearest to each node.
    pub(super) fn on_nodes(&self, state: &[Array], number: usize, time: f64) -> Array {
        let (values, count) = (self.sheets.around_a_node(number), state.len() / 2);
        let half = self.sites[values[0].0].half;
        let mut own = match half {
            Half::Upper => Cow::Owned(self.upper_now(state, time)),
            Half::Lower => Cow::Borrowed(&state[count..]),
        };
        if self.gauge.is_some() {
            self.sites_of(half)
                .iter()
                .zip(own.to_mut())
                .for_each(|(site, sheet)| self.change_gauge(site, sheet, time, Gauge::OfSpinor));
        }
        let (halo, axes) = (self.halo(&own, 1 + usize::from(self.has_walls())), &self.grid.axes);
        Array::from_rows(&self.grid, |row, out: &mut [C64]| {
            let (last, share) = (out.len() - 1, values.len() as f64);
            for &(sheet, offsets) in &values {
                let cells = |k: usize, node: usize| {
                    cells_near(&axes[k], node, offsets[k], self.sites[sheet].parity[k])
                };
                let across = cells(1, row.index[1])
                    .flat_map(|y| cells(2, row.index[2]).map(move |z| (y, z)));
                for ((j, along_y), (k, along_z)) in across {
                    let line = halo.row(
                        sheet % count,
                        row,
                        [j - row.index[1] as isize, k - row.index[2] as isize],
                    );
                    let weight = along_y * along_z / share;
                    for node in [0, last].into_iter().take(out.len()) {
                        let value = |(i, along_x): (isize, f64)| {
                            along_x * line[usize::try_from(i).unwrap_or(last)]
                        };
                        out[node] += weight * cells(0, node).map(value).sum::<C64>();
                    }
                    let inner = line.iter().skip((1 + offsets[0]) as usize);
                    out[..last]
                        .iter_mut()
                        .skip(1)
                        .zip(inner)
                        .for_each(|(out, z)| *out += weight * z);
                }
            }
            if half == Half::Upper {
                self.grid.clear_walls(row, [0; 3], out);
            }
        })
    }
}
