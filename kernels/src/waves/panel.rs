//! Some columns of a matrix that is stored row by row, and their transposition into lines.

use super::C64;
use crate::simd::prefetch;
use std::marker::PhantomData;

/// Rows that are transposed together, so that lines are written a cache line at a time.
const BLOCK: usize = 4;
/// How many rows ahead memory is asked for; hardware does not follow such strides.
const LOOKAHEAD: usize = 8;
/// A matrix of at most so many bytes is in the L2 cache when its panels are worked on.
const CACHED_BYTES: usize = 256 << 10;

/// Exclusive access to `width` neighbouring columns.
pub struct Panel<'a> {
    start: *mut C64,
    rows: usize,
    width: usize,
    stride: usize,
    matrix: PhantomData<&'a mut [C64]>,
}

// SAFETY: a panel is the only way to its elements, like a mutable slice.
unsafe impl Send for Panel<'_> {}

impl<'a> Panel<'a> {
    /// Cuts a matrix of `columns` columns, and perhaps no rows, into panels of at most `width`.
    pub fn split(
        matrix: &'a mut [C64],
        columns: usize,
        width: usize,
    ) -> impl Iterator<Item = Self> {
        let (start, rows) = (matrix.as_mut_ptr(), matrix.len() / columns.max(1));
        (0..columns).step_by(width).map(move |first| Self {
            start: start.wrapping_add(first),
            rows,
            width: width.min(columns - first),
            stride: columns,
            matrix: PhantomData,
        })
    }

    /// A whole matrix.
    pub fn new(matrix: &'a mut [C64], columns: usize) -> Self {
        Self {
            start: matrix.as_mut_ptr(),
            rows: matrix.len() / columns,
            width: columns,
            stride: columns,
            matrix: PhantomData,
        }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn width(&self) -> usize {
        self.width
    }

    /// Where the rows start that are likely to be fetched from memory next: those of the panel beside this one,
    /// or of the next matrix if this one is in cache.
    pub(super) fn upcoming_rows(&self) -> impl Iterator<Item = *const C64> {
        let whole = self.rows * self.stride;
        let step = if whole * size_of::<C64>() <= CACHED_BYTES { whole } else { self.width };
        (0..self.rows)
            .map(move |row| self.start.cast_const().wrapping_add(step + row * self.stride))
    }

    /// `N` rows from `first` on.
    #[inline(always)]
    pub(super) fn block<const N: usize>(&mut self, first: usize) -> [&mut [C64]; N] {
        assert!(first + N <= self.rows);
        std::array::from_fn(|k| {
            let row = self.start.wrapping_add((first + k) * self.stride);
            for column in (0..self.width).step_by(4).filter(|_| first + k + LOOKAHEAD < self.rows) {
                prefetch::<false, _>(row.wrapping_add(LOOKAHEAD * self.stride + column));
            }
            // SAFETY: the row lies within the matrix, other rows and other panels share no element
            // with it since `width <= stride`, and `self` stays borrowed.
            unsafe { std::slice::from_raw_parts_mut(row, self.width) }
        })
    }

    /// Copies from a panel of the same shape.
    pub fn copy_from(&mut self, other: &mut Panel) {
        (0..self.rows)
            .for_each(|row| self.block::<1>(row)[0].copy_from_slice(other.block::<1>(row)[0]));
    }

    #[inline(always)]
    fn transpose_block<const N: usize, const GATHER: bool>(
        &mut self,
        first: usize,
        lines: &mut [C64],
        pitch: usize,
    ) {
        let width = self.width;
        let mut rows = self.block::<N>(first);
        for column in 0..width {
            for (entry, row) in lines[column * pitch + first..][..N].iter_mut().zip(&mut rows) {
                if GATHER { *entry = row[column] } else { row[column] = *entry }
            }
        }
    }

    fn transpose<const GATHER: bool>(&mut self, lines: &mut [C64], pitch: usize) {
        let whole = self.rows / BLOCK * BLOCK;
        (0..whole)
            .step_by(BLOCK)
            .for_each(|first| self.transpose_block::<BLOCK, GATHER>(first, lines, pitch));
        (whole..self.rows).for_each(|first| self.transpose_block::<1, GATHER>(first, lines, pitch));
    }

    /// Copies each column to the start of a line; lines begin `pitch` apart.
    pub fn gather(&mut self, lines: &mut [C64], pitch: usize) {
        self.transpose::<true>(lines, pitch);
    }

    /// The reverse of [`Self::gather`].
    pub fn scatter(&mut self, lines: &mut [C64], pitch: usize) {
        self.transpose::<false>(lines, pitch);
    }
}
