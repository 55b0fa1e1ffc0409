//! A formula on a row of points. A row is real as long as it can be, and a value that is the same
//! along it is held once.

use super::Formula;
use super::functions::FUNCTIONS;
use super::graph::Operation;
use halocline_kernels::{Arithmetic, Level, WaveKernels};
use halocline_linalg::C64;

/// The values on a row, or one value for all of it.
#[derive(Clone, Debug, Default)]
pub struct Values {
    pub re: Vec<f64>,
    /// Empty if they are real.
    pub im: Vec<f64>,
}

impl Values {
    pub fn uniform(z: C64) -> Self {
        Self { re: vec![z.re], im: if z.im == 0.0 { Vec::new() } else { vec![z.im] } }
    }

    pub fn is_real(&self) -> bool {
        self.im.is_empty()
    }

    #[inline]
    pub fn get(&self, k: usize) -> C64 {
        let k = k.min(self.re.len() - 1);
        C64::new(self.re[k], self.im.get(k).copied().unwrap_or(0.0))
    }

    pub fn set(&mut self, other: &Self) {
        self.re.clone_from(&other.re);
        self.im.clone_from(&other.im);
    }

    pub fn set_real(&mut self, values: &[f64]) {
        values.clone_into(&mut self.re);
        self.im.clear();
    }

    pub fn set_complex(&mut self, values: &[C64]) {
        self.reshape(values.len(), true);
        for ((re, im), z) in self.re.iter_mut().zip(&mut self.im).zip(values) {
            (*re, *im) = (z.re, z.im);
        }
    }

    /// `Σ |z|²` over some lines.
    pub fn set_density<'a>(&mut self, level: Level, lines: impl IntoIterator<Item = &'a [C64]>) {
        self.reshape(0, false);
        for line in lines {
            self.re.resize(line.len(), 0.0);
            f64::add_density(level, line, &mut self.re);
        }
    }

    fn reshape(&mut self, length: usize, complex: bool) {
        self.re.resize(length, 0.0);
        self.im.resize(if complex { length } else { 0 }, 0.0);
    }

    /// Works point by point, and finds out afterwards whether the values are real.
    fn fill(&mut self, value: impl Fn(usize) -> C64) {
        self.reshape(self.re.len(), true);
        for (k, (re, im)) in self.re.iter_mut().zip(&mut self.im).enumerate() {
            C64 { re: *re, im: *im } = value(k);
        }
        if self.im.iter().all(|&im| im == 0.0) {
            self.im.clear();
        }
    }
}

fn arithmetic(level: Level, operation: Arithmetic, [a, b]: [&Values; 2], out: &mut Values) {
    use Arithmetic::{Add, AddProduct, Divide, Multiply, Subtract, SubtractProduct};
    let run = |operation, a: &[f64], b: &[f64], out: &mut [f64]| {
        f64::arithmetic(level, operation, a, b, out)
    };
    if operation == Divide && !b.is_real() {
        return out.fill(|k| a.get(k).fdiv(b.get(k)));
    }
    out.reshape(out.re.len(), !(a.is_real() && b.is_real()));
    run(operation, &a.re, &b.re, &mut out.re);
    match (operation, a.is_real(), b.is_real()) {
        (_, true, true) => {}
        (Add | Subtract, false, false) => run(operation, &a.im, &b.im, &mut out.im),
        (Add | Subtract, _, _) => {
            let (im, sign) = if b.is_real() {
                (&a.im, 1.0)
            } else {
                (&b.im, if operation == Add { 1.0 } else { -1.0 })
            };
            match im[..] {
                [im] => out.im.fill(sign * im),
                _ => run(Multiply, im, &[sign], &mut out.im),
            }
        }
        (_, false, true) => run(operation, &a.im, &b.re, &mut out.im),
        (_, true, false) => run(Multiply, &a.re, &b.im, &mut out.im),
        (_, false, false) => {
            run(SubtractProduct, &a.im, &b.im, &mut out.re);
            run(Multiply, &a.re, &b.im, &mut out.im);
            run(AddProduct, &a.im, &b.re, &mut out.im);
        }
    }
}

