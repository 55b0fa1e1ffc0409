//! The density matrix in memory. Its columns are divided among the ranks, so its adjoint needs messages.

use super::KetBra;
use halocline_linalg::C64;
use halocline_parallel::Message;
use halocline_spectral::Array;

/// Rows of the matrix in one message.
const BAND: usize = 256;

impl KetBra {
    /// The element in a row and in one of this rank's columns.
    pub(super) fn element(&self, matrix: &[Array], row: usize, column: usize) -> C64 {
        matrix[row / self.nodes].values()
            [(column - self.grid.local[2].start) * self.nodes + row % self.nodes]
    }

    pub(super) fn adjoint(&self, matrix: &[Array]) -> Vec<Array> {
        let (grid, comm, own) = (&*self.grid, self.grid.machine.comm, self.grid.local[2].clone());
        let mut image: Vec<Array> = matrix
            .iter()
            .map(|sheet| Array::overwritten(&self.grid, sheet.width, |_, _| ()))
            .collect();
        for (distance, first) in (0..comm.size()).flat_map(|distance| {
            (0..grid.share_of(2, 0).len()).step_by(BAND).map(move |first| (distance, first))
        }) {
            let (to, from) = (
                (comm.rank() + distance) % comm.size(),
                (comm.rank() + comm.size() - distance) % comm.size(),
            );
            let band = |rank: usize| grid.share_of(2, rank).skip(first).take(BAND);
            let outgoing: Vec<C64> = own
                .clone()
                .flat_map(|column| {
                    band(to).map(move |row| self.element(matrix, row, column).conj())
                })
                .collect();
            let (rows, width) = (grid.share_of(2, from), band(comm.rank()).len());
            let mut incoming = vec![C64::ZERO; rows.len() * width];
            comm.exchange(
                vec![Message {
                    to,
                    outgoing: bytemuck::cast_slice(&outgoing),
                    from,
                    incoming: bytemuck::cast_slice_mut(&mut incoming),
                }],
                || (),
            );
            for (row, values) in rows.zip(incoming.chunks(width.max(1))) {
                let sheet = image[row / self.nodes].values_mut();
                (first..).zip(values).for_each(|(column, &value)| {
                    sheet[column * self.nodes + row % self.nodes] = value
                });
            }
        }
        image
    }
}
