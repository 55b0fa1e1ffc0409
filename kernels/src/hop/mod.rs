//! The hopping term of the Wilson-Dirac operator,
//!
//! `H ψ(x) = -½ Σ_μ [(1 - γ_μ) L(x,μ) ψ(x+μ) + (1 + γ_μ) L(x-μ,μ)† ψ(x-μ)]`,
//!
//! fused with the site-diagonal work that surrounds it in solvers. A backward term is formed at
//! the neighbour and then moved, whether within a rank or between two, so links need no halo and
//! every site sees one order of arithmetic.

mod by_spin;

use crate::clover::block::Blocks;
use crate::complex::Complex;
use crate::diagonal::{self, Diagonal};
use crate::exact::{Collector, ExactSum};
use crate::simd::{Vector, fence, is_amd, prefetch, reread, settle, write_past_caches};
use crate::spinor::{self, HalfSpinor, Spinor};
use crate::stencil::{Direction, FaceSite, Sites, Stencil, Step, View};
use crate::su3::{self, Colour, Matrix};
use bytemuck::{Zeroable, cast_slice_mut};
use std::cell::Cell;

/// The links `L = z U` that quarks see, where `z` is a phase or zero. Only two rows are stored;
/// the third is `z³ (row₁ × row₂)*`.
#[derive(Clone, Copy)]
pub struct QuarkLinks<'a, T> {
    pub rows: View<'a, T>,
    /// Slice table of `z³ = ±1` for the time links.
    pub time_sign: &'a [T],
    /// `z³` for the three spatial axes, unless all are 1.
    pub space_phase: Option<[[f64; 2]; 3]>,
}

/// `H` or `H†` on one field.
pub struct Hop<'a, T> {
    pub stencil: &'a Stencil,
    pub links: QuarkLinks<'a, T>,
    pub source: View<'a, T>,
    /// Also selects the adjoints of the diagonal operators in [`Finish`].
    pub adjoint: bool,
    /// The address and the bytes of memory to bring into cache along the way, for a later call.
    pub lookahead: (usize, usize),
}

/// What becomes of the hopping term: `result = after (before · own + scale · H source)`.
#[derive(Clone, Copy)]
pub struct Finish<'a, T> {
    pub scale: f64,
    /// `before` and `own`.
    pub own: Option<(Diagonal<'a, T>, View<'a, T>)>,
    pub after: Diagonal<'a, T>,
    /// `Some(x)` makes `out += x · result` of `out = result`.
    pub accumulate: Option<f64>,
    /// A multiple of a field that is added to `out` as well.
    pub extra: Option<(f64, View<'a, T>)>,
    /// Whether to return the squared norm of `out`.
    pub norm: bool,
    /// Whether to write past the caches, where `out` is not read.
    pub past_caches: bool,
}

/// Which sites a call works on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pass {
    /// Those that need no ghosts.
    Interior,
    /// The others.
    Faces,
    All,
}

/// Links of more bytes are prefetched this many sites ahead. That pays beyond the L2 cache, and
/// later on AMD CPUs, whose last cache is quicker.
const CACHED_LINK_BYTES: [usize; 2] = [1 << 20, 2 << 20];
const PREFETCH_DISTANCE: usize = 2;
const SHORT_SWEEP: usize = 32;

/// Two rows of each of a site's links.
type Rows<V> = [[Colour<V>; 2]; 4];

/// A [`Hop`] with its fields as vector sites.
pub(crate) struct Typed<'a, V: Vector> {
    hop: &'a Hop<'a, V::Scalar>,
    source: Sites<'a, Spinor<V>>,
    rows: Sites<'a, Rows<V>>,
    streaming: bool,
    /// In the short sweeps over a block, and on Intel CPUs with little else than links in the L2
    /// cache, prefetching into the L1 cache only gets in the way.
    stays_near: bool,
    /// The next address of [`Hop::lookahead`], and the cache lines that each direction asks for.
    lookahead: (Cell<usize>, usize),
    /// The next site's clover blocks and three spinors that are not in cache, or null. Each of the
    /// eight directions asks for an eighth, since requests in one burst would stall the arithmetic.
    upcoming: [*const V; 4],
}

