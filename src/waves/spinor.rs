//! What the Dirac equations share: names, potentials, and functions of the free and the local part
//! of a Hamiltonian, in the representation of [`SpinorFunction`].

use super::fields::Unknown;
use halocline_diagnostics::Result;
use halocline_formula::{Formula, Values};
use halocline_kernels::{SpinorFunction, SpinorTerms, WaveKernels};
use halocline_linalg::{C64, Vector};
use halocline_sampling::sampler::{Coefficient, Range, sampled};
use halocline_sampling::scope::TIME;
use halocline_spectral::{Array, Grid, Line, Modes, Stage};
use std::cell::RefCell;
use std::sync::Arc;

pub(super) fn unknowns(components: usize) -> impl Iterator<Item = Unknown> {
    (1..=components).map(|k| Unknown::new(format!("psi{k}"), Range::Complex))
}

pub(super) fn density(components: usize) -> String {
    (1..=components).map(|k| format!("abs2(psi{k})")).collect::<Vec<_>>().join(" + ")
}

/// The formulas `rho`, and `J1` and so on for `speed · ψ†αψ`.
pub(super) fn definitions(components: usize, speed: f64) -> Vec<(&'static str, String)> {
    let products: &[&str] = match components {
        2 => &["re(conj(psi1)*psi2)", "im(conj(psi1)*psi2)"],
        _ => &[
            "re(conj(psi1)*psi4 + conj(psi2)*psi3)",
            "im(conj(psi1)*psi4 - conj(psi2)*psi3)",
            "re(conj(psi1)*psi3 - conj(psi2)*psi4)",
        ],
    };
    let currents = ["J1", "J2", "J3"]
        .into_iter()
        .zip(products)
        .map(|(name, product)| (name, format!("{:?}*{product}", 2.0 * speed)));
    currents.chain([("rho", density(components))]).collect()
}

/// `model.potential` and `model.vector_potential`.
#[derive(Clone)]
pub(super) struct Potentials {
    pub scalar: Formula,
    pub vector: [Formula; 3],
}

impl Potentials {
    /// Each with its key.
    pub fn named(&self) -> Vec<(&'static str, Formula)> {
        let vector = self.vector.iter().map(|formula| ("model.vector_potential", formula.clone()));
        vector.chain([("model.potential", self.scalar.clone())]).collect()
    }

    /// Refuses values that are not finite, or not in range; after the start, only those that depend
    /// on time. Collective.
    pub fn check(&self, grid: &Arc<Grid>, range: Range, time: f64) -> Result<()> {
        let vector =
            self.vector.iter().map(|formula| (("model.vector_potential", formula), Range::Real));
        let mut due = vector.chain([(("model.potential", &self.scalar), range)]).filter(
            |((_, formula), _)| {
                formula.value().is_none_or(|value| value.im != 0.0 || !value.is_finite())
                    && (time == 0.0 || formula.uses(TIME))
            },
        );
        due.try_for_each(|(named, range)| sampled(grid, named, range, time).map(drop))
    }
}

/// `V + a·α + b β` on the rows of a grid.
pub(super) struct LocalPart {
    terms: [Coefficient; 5],
}

thread_local! {
    static TERMS: RefCell<[Values; 5]> = RefCell::default();
}

impl LocalPart {
    pub fn new(grid: &Arc<Grid>, formulas: &[Formula; 5]) -> Self {
        Self { terms: formulas.each_ref().map(|formula| Coefficient::new(grid, formula)) }
    }

    /// Applies a function of it to the spinors of a row. `load` sets the local inputs of the formulas,
    /// given those spinors.
    pub fn apply(
        &self,
        grid: &Grid,
        row: Line,
        function: SpinorFunction,
        time: f64,
        parts: &mut [&mut [C64]],
        load: impl Fn(usize, &[&mut [C64]], &mut Values),
    ) {
        TERMS.with_borrow_mut(|values| {
            for (term, out) in self.terms.iter().zip(&mut *values) {
                term.on_row(
                    row,
                    time,
                    |input, values| load(input, parts, values),
                    |values| out.set(values),
                );
            }
            let [v, x, y, z, b] = &*values;
            f64::map_spinors(
                grid.machine.level,
                function,
                1.0,
                [&v.re, &v.im, &x.re, &y.re, &z.re, &b.re],
                parts,
            );
        });
    }
}

/// `speed · (-i α·∇ + mass · β)` on a periodic grid.
pub(super) struct FreePart {
    pub modes: Modes,
    pub speed: f64,
    pub mass: f64,
}

impl FreePart {
    /// The stages that apply a function of it.
    pub fn stages(&self, function: SpinorFunction) -> Vec<Stage<'_>> {
        let (modes, grid) = (&self.modes, self.modes.grid());
        let (function, scale) = match function {
            SpinorFunction::Linear => (function, self.speed),
            SpinorFunction::Exponential(time) => {
                (SpinorFunction::Exponential(self.speed * time), 1.0)
            }
            SpinorFunction::Inverse(time) => (SpinorFunction::Inverse(self.speed * time), 1.0),
        };
        modes.around(Stage::on_all(grid.dimension - 1, move |line, parts| {
            let [x, y, z] = modes.wavenumbers_along(grid.dimension - 1, line);
            let terms: SpinorTerms = [&[], &[], x, y, z, &[self.mass]];
            f64::map_spinors(grid.machine.level, function, scale * modes.scale, terms, parts);
        }))
    }
}

/// `Re (ψ, Aψ)` for what some stages apply. Collective.
pub(super) fn expectation(psi: &[Array], stages: &[Stage]) -> f64 {
    let mut image = psi.to_vec();
    psi[0].grid.sweep(&mut image, stages);
    psi.iter().zip(&image).map(|(psi, image)| psi.dot(image).re).sum()
}