/// Any operation that has arguments.
pub(super) fn operate(level: Level, operation: Operation, arguments: &[&Values], out: &mut Values) {
    let (a, length) =
        (arguments[0], arguments.iter().map(|values| values.re.len()).max().unwrap_or(1));
    out.re.resize(length, 0.0);
    match operation {
        Operation::Constant(_) | Operation::Input(_) => unreachable!("these have no arguments"),
        Operation::Arithmetic(operation) => arithmetic(level, operation, [a, arguments[1]], out),
        Operation::Exp => {
            out.reshape(length, !a.is_real());
            f64::exponentials(level, &a.re, &mut out.re);
            if !a.is_real() {
                let mut cosines = vec![0.0; length];
                f64::sines_and_cosines(level, 1.0, &a.im, &mut out.im, &mut cosines);
                for ((re, im), cosine) in out.re.iter_mut().zip(&mut out.im).zip(cosines) {
                    (*re, *im) = (*re * cosine, *re * *im);
                }
            }
        }
        Operation::Sin | Operation::Cos if a.is_real() => {
            out.reshape(length, true);
            f64::sines_and_cosines(level, 1.0, &a.re, &mut out.re, &mut out.im);
            if operation == Operation::Cos {
                std::mem::swap(&mut out.re, &mut out.im);
            }
            out.im.clear();
        }
        Operation::Sin => out.fill(|k| a.get(k).sin()),
        Operation::Cos => out.fill(|k| a.get(k).cos()),
        Operation::Re => out.set_real(&a.re),
        Operation::Im => out.set_real(if a.is_real() { &[0.0] } else { &a.im }),
        Operation::Conj => {
            out.set_real(&a.re);
            out.im.extend(a.im.iter().map(|im| -im));
        }
        Operation::Abs2 => {
            out.im.clear();
            f64::arithmetic(level, Arithmetic::Multiply, &a.re, &a.re, &mut out.re);
            f64::arithmetic(level, Arithmetic::AddProduct, &a.im, &a.im, &mut out.re);
        }
        Operation::If => out.fill(|k| match a.get(k) {
            condition if condition.is_nan() => condition,
            condition => arguments[if condition == 0.0.into() { 2 } else { 1 }].get(k),
        }),
        Operation::Noise(noise) => {
            let at_node = noise.values();
            out.fill(|k| at_node(a.get(k).re).into());
        }
        Operation::Function(number) => {
            out.fill(|k| FUNCTIONS[number].value(a.get(k), arguments[arguments.len() - 1].get(k)));
        }
    }
}

/// The values of all nodes of a formula on the last row.
pub struct Evaluator {
    formula: Formula,
    level: Level,
    registers: Vec<Values>,
    changed: Vec<bool>,
    /// The result, where it had to be repeated along the row.
    spread: Values,
}

impl Evaluator {
    pub fn new(formula: Formula, level: Level) -> Self {
        let count = formula.nodes.len();
        Self {
            formula,
            level,
            registers: vec![Values::default(); count],
            changed: vec![false; count],
            spread: Values::default(),
        }
    }

    /// The values on a row of this length. `load` sets an input and says whether it differs from
    /// the last time; the first time it finds the values empty. Only what has changed is worked out.
    pub fn evaluate(
        &mut self,
        length: usize,
        mut load: impl FnMut(usize, &mut Values) -> bool,
    ) -> &Values {
        for (k, node) in self.formula.nodes.iter().enumerate() {
            let (earlier, [out, ..]) = self.registers.split_at_mut(k) else { break };
            self.changed[k] = match node.operation {
                Operation::Input(number) => load(number, out),
                Operation::Constant(bits) if out.re.is_empty() => {
                    let [re, im] = bits.map(f64::from_bits);
                    *out = Values::uniform(C64::new(re, im));
                    true
                }
                _ if node.arguments.iter().any(|&argument| self.changed[argument]) => {
                    let arguments = [0, 1, 2]
                        .map(|j| &earlier[node.arguments[j.min(node.arguments.len() - 1)]]);
                    operate(self.level, node.operation, &arguments[..node.arguments.len()], out);
                    true
                }
                _ => false,
            };
        }
        let result = &self.registers[self.registers.len() - 1];
        if result.re.len() >= length {
            return result;
        }
        self.spread.reshape(length, !result.is_real());
        self.spread.re.fill(result.re[0]);
        self.spread.im.fill(result.get(0).im);
        &self.spread
    }
}