impl<'a, V: Vector> Typed<'a, V> {
    #[inline(always)]
    pub fn new(hop: &'a Hop<'a, V::Scalar>) -> Self {
        let streaming = hop.stencil.steps.len() * size_of::<Rows<V>>()
            > CACHED_LINK_BYTES[usize::from(is_amd())];
        Self {
            streaming,
            stays_near: true,
            lookahead: (Cell::new(0), 0),
            upcoming: [hop.source.data.as_ptr().cast(); 4],
            hop,
            source: hop.source.typed(),
            rows: hop.links.rows.typed(),
        }
    }

    /// The `z³` of a site's time link, or any value for the other axes.
    #[inline(always)]
    fn time_sign<const AXIS: usize>(&self, site: usize) -> V {
        if AXIS == 0 { self.hop.stencil.at_time(self.hop.links.time_sign, site) } else { V::zero() }
    }

    /// Multiplies the last colour by `z³`, or by its conjugate. This stands in for the factor of
    /// the link's third row, and keeps branches out of the matrix product.
    #[inline(always)]
    fn rephase<const AXIS: usize>(&self, time_sign: V, conjugate: bool, spins: &mut [Colour<V>]) {
        if AXIS == 0 {
            for colours in spins {
                colours[2] = colours[2].scale(time_sign);
            }
        } else if let Some(phases) = &self.hop.links.space_phase {
            let [re, im] = phases[AXIS - 1];
            for colours in spins {
                colours[2] = Complex::of([re, if conjugate { -im } else { im }]) * colours[2];
            }
        }
    }

    #[inline(always)]
    fn upcoming_streams(
        &self,
        finish: &Finish<V::Scalar>,
        site: usize,
        out: *const V,
    ) -> [*const V; 4] {
        let mut streams = [std::ptr::null(), std::ptr::null(), std::ptr::null(), out];
        if let (Some((_, field)), _) | (_, Some((_, field))) = (&finish.own, &finish.extra) {
            streams[1] = field.address::<Spinor<V>>(site).cast();
        }
        if let (Some((Diagonal::Clover { blocks, .. }, _)), _)
        | (_, Diagonal::Clover { blocks, .. }) = (&finish.own, &finish.after)
        {
            streams[0] = blocks.address::<Blocks<V>>(site).cast();
        }
        if let Some(steps) = self.hop.stencil.steps.get(site + 1) {
            streams[2] = self.hop.source.address::<Spinor<V>>(steps[0].site as usize).cast();
        }
        streams
    }

    /// Asks for the link that a site needs from the direction of this index.
    #[inline(always)]
    fn prefetch_link<const NEAR: bool>(&self, site: usize, direction: usize) {
        if let Some(steps) =
            self.hop.stencil.steps.get(site).filter(|steps| steps[direction].is_present())
        {
            let owner = if direction % 2 == 1 { steps[direction].site as usize } else { site };
            let rows = self.hop.links.rows.address::<Rows<V>>(owner);
            prefetch::<NEAR, _>(rows.cast::<[Colour<V>; 2]>().wrapping_add(direction / 2));
        }
    }

    /// Asks for the link of the next direction, and when streaming also for a later site's link
    /// and for part of `upcoming`.
    #[inline(always)]
    fn prefetch<const AXIS: usize, const BACKWARD: bool>(&self, site: usize) {
        let direction = Direction { axis: AXIS, backward: BACKWARD }.index();
        if !self.stays_near {
            self.prefetch_link::<true>(site + (direction + 1) / 8, (direction + 1) % 8);
        }
        if self.streaming { self.prefetch_streams(site, direction) } else { self.look_ahead(1) }
    }

    /// Asks for the share of [`Hop::lookahead`] that falls to so many directions.
    #[inline(always)]
    fn look_ahead(&self, directions: usize) {
        let (next, lines) = &self.lookahead;
        let end = next.get() + 64 * directions * lines;
        while next.get() < end {
            prefetch::<false, _>(std::ptr::without_provenance::<u8>(next.replace(next.get() + 64)));
        }
    }

