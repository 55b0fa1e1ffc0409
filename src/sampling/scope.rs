//! `[parameters]`, and the names that the formulas of an input may use.
//!
//! The inputs of such a formula are the axes by their numbers, [`TIME`], and from [`LOCAL`] on what
//! its key adds.

use super::sampler::node_number;
use crate::error::Result;
use crate::formula::{
    Definitions, Formula, Names, NoiseSource, is_name, is_reserved, parse, parse_with_noise,
};
use crate::run::input::Section;
use crate::spectral::Axis;
use crate::warning::Warning;
use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};

pub(crate) const TIME: usize = 3;
pub(crate) const LOCAL: usize = 4;
/// The first input that stands for an entry of `[fields]` in a formula of the equation. Its values are
/// the grid's [`stored`](crate::spectral::Grid::stored) ones.
pub(crate) const STORED: usize = 1 << 29;

const MOST_PARAMETERS: usize = 1000;

#[derive(Clone)]
pub(crate) struct Scope {
    definitions: Definitions,
    axes: Vec<&'static str>,
    seed: u64,
    /// The number of a node, for noise; `None` without a grid.
    node: Option<Formula>,
    /// Shared by all copies.
    usage: Arc<Mutex<Usage>>,
}

/// The definitions that have been used so far.
#[derive(Default)]
struct Usage {
    in_formulas: BTreeSet<String>,
    /// In constant formulas that stand for numbers.
    in_numbers: BTreeSet<String>,
    has_noise: bool,
    /// The numbers of the entries of `[fields]` that the equation uses.
    fields: BTreeSet<usize>,
}

/// Adds the definitions that a text names, and those that they name.
fn note_names(text: &str, definitions: &Definitions, used: &mut BTreeSet<String>) {
    let mut pending = vec![text];
    while let Some(text) = pending.pop() {
        for word in text.split(|c: char| !c.is_alphanumeric() && c != '_') {
            let bare = word.trim_end_matches(|c| "⁰¹²³⁴⁵⁶⁷⁸⁹".contains(c));
            if let Some((name, text)) =
                definitions.get_key_value(word).or_else(|| definitions.get_key_value(bare))
                && used.insert(name.clone())
            {
                pending.push(text);
            }
        }
    }
}

/// Variables by their inputs; an empty name is an input that is not there.
struct Variables<'a>(Vec<&'a str>);

impl Names for Variables<'_> {
    fn variable(&mut self, name: &str) -> Option<usize> {
        self.0.iter().position(|&known| known == name)
    }

    fn variables(&self) -> Vec<String> {
        self.0.iter().filter(|name| !name.is_empty()).map(|&name| name.to_owned()).collect()
    }
}

/// Variables, and the entries of `[fields]` from [`STORED`] on.
struct WithFields<'a>(Variables<'a>, Variables<'a>);

impl Names for WithFields<'_> {
    fn variable(&mut self, name: &str) -> Option<usize> {
        self.0.variable(name).or_else(|| Some(STORED + self.1.variable(name)?))
    }

    fn variables(&self) -> Vec<String> {
        [self.0.variables(), self.1.variables()].concat()
    }
}

/// Takes any name that is no parameter, to check syntax alone.
struct Anything<'a>(&'a Definitions);

impl Names for Anything<'_> {
    fn variable(&mut self, name: &str) -> Option<usize> {
        (!self.0.contains_key(name)).then_some(0)
    }

    fn call(&mut self, _: &str, _: Vec<Formula>) -> Option<std::result::Result<usize, String>> {
        Some(Ok(0))
    }

    fn variables(&self) -> Vec<String> {
        Vec::new()
    }
}

/// A formula so much after its time.
pub(crate) fn later(formula: &Formula, time: f64) -> Formula {
    formula.with(TIME, &Formula::input(TIME).plus(&Formula::constant(time)))
}

/// A formula this far beyond its point.
pub(crate) fn displaced(formula: &Formula, offset: [f64; 3]) -> Formula {
    formula.substituted(|input| {
        Some(Formula::input(input).plus(&Formula::constant(*offset.get(input)?)))
    })
}

/// How far from the end of a step a coefficient is taken, so as to be on a known side of a jump there:
/// these parts of the step and of the time. It is more than rounding, and too little to matter otherwise.
const MARGIN: [f64; 2] = [4e-9, 4e-14];

