//! The Maxwell-Dirac system, (2.5) and (2.6) of Bao and Li (2004):
//!
//! `iδ Ψ_t = (-i (δ/ε) α·∇ + β/ε² + V + V_ext - α·(A + A_ext)) Ψ`,
//! `(ε² ∂_t² - Δ) V = |Ψ|²`, `(ε² ∂_t² - Δ) A = Ψ†αΨ`.
//!
//! The step is (3.27) to (3.29) with closed forms of both exponentials. As printed, appendix A flips
//! the sign of `A`, and (3.24) lacks its `β`.

use super::real_waves::RealWaves;
use super::stepper::ComplexField;
use super::system::{CoupledSystem, WaveScheme};
use super::wave::{Wave, WaveRule};
use crate::fields::ModelOutput;
use crate::initial::Initial;
use crate::model::{Model, Stepper};
use crate::quantities::Quantity;
use crate::spinor;
use crate::spinor::{FreePart, LocalPart, Potentials, expectation};
use crate::watch::{Behaviour, Law, Motion};
use halocline_diagnostics::{Result, Warning};
use halocline_formula::{Formula, Values};
use halocline_kernels::SpinorFunction::{Exponential, Linear};
use halocline_linalg::C64;
use halocline_sampling::sampler::Range;
use halocline_sampling::scope::{LOCAL, TIME, mean_over_step};
use halocline_spectral::{Array, Axis, Differences, Grid, Modes, Stage};
use std::sync::Arc;

const WAVES: [&str; 4] = ["V", "A1", "A2", "A3"];

#[derive(Clone)]
pub(crate) struct MaxwellDirac {
    pub system: CoupledSystem,
    pub epsilon: f64,
    pub delta: f64,
    pub external: Potentials,
}

struct SpinorStep {
    model: MaxwellDirac,
    free: FreePart,
    /// Its inputs from [`LOCAL`] on are the means of the waves.
    local: LocalPart,
    step: f64,
}

impl MaxwellDirac {
    /// The spinor and its four waves. `wave_axes` are the grid's, in the bases that `V` and `A` have.
    pub fn system(epsilon: f64, scheme: WaveScheme, wave_axes: &[Axis]) -> CoupledSystem {
        let wave = |(name, coupling): (&str, f64)| Wave {
            name: name.to_owned(),
            epsilon,
            damping: 0.0,
            mass2: 0.0,
            source: [1.0, 0.0],
            coupling,
        };
        let waves = WAVES.into_iter().zip([1.0, -1.0, -1.0, -1.0]).map(wave).collect();
        CoupledSystem::new(spinor::unknowns(4).collect(), waves, scheme, wave_axes)
    }

    /// The terms of a [`LocalPart`], from a function of each external potential and the input of its wave.
    fn terms(&self, total: impl Fn(&Formula, usize) -> Formula) -> [Formula; 5] {
        let [x, y, z] =
            [0, 1, 2].map(|k| total(&self.external.vector[k], LOCAL + 1 + k).scaled(-1.0));
        [total(&self.external.scalar, LOCAL), x, y, z, Formula::constant(0.0)]
    }
}

impl Model for MaxwellDirac {
    /// With (2.8) to (2.10).
    fn output(&self) -> ModelOutput {
        let slope = |axis: usize, field: &str| {
            self.system
                .axes
                .get(axis % 3)
                .map_or("0".to_owned(), |axis| format!("d{}({field})", axis.name))
        };
        let (epsilon, vector) = (self.epsilon, |k: usize| WAVES[1 + k % 3]);
        let gauge =
            format!("{epsilon:?}*V_t + {}", [0, 1, 2].map(|k| slope(k, vector(k))).join(" + "));
        let electric = (0..)
            .zip(["E1", "E2", "E3"])
            .map(|(k, name)| (name, format!("-{epsilon:?}*{}_t - {}", vector(k), slope(k, "V"))));
        let magnetic = (0..).zip(["B1", "B2", "B3"]).map(|(k, name)| {
            (name, format!("{} - {}", slope(k + 1, vector(k + 2)), slope(k + 2, vector(k + 1))))
        });
        let shares = (1..=4).map(|k| (format!("density_{k}"), format!("integral(abs2(psi{k}))")));
        let totals = [
            ("integral_V", "integral(V)".to_owned()),
            ("gauge_residual", format!("sqrt(integral(abs2({gauge})))")),
        ];
        let pictures = [
            ("density", spinor::density(4)),
            ("density_1", "abs2(psi1)".to_owned()),
            ("V", "V".to_owned()),
        ];
        ModelOutput {
            unknowns: self.system.unknowns(),
            definitions: spinor::definitions(4, epsilon.recip())
                .into_iter()
                .chain(electric)
                .chain(magnetic)
                .chain([("gauge", gauge)])
                .collect(),
            columns: vec![Quantity::Mass, Quantity::Energy],
            observables: shares.chain(totals.map(|(name, text)| (name.to_owned(), text))).collect(),
            pictures: pictures.map(|(name, text)| (name.to_owned(), text)).into(),
        }
    }