    #[inline(always)]
    fn prefetch_streams(&self, site: usize, direction: usize) {
        self.prefetch_link::<false>(site + PREFETCH_DISTANCE, direction);
        if !self.upcoming[0].is_null() {
            prefetch::<false, _>(self.upcoming[0].cast::<[V; 9]>().wrapping_add(direction));
        }
        for spinor in self.upcoming[1..].iter().filter(|spinor| !spinor.is_null()) {
            prefetch::<false, _>(spinor.cast::<[V; 3]>().wrapping_add(direction));
        }
    }

    /// What the neighbour of `step` sends: its projected spinor, already times `L†` if `BACKWARD`.
    #[inline(always)]
    fn send<const AXIS: usize, const BACKWARD: bool>(
        &self,
        adjoint: bool,
        step: Step,
    ) -> HalfSpinor<V> {
        let from = step.site as usize;
        if V::HAS_FEW_REGISTERS && BACKWARD {
            return by_spin::send_back::<V, AXIS>(self, adjoint, step);
        }
        let mut half = spinor::project(AXIS, BACKWARD != adjoint, self.source.at(from));
        if BACKWARD {
            self.rephase::<AXIS>(self.time_sign::<AXIS>(from), true, &mut half);
            let link = completed(&self.rows.at(from)[AXIS]);
            half = [su3::apply_adjoint(&link, &half[0]), su3::apply_adjoint(&link, &half[1])];
        }
        self.hop.stencil.line_up::<V, _>(step, &mut half);
        half
    }

    /// The projected and transported spinor that reaches `site` from one direction.
    #[inline(always)]
    pub fn arrival<const AXIS: usize, const BACKWARD: bool>(
        &self,
        ghosts: &[View<V::Scalar>; 8],
        adjoint: bool,
        site: usize,
    ) -> HalfSpinor<V> {
        let direction = Direction { axis: AXIS, backward: BACKWARD }.index();
        let step = self.hop.stencil.steps[site][direction];
        let mut half = if step.ghost == Step::LOCAL {
            self.send::<AXIS, BACKWARD>(adjoint, step)
        } else {
            *ghosts[direction].at(step.ghost as usize)
        };
        if !BACKWARD {
            let link = completed(&self.rows.at(site)[AXIS]);
            half = [su3::apply(&link, &half[0]), su3::apply(&link, &half[1])];
            self.rephase::<AXIS>(self.time_sign::<AXIS>(site), false, &mut half);
        }
        half
    }
}

#[inline(always)]
fn completed<V: Vector>([first, second]: &[Colour<V>; 2]) -> Matrix<V> {
    [*first, *second, su3::third_row(first, second)]
}

#[inline(always)]
fn add_direction<V: Vector, const AXIS: usize, const BACKWARD: bool>(
    sum: &mut Spinor<V>,
    hop: &Typed<V>,
    ghosts: &[View<V::Scalar>; 8],
    adjoint: bool,
    site: usize,
) {
    hop.prefetch::<AXIS, BACKWARD>(site);
    if hop.hop.stencil.steps[site][Direction { axis: AXIS, backward: BACKWARD }.index()]
        .is_present()
    {
        spinor::add_lifted(
            sum,
            AXIS,
            BACKWARD != adjoint,
            &hop.arrival::<AXIS, BACKWARD>(ghosts, adjoint, site),
        );
    }
}

/// A sum that has no terms yet: -0, which the compiler knows to add for free.
#[inline(always)]
fn empty_sum<V: Vector>() -> Spinor<V> {
    [[Complex::of([-0.0, -0.0]); 3]; 4]
}

