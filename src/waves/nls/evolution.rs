//! The models `nls` and `schrodinger-poisson` of `task = "evolve"`.

use super::crank_nicolson::CrankNicolson;
use super::equation::Equation;
use super::ground::Relaxation;
use super::hamiltonian::Hamiltonian;
use super::split::{SplitStep, phase_stage};
use crate::clock::whole_steps;
use crate::implicit::SOLVER_ARRAYS;
use crate::initial::Initial;
use crate::model::{Model, Review, Setting, Stepper};
use crate::output::Appearance;
use crate::splitting::{BLANES_MOAN, LIE, STRANG, STRANG_FREE_OUTSIDE, Splitting, YOSHIDA};
use crate::survey::{Exchange, FEW_NODES, coarse_grid, exchange};
use crate::watch::{Behaviour, Law, Motion, Space};
use halocline_diagnostics::{Error, Result, Warning, Warnings};
use halocline_formula::Formula;
use halocline_linalg::{C64, Vector};
use halocline_run::input::Bound;
use halocline_sampling::sampler::{Range, Sampler, sampled};
use halocline_sampling::scope::TIME;
use halocline_spectral::{Array, Axis, Basis, Differences, Grid};
use std::borrow::Cow;
use std::sync::Arc;

/// Without a splitting, Crank-Nicolson.
const SCHEMES: [(&str, Option<Splitting>); 5] = [
    ("splitting-2", Some(STRANG)),
    ("splitting-4", Some(YOSHIDA)),
    ("splitting-1", Some(LIE)),
    ("splitting-2-kinetic", Some(STRANG_FREE_OUTSIDE)),
    ("crank-nicolson", None),
];

/// How far a Chebyshev face may be from constant, relative to the field.
const LEVEL: f64 = 1e-6;
/// The angle by which the frame may turn in a step.
const LARGEST_TURN: f64 = 0.5;

#[derive(Clone)]
struct Nls {
    equation: Equation,
    splitting: Option<Splitting>,
    /// The potential that acts at each multiple of a period, (11.4).
    kicks: Option<(Formula, f64)>,
    /// The equation whose ground state the run starts from.
    ground: Option<(Equation, Relaxation)>,
    ground_mass: Option<f64>,
    axes: Vec<Axis>,
}

pub fn read_nls(setting: &Setting) -> Result<Box<dyn Model>> {
    read(setting, false)
}

pub fn read_poisson(setting: &Setting) -> Result<Box<dyn Model>> {
    read(setting, true)
}

/// What is wrong with a step in a frame that rotates so fast, if anything is.
fn turns_too_far(rotation: f64, step: f64) -> Option<String> {
    let most = LARGEST_TURN / rotation.abs();
    (step > most).then(|| {
        format!("the frame may turn by at most {LARGEST_TURN} in a step; take at most {most:?}")
    })
}

/// Whether the local part is ever complex, as far as a few times and densities show. Yoshida's long
/// steps backwards would make an absorber amplify.
fn is_absorbing(equation: &Equation, axes: &[Axis], step: f64) -> bool {
    let times: Vec<f64> = (0..24).map(|power| 0.77 * step * 2f64.powi(power)).collect();
    let local = equation.potential.plus(&equation.nonlinearity);
    exchange(&coarse_grid(axes, FEW_NODES), &local, &times, &[1.0, 1e-6]) != Exchange::Keeps
}

