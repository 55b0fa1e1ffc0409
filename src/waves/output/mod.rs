//! What a run is to record of its fields: `[observe]`, `[derived]`, `[pictures]` and `[vortices]`.

mod recorder;

pub(super) use recorder::{Fields, Recorder};

use super::initial::{Initial, Stored, Unknown};
use super::model::unused;
use super::observe::Vocabulary;
use super::pictures::Pictures;
use super::region::Region;
use halocline_diagnostics::{Result, Warning};
use halocline_formula::{Formula, is_name};
use halocline_run::input::Section;
use halocline_sampling::sampler::Range;
use halocline_sampling::scope::Scope;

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
    /// The names of the values that the model works out itself.
    pub quantities: Vec<&'static str>,
    /// The model's own columns, but for those whose names the input has taken.
    columns: Vec<(usize, &'static str)>,
    observables: Vec<(String, Formula)>,
    derived: Vec<(String, Formula)>,
    drawn: Vec<(String, Formula)>,
    pub pictures: Pictures,
    /// The region in which vortices are looked for.
    vortices: Option<Formula>,
    physical_ends: [bool; 3],
    /// The entries of `[fields]` that no formula uses.
    unread: Vec<String>,
}

/// What formulas of the fields may use by name, beside the model's definitions: the potential, the
/// nonlinearity and each other. A name of a field or a coordinate keeps that meaning.
fn named_formulas(
    root: &Section,
    is_variable: impl Fn(&str) -> bool,
) -> Result<Vec<(String, String)>> {
    let (model, mut named) = (root.open_table("model")?, Vec::new());
    for table in ["observe", "derived"].map(|key| root.open_table(key)) {
        let table = table?;
        for name in table.keys().take(MOST_FORMULAS).filter(|name| is_name(name)) {
            named.push((name.to_owned(), table.formula(name, None)?));
        }
    }
    for key in ["potential", "nonlinearity"] {
        let text = if model.has(key) { model.formula(key, None)? } else { "0".to_owned() };
        // An entry that takes the name of such a key is likely to be made of it.
        match named.iter().position(|entry| entry.0 == key) {
            Some(k) => named[k].1 = text,
            None => named.push((key.to_owned(), text)),
        }
    }
    named.retain(|entry| !is_variable(&entry.0));
    Ok(named)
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
        let is_variable = |name: &str| {
            names.iter().any(|field| field == name) || scope.coordinates().contains(&name)
        };
        let named = named_formulas(root, is_variable)?;
        let texts = definitions
            .iter()
            .map(|(name, text)| (*name, text.as_str()))
            .chain(named.iter().chain(&own).map(|(name, text)| (name.as_str(), text.as_str())));
        let scope = scope.clone().defining(&texts.collect::<Vec<_>>());
        let is_real = unknowns.iter().map(|unknown| unknown.range == Range::Real).collect();
        let mut vocabulary = Vocabulary::new(scope, &region.axes, names, is_real);
        let tracks = root.has("vortices");
        let observed = read_formulas(
            root,
            "observe",
            &[taken, &[TAIL, if tracks { "vortices" } else { TAIL }]].concat(),
            |text| vocabulary.number(text, &columns),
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
        let vortices = tracks.then(read_region).transpose()?;
        let unread = initial.stored.iter().enumerate().filter(|&(k, _)| {
            !initial.uses_stored(k) && !vocabulary.uses_field(unknowns.len() + k)
        });
        Ok(Self {
            vortices,
            unread: unread.map(|(_, named)| named.0.clone()).collect(),
            physical_ends: region.physical_ends,
            quantities: columns.clone(),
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

    /// Warns of the entries of `[fields]` that no formula uses.
    pub fn unused(&self) -> Vec<Warning> {
        let cause = "no formula uses it; name it in one, or remove it";
        self.unread.iter().map(|name| unused(&format!("fields.{name}"), cause)).collect()
    }

    /// Whether the history has the model's own value under this name.
    pub fn shows(&self, name: &str) -> bool {
        self.columns.iter().any(|column| column.1 == name)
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
