//! Dense matrices between the sites of a coarse lattice. Here lanes hold the components of one
//! site: a site is groups of real parts and of imaginary parts in turn, and a matrix is such a site
//! for each column.

use crate::complex::Complex;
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
    pub sources: &'a [CoarseSource<'a, T>],
    pub keep: f64,
    pub scale: f64,
}

/// Adds `scale · matrix · x` for `R` vectors, so that each entry is loaded once for all of them.
/// Meanwhile the `next` matrix is brought into cache.
#[inline(always)]
fn add_products<V: Vector, const R: usize>(
    (matrix, mut next): (&[Complex<V>], *const Complex<V>),
    xs: [&[V::Scalar]; R],
    scale: V,
    outs: &mut [&mut [Complex<V>]],
) {
    let rows = outs[0].len();
    for row in 0..rows {
        // The products with the real and with the imaginary parts of x are kept apart.
        let mut sums = [[Complex::<V>::zeroed(); 2]; R];
        for (group, columns) in matrix.chunks_exact(rows * V::LANES).enumerate() {
            let mut parts = xs;
            for part in &mut parts {
                *part = &part[2 * group * V::LANES..][..2 * V::LANES];
            }
            for lane in 0..V::LANES {
                prefetch::<false, _>(next);
                next = next.wrapping_add(1);
                let entry = columns[lane * rows + row];
                for (sums, x) in sums.iter_mut().zip(parts) {
                    sums[0] = sums[0].plus_scaled(V::splat(x[lane]), entry);
                    sums[1] = sums[1].plus_scaled(V::splat(x[V::LANES + lane]), entry);
                }
            }
        }
        for (out, [real, imaginary]) in outs.iter_mut().zip(sums) {
            out[row] = out[row].plus_scaled(scale, real.plus_turned(1, imaginary));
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
            let entries = product.size * length;
            let matrix: &[Complex<V>] =
                cast_slice(&matrices.data[(site - matrices.first) * entries..][..entries]);
            let (next, next_site) = (
                product.terms[(term + 1) % product.terms.len()].0,
                site + (term + 1) / product.terms.len(),
            );
            let matrix = (
                matrix,
                next.data.as_ptr().wrapping_add((next_site - next.first) * entries).cast(),
            );
            for (sources, outs) in product.sources.chunks(3).zip(sites.chunks_mut(3)) {
                match sources {
                    [a, b, c] => add_products(
                        matrix,
                        [product.read(a, from), product.read(b, from), product.read(c, from)],
                        scale,
                        outs,
                    ),
                    [a, b] => add_products(
                        matrix,
                        [product.read(a, from), product.read(b, from)],
                        scale,
                        outs,
                    ),
                    _ => add_products(matrix, [product.read(&sources[0], from)], scale, outs),
                }
            }
        }
    }
}