fn read(setting: &Setting, has_charges: bool) -> Result<Box<dyn Model>> {
    let Setting { root, model, time, scope, region, step } = setting;
    setting.allow(
        &[Equation::keys(has_charges), vec!["kick"]].concat(),
        &[],
        &["layer", "ground_state"],
    )?;
    let (equation, mut splitting) = (
        Equation::read(root, (scope, region), has_charges)?,
        time.choice("scheme", Some("splitting-2"), &SCHEMES)?,
    );
    if splitting == Some(YOSHIDA) && equation.layer.is_some() {
        return Err(time.error(
            "scheme",
            "it steps backwards in part, which makes a layer amplify; take \"splitting-2\"",
        ));
    } else if splitting.is_none() && region.has(Basis::Chebyshev) {
        return Err(
            time.error("scheme", "finite differences need evenly spaced nodes, not Chebyshev's")
        );
    } else if let Some(cause) = turns_too_far(equation.rotation, *step) {
        return Err(time.error("step", cause));
    }
    if splitting == Some(YOSHIDA) && is_absorbing(&equation, &region.axes, *step) {
        splitting = Some(BLANES_MOAN);
    }
    let read_kicks = || {
        let table = model.table("kick", &["potential", "period"])?;
        let (potential, period) = (
            scope.formula(&table, ("potential", None), &[])?,
            table.number("period", None, Bound::Positive)?,
        );
        match whole_steps(period, *step).filter(|&steps| steps > 0) {
            Some(steps) => Ok((potential, steps as f64 * step)),
            None => Err(table.error("period", "it must be a multiple of time.step")),
        }
    };
    let read_ground = || {
        let (table, mut before) =
            (root.open_table("ground_state")?, Equation { layer: None, ..equation.clone() });
        table
            .allow(&[&Relaxation::KEYS[..], &["potential", "nonlinearity", "rotation"]].concat())?;
        before.read_forces(&table, (scope, region), false)?;
        Relaxation::read(root, region, &before).map(|relaxation| (before, relaxation))
    };
    let read_mass = || root.open_table("ground_state")?.number("mass", Some(1.0), Bound::Positive);
    Ok(Box::new(Nls {
        kicks: model.has("kick").then(read_kicks).transpose()?,
        ground: root.has("ground_state").then(read_ground).transpose()?,
        ground_mass: root.has("ground_state").then(read_mass).transpose()?,
        equation,
        splitting,
        axes: region.axes.clone(),
    }))
}

impl Model for Nls {
    fn appearance(&self) -> Appearance {
        self.equation.appearance(&["mass", "energy"])
    }

    fn behaviour(&self) -> Behaviour {
        let Equation { epsilon, potential, nonlinearity, charges, layer, rim, .. } = &self.equation;
        let rotation = self.equation.varying_rotation.clone();
        let lever = Formula::input(0).times(&Formula::input(1));
        let coefficients: Vec<_> = [
            Some(("model.potential", potential.clone())),
            Some(("model.nonlinearity", nonlinearity.clone())),
            charges.as_ref().map(|charges| ("model.background", charges.background.clone())),
            rotation.map(|rotation| ("model.rotation", rotation)),
            // A rotating frame fits no period.
            self.equation.rotates().then_some(("model.rotation", lever)),
        ]
        .into_iter()
        .flatten()
        .collect();
        let layers = layer.as_ref().map_or([false; 3], |layer| layer.axes());
        let is_fed = rim.value() != Some(C64::ZERO);
        let is_driven = coefficients.iter().any(|named| named.1.uses(TIME)) || self.kicks.is_some();
        let is_open = is_fed || self.axes.iter().any(|axis| axis.basis == Basis::Chebyshev);
        let has_layer = layers.contains(&true);
        let mass = match (is_open || self.kicks.is_some(), has_layer) {
            (true, _) => Law::Free,
            (false, true) => Law::Falls,
            (false, false) => Law::Conserved,
        };
        let energy = if is_driven || has_layer { Law::Free } else { Law::Conserved };
        Behaviour {
            space: if self.splitting.is_some() { Space::Spectral } else { Space::Centred },
            laws: vec![("mass", mass), ("energy", energy)],
            energy_has_offset: true,
            coefficients,
            potential: potential.clone(),
            nonlinearity: nonlinearity.scaled(epsilon.recip()),
            is_split: self.splitting.is_some(),
            has_exact_free_motion: self.splitting.is_some(),
            steps_backwards: self.order() > 2,
            layers,
            unmatched_absorber: has_layer.then_some(
                "remove [layer], and give model.potential a negative imaginary part near the ends",
            ),
            first_trap: self.ground.as_ref().map(|(before, _)| before.potential.clone()),
            members: usize::from(self.ground.is_none()),
            is_fed,
            ..Behaviour::new(Motion::Schrodinger { dispersion: epsilon / 2.0, action: *epsilon })
        }
    }

