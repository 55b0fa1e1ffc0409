//! The rows of some arrays on a rank and around it, for stencils.

use super::{Array, Basis, Grid, Line, with_scratch};
use halocline_linalg::{C64, ZERO};
use halocline_parallel::Message;
use std::collections::HashMap;
use std::ops::Range;

/// Rows of a plane that are worked on before the next plane, so that their neighbours stay in cache.
const BLOCK_BYTES: usize = 256 << 10;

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

/// Some neighbouring rows of all planes of a rank.
pub struct Block<'a> {
    /// Within a plane.
    pub rows: Range<usize>,
    /// By plane, and then by array.
    pub planes: Vec<Vec<&'a mut [C64]>>,
}

impl Grid {
    /// Deals some arrays out to the threads, in blocks whose neighbours stay in cache.
    pub fn deal_blocks(&self, arrays: &mut [Array], work: impl Fn(Block) + Sync) {
        let (width, rows, team) = (arrays[0].width, self.local[1].len(), &self.machine.team);
        let count = (size_of::<C64>() * width * arrays.len() * rows)
            .div_ceil(BLOCK_BYTES)
            .next_multiple_of(team.threads())
            .min(rows);
        let mut blocks: Vec<Block> = (0..count)
            .map(|k| Block { rows: rows * k / count..rows * (k + 1) / count, planes: Vec::new() })
            .collect();
        let mut rests: Vec<&mut [C64]> = arrays.iter_mut().map(Array::values_mut).collect();
        for _ in self.local[2].clone() {
            for Block { rows, planes } in &mut blocks {
                planes.push(
                    rests
                        .iter_mut()
                        .filter_map(|rest| rest.split_off_mut(..rows.len() * width))
                        .collect(),
                );
            }
        }
        blocks.retain(|block| !block.planes.is_empty());
        team.deal(blocks, work);
    }

    /// Changes the same row of some arrays at once, block by block, with so much scratch memory.
    pub fn update_by_blocks(
        &self,
        arrays: &mut [Array],
        scratch: usize,
        change: impl Fn(Line, &mut [&mut [C64]], &mut [C64]) + Sync,
    ) {
        let (width, height) = (arrays[0].width, self.local[1].len());
        self.deal_blocks(arrays, |Block { rows, planes }| {
            with_scratch(scratch, |scratch| {
                let mut current = Vec::new();
                for (plane, mut parts) in planes.into_iter().enumerate() {
                    for j in rows.clone() {
                        current.clear();
                        current.extend(
                            parts.iter_mut().filter_map(|part| part.split_off_mut(..width)),
                        );
                        change(self.row(plane * height + j), &mut current, scratch);
                    }
                }
            })
        });
    }
}
