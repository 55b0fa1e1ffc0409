//! What a run is to record of its fields: `[observe]`, `[derived]`, `[pictures]` and `[vortices]`.

mod recorder;

pub(super) use recorder::Recorder;

use super::initial::{Initial, Stored, Unknown};
use super::observe::Vocabulary;
use super::pictures::Pictures;
use super::region::Region;
use crate::error::Result;
use crate::formula::Formula;
use crate::run::input::Section;
use crate::sampling::scope::Scope;

/// The tables of an input that all wave tasks have.
pub(super) const TABLES: [&str; 11] = [
    "task",
    "seed",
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
}