    fn behaviour(&self) -> Behaviour {
        let (coefficients, speed) = (self.external.named(), self.epsilon.recip());
        let is_driven = coefficients.iter().any(|named| named.1.uses(TIME));
        let energy = if is_driven { Law::Free } else { Law::Conserved };
        Behaviour {
            laws: vec![(Quantity::Mass, Law::Conserved), (Quantity::Energy, energy)],
            coefficients,
            ..Behaviour::new(Motion::Dirac {
                speed,
                slope: self.delta * speed,
                rest: speed * speed,
            })
        }
    }

    fn warnings(&self, initial: &Initial) -> Vec<Warning> {
        self.system.unused(initial)
    }

    fn arrays(&self) -> f64 {
        self.system.arrays()
    }

    fn order(&self) -> i32 {
        2
    }

    fn stepper(&self, grid: &Arc<Grid>, step: f64) -> Result<Box<dyn Stepper>> {
        let ends = if self.system.rule == (WaveRule::PhaseSpace { is_simpson: true }) {
            1.0 / 6.0
        } else {
            0.5
        };
        let local = LocalPart::new(
            grid,
            &self.terms(|external, wave| {
                mean_over_step(external, step, ends).plus(&Formula::input(wave))
            }),
        );
        let free = FreePart {
            modes: Modes::new(grid, &grid.axes, Differences::Spectral),
            speed: self.epsilon.recip(),
            mass: (self.epsilon * self.delta).recip(),
        };
        Ok(self.system.stepper(grid, step, SpinorStep { model: self.clone(), free, local, step }))
    }

    fn is_multistep(&self) -> bool {
        true
    }
}

impl ComplexField for SpinorStep {
    fn source(&self, psi: &[Array], wave: usize) -> Array<f64> {
        fn fill(out: &mut [f64], [a, b, c, d]: [&[C64]; 4], value: impl Fn([C64; 4]) -> f64) {
            for ((((out, &a), &b), &c), &d) in out.iter_mut().zip(a).zip(b).zip(c).zip(d) {
                *out = value([a, b, c, d]);
            }
        }
        Array::overwritten(&psi[0].grid, psi[0].width, |row, out| {
            let parts = [0, 1, 2, 3].map(|k| psi[k].row(row));
            match wave {
                0 => fill(out, parts, |[a, b, c, d]| {
                    (a.norm_sqr() + b.norm_sqr()) + (c.norm_sqr() + d.norm_sqr())
                }),
                1 => fill(out, parts, |[a, b, c, d]| 2.0 * (a.conj() * d + b.conj() * c).re),
                2 => fill(out, parts, |[a, b, c, d]| 2.0 * (a.conj() * d - b.conj() * c).im),
                _ => fill(out, parts, |[a, b, c, d]| 2.0 * (a.conj() * c - b.conj() * d).re),
            }
        })
    }

    fn source_rate(&self, _: &[Array], _: usize) -> Array<f64> {
        unreachable!("this system has no slaved wave and no prepared start")
    }

    fn step(
        &self,
        psi: &mut [Array],
        means: &[Option<Array<f64>>],
        _: &RealWaves,
        time: f64,
    ) -> Result<()> {
        let grid = &**self.free.modes.grid();
        let (function, middle) =
            (Exponential(self.step / self.model.delta), time + self.step / 2.0);
        let local = Stage::on_all(0, |row, parts| {
            let load = |input: usize, _: &[&mut [C64]], values: &mut Values| {
                means[input - LOCAL].iter().for_each(|mean| values.set_real(mean.row(row)))
            };
            self.local.apply(grid, row, function, middle, parts, load);
        });
        let free = || self.free.stages(Exponential(self.step / 2.0));
        grid.sweep(psi, &free().into_iter().chain([local]).chain(free()).collect::<Vec<_>>());
        Ok(())
    }

    fn energy(&self, psi: &[Array], time: f64) -> f64 {
        let grid = self.free.modes.grid();
        let external = LocalPart::new(grid, &self.model.terms(|external, _| external.clone()));
        let local = Stage::on_all(0, |row, parts| {
            external.apply(grid, row, Linear, time, parts, |_, _, _| ())
        });
        self.model.delta * expectation(psi, &self.free.stages(Linear)) + expectation(psi, &[local])
    }

    fn check(&self, time: f64) -> Result<()> {
        self.model.external.check(self.free.modes.grid(), Range::Real, time)
    }
}