/// `-2 H ψ` at one site.
#[inline(always)]
fn gather<V: Vector>(
    hop: &Typed<V>,
    ghosts: &[View<V::Scalar>; 8],
    adjoint: bool,
    site: usize,
) -> Spinor<V> {
    // Apart from `sum`, so that the empty sum is never stored.
    let mut first = empty_sum();
    add_direction::<V, 0, false>(&mut first, hop, ghosts, adjoint, site);
    let mut sum = first;
    settle(&mut sum);
    add_direction::<V, 0, true>(&mut sum, hop, ghosts, adjoint, site);
    settle(&mut sum);
    add_direction::<V, 1, false>(&mut sum, hop, ghosts, adjoint, site);
    settle(&mut sum);
    add_direction::<V, 1, true>(&mut sum, hop, ghosts, adjoint, site);
    settle(&mut sum);
    add_direction::<V, 2, false>(&mut sum, hop, ghosts, adjoint, site);
    settle(&mut sum);
    add_direction::<V, 2, true>(&mut sum, hop, ghosts, adjoint, site);
    settle(&mut sum);
    add_direction::<V, 3, false>(&mut sum, hop, ghosts, adjoint, site);
    settle(&mut sum);
    add_direction::<V, 3, true>(&mut sum, hop, ghosts, adjoint, site);
    sum
}

#[inline(always)]
pub(crate) fn along<V: Vector>(
    hop: &Hop<V::Scalar>,
    (axis, ghosts): (usize, View<V::Scalar>),
    (first, sites): (usize, &[u32]),
    out: &mut [V::Scalar],
) {
    assert!(!hop.adjoint);
    let (typed, ghosts) = (Typed { streaming: false, ..Typed::<V>::new(hop) }, &[ghosts; 8]);
    for &k in sites {
        let (mut sum, site) = (empty_sum(), first + k as usize);
        match axis {
            0 => add_direction::<V, 0, false>(&mut sum, &typed, ghosts, false, site),
            1 => add_direction::<V, 1, false>(&mut sum, &typed, ghosts, false, site),
            2 => add_direction::<V, 2, false>(&mut sum, &typed, ghosts, false, site),
            _ => add_direction::<V, 3, false>(&mut sum, &typed, ghosts, false, site),
        }
        let out = &mut cast_slice_mut::<_, Spinor<V>>(out)[k as usize];
        *out = Spinor::<V>::zeroed();
        add_scaled(out, V::of(-0.5), &sum);
    }
}

#[inline(always)]
pub(crate) fn apply<V: Vector>(
    hop: &Hop<V::Scalar>,
    finish: &Finish<V::Scalar>,
    ghosts: &[View<V::Scalar>; 8],
    pass: Pass,
    first: usize,
    out: &mut [V::Scalar],
) -> ExactSum {
    let scale = V::of(-0.5 * finish.scale);
    let (mut typed, mut norms) = (Typed::<V>::new(hop), Collector::new());
    let outs = cast_slice_mut::<_, Spinor<V>>(out);
    let has_clover = matches!(finish.after, Diagonal::Clover { .. })
        || matches!(finish.own, Some((Diagonal::Clover { .. }, _)));
    typed.stays_near = outs.len() <= SHORT_SWEEP || !(typed.streaming || has_clover || is_amd());
    let past_caches =
        finish.past_caches && finish.accumulate.is_none() && finish.extra.is_none() && !finish.norm;
    typed.lookahead =
        (Cell::new(hop.lookahead.0), hop.lookahead.1.div_ceil(64 * 8 * outs.len().max(1)));
    let [mut result, mut image] = [Spinor::<V>::zeroed(); 2];
    let mut third_rows = [Colour::<V>::zeroed(); 8];
    for (k, out) in outs.iter_mut().enumerate() {
        let site = first + k;
        if pass != Pass::All && hop.stencil.on_face[site] != (pass == Pass::Faces) {
            continue;
        }
        if typed.streaming {
            let next = if past_caches { std::ptr::null() } else { out.as_ptr().wrapping_add(4) };
            typed.upcoming = typed.upcoming_streams(finish, site + 1, next.cast());
        }
        match (V::HAS_FEW_REGISTERS, hop.adjoint) {
            (true, true) => {
                by_spin::gather(&typed, ghosts, true, site, &mut third_rows, &mut result)
            }
            (true, false) => {
                by_spin::gather(&typed, ghosts, false, site, &mut third_rows, &mut result)
            }
            (false, true) => result = gather(&typed, ghosts, true, site),
            (false, false) => result = gather(&typed, ghosts, false, site),
        }
        reread::<V, _>(&result);
        if let Some((before, own)) = &finish.own {
            diagonal::at_site(before, hop.stencil, hop.adjoint, site, own.at(site), &mut image);
            for (z, &own) in
                result.as_flattened_mut().iter_mut().zip(reread::<V, _>(&image).as_flattened())
            {
                *z = z.scale(scale) + own;
            }
        } else {
            for z in result.as_flattened_mut() {
                *z = z.scale(scale);
            }
        }
        let mut done = reread::<V, _>(&result);
        if !matches!(finish.after, Diagonal::Unit) {
            diagonal::at_site(&finish.after, hop.stencil, hop.adjoint, site, done, &mut image);
            if V::HAS_FEW_REGISTERS {
                done = reread::<V, _>(&image);
            } else {
                result = image;
                done = &result;
            }
        }
        match finish.accumulate {
            Some(x) => add_scaled(out, V::of(x), done),
            None if past_caches => {
                for (out, z) in out.as_flattened_mut().iter_mut().zip(done.as_flattened()) {
                    // SAFETY: nothing reads `out` before the fence.
                    unsafe {
                        write_past_caches(z.re, &mut out.re);
                        write_past_caches(z.im, &mut out.im);
                    }
                }
            }
            None => {
                for (out, z) in out.as_flattened_mut().iter_mut().zip(done.as_flattened()) {
                    *out = *z;
                }
            }
        }
        if let Some((x, field)) = &finish.extra {
            add_scaled(out, V::of(*x), field.at(site));
        }
        if finish.norm {
            norms.push(spinor::norm2(out));
        }
    }
    if past_caches {
        fence();
    }
    norms.finish()
}

