//! The gauge field along a trajectory, with the Dirac operator that was last built on it.

use crate::dirac::Quark;
use crate::gauge::GaugeField;
use crate::solver::{Inverter, ReusedSubspace};
use halocline_diagnostics::Result;

pub(super) struct Background {
    links: GaugeField,
    inverter: Option<Inverter>,
    /// The multigrid subspace of the last operator, while there is no present one.
    subspace: ReusedSubspace,
}

impl Background {
    pub fn new(links: GaugeField) -> Self {
        Self { links, inverter: None, subspace: ReusedSubspace::default() }
    }

    pub fn links(&self) -> &GaugeField {
        &self.links
    }

    fn drop_operator(&mut self) {
        if let Some(inverter) = self.inverter.take() {
            self.subspace = inverter.into_subspace();
        }
    }

    /// For a small change of the links.
    pub fn links_mut(&mut self) -> &mut GaugeField {
        self.drop_operator();
        &mut self.links
    }

    pub fn into_links(self) -> GaugeField {
        self.links
    }

    /// The links, and the operator of a quark on them. Collective.
    pub fn with_quark(&mut self, quark: &Quark) -> Result<(&GaugeField, &mut Inverter)> {
        if self.inverter.as_ref().is_some_and(|known| known.fermion.quark != *quark) {
            self.drop_operator();
        }
        let inverter = match self.inverter.take() {
            Some(known) => known,
            None => Inverter::new(&self.links, quark)?.reusing(std::mem::take(&mut self.subspace)),
        };
        Ok((&self.links, self.inverter.insert(inverter)))
    }
}
