//! The sum of the hopping term for CPUs with 16 vector registers, in the same order of arithmetic as on
//! the others. One spin of a half spinor and its image fill 12 registers, so the link is read from memory for
//! each spin, and the sum stays there too.

use super::{Gather, Typed, empty_sum};
use crate::simd::{Shuffle, Vector, reread, shuffle_site};
use crate::spinor::{self, HalfSpinor, Spinor};
use crate::stencil::{Direction, Step};
use crate::su3::{self, Colour};

/// A link as one site sees it.
struct Link<'a, V> {
    rows: &'a [Colour<V>; 2],
    third_row: &'a Colour<V>,
    time_sign: V,
    /// What lines the neighbour's lanes up with those of the site.
    shuffle: Option<&'a Shuffle>,
}

impl<'a, V: Vector> Link<'a, V> {
    /// `owner` is the site that the link starts from.
    #[inline(always)]
    fn new<const AXIS: usize>(
        hop: &'a Typed<V>,
        owner: usize,
        step: Step,
        third_row: &'a Colour<V>,
    ) -> Self {
        let is_lined_up = step.shuffle == 0 || step.ghost != Step::LOCAL;
        Self {
            rows: &hop.rows.at(owner)[AXIS],
            third_row,
            time_sign: hop.time_sign::<AXIS>(owner),
            shuffle: if is_lined_up {
                None
            } else {
                Some(&hop.hop.stencil.shuffles[step.shuffle as usize])
            },
        }
    }

    #[inline(always)]
    fn line_up(&self, colours: &mut [Colour<V>; 1]) {
        if let Some(shuffle) = self.shuffle {
            shuffle_site::<V, _>(colours, shuffle);
        }
    }

    /// Brings one spin of the neighbour's projected spinor to the site.
    #[inline(always)]
    fn carry<const AXIS: usize, const BACKWARD: bool>(
        &self,
        hop: &Typed<V>,
        colours: Colour<V>,
    ) -> Colour<V> {
        let (rows, third_row, mut colours) =
            (reread::<V, _>(self.rows), reread::<V, _>(self.third_row), [colours]);
        if BACKWARD {
            hop.rephase::<AXIS>(self.time_sign, true, &mut colours);
            colours[0] = su3::apply_adjoint(&[rows[0], rows[1], *third_row], &colours[0]);
            self.line_up(&mut colours);
        } else {
            self.line_up(&mut colours);
            colours[0] = su3::apply(&[rows[0], rows[1], *third_row], &colours[0]);
            hop.rephase::<AXIS>(self.time_sign, false, &mut colours);
        }
        colours[0]
    }
}

#[inline(always)]
fn third_row<V: Vector>(hop: &Typed<V>, owner: usize, axis: usize) -> Colour<V> {
    let [first, second] = reread::<V, _>(&hop.rows.at(owner)[axis]);
    su3::third_row(first, second)
}

/// What the backward neighbour of `step` sends.
#[inline(always)]
pub(super) fn send_back<V: Vector, const AXIS: usize>(
    hop: &Typed<V>,
    adjoint: bool,
    step: Step,
) -> HalfSpinor<V> {
    let (from, step) = (step.site as usize, Step { ghost: Step::LOCAL, ..step });
    let (psi, third_row) = (hop.source.at(from), third_row(hop, from, AXIS));
    let link = Link::new::<AXIS>(hop, from, step, &third_row);
    let first = link.carry::<AXIS, true>(hop, spinor::project_spin(AXIS, !adjoint, 0, psi));
    [
        first,
        link.carry::<AXIS, true>(hop, spinor::project_spin(AXIS, !adjoint, 1, reread::<V, _>(psi))),
    ]
}

