//! Dense matrices between the sites of a coarse lattice. Here lanes hold the components of one
//! site: a site is groups of real parts and of imaginary parts in turn, and a matrix is such a site
//! for each column. A [packed](crate::pack) matrix has one group in the place of each pair.

use crate::complex::Complex;
use crate::packed::unpack_lanes;
use crate::simd::{Vector, prefetch};
use crate::stencil::{Stencil, Step, View};
use bytemuck::{Zeroable, cast_slice, cast_slice_mut};

/// Where the real part of a component lies in a coarse site; the imaginary part is `lanes` later.
#[inline(always)]
pub fn position(component: usize, lanes: usize) -> usize {
    component + (component & !(lanes - 1))
}

/// A coarse field with its ghosts, which lie in turn with those of the product's other sources.
#[derive(Clone, Copy)]
pub struct CoarseSource<'a, T> {
    pub field: View<'a, T>,
    pub ghosts: [View<'a, T>; 8],
}

/// `out ← keep · out + scale · Σ matrix · source`, for several sources at once.
pub struct CoarseProduct<'a, T> {
    pub stencil: &'a Stencil,
    /// Complex components of a site.
    pub size: usize,
    /// Each matrix field, and the index of the direction in which it reads the source, if any.
    pub terms: &'a [(View<'a, T>, Option<usize>)],
    /// Whether those matrices are packed.
    pub is_packed: bool,
    pub sources: &'a [CoarseSource<'a, T>],
    pub keep: f64,
    pub scale: f64,
}

/// One matrix times the vectors of `R` sources.
struct Products<'a, V: Vector, const R: usize, const PACKED: bool> {
    matrix: &'a [V],
    /// Where the next matrix is, which is brought into cache meanwhile.
    next: *const V,
    xs: [&'a [V::Scalar]; R],
    scale: V,
}

impl<V: Vector, const R: usize, const PACKED: bool> Products<'_, V, R, PACKED> {
    /// The vectors that hold a group of complex entries.
    const WIDTH: usize = if PACKED { 1 } else { 2 };

    /// Adds `N` groups of rows from `first` on, so that each entry is loaded once for all sources.
    #[inline(always)]
    fn add_rows<const N: usize>(&mut self, first: usize, outs: &mut [&mut [Complex<V>]]) {
        let pitch = outs[0].len() * Self::WIDTH;
        // The products with the real and with the imaginary parts of x are kept apart.
        let mut sums = [[[Complex::<V>::zeroed(); 2]; N]; R];
        for (group, columns) in self.matrix.chunks_exact(pitch * V::LANES).enumerate() {
            let mut parts = self.xs;
            for part in &mut parts {
                *part = &part[2 * group * V::LANES..][..2 * V::LANES];
            }
            for lane in 0..V::LANES {
                let stored = &columns[lane * pitch + first * Self::WIDTH..][..N * Self::WIDTH];
                for row in 0..N {
                    let entry = if PACKED {
                        prefetch::<false, _>(self.next);
                        unpack_lanes(stored[row])
                    } else {
                        prefetch::<false, _>(self.next.cast::<Complex<V>>());
                        Complex::new(stored[2 * row], stored[2 * row + 1])
                    };
                    self.next = self.next.wrapping_add(Self::WIDTH);
                    for (sums, x) in sums.iter_mut().zip(parts) {
                        let [real, imaginary] = &mut sums[row];
                        *real = real.plus_scaled(V::splat(x[lane]), entry);
                        *imaginary = imaginary.plus_scaled(V::splat(x[V::LANES + lane]), entry);
                    }
                }
            }
        }
        for (out, sums) in outs.iter_mut().zip(sums) {
            for (out, [real, imaginary]) in out[first..].iter_mut().zip(sums) {
                *out = out.plus_scaled(self.scale, real.plus_turned(1, imaginary));
            }
        }
    }

    /// A single source takes several rows at a time, to have enough sums in flight.
    #[inline(always)]
    fn add(mut self, outs: &mut [&mut [Complex<V>]]) {
        let (rows, mut first) = (outs[0].len(), 0);
        while R == 1 && first + 3 <= rows && first + 4 != rows {
            self.add_rows::<3>(first, outs);
            first += 3;
        }
        while R == 1 && first + 2 <= rows {
            self.add_rows::<2>(first, outs);
            first += 2;
        }
        for row in first..rows {
            self.add_rows::<1>(row, outs);
        }
    }
}

