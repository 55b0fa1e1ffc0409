//! The adaptive set-up. A new prototype is the error that the solver built so far leaves of a random
//! vector: that of relaxation for the first, and that of the cycle for the others. It is then taken
//! down the levels, treated in the same way on each, and brought back.

use super::aggregates::coarsened;
use super::cycle::{Hierarchy, is_coarsest};
use super::transfer::{Transfer, damping};
use crate::relaxation::{Matrix, Order};
use halocline_diagnostics::Result;
use halocline_lattice::Random;
use halocline_linalg::Vector;
use halocline_spectral::Array;

/// The parameters of the cycle and of its set-up.
#[derive(Clone, Copy)]
pub(crate) struct Adaptive {
    /// The Gauss-Seidel sweeps before and after each coarse correction.
    pub sweeps: usize,
    /// The cycles that a new prototype gets on each level. The first one gets only their sweeps.
    pub cycles: usize,
    /// How often each prototype is afterwards taken out and found again.
    pub improvements: usize,
}

/// Repeats a step on `A x = 0`, and keeps `x` from dying out.
fn iterate(x: &mut Array, steps: usize, step: impl Fn(&mut Array, &Array)) {
    let zero = x.zero_like();
    for _ in 0..steps {
        step(x, &zero);
        x.combine(x.norm2().max(f64::MIN_POSITIVE).sqrt().recip().into(), &[]);
    }
}

/// What so many sweeps leave of a random error, as in Figure 3.1.
pub(crate) fn smooth_error(matrix: &Matrix, sweeps: usize, random: Random) -> Array {
    let mut x = matrix.stencil.plane.noise(random);
    iterate(&mut x, sweeps, |x, zero| matrix.relax(x, zero, Order::Forward));
    x
}

impl Adaptive {
    /// Turns the last of some prototypes into an error that the others do not capture.
    fn expose(&self, matrix: &Matrix, own_damping: f64, prototypes: &mut [Array]) -> Result<()> {
        let Some((candidate, known)) = prototypes.split_last_mut() else { return Ok(()) };
        if known.is_empty() {
            iterate(candidate, 2 * self.sweeps * self.cycles, |x, zero| {
                matrix.relax(x, zero, Order::Forward)
            });
        } else {
            let hierarchy = Hierarchy::new(matrix, own_damping, known)?;
            iterate(candidate, self.cycles, |x, zero| {
                hierarchy.cycle(matrix, self.sweeps, x, zero)
            });
        }
        if is_coarsest(coarsened(matrix.stencil.plane.size)) {
            return Ok(());
        }
        let transfer = Transfer::new(matrix, own_damping, prototypes);
        let (coarse, mut below) = (
            transfer.galerkin(matrix)?,
            prototypes.iter().map(|x| transfer.aggregates.restrict(x)).collect::<Vec<_>>(),
        );
        self.expose(&coarse, damping(&coarse), &mut below)?;
        let last = prototypes.len() - 1;
        prototypes[last] = transfer.prolong(matrix, &below[last]);
        iterate(&mut prototypes[last], 2 * self.sweeps, |x, zero| {
            matrix.relax(x, zero, Order::Forward)
        });
        Ok(())
    }

    /// Finds `count` complex prototypes, and builds the levels from them.
    pub fn hierarchy(&self, matrix: &Matrix, count: usize, random: Random) -> Result<Hierarchy> {
        let (plane, own_damping, mut prototypes) =
            (&matrix.stencil.plane, damping(matrix), Vec::new());
        for k in (0..count * (1 + self.improvements)).filter(|_| !is_coarsest(plane.size)) {
            let candidate = if k < count {
                plane.noise(random.purpose("prototype", k))
            } else {
                prototypes.remove(0)
            };
            prototypes.push(candidate);
            self.expose(matrix, own_damping, &mut prototypes)?;
        }
        Hierarchy::new(matrix, own_damping, &prototypes)
    }
}
