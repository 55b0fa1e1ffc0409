//! What molecular dynamics asks of a part of the action.

use crate::error::Result;
use crate::lattice::Random;
use crate::qcd::dirac::Quark;
use crate::qcd::gauge::{AlgebraField, GaugeAction, GaugeField};
use crate::qcd::solver::Inverter;

/// The gauge field along a trajectory, with the Dirac operator that was last built on it.
pub(super) struct Background {
    links: GaugeField,
    inverter: Option<Inverter>,
}

impl Background {
    pub fn new(links: GaugeField) -> Self {
        Self { links, inverter: None }
    }

    pub fn links(&self) -> &GaugeField {
        &self.links
    }

    pub fn links_mut(&mut self) -> &mut GaugeField {
        self.inverter = None;
        &mut self.links
    }

    pub fn into_links(self) -> GaugeField {
        self.links
    }

    /// Collective.
    pub fn with_quark(&mut self, quark: &Quark) -> Result<(&GaugeField, &mut Inverter)> {
        let inverter =
            match self.inverter.take().filter(|known| known.operators.double.quark == *quark) {
                Some(known) => known,
                None => Inverter::new(&self.links, quark)?,
            };
        Ok((&self.links, self.inverter.insert(inverter)))
    }
}

/// A term of the action during one trajectory. All methods but the last are collective.
pub(super) trait Term {
    /// Draws the term's auxiliary fields, and returns its action.
    fn refresh(&mut self, background: &mut Background, random: Random) -> Result<f64>;
    fn action(&mut self, background: &mut Background) -> Result<f64>;
    /// Adds `scale` times the force. What lands on links that are not dynamical is dropped.
    fn add_force(
        &mut self,
        background: &mut Background,
        scale: f64,
        force: &mut AlgebraField,
    ) -> Result<()>;

    /// Solver iterations so far.
    fn iterations(&self) -> usize {
        0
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
}
