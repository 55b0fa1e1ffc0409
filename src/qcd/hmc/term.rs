//! What molecular dynamics asks of a part of the action.

use crate::dirac::Quark;
use crate::gauge::{AlgebraField, GaugeAction, GaugeField};
use crate::solver::{Heritage, Inverter};
use halocline_diagnostics::Result;
use halocline_lattice::Random;
use halocline_linalg::Report;

/// The gauge field along a trajectory, with the Dirac operator that was last built on it.
pub(super) struct Background {
    links: GaugeField,
    inverter: Option<Inverter>,
    /// What the last operator left to the next.
    heritage: Heritage,
}

impl Background {
    pub fn new(links: GaugeField) -> Self {
        Self { links, inverter: None, heritage: Heritage::default() }
    }

    pub fn links(&self) -> &GaugeField {
        &self.links
    }

    fn retire(&mut self) {
        if let Some(inverter) = self.inverter.take() {
            self.heritage = inverter.into_heritage();
        }
    }

    /// For a small change of the links.
    pub fn links_mut(&mut self) -> &mut GaugeField {
        self.retire();
        &mut self.links
    }

    pub fn into_links(self) -> GaugeField {
        self.links
    }

    /// Collective.
    pub fn with_quark(&mut self, quark: &Quark) -> Result<(&GaugeField, &mut Inverter)> {
        if self.inverter.as_ref().is_some_and(|known| known.operators.double.quark != *quark) {
            self.retire();
        }
        let inverter = match self.inverter.take() {
            Some(known) => known,
            None => {
                Inverter::new(&self.links, quark)?.inheriting(std::mem::take(&mut self.heritage))
            }
        };
        Ok((&self.links, self.inverter.insert(inverter)))
    }
}

/// What the solves of a term have cost.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Effort {
    pub solves: usize,
    pub iterations: usize,
}

impl Effort {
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

    /// Of the trajectory so far.
    fn effort(&self) -> Effort {
        Effort::default()
    }

    /// Forgets earlier solutions, since the links have jumped or the integration has turned.
    fn forget(&mut self) {}

    /// If the term's force on the links in a Schwarz block depends on that block alone: the term
    /// of a block, by its number on this rank.
    fn in_block(&self, _block: usize) -> Option<Box<dyn Term>> {
        None
    }

    /// Values for the history that were found on the way; see `Recipe::columns`.
    fn notes(&self) -> Vec<f64> {
        Vec::new()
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
