//! The Dirac operator restricted to the deflation subspace, `P† D P`.
//!
//! It couples a block to itself and to its neighbours, by dense matrices. Since `P` keeps the
//! chiralities apart, it is `γ₅`-Hermitian like `D`, with `γ₅ = ±1` on the two halves of a site.

use super::schwarz::{BlockDirac, BlockWork};
use super::subspace::Subspace;
use halocline_kernels::components::{HALF_SPINOR, SPINOR};
use halocline_kernels::{
    BlockKernels, Buffer, Direction, FaceSite, Kernels, Step, View, pack, unpack,
};
use halocline_lattice::{Field, Ghosts, Sites, exchange};
use halocline_linalg::Vector;

pub(super) struct CoarseDirac {
    /// By direction, in half precision. Like `diagonal` they have no twisted mass.
    pub links: Vec<Field<f32>>,
    diagonal: Field<f32>,
}

/// The diagonal with a twisted mass: itself on the even sites, and its inverse on the odd ones.
pub(super) struct CoarseDiagonal {
    pub twisted_mass: f64,
    pub matrices: Field<f32>,
}

fn gamma5(subspace: &Subspace, component: usize) -> f32 {
    if component < subspace.modes { 1.0 } else { -1.0 }
}

/// The elements of a matrix, as the places of the real and the imaginary part.
fn entry(subspace: &Subspace, row: usize, column: usize) -> [usize; 2] {
    let place = column * 4 * subspace.modes + subspace.position(row);
    [place, place + subspace.blocks.coarse.lanes]
}

/// `A_-μ(x) = γ₅ A_+μ(x - μ)† γ₅`. Collective.
fn backward_links(subspace: &Subspace, axis: usize, forward: &Field<f32>) -> Field<f32> {
    let (layout, direction, size) =
        (&subspace.blocks.coarse, Direction::backward(axis), 2 * subspace.modes);
    let step = |site: usize| layout.stencil.steps[site][direction.index()];
    let (matrix, length) =
        (|site: u32| forward.part(&(site as usize..site as usize + 1)), size * size);
    let mut backward = forward.zero_like();
    for colour in Sites::PARITIES {
        let mut ghosts = [Ghosts::new(layout, direction, colour, forward.components)];
        exchange(
            layout,
            &mut ghosts,
            |_, face, out| {
                face.iter().zip(out.chunks_exact_mut(length)).for_each(|(entry, out)| {
                    out.copy_from_slice(matrix(step(entry.site as usize).site))
                });
            },
            || (),
        );
        let ghosts = ghosts[0].view();
        Field::update_together(&mut [&mut backward], (colour, 1), |site, out| {
            let source = match step(site.start) {
                Step { ghost: Step::ABSENT, .. } => return,
                Step { ghost: Step::LOCAL, site, .. } => matrix(site),
                Step { ghost, .. } => {
                    &ghosts.data[(ghost as usize - ghosts.first) * length..][..length]
                }
            };
            for (column, out) in out[0].chunks_exact_mut(size).enumerate() {
                for (row, out) in out.iter_mut().enumerate() {
                    let ([re, im], sign) = (
                        unpack(source[row * size + column]),
                        gamma5(subspace, row) * gamma5(subspace, column),
                    );
                    *out = pack(sign * re, -sign * im);
                }
            }
        });
    }
    backward
}

/// For each coarse component, the ghosts of its basis vector in a forward direction. Collective.
fn basis_ghosts(
    subspace: &Subspace,
    work: &BlockWork,
    direction: Direction,
    colour: Sites,
) -> Vec<Ghosts<f32>> {
    let layout = &subspace.blocks.layout;
    let mut ghosts: Vec<_> = (0..2 * subspace.modes)
        .map(|_| Ghosts::new(layout, direction, colour, HALF_SPINOR))
        .collect();
    let fill = |component: usize, face: &[FaceSite], mut out: &mut [f32]| {
        let source = |entry: &FaceSite| {
            layout.stencil.steps[entry.site as usize][direction.index()].site as usize
                / layout.granule
        };
        let mut vector = Buffer::zeroed(layout.granule * SPINOR * layout.lanes);
        for entries in face.chunk_by(|a, b| source(a) == source(b)) {
            subspace.vector(source(&entries[0]), component, &mut vector);
            let out =
                out.split_off_mut(..entries.len() * HALF_SPINOR * layout.lanes).unwrap_or_default();
            f32::hop_ghosts(
                layout.level,
                &work.outer_from(source(&entries[0]), &vector),
                direction,
                entries,
                out,
            );
        }
    };
    exchange(layout, &mut ghosts, fill, || ());
    ghosts
}

