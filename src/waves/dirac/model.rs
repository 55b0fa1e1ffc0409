//! The model `dirac` of `task = "evolve"`, and the guards that all its schemes share.

use super::absorber::{Absorber, Kind};
use super::characteristics::{Characteristics, shifts};
use super::equation::{Equation, is_zero};
use super::hamiltonian::{Derivative, Hamiltonian};
use super::ket_bra::{self, KetBra};
use super::levels::{Levels, Rule};
use super::runge_kutta::RungeKutta;
use super::scheme::Scheme;
use super::split::SplitStep;
use super::staggered::{self, Links, Sheets, Staggered};
use crate::initial::{Initial, Unknown};
use crate::model::{Model, Setting, Stepper, step_beyond, unused};
use crate::output::Appearance;
use crate::spinor;
use crate::survey::coarse_grid;
use crate::trial::TrialStep;
use crate::watch::{Behaviour, Law, Motion, Space, halved_below};
use halocline_diagnostics::{Error, Result, Warning};
use halocline_linalg::{C64, Vector};
use halocline_run::input::Bound;
use halocline_sampling::sampler::{Range, Sampler};
use halocline_sampling::scope::TIME;
use halocline_spectral::{Array, Axis, Basis, Grid};
use std::borrow::Cow;
use std::sync::Arc;

/// Above this `mc² k`, a scheme that does not treat the mass exactly gets it wrong by 2 % or more.
const ALIASING: f64 = 0.5;
/// The nodes on which `check` looks for the largest potentials.
const SAMPLED_NODES: f64 = 3e5;
const MOST_MEMBERS: usize = 1000;
const UNSTABLE: &str = "this scheme is unstable beyond it";

#[derive(Clone)]
struct Dirac {
    equation: Equation,
    scheme: Scheme,
    absorber: Option<Absorber>,
    axes: Vec<Axis>,
    step: f64,
    allows_unstable: bool,
    /// The weights of the members of a mixed state.
    mixture: Vec<f64>,
    /// The largest `mc²` at time zero.
    rest: f64,
    /// About the keys that the scheme does not read.
    unused: Vec<Warning>,
}

pub fn read(setting: &Setting) -> Result<Box<dyn Model>> {
    let Setting { model, time, region, step, .. } = setting;
    setting.allow(&[&Equation::KEYS[..], &["mixture"]].concat(), &Scheme::KEYS, &["layer"])?;
    let (mut equation, scheme) = (Equation::read(setting)?, Scheme::read(setting)?);
    let absorber = Absorber::read(setting, scheme.is_stencil())?;
    scheme.check(setting, &equation, absorber.as_ref())?;
    if let Some(Absorber { kind: Kind::ImaginaryPotential, layer, .. }) = &absorber {
        equation.absorber = layer.damping(&region.axes).scaled(-C64::I * equation.speed);
    }
    let mixture = match scheme {
        Scheme::KetBra => {
            model.list("mixture", Some(vec![1.0]), 1..=MOST_MEMBERS, Bound::Within(0.0, 1e100))?
        }
        _ => model
            .forbid("mixture", "a mixed state needs time.scheme = \"ket-bra\"")
            .map(|()| Vec::new())?,
    };
    if let Scheme::Characteristics(order) = scheme {
        shifts(&region.axes, order, equation.speed * step)
            .map_err(|unit| time.error("step", unit.explained(equation.speed)))?;
    }
    let mut dirac = Dirac {
        equation,
        scheme,
        absorber,
        axes: region.axes.clone(),
        step: *step,
        allows_unstable: time.flag("allow_unstable", false)?,
        mixture,
        rest: 0.0,
        unused: scheme.unused(time),
    };
    // A formula that is out of range is left to the run, which has the true nodes.
    let found = dirac.largest_step(&coarse_grid(&region.axes, SAMPLED_NODES), 0.0);
    let limit;
    (limit, dirac.rest) = found.unwrap_or((f64::INFINITY, 0.0));
    setting.limit_step(limit, UNSTABLE)?;
    Ok(Box::new(dirac))
}

