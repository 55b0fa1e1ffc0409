//! The neighbour exchange of a [`Grid`]: the rows of some arrays on a rank and around it. All stencils of
//! the waves and of 2D QED read their neighbours through it.

use super::{Array, Basis, Grid, Line};
use halocline_linalg::{C64, ZERO};
use halocline_parallel::Message;
use std::collections::HashMap;
use std::ops::Range;

pub struct Halo<'a> {
    arrays: &'a [Array],
    /// For each row of another rank, where its copies start, array after array.
    places: HashMap<[usize; 2], usize>,
    copies: Vec<C64>,
    pub zeros: Vec<C64>,
}

/// The node that an index stands for; none beyond the ends of an axis that is not periodic.
fn wrapped(grid: &Grid, axis: usize, j: isize) -> Option<usize> {
    let length = grid.axes[axis].len() as isize;
    if (0..length).contains(&j) {
        Some(j as usize)
    } else {
        (grid.axes[axis].basis == Basis::Fourier).then(|| j.rem_euclid(length) as usize)
    }
}

/// The nodes of an axis that one position along it has, among some that another reads.
fn lent(grid: &Grid, axis: usize, owner: usize, read: Range<isize>) -> Vec<usize> {
    let own = grid.share_of(axis, owner);
    let mut nodes: Vec<usize> =
        read.filter_map(|j| wrapped(grid, axis, j)).filter(|j| own.contains(j)).collect();
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}

impl<'a> Halo<'a> {
    /// To these depths along the second and third axis. Collective.
    pub fn new(arrays: &'a [Array], depths: [usize; 2]) -> Self {
        let grid = &*arrays[0].grid;
        Self::reading(arrays, |axis, position| {
            let (own, depth) = (
                grid.share_of(axis, position),
                depths[axis - 1].min(grid.axes[axis].len()) as isize,
            );
            if own.is_empty() { 0..0 } else { own.start as isize - depth..own.end as isize + depth }
        })
    }

    /// On a plane, with the rows that `wanted` gives for each rank. Collective.
    pub fn of_rows(array: &'a Array, wanted: impl Fn(usize) -> Range<usize>) -> Self {
        Self::reading(std::slice::from_ref(array), |axis, position| {
            let rows = if axis == 1 { wanted(position) } else { 0..1 };
            rows.start as isize..rows.end as isize
        })
    }

    /// `wanted` gives the nodes that are read, by axis and position along it.
    fn reading(arrays: &'a [Array], wanted: impl Fn(usize, usize) -> Range<isize>) -> Self {
        let (grid, width) = (&*arrays[0].grid, arrays[0].width);
        let mut halo =
            Self { arrays, places: HashMap::new(), copies: Vec::new(), zeros: vec![ZERO; width] };
        let [along_y, along_z] = [1, 2].map(|axis| {
            let both = |other: usize| {
                (
                    other,
                    [(grid.position[axis], other), (other, grid.position[axis])]
                        .map(|(owner, reader)| lent(grid, axis, owner, wanted(axis, reader))),
                )
            };
            (0..grid.ranks[axis])
                .filter(|_| grid.machine.comm.size() > 1)
                .map(both)
                .filter(|(_, [ours, theirs])| !(ours.is_empty() && theirs.is_empty()))
                .collect::<Vec<_>>()
        });
        let mut parcels = Vec::new();
        for ((y, js), (z, ks)) in along_z
            .iter()
            .flat_map(|z| along_y.iter().map(move |y| (y, z)))
            .filter(|(y, z)| [0, y.0, z.0] != grid.position)
        {
            let rows = |side: usize| {
                ks[side].iter().flat_map(move |&k| js[side].iter().map(move |&j| [j, k]))
            };
            let mut outgoing = Vec::with_capacity(js[0].len() * ks[0].len() * arrays.len() * width);
            for row in rows(0).filter_map(|[j, k]| grid.row_at([0, j, k])) {
                arrays.iter().for_each(|array| outgoing.extend_from_slice(array.row(row)));
            }
            rows(1).for_each(|row| {
                _ = halo.places.insert(row, halo.places.len() * arrays.len() * width)
            });
            parcels.push((y + grid.ranks[1] * z, outgoing, rows(1).count() * arrays.len() * width));
        }
        halo.copies = vec![ZERO; halo.places.len() * arrays.len() * width];
        let mut rest = &mut halo.copies[..];
        let messages = parcels.iter().map(|(peer, outgoing, length)| {
            let incoming = bytemuck::cast_slice_mut(
                rest.split_off_mut(..*length).expect("the parcels add up"),
            );
            Message { to: *peer, outgoing: bytemuck::cast_slice(outgoing), from: *peer, incoming }
        });
        grid.machine.comm.exchange(messages.collect(), || ());
        halo
    }

    /// The row of an array at some distance from one of this rank's, along the second and third axis.
    pub fn row(&self, array: usize, row: Line, [dj, dk]: [isize; 2]) -> &[C64] {
        let grid = &*self.arrays[0].grid;
        let Some((j, k)) = wrapped(grid, 1, row.index[1] as isize + dj).zip(wrapped(
            grid,
            2,
            row.index[2] as isize + dk,
        )) else {
            return &self.zeros;
        };
        self.row_at(array, [j, k])
    }

    /// By its place along the second and third axis.
    pub fn row_at(&self, array: usize, [j, k]: [usize; 2]) -> &[C64] {
        let width = self.zeros.len();
        self.arrays[0].grid.row_at([0, j, k]).map_or_else(
            || &self.copies[self.places[&[j, k]] + array * width..][..width],
            |row| self.arrays[array].row(row),
        )
    }
}
