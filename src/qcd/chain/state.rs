//! The state of a Markov chain, all of which a checkpoint holds.

use crate::formats;
use crate::gauge::GaugeField;
use halocline_diagnostics::Result;
use halocline_lattice::Field;
use halocline_storage::{Container, Contents};
use std::collections::BTreeMap;

/// Starts the name of a carried number among the counters of a checkpoint.
const NUMBER_PREFIX: &str = "memory_";
/// Starts the name of a carried field among its datasets.
const FIELD_PREFIX: &str = "carried_";

/// What an algorithm carries from one step to the next beside the links, under names of its choice.
#[derive(Clone, Default)]
pub struct Carried {
    /// By their names in a checkpoint.
    numbers: BTreeMap<String, f64>,
    /// Such as momenta and pseudofermions. One on the even sites comes back from a checkpoint on all
    /// sites, with zeros on the odd ones.
    pub fields: BTreeMap<String, Field<f64>>,
}

impl Carried {
    /// A number that was set to zero may read as `None`, since a checkpoint leaves zeros out.
    pub fn number(&self, name: &str) -> Option<f64> {
        self.numbers.get(&format!("{NUMBER_PREFIX}{name}")).copied()
    }

    pub fn set_number(&mut self, name: &str, value: f64) {
        self.numbers.insert(format!("{NUMBER_PREFIX}{name}"), value);
    }
}

pub struct State {
    pub links: GaugeField,
    pub carried: Carried,
}

impl State {
    /// The state that has nothing but links.
    pub fn of(links: GaugeField) -> Self {
        Self { links, carried: Carried::default() }
    }

    pub fn contents(&self) -> Contents<'_> {
        let Carried { numbers, fields } = &self.carried;
        let counters = numbers.iter().map(|(name, value)| (name.as_str(), value.to_bits()));
        let fields = fields.iter().map(|(name, field)| {
            formats::site_dataset(format!("{FIELD_PREFIX}{name}"), field, &[field.components])
        });
        Contents {
            arrays: [formats::links_array(&self.links)].into_iter().chain(fields).collect(),
            counters: counters.filter(|&(_, bits)| bits != 0).collect(),
            texts: Vec::new(),
        }
    }

    /// Collective.
    pub fn restore(&mut self, checkpoint: &Container) -> Result<()> {
        formats::restore(&mut self.links, checkpoint)?;
        let numbers = checkpoint.counters().filter(|(name, _)| name.starts_with(NUMBER_PREFIX));
        let fields = checkpoint.names().filter_map(|dataset| {
            let name = dataset.strip_prefix(FIELD_PREFIX)?.to_owned();
            Some(
                formats::read_sites(self.links.layout(), checkpoint, dataset)
                    .map(|field| (name, field)),
            )
        });
        self.carried = Carried {
            numbers: numbers.map(|(name, bits)| (name.to_owned(), f64::from_bits(bits))).collect(),
            fields: fields.collect::<Result<_>>()?,
        };
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{direction, noise, rough_field};
    use halocline_lattice::Sites;
    use halocline_parallel::Comm;

    #[test]
    fn a_checkpoint_holds_links_momenta_pseudofermions_and_numbers_bit_for_bit() {
        let mut state = State::of(rough_field([4, 6, 4, 2], None));
        let (momenta, phi) = (direction(&state.links, 1), noise(&state.links, Sites::Even, 2));
        state.carried.fields =
            [("momenta".into(), momenta.0[2].clone()), ("light:0".into(), phi)].into();
        state.carried.set_number("steps", 0.1);
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("checkpoint.h5");
        state.contents().write(Comm::ALONE, &path).unwrap();

        let mut restored = State::of(GaugeField::blank(&state.links.lattice, state.links.boundary));
        restored.restore(&Container::open(Comm::ALONE, &path).unwrap()).unwrap();
        assert_eq!(restored.links.distance(&state.links), 0.0);
        assert_eq!(restored.carried.number("steps"), Some(0.1));
        for (name, field) in &state.carried.fields {
            assert!(
                restored.carried.fields[name].restricted(field.sites).view().data
                    == field.view().data
            );
        }
    }
}
