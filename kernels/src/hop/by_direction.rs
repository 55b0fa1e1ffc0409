//! The sum of the hopping term for CPUs with 32 vector registers. A link and a half spinor fill them, so what
//! arrives from each direction is stored, and all is added up at the end, one chirality at a time.

use super::Gather;
use super::finish::HopSum;
use crate::complex::Complex;
use crate::simd::{Vector, settle};
use crate::spinor::{HalfSpinor, Weyl, add_lifted_part};
use crate::stencil::Direction;

/// By direction.
type Arrivals<V> = [HalfSpinor<V>; 8];

impl<V: Vector> Gather<'_, V> {
    #[inline(always)]
    fn store_arrival<const AXIS: usize, const BACKWARD: bool>(
        &self,
        adjoint: bool,
        arrivals: &mut Arrivals<V>,
    ) {
        let direction = Direction { axis: AXIS, backward: BACKWARD }.index();
        self.requests.next_link(self.site, self.steps, direction);
        self.requests.later_sites(self.site, direction);
        if self.steps[direction].is_present() {
            arrivals[direction] =
                self.hop.arrival::<AXIS, BACKWARD>(self.ghosts, adjoint, self.site, self.steps);
        } else {
            arrivals[direction] = [[Complex::real(V::zero()); 3]; 2];
        }
        settle(arrivals);
    }

    #[inline(always)]
    pub(super) fn store_arrivals(&self, adjoint: bool, arrivals: &mut Arrivals<V>) {
        self.store_arrival::<0, false>(adjoint, arrivals);
        self.store_arrival::<0, true>(adjoint, arrivals);
        self.store_arrival::<1, false>(adjoint, arrivals);
        self.store_arrival::<1, true>(adjoint, arrivals);
        self.store_arrival::<2, false>(adjoint, arrivals);
        self.store_arrival::<2, true>(adjoint, arrivals);
        self.store_arrival::<3, false>(adjoint, arrivals);
        self.store_arrival::<3, true>(adjoint, arrivals);
    }
}

#[inline(always)]
fn add_axis<V: Vector, const AXIS: usize>(
    sum: &mut Weyl<V>,
    is_lower: bool,
    arrivals: &Arrivals<V>,
) {
    add_lifted_part(sum, is_lower, AXIS, false, &arrivals[2 * AXIS]);
    add_lifted_part(sum, is_lower, AXIS, true, &arrivals[2 * AXIS + 1]);
}

#[inline(always)]
fn total<V: Vector>(is_lower: bool, arrivals: &Arrivals<V>) -> Weyl<V> {
    // The compiler knows to add -0 for free.
    let mut sum = [Complex::of([-0.0; 2]); 6];
    add_axis::<V, 0>(&mut sum, is_lower, arrivals);
    add_axis::<V, 1>(&mut sum, is_lower, arrivals);
    add_axis::<V, 2>(&mut sum, is_lower, arrivals);
    add_axis::<V, 3>(&mut sum, is_lower, arrivals);
    sum
}

impl<V: Vector> HopSum<V> for Arrivals<V> {
    #[inline(always)]
    fn part(&self, chirality: usize, adjoint: bool) -> (Weyl<V>, bool) {
        // The lower spins of the adjoint differ only in their sign.
        (total(chirality == 1, self), chirality == 1 && adjoint)
    }
}
