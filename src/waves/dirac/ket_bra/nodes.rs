//! The local part of the density matrix on the nodes of the grid, for observables and snapshots.

use super::{FIELDS, KetBra};
use crate::dirac::staggered::cells_near;
use halocline_kernels::ExactSum;
use halocline_linalg::C64;
use halocline_spectral::Array;

impl KetBra {
    /// The matrix between the components at each node, which are means as for a pure state.
    pub(super) fn on_nodes(&self, state: &[Array], number: usize, time: f64) -> Array {
        let (matrix, [kets, bras]) = (
            self.now(state, time),
            FIELDS[number].1.map(|component| self.single.sheets.around_a_node(component)),
        );
        let axes = &self.space.axes;
        let mut sums = vec![ExactSum::default(); 2 * self.nodes];
        for (node, sums) in sums.as_chunks_mut().0.iter_mut().enumerate() {
            let index = [node % axes[0].len(), node / axes[0].len()];
            // The rows of the matrix whose weighted sum is a component at this node.
            let [kets, bras] = [&kets, &bras].map(|values| {
                let of_value = |&(sheet, offsets): &(usize, [isize; 3])| {
                    let parity = self.single.sheets.list[sheet].parity;
                    let [xs, ys] = [0, 1].map(|k| {
                        cells_near(&axes[k], index[k], offsets[k], parity[k]).map(
                            move |(cell, weight)| {
                                (cell.rem_euclid(axes[k].len() as isize) as usize, weight)
                            },
                        )
                    });
                    xs.flat_map(move |(i, a)| {
                        ys.clone().map(move |(j, b)| {
                            (
                                sheet * self.nodes + i + axes[0].len() * j,
                                a * b / values.len() as f64,
                            )
                        })
                    })
                };
                values.iter().flat_map(of_value).collect::<Vec<_>>()
            });
            let [re, im] = sums;
            for &(column, outer) in
                bras.iter().filter(|(column, _)| self.grid.local[2].contains(column))
            {
                let sum: C64 = kets
                    .iter()
                    .map(|&(row, inner)| outer * inner * self.element(&matrix, row, column))
                    .sum();
                re.add(sum.re);
                im.add(sum.im);
            }
        }
        let totals = self.grid.machine.comm.totals(vec![sums]);
        Array::from_rows(&self.space, |row, out| {
            out.copy_from_slice(
                &bytemuck::cast_slice(&totals)[row.index[1] * out.len()..][..out.len()],
            );
            if FIELDS[number].1.contains(&0) {
                self.space.clear_walls(row, [0; 3], out);
            }
        })
    }
}
