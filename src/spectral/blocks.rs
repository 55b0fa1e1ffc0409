//! Work on the rows of a rank in an order that keeps the neighbours of a stencil in cache.

use super::{Array, Grid, Line, with_scratch};
use halocline_linalg::C64;
use std::ops::Range;

/// Rows of a plane that are worked on before the next plane, so that their neighbours stay in cache.
const BLOCK_BYTES: usize = 256 << 10;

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
