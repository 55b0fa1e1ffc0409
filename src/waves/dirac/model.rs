//! The model `dirac` of `task = "evolve"`: what each scheme shows and conserves, and its stepper.

use super::absorber::LayerKind;
use super::characteristics::Characteristics;
use super::equation::{Equation, is_zero};
use super::guard::Guarded;
use super::hamiltonian::{Derivative, Hamiltonian};
use super::ket_bra::KetBra;
use super::levels::Levels;
use super::parameters::Dirac;
use super::runge_kutta::RungeKutta;
use super::scheme::Scheme;
use super::split::SplitStep;
use super::staggered::{Links, Staggered};
use super::{ket_bra, staggered};
use crate::fields::{GivenFields, ModelOutput};
use crate::initial::Initial;
use crate::messages::{halved_below, unused};
use crate::model::{Model, Stepper, TrialStep};
use crate::quantities::Quantity;
use crate::spinor;
use crate::watch::{Behaviour, Law, Motion, Space};
use halocline_diagnostics::{Result, Warning};
use halocline_sampling::scope::TIME;
use halocline_spectral::{Basis, Grid};
use std::sync::Arc;

/// Above this `mc² k`, a scheme that does not treat the mass exactly gets it wrong by 2 % or more.
const ALIASING: f64 = 0.5;

impl Dirac {
    /// The laws that hold for a real potential.
    fn laws(&self) -> Vec<(Quantity, Law)> {
        let has_walls = self.axes.iter().any(|axis| axis.basis == Basis::Sine);
        let leaks = has_walls && matches!(self.scheme, Scheme::Characteristics(_));
        let norm = match self.kind() {
            // It has its own limit, layer.growth_limit.
            Some(LayerKind::Stretch) => Law::Free,
            None if !leaks => Law::Conserved,
            _ => Law::Falls,
        };
        let closed = |holds: bool| if holds && norm == Law::Conserved { norm } else { Law::Free };
        let links_vary = self.equation.potentials.vector.iter().any(|formula| formula.uses(TIME));
        match self.scheme {
            Scheme::Staggered(Links::Schwinger) => vec![(Quantity::Functional, Law::Free)],
            Scheme::Staggered(_) | Scheme::KetBra if links_vary => {
                vec![(Quantity::Functional, Law::Free)]
            }
            Scheme::Staggered(_) | Scheme::KetBra => {
                vec![(Quantity::Functional, norm), (Quantity::Purity, closed(true))]
            }
            _ => {
                vec![(Quantity::Mass, norm), (Quantity::Energy, closed(!self.equation.is_driven()))]
            }
        }
    }
}

impl Model for Dirac {
    fn output(&self) -> ModelOutput {
        let (components, speed) = (self.equation.components, self.equation.speed);
        if self.scheme == Scheme::KetBra {
            return ket_bra::output(speed);
        }
        let pictures =
            [("density", spinor::density(components)), ("phase", "arg(psi1)".to_owned())];
        ModelOutput {
            unknowns: spinor::unknowns(components).collect(),
            definitions: spinor::definitions(components, speed),
            columns: match self.scheme {
                Scheme::Staggered(_) => staggered::COLUMNS.into(),
                _ if self.scheme.is_stencil() || !self.equation.is_linear() => vec![Quantity::Mass],
                _ => vec![Quantity::Mass, Quantity::Energy],
            },
            pictures: pictures.map(|(name, text)| (name.to_owned(), text)).into(),
            ..ModelOutput::default()
        }
    }

    fn behaviour(&self) -> Behaviour {
        let speed = self.equation.speed;
        Behaviour {
            space: match self.scheme {
                Scheme::Levels(_, Derivative::Centred) => Space::Centred,
                Scheme::Staggered(_) | Scheme::KetBra => Space::Staggered,
                Scheme::Characteristics(_) => Space::Characteristics,
                _ => Space::Spectral,
            },
            laws: self.laws(),
            has_exact_free_motion: !matches!(self.scheme, Scheme::Levels(..)),
            coefficients: self.equation.coefficients(),
            potential: self.equation.potentials.scalar.clone(),
            layers: self.absorber.as_ref().map_or([false; 3], |absorber| absorber.layer.axes()),
            unmatched_absorber: (self.kind() == Some(LayerKind::FrequencyDependent))
                .then_some("set layer.kind = \"imaginary-potential\""),
            members: self.mixture.len().max(1),
            ..Behaviour::new(Motion::Dirac { speed, slope: speed, rest: self.rest })
        }
    }

