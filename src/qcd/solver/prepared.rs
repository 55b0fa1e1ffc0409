//! A gauge field with its solver, for sources that a program gives site by site.

use super::{Propagator, Purpose, Solver};
use crate::chain::Start;
use crate::dirac::Quark;
use crate::gauge::GaugeField;
use crate::setup::{Space, read_gauge_table};
use halocline_diagnostics::{Result, Warnings};
use halocline_kernels::components::SPINOR;
use halocline_lattice::{Field, Point, Sites};
use halocline_linalg::{Report, Vector};
use halocline_parallel::Machine;
use halocline_run::input::Section;
use std::sync::Arc;

type Spinor = [[[f64; 2]; 3]; 4];

/// A rank's sites with their values, the squared norm on all ranks, and the report.
type Solved = (Vec<(Point, Spinor)>, f64, Report);

pub struct PreparedSolver {
    u: GaugeField,
    propagator: Propagator,
}

impl PreparedSolver {
    /// Collective.
    pub fn new(machine: &Arc<Machine>, root: &Section) -> Result<Self> {
        root.allow(&["seed", "lattice", "gauge", "quark", "solver"])?;
        let (seed, start) = (root.seed()?, Start::read(&read_gauge_table(root, &["start"])?)?);
        let mut space = Space::read(root, start.file())?;
        let quarks = Quark::read_all(root, &space.boundary)?;
        let [(_, quark)] = &quarks[..] else {
            return Err(root.error("quark", "give exactly one table such as [quark.light]"));
        };
        let solver = Solver::read(root, &[], &mut space, (Some(Purpose::Propagators), &quarks))?;
        machine.check_memory(
            space.outline(machine.comm.size(), solver.bytes_per_site(quark, 1))?.bytes_per_rank,
        )?;
        let mut u = GaugeField::blank(&space.lattice(machine)?, space.boundary);
        let warnings = Warnings::default();
        start.fill(&mut u, seed, &warnings)?;
        warnings.take().iter().for_each(|warning| machine.comm.warn(warning));
        Ok(Self { propagator: Propagator::new(&u, quark, solver)?, u })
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
        Ok((layout.geometry.sites().filter_map(read).collect(), psi.norm2(), report))
    }
}
