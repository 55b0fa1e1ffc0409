//! An [`Output`] on a grid: the rows, pictures and snapshots of a run, and the warning that its grid is
//! too coarse.

use super::{Output, TAIL};
use crate::error::{Error, Result};
use crate::run::{Journal, Record};
use crate::sampling::sampler::Range;
use crate::sampling::snapshot::{Snapshots, datasets};
use crate::spectral::{Array, Differences, Grid, Modes};
use crate::waves::initial::Stored;
use crate::waves::observe::{Moment, Observer};
use crate::waves::vortices;
use serde_json::{Value, json};
use std::borrow::Cow;
use std::path::Path;
use std::sync::Arc;

/// The part of a field's norm in the last tenth of its modes above which a run warns.
const COARSE: f64 = 1e-4;
/// An imaginary part below this, or below this part of the real one, is rounding.
const IMAGINARY: f64 = 1e-8;

/// An [`Output`] on a grid. All methods that take fields are collective.
pub(in crate::waves) struct Recorder {
    pub output: Output,
    observer: Observer,
    stored: Vec<Option<Array>>,
    modes: Modes,
    snapshots: Snapshots,
    /// At the last look.
    tail: f64,
    has_warned: bool,
}

/// A model's field by its number.
pub(in crate::waves) type Fields<'a> = &'a dyn Fn(usize) -> Cow<'a, Array>;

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
            modes: Modes::new(grid, &grid.axes, Differences::Spectral),
            output: self,
            snapshots: Snapshots::default(),
            tail: f64::NAN,
            has_warned: false,
        })
    }
}

impl Recorder {
    pub fn columns(&self) -> Vec<String> {
        let own = self.output.columns.iter().map(|column| column.1.to_owned());
        own.chain(self.output.observables.iter().map(|named| named.0.clone()))
            .chain(self.output.vortices.iter().map(|_| "vortices".to_owned()))
            .collect()
    }

    fn with_moment<R>(&self, (time, fields): (f64, Fields), look: impl FnOnce(&Moment) -> R) -> R {
        let fetch = |number: usize| match number.checked_sub(self.output.unknowns.len()) {
            None => fields(number),
            Some(k) => Cow::Borrowed(
                self.stored[k].as_ref().expect("the fields that formulas use are loaded"),
            ),
        };
        look(&self.observer.at(time, &fetch))
    }

    /// The row of [`Self::columns`], given the model's own values, and perhaps with pictures.
    pub fn record(
        &mut self,
        (time, fields): (f64, Fields),
        own: &[f64],
        draw: bool,
    ) -> Result<Record> {
        let (output, grid, draw) =
            (&self.output, &*self.observer.grid, draw && self.output.pictures.frames > 0);
        let record = self.with_moment((time, fields), |moment| {
            let (mut history, mut found): (Vec<f64>, _) = (output.columns.iter().map(|column| own[column.0]).collect(), json!({ "time": time }));
            for (name, formula) in &output.observables {
                let value = moment.number(formula);
                if value.im.abs() > IMAGINARY * value.re.abs().max(1.0) {
                    return Err(Error::Input(format!("observe.{name}: it is {value:.3e}, but must be real; take re, im or abs of it")));
                }
                history.push(value.re);
            }
            if let Some(region) = &output.vortices {
                let (count, vortices) = vortices::find(moment.field(0), &moment.observed(region))?;
                found["vortices"] = json!(vortices);
                history.push(count as f64);
            }
            if draw {
                found["sides"] = output.pictures.sides(grid);
                found["pictures"] = output.drawn.iter().map(|(name, formula)| (name, output.pictures.draw(grid, &moment.observed(formula)))).collect();
            }
            Ok(Record { history, timing: Vec::new(), measurement: (draw || output.vortices.is_some()).then_some(found) })
        })?;
        if draw && !self.has_warned {
            self.check_resolution((time, fields));
        }
        Ok(record)
    }

    /// Looks at the tail of the spectrum of the complex fields, and warns once.
    pub fn check_resolution(&mut self, (time, fields): (f64, Fields)) {
        let complex = self
            .output
            .unknowns
            .iter()
            .enumerate()
            .filter(|(_, unknown)| unknown.is_initial && unknown.range == Range::Complex);
        let (tails, grid) =
            (self.modes.tails(complex.map(|(number, _)| fields(number))), &self.observer.grid);
        let axis = (0..3).max_by(|&a, &b| tails[a].total_cmp(&tails[b])).unwrap_or(0);
        self.tail = tails[axis];
        if self.tail > COARSE && !std::mem::replace(&mut self.has_warned, true) {
            grid.machine.comm.warn(format_args!(
                "at t = {}, {:.1e} of the field lies in the last tenth of its spectrum, so the grid is too coarse or \
                 the field does not fit the boundary; raise grid.{}.points",
                time as f32, self.tail, grid.axes[axis].name
            ));
        }
    }

    pub fn save(&mut self, (time, fields): (f64, Fields), folder: &Path, step: u64) -> Result<()> {
        let mut snapshots = std::mem::take(&mut self.snapshots);
        let written = self.with_moment((time, fields), |moment| {
            let derived: Vec<Array> =
                self.output.derived.iter().map(|named| moment.observed(&named.1).array()).collect();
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
        let mut results: Value = last.chain([(TAIL, Some(json!(self.tail)))]).collect();
        if let Some((unit, [.., steps])) =
            history.columns.first().map(|(name, values)| (name, &values[..]))
        {
            results[unit] = json!(*steps as u64);
        }
        results
    }
}
