//! A field as a vector for the solvers, and copies between layouts and precisions.

use super::Field;
use crate::Layout;
use halocline_kernels::components::SPINOR;
use halocline_kernels::{Combination, ExactSum, Real};
use halocline_linalg::{Assignment, C64, Convert, Fused, Vector};
use std::ops::Range;

/// A piece of a field that stays in the L2 cache.
const CACHED_BYTES: usize = 256 << 10;

impl<T: Real> Vector for Field<T> {
    fn zero_like(&self) -> Self {
        Self::zeros(&self.layout, self.sites, self.components)
    }

    fn combine(&mut self, keep: C64, terms: &[(C64, &Self)]) {
        self.combination(keep, terms, false);
    }

    fn combine_norm2(&mut self, keep: C64, terms: &[(C64, &Self)]) -> f64 {
        let parts = self.combination(keep, terms, true);
        self.layout.machine.comm.sum(parts)
    }

    fn overlaps(&self, others: &[&Self]) -> Vec<C64> {
        Self::all_overlaps(&[(self, others)]).remove(0)
    }

    fn all_overlaps(groups: &[(&Self, &[&Self])]) -> Vec<Vec<C64>> {
        let Some((Self { layout, sites, .. }, _)) = groups.first() else { return Vec::new() };
        let (all, granule) = (layout.range(*sites), layout.granule);
        let parts = layout.machine.team.map(all.start / granule..all.end / granule, |granules| {
            let range = granules.start * granule..granules.end * granule;
            groups
                .iter()
                .flat_map(|(field, others)| field.partial_overlaps(others, &range))
                .collect()
        });
        let totals = layout.machine.comm.totals_of::<T>(parts);
        let mut totals = totals.chunks(2).map(|z| C64::new(z[0], z[1]));
        groups.iter().map(|(_, others)| totals.by_ref().take(others.len()).collect()).collect()
    }
}

/// For spinor fields.
impl<T: Real> Fused for Field<T> {
    fn real_dots<const N: usize>(pairs: [[&Self; 2]; N]) -> [f64; N] {
        let Self { layout, sites, components, .. } = pairs[0][0];
        assert!(components.is_multiple_of(SPINOR));
        let parts = layout.machine.team.map(layout.range(*sites), |range| {
            T::real_dots(layout.level, &pairs.map(|pair| pair.map(|field| field.part(&range))))
        });
        let totals = layout.machine.comm.totals_of::<T>(parts);
        std::array::from_fn(|k| totals[k])
    }

    fn assign_in_turn(assignments: &[Assignment], changed: &mut [&mut Self], read: &[&Self]) {
        let (level, sites) = (changed[0].layout.level, changed[0].sites);
        let assignments: Vec<_> =
            assignments.iter().map(|own| (own.target, &own.terms[..])).collect();
        Self::update_together(changed, (sites, usize::MAX), |range, changed| {
            let read: Vec<&[T]> = read.iter().map(|field| field.part(&range)).collect();
            T::assign_in_turn(level, &assignments, changed, &read)
        });
    }
}

/// Copies `N` neighbouring lanes of every component of a site. Components lie `lanes` apart in `out`, and
/// `source_lanes` apart in `source`.
#[inline]
fn copy_lanes<T: Real, U: Real, const N: usize>(
    scale: f64,
    (source, source_lanes): (&[U], usize),
    (out, lanes): (&mut [T], usize),
) {
    for (out, source) in out.chunks_mut(lanes).zip(source.chunks(source_lanes)) {
        let (out, source) = (&mut out[..N], &source[..N]);
        (0..N).for_each(|k| out[k] = T::from_f64(scale * source[k].to_f64()));
    }
}

impl<T: Real> Field<T> {
    /// The real and the imaginary part of each overlap, on some vector sites.
    fn partial_overlaps(&self, others: &[&Self], range: &Range<usize>) -> Vec<ExactSum> {
        // In pieces, so that this field is read from memory once.
        let Layout { level, granule, has_blocks, .. } = *self.layout;
        let kernel = if has_blocks { T::dot_by_blocks } else { T::dot };
        let length = if others.len() > 1 {
            CACHED_BYTES.div_ceil(self.stride() * size_of::<T>()).next_multiple_of(granule)
        } else {
            usize::MAX
        };
        let mut sums = vec![ExactSum::default(); 2 * others.len()];
        for start in range.clone().step_by(length) {
            let piece = start..range.end.min(start.saturating_add(length));
            let dot = |other: &&Self| {
                kernel(level, granule * self.components, other.part(&piece), self.part(&piece))
            };
            sums.iter_mut()
                .zip(others.iter().flat_map(dot))
                .for_each(|(sum, part)| sum.merge(&part));
        }
        sums
    }

    fn combination(&mut self, keep: C64, terms: &[(C64, &Self)], norm: bool) -> Vec<ExactSum> {
        let (own, level) = (self.layout.range(self.sites), self.layout.level);
        let terms: Vec<_> =
            terms.iter().map(|(z, field)| ([z.re, z.im], field.part(&own))).collect();
        let combination = Combination {
            components: self.components,
            keep: [keep.re, keep.im],
            terms: &terms,
            norm,
        };
        let stride = self.stride();
        self.update(|range, out| {
            T::combine(level, &combination, (range.start - own.start) * stride, out)
        })
    }

    /// Sets each slot to `scale` times a slot of another field, or to zero if that has not got it.
    fn copy_slots<U: Real>(
        &mut self,
        scale: f64,
        other: &Field<U>,
        slot: impl Fn(usize) -> usize + Sync,
    ) {
        let (lanes, stride) = (self.layout.lanes, self.stride());
        let (other_lanes, present) = (other.layout.lanes, other.layout.range(other.sites));
        self.update(|range, out| {
            let (source, mut starts) = (&other.data[..], [0; 16]);
            for (vector, out) in range.zip(out.chunks_exact_mut(stride)) {
                if !present.contains(&(slot(vector * lanes) / other_lanes)) {
                    out.fill(T::from_f64(0.0));
                    continue;
                }
                for (lane, start) in starts[..lanes].iter_mut().enumerate() {
                    *start = other.start(slot(vector * lanes + lane));
                }
                // The lanes of the two precisions are mostly in the same order.
                let run = lanes.min(other_lanes).min(8);
                if run >= 4
                    && starts[..lanes]
                        .chunks(run)
                        .all(|own| own.windows(2).all(|pair| pair[1] == pair[0] + 1))
                {
                    let copy = if run == 4 { copy_lanes::<T, U, 4> } else { copy_lanes::<T, U, 8> };
                    for lane in (0..lanes).step_by(run) {
                        copy(
                            scale,
                            (&source[starts[lane]..], other_lanes),
                            (&mut out[lane..], lanes),
                        );
                    }
                    continue;
                }
                for (component, out) in out.chunks_exact_mut(lanes).enumerate() {
                    let source = &source[component * other_lanes..];
                    for (out, &start) in out.iter_mut().zip(&starts) {
                        *out = T::from_f64(scale * source[start].to_f64());
                    }
                }
            }
        });
    }

    /// Takes each slot from a field on another lattice.
    pub fn gather(&mut self, other: &Self, slot: impl Fn(usize) -> usize + Sync) {
        self.copy_slots(1.0, other, slot);
    }
}

/// Sites that the other field does not have become zero.
impl<T: Real, U: Real> Convert<Field<U>> for Field<T> {
    fn assign(&mut self, scale: f64, other: &Field<U>) {
        let layout = self.layout.clone();
        self.copy_slots(scale, other, |slot| layout.slot_in(&other.layout, slot));
    }
}
