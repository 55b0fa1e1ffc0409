//! `[parameters]`, and the names that the formulas of an input may use.
//!
//! The inputs of such a formula are the axes by their numbers, [`TIME`], and from [`LOCAL`] on what
//! its key adds.

mod time;
mod usage;

pub use time::{later, mean_of_both_sides, mean_over_step, within_step};

use super::sampler::node_number;
use halocline_diagnostics::Result;
use halocline_formula::{
    Definitions, Formula, Names, NoiseSource, is_name, is_reserved, parse, parse_with_noise,
};
use halocline_run::input::Section;
use halocline_spectral::Axis;
use std::sync::{Arc, Mutex};
use usage::{Usage, note_names};

pub const TIME: usize = 3;
pub const LOCAL: usize = 4;
/// The first input that stands for an entry of `[fields]` in a formula of the equation. Its values are
/// the grid's [`stored`](halocline_spectral::Grid::stored) ones.
pub const STORED: usize = 1 << 29;

const MOST_PARAMETERS: usize = 1000;

#[derive(Clone)]
pub struct Scope {
    definitions: Definitions,
    axes: Vec<&'static str>,
    seed: u64,
    /// The number of a node, for noise; `None` without a grid.
    node: Option<Formula>,
    /// Shared by all copies.
    usage: Arc<Mutex<Usage>>,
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

/// A formula this far beyond its point.
pub fn displaced(formula: &Formula, offset: [f64; 3]) -> Formula {
    formula.substituted(|input| {
        Some(Formula::input(input).plus(&Formula::constant(*offset.get(input)?)))
    })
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