impl Dirac {
    fn kind(&self) -> Option<Kind> {
        self.absorber.as_ref().map(|absorber| absorber.kind)
    }

    /// With the largest `mc²`. Collective.
    fn largest_step(&self, grid: &Arc<Grid>, time: f64) -> Result<(f64, f64)> {
        let range = if self.scheme.can_damp() && self.equation.is_linear()
            || self.scheme == Scheme::RungeKutta
        {
            Range::Complex
        } else {
            Range::Real
        };
        let bounds = self.equation.bounds(grid, range, time)?;
        let layer =
            self.absorber.as_ref().filter(|absorber| absorber.kind == Kind::FrequencyDependent);
        let damping = layer.map_or(0.0, |absorber| self.equation.speed * absorber.layer.highest());
        Ok((self.scheme.largest_step((&self.equation, &self.axes), bounds, damping), bounds.rest))
    }

    /// The laws that hold for a real potential.
    fn laws(&self) -> Vec<(&'static str, Law)> {
        let has_walls = self.axes.iter().any(|axis| axis.basis == Basis::Sine);
        let leaks = has_walls && matches!(self.scheme, Scheme::Characteristics(_));
        let norm = match self.kind() {
            // It has its own limit, layer.growth_limit.
            Some(Kind::Stretch) => Law::Free,
            None if !leaks => Law::Conserved,
            _ => Law::Falls,
        };
        let closed = |holds: bool| if holds && norm == Law::Conserved { norm } else { Law::Free };
        let links_vary = self.equation.potentials.vector.iter().any(|formula| formula.uses(TIME));
        match self.scheme {
            Scheme::Staggered(Links::Schwinger) => vec![("functional", Law::Free)],
            Scheme::Staggered(_) | Scheme::KetBra if links_vary => vec![("functional", Law::Free)],
            Scheme::Staggered(_) | Scheme::KetBra => {
                vec![("functional", norm), ("purity", closed(true))]
            }
            _ => vec![("mass", norm), ("energy", closed(!self.equation.is_driven()))],
        }
    }

    fn sheets(&self) -> f64 {
        Sheets::new(&self.equation, &self.axes).list.len() as f64
    }
}

impl Model for Dirac {
    fn appearance(&self) -> Appearance {
        let (components, speed) = (self.equation.components, self.equation.speed);
        if self.scheme == Scheme::KetBra {
            return ket_bra::appearance(speed);
        }
        let pictures =
            [("density", spinor::density(components)), ("phase", "arg(psi1)".to_owned())];
        Appearance {
            unknowns: spinor::unknowns(components).collect(),
            definitions: spinor::definitions(components, speed),
            columns: match self.scheme {
                Scheme::Staggered(_) => staggered::COLUMNS.into(),
                _ if self.scheme.is_stencil() || !self.equation.is_linear() => vec!["mass"],
                _ => vec!["mass", "energy"],
            },
            pictures: pictures.map(|(name, text)| (name.to_owned(), text)).into(),
            ..Appearance::default()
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
            unmatched_absorber: (self.kind() == Some(Kind::FrequencyDependent))
                .then_some("set layer.kind = \"imaginary-potential\""),
            members: self.mixture.len().max(1),
            ..Behaviour::new(Motion::Dirac { speed, slope: speed, rest: self.rest })
        }
    }

