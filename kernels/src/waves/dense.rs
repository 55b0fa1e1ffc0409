//! A complex square matrix that is applied to many lines.

use super::C64;
use crate::complex::Complex;
use crate::simd::Vector;
use crate::{Buffer, Level};
use bytemuck::{Zeroable, cast_slice};

/// Lines that share one reading of the matrix.
const GROUP: usize = 4;

/// In strips of as many rows as a vector has lanes, each strip column by column.
pub struct DenseMatrix {
    size: usize,
    lanes: usize,
    strips: Buffer<f64>,
}

impl DenseMatrix {
    /// From its columns, one after another, for the kernels of one level.
    pub fn new(level: Level, columns: &[C64]) -> Self {
        let (size, lanes) = (columns.len().isqrt(), level.lanes::<f64>());
        let mut strips = Buffer::zeroed(2 * size * size.next_multiple_of(lanes));
        for (j, column) in columns.chunks_exact(size).enumerate() {
            for (i, z) in column.iter().enumerate() {
                let place = 2 * lanes * (i / lanes * size + j) + i % lanes;
                (strips[place], strips[place + lanes]) = (z.re, z.im);
            }
        }
        Self { size, lanes, strips }
    }
}

#[inline(always)]
fn multiply_group<V: Vector, const R: usize>(
    matrix: &DenseMatrix,
    inputs: &[C64],
    (out, pitch): (&mut [C64], usize),
) {
    let size = matrix.size;
    let mut lines = [&inputs[..size]; R];
    for (k, line) in lines.iter_mut().enumerate() {
        *line = &inputs[k * pitch..][..size];
    }
    for (number, strip) in
        cast_slice::<_, Complex<V>>(&matrix.strips).chunks_exact(size).enumerate()
    {
        // The products with the real and with the imaginary parts are kept apart.
        let mut sums = [[Complex::<V>::zeroed(); 2]; R];
        for (j, &entry) in strip.iter().enumerate() {
            for (sums, line) in sums.iter_mut().zip(lines) {
                sums[0] = sums[0].plus_scaled(V::of(line[j].re), entry);
                sums[1] = sums[1].plus_scaled(V::of(line[j].im), entry);
            }
        }
        for (k, [real, imaginary]) in sums.into_iter().enumerate() {
            let sum = [real.plus_turned(1, imaginary)];
            let (re, im) = cast_slice::<_, f64>(&sum).split_at(V::LANES);
            for ((out, &re), &im) in
                out[k * pitch..][number * V::LANES..size].iter_mut().zip(re).zip(im)
            {
                *out = C64::new(re, im);
            }
        }
    }
}

#[inline(always)]
pub(crate) fn multiply<V: Vector>(matrix: &DenseMatrix, lines: &mut [C64], pitch: usize) {
    assert_eq!(matrix.lanes, V::LANES);
    let mut inputs = Vec::with_capacity(GROUP * pitch);
    for group in lines.chunks_mut(GROUP * pitch) {
        inputs.clear();
        inputs.extend_from_slice(group);
        if group.len().div_ceil(pitch) == GROUP {
            multiply_group::<V, GROUP>(matrix, &inputs, (group, pitch));
        } else {
            for (input, line) in inputs.chunks(pitch).zip(group.chunks_mut(pitch)) {
                multiply_group::<V, 1>(matrix, input, (line, pitch));
            }
        }
    }
}
