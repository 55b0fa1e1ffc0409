//! The Schwarz alternating procedure of Lüscher, *Solution of the Dirac equation in lattice QCD
//! using a domain decomposition method* (2004).
//!
//! A cycle improves the solution on all black blocks and then on all white ones. Each block takes a
//! few minimal-residual steps with its even-odd preconditioned operator `P D P`, all in cache. Ranks
//! talk only when the colour changes.

use crate::dirac::{Dirac, EvenOddForm, TwistedMass, WilsonClover, hop_only};
use halocline_kernels::components::{CLOVER, QUARK_LINKS, SPINOR};
use halocline_kernels::{
    BlockKernels, Combination, Diagonal, Finish, Hop, Kernels, Level, Pass, View, with_scratch,
};
use halocline_lattice::{Blocks, Field, Point, Sites};
use halocline_linalg::Vector;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Smoothing {
    pub cycles: usize,
    /// Minimal-residual steps on a block.
    pub steps: usize,
}

/// The Dirac operator laid out in blocks.
pub struct BlockDirac {
    pub blocks: Arc<Blocks>,
    pub(super) dirac: Dirac<f32>,
}

impl BlockDirac {
    pub fn new(operators: &WilsonClover, extents: Point) -> Self {
        let blocks = operators.lattice.blocks(extents);
        Self { dirac: operators.single.on(&blocks.layout), blocks }
    }

    pub fn spinor(&self) -> Field<f32> {
        self.dirac.spinor(Sites::All)
    }

    /// The operator of a system; `None` leaves out all twisted mass.
    pub fn system(&self, system: Option<EvenOddForm>) -> Schwarz<'_> {
        let quark = &self.dirac.quark;
        let twists = system
            .map_or([0.0; 2], |system| [quark.twisted_mass + system.mu, quark.odd_twisted_mass()])
            .map(|mu| TwistedMass::new(&self.blocks.layout, mu));
        Schwarz {
            blocks: &self.blocks,
            dirac: &self.dirac,
            twists,
            adjoint: system.is_some_and(|system| system.adjoint),
        }
    }
}

pub struct Schwarz<'a> {
    blocks: &'a Blocks,
    dirac: &'a Dirac<f32>,
    /// On the even and on the odd sites.
    twists: [TwistedMass<f32>; 2],
    adjoint: bool,
}

/// What threads need to work on blocks.
pub(super) struct BlockWork<'a> {
    blocks: &'a Blocks,
    level: Level,
    /// The hops between blocks, on the source that was given.
    outer: Hop<'a, f32>,
    direct: [Diagonal<'a, f32>; 2],
    inverse: Diagonal<'a, f32>,
}