    /// The step of a stencil is tied to its grid, whose checks cover a linear equation without a drive.
    fn trial_step(&self) -> Option<TrialStep> {
        let is_plain = self.equation.is_linear() && !self.equation.is_driven();
        match self.scheme {
            scheme if scheme.is_stencil() && is_plain => None,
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

    fn given(&self) -> (Vec<Unknown>, bool) {
        (spinor::unknowns(self.equation.components).collect(), self.scheme == Scheme::KetBra)
    }

    fn arrays(&self) -> f64 {
        let (components, dimension) = (self.equation.components as f64, self.axes.len());
        let tables: f64 = self
            .equation
            .terms(0.0)
            .iter()
            .map(|term| Sampler::tabulated_arrays(term, dimension))
            .sum();
        match self.scheme {
            Scheme::Split(_) | Scheme::Characteristics(_) => 2.0 * components + tables,
            Scheme::RungeKutta => {
                components
                    * (2.0
                        + 4.0
                            * if self.kind() == Some(Kind::FrequencyDependent) {
                                1.0 + dimension as f64
                            } else {
                                1.0
                            })
                    + tables
            }
            Scheme::Levels(rule, derivative) => {
                let is_iterative = rule == Rule::CrankNicolson
                    || (rule, derivative) == (Rule::ImplicitLocal, Derivative::Spectral);
                components * if is_iterative { 24.0 } else { 5.0 }
                    + tables
                        * if derivative == Derivative::Spectral {
                            2f64.powi(dimension as i32)
                        } else {
                            1.0
                        }
            }
            Scheme::Staggered(_) => {
                let [potential, .., rest] = self.equation.terms(0.0);
                let diagonal = if staggered::is_table(&potential.plus(&rest)) { 0.5 } else { 0.0 };
                self.sheets() * (1.5 + f64::max(4.0 * tables, diagonal)) + components
            }
            Scheme::KetBra => {
                3.0 * self.sheets().powi(2)
                    * self.axes.iter().map(|axis| axis.len() as f64).product::<f64>()
            }
        }
    }

    fn order(&self) -> i32 {
        self.scheme.order()
    }

    fn stepper(&self, grid: &Arc<Grid>, step: f64) -> Result<Box<dyn Stepper>> {
        let (equation, absorber) = (&self.equation, self.absorber.as_ref());
        let scheme: Box<dyn Stepper> = match self.scheme {
            Scheme::Split(splitting) => {
                Box::new(SplitStep::new(grid, (equation, absorber), splitting, step))
            }
            Scheme::RungeKutta => Box::new(RungeKutta::new(grid, (equation, absorber), step)),
            Scheme::Levels(rule, derivative) => {
                Box::new(Levels::new(grid, equation, (rule, derivative), step))
            }
            Scheme::Characteristics(order) => {
                Box::new(Characteristics::new(grid, equation, order, step)?)
            }
            Scheme::Staggered(links) => {
                Box::new(Staggered::new(grid, (equation, &self.axes), links, step))
            }
            Scheme::KetBra => Box::new(KetBra::new(grid, equation, &self.mixture, step)?),
        };
        let has_energy =
            !self.scheme.is_stencil() && self.laws().contains(&("energy", Law::Conserved));
        let energy = equation.of_energy().filter(|_| has_energy).map(|equation| {
            Hamiltonian::new(grid, &equation, Derivative::Pseudospectral, equation.free_rest())
        });
        Ok(Box::new(Guarded { scheme, energy, model: self.clone(), grid: grid.clone(), step }))
    }

    fn is_multistep(&self) -> bool {
        self.scheme.is_stencil() || self.scheme.is_centred_on_ends()
    }
}

/// A scheme under watch. With a stretch, the last array of a state has the first mass in each row.
struct Guarded {
    scheme: Box<dyn Stepper>,
    /// Its expectation value is the energy of a nonlinear equation that conserves one.
    energy: Option<Hamiltonian>,
    model: Dirac,
    grid: Arc<Grid>,
    step: f64,
}

impl Guarded {
    fn check_step(&self, time: f64) -> Result<()> {
        let (limit, _) = self.model.largest_step(&self.grid, time)?;
        match step_beyond(self.step, limit, UNSTABLE).filter(|_| !self.model.allows_unstable) {
            Some(cause) => {
                Err(Error::Input(format!("time.step: with the potentials at t = {time}, {cause}")))
            }
            None => Ok(()),
        }
    }

    /// Lets `advance` take the state to a time, and checks the step before and the state after.
    fn guard(
        &self,
        state: &mut Vec<Array>,
        end: f64,
        advance: impl FnOnce(&mut Vec<Array>) -> Result<()>,
    ) -> Result<()> {
        let first = state.pop_if(|_| self.model.kind() == Some(Kind::Stretch));
        if self.model.equation.is_driven() {
            self.check_step(end)?;
        }
        advance(state)?;
        let Some((first, absorber)) = first.zip(self.model.absorber.as_ref()) else {
            return self.check_trace(state, end);
        };
        let growth = self.mass(state) / self.grid.maximum(|row| [first.row(row)[0].re]);
        state.push(first);
        if growth > absorber.growth_limit {
            return Err(Error::Failed(format!(
                "by t = {} the mass has grown {growth:.3} times, past layer.growth_limit: a stretch amplifies waves of negative energy; remove layer.kind for a layer that does not",
                end as f32
            )));
        }
        Ok(())
    }

    fn mass(&self, state: &[Array]) -> f64 {
        state[..self.model.equation.components].iter().map(Array::norm2).sum()
    }

    /// Links with flux can make the staggered scheme unstable below its usual limit. Its functional
    /// stays as it was, so the trace shows this.
    fn check_trace(&self, state: &[Array], time: f64) -> Result<()> {
        let (Dirac { scheme, equation, allows_unstable, .. }, is_uniform) =
            (&self.model, |formula: &halocline_formula::Formula| {
                (0..3).all(|axis| !formula.uses(axis))
            });
        if !matches!(scheme, Scheme::Staggered(links) if *links != Links::Formal)
            || *allows_unstable
            || equation.potentials.vector.iter().all(is_uniform)
        {
            return Ok(());
        }
        match self.scheme.columns(state, time)[..] {
            [_, functional, trace, _] if trace > 100.0 * functional => Err(Error::Failed(format!(
                "by t = {time} the flux of the vector potential has made the scheme unstable; take a smaller time.step"
            ))),
            _ => Ok(()),
        }
    }
}

impl Stepper for Guarded {
    fn start(&self, initial: &Initial) -> Result<Vec<Array>> {
        self.check_step(0.0)?;
        let mut state = self.scheme.start(initial)?;
        if self.model.kind() == Some(Kind::Stretch) {
            let mass = self.mass(&state);
            state.push(Array::overwritten(&self.grid, 1, |_, out| out[0] = mass.into()));
        }
        Ok(state)
    }

    fn advance(&self, state: &mut Vec<Array>, time: f64, steps: u64) -> Result<()> {
        let end = time + steps as f64 * self.step;
        self.guard(state, end, |state| self.scheme.advance(state, time, steps))
    }

    fn step_beside_break(&self, state: &mut Vec<Array>, time: f64) -> Result<()> {
        self.guard(state, time + self.step, |state| self.scheme.step_beside_break(state, time))
    }

    fn at_one_time(&self, state: &[Array], time: f64) -> Vec<Array> {
        self.scheme.at_one_time(state, time)
    }

    fn restart(&self, state: &mut Vec<Array>, time: f64, steps: u64) -> Result<()> {
        let end = time + steps as f64 * self.step;
        self.guard(state, end, |state| self.scheme.restart(state, time, steps))
    }

    fn unlisted(&self, state: &[Array], time: f64) -> Vec<(&'static str, f64)> {
        let psi = &state[..self.model.equation.components.min(state.len())];
        self.energy.iter().map(|energy| ("energy", energy.expectation(psi, time))).collect()
    }

    fn field<'a>(&self, state: &'a [Array], number: usize, time: f64) -> Cow<'a, Array> {
        self.scheme.field(state, number, time)
    }

    fn columns(&self, state: &[Array], time: f64) -> Vec<f64> {
        self.scheme.columns(state, time)
    }

    fn own_grid(&self) -> Option<&Arc<Grid>> {
        self.scheme.own_grid()
    }
}
