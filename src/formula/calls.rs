//! Calls by name: the functions, their other names, and those that stand for several operations.

use super::functions::FUNCTIONS;
use super::graph::{Formula, Graph};
use super::operation::Operation;
use super::special::HIGHEST_ORDER;
use super::vortex::HIGHEST_WINDING;
use halocline_kernels::Arithmetic;
use halocline_linalg::C64;

/// Whole powers up to this one are products.
const LARGEST_PRODUCT: f64 = 64.0;

/// With their numbers of arguments.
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

/// Names of numpy and MATLAB, and ours for the same function.
const SYNONYMS: [(&str, &str); 18] = [
    ("ln", "log"),
    ("where", "if"),
    ("pow", "^"),
    ("power", "^"),
    ("angle", "arg"),
    ("real", "re"),
    ("imag", "im"),
    ("conjugate", "conj"),
    ("sgn", "sign"),
    ("arcsin", "asin"),
    ("arccos", "acos"),
    ("arctan", "atan"),
    ("arctan2", "atan2"),
    ("arcsinh", "asinh"),
    ("arccosh", "acosh"),
    ("arctanh", "atanh"),
    ("minimum", "min"),
    ("maximum", "max"),
];

/// The operation of a name, and its number of arguments.
pub(super) fn function(name: &str) -> Option<(Operation, usize)> {
    let tabled = || {
        FUNCTIONS
            .iter()
            .position(|function| function.name == name)
            .map(|k| (Operation::Function(k), FUNCTIONS[k].arity))
    };
    OPERATIONS.iter().find(|entry| entry.0 == name).map(|entry| (entry.1, entry.2)).or_else(tabled)
}

/// The functions that messages offer.
pub(super) fn function_names() -> impl Iterator<Item = &'static str> {
    let names =
        OPERATIONS.iter().map(|entry| entry.0).chain(FUNCTIONS.iter().map(|entry| entry.name));
    names
        .filter(|name| name.chars().all(char::is_alphanumeric))
        .chain(["ln", "where", "pow", "vortex", "rand", "randn"])
}

impl Graph {
    /// A function or an operator by its own name.
    pub fn apply(&mut self, name: &str, arguments: &[usize]) -> usize {
        self.push(function(name).expect("the name is that of a function").0, arguments)
    }

    pub fn power(&mut self, mut base: usize, exponent: usize) -> usize {
        let whole = self
            .value(exponent)
            .filter(|n| n.im == 0.0 && n.re.fract() == 0.0 && n.re.abs() <= LARGEST_PRODUCT);
        let Some(C64 { re: n, .. }) = whole else { return self.apply("^", &[base, exponent]) };
        let (one, mut bits) = (self.constant(1.0), n.abs() as u32);
        let mut product = one;
        while bits > 0 {
            if bits % 2 == 1 {
                product = self.arithmetic(Arithmetic::Multiply, product, base);
            }
            (base, bits) = (self.arithmetic(Arithmetic::Multiply, base, base), bits / 2);
        }
        if n < 0.0 { self.arithmetic(Arithmetic::Divide, one, product) } else { product }
    }

    /// A product, in which a factor of zero outweighs the infinity of a logarithm: `x log x` is 0 at 0.
    pub fn product(&mut self, a: usize, b: usize) -> usize {
        let is_varying = [a, b].iter().all(|&node| self.value(node).is_none());
        match [a, b].map(|node| self.is_logarithmic(node)) {
            [false, true] if is_varying => self.apply("*log", &[a, b]),
            [true, false] if is_varying => self.apply("*log", &[b, a]),
            _ => self.arithmetic(Arithmetic::Multiply, a, b),
        }
    }

    /// `vortex(n, x, y)`, or without the phase `vortex_profile(n, r)`.
    fn vortex(&mut self, arguments: &[usize]) -> Result<usize, String> {
        let is_winding = |n: &C64| {
            n.im == 0.0
                && n.re.fract() == 0.0
                && (1.0..=HIGHEST_WINDING as f64).contains(&n.re.abs())
        };
        let n = self
            .value(arguments[0])
            .filter(is_winding)
            .ok_or(format!("the winding number must be a constant, ±1 to ±{HIGHEST_WINDING}"))?;
        let (size, turn) = (self.constant(n.re.abs()), self.constant(n * C64::I));
        let &[_, x, y] = arguments else {
            return Ok(self.apply("vortex_profile", &[size, arguments[1]]));
        };
        let [xx, yy] = [x, y].map(|node| self.arithmetic(Arithmetic::Multiply, node, node));
        let square = self.arithmetic(Arithmetic::Add, xx, yy);
        let (radius, angle) = (self.apply("sqrt", &[square]), self.apply("atan2", &[y, x]));
        let exponent = self.arithmetic(Arithmetic::Multiply, turn, angle);
        let (profile, phase) =
            (self.apply("vortex_profile", &[size, radius]), self.apply("exp", &[exponent]));
        Ok(self.arithmetic(Arithmetic::Multiply, profile, phase))
    }

    /// Refuses a constant order that the function of this name does not have.
    fn check_order(&self, name: &str, order: usize) -> Result<(), String> {
        let Some(C64 { re, im }) = self.value(order) else { return Ok(()) };
        let is_small = im == 0.0 && re.abs() <= HIGHEST_ORDER;
        if name == "hermite" && !(is_small && re >= 0.0 && re.fract() == 0.0) {
            Err(format!("write hermite(n, x), with a whole n from 0 to {HIGHEST_ORDER}"))
        } else if name.starts_with("bessel") && !is_small {
            Err(format!("write {name}(order, x), with a real order up to ±{HIGHEST_ORDER}"))
        } else {
            Ok(())
        }
    }

    /// A call as a formula spells it, or why it is wrong; `None` if there is no such function.
    pub fn call(&mut self, given: &str, arguments: &[usize]) -> Option<Result<usize, String>> {
        let name = SYNONYMS.iter().find(|entry| entry.0 == given).map_or(given, |entry| entry.1);
        let arity = function(name).map(|entry| entry.1).or((name == "vortex").then_some(3))?;
        Some(match (name, arguments) {
            // Of one argument, these run over the grid.
            (_, [_]) if given == "minimum" || given == "maximum" => return None,
            ("heaviside", &[x]) => {
                let zero = self.constant(0.0);
                Ok(self.apply(name, &[x, zero]))
            }
            ("min" | "max" | "hypot", &[first, ref others @ ..]) if !others.is_empty() => {
                Ok(others.iter().fold(first, |result, &next| self.apply(name, &[result, next])))
            }
            _ if arguments.len() != arity => Err(format!(
                "`{given}` takes {arity} argument{}",
                if arity == 1 { "" } else { "s" }
            )),
            ("^", &[base, exponent]) => Ok(self.power(base, exponent)),
            ("vortex" | "vortex_profile", _) => self.vortex(arguments),
            _ => self.check_order(name, arguments[0]).map(|()| self.apply(name, arguments)),
        })
    }
}

impl Formula {
    /// A function of one argument, by its name in formulas.
    pub fn call(&self, name: &str) -> Self {
        Self::build(|graph| {
            let argument = graph.import(self, |_, _| None);
            graph.apply(name, &[argument])
        })
    }
}