/// The time at some part of a step, kept off its ends.
pub(crate) fn within_step(start: f64, step: f64, part: f64) -> f64 {
    let margin = MARGIN[0] * step + MARGIN[1] * (start + step);
    (start + part * step).max(start + margin).min(start + step - margin)
}

/// A formula just after (`side` = 1) or just before (-1) the time that is `delay` later.
fn beside(formula: &Formula, delay: f64, side: f64, step: f64) -> Formula {
    let time = Formula::input(TIME).scaled(1.0 + side * MARGIN[1]);
    // No run looks back beyond its start.
    formula.with(TIME, &time.plus(&Formula::constant(delay + side * MARGIN[0] * step)).call("abs"))
}

/// The mean of a formula's values on both sides of its time, which a scheme that is centred there needs
/// at a jump.
pub(crate) fn mean_of_both_sides(formula: &Formula, step: f64) -> Formula {
    if !formula.uses(TIME) {
        return formula.clone();
    }
    beside(formula, 0.0, -1.0, step).plus(&beside(formula, 0.0, 1.0, step)).scaled(0.5)
}

/// The mean of a formula over the step around its time, from just within the two ends with this weight
/// each, and the middle.
pub(crate) fn mean_over_step(formula: &Formula, step: f64, ends: f64) -> Formula {
    if !formula.uses(TIME) {
        return formula.clone();
    }
    let [early, late] = [1.0, -1.0].map(|side| beside(formula, -side * step / 2.0, side, step));
    let outer = early.plus(&late).scaled(ends);
    if ends == 0.5 { outer } else { outer.plus(&formula.scaled(1.0 - 2.0 * ends)) }
}

impl Scope {
    /// Without a grid so far.
    pub fn read(root: &Section) -> Result<Self> {
        let (table, mut definitions) = (root.open_table("parameters")?, Definitions::new());
        if table.keys().count() > MOST_PARAMETERS {
            return Err(
                root.error("parameters", format_args!("there may be at most {MOST_PARAMETERS}"))
            );
        }
        for name in table.keys() {
            if !is_name(name) || is_reserved(name) {
                return Err(table.error(name, "a name has letters, digits and `_`, starts with a letter, and is not `i` or `pi`"));
            }
            definitions.insert(name.to_owned(), table.formula(name, None)?);
        }
        for (name, text) in &definitions {
            parse(text, &definitions, &mut Anything(&definitions))
                .map_err(|cause| table.error(name, cause))?;
        }
        Ok(Self {
            definitions,
            axes: Vec::new(),
            seed: root.seed()?,
            node: None,
            usage: Arc::default(),
        })
    }

    pub fn on(&self, axes: &[Axis]) -> Self {
        let node = axes.iter().any(|axis| axis.points > 1).then(|| node_number(axes));
        let scope =
            Self { axes: axes.iter().map(|axis| axis.name).collect(), node, ..self.clone() };
        if scope.axes.contains(&"theta") {
            scope.defining(&[("x", "r*cos(theta)"), ("y", "r*sin(theta)")])
        } else {
            scope
        }
    }

    /// With more definitions, unless parameters have their names.
    pub fn defining(mut self, more: &[(&str, &str)]) -> Self {
        more.iter().for_each(|&(name, text)| {
            _ = self.definitions.entry(name.to_owned()).or_insert(text.to_owned())
        });
        self
    }

    pub fn defines(&self, name: &str) -> bool {
        self.definitions.contains_key(name)
    }

