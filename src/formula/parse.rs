//! From text to a formula, by recursive descent. From loose to tight, the operators are `or`, `and`,
//! `not`, the comparisons, `+ -`, `* / %`, the signs, and `^`, which groups to the right.

use super::graph::{Formula, Graph};
use super::hints;
use super::noise::Noise;
use super::operation::Operation;
use halocline_kernels::Arithmetic;
use halocline_linalg::C64;
use std::collections::{BTreeMap, HashMap};

const LONGEST: usize = 10_000;
/// Of brackets, signs, powers and definitions within each other.
const DEEPEST: usize = 64;
const MOST_NODES: usize = 10_000;
/// The largest `n` of `rand(n)`.
const MOST_NOISES: f64 = 1e15;
/// The variable of a nonlinearity, which may vanish where the field does.
const DENSITY: &str = "rho";
const SUPERSCRIPTS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];

/// What the noise in a formula is drawn from.
#[derive(Clone, Copy)]
pub struct NoiseSource<'a> {
    pub seed: u64,
    /// The number of the node, as a formula of the coordinates.
    pub node: &'a Formula,
    /// The input key of the formula, which tells its calls without a number from those of other keys.
    pub key: &'a str,
}

/// Operators as they are typed or pasted, with their plain spelling. Longer ones come first.
type Operators = [(&'static str, &'static str)];
const OR: &Operators = &[("or", "|"), ("||", "|"), ("|", "|")];
const AND: &Operators = &[("and", "&"), ("&&", "&"), ("&", "&")];
const COMPARISONS: &Operators = &[
    ("<=", "<="),
    (">=", ">="),
    ("==", "=="),
    ("!=", "!="),
    ("<", "<"),
    (">", ">"),
    ("≤", "<="),
    ("≥", ">="),
    ("≠", "!="),
];
const SIGNS: &Operators = &[("+", "+"), ("-", "-"), ("−", "-"), ("–", "-")];
const FACTORS: &Operators =
    &[("*", "*"), ("/", "/"), ("%", "mod"), ("·", "*"), ("⋅", "*"), ("×", "*")];
const POWERS: &Operators = &[("^", "^"), ("**", "^")];

/// The texts of formulas that other formulas may use by name.
pub type Definitions = BTreeMap<String, String>;

type Parsed<T> = Result<T, String>;

/// The variables of a formula, and functions beyond the mathematical ones.
pub trait Names {
    /// The input that a name stands for.
    fn variable(&mut self, name: &str) -> Option<usize>;
    /// The input that stands for a call, or why the call is wrong; `None` for an unknown function.
    fn call(&mut self, _name: &str, _arguments: Vec<Formula>) -> Option<Parsed<usize>> {
        None
    }
    /// The names that [`Self::variable`] knows.
    fn variables(&self) -> Vec<String>;
}

pub fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && text.chars().all(|c| c.is_alphanumeric() || c == '_')
}

/// Whether formulas give a name a meaning of their own.
pub fn is_reserved(name: &str) -> bool {
    ["i", "pi"].contains(&name)
}

fn is_in_name(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// The length of the start of a text whose characters all belong.
fn span(text: &str, belongs: impl Fn(char) -> bool) -> usize {
    text.find(|c| !belongs(c)).unwrap_or(text.len())
}

/// What the parsers of a formula and of the definitions in it share.
struct Context<'a> {
    graph: Graph,
    definitions: &'a Definitions,
    names: &'a mut dyn Names,
    noise: Option<NoiseSource<'a>>,
    /// The node of each definition; `None` while it is being read.
    defined: HashMap<&'a str, Option<usize>>,
    /// The input of [`DENSITY`], if it has been used.
    density: Option<usize>,
    depth: usize,
}

struct Parser<'a, 'b> {
    text: &'b str,
    /// The key or the definition whose text this is.
    owner: &'b str,
    position: usize,
    /// The calls of `rand()` and `randn()` without a number so far.
    unnumbered: u32,
    context: &'b mut Context<'a>,
}

