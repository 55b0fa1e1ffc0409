//! From text to a formula, by recursive descent. From loose to tight, the operators are the
//! comparisons, `+ -`, `* /`, the signs, and `^`, which groups to the right.

use super::Formula;
use super::functions::FUNCTIONS;
use super::graph::{Graph, Operation};
use super::vortex::HIGHEST_WINDING;
use crate::linalg::C64;
use halocline_kernels::Arithmetic;
use std::collections::{BTreeMap, HashMap};

const LONGEST: usize = 10_000;
/// Of brackets, signs, powers and definitions within each other.
const DEEPEST: usize = 64;
const MOST_NODES: usize = 10_000;
/// Whole powers up to this one are products.
const LARGEST_PRODUCT: f64 = 64.0;

const OPERATIONS: [(&str, Operation, usize); 8] = [
    ("exp", Operation::Exp, 1),
    ("sin", Operation::Sin, 1),
    ("cos", Operation::Cos, 1),
    ("re", Operation::Re, 1),
    ("im", Operation::Im, 1),
    ("conj", Operation::Conj, 1),
    ("abs2", Operation::Abs2, 1),
    ("if", Operation::If, 3),
];

/// The texts of formulas that other formulas may use by name.
pub(crate) type Definitions = BTreeMap<String, String>;

type Parsed<T> = Result<T, String>;

/// The variables of a formula, and functions beyond the mathematical ones.
pub(crate) trait Names {
    /// The input that a name stands for.
    fn variable(&mut self, name: &str) -> Option<usize>;
    /// The input that stands for a call, or why the call is wrong; `None` for an unknown function.
    fn call(&mut self, _name: &str, _arguments: Vec<Formula>) -> Option<Parsed<usize>> {
        None
    }
    /// The names that [`Self::variable`] knows.
    fn variables(&self) -> Vec<String>;
}

pub(crate) fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && text.chars().all(|c| c.is_alphanumeric() || c == '_')
}

/// Whether formulas give a name a meaning of their own.
pub(crate) fn is_reserved(name: &str) -> bool {
    ["i", "pi"].contains(&name)
}

/// What the parsers of a formula and of the definitions in it share.
struct Context<'a> {
    graph: Graph,
    definitions: &'a Definitions,
    names: &'a mut dyn Names,
    /// The node of each definition; `None` while it is being read.
    defined: HashMap<&'a str, Option<usize>>,
    depth: usize,
}

struct Parser<'a, 'b> {
    text: &'b str,
    position: usize,
    context: &'b mut Context<'a>,
}

/// An error says at which column it is.
pub(crate) fn parse(
    text: &str,
    definitions: &Definitions,
    names: &mut dyn Names,
) -> Parsed<Formula> {
    let mut context =
        Context { graph: Graph::default(), definitions, names, defined: HashMap::new(), depth: 0 };
    let root = Parser { text, position: 0, context: &mut context }.whole()?;
    Ok(context.graph.formula(root))
}

pub(super) fn function(name: &str) -> Option<(Operation, usize)> {
    let tabled = || {
        FUNCTIONS
            .iter()
            .position(|function| function.name == name)
            .map(|k| (Operation::Function(k), FUNCTIONS[k].arity))
    };
    OPERATIONS.iter().find(|entry| entry.0 == name).map(|entry| (entry.1, entry.2)).or_else(tabled)
}

fn suggestion(word: &str, known: impl Iterator<Item = String>) -> String {
    let likeness = |name: &String| strsim::jaro_winkler(&word.to_lowercase(), &name.to_lowercase());
    let closest = known
        .filter(|name| {
            likeness(name) > 0.8 || word.len() > 2 && strsim::osa_distance(word, name) == 1
        })
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    closest.map_or(String::new(), |name| format!("; did you mean `{name}`?"))
}