    fn usage(&self) -> std::sync::MutexGuard<'_, Usage> {
        self.usage.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Warns of the parameters that nothing has used, once all keys have been read.
    ///
    /// It also lets those that no formula uses change when a run is resumed. The keys that they give
    /// numbers to are compared by those numbers.
    pub fn unused(&self, root: &Section) -> Vec<Warning> {
        let Ok(table) = root.open_table("parameters") else { return Vec::new() };
        let Usage { in_formulas, in_numbers, .. } = &*self.usage();
        let idle: Vec<&str> = table.keys().filter(|&name| !in_formulas.contains(name)).collect();
        table.adjustable(&idle);
        let is_used = |name: &str| in_formulas.contains(name) || in_numbers.contains(name);
        // A resolved input has numbers in place of the formulas that used its parameters.
        let counts = |name: &str| !table.is_resolved_input() || table.is_overridden(name);
        let warning = |name: &str| {
            let likeness =
                |other: &str| strsim::jaro_winkler(&name.to_lowercase(), &other.to_lowercase());
            let closest = table.keys().filter(|&other| is_used(other) && likeness(other) > 0.8);
            let advice = match closest.max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
                Some(other) => format!("did you mean parameters.{other}?"),
                None => "use it in a formula, or remove it".to_owned(),
            };
            let key = format!("parameters.{name}");
            Warning::new("unused-input", format_args!("{key}: nothing uses it; {advice}"))
                .about(key)
        };
        idle.into_iter().filter(|name| !is_used(name) && counts(name)).map(warning).collect()
    }

    /// Warns of a seed other than the default where no formula has noise.
    pub fn unused_seed(&self) -> Option<Warning> {
        let message = "seed: no formula has `rand` or `randn` in it; remove it";
        let has_noise =
            self.usage().has_noise || self.definitions.values().any(|text| text.contains("rand"));
        (self.seed != 1 && !has_noise).then(|| Warning::new("unused-input", message).about("seed"))
    }

    pub fn constant(&self, text: &str) -> std::result::Result<f64, String> {
        note_names(text, &self.definitions, &mut self.usage().in_numbers);
        let value = parse(text, &self.definitions, &mut Variables(Vec::new()))?
            .value()
            .unwrap_or(f64::NAN.into());
        if value.im.abs() <= 1e-14 * value.re.abs() || value.is_nan() {
            Ok(value.re)
        } else {
            Err(format!("it is {value}, but must be real"))
        }
    }

    /// The names of the inputs before [`LOCAL`].
    pub fn coordinates(&self) -> [&'static str; LOCAL] {
        std::array::from_fn(
            |k| if k == TIME { "t" } else { self.axes.get(k).copied().unwrap_or("") },
        )
    }

    pub fn parse(&self, text: &str, names: &mut dyn Names) -> std::result::Result<Formula, String> {
        self.parse_key("", text, names)
    }

    fn parse_key(
        &self,
        key: &str,
        text: &str,
        names: &mut dyn Names,
    ) -> std::result::Result<Formula, String> {
        note_names(text, &self.definitions, &mut self.usage().in_formulas);
        let noise = self.node.as_ref().map(|node| NoiseSource { seed: self.seed, node, key });
        self.usage().has_noise |= text.contains("rand");
        parse_with_noise(text, &self.definitions, names, noise)
    }

    /// Whether a text depends on time, itself or through a parameter.
    pub fn depends_on_time(&self, text: &str) -> bool {
        let formula = parse(text, &self.definitions, &mut Variables(self.coordinates().into()));
        formula.is_ok_and(|formula| formula.uses(TIME))
    }

    /// A key's list of up to so many formulas in space and time; empty by default.
    pub fn formulas(&self, section: &Section, key: &str, most: usize) -> Result<Vec<Formula>> {
        let parsed = |(k, text): (usize, &String)| {
            self.parse_key(&format!("{key}.{k}"), text, &mut Variables(self.coordinates().into()))
                .map_err(|cause| section.error(key, format_args!("entry {}, {cause}", k + 1)))
        };
        section.formulas(key, most)?.iter().enumerate().map(parsed).collect()
    }

    /// Like [`Self::formula`], but it may also use the entries of `[fields]`, on the nodes alone.
    pub fn formula_of_fields(
        &self,
        section: &Section,
        (key, default): (&str, Option<&str>),
        locals: &[&str],
    ) -> Result<Formula> {
        let all: Vec<&str> = section.root().open_table("fields")?.keys().collect();
        let mut names =
            WithFields(Variables([&self.coordinates(), locals].concat()), Variables(all));
        let formula = self
            .parse_key(key, &section.formula(key, default)?, &mut names)
            .map_err(|cause| section.error(key, cause))?;
        self.usage().fields.extend(formula.inputs().filter_map(|input| input.checked_sub(STORED)));
        Ok(formula)
    }

    /// Whether such a formula uses the entry of this number.
    pub fn equation_uses_field(&self, number: usize) -> bool {
        self.usage().fields.contains(&number)
    }

    /// A key's formula in space, time and some more variables.
    pub fn formula(
        &self,
        section: &Section,
        (key, default): (&str, Option<&str>),
        locals: &[&str],
    ) -> Result<Formula> {
        let mut names = Variables([&self.coordinates(), locals].concat());
        self.parse_key(key, &section.formula(key, default)?, &mut names)
            .map_err(|cause| section.error(key, cause))
    }
}
