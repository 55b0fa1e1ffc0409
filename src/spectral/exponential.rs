//! The exponential of a linear map on lines. The maps are far from normal, so it is summed as a
//! Taylor series in short steps and never through eigenvectors.

use super::Stage;
use halocline_kernels::{DenseMatrix, Level, WaveKernels};
use halocline_linalg::{C64, ONE, ZERO};
use halocline_parallel::Machine;

/// The norm of the exponent in one series; more would lose digits to cancellation.
const REACH: f64 = 4.0;
/// Lines that a thread multiplies at once while a matrix is squared.
const BATCH: usize = 64;

type Generator<'a> = &'a (dyn Fn(&mut [C64]) + Sync);

/// `exp(z G)` on one line, where `bound` is at least the norm of `G`.
pub fn apply_series(level: Level, (generator, bound): (Generator, f64), z: C64, line: &mut [C64]) {
    let steps = (z.norm() * bound / REACH).ceil().max(1.0);
    let (z, mut term) = (z / steps, line.to_vec());
    for _ in 0..steps as usize {
        term.copy_from_slice(line);
        let (mut factor, mut remainder, mut order) = (ONE, 1.0, 0.0);
        while remainder > f64::EPSILON / 8.0 {
            order += 1.0;
            (factor, remainder) = (factor * z / order, remainder * z.norm() * bound / order);
            generator(&mut term);
            // Keeps the terms within range.
            if order % 8.0 == 0.0 {
                term.iter_mut().for_each(|x| *x *= factor);
                factor = ONE;
            }
            f64::add_multiple(level, factor, &term, line);
        }
    }
}

/// `exp(z G)` for lines of this length as a matrix, by scaling and squaring. Every rank builds it.
pub(super) fn dense(
    machine: &Machine,
    (generator, bound): (Generator, f64),
    z: C64,
    length: usize,
) -> DenseMatrix {
    let (level, squarings) = (machine.level, (z.norm() * bound / REACH).log2().ceil().max(0.0));
    let mut columns = vec![ZERO; length * length];
    machine.team.deal(
        columns.chunks_exact_mut(length).enumerate().collect(),
        |(k, column): (usize, &mut [C64])| {
            column[k] = ONE;
            apply_series(level, (generator, bound), z / squarings.exp2(), column);
        },
    );
    for _ in 0..squarings as usize {
        let matrix = DenseMatrix::new(level, &columns);
        machine.team.deal(columns.chunks_mut(BATCH * length).collect(), |lines| {
            f64::apply_matrix(level, &matrix, lines, length)
        });
    }
    DenseMatrix::new(level, &columns)
}

/// Multiplies the lines of an axis by a matrix.
pub(super) fn matrix_stage(level: Level, axis: usize, matrix: &DenseMatrix) -> Stage<'_> {
    Stage::on_batch(axis, move |lines| {
        lines.parts.iter_mut().for_each(|part| f64::apply_matrix(level, matrix, part, lines.pitch));
    })
}