impl<V: Vector> Gather<'_, V> {
    #[inline(always)]
    fn complete_links<const AXIS: usize>(&self, third_rows: &mut [Colour<V>; 8]) {
        let [forward, backward] = [2 * AXIS, 2 * AXIS + 1];
        if self.steps[forward].is_present() {
            third_rows[forward] = third_row(self.hop, self.site, AXIS);
        }
        if self.steps[backward].ghost == Step::LOCAL {
            third_rows[backward] = third_row(self.hop, self.steps[backward].site as usize, AXIS);
        }
    }

    /// The first direction starts the sum.
    #[inline(always)]
    fn lift<const AXIS: usize, const BACKWARD: bool>(
        adjoint: bool,
        sum: &mut Spinor<V>,
        spin: usize,
        colours: &Colour<V>,
    ) {
        if AXIS == 0 && !BACKWARD {
            spinor::empty_spins(sum, AXIS, spin);
        }
        spinor::add_lifted_spin(sum, AXIS, BACKWARD != adjoint, spin, colours);
    }

    #[inline(always)]
    fn add<const AXIS: usize, const BACKWARD: bool>(
        &self,
        adjoint: bool,
        third_rows: &[Colour<V>; 8],
        sum: &mut Spinor<V>,
    ) {
        let (hop, direction) = (self.hop, Direction { axis: AXIS, backward: BACKWARD }.index());
        let (step, plus) = (self.steps[direction], BACKWARD != adjoint);
        let owner = if BACKWARD { step.site as usize } else { self.site };
        self.requests.later_sites(self.site, direction);
        if step.ghost == Step::LOCAL {
            let link = Link::new::<AXIS>(hop, owner, step, &third_rows[direction]);
            let psi = reread::<V, _>(hop.source.at(step.site as usize));
            let first = link.carry::<AXIS, BACKWARD>(hop, spinor::project_spin(AXIS, plus, 0, psi));
            Self::lift::<AXIS, BACKWARD>(adjoint, sum, 0, &first);
            let second = link.carry::<AXIS, BACKWARD>(
                hop,
                spinor::project_spin(AXIS, plus, 1, reread::<V, _>(psi)),
            );
            Self::lift::<AXIS, BACKWARD>(adjoint, sum, 1, &second);
        } else if step.is_present() {
            let ghost: &HalfSpinor<V> =
                reread::<V, _>(self.ghosts[direction].at(step.ghost as usize));
            if BACKWARD {
                spinor::add_lifted(sum, AXIS, plus, ghost);
            } else {
                let link = Link::new::<AXIS>(hop, owner, step, &third_rows[direction]);
                Self::lift::<AXIS, false>(
                    adjoint,
                    sum,
                    0,
                    &link.carry::<AXIS, false>(hop, ghost[0]),
                );
                Self::lift::<AXIS, false>(
                    adjoint,
                    sum,
                    1,
                    &link.carry::<AXIS, false>(hop, reread::<V, _>(ghost)[1]),
                );
            }
        } else if direction == 0 {
            *sum = empty_sum();
        }
    }

    #[inline(always)]
    fn add_axis<const AXIS: usize>(
        &self,
        adjoint: bool,
        third_rows: &[Colour<V>; 8],
        sum: &mut Spinor<V>,
    ) {
        self.add::<AXIS, false>(adjoint, third_rows, sum);
        self.add::<AXIS, true>(adjoint, third_rows, sum);
    }

    /// Sets `sum` to `-2 H ψ`. `third_rows` is room for those of the eight links. They are all formed first, so
    /// that the waits for the links overlap.
    #[inline(always)]
    pub(super) fn sum_by_spin(
        &self,
        adjoint: bool,
        third_rows: &mut [Colour<V>; 8],
        sum: &mut Spinor<V>,
    ) {
        self.complete_links::<0>(third_rows);
        self.complete_links::<1>(third_rows);
        self.complete_links::<2>(third_rows);
        self.complete_links::<3>(third_rows);
        self.add_axis::<0>(adjoint, third_rows, sum);
        self.add_axis::<1>(adjoint, third_rows, sum);
        self.add_axis::<2>(adjoint, third_rows, sum);
        self.add_axis::<3>(adjoint, third_rows, sum);
    }
}