impl CoarseDirac {
    /// Collective.
    pub fn new(subspace: &Subspace, dirac: &BlockDirac) -> Self {
        let (blocks, operator) = (&*subspace.blocks, dirac.system(None));
        let (layout, work) = (&blocks.layout, operator.work(View::default()));
        let (size, lanes) = (2 * subspace.modes, blocks.coarse.lanes);
        // The forward links, which take half the room, and then the diagonal.
        let mut matrices = [0, 1, 2, 3, 4]
            .map(|k| subspace.coarse_field(Sites::All, if k < 4 { size / 2 } else { size }));
        for colour in Sites::PARITIES {
            let ghosts = [0, 1, 2, 3]
                .map(|axis| basis_ghosts(subspace, &work, Direction::forward(axis), colour));
            Field::update_together(&mut matrices.each_mut(), (colour, 1), |site, matrices| {
                let block = site.start;
                let [mut vector, mut image] =
                    [(); 2].map(|()| Buffer::zeroed(layout.granule * SPINOR * layout.lanes));
                let (forward, diagonal) = matrices.split_at_mut(4);
                for (component, column) in diagonal[0].chunks_exact_mut(2 * size).enumerate() {
                    subspace.vector(block, component, &mut vector);
                    work.apply_inner(block, &vector, &mut image);
                    subspace.restrict_block(block, &image, &subspace.sites, column);
                }
                let mut column = vec![0.0; 2 * size];
                for (axis, link) in forward.iter_mut().enumerate() {
                    let next = blocks.coarse.stencil.steps[block][2 * axis].site as usize;
                    let face = &blocks.faces[2 * axis];
                    for (component, packed) in link.chunks_exact_mut(size).enumerate() {
                        subspace.vector(next, component, &mut vector);
                        f32::hop_along(
                            layout.level,
                            &work.outer_from(next, &vector),
                            (axis, ghosts[axis][component].view()),
                            (blocks.range(block).start, face),
                            &mut image,
                        );
                        subspace.restrict_block(block, &image, face, &mut column);
                        for (row, word) in packed.iter_mut().enumerate() {
                            let place = subspace.position(row);
                            *word = pack(column[place], column[place + lanes]);
                        }
                    }
                }
            });
        }
        let [forward @ .., diagonal] = matrices;
        let both = |(axis, forward): (usize, Field<f32>)| {
            let backward = backward_links(subspace, axis, &forward);
            [forward, backward]
        };
        Self { links: forward.into_iter().enumerate().flat_map(both).collect(), diagonal }
    }

    pub fn twisted(&self, subspace: &Subspace, twisted_mass: f64) -> CoarseDiagonal {
        let (mut matrices, size) = (self.diagonal.clone(), 2 * subspace.modes);
        let (odd, level) = (matrices.layout.range(Sites::Odd), matrices.layout.level);
        Field::update_together(&mut [&mut matrices], (Sites::All, 1), |site, out| {
            let out = &mut *out[0];
            (0..size).for_each(|k| {
                out[entry(subspace, k, k)[1]] += gamma5(subspace, k) * twisted_mass as f32
            });
            // A singular block is left out of the coarse correction.
            if odd.contains(&site.start) && !f32::coarse_invert(level, size, out) {
                out.fill(0.0);
            }
        });
        CoarseDiagonal { twisted_mass, matrices }
    }
}