impl BlockWork<'_> {
    /// The hops within a block, from a source that starts at the block's site `source.first`.
    fn inner<'a>(&'a self, block: usize, source: View<'a, f32>) -> Hop<'a, f32> {
        let mut links = self.outer.links;
        links.rows = links.rows.renumbered(self.blocks.range(block).start);
        Hop { stencil: self.blocks.inner(block), links, source, ..self.outer }
    }

    /// A hop within a block, onto its sites of one parity.
    fn sweep(&self, hop: &Hop<f32>, finish: &Finish<f32>, odd: bool, out: &mut [f32]) {
        f32::hop(
            self.level,
            hop,
            finish,
            &Default::default(),
            Pass::All,
            usize::from(odd) * hop.stencil.steps.len() / 2,
            out,
        );
    }

    /// The memory that the next block will need, given this block's part of two fields.
    fn next_block(
        &self,
        block: usize,
        fields: [&[f32]; 2],
    ) -> impl Iterator<Item = (usize, usize)> + use<> {
        let halves = |view: View<f32>, components: usize, first: usize, count: usize| {
            let bytes = size_of::<f32>()
                * components
                * self.blocks.layout.lanes
                * self.blocks.layout.granule
                / 2;
            (view.data.as_ptr().addr() + (2 * (block + 1) + first) * bytes, count * bytes)
        };
        let clover =
            [(self.inverse, 1), (self.direct[0], 0)].map(|(diagonal, parity)| match diagonal {
                Diagonal::Clover { blocks, .. } => Some(halves(blocks, CLOVER, parity, 1)),
                _ => None,
            });
        let fields = fields.map(|field| (field.as_ptr_range().end.addr(), size_of_val(field)));
        [halves(self.outer.links.rows, QUARK_LINKS, 0, 2)]
            .into_iter()
            .chain(clover.into_iter().flatten())
            .chain(fields)
    }

    /// `out ← keep · out + Σ x · term` on a block.
    fn combine<const N: usize>(&self, keep: f64, terms: [(f64, &[f32]); N], out: &mut [f32]) {
        let terms = &terms.map(|(x, term)| ([x, 0.0], term));
        f32::combine(
            self.level,
            &Combination { components: SPINOR, keep: [keep, 0.0], terms, norm: false },
            0,
            out,
        );
    }

    /// `out ← D_Λ x` on a block.
    pub fn apply_inner(&self, block: usize, x: &[f32], out: &mut [f32]) {
        let (x, first) = (View { data: x, first: 0 }, self.blocks.range(block).start);
        for (parity, out) in out.chunks_exact_mut(x.data.len() / 2).enumerate() {
            let finish =
                Finish { own: Some((self.direct[parity].renumbered(first), x)), ..hop_only(1.0) };
            self.sweep(&self.inner(block, x), &finish, parity == 1, out);
        }
    }

    /// The hops into a block from the others, finished as `finish` says.
    fn outer_hops(
        &self,
        block: usize,
        ghosts: &[View<f32>; 8],
        finish: Finish<f32>,
        out: &mut [f32],
    ) {
        f32::hop(
            self.level,
            &self.outer,
            &finish,
            ghosts,
            Pass::All,
            self.blocks.range(block).start,
            out,
        );
    }

    /// The hops between blocks, on a source that has the spinor of one block alone.
    pub fn outer_from<'a>(&'a self, block: usize, spinor: &'a [f32]) -> Hop<'a, f32> {
        Hop { source: View { data: spinor, first: self.blocks.range(block).start }, ..self.outer }
    }

    /// Adds an approximation of `D_Λ⁻¹ residual` to the solution, and updates the residual.
    fn solve(&self, block: usize, steps: usize, [residual, solution, scratch]: [&mut [f32]; 3]) {
        let mut next = self.next_block(block, [residual, solution]);
        let mut hop = |source: &[f32], finish: &Finish<f32>, odd: bool, out: &mut [f32]| {
            let source =
                View { data: source, first: if odd { 0 } else { self.blocks.layout.granule / 2 } };
            self.sweep(
                &Hop { lookahead: next.next().unwrap_or_default(), ..self.inner(block, source) },
                finish,
                odd,
                out,
            );
        };
        let (sites, half) = (self.blocks.range(block), residual.len() / 2);
        let [(r_even, r_odd), (x_even, x_odd), (image, between)] =
            [residual, solution, scratch].map(|field| field.split_at_mut(half));
        let (direct, inverse) =
            (self.direct[0].renumbered(sites.start), self.inverse.renumbered(sites.start));

        f32::diagonal(
            self.level,
            &inverse,
            self.blocks.inner(block),
            self.outer.adjoint,
            (sites.len() / 2, None),
            r_odd,
        );
        hop(r_odd, &Finish { accumulate: Some(-1.0), ..hop_only(1.0) }, false, r_even);
        self.combine(1.0, [(1.0, r_odd)], x_odd);
        r_odd.fill(0.0);
        for _ in 0..steps {
            hop(r_even, &Finish { after: inverse, ..hop_only(-1.0) }, true, between);
            hop(
                between,
                &Finish { own: Some((direct, View { data: r_even, first: 0 })), ..hop_only(1.0) },
                false,
                image,
            );
            f32::minimal_residual(self.level, [image, between], r_even, [x_even, x_odd]);
        }
    }
}

