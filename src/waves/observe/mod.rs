//! Formulas of the fields: their derivatives, and integrals, maxima and values at points.

mod observer;

pub(super) use observer::{Moment, Observed, Observer};

use crate::formula::{Formula, Names};
use crate::linalg::C64;
use crate::sampling::scope::{LOCAL, Scope, TIME};
use crate::spectral::Axis;

const HIGHEST_ORDER: usize = 8;

type Parsed<T> = Result<T, String>;

/// What an input from [`LOCAL`] on stands for.
#[derive(Clone, PartialEq)]
enum Symbol {
    /// A field by its number, differentiated so often along each axis.
    Field(usize, [usize; 3]),
    /// The integral along the first axis up to each node.
    Cumulative(Formula),
    Integral(Formula),
    Maximum(Formula),
    At(Formula, Vec<f64>),
}

/// The symbols of all formulas that were parsed with it.
pub(super) struct Vocabulary {
    scope: Scope,
    axes: Vec<Axis>,
    fields: Vec<String>,
    symbols: Vec<Symbol>,
}

impl Vocabulary {
    pub fn new(scope: Scope, axes: &[Axis], fields: Vec<String>) -> Self {
        Self { scope, axes: axes.to_vec(), fields, symbols: Vec::new() }
    }

    fn input(&mut self, symbol: Symbol) -> usize {
        LOCAL
            + self.symbols.iter().position(|known| *known == symbol).unwrap_or_else(|| {
                self.symbols.push(symbol);
                self.symbols.len() - 1
            })
    }

    fn symbol(&self, input: usize) -> Option<&Symbol> {
        self.symbols.get(input.checked_sub(LOCAL)?)
    }

    fn varies(&self, input: usize) -> bool {
        input < TIME
            || matches!(self.symbol(input), Some(Symbol::Field(..) | Symbol::Cumulative(_)))
    }

    pub fn uses_field(&self, number: usize) -> bool {
        self.symbols
            .iter()
            .any(|symbol| matches!(symbol, Symbol::Field(field, _) if *field == number))
    }

    /// The most arrays that one formula needs beside the fields.
    pub fn arrays(&self, formulas: impl Iterator<Item = Formula>) -> usize {
        let inner = self.symbols.iter().filter_map(|symbol| match symbol {
            Symbol::Field(..) => None,
            Symbol::Cumulative(formula)
            | Symbol::Integral(formula)
            | Symbol::Maximum(formula)
            | Symbol::At(formula, _) => Some(formula.clone()),
        });
        let is_made = |&input: &usize| {
            self.varies(input)
                && !matches!(self.symbol(input), None | Some(Symbol::Field(_, [0, 0, 0])))
        };
        inner
            .chain(formulas)
            .map(|formula| formula.inputs().filter(is_made).count())
            .max()
            .unwrap_or(0)
    }

    /// A formula that may vary in space.
    pub fn field(&mut self, text: &str) -> Parsed<Formula> {
        self.scope.clone().parse(text, self)
    }

    /// One that may not.
    pub fn number(&mut self, text: &str) -> Parsed<Formula> {
        let formula = self.field(text)?;
        if formula.inputs().any(|input| self.varies(input)) {
            return Err("it varies in space, but must be a number; put fields and coordinates within integral, maximum or at".to_owned());
        }
        Ok(formula)
    }

    fn point(&self, coordinates: &[Formula]) -> Parsed<Vec<f64>> {
        if coordinates.len() != self.axes.len() {
            return Err(format!(
                "write at(FORMULA, {})",
                self.axes.iter().map(|axis| axis.name).collect::<Vec<_>>().join(", ")
            ));
        }
        let coordinate = |(formula, axis): (&Formula, &Axis)| {
            let is_inside = |x: &C64| {
                x.im == 0.0
                    && ((axis.from..=axis.to).contains(&x.re)
                        || axis.name == "theta" && x.is_finite())
            };
            formula.value().filter(is_inside).map(|x| x.re).ok_or(format!(
                "`at` needs a constant {} from {} to {}",
                axis.name, axis.from, axis.to
            ))
        };
        coordinates.iter().zip(&self.axes).map(coordinate).collect()
    }

    fn derivative(&self, axis: usize, argument: &Formula) -> Parsed<Symbol> {
        let input = argument.inputs().next().filter(|&input| *argument == Formula::input(input));
        match input.and_then(|input| self.symbol(input)) {
            Some(&Symbol::Field(field, mut orders)) if orders[axis] < HIGHEST_ORDER => {
                orders[axis] += 1;
                Ok(Symbol::Field(field, orders))
            }
            _ => Err(format!(
                "a derivative takes a field, or a derivative of one of an order below {HIGHEST_ORDER}"
            )),
        }
    }
}

impl Names for Vocabulary {
    fn variable(&mut self, name: &str) -> Option<usize> {
        let field = self.fields.iter().position(|field| field == name);
        self.scope
            .coordinates()
            .iter()
            .position(|&known| known == name)
            .or_else(|| Some(self.input(Symbol::Field(field?, [0; 3]))))
    }

    fn call(&mut self, name: &str, mut arguments: Vec<Formula>) -> Option<Parsed<usize>> {
        let (first, axis) = (
            arguments.remove(0),
            self.axes.iter().position(|axis| name.strip_prefix('d') == Some(axis.name)),
        );
        let symbol = match (name, axis) {
            ("at", _)
                if first
                    .inputs()
                    .any(|input| matches!(self.symbol(input), Some(Symbol::Cumulative(_)))) =>
            {
                Err("`at` cannot interpolate a running integral".to_owned())
            }
            ("at", _) => self.point(&arguments).map(|point| Symbol::At(first, point)),
            ("integral" | "maximum" | "cumulative", _) | (_, Some(_)) if !arguments.is_empty() => {
                Err(format!("`{name}` takes 1 argument"))
            }
            ("integral", _) => Ok(Symbol::Integral(first)),
            ("maximum", _) => Ok(Symbol::Maximum(first)),
            ("cumulative", _) => Ok(Symbol::Cumulative(first)),
            (_, axis) => self.derivative(axis?, &first),
        };
        Some(symbol.map(|symbol| self.input(symbol)))
    }

    fn variables(&self) -> Vec<String> {
        self.scope
            .coordinates()
            .iter()
            .filter(|name| !name.is_empty())
            .map(|&name| name.to_owned())
            .chain(self.fields.clone())
            .collect()
    }
}