#[inline(always)]
fn add_scaled<V: Vector>(sum: &mut Spinor<V>, x: V, psi: &Spinor<V>) {
    for spin in 0..4 {
        for c in 0..3 {
            sum[spin][c] = sum[spin][c].plus_scaled(x, psi[spin][c]);
        }
    }
}

#[inline(always)]
fn fill_axis<V: Vector, const AXIS: usize>(
    hop: &Hop<V::Scalar>,
    direction: Direction,
    face: &[FaceSite],
    out: &mut [V::Scalar],
) {
    let typed = Typed::<V>::new(hop);
    for (ghost, entry) in cast_slice_mut::<_, HalfSpinor<V>>(out).iter_mut().zip(face) {
        let step = hop.stencil.steps[entry.site as usize][direction.index()];
        *ghost = match (direction.backward, hop.adjoint) {
            (false, false) => typed.send::<AXIS, false>(false, step),
            (false, true) => typed.send::<AXIS, false>(true, step),
            (true, false) => typed.send::<AXIS, true>(false, step),
            (true, true) => typed.send::<AXIS, true>(true, step),
        };
    }
}

#[inline(always)]
pub(crate) fn fill_ghosts<V: Vector>(
    hop: &Hop<V::Scalar>,
    direction: Direction,
    face: &[FaceSite],
    out: &mut [V::Scalar],
) {
    match direction.axis {
        0 => fill_axis::<V, 0>(hop, direction, face, out),
        1 => fill_axis::<V, 1>(hop, direction, face, out),
        2 => fill_axis::<V, 2>(hop, direction, face, out),
        _ => fill_axis::<V, 3>(hop, direction, face, out),
    }
}

#[inline(always)]
pub(crate) fn store_rows<V: Vector>(
    stencil: &Stencil,
    links: &[View<V::Scalar>; 4],
    factors: &[[&[V::Scalar]; 2]; 4],
    first: usize,
    out: &mut [V::Scalar],
) {
    for (k, rows) in cast_slice_mut::<_, Rows<V>>(out).iter_mut().enumerate() {
        for axis in 0..4 {
            let [re, im] = factors[axis];
            let z = Complex::new(stencil.at_time(re, first + k), stencil.at_time(im, first + k));
            let link: &Matrix<V> = links[axis].at(first + k);
            for (out, entry) in rows[axis].as_flattened_mut().iter_mut().zip(link.as_flattened()) {
                *out = z * *entry;
            }
        }
    }
}
