//! The deflation subspace: a few fields that are rich in low modes, cut into blocks and
//! chiralities and made orthonormal. Its components on a block are one site of a coarse field.

use halocline_kernels::components::SPINOR;
use halocline_kernels::{BASIS_GROUP, BlockKernels, position, with_scratch};
use halocline_lattice::{Blocks, Field, Sites};
use std::sync::Arc;

pub(super) struct Subspace {
    pub blocks: Arc<Blocks>,
    /// The number of fields, a multiple of 8; a coarse site has twice as many components.
    pub modes: usize,
    /// For each block, the fields' parts in half precision, as the kernels store them.
    basis: Field<f32>,
    /// The numbers of all vector sites of a block.
    pub sites: Vec<u32>,
}

/// The elements of a block spinor that belong to one chirality.
fn chiral_part(
    spinor: &mut [f32],
    lanes: usize,
    chirality: usize,
) -> impl Iterator<Item = &mut [f32]> {
    spinor.chunks_exact_mut(SPINOR / 2 * lanes).skip(chirality).step_by(2)
}

/// Gives each chirality of a block spinor the norm 1.
fn normalise(spinor: &mut [f32], lanes: usize) {
    for chirality in 0..2 {
        let mut squares = [0.0; SPINOR / 2];
        for row in chiral_part(spinor, lanes, chirality)
            .flat_map(|part| part.as_chunks::<{ SPINOR / 2 }>().0)
        {
            squares.iter_mut().zip(row).for_each(|(sum, x)| *sum += x * x);
        }
        let scale = squares.iter().sum::<f32>().max(f32::MIN_POSITIVE).sqrt().recip();
        chiral_part(spinor, lanes, chirality)
            .for_each(|part| part.iter_mut().for_each(|x| *x *= scale));
    }
}

impl Subspace {
    pub fn new(blocks: &Arc<Blocks>, fields: &[Field<f32>]) -> Self {
        let (layout, modes) = (&blocks.layout, fields.len());
        let (level, lanes, sites): (_, _, Vec<u32>) =
            (layout.level, layout.lanes, (0..layout.granule as u32).collect());
        let mut basis = Field::zeros(layout, Sites::All, SPINOR / 2 * modes);
        Field::update_together(&mut [&mut basis], (Sites::All, layout.granule), |range, basis| {
            let (basis, length) = (&mut *basis[0], range.len() * SPINOR * lanes);
            let mut overlaps = vec![0.0; 4 * modes];
            with_scratch(length, |vector| {
                for (k, field) in fields.iter().enumerate() {
                    vector.copy_from_slice(field.part(&range));
                    // Gram-Schmidt twice. Kernels take whole groups, whose later vectors are still zero.
                    let earlier = &basis[..k.next_multiple_of(BASIS_GROUP) * length / 2];
                    for _ in 0..2 {
                        f32::restrict(level, earlier, vector, &sites, (&mut overlaps, 1));
                        overlaps.iter_mut().for_each(|x| *x = -*x);
                        f32::prolong(level, earlier, (&overlaps, 1), vector);
                    }
                    normalise(vector, lanes);
                    f32::store_in_basis(level, vector, k, basis);
                }
            });
        });
        Self { blocks: blocks.clone(), modes, basis, sites }
    }

    /// Copies the basis vector of a coarse component on a block.
    pub fn vector(&self, block: usize, component: usize, out: &mut [f32]) {
        let (basis, chirality) =
            (self.basis.part(&self.blocks.range(block)), component / self.modes);
        f32::load_from_basis(
            self.blocks.layout.level,
            basis,
            component % self.modes,
            chirality,
            out,
        );
    }

    /// A coarse field with this many vectors on each site.
    pub fn coarse_field(&self, sites: Sites, vectors: usize) -> Field<f32> {
        Field::zeros(
            &self.blocks.coarse,
            sites,
            vectors * 4 * self.modes / self.blocks.coarse.lanes,
        )
    }

    /// Where the real part of a component lies in a coarse site.
    pub fn position(&self, component: usize) -> usize {
        position(component, self.blocks.coarse.lanes)
    }

    /// The coarse site of a block spinor that vanishes outside `sites`.
    pub fn restrict_block(&self, block: usize, spinor: &[f32], sites: &[u32], out: &mut [f32]) {
        f32::restrict(
            self.blocks.layout.level,
            self.basis.part(&self.blocks.range(block)),
            spinor,
            sites,
            (out, self.blocks.coarse.lanes),
        );
    }

    /// `P† x` for each field, all while a block's basis is in cache.
    pub fn restrict(&self, fields: &[&Field<f32>]) -> Vec<Field<f32>> {
        let mut coarse = vec![self.coarse_field(Sites::All, 1); fields.len()];
        Field::update_together(
            &mut coarse.iter_mut().collect::<Vec<_>>(),
            (Sites::All, 1),
            |site, outs| {
                for (field, out) in fields.iter().zip(outs) {
                    self.restrict_block(
                        site.start,
                        field.part(&self.blocks.range(site.start)),
                        &self.sites,
                        out,
                    );
                }
            },
        );
        coarse
    }

    /// `P c` for each coarse field.
    pub fn prolong(&self, coarse: &[Field<f32>]) -> Vec<Field<f32>> {
        let layout = &self.blocks.layout;
        let mut fields: Vec<_> =
            coarse.iter().map(|_| Field::zeros(layout, Sites::All, SPINOR)).collect();
        Field::update_together(
            &mut fields.iter_mut().collect::<Vec<_>>(),
            (Sites::All, layout.granule),
            |range, outs| {
                let block = range.start / layout.granule;
                for (coarse, out) in coarse.iter().zip(outs) {
                    f32::prolong(
                        layout.level,
                        self.basis.part(&range),
                        (coarse.part(&(block..block + 1)), coarse.layout.lanes),
                        out,
                    );
                }
            },
        );
        fields
    }
}