/// A formula that is on no grid, and so has no noise. An error says at which column it is.
pub fn parse(text: &str, definitions: &Definitions, names: &mut dyn Names) -> Parsed<Formula> {
    parse_with_noise(text, definitions, names, None)
}

/// The same for a formula that may have noise.
pub fn parse_with_noise<'a>(
    text: &str,
    definitions: &'a Definitions,
    names: &'a mut dyn Names,
    noise: Option<NoiseSource<'a>>,
) -> Parsed<Formula> {
    let (graph, defined) = (Graph::default(), HashMap::new());
    let mut context =
        Context { graph, definitions, names, noise, defined, density: None, depth: 0 };
    let root = Parser::whole(text, noise.map_or("", |noise| noise.key), &mut context)?;
    Ok(context.density.into_iter().fold(context.graph.formula(root), Formula::finite_at_zero))
}

impl<'a, 'b> Parser<'a, 'b> {
    fn whole(text: &'b str, owner: &'b str, context: &'b mut Context<'a>) -> Parsed<usize> {
        if text.chars().count() > LONGEST {
            return Err(format!("a formula may have at most {LONGEST} characters"));
        }
        let mut parser = Self { text, owner, position: 0, unnumbered: 0, context };
        let root = parser.either()?;
        if parser.rest().is_empty() {
            Ok(root)
        } else {
            parser.unexpected("an operator such as `*`")
        }
    }

    fn error<T>(&self, position: usize, cause: impl std::fmt::Display) -> Parsed<T> {
        Err(format!("column {}: {cause}", self.text[..position].chars().count() + 1))
    }

