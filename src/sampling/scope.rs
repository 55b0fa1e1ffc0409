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

pub(crate) const TIME: usize = 3;
pub(crate) const LOCAL: usize = 4;

const MOST_PARAMETERS: usize = 1000;

#[derive(Clone)]
pub(crate) struct Scope {
    definitions: Definitions,
    axes: Vec<&'static str>,
    seed: u64,
    /// The number of a node, for noise; `None` without a grid.
    node: Option<Formula>,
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

/// The mean of a formula over the step around its time, from the two ends with this weight each, and
/// the middle.
pub(crate) fn mean_over_step(formula: &Formula, step: f64, ends: f64) -> Formula {
    if !formula.uses(TIME) {
        return formula.clone();
    }
    let outer = later(formula, -step / 2.0).plus(&later(formula, step / 2.0)).scaled(ends);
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
        Ok(Self { definitions, axes: Vec::new(), seed: root.seed()?, node: None })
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

    pub fn constant(&self, text: &str) -> std::result::Result<f64, String> {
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
        let noise = self.node.as_ref().map(|node| NoiseSource { seed: self.seed, node, key });
        parse_with_noise(text, &self.definitions, names, noise)
    }

    /// A key's list of up to so many formulas in space and time; empty by default.
    pub fn formulas(&self, section: &Section, key: &str, most: usize) -> Result<Vec<Formula>> {
        let parsed = |(k, text): (usize, &String)| {
            self.parse_key(&format!("{key}.{k}"), text, &mut Variables(self.coordinates().into()))
                .map_err(|cause| section.error(key, format_args!("entry {}, {cause}", k + 1)))
        };
        section.formulas(key, most)?.iter().enumerate().map(parsed).collect()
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