impl<'a, T: Copy> CoarseProduct<'a, T> {
    #[inline(always)]
    fn read(&self, source: &CoarseSource<'a, T>, (step, direction): (Step, usize)) -> &'a [T] {
        let (view, site, spacing) = match step.ghost {
            Step::LOCAL => (source.field, step.site, 1),
            ghost => (source.ghosts[direction], ghost, self.sources.len()),
        };
        &view.data[(site as usize - view.first) * spacing * 2 * self.size..][..2 * self.size]
    }
}

#[inline(always)]
pub(crate) fn multiply<V: Vector>(
    product: &CoarseProduct<V::Scalar>,
    first: usize,
    outs: &mut [&mut [V::Scalar]],
) {
    if product.is_packed {
        multiply_stored::<V, true>(product, first, outs)
    } else {
        multiply_stored::<V, false>(product, first, outs)
    }
}

#[inline(always)]
fn multiply_stored<V: Vector, const PACKED: bool>(
    product: &CoarseProduct<V::Scalar>,
    first: usize,
    outs: &mut [&mut [V::Scalar]],
) {
    let (length, scale) = (2 * product.size, V::of(product.scale));
    for k in 0..outs[0].len() / length {
        let site = first + k;
        let mut sites: Vec<&mut [Complex<V>]> = Vec::with_capacity(outs.len());
        for out in outs.iter_mut() {
            let out: &mut [Complex<V>] = cast_slice_mut(&mut out[k * length..][..length]);
            for z in out.iter_mut() {
                *z = if product.keep == 0.0 {
                    Complex::zeroed()
                } else {
                    z.scale(V::of(product.keep))
                };
            }
            sites.push(out);
        }
        for (term, &(matrices, direction)) in product.terms.iter().enumerate() {
            let from = match direction {
                Some(direction) => (product.stencil.steps[site][direction], direction),
                None => (Step { site: site as u32, shuffle: 0, ghost: Step::LOCAL }, 0),
            };
            if from.0.ghost == Step::ABSENT {
                continue;
            }
            let entries = product.size * if PACKED { product.size } else { length };
            let matrix: &[V] =
                cast_slice(&matrices.data[(site - matrices.first) * entries..][..entries]);
            let (next, next_site) = (
                product.terms[(term + 1) % product.terms.len()].0,
                site + (term + 1) / product.terms.len(),
            );
            let next = next.data.as_ptr().wrapping_add((next_site - next.first) * entries).cast();
            for (sources, outs) in product.sources.chunks(3).zip(sites.chunks_mut(3)) {
                let mut xs = [product.read(&sources[0], from); 3];
                for (x, source) in xs.iter_mut().zip(sources).skip(1) {
                    *x = product.read(source, from);
                }
                match sources.len() {
                    3 => Products::<V, 3, PACKED> { matrix, next, xs, scale }.add(outs),
                    2 => Products::<V, 2, PACKED> { matrix, next, xs: [xs[0], xs[1]], scale }
                        .add(outs),
                    _ => Products::<V, 1, PACKED> { matrix, next, xs: [xs[0]], scale }.add(outs),
                }
            }
        }
    }
}

/// Gauss-Jordan elimination by columns, with pivoting.
#[inline(always)]
pub(crate) fn invert<V: Vector<Scalar = f32>>(size: usize, matrix: &mut [f32]) -> bool {
    let (length, groups, mut swaps) = (2 * size, size / V::LANES, Vec::with_capacity(size));
    let mut pivot_column = vec![Complex::<V>::zeroed(); groups];
    for k in 0..size {
        let (re, im) = (position(k, V::LANES), position(k, V::LANES) + V::LANES);
        let (mut best, mut largest) = (k, 0.0);
        for (j, column) in matrix.chunks_exact(length).enumerate().skip(k) {
            let norm2 = column[re] * column[re] + column[im] * column[im];
            if norm2 > largest {
                (best, largest) = (j, norm2);
            }
        }
        if !largest.is_normal() {
            return false;
        }
        swaps.push(best);
        for row in 0..length {
            matrix.swap(k * length + row, best * length + row);
        }
        let column = &mut matrix[k * length..][..length];
        let inverse = Complex::new(V::splat(column[re] / largest), V::splat(-column[im] / largest));
        (column[re], column[im]) = (1.0, 0.0);
        for (kept, z) in pivot_column.iter_mut().zip(cast_slice_mut::<_, Complex<V>>(column)) {
            *z = inverse * *z;
            *kept = *z;
        }
        for (j, column) in matrix.chunks_exact_mut(length).enumerate() {
            if j != k {
                let factor = Complex::new(V::splat(column[re]), V::splat(column[im]));
                (column[re], column[im]) = (0.0, 0.0);
                for (z, &pivot) in
                    cast_slice_mut::<_, Complex<V>>(column).iter_mut().zip(&pivot_column)
                {
                    *z = z.minus(factor, pivot);
                }
            }
        }
    }
    // The columns that were swapped are rows of the inverse.
    for (k, other) in swaps.into_iter().enumerate().rev() {
        let (own, other) = (position(k, V::LANES), position(other, V::LANES));
        for column in matrix.chunks_exact_mut(length) {
            column.swap(own, other);
            column.swap(own + V::LANES, other + V::LANES);
        }
    }
    true
}