    fn rest(&mut self) -> &'b str {
        let rest = self.text[self.position..].trim_start();
        self.position = self.text.len() - rest.len();
        rest
    }

    /// Passes a symbol, or a whole word, if it comes next.
    fn take(&mut self, symbol: &str) -> bool {
        let is_whole =
            |after: &str| !(symbol.ends_with(is_in_name) && after.starts_with(is_in_name));
        let is_next = self.rest().strip_prefix(symbol).is_some_and(is_whole);
        self.position += if is_next { symbol.len() } else { 0 };
        is_next
    }

    /// Passes one of some operators, and gives its plain spelling.
    fn operator(&mut self, operators: &Operators) -> Option<&'static str> {
        operators.iter().find(|(typed, _)| self.take(typed)).map(|(_, plain)| *plain)
    }

    fn unexpected<T>(&mut self, expected: &str) -> Parsed<T> {
        let next = self.rest().chars().next();
        let found = next
            .map_or("the end".to_owned(), |c| format!("`{}`{}", c.escape_debug(), hints::stray(c)));
        self.error(self.position, format_args!("expected {expected}, found {found}"))
    }

    /// Operands with operators between them, which group to the left.
    fn chain(
        &mut self,
        operators: &Operators,
        operand: fn(&mut Self) -> Parsed<usize>,
    ) -> Parsed<usize> {
        let mut left = operand(self)?;
        while let Some(symbol) = self.operator(operators) {
            let (right, graph) = (operand(self)?, &mut self.context.graph);
            left = match symbol {
                "+" => graph.arithmetic(Arithmetic::Add, left, right),
                "-" => graph.arithmetic(Arithmetic::Subtract, left, right),
                "*" => graph.product(left, right),
                "/" => graph.arithmetic(Arithmetic::Divide, left, right),
                _ => graph.apply(symbol, &[left, right]),
            };
        }
        Ok(left)
    }

    fn either(&mut self) -> Parsed<usize> {
        self.chain(OR, |parser| parser.chain(AND, Self::negation))
    }

    fn negation(&mut self) -> Parsed<usize> {
        // Right before a bracket it is a function, and binds as tightly as any other.
        let is_word =
            !self.rest().starts_with("not(") && !self.context.definitions.contains_key("not");
        let is_negated = is_word && self.take("not");
        let operand = self.comparison()?;
        Ok(if is_negated { self.context.graph.apply("not", &[operand]) } else { operand })
    }

    fn comparison(&mut self) -> Parsed<usize> {
        let left = self.sum()?;
        let Some(symbol) = self.operator(COMPARISONS) else { return Ok(left) };
        let (right, after) = (self.sum()?, self.text.len() - self.rest().len());
        match self.operator(COMPARISONS) {
            Some(_) => self.error(after, "comparisons do not chain; write a < b and b < c"),
            None => Ok(self.context.graph.apply(symbol, &[left, right])),
        }
    }

    fn sum(&mut self) -> Parsed<usize> {
        self.chain(SIGNS, |parser| parser.chain(FACTORS, Self::signed))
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
        let node = match self.operator(SIGNS) {
            Some(sign) => {
                let (operand, factor) = (
                    self.signed()?,
                    self.context.graph.constant(if sign == "-" { -1.0 } else { 1.0 }),
                );
                self.context.graph.arithmetic(Arithmetic::Multiply, factor, operand)
            }
            None => {
                let base = self.atom()?;
                match self.exponent()? {
                    Some(exponent) => self.context.graph.power(base, exponent),
                    None => base,
                }
            }
        };
        self.context.depth -= 1;
        Ok(node)
    }

    /// What follows `^`, or a superscript as in `x²` and `10⁻³`.
    fn exponent(&mut self) -> Parsed<Option<usize>> {
        if self.operator(POWERS).is_some() {
            return self.signed().map(Some);
        }
        let rest = self.rest();
        let (sign, raised) = rest.strip_prefix('⁻').map_or((1.0, rest), |raised| (-1.0, raised));
        let (digits, after) = raised.split_at(span(raised, |c| SUPERSCRIPTS.contains(&c)));
        let values =
            digits.chars().filter_map(|c| SUPERSCRIPTS.iter().position(|&digit| digit == c));
        let number = values.map(|digit| digit as f64).reduce(|number, digit| 10.0 * number + digit);
        Ok(number.map(|number| {
            self.position = self.text.len() - after.len();
            self.context.graph.constant(sign * number)
        }))
    }

    /// A real number, or an imaginary one such as `1j` and `0.5i`.
    fn number(&mut self) -> Parsed<usize> {
        let (rest, start) = (self.rest(), self.position);
        let mut end = span(rest, |c| c.is_ascii_digit() || c == '.');
        let exponent = rest[end..]
            .strip_prefix(['e', 'E'])
            .map(|tail| tail.strip_prefix(['+', '-', '−']).unwrap_or(tail));
        if let Some(digits) =
            exponent.filter(|digits| digits.starts_with(|c: char| c.is_ascii_digit()))
        {
            end = rest.len() - digits.len() + span(digits, |c| c.is_ascii_digit());
        }
        let (digits, after) = rest.split_at(end);
        let Some(number) = digits.replace('−', "-").parse::<f64>().ok().filter(|x| x.is_finite())
        else {
            return self.error(start, format_args!("`{digits}` is no finite number"));
        };
        let suffix = &after[..span(after, is_in_name)];
        let is_imaginary = ["i", "j", "J"].contains(&suffix);
        if is_imaginary && number != 1.0 && self.context.definitions.contains_key(suffix) {
            return self.error(start, format_args!(
                "`{suffix}` is a parameter too; write {digits}*{suffix} for the product, or {digits}*i for the imaginary number"
            ));
        }
        self.position += end + usize::from(is_imaginary);
        Ok(self.context.graph.constant(if is_imaginary {
            C64::new(0.0, number)
        } else {
            number.into()
        }))
    }

    /// Whether a parameter or a variable has this name.
    fn is_value(&self, name: &str) -> bool {
        self.context.definitions.contains_key(name)
            || self.context.names.variables().iter().any(|variable| variable == name)
    }

    fn atom(&mut self) -> Parsed<usize> {
        let (rest, start) = (self.rest(), self.position);
        if self.take("(") {
            let inner = self.either()?;
            return if self.take(")") { Ok(inner) } else { self.unexpected("an operator or `)`") };
        } else if rest.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            return self.number();
        }
        let mut name = &rest[..span(rest, is_in_name)];
        if name.ends_with(SUPERSCRIPTS) && !self.is_value(name) {
            name = name.trim_end_matches(SUPERSCRIPTS);
        }
        if !is_name(name) {
            return self.unexpected("a number, a name or `(`");
        }
        self.position += name.len();
        if !self.take("(") {
            return self.variable(start, name);
        }
        let mut arguments = Vec::new();
        while !self.take(")") {
            if !arguments.is_empty() && !self.take(",") {
                return self.unexpected("an operator, `,` or `)`");
            }
            arguments.push(self.either()?);
        }
        self.call(name, &arguments).or_else(|cause| self.error(start, cause))
    }

    fn variable(&mut self, start: usize, name: &str) -> Parsed<usize> {
        let is_pi = name == "pi" || name == "π" && !self.is_value(name);
        let Context { graph, definitions, names, defined, density, .. } = &mut *self.context;
        if is_pi || name == "i" {
            return Ok(graph.constant(if is_pi { std::f64::consts::PI.into() } else { C64::I }));
        }
        let Some((name, text)) = definitions.get_key_value(name) else {
            if let Some(input) = names.variable(name) {
                *density = density.or((name == DENSITY).then_some(input));
                return Ok(graph.push(Operation::Input(input), &[]));
            }
            let (rest, parameters) =
                (&self.text[start + name.len()..], definitions.keys().map(String::as_str));
            let cause = hints::unknown_name(name, rest, &names.variables(), parameters);
            return self.error(start, cause);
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
        let node = Parser::whole(text, name, self.context);
        let node = node.or_else(|cause| self.error(start, format_args!("in `{name}`, {cause}")))?;
        self.context.defined.insert(name, Some(node));
        Ok(node)
    }

    /// `rand(n)` or `randn(n)`. Each call without a number has noise of its own.
    fn noise(&mut self, name: &str, source: NoiseSource, arguments: &[usize]) -> Parsed<usize> {
        let graph = &mut self.context.graph;
        let is_whole = |n: &C64| n.im == 0.0 && n.re.fract() == 0.0 && n.re.abs() <= MOST_NOISES;
        let number = match *arguments {
            [] => {
                self.unnumbered += 1;
                Some(Noise::number_for(self.owner, self.unnumbered))
            }
            [n] => graph.value(n).filter(is_whole).map(|n| (n.re + MOST_NOISES) as u64),
            _ => None,
        };
        let number = number.ok_or_else(|| {
            format!(
                "write {name}(n), with a constant whole number n that tells one noise from another"
            )
        })?;
        let node = graph.import(source.node, |_, _| None);
        let noise = Noise { seed: source.seed, number, is_normal: name == "randn" };
        Ok(graph.push(Operation::Noise(noise), &[node]))
    }

    /// A function of the [`Names`].
    fn foreign(&mut self, name: &str, arguments: &[usize]) -> Option<Parsed<usize>> {
        let Context { graph, names, .. } = &mut *self.context;
        let formulas = arguments.iter().map(|&node| graph.formula(node)).collect();
        Some(names.call(name, formulas)?.map(|input| graph.push(Operation::Input(input), &[])))
    }

    fn negated(&mut self, node: usize) -> usize {
        let factor = self.context.graph.constant(-1.0);
        self.context.graph.arithmetic(Arithmetic::Multiply, factor, node)
    }

    fn call(&mut self, name: &str, arguments: &[usize]) -> Parsed<usize> {
        let found = match (name, self.context.noise, arguments) {
            ("rand" | "randn", Some(source), _) => Some(self.noise(name, source, arguments)),
            ("rand" | "randn", None, _) => {
                let placeholder = self.context.graph.constant(0.0);
                self.foreign(name, &[placeholder]).or(Some(Err(format!(
                    "`{name}` is noise on the nodes of a grid, and so no constant"
                ))))
            }
            ("minimum", _, &[field]) => {
                let field = self.negated(field);
                self.foreign("maximum", &[field]).map(|found| found.map(|node| self.negated(node)))
            }
            (_, _, []) => self.context.graph.call(name, arguments),
            _ => self.context.graph.call(name, arguments).or_else(|| self.foreign(name, arguments)),
        };
        found.unwrap_or_else(|| Err(hints::unknown_function(name, self.is_value(name))))
    }
}