    /// The step of a stencil is tied to its grid, whose checks cover a linear equation without a drive.
    /// That holds for a drive by staggered links too: it only speeds the waves up, and then the error of
    /// the step offsets part of the larger one of the grid, so a shorter step would be no cure.
    fn trial_step(&self) -> Option<TrialStep> {
        let is_plain = self.equation.is_linear() && !self.equation.is_driven();
        let Equation { potentials, rest, .. } = &self.equation;
        let drives_diagonal = potentials.scalar.uses(TIME) || rest.uses(TIME);
        match self.scheme {
            scheme if scheme.is_stencil() && is_plain => None,
            // It turns a varying vector potential into a scalar one.
            Scheme::Staggered(Links::Formal) => Some(TrialStep::Halved),
            Scheme::Staggered(_) | Scheme::KetBra if !drives_diagonal => None,
            Scheme::Characteristics(_) => Some(TrialStep::Doubled),
            Scheme::Levels(..) if self.is_multistep() => Some(TrialStep::Restarted),
            _ => Some(TrialStep::Halved),
        }
    }

    fn expect_jumps(&mut self) {
        if self.scheme.is_centred_on_ends() {
            self.equation.take_both_sides(self.step);
        }
    }

    fn warnings(&self, _: &Initial) -> Vec<Warning> {
        let (equation, turn) = (&self.equation, self.rest * self.step);
        let is_exact = matches!(self.scheme, Scheme::Split(_))
            && self.kind().is_none()
            && equation.terms(equation.free_rest()).iter().all(is_zero);
        let aliasing = (turn > ALIASING && !is_exact).then(|| {
            let finer = match self.scheme {
                Scheme::Characteristics(_) => ", with as many times the points in [grid]",
                _ => "",
            };
            let message = format!(
                "mass · light_speed² · time.step is {turn:.2}, so the step aliases the mass; keep it below {ALIASING}, as time.step = {:?} does{finer}",
                halved_below(self.step, ALIASING / self.rest)
            );
            Warning::new("long-step", message).about("mass")
        });
        let layer = self.absorber.as_ref().and_then(|absorber| absorber.layer.unused());
        let is_idle = matches!(self.scheme, Scheme::Staggered(links) if ![Links::DoubleUpdate, Links::Schwinger].contains(&links))
            && equation.potentials.vector.iter().all(is_zero);
        let links = is_idle.then(|| {
            unused("time.links", "there is no vector potential for them to carry; remove it")
        });
        self.unused.iter().cloned().chain(aliasing).chain(layer).chain(links).collect()
    }

    fn given(&self) -> GivenFields {
        let unknowns = spinor::unknowns(self.equation.components).collect();
        GivenFields { unknowns, is_mixture: self.scheme == Scheme::KetBra }
    }

    fn arrays(&self) -> f64 {
        let (equation, axes) = (&self.equation, &self.axes);
        match self.scheme {
            Scheme::Split(_) => SplitStep::arrays(equation, axes),
            Scheme::RungeKutta => RungeKutta::arrays(equation, axes, self.kind()),
            Scheme::Levels(rule, derivative) => Levels::arrays(equation, axes, rule, derivative),
            Scheme::Characteristics(_) => Characteristics::arrays(equation, axes),
            Scheme::Staggered(_) => Staggered::arrays(equation, axes),
            Scheme::KetBra => KetBra::arrays(equation, axes),
        }
    }

    fn order(&self) -> i32 {
        self.scheme.order()
    }

    fn stepper(&self, grid: &Arc<Grid>, step: f64) -> Result<Box<dyn Stepper>> {
        let (equation, absorber) = (&self.equation, self.absorber.as_ref());
        let scheme: Box<dyn Stepper> = match self.scheme {
            Scheme::Split(splitting) => {
                Box::new(SplitStep::new(grid, equation, absorber, splitting, step))
            }
            Scheme::RungeKutta => Box::new(RungeKutta::new(grid, equation, absorber, step)),
            Scheme::Levels(rule, derivative) => {
                Box::new(Levels::new(grid, equation, rule, derivative, step))
            }
            Scheme::Characteristics(order) => {
                Box::new(Characteristics::new(grid, equation, order, step)?)
            }
            Scheme::Staggered(links) => {
                Box::new(Staggered::new(grid, equation, &self.axes, links, step))
            }
            Scheme::KetBra => Box::new(KetBra::new(grid, equation, &self.mixture, step)?),
        };
        let has_energy =
            !self.scheme.is_stencil() && self.laws().contains(&(Quantity::Energy, Law::Conserved));
        let energy = equation.of_energy().filter(|_| has_energy).map(|equation| {
            Hamiltonian::new(grid, &equation, Derivative::Pseudospectral, equation.free_rest())
        });
        Ok(Box::new(Guarded { scheme, energy, model: self.clone(), grid: grid.clone(), step }))
    }

    fn is_multistep(&self) -> bool {
        self.scheme.is_stencil() || self.scheme.is_centred_on_ends()
    }
}