impl<'b> Parser<'_, 'b> {
    fn error<T>(&self, position: usize, cause: impl std::fmt::Display) -> Parsed<T> {
        Err(format!("column {}: {cause}", self.text[..position].chars().count() + 1))
    }

    fn rest(&mut self) -> &'b str {
        let rest = self.text[self.position..].trim_start();
        self.position = self.text.len() - rest.len();
        rest
    }

    fn take<'c>(&mut self, symbols: &[&'c str]) -> Option<&'c str> {
        let rest = self.rest();
        symbols
            .iter()
            .copied()
            .find(|&symbol| rest.starts_with(symbol))
            .inspect(|symbol| self.position += symbol.len())
    }

    fn unexpected<T>(&mut self, expected: &str) -> Parsed<T> {
        let found = self
            .rest()
            .chars()
            .next()
            .map_or("the end".to_owned(), |c| format!("`{}`", c.escape_debug()));
        self.error(self.position, format_args!("expected {expected}, found {found}"))
    }

    fn apply(&mut self, name: &str, arguments: &[usize]) -> usize {
        self.context
            .graph
            .push(function(name).expect("the name is that of a function").0, arguments)
    }

    fn whole(&mut self) -> Parsed<usize> {
        if self.text.chars().count() > LONGEST {
            return Err(format!("a formula may have at most {LONGEST} characters"));
        }
        let root = self.comparison()?;
        if self.rest().is_empty() { Ok(root) } else { self.unexpected("an operator such as `*`") }
    }

    fn comparison(&mut self) -> Parsed<usize> {
        const SYMBOLS: [&str; 6] = ["<=", ">=", "==", "!=", "<", ">"];
        let left = self.chain(true)?;
        let Some(symbol) = self.take(&SYMBOLS) else { return Ok(left) };
        let right = self.chain(true)?;
        match self.take(&SYMBOLS) {
            Some(second) => self.error(
                self.position - second.len(),
                "comparisons do not chain; write (a < b)*(b < c)",
            ),
            None => Ok(self.apply(symbol, &[left, right])),
        }
    }

    /// A sum of products, or a product of signed powers.
    fn chain(&mut self, is_sum: bool) -> Parsed<usize> {
        let operand =
            |parser: &mut Self| if is_sum { parser.chain(false) } else { parser.signed() };
        let mut left = operand(self)?;
        while let Some(symbol) = self.take(if is_sum { &["+", "-"] } else { &["**", "*", "/"] }) {
            let operation = match symbol {
                "+" => Arithmetic::Add,
                "-" => Arithmetic::Subtract,
                "*" => Arithmetic::Multiply,
                "/" => Arithmetic::Divide,
                _ => return self.error(self.position - 2, "write a power with `^`"),
            };
            let right = operand(self)?;
            left = self.context.graph.arithmetic(operation, left, right);
        }
        Ok(left)
    }

    fn signed(&mut self) -> Parsed<usize> {
        if self.context.depth == DEEPEST {
            return self.error(
                self.position,
                format_args!("a formula may be nested at most {DEEPEST} deep"),
            );
        } else if self.context.graph.len() > MOST_NODES {
            return self.error(
                self.position,
                format_args!("a formula may have at most {MOST_NODES} operations"),
            );
        }
        self.context.depth += 1;
        let node = match self.take(&["-", "+"]) {
            Some(sign) => {
                let (operand, factor) = (
                    self.signed()?,
                    self.context.graph.constant(if sign == "-" { -1.0 } else { 1.0 }),
                );
                self.context.graph.arithmetic(Arithmetic::Multiply, factor, operand)
            }
            None => {
                let base = self.atom()?;
                match self.take(&["^"]) {
                    Some(_) => self.signed().map(|exponent| self.power(base, exponent))?,
                    None => base,
                }
            }
        };
        self.context.depth -= 1;
        Ok(node)
    }

    fn power(&mut self, mut base: usize, exponent: usize) -> usize {
        let graph = &mut self.context.graph;
        let whole = graph
            .value(exponent)
            .filter(|n| n.im == 0.0 && n.re.fract() == 0.0 && n.re.abs() <= LARGEST_PRODUCT);
        let Some(C64 { re: n, .. }) = whole else { return self.apply("^", &[base, exponent]) };
        let (one, mut bits) = (graph.constant(1.0), n.abs() as u32);
        let mut product = one;
        while bits > 0 {
            if bits % 2 == 1 {
                product = graph.arithmetic(Arithmetic::Multiply, product, base);
            }
            (base, bits) = (graph.arithmetic(Arithmetic::Multiply, base, base), bits / 2);
        }
        if n < 0.0 { graph.arithmetic(Arithmetic::Divide, one, product) } else { product }
    }

    fn atom(&mut self) -> Parsed<usize> {
        let (rest, start) = (self.rest(), self.position);
        let length = |rest: &str, belongs: fn(char) -> bool| {
            rest.find(|c| !belongs(c)).unwrap_or(rest.len())
        };
        if self.take(&["("]).is_some() {
            let inner = self.comparison()?;
            return if self.take(&[")"]).is_some() {
                Ok(inner)
            } else {
                self.unexpected("an operator or `)`")
            };
        } else if rest.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            let mut end = length(rest, |c| c.is_ascii_digit() || c == '.');
            let exponent = rest[end..]
                .strip_prefix(['e', 'E'])
                .map(|tail| tail.strip_prefix(['+', '-']).unwrap_or(tail));
            if let Some(digits) =
                exponent.filter(|digits| digits.starts_with(|c: char| c.is_ascii_digit()))
            {
                end = rest.len() - digits.len() + length(digits, |c| c.is_ascii_digit());
            }
            self.position += end;
            return match rest[..end].parse::<f64>() {
                Ok(number) if number.is_finite() => Ok(self.context.graph.constant(number)),
                _ => self.error(start, format_args!("`{}` is no finite number", &rest[..end])),
            };
        }
        let name = &rest[..length(rest, |c| c.is_alphanumeric() || c == '_')];
        if !is_name(name) {
            return self.unexpected("a number, a name or `(`");
        }
        self.position += name.len();
        if self.take(&["("]).is_none() {
            return self.variable(start, name);
        }
        let mut arguments = vec![self.comparison()?];
        while self.take(&[","]).is_some() {
            arguments.push(self.comparison()?);
        }
        if self.take(&[")"]).is_none() {
            return self.unexpected("an operator, `,` or `)`");
        }
        self.call(name, &arguments).or_else(|cause| self.error(start, cause))
    }

    fn variable(&mut self, start: usize, name: &str) -> Parsed<usize> {
        let Context { graph, definitions, names, defined, .. } = &mut *self.context;
        if is_reserved(name) {
            return Ok(graph.constant(if name == "i" {
                C64::I
            } else {
                std::f64::consts::PI.into()
            }));
        }
        let Some((name, text)) = definitions.get_key_value(name) else {
            if let Some(input) = names.variable(name) {
                return Ok(graph.push(Operation::Input(input), &[]));
            }
            let known = names
                .variables()
                .into_iter()
                .chain(definitions.keys().cloned())
                .chain(["pi".to_owned(), "i".to_owned()]);
            let advice = match suggestion(name, known) {
                advice if advice.is_empty() => format!(
                    "; beside the parameters, this formula has {}",
                    [names.variables(), vec!["i and pi".to_owned()]].concat().join(", ")
                ),
                advice => advice,
            };
            return self.error(start, format_args!("unknown name `{name}`{advice}"));
        };
        match defined.get(name.as_str()) {
            _ if names.variables().contains(name) => {
                return self.error(
                    start,
                    format_args!(
                        "`{name}` is a variable here, and a parameter too; rename the parameter"
                    ),
                );
            }
            Some(Some(node)) => return Ok(*node),
            Some(None) => return self.error(start, format_args!("`{name}` is defined by itself")),
            None => defined.insert(name, None),
        };
        let node = Parser { text, position: 0, context: self.context }.whole();
        let node = node.or_else(|cause| self.error(start, format_args!("in `{name}`, {cause}")))?;
        self.context.defined.insert(name, Some(node));
        Ok(node)
    }

    fn call(&mut self, name: &str, arguments: &[usize]) -> Parsed<usize> {
        let graph = &mut self.context.graph;
        let Some(arity) = function(name).map(|entry| entry.1).or((name == "vortex").then_some(3))
        else {
            let formulas = arguments.iter().map(|&node| graph.formula(node)).collect();
            let known = OPERATIONS
                .iter()
                .map(|entry| entry.0)
                .chain(FUNCTIONS.iter().map(|function| function.name))
                .map(str::to_owned);
            let input =
                self.context.names.call(name, formulas).ok_or_else(|| {
                    format!("unknown function `{name}`{}", suggestion(name, known))
                })??;
            return Ok(graph.push(Operation::Input(input), &[]));
        };
        if arguments.len() != arity {
            return Err(format!(
                "`{name}` takes {arity} argument{}",
                if arity == 1 { "" } else { "s" }
            ));
        } else if !name.starts_with("vortex") {
            return Ok(self.apply(name, arguments));
        }
        let is_winding = |n: &C64| {
            n.im == 0.0
                && n.re.fract() == 0.0
                && (1.0..=HIGHEST_WINDING as f64).contains(&n.re.abs())
        };
        let n = graph
            .value(arguments[0])
            .filter(is_winding)
            .ok_or(format!("the winding number must be a constant, ±1 to ±{HIGHEST_WINDING}"))?;
        let (size, turn) = (graph.constant(n.re.abs()), graph.constant(n * C64::I));
        let &[_, x, y] = arguments else { return Ok(self.apply(name, &[size, arguments[1]])) };
        let [xx, yy] = [x, y].map(|node| graph.arithmetic(Arithmetic::Multiply, node, node));
        let square = graph.arithmetic(Arithmetic::Add, xx, yy);
        let (radius, angle) = (self.apply("sqrt", &[square]), self.apply("atan2", &[y, x]));
        let exponent = self.context.graph.arithmetic(Arithmetic::Multiply, turn, angle);
        let (profile, phase) =
            (self.apply("vortex_profile", &[size, radius]), self.apply("exp", &[exponent]));
        Ok(self.context.graph.arithmetic(Arithmetic::Multiply, profile, phase))
    }
}
