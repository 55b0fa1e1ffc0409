//! What a run records of its fields: `[observe]`, `[derived]`, `[pictures]` and `[vortices]`, its
//! snapshots, and the warning that the grid is too coarse.

use super::initial::{Initial, Stored, Unknown};
use super::observe::{Moment, Observer, Vocabulary};
use super::pictures::Pictures;
use super::region::Region;
use super::vortices;
use crate::error::{Error, Result};
use crate::formula::Formula;
use crate::run::input::Section;
use crate::run::{Journal, Record};
use crate::sampling::sampler::Range;
use crate::sampling::scope::Scope;
use crate::sampling::snapshot::{Snapshots, datasets};
use crate::spectral::{Array, Differences, Grid, Modes};
use serde_json::{Value, json};
use std::borrow::Cow;
use std::path::Path;
use std::sync::Arc;

/// The tables of an input that all wave tasks have.
pub(super) const TABLES: [&str; 10] = [
    "task",
    "parameters",
    "model",
    "grid",
    "initial",
    "fields",
    "observe",
    "derived",
    "pictures",
    "vortices",
];

const MOST_FORMULAS: usize = 1000;
/// The part of a field's norm in the last tenth of its modes above which a run warns.
const COARSE: f64 = 1e-4;
/// An imaginary part below this, or below this part of the real one, is rounding.
const IMAGINARY: f64 = 1e-8;
const TAIL: &str = "spectral_tail";

/// What a model shows of itself.
#[derive(Default)]
pub(super) struct Appearance {
    pub unknowns: Vec<Unknown>,
    /// Formulas that those of the fields may use by name.
    pub definitions: Vec<(&'static str, String)>,
    /// The columns of the history that the model works out itself.
    pub columns: Vec<&'static str>,
    /// Further columns, and the pictures, as formulas.
    pub observables: Vec<(String, String)>,
    pub pictures: Vec<(String, String)>,
}

pub(super) struct Output {
    unknowns: Vec<Unknown>,
    stored: Vec<(String, Stored)>,
    vocabulary: Option<Vocabulary>,
    /// The model's own columns, but for those whose names the input has taken.
    columns: Vec<(usize, &'static str)>,
    observables: Vec<(String, Formula)>,
    derived: Vec<(String, Formula)>,
    drawn: Vec<(String, Formula)>,
    pub pictures: Pictures,
    /// The region in which vortices are looked for.
    vortices: Option<Formula>,
}

/// The formulas of a table by name.
fn read_formulas(
    root: &Section,
    key: &str,
    taken: &[&str],
    mut parse: impl FnMut(&str) -> std::result::Result<Formula, String>,
) -> Result<Vec<(String, Formula)>> {
    let table = root.open_table(key)?;
    if table.keys().count() > MOST_FORMULAS {
        return Err(root.error(key, format_args!("it may have at most {MOST_FORMULAS} entries")));
    }
    let read = |name: &str| {
        // Such names need no quoting in CSV or XML, and are no formulas to a spreadsheet.
        if !name.starts_with(char::is_alphabetic)
            || !name.chars().all(|c| c.is_alphanumeric() || "_-".contains(c))
        {
            return Err(table.error(
                name,
                "a name starts with a letter, and has only letters, digits, `_` and `-`",
            ));
        } else if taken.contains(&name) {
            return Err(table.error(name, "the run itself uses this name; take another"));
        }
        Ok((
            name.to_owned(),
            parse(&table.formula(name, None)?).map_err(|cause| table.error(name, cause))?,
        ))
    };
    table.keys().map(read).collect()
}

impl Output {
    /// `taken` are the other columns of the history.
    pub fn read(
        root: &Section,
        (scope, region): (&Scope, &Region),
        (appearance, initial): (Appearance, &Initial),
        taken: &[&str],
    ) -> Result<Self> {
        let Appearance { unknowns, definitions, columns, observables: own, pictures } = appearance;
        let names: Vec<String> = unknowns
            .iter()
            .map(|unknown| unknown.name.clone())
            .chain(initial.stored.iter().map(|named| named.0.clone()))
            .collect();
        let scope = scope.clone().defining(
            &definitions.iter().map(|(name, text)| (*name, text.as_str())).collect::<Vec<_>>(),
        );
        let mut vocabulary = Vocabulary::new(scope, &region.axes, names);
        let tracks = root.has("vortices");
        let observed = read_formulas(
            root,
            "observe",
            &[taken, &[TAIL, if tracks { "vortices" } else { TAIL }]].concat(),
            |text| vocabulary.number(text),
        )?;
        let saved: Vec<String> = unknowns
            .iter()
            .flat_map(|unknown| ["", "_re", "_im"].map(|part| unknown.name.clone() + part))
            .collect();
        let saved: Vec<&str> = saved
            .iter()
            .map(String::as_str)
            .chain(["time", "run", "x", "y", "z", "r", "theta"])
            .collect();
        let derived = read_formulas(root, "derived", &saved, |text| vocabulary.field(text))?;
        root.adjustable(&["derived"]);
        let mut joined = |own: Vec<(String, String)>, given: &[(String, Formula)]| {
            let own = own.into_iter().filter(|entry| given.iter().all(|other| other.0 != entry.0));
            let parsed = own.map(|(name, text)| {
                Ok((
                    name.to_owned(),
                    vocabulary.field(&text).map_err(|cause| root.error("parameters", cause))?,
                ))
            });
            parsed.chain(given.iter().cloned().map(Ok)).collect::<Result<Vec<_>>>()
        };
        let (observables, drawn) = (joined(own, &observed)?, joined(pictures, &derived)?);
        let table = root.table("vortices", &["region"])?;
        if tracks && (region.axes.len() != 2 || region.axes[1].name == "z") {
            return Err(root.error(
                "vortices",
                "they are tracked in the planes of x and y, or of r and theta",
            ));
        }
        let read_region = || {
            vocabulary
                .field(&table.formula("region", Some("1"))?)
                .map_err(|cause| table.error("region", cause))
        };
        Ok(Self {
            vortices: tracks.then(read_region).transpose()?,
            columns: columns
                .into_iter()
                .enumerate()
                .filter(|column| observed.iter().all(|other| other.0 != column.1))
                .collect(),
            unknowns,
            stored: initial.stored.clone(),
            vocabulary: Some(vocabulary),
            observables,
            derived,
            drawn,
            pictures: Pictures::read(root, region)?,
        })
    }

    /// The complex arrays that recording needs at most.
    pub fn arrays(&self) -> f64 {
        let drawn = self.drawn.iter().map(|named| named.1.clone());
        (self.stored.len()
            + (self.derived.len()
                + self.vocabulary.as_ref().map_or(0, |words| words.arrays(drawn)))
            .max(1)) as f64
    }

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

/// An [`Output`] on a grid. All methods that take fields are collective.
pub(super) struct Recorder {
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
pub(super) type Fields<'a> = &'a dyn Fn(usize) -> Cow<'a, Array>;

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
