//! Where the files of a field that openQCD has exported by blocks are, and what their headers say.
//!
//! Block number `k` of the configuration `NAME` is the file `NAME_bk`. The blocks are numbered with z
//! fastest, and lie in the folders `k / n` and `k % n` below that, where `n` is the number of blocks for
//! each I/O node. Files that have been gathered into one folder are found too.

use super::source::{Parsed, Source};
use halocline_lattice::{Point, describe};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// The extents of the lattice and of a block, the origin of this block, and three times the plaquette.
pub(super) const HEADER_BYTES: usize = 56;
const BYTES_PER_SITE: u64 = 4 * 18 * 8;
const MOST_BLOCKS: usize = 1 << 20;
/// How the name of the first block's file ends.
pub const FIRST_BLOCK: &str = "_b0";

#[derive(Clone, Copy, PartialEq)]
pub(super) struct BlockHeader {
    pub size: Point,
    pub block: Point,
    pub origin: Point,
    pub plaquette_bytes: [u8; 8],
}

impl BlockHeader {
    /// `None` unless these bytes start a block. In a whole field, the plaquette stands where a block
    /// has its extents, and cannot be taken for them.
    pub fn parse(start: &[u8]) -> Option<Self> {
        let words = start.get(..HEADER_BYTES)?.as_chunks::<4>().0;
        let [size, block, origin] = [0, 4, 8]
            .map(|first| [0, 1, 2, 3].map(|axis| u32::from_le_bytes(words[first + axis]) as usize));
        let tiles = |axis: usize| {
            block[axis] > 0
                && block[axis].is_multiple_of(2)
                && size[axis].is_multiple_of(block[axis])
        };
        let plaquette_bytes = start.as_chunks().0[6];
        (0..4).all(tiles).then_some(Self { size, block, origin, plaquette_bytes })
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Blocks {
    size: Point,
    pub extents: Point,
    /// The file of the first block, without its last digit.
    stem: PathBuf,
    /// The blocks of one I/O node; `None` if all lie in one folder.
    per_node: Option<usize>,
}

impl Blocks {
    /// Finds the other blocks beside the first, and checks their headers and lengths.
    pub fn find(first: &Path, header: BlockHeader) -> Parsed<Self> {
        let name = first.file_name().and_then(|name| name.to_str()?.strip_suffix(FIRST_BLOCK));
        let Some(name) = name.filter(|_| header.origin == [0; 4]) else {
            return Err(format!(
                "this is one block of an openQCD field; name the file of the first, which ends in {FIRST_BLOCK}, \
                 and the others are found from it"
            ));
        };
        let stem = first.with_file_name(format!("{name}_b"));
        let mut blocks = Self { size: header.size, extents: header.block, stem, per_node: None };
        let count = blocks.count();
        if count > MOST_BLOCKS {
            return Err(format!(
                "its header claims {count} blocks, but there may be at most {MOST_BLOCKS}"
            ));
        } else if count > 1 && !blocks.path(1).exists() {
            let starts_a_node = |&number: &usize| {
                count.is_multiple_of(number)
                    && Self { per_node: Some(number), ..blocks.clone() }.path(number).exists()
            };
            blocks.per_node = Some((1..count).find(starts_a_node).unwrap_or(count));
        }
        for number in 0..count {
            let expected = BlockHeader { origin: blocks.origin(number), ..header };
            blocks.check(number, expected).map_err(|cause| {
                let path = blocks.path(number);
                format!("block {number} of its {count}, looked for in {}: {cause}", path.display())
            })?;
        }
        Ok(blocks)
    }

    fn check(&self, number: usize, expected: BlockHeader) -> Parsed<()> {
        let source = Source::open(&self.path(number), None)?;
        let sites: u64 = self.extents.iter().map(|&extent| extent as u64).product();
        let needed = HEADER_BYTES as u64 + BYTES_PER_SITE * sites;
        if BlockHeader::parse(&source.bytes(0, HEADER_BYTES)?) != Some(expected) {
            Err(format!("it is not the block at {} of the same field", describe(expected.origin)))
        } else if source.length != needed {
            Err(format!("it needs {needed} bytes, but has {}", source.length))
        } else {
            Ok(())
        }
    }

    fn along(&self, axis: usize) -> usize {
        self.size[axis] / self.extents[axis]
    }

    pub fn count(&self) -> usize {
        (0..4).map(|axis| self.along(axis)).product()
    }

    pub fn origin(&self, number: usize) -> Point {
        std::array::from_fn(|axis| {
            let stride: usize = (axis + 1..4).map(|later| self.along(later)).product();
            number / stride % self.along(axis) * self.extents[axis]
        })
    }

    pub fn path(&self, number: usize) -> PathBuf {
        let mut name = self.stem.file_name().unwrap_or_default().to_owned();
        name.push(number.to_string());
        let Some(per_node) = self.per_node.filter(|_| number > 0) else {
            return self.stem.with_file_name(name);
        };
        // Not by `..`, since the folders of the nodes are often links to their own disks.
        let first = std::path::absolute(&self.stem).unwrap_or_else(|_| self.stem.clone());
        let top = first.ancestors().nth(3).unwrap_or(&first);
        top.join((number / per_node).to_string()).join((number % per_node).to_string()).join(name)
    }
}
