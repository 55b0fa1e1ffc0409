//! The coefficients of the equation, and the formulas that follow from them.

use crate::quadrature::mean_from_zero;
use crate::spinor::{LocalPart, Potentials};
use halocline_diagnostics::Result;
use halocline_formula::{Formula, Values};
use halocline_kernels::SpinorFunction;
use halocline_linalg::{C64, ONE};
use halocline_sampling::sampler::{Range, Sampler, sampled};
use halocline_sampling::scope::{LOCAL, TIME, mean_of_both_sides};
use halocline_spectral::{Axis, Grid, Line};
use std::sync::Arc;

/// The input of the nonlinearities that stands for `ψ†βψ`; [`LOCAL`] stands for `ψ†ψ`.
const SCALAR: usize = LOCAL + 1;

#[derive(Clone)]
pub(crate) struct Equation {
    pub components: usize,
    pub speed: f64,
    /// `mc²`.
    pub rest: Formula,
    pub potentials: Potentials,
    /// `f` and `g`.
    pub nonlinearities: [Formula; 2],
    /// The imaginary potential of a layer.
    pub absorber: Formula,
}

/// The largest moduli on a grid.
#[derive(Clone, Copy)]
pub(crate) struct Bounds {
    pub potential: f64,
    pub vector: [f64; 3],
    pub rest: f64,
}

/// `(α ψ)_a = phase · ψ_b`: the `b` and the phase for an axis and an `a`.
pub(super) fn alpha(components: usize, axis: usize, a: usize) -> (usize, C64) {
    let sign = if a.is_multiple_of(2) { 1.0 } else { -1.0 };
    let (b, phase) = [(1 - a % 2, ONE), (1 - a % 2, -C64::I * sign), (a % 2, sign.into())][axis];
    (if components == 4 && a < 2 { b + 2 } else { b }, phase)
}

/// The components that `α` swaps along an axis, upper and lower, with the phase of the upper one.
pub(super) fn pairs(components: usize, axis: usize) -> impl Iterator<Item = (usize, usize, C64)> {
    (0..components / 2)
        .map(move |a| (a, alpha(components, axis, a).0, alpha(components, axis, a).1))
}

/// The axes along which a field can vary, with their numbers.
pub(super) fn spanned(axes: &[Axis]) -> impl Iterator<Item = (usize, &Axis)> + Clone {
    axes.iter().enumerate().filter(|(_, axis)| axis.points > 1)
}

pub(super) fn is_zero(formula: &Formula) -> bool {
    formula.value() == Some(C64::ZERO)
}

/// Applies a function of a local part whose inputs are those of the nonlinearities.
pub(super) fn apply_local(
    local: &LocalPart,
    grid: &Grid,
    row: Line,
    function: SpinorFunction,
    time: f64,
    parts: &mut [&mut [C64]],
) {
    local.apply(grid, row, function, time, parts, |input, parts, values: &mut Values| {
        let (level, (upper, lower)) = (grid.machine.level, parts.split_at(parts.len() / 2));
        values.set_density(level, lower.iter().map(|part| &**part));
        if input == SCALAR {
            values.re.iter_mut().for_each(|density| *density = -*density);
        }
        upper.iter().for_each(|part| {
            <f64 as halocline_kernels::WaveKernels<f64>>::add_density(level, part, &mut values.re)
        });
    });
}

impl Equation {
    pub fn is_linear(&self) -> bool {
        self.nonlinearities.iter().all(is_zero)
    }

    /// Whether the local motion changes what the nonlinearities depend on.
    pub fn turns_its_nonlinearity(&self) -> bool {
        self.nonlinearities.iter().any(|formula| formula.uses(SCALAR))
            && !self.potentials.vector.iter().all(is_zero)
    }

    /// All its formulas, each with its key.
    pub fn coefficients(&self) -> Vec<(&'static str, Formula)> {
        let [f, g] = self.nonlinearities.clone();
        let own = [
            ("model.mass", self.rest.clone()),
            ("model.nonlinearity", f),
            ("model.mass_nonlinearity", g),
        ];
        self.potentials.named().into_iter().chain(own).collect()
    }

    pub fn is_driven(&self) -> bool {
        self.coefficients().iter().any(|named| named.1.uses(TIME))
    }

    /// For a scheme that is centred on the ends of its steps, where the potentials may jump.
    pub fn take_both_sides(&mut self, step: f64) {
        let Potentials { scalar, vector } = &mut self.potentials;
        for formula in vector.iter_mut().chain([scalar, &mut self.rest]) {
            *formula = mean_of_both_sides(formula, step);
        }
    }

    /// The equation whose Hamiltonian has the energy of this nonlinear one as its expectation value.
    /// There is none unless `f` depends on `ψ†ψ` alone, and `g` on `ψ†βψ`.
    pub fn of_energy(&self) -> Option<Self> {
        let [f, g] = &self.nonlinearities;
        (!self.is_linear() && !f.uses(SCALAR) && !g.uses(LOCAL)).then(|| Self {
            nonlinearities: [mean_from_zero(f, LOCAL), mean_from_zero(g, SCALAR)],
            ..self.clone()
        })
    }

    /// The `mc²` that can go with the derivatives: all of it if it is constant.
    pub fn free_rest(&self) -> f64 {
        self.rest.value().map_or(0.0, |rest| rest.re)
    }

    /// The terms of a [`LocalPart`], less a constant `mc²`.
    pub fn terms(&self, free_rest: f64) -> [Formula; 5] {
        let ([f, g], [x, y, z]) = (
            &self.nonlinearities,
            self.potentials.vector.each_ref().map(|formula| formula.scaled(-self.speed)),
        );
        [
            self.potentials.scalar.plus(f).plus(&self.absorber),
            x,
            y,
            z,
            self.rest.plus(&Formula::constant(-free_rest)).plus(g),
        ]
    }

    /// The complex arrays that a [`LocalPart`] of these terms keeps as tables.
    pub fn tabulated_arrays(&self, axes: &[Axis]) -> f64 {
        self.terms(0.0).iter().map(|term| Sampler::tabulated_arrays(term, axes.len())).sum()
    }

    /// Refuses formulas that are not finite, or not in range. Collective.
    pub fn bounds(&self, grid: &Arc<Grid>, range: Range, time: f64) -> Result<Bounds> {
        self.potentials.check(grid, range, time)?;
        sampled(grid, ("model.mass", &self.rest), Range::Real, time)?;
        for (key, formula) in
            ["model.nonlinearity", "model.mass_nonlinearity"].into_iter().zip(&self.nonlinearities)
        {
            sampled(
                grid,
                (
                    key,
                    &formula.substituted(|input| (input >= LOCAL).then(|| Formula::constant(1e-3))),
                ),
                Range::Real,
                time,
            )?;
        }
        let largest = |formula: &Formula| {
            let sampler = Sampler::new(grid, formula);
            let on_row = |row| {
                sampler.on_row(
                    row,
                    time,
                    |_, _| (),
                    |values| {
                        (0..values.re.len()).map(|j| values.get(j).norm_sqr()).reduce(f64::max)
                    },
                )
            };
            formula.value().map_or_else(|| grid.maximum(on_row).sqrt(), |value| value.norm())
        };
        Ok(Bounds {
            potential: largest(&self.potentials.scalar.plus(&self.absorber)),
            vector: self.potentials.vector.each_ref().map(largest),
            rest: largest(&self.rest),
        })
    }
}
