//! Where a vector site finds its nearest neighbours.

use crate::simd::{Shuffle, Vector, shuffle_site};
use bytemuck::Pod;

/// One of the eight directions of a four-dimensional lattice. Axis 0 is time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Direction {
    pub axis: usize,
    pub backward: bool,
}

impl Direction {
    pub const fn forward(axis: usize) -> Self {
        Self { axis, backward: false }
    }

    pub const fn backward(axis: usize) -> Self {
        Self { axis, backward: true }
    }

    pub const fn opposite(self) -> Self {
        Self { backward: !self.backward, ..self }
    }

    /// All eight, in the order of [`Self::index`].
    pub fn all() -> impl Iterator<Item = Self> {
        (0..4).flat_map(|axis| [Self::forward(axis), Self::backward(axis)])
    }

    #[inline(always)]
    pub const fn index(self) -> usize {
        2 * self.axis + self.backward as usize
    }
}

/// The neighbours of all lanes of a vector site in one direction.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    /// The vector site that holds them when the rank's share is taken as periodic.
    pub site: u32,
    /// Index into [`Stencil::shuffles`] of the permutation that lines them up; 0 for none.
    pub shuffle: u32,
    /// If some belong to another rank, the index of the ghost site that holds them all, lined
    /// up; otherwise [`Self::LOCAL`].
    pub ghost: u32,
}

impl Step {
    pub const LOCAL: u32 = u32::MAX;
    /// In place of a ghost: no lane has a neighbour. Only hops may meet such a step.
    pub const ABSENT: u32 = u32::MAX - 1;

    #[inline(always)]
    pub fn is_present(self) -> bool {
        self.ghost != Self::ABSENT
    }
}

/// A vector site with a neighbour on another rank.
#[derive(Clone, Copy, Debug)]
pub struct FaceSite {
    pub site: u32,
    /// The lanes whose neighbour is on the other rank.
    pub lanes: u16,
}

/// The neighbour table of a rank.
#[derive(Clone, Debug, Default)]
pub struct Stencil {
    /// By vector site and [`Direction::index`].
    pub steps: Vec<[Step; 8]>,
    pub shuffles: Vec<Shuffle>,
    /// By vector site, its row in *slice tables*, which hold a function of time for each lane.
    pub slices: Vec<u32>,
    /// By vector site, whether any of its steps needs a ghost.
    pub on_face: Vec<bool>,
}

impl Stencil {
    /// Moves what was computed at the site of `step` into the lanes of the site that asked.
    #[inline(always)]
    pub(crate) fn line_up<V: Vector, S: Pod>(&self, step: Step, value: &mut S) {
        if step.shuffle != 0 {
            shuffle_site::<V, S>(value, &self.shuffles[step.shuffle as usize]);
        }
    }

    /// The entry of a slice table for a vector site.
    #[inline(always)]
    pub(crate) fn at_time<V: Vector>(&self, table: &[V::Scalar], site: usize) -> V {
        bytemuck::cast_slice(table)[self.slices[site] as usize]
    }
}

/// Consecutive vector sites (or ghost sites) of a field, from number `first` on.
#[derive(Clone, Copy, Debug)]
pub struct View<'a, T> {
    pub data: &'a [T],
    pub first: usize,
}

impl<T> Default for View<'_, T> {
    fn default() -> Self {
        Self { data: &[], first: 0 }
    }
}

impl<'a, T: Pod> View<'a, T> {
    /// The same sites, numbered so that `origin` becomes 0.
    pub fn renumbered(self, origin: usize) -> Self {
        Self { first: self.first.wrapping_sub(origin), ..self }
    }

    /// The site with this number, as the type `S`.
    #[inline(always)]
    pub(crate) fn at<S: Pod>(&self, site: usize) -> &'a S {
        let length = size_of::<S>() / size_of::<T>();
        let start = site.wrapping_sub(self.first) * length;
        &bytemuck::cast_slice(&self.data[start..start + length])[0]
    }

    /// Where a site would be, whether the view has it or not; for prefetching.
    #[inline(always)]
    pub(crate) fn address<S>(&self, site: usize) -> *const S {
        self.data.as_ptr().cast::<S>().wrapping_add(site.wrapping_sub(self.first))
    }

    /// For hot loops, which then check only the index.
    #[inline(always)]
    pub(crate) fn typed<S: Pod>(&self) -> Sites<'a, S> {
        Sites { sites: bytemuck::cast_slice(self.data), first: self.first }
    }
}

/// A [`View`] whose sites have a type.
pub(crate) struct Sites<'a, S> {
    sites: &'a [S],
    first: usize,
}

impl<'a, S> Sites<'a, S> {
    #[inline(always)]
    pub fn at(&self, site: usize) -> &'a S {
        &self.sites[site.wrapping_sub(self.first)]
    }
}