impl Schwarz<'_> {
    pub(super) fn work<'a>(&'a self, source: View<'a, f32>) -> BlockWork<'a> {
        BlockWork {
            blocks: self.blocks,
            level: self.blocks.layout.level,
            outer: self.dirac.hopping(source, self.adjoint),
            direct: self.twists.each_ref().map(|twist| self.dirac.site_term.direct(twist)),
            inverse: self.dirac.site_term.inverse(),
        }
    }

    /// Calls `visit(work, ghosts, block, [its part of x, of y])` for the blocks of one colour, with
    /// the hops between blocks reading the other colour of `x`. Blocks that need no ghosts go first,
    /// while the messages travel. Collective.
    fn each_block(
        &self,
        colour: Sites,
        [x, y]: [&mut Field<f32>; 2],
        visit: impl Fn(&BlockWork, &[View<f32>; 8], usize, [&mut [f32]; 2]) + Sync,
    ) {
        let (((stride, x), other), ((_, y), _)) = (x.split(colour), y.split(colour));
        let (blocks, layout, work) = (self.blocks, &self.blocks.layout, self.work(other));
        let mut pass = |ghosts: &[View<f32>; 8], outer: bool| {
            Field::update_parts(
                layout,
                vec![(stride, &mut *x), (stride, &mut *y)],
                (colour, layout.granule),
                |range, parts| {
                    let block = range.start / layout.granule;
                    if let ([x, y], true) = (parts, blocks.is_outer(block) == outer) {
                        visit(&work, ghosts, block, [x, y]);
                    }
                },
            );
        };
        let (ghosts, ()) =
            self.dirac.fetch(&work.outer, colour, || pass(&Default::default(), false));
        if layout.is_split() {
            pass(&std::array::from_fn(|k| ghosts[k].view()), true);
        }
    }

    /// Improves `start` as a solution of `D x = b`; `None` stands for zero. Returns `[x, D x]`, the
    /// second at almost no cost. Collective.
    pub fn smooth(
        &self,
        smoothing: Smoothing,
        start: Option<Field<f32>>,
        b: &Field<f32>,
    ) -> [Field<f32>; 2] {
        let (from_zero, visits) = (start.is_none(), 2 * smoothing.cycles);
        // Between visits `rest` holds `b - D_Λ x`, and after a block's last visit `D x`.
        let (mut x, mut rest) = (start.unwrap_or_else(|| b.zero_like()), b.zero_like());
        for visit in 0..visits {
            self.each_block(
                Sites::PARITIES[visit % 2],
                [&mut x, &mut rest],
                |work, ghosts, block, [x, rest]| {
                    with_scratch(2 * x.len(), |scratch| {
                        let b = b.part(&work.blocks.range(block));
                        let (hops, scratch) = scratch.split_at_mut(x.len());
                        if visit < 2 {
                            if !from_zero {
                                work.apply_inner(block, x, rest);
                            }
                            work.combine(-1.0, [(1.0, b)], rest);
                        }
                        if visit > 0 || !from_zero {
                            work.outer_hops(block, ghosts, hop_only(1.0), hops);
                            work.combine(1.0, [(-1.0, hops)], rest);
                        } else {
                            hops.fill(0.0);
                        }
                        work.solve(block, smoothing.steps, [rest, x, scratch]);
                        if visit + 1 == visits {
                            work.combine(-1.0, [(1.0, b)], rest);
                        } else {
                            work.combine(1.0, [(1.0, hops)], rest);
                        }
                    })
                },
            );
        }
        self.each_block(Sites::Even, [&mut x, &mut rest], |work, ghosts, block, [_, rest]| {
            work.combine(-1.0, [(1.0, b.part(&work.blocks.range(block)))], rest);
            work.outer_hops(block, ghosts, Finish { accumulate: Some(1.0), ..hop_only(1.0) }, rest);
        });
        [x, rest]
    }
}
