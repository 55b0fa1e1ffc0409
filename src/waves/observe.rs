//! Formulas of the fields: their derivatives, and integrals, maxima and values at points.

use crate::formula::{Formula, Names, Values};
use crate::linalg::{C64, ZERO};
use crate::sampling::sampler::Sampler;
use crate::sampling::scope::{LOCAL, Scope, TIME};
use crate::spectral::{Array, Axis, Differences, Differentiator, Grid, Line};
use std::borrow::Cow;
use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::sync::Arc;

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

/// A [`Vocabulary`] on a grid.
pub(super) struct Observer {
    pub grid: Arc<Grid>,
    vocabulary: Vocabulary,
    differentiators: Vec<Differentiator>,
}

/// The fields at one time. All methods are collective.
pub(super) struct Moment<'a> {
    pub observer: &'a Observer,
    pub time: f64,
    fetch: &'a dyn Fn(usize) -> Cow<'a, Array>,
    fields: Vec<OnceCell<Cow<'a, Array>>>,
    numbers: RefCell<BTreeMap<usize, C64>>,
}

/// A formula with the arrays that it reads.
pub(super) struct Observed<'a> {
    sampler: Sampler,
    arrays: BTreeMap<usize, Cow<'a, Array>>,
}

impl Observer {
    pub fn new(grid: &Arc<Grid>, vocabulary: Vocabulary) -> Self {
        let differentiator =
            |axis: &Axis| Differentiator::new(axis, Differences::Spectral, grid.machine.level);
        Self {
            grid: grid.clone(),
            differentiators: vocabulary.axes.iter().map(differentiator).collect(),
            vocabulary,
        }
    }

    /// `fetch` gives a field by its number, and is asked once at most.
    pub fn at<'a>(&'a self, time: f64, fetch: &'a dyn Fn(usize) -> Cow<'a, Array>) -> Moment<'a> {
        Moment {
            observer: self,
            time,
            fetch,
            fields: vec![OnceCell::new(); self.vocabulary.fields.len()],
            numbers: RefCell::default(),
        }
    }
}

impl Observed<'_> {
    pub fn on_row<R>(&self, row: Line, visit: impl FnOnce(&Values) -> R) -> R {
        self.sampler.on_row(
            row,
            0.0,
            |input, values| values.set_complex(self.arrays[&input].row(row)),
            visit,
        )
    }

    pub fn array(&self) -> Array {
        self.sampler
            .array(0.0, |row, input, values| values.set_complex(self.arrays[&input].row(row)))
    }
}

impl Moment<'_> {
    pub fn field(&self, number: usize) -> &Array {
        self.fields[number].get_or_init(|| (self.fetch)(number))
    }

    fn array(&self, symbol: &Symbol) -> Cow<'_, Array> {
        match symbol {
            Symbol::Field(number, [0, 0, 0]) => Cow::Borrowed(self.field(*number)),
            Symbol::Field(number, orders) => {
                let axes = self
                    .observer
                    .differentiators
                    .iter()
                    .enumerate()
                    .filter(|&(axis, _)| orders[axis] > 0);
                Cow::Owned(self.field(*number).swept(
                    &axes.map(|(axis, along)| along.stage(axis, orders[axis])).collect::<Vec<_>>(),
                ))
            }
            Symbol::Cumulative(formula)
            | Symbol::Integral(formula)
            | Symbol::Maximum(formula)
            | Symbol::At(formula, _) => {
                let (mut sums, grid) = (self.observed(formula).array(), &*self.observer.grid);
                // The trapezoidal rule, after the piece before the first node.
                sums.update(|_, values| {
                    let (mut sum, mut before) = (ZERO, (grid.axes[0].from, values[0]));
                    for (value, &x) in values.iter_mut().zip(&grid.nodes[0]) {
                        sum += (x - before.0) * (*value + before.1) / 2.0;
                        before = (x, std::mem::replace(value, sum));
                    }
                });
                Cow::Owned(sums)
            }
        }
    }

    /// With the time and all inputs that do not vary put in.
    fn fixed(&self, formula: &Formula) -> Formula {
        formula.substituted(|input| {
            (!self.observer.vocabulary.varies(input)).then(|| Formula::constant(self.input(input)))
        })
    }

    pub fn observed(&self, formula: &Formula) -> Observed<'_> {
        let formula = self.fixed(formula);
        let arrays = formula
            .inputs()
            .filter_map(|input| Some((input, self.array(self.observer.vocabulary.symbol(input)?))));
        Observed { arrays: arrays.collect(), sampler: Sampler::new(&self.observer.grid, &formula) }
    }

    /// The fields are interpolated, and the formula is taken of their values.
    fn at(&self, formula: &Formula, point: &[f64]) -> C64 {
        let value = |input: usize| match self.observer.vocabulary.symbol(input) {
            None => point[input].into(),
            Some(symbol @ Symbol::Field(_, orders)) => self.array(symbol).at(point, *orders),
            Some(_) => unreachable!("`at` takes no running integral"),
        };
        self.fixed(formula)
            .substituted(|input| Some(Formula::constant(value(input))))
            .value()
            .unwrap_or(f64::NAN.into())
    }

    fn input(&self, input: usize) -> C64 {
        if let Some(&known) = self.numbers.borrow().get(&input) {
            return known;
        }
        let grid = &*self.observer.grid;
        let value = match self.observer.vocabulary.symbol(input) {
            Some(Symbol::Integral(formula)) => {
                let observed = self.observed(formula);
                let [re, im] = grid.sums(|row| {
                    observed.on_row(row, |values| {
                        [&values.re, &values.im]
                            .map(|part| grid.row_integral(row, part.iter().copied()))
                    })
                });
                C64::new(re, im)
            }
            Some(Symbol::Maximum(formula)) => {
                let observed = self.observed(formula);
                grid.maximum(|row| observed.on_row(row, |values| values.re.clone())).into()
            }
            Some(Symbol::At(formula, point)) => self.at(formula, point),
            _ => self.time.into(),
        };
        self.numbers.borrow_mut().insert(input, value);
        value
    }

    /// Of a formula that does not vary in space.
    pub fn number(&self, formula: &Formula) -> C64 {
        self.fixed(formula).value().unwrap_or(f64::NAN.into())
    }
}
