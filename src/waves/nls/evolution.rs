//! The models `nls` and `schrodinger-poisson` of `task = "evolve"`.

use super::crank_nicolson::CrankNicolson;
use super::equation::Equation;
use super::ground::Relaxation;
use super::hamiltonian::Hamiltonian;
use super::split::{SplitStep, phase_stage};
use crate::error::{Error, Result};
use crate::formula::Formula;
use crate::linalg::{C64, Vector};
use crate::run::input::Bound;
use crate::sampling::sampler::{Range, Sampler};
use crate::spectral::{Array, Basis, Differences, Grid};
use crate::waves::clock::whole_steps;
use crate::waves::implicit::SOLVER_ARRAYS;
use crate::waves::initial::Initial;
use crate::waves::model::{Model, Setting, Stepper};
use crate::waves::output::Appearance;
use crate::waves::splitting::{LIE, STRANG, STRANG_FREE_OUTSIDE, Splitting, YOSHIDA};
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

#[derive(Clone)]
struct Nls {
    equation: Equation,
    splitting: Option<Splitting>,
    /// The potential that acts at each multiple of a period, (11.4).
    kicks: Option<(Formula, f64)>,
    /// The equation whose ground state the run starts from.
    ground: Option<(Equation, Relaxation)>,
    dimension: usize,
}

pub(crate) fn read_nls(setting: &Setting) -> Result<Box<dyn Model>> {
    read(setting, false)
}

pub(crate) fn read_poisson(setting: &Setting) -> Result<Box<dyn Model>> {
    read(setting, true)
}

fn read(setting: &Setting, has_charges: bool) -> Result<Box<dyn Model>> {
    let Setting { root, model, time, scope, region, step } = setting;
    setting.allow(
        &[Equation::keys(has_charges), vec!["kick"]].concat(),
        &[],
        &["layer", "ground_state"],
    )?;
    let (equation, splitting) = (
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
    } else if (equation.rotation * step).abs() > 0.5 {
        return Err(time.error(
            "step",
            format_args!(
                "the frame may turn by at most 0.5 in a step; take at most {:?}",
                0.5 / equation.rotation.abs()
            ),
        ));
    }
    let read_kicks = || {
        let table = model.table("kick", &["potential", "period"])?;
        let (potential, period) = (
            scope.formula(&table, ("potential", None), &[])?,
            table.number("period", None, Bound::Positive)?,
        );
        let is_whole = whole_steps(period, *step).is_some_and(|steps| steps > 0);
        if is_whole {
            Ok((potential, period))
        } else {
            Err(table.error("period", "it must be a multiple of time.step"))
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
    Ok(Box::new(Nls {
        kicks: model.has("kick").then(read_kicks).transpose()?,
        ground: root.has("ground_state").then(read_ground).transpose()?,
        equation,
        splitting,
        dimension: region.axes.len(),
    }))
}

impl Model for Nls {
    fn appearance(&self) -> Appearance {
        self.equation.appearance(&["mass", "energy"])
    }

    fn arrays(&self) -> f64 {
        let work = if self.splitting.is_none() {
            SOLVER_ARRAYS
        } else {
            f64::from(self.equation.charges.is_some())
        };
        let relaxing = self.ground.as_ref().map_or(0.0, |(_, relaxation)| relaxation.arrays());
        1.0 + Sampler::tabulated_arrays(&self.equation.local(), self.dimension) + work.max(relaxing)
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
        Ok(Box::new(NlsStepper { hamiltonian, scheme, step, kicks, ground: self.ground.clone() }))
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
    ground: Option<(Equation, Relaxation)>,
}

/// The propagators of the other axes move values along a Chebyshev face unless they are all equal.
fn check_faces(psi: &Array) -> Result<()> {
    let grid = &*psi.grid;
    let chebyshev = (0..grid.dimension)
        .filter(|&axis| grid.axes[axis].basis == Basis::Chebyshev && grid.dimension > 1);
    for (axis, j) in chebyshev.flat_map(|axis| [(axis, 0), (axis, grid.axes[axis].points)]) {
        let face = |row: crate::spectral::Line| match axis {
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

impl Stepper for NlsStepper {
    fn start(&self, initial: &Initial) -> Result<Vec<Array>> {
        let grid = &self.hamiltonian.grid;
        let mut psi = initial.field(grid, "psi", 0.0)?;
        if let Some((equation, relaxation)) = &self.ground {
            psi = relaxation
                .on(grid, equation)?
                .relaxed(psi)
                .map_err(|error| error.within("ground_state"))?;
        }
        check_faces(&psi)?;
        self.hamiltonian.check(&psi, Range::Complex).map(|()| vec![psi])
    }

    fn advance(&self, state: &mut Vec<Array>, start: f64, steps: u64) -> Result<()> {
        let (hamiltonian, psi, mut done) = (&self.hamiltonian, &mut state[0], 0);
        let time = |number: u64| start + number as f64 * self.step;
        let kick_at = |number: u64| {
            self.kicks.as_ref().filter(|(_, period)| {
                (time(number) - period * (time(number) / period).round()).abs() < 1e-3 * self.step
            })
        };
        for end in (1..=steps).filter(|&end| end == steps || kick_at(end).is_some()) {
            match &self.scheme {
                Scheme::Split(scheme) => scheme.advance(hamiltonian, psi, time(done), end - done),
                Scheme::Implicit(scheme) => {
                    scheme.advance(hamiltonian, psi, time(done), end - done)?
                }
            }
            if let Some((kick, _)) = kick_at(end) {
                psi.sweep(&[phase_stage(
                    hamiltonian,
                    kick,
                    (-hamiltonian.equation.epsilon.recip(), time(end)),
                    None,
                )]);
            }
            done = end;
        }
        Ok(())
    }

    fn field<'a>(&self, state: &'a [Array], number: usize, time: f64) -> Cow<'a, Array> {
        self.hamiltonian.field(&state[0], number, time)
    }

    fn columns(&self, state: &[Array], time: f64) -> Vec<f64> {
        vec![state[0].norm2(), self.hamiltonian.energy(&state[0], time)]
    }
}