    fn warnings(&self, _: &Initial) -> Vec<Warning> {
        self.equation.layer.iter().filter_map(|layer| layer.unused()).collect()
    }

    /// Of a ground state only the mass is known, which is spread evenly.
    fn first_density(&self, initial: &Initial, grid: &Arc<Grid>) -> Option<Array> {
        let Some(mass) = self.ground_mass else { return initial.density(grid) };
        let mut density = Array::from_rows(grid, |_, out: &mut [C64]| out.fill(C64::ONE));
        density.combine((mass / density.norm2()).into(), &[]);
        Some(density)
    }

    fn arrays(&self) -> f64 {
        let work = if self.splitting.is_none() {
            SOLVER_ARRAYS
        } else {
            f64::from(self.equation.charges.is_some())
        };
        let relaxing = self.ground.as_ref().map_or(0.0, |(_, relaxation)| relaxation.arrays());
        1.0 + Sampler::tabulated_arrays(&self.equation.local(), self.axes.len())
            + work.max(relaxing)
    }

    fn order(&self) -> i32 {
        self.splitting.map_or(2, |splitting| splitting.order)
    }

    fn stepper(&self, grid: &Arc<Grid>, step: f64) -> Result<Box<dyn Stepper>> {
        let hamiltonian = Hamiltonian::new(
            grid,
            &self.equation,
            self.splitting.map_or(Differences::Centred, |_| Differences::Spectral),
        )?;
        let scheme = match self.splitting {
            Some(splitting) => Scheme::Split(SplitStep::new(&hamiltonian, splitting, step)),
            None => Scheme::Implicit(CrankNicolson::new(&hamiltonian, step)),
        };
        let kicks = self
            .kicks
            .as_ref()
            .map(|(potential, period)| (Sampler::tabulated(grid, potential), *period));
        Ok(Box::new(NlsStepper {
            hamiltonian,
            scheme,
            step,
            kicks,
            ground: self.ground.clone(),
            ground_warnings: Warnings::default(),
        }))
    }
}

enum Scheme {
    Split(SplitStep),
    Implicit(CrankNicolson),
}

struct NlsStepper {
    hamiltonian: Hamiltonian,
    scheme: Scheme,
    step: f64,
    kicks: Option<(Sampler, f64)>,
    /// Those of the search for the ground state, until they are reviewed.
    ground_warnings: Warnings,
    ground: Option<(Equation, Relaxation)>,
}

/// The propagators of the other axes move values along a Chebyshev face unless they are all equal.
fn check_faces(psi: &Array) -> Result<()> {
    let grid = &*psi.grid;
    let chebyshev = (0..grid.dimension)
        .filter(|&axis| grid.axes[axis].basis == Basis::Chebyshev && grid.dimension > 1);
    for (axis, j) in chebyshev.flat_map(|axis| [(axis, 0), (axis, grid.axes[axis].points)]) {
        let face = |row: halocline_spectral::Line| match axis {
            0 => &psi.row(row)[j..=j],
            _ => &psi.row(row)[..if row.index[axis] == j { psi.width } else { 0 }],
        };
        let extent =
            |direction: C64| grid.maximum(|row| face(row).iter().map(move |z| (z * direction).re));
        let spread =
            [1.0.into(), C64::I].map(|direction: C64| extent(direction) + extent(-direction));
        if spread[0].max(spread[1])
            > LEVEL * grid.maximum(|row| psi.row(row).iter().map(|z| z.norm()))
        {
            return Err(Error::Input(format!(
                "initial.psi: it must be constant on the Chebyshev boundary {} = {}; for a winding far field, take the grid r and theta",
                grid.axes[axis].name, grid.nodes[axis][j]
            )));
        }
    }
    Ok(())
}

