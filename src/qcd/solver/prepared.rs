//! A gauge field with its solver, for sources that a program gives site by site.

use super::{Propagator, Solver};
use crate::dirac::Quark;
use crate::gauge::GaugeField;
use crate::setup::LatticeSetup;
use crate::start::Start;
use halocline_diagnostics::{Result, Warnings};
use halocline_kernels::components::SPINOR;
use halocline_lattice::{Field, Point, Sites};
use halocline_linalg::{Report, Vector};
use halocline_parallel::Machine;
use std::sync::Arc;

type Spinor = [[[f64; 2]; 3]; 4];

/// A gauge field, a quark on it, and the method for its Dirac equation.
pub struct Problem {
    pub setup: LatticeSetup,
    pub start: Start,
    pub seed: u64,
    pub quark: Quark,
    pub solver: Solver,
}

pub struct Solved {
    /// The solution at the sites of this rank.
    pub sites: Vec<(Point, Spinor)>,
    /// Its squared norm on the whole lattice.
    pub norm2: f64,
    pub report: Report,
}

pub struct PreparedSolver {
    u: GaugeField,
    propagator: Propagator,
}

impl PreparedSolver {
    /// Collective.
    pub fn new(machine: &Arc<Machine>, problem: Problem) -> Result<Self> {
        let Problem { setup, start, seed, quark, solver } = problem;
        let bytes_per_site = Propagator::bytes_per_site(&quark, &solver, 1);
        machine.check_memory(setup.outline(machine.comm.size(), bytes_per_site)?.bytes_per_rank)?;
        let mut u = GaugeField::blank(&setup.lattice(machine)?, setup.boundary);
        let warnings = Warnings::default();
        start.fill(&mut u, seed, &warnings)?;
        warnings.take().iter().for_each(|warning| machine.comm.warn(warning));
        Ok(Self { propagator: Propagator::new(&u, &quark, solver)?, u })
    }

    pub fn size(&self) -> Point {
        self.u.boundary.size
    }

    /// Collective.
    pub fn solve(&mut self, source: impl Fn(Point) -> Spinor + Sync) -> Result<Solved> {
        let (layout, boundary) = (self.u.layout(), &self.u.boundary);
        let eta = Field::from_sites(layout, Sites::All, SPINOR, |site, out| {
            if boundary.is_interior(site[0]) {
                out.copy_from_slice(source(site).as_flattened().as_flattened());
            }
        });
        let (psi, report) = self.propagator.solve(&[eta])?.remove(0);
        let read = |site: Point| {
            let mut value = Spinor::default();
            psi.get(layout.slot_of(site)?, value.as_flattened_mut().as_flattened_mut());
            Some((site, value))
        };
        let sites = layout.geometry.sites().filter_map(read).collect();
        Ok(Solved { sites, norm2: psi.norm2(), report })
    }
}
