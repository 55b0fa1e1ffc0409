//! A field as a vector for the solvers, and copies between layouts and precisions.

use super::Field;
use crate::Layout;
use halocline_kernels::{Combination, ExactSum, Real};
use halocline_linalg::{C64, Convert, Vector};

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
        let Layout { machine, level, .. } = &*self.layout;
        let zeros = || vec![ExactSum::default(); 2 * others.len()];
        // In pieces, so that this field is read from memory once.
        let length = if others.len() > 1 {
            CACHED_BYTES.div_ceil(self.stride() * size_of::<T>())
        } else {
            usize::MAX
        };
        let parts = machine.team.map(self.layout.range(self.sites), |range| {
            let mut sums = zeros();
            for piece in range
                .clone()
                .step_by(length)
                .map(|start| start..range.end.min(start.saturating_add(length)))
            {
                let dots = others.iter().flat_map(|other| {
                    T::dot(*level, self.components, other.part(&piece), self.part(&piece))
                });
                sums.iter_mut().zip(dots).for_each(|(sum, part)| sum.merge(&part));
            }
            sums
        });
        machine.comm.totals(parts).chunks(2).map(|z| C64::new(z[0], z[1])).collect()
    }
}

impl<T: Real> Field<T> {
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
