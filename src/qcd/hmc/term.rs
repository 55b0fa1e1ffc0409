//! What molecular dynamics asks of a part of the action.

use super::background::Background;
use crate::gauge::{AlgebraField, GaugeAction};
use crate::solver::{Method, Solver};
use halocline_diagnostics::Result;
use halocline_lattice::{Field, Random};
use halocline_linalg::Report;

/// How a term solves its equations.
#[derive(Clone, Copy, Debug)]
pub struct Solvers {
    pub action: Solver,
    pub force: Solver,
    /// How many earlier solutions make the initial guess.
    pub chronology: usize,
}

impl Solvers {
    /// The same with other methods.
    pub fn map(self, change: impl Fn(Solver) -> Solver) -> Self {
        Self { action: change(self.action), force: change(self.force), ..self }
    }

    pub fn by(self, method: Method) -> Self {
        self.map(|solver| Solver { method, ..solver })
    }
}

/// The memory of a term, counted in quark fields on the even sites.
#[derive(Clone, Copy, Default)]
pub(super) struct FieldCount {
    /// Those that it holds for the whole trajectory.
    pub kept: usize,
    /// Those that it needs only while it solves.
    pub working: usize,
}

/// What the solves of a term have cost.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct SolverCost {
    pub solves: usize,
    pub iterations: usize,
}

impl SolverCost {
    /// With one more solve.
    pub fn with(self, report: &Report) -> Self {
        Self { solves: self.solves + 1, iterations: self.iterations + report.iterations() }
    }
}

/// A term of the action during one trajectory. Methods that take a background are collective.
pub(super) trait Term: Send {
    /// Draws the term's auxiliary fields, and returns its action.
    fn refresh(&mut self, background: &mut Background, random: Random) -> Result<f64>;
    fn action(&mut self, background: &mut Background) -> Result<f64>;
    /// Adds `scale` times the force. What lands on links that do not move is dropped.
    fn add_force(
        &mut self,
        background: &mut Background,
        scale: f64,
        force: &mut AlgebraField,
    ) -> Result<()>;

    /// The field that `refresh` draws, if the term has a single Gaussian one that SMD may change.
    fn pseudofermion(&mut self) -> Option<&mut Field<f64>> {
        None
    }

    /// Of the trajectory so far.
    fn cost(&self) -> SolverCost {
        SolverCost::default()
    }

    /// Forgets earlier solutions, since the links have jumped or the integration has turned.
    fn forget(&mut self) {}

    /// If the term's force on the links in a Schwarz block depends on that block alone: the term
    /// of a block, by its number on this rank.
    fn in_block(&self, _block: usize) -> Option<Box<dyn Term>> {
        None
    }

    /// The smallest and the largest singular value of `D̂` at the start, if the term has measured them.
    fn singular_range(&self) -> Option<[f64; 2]> {
        None
    }
}

impl Term for GaugeAction {
    fn refresh(&mut self, background: &mut Background, _: Random) -> Result<f64> {
        self.action(background)
    }

    fn action(&mut self, background: &mut Background) -> Result<f64> {
        Ok(self.value(background.links()))
    }

    fn add_force(
        &mut self,
        background: &mut Background,
        scale: f64,
        force: &mut AlgebraField,
    ) -> Result<()> {
        GaugeAction::add_force(self, background.links(), scale, force);
        Ok(())
    }

    fn in_block(&self, _: usize) -> Option<Box<dyn Term>> {
        (!self.has_rectangles()).then(|| Box::new(*self) as _)
    }
}
