//! Real numbers on the sites of a layout, and the ways to work on them with all threads.

mod vector;

use super::{Layout, Point, Sites};
use halocline_kernels::{Buffer, ExactSum, Real, Uncleared, View};
use halocline_linalg::Convert;
use std::ops::Range;
use std::sync::Arc;

/// A new field of more bytes is cleared by all threads, which also share its page faults.
const SHARED_CLEARING: usize = 1 << 20;

#[derive(Clone)]
pub struct Field<T> {
    pub layout: Arc<Layout>,
    pub sites: Sites,
    /// Real numbers per site.
    pub components: usize,
    data: Buffer<T>,
}

impl<T: Real> Field<T> {
    pub fn zeros(layout: &Arc<Layout>, sites: Sites, components: usize) -> Self {
        let (len, team) =
            (layout.range(sites).len() * components * layout.lanes, &layout.machine.team);
        let data = if len * size_of::<T>() > SHARED_CLEARING {
            Buffer::zeroed_in_parts(len, team.threads(), |parts| team.deal(parts, Uncleared::clear))
        } else {
            Buffer::zeroed(len)
        };
        Self { layout: layout.clone(), sites, components, data }
    }

    /// The field whose site at `x` is set by `value(x, components)`.
    pub fn from_sites(
        layout: &Arc<Layout>,
        sites: Sites,
        components: usize,
        value: impl Fn(Point, &mut [f64]) + Sync,
    ) -> Self {
        let mut field = Self::zeros(layout, sites, components);
        field.update_sites(sites, |slot, site| value(layout.site_at(slot), site));
        field
    }

    /// Elements per vector site.
    fn stride(&self) -> usize {
        self.components * self.layout.lanes
    }

    fn first(&self) -> usize {
        self.layout.range(self.sites).start
    }

    fn elements(&self, vector_sites: &Range<usize>) -> Range<usize> {
        let (first, stride) = (self.first(), self.stride());
        (vector_sites.start - first) * stride..(vector_sites.end - first) * stride
    }

