//! An [`Output`] on a grid: the rows, pictures and snapshots of a run.

use super::{Column, Output, TAIL};
use crate::fields::Fields;
use crate::initial::Stored;
use crate::observe::{Moment, Observer, is_complex};
use crate::quantities::Quantities;
use crate::vortices;
use crate::watch::Inspector;
use halocline_diagnostics::{Error, Result, Warning, Warnings};
use halocline_formula::Formula;
use halocline_run::{Journal, Record};
use halocline_sampling::sampler::Range;
use halocline_sampling::snapshot::{Snapshots, datasets};
use halocline_spectral::{Array, Grid};
use serde_json::{Value, json};
use std::borrow::Cow;
use std::path::Path;
use std::sync::Arc;

/// An observable whose imaginary part is above this, and above this part of its real one, is refused.
const IMAGINARY: f64 = 1e-8;

/// An [`Output`] on a grid. All methods that take fields are collective.
pub(crate) struct Recorder {
    pub output: Output,
    observer: Observer,
    stored: Vec<Option<Array>>,
    pub inspector: Inspector,
    snapshots: Snapshots,
    warnings: Warnings,
}

impl Output {
    /// Collective.
    pub fn on(mut self, grid: &Arc<Grid>) -> Result<Recorder> {
        let vocabulary = self.vocabulary.take().expect("an output is put on one grid");
        let load = |(k, (_, stored)): (usize, &(String, Stored))| {
            vocabulary.uses_field(self.unknowns.len() + k).then(|| stored.load(grid)).transpose()
        };
        Ok(Recorder {
            stored: self.stored.iter().enumerate().map(load).collect::<Result<_>>()?,
            observer: Observer::new(grid, vocabulary),
            inspector: Inspector::new(grid, &self.unknowns, self.physical_ends),
            output: self,
            snapshots: Snapshots::default(),
            warnings: Warnings::default(),
        })
    }
}

impl Recorder {
    pub fn columns(&self) -> Vec<String> {
        self.output.columns.iter().map(|column| column.name().to_owned()).collect()
    }

    fn with_moment<R>(
        &self,
        time: f64,
        fields: Fields,
        own: &Quantities,
        look: impl FnOnce(&Moment) -> R,
    ) -> R {
        let fetch = |number: usize| match number.checked_sub(self.output.unknowns.len()) {
            None => fields(number),
            Some(k) => Cow::Borrowed(
                self.stored[k].as_ref().expect("the fields that formulas use are loaded"),
            ),
        };
        look(&self.observer.at(time, &fetch, own))
    }

    /// The row of [`Self::columns`], given the model's own values, and perhaps with pictures.
    pub fn record(
        &mut self,
        time: f64,
        fields: Fields,
        own: &Quantities,
        draw: bool,
    ) -> Result<Record> {
        let (output, grid, draw) =
            (&self.output, &*self.observer.grid, draw && self.output.pictures.frames > 0);
        self.with_moment(time, fields, own, |moment| {
            let (mut history, mut found) = (Vec::new(), json!({ "time": time }));
            let mut has_vortices = false;
            for column in &output.columns {
                history.push(match column {
                    Column::Time => time,
                    Column::Quantity(quantity) => own.of_column(*quantity),
                    Column::Observable { name, formula } => {
                        self.observable(moment, name, formula)?
                    }
                    Column::Vortices { region } => {
                        let (count, places) =
                            vortices::find(moment.field(0), &moment.observed(region))?;
                        (found["vortices"], has_vortices) = (json!(places), true);
                        count as f64
                    }
                });
            }
            if draw {
                found["sides"] = output.pictures.sides(grid);
                found["pictures"] = output
                    .drawn
                    .iter()
                    .map(|(name, formula)| {
                        (name, output.pictures.draw(grid, &moment.observed(formula)))
                    })
                    .collect();
            }
            Ok(Record {
                history,
                timing: Vec::new(),
                measurement: (draw || has_vortices).then_some(found),
            })
        })
    }

    fn observable(&self, moment: &Moment, name: &str, formula: &Formula) -> Result<f64> {
        let (value, key) = (moment.number(formula), format!("observe.{name}"));
        let is_complex = moment.is_complex(formula);
        if is_complex && value.im.abs() > IMAGINARY * value.re.abs().max(1.0) {
            return Err(Error::Input(format!(
                "{key}: it is {value:.3e}, but must be real; take re, im or abs of it"
            )));
        } else if is_complex {
            self.warn_of_imaginary_part(&key, "it");
        } else if moment.has_complex_maximum(formula) {
            self.warn_of_imaginary_part(&key, "the argument of `maximum`");
        }
        Ok(value.re)
    }

    fn warn_of_imaginary_part(&self, key: &str, what: &str) {
        let message = format!(
            "{key}: {what} is complex, and only its real part is kept; take re, im or abs of it"
        );
        self.warnings.raise(Warning::new("imaginary-part", message).about(key));
    }

    /// Hands over the warnings of the rows and snapshots since the last call.
    pub fn take_warnings(&self) -> Vec<Warning> {
        self.warnings.take()
    }

    /// What is wrong with the grid or the box of a stationary state in this potential.
    pub fn check_stationary(&mut self, fields: Fields, potential: &Formula) -> Vec<Warning> {
        self.inspector.check_stationary(fields, potential)
    }

    pub fn save(&mut self, time: f64, fields: Fields, folder: &Path, step: u64) -> Result<()> {
        let mut snapshots = std::mem::take(&mut self.snapshots);
        let written = self.with_moment(time, fields, &Quantities::default(), |moment| {
            let derived: Vec<Array> =
                self.output.derived.iter().map(|named| moment.observed(&named.1).array()).collect();
            for (named, _) in
                self.output.derived.iter().zip(&derived).filter(|pair| is_complex(pair.1))
            {
                self.warn_of_imaginary_part(&format!("derived.{}", named.0), "it");
            }
            let own = self.output.unknowns.iter().enumerate().flat_map(|(k, unknown)| {
                datasets(&unknown.name, moment.field(k), unknown.range == Range::Real)
            });
            let arrays = own.chain(
                self.output
                    .derived
                    .iter()
                    .zip(&derived)
                    .flat_map(|(named, array)| datasets(&named.0, array, true)),
            );
            snapshots.write(&self.observer.grid, (folder, step, time), arrays.collect())
        });
        self.snapshots = snapshots;
        written
    }

    /// The last row of the history by column.
    pub fn results(&self, journal: &Journal) -> Value {
        let history = journal.history();
        let last = history
            .columns
            .iter()
            .map(|(name, values)| (name.as_str(), values.last().map(|&value| json!(value))));
        let mut results: Value = last.chain([(TAIL, Some(json!(self.inspector.tail)))]).collect();
        if let Some((unit, [.., steps])) =
            history.columns.first().map(|(name, values)| (name, &values[..]))
        {
            results[unit] = json!(*steps as u64);
        }
        results
    }
}