impl NlsStepper {
    fn kick_at(&self, time: f64) -> Option<&Sampler> {
        let (kick, period) = self.kicks.as_ref()?;
        let nearest = period * (time / period).round();
        (nearest > 0.0 && (time - nearest).abs() < 5e-10 * self.step + 3e-14 * time).then_some(kick)
    }

    fn kick(&self, psi: &mut Array, time: f64) {
        if let Some(kick) = self.kick_at(time) {
            let scale = -self.hamiltonian.equation.epsilon.recip();
            psi.sweep(&[phase_stage(&self.hamiltonian, kick, (scale, time), None)]);
        }
    }

    /// Refuses a rotation or a background that leaves its range in some steps from a time on.
    fn check_drive(&self, start: f64, steps: u64) -> Result<()> {
        let equation = &self.hamiltonian.equation;
        let middle = |number: u64| start + (number as f64 + 0.5) * self.step;
        for time in (0..steps).filter(|_| equation.varying_rotation.is_some()).map(middle) {
            let rotation = equation.rotation_at(time);
            let fault = match turns_too_far(rotation, self.step) {
                _ if !rotation.is_finite() => {
                    "model.rotation: it must be finite and real".to_owned()
                }
                Some(cause) => format!("time.step: {cause}"),
                None => continue,
            };
            return Err(Error::Input(format!("at t = {}, {fault}", time as f32)));
        }
        let driven = equation.charges.iter().filter(|charges| charges.background.uses(TIME));
        driven.into_iter().try_for_each(|charges| {
            let named = ("model.background", &charges.background);
            sampled(&self.hamiltonian.grid, named, Range::Real, middle(steps - 1)).map(drop)
        })
    }
}

impl Stepper for NlsStepper {
    fn start(&self, initial: &Initial) -> Result<Vec<Array>> {
        let grid = &self.hamiltonian.grid;
        let mut psi = initial.field(grid, "psi", 0.0)?;
        if let Some((equation, relaxation)) = &self.ground {
            let found = relaxation.on(grid, equation)?.relaxed(psi);
            let warnings;
            (psi, warnings) = found.map_err(|error| error.within("ground_state"))?;
            self.ground_warnings.extend(warnings);
        }
        check_faces(&psi)?;
        self.hamiltonian.check(&psi, Range::Complex).map(|()| vec![psi])
    }

    fn advance(&self, state: &mut Vec<Array>, start: f64, steps: u64) -> Result<()> {
        let (hamiltonian, psi, mut done) = (&self.hamiltonian, &mut state[0], 0);
        let time = |number: u64| start + number as f64 * self.step;
        self.check_drive(start, steps)?;
        for end in (1..=steps).filter(|&end| end == steps || self.kick_at(time(end)).is_some()) {
            match &self.scheme {
                Scheme::Split(scheme) => scheme.advance(hamiltonian, psi, time(done), end - done),
                Scheme::Implicit(scheme) => {
                    scheme.advance(hamiltonian, psi, time(done), end - done)?
                }
            }
            self.kick(psi, time(end));
            done = end;
        }
        Ok(())
    }

    fn step_beside_break(&self, state: &mut Vec<Array>, start: f64) -> Result<()> {
        let Scheme::Split(scheme) = &self.scheme else { return self.advance(state, start, 1) };
        self.check_drive(start, 1)?;
        scheme.step_beside_break(&self.hamiltonian, &mut state[0], start);
        self.kick(&mut state[0], start + self.step);
        Ok(())
    }

    fn review(&self, _: &[Array], _: f64) -> Review {
        Review { warnings: self.ground_warnings.take(), ..Review::default() }
    }

    fn field<'a>(&self, state: &'a [Array], number: usize, time: f64) -> Cow<'a, Array> {
        self.hamiltonian.field(&state[0], number, time)
    }

    fn columns(&self, state: &[Array], time: f64) -> Vec<f64> {
        vec![state[0].norm2(), self.hamiltonian.energy(&state[0], time)]
    }
}