    pub fn view(&self) -> View<'_, T> {
        View { data: &self.data, first: self.first() }
    }

    pub fn part(&self, vector_sites: &Range<usize>) -> &[T] {
        &self.data[self.elements(vector_sites)]
    }

    /// A copy of the even or the odd part.
    pub fn restricted(&self, sites: Sites) -> Self {
        let mut part = Self::zeros(&self.layout, sites, self.components);
        part.update(|range, out| out.copy_from_slice(self.part(&range)));
        part
    }

    /// Overwrites the sites that `part` has.
    pub fn insert(&mut self, part: &Self) {
        self.update_on(part.sites, |range, out| out.copy_from_slice(part.part(&range)));
    }

    /// The elements of a slot are at `start`, `start + lanes` and so on.
    #[inline]
    fn start(&self, slot: usize) -> usize {
        let lanes = self.layout.lanes;
        ((slot >> lanes.ilog2()) - self.first()) * self.stride() + (slot & (lanes - 1))
    }

    pub fn get(&self, slot: usize, site: &mut [f64]) {
        let stored = self.data[self.start(slot)..].iter().step_by(self.layout.lanes);
        site.iter_mut().zip(stored).for_each(|(x, stored)| *x = stored.to_f64());
    }

    pub fn set(&mut self, slot: usize, site: &[f64]) {
        let (start, lanes) = (self.start(slot), self.layout.lanes);
        let stored = self.data[start..].iter_mut().step_by(lanes);
        stored.zip(site).for_each(|(stored, &x)| *stored = T::from_f64(x));
    }

    /// Splits `sites` of several fields among the threads, in blocks of at most `block` vector
    /// sites. A thread goes through its even and odd blocks side by side, so that neighbours meet
    /// in its cache; `work` gets each block's vector sites and its elements of every field.
    pub fn update_together<R: Send>(
        fields: &mut [&mut Self],
        (sites, block): (Sites, usize),
        work: impl Fn(Range<usize>, &mut [&mut [T]]) -> R + Sync,
    ) -> Vec<R> {
        let layout = fields[0].layout.clone();
        Self::update_parts(
            &layout,
            fields.iter_mut().map(|field| field.split(sites).0).collect(),
            (sites, block),
            work,
        )
    }

    /// The elements of some sites, with their number per vector site, and the other sites to read.
    pub fn split(&mut self, sites: Sites) -> ((usize, &mut [T]), View<'_, T>) {
        let (range, stride, first) = (self.layout.range(sites), self.stride(), self.first());
        let elements = self.elements(&range);
        let (before, rest) = self.data.split_at_mut(elements.start);
        let (own, after) = rest.split_at_mut(elements.len());
        (
            (stride, own),
            if sites == Sites::Odd {
                View { data: before, first }
            } else {
                View { data: after, first: range.end }
            },
        )
    }

    /// [`Self::update_together`] for parts that [`Self::split`] gave.
    pub fn update_parts<R: Send>(
        layout: &Layout,
        mut rests: Vec<(usize, &mut [T])>,
        (sites, block): (Sites, usize),
        work: impl Fn(Range<usize>, &mut [&mut [T]]) -> R + Sync,
    ) -> Vec<R> {
        let team = &layout.machine.team;
        let mut shares: Vec<Vec<_>> = (0..team.threads()).map(|_| Vec::new()).collect();
        for parity in
            Sites::PARITIES.into_iter().filter(|&parity| sites == Sites::All || sites == parity)
        {
            for (thread, share) in shares.iter_mut().enumerate() {
                let part = layout.part(&layout.range(parity), thread);
                for (order, start) in part.clone().step_by(block).enumerate() {
                    let range = start..part.end.min(start.saturating_add(block));
                    let cut =
                        |(stride, rest): &mut (usize, _)| split_off(rest, *stride * range.len());
                    let pieces: Vec<&mut [T]> = rests.iter_mut().map(cut).collect();
                    share.push((order, range, pieces));
                }
            }
        }
        let results = team.run(shares, |mut share| {
            share.sort_by_key(|block| block.0);
            share
                .into_iter()
                .map(|(_, range, mut pieces)| work(range, &mut pieces))
                .collect::<Vec<R>>()
        });
        results.into_iter().flatten().collect()
    }

    /// Gives each thread its part of some vector sites and their elements, and shows it the
    /// elements before and after all of those sites.
    pub fn update_between<R: Send>(
        &mut self,
        range: &Range<usize>,
        work: impl Fn([&[T]; 2], Range<usize>, &mut [T]) -> R + Sync,
    ) -> Vec<R> {
        let (elements, stride, team) =
            (self.elements(range), self.stride(), &self.layout.machine.team);
        let (before, rest) = self.data.split_at_mut(elements.start);
        let (mut rest, after) = rest.split_at_mut(elements.len());
        let parts = (0..team.threads())
            .map(|thread| self.layout.part(range, thread))
            .filter(|part| !part.is_empty());
        team.run(
            parts.map(|part| (split_off(&mut rest, stride * part.len()), part)).collect(),
            |(data, part)| work([before, after], part, data),
        )
    }

    pub fn update_range<R: Send>(
        &mut self,
        range: &Range<usize>,
        work: impl Fn(Range<usize>, &mut [T]) -> R + Sync,
    ) -> Vec<R> {
        self.update_between(range, |_, part, data| work(part, data))
    }

    pub fn update_on<R: Send>(
        &mut self,
        sites: Sites,
        work: impl Fn(Range<usize>, &mut [T]) -> R + Sync,
    ) -> Vec<R> {
        match sites {
            Sites::All => {
                Self::update_together(&mut [self], (sites, usize::MAX), |range, pieces| {
                    work(range, pieces[0])
                })
            }
            parity => self.update_range(&self.layout.range(parity), work),
        }
    }

    pub fn update<R: Send>(&mut self, work: impl Fn(Range<usize>, &mut [T]) -> R + Sync) -> Vec<R> {
        self.update_on(self.sites, work)
    }

    /// Changes `sites` one by one, in scalar code that gets the slot and its components.
    pub fn update_sites(&mut self, sites: Sites, change: impl Fn(usize, &mut [f64]) + Sync) {
        let (lanes, components) = (self.layout.lanes, self.components);
        self.update_on(sites, |range, data| {
            let mut site = vec![0.0; components];
            for (vector, data) in range.zip(data.chunks_exact_mut(components * lanes)) {
                for lane in 0..lanes {
                    (0..components).for_each(|c| site[c] = data[c * lanes + lane].to_f64());
                    change(vector * lanes + lane, &mut site);
                    (0..components).for_each(|c| data[c * lanes + lane] = T::from_f64(site[c]));
                }
            }
        });
    }

    /// Visits every site in scalar code, with one accumulator for each thread.
    pub fn fold_sites<A: Send>(
        &self,
        start: impl Fn() -> A + Sync,
        visit: impl Fn(&mut A, usize, &[f64]) + Sync,
    ) -> Vec<A> {
        let lanes = self.layout.lanes;
        self.layout.machine.team.map(self.layout.range(self.sites), |range| {
            let (mut accumulator, mut site) = (start(), vec![0.0; self.components]);
            for slot in range.start * lanes..range.end * lanes {
                self.get(slot, &mut site);
                visit(&mut accumulator, slot, &site);
            }
            accumulator
        })
    }

    /// `count` exact sums over the lattice, to which `add` contributes for each site. Collective.
    pub fn sum_sites(
        &self,
        count: usize,
        add: impl Fn(&mut [ExactSum], usize, &[f64]) + Sync,
    ) -> Vec<f64> {
        let parts = self.fold_sites(
            || vec![ExactSum::default(); count],
            |sums, slot, site| add(sums, slot, site),
        );
        self.layout.machine.comm.totals(parts)
    }

    /// The largest `size` of any site, or infinity after a NaN. Collective.
    pub fn max_sites(&self, size: impl Fn(usize, &[f64]) -> f64 + Sync) -> f64 {
        let larger = |a: f64, b: f64| if b.is_nan() { f64::INFINITY } else { a.max(b) };
        let parts =
            self.fold_sites(|| 0.0, |most, slot, site| *most = larger(*most, size(slot, site)));
        self.layout.machine.comm.max(parts.into_iter().fold(0.0, f64::max))
    }

    /// Multiplies each site by its number in `weights`.
    pub fn scale_sites(&mut self, weights: &Self) {
        let level = self.layout.level;
        self.update(|range, out| T::scale_sites(level, weights.part(&range), out));
    }

    /// The same field in another precision and layout.
    pub fn converted<U: Real>(&self, layout: &Arc<Layout>) -> Field<U> {
        // Blocks have colours in place of parities.
        let mut other = Field::zeros(
            layout,
            if layout.granule > 1 { Sites::All } else { self.sites },
            self.components,
        );
        other.assign(1.0, self);
        other
    }
}

/// Takes the first `length` elements off a slice.
pub(super) fn split_off<'a, T>(rest: &mut &'a mut [T], length: usize) -> &'a mut [T] {
    rest.split_off_mut(..length).expect("the parts add up to the whole")
}
