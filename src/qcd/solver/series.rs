//! The automatic choice between CG and multigrid for the solves of one term along a trajectory.
//!
//! The first solve is by CG. If multigrid would have been cheaper it takes over, and it hands back for good
//! if it fails or turns out dearer. Only counts of iterations decide, never a clock, and each trajectory
//! starts afresh. So the choice is the same on any machine, and in a resumed run.

use super::{Gcr, Inverter, Method, Solver};
use halocline_diagnostics::{Error, Result};
use halocline_lattice::Field;
use halocline_linalg::{Goal, Report, Vector};

/// In iterations of CG: to bring multigrid up to date for new links, with a share of its set-up.
const UPDATE_COST: f64 = 130.0;
/// In iterations of CG: one iteration of multigrid.
const ITERATION_COST: f64 = 5.5;
/// Those that the two solves of multigrid usually take to gain a digit.
const ITERATIONS_PER_DIGIT: f64 = 4.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum SeriesOfSolves {
    /// CG, as long as it needs few iterations.
    #[default]
    Undecided,
    /// With the iterations that CG took for a digit.
    Multigrid(Gcr, f64),
    Cg,
}

impl SeriesOfSolves {
    /// [`Inverter::normal`] by the solver's method, or by the cheaper one if that is automatic. Collective.
    pub fn solve(
        &mut self,
        inverter: &mut Inverter,
        solver: &Solver,
        mu: f64,
        x: &mut Field<f64>,
        b: &Field<f64>,
    ) -> Result<Report> {
        let Method::Auto(settings) = solver.method else {
            return inverter.normal(solver, mu, x, b);
        };
        let (digits, by_cg) =
            (-solver.goal.tolerance.log10(), Solver { method: Method::Cg, ..*solver });
        if let Self::Multigrid(settings, cg_per_digit) = *self {
            // The iterations that cost as much as CG, which is what each of its two solves is allowed.
            let break_even = (cg_per_digit * digits - UPDATE_COST) / ITERATION_COST;
            let goal = Goal {
                max_iterations: solver.goal.max_iterations.min(break_even as usize),
                ..solver.goal
            };
            match inverter.normal(
                &Solver { method: Method::Gcr(settings), goal, ..*solver },
                mu,
                x,
                b,
            ) {
                Ok(report) if report.iterations() as f64 > break_even => {
                    *self = Self::Cg;
                    return Ok(report);
                }
                Err(Error::Failed(_)) => (*self, *x) = (Self::Cg, x.zero_like()),
                outcome => return outcome,
            }
        }
        let report = inverter.normal(&by_cg, mu, x, b)?;
        let iterations = report.iterations() as f64;
        let is_slow = iterations > UPDATE_COST + ITERATION_COST * ITERATIONS_PER_DIGIT * digits;
        if *self == Self::Undecided && is_slow {
            let settings = settings.and_then(|settings| settings.fitted(&b.layout.geometry));
            let settings = settings.filter(|settings| has_room(inverter, settings, b));
            *self = settings
                .map_or(Self::Cg, |settings| Self::Multigrid(settings, iterations / digits));
        }
        Ok(report)
    }
}

/// Whether the memory of multigrid fits beside that of the job. Collective.
fn has_room(inverter: &Inverter, settings: &Gcr, like: &Field<f64>) -> bool {
    let (machine, sites) = (&like.layout.machine, like.layout.geometry.local_volume() as f64);
    let bytes = sites * settings.bytes_per_site(&inverter.fermion.quark, 1);
    let lack = machine.check_further_memory(bytes).err();
    if let Some(lack) = &lack {
        machine.comm.warn(format_args!(
            "multigrid would be faster than CG, but with it {lack}. CG goes on, which changes the last digits \
             of the solutions; solver.method = \"cg\" ends this warning"
        ));
    }
    lack.is_none()
}
