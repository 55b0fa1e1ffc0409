//! The public Rust API. All of it is promised to keep working, so it is small.

use halocline_parallel::{Machine, Session};
use halocline_qcd::PreparedSolver;
use halocline_run::input::Input;
use std::path::Path;
use std::sync::Arc;

/// The coordinates `t`, `x`, `y` and `z`, or the extents along them.
pub type Site = [usize; 4];

/// By spin, colour, and real and imaginary part. Spins are in the chiral basis of Lüscher,
/// *Implementation of the lattice Dirac operator*, appendix A.
pub type Spinor = [[[f64; 2]; 3]; 4];

/// A bad input or a failed computation. All ranks get the same one.
#[derive(Clone, Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(halocline_diagnostics::Error);

/// The ranks and threads of a program. There can be one in a process, and all that takes it must be
/// called by every rank, from the thread that made it. So it cannot be sent to another:
///
/// ```compile_fail
/// let world = halocline::World::new().unwrap();
/// std::thread::spawn(move || world.rank());
/// ```
pub struct World {
    machine: Arc<Machine>,
    _session: Session,
}

impl World {
    /// Starts this rank's fair share of threads, and MPI if a launcher started the program. MPI that
    /// the program has started itself is used with all its ranks, and left for the program to end.
    pub fn new() -> Result<Self, Error> {
        static IS_TAKEN: std::sync::atomic::AtomicBool = std::sync::atomic::AtomicBool::new(false);
        if IS_TAKEN.swap(true, std::sync::atomic::Ordering::Relaxed) {
            return Err(Error(halocline_diagnostics::Error::Input(
                "a process can make only one World".to_owned(),
            )));
        }
        let session = Session::start();
        session.check_joined().map_err(Error)?;
        Ok(Self { machine: Machine::new(session.comm(), None).map_err(Error)?, _session: session })
    }

    /// The number of this rank, from 0.
    pub fn rank(&self) -> usize {
        self.machine.comm.rank()
    }
}

/// The inverse of the Wilson-clover operator on one gauge field.
pub struct DiracSolver<'a> {
    solver: PreparedSolver,
    _world: &'a World,
}

impl<'a> DiracSolver<'a> {
    /// `input` is the text of a `solve` task, without `task` and `[solve]`. Paths in it are relative to
    /// the current directory.
    pub fn new(world: &'a World, input: &str) -> Result<Self, Error> {
        let input = Input::parse(world.machine.comm, Path::new("input"), input.to_owned(), &[])
            .map_err(Error)?;
        let problem = halocline_qcd::read_problem(&input.root()).map_err(Error)?;
        Ok(Self {
            solver: PreparedSolver::new(&world.machine, problem).map_err(Error)?,
            _world: world,
        })
    }

    /// The extents of the whole lattice.
    pub fn size(&self) -> Site {
        self.solver.size()
    }

    /// Solves `D ψ = η`. Each rank calls `source` for `η` at its own sites, except on a boundary in time,
    /// where `η` is zero.
    pub fn solve(&mut self, source: impl Fn(Site) -> Spinor + Sync) -> Result<Solution, Error> {
        let solved = self.solver.solve(source).map_err(Error)?;
        let (sites, norm2, report) = (solved.sites, solved.norm2, solved.report);
        Ok(Solution { sites, norm2, iterations: report.iterations(), residual: report.residual })
    }
}

/// What [`DiracSolver::solve`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// `ψ` at the sites of this rank, with `z` running fastest.
    pub sites: Vec<(Site, Spinor)>,
    /// `|ψ|²` over the whole lattice.
    pub norm2: f64,
    /// Those that the solver took.
    pub iterations: usize,
    /// The true `|η - D ψ| / |η|`.
    pub residual: f64,
}
