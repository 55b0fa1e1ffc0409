//! Stationary states: the minimum of the energy at a given mass, perhaps among odd fields or those
//! of one winding number (section 1.9).

mod descent;
mod flows;
mod task;

pub(crate) use task::read_task;

use super::equation::{Equation, RHO};
use super::hamiltonian::{Hamiltonian, Locals};
use crate::error::{Error, Result};
use crate::formula::Formula;
use crate::linalg::{C64, ONE, Vector};
use crate::run::input::{Bound, Section};
use crate::sampling::sampler::{Range, Sampler};
use crate::spectral::{Array, Basis, Differences, Flow, Grid, Stage};
use crate::waves::implicit::{SOLVER_ARRAYS, weighted};
use crate::waves::region::Region;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Method {
    ConjugateGradient,
    /// A finite-difference flow with this weight of the new field.
    Differences(f64),
    Splitting,
}

const METHODS: [(&str, Method); 5] = [
    ("conjugate-gradient", Method::ConjugateGradient),
    ("backward-euler", Method::Differences(1.0)),
    ("crank-nicolson", Method::Differences(0.5)),
    ("forward-euler", Method::Differences(0.0)),
    ("splitting", Method::Splitting),
];

/// `[ground_state]`.
#[derive(Clone, Debug)]
pub(super) struct Relaxation {
    method: Method,
    /// Of a flow.
    step: f64,
    tolerance: f64,
    max_iterations: u64,
    mass: f64,
    /// The axes along which the field is kept odd.
    odd: Vec<usize>,
}

/// Where an iteration stands.
#[derive(Default)]
struct State {
    /// The field, and what the method carries to its next iteration.
    arrays: Vec<Array>,
    memory: [f64; 2],
    /// What is held against the tolerance.
    distance: f64,
}

/// A [`Relaxation`] on a grid. All methods are collective.
pub(super) struct Minimiser {
    settings: Relaxation,
    hamiltonian: Hamiltonian,
    local: Sampler,
    /// For the splitting flow: `W` at zero density, and the free motion.
    splitting: Option<(Sampler, Flow)>,
}

impl Relaxation {
    pub const KEYS: [&str; 6] = ["method", "step", "tolerance", "max_iterations", "mass", "odd"];

    pub fn read(root: &Section, region: &Region, equation: &Equation) -> Result<Self> {
        let table = root.open_table("ground_state")?;
        let method = table.choice("method", Some("conjugate-gradient"), &METHODS)?;
        if region.has(Basis::Chebyshev) || equation.rim.value() != Some(0.0.into()) {
            return Err(root.error("grid", "a ground state cannot have values fixed on the boundary; take \"dirichlet\", and no rim"));
        } else if method == Method::Splitting && equation.rotation != 0.0 {
            return Err(table.error(
                "method",
                "the splitting flow has no rotating frame; take \"conjugate-gradient\"",
            ));
        }
        let is_flow = method != Method::ConjugateGradient;
        let axis = |name: &String| {
            region.axes.iter().position(|axis| {
                axis.name.eq_ignore_ascii_case(name) && !["r", "theta"].contains(&axis.name)
            })
        };
        let odd = table.strings("odd", Some(&[]))?.iter().map(axis).collect::<Option<_>>();
        table.adjustable(&["max_iterations"]);
        Ok(Self {
            method,
            step: if is_flow { table.number("step", None, Bound::Positive)? } else { 0.0 },
            tolerance: table.number(
                "tolerance",
                Some(if is_flow { 1e-6 } else { 1e-10 }),
                Bound::Within(1e-16, 1.0),
            )?,
            max_iterations: table.count(
                "max_iterations",
                Some(if is_flow { 1_000_000 } else { 20_000 }),
                1..=1_000_000_000,
            )? as u64,
            mass: table.number("mass", Some(1.0), Bound::Within(1e-100, 1e100))?,
            odd: odd.ok_or_else(|| table.error("odd", "name axes of the grid among x, y and z"))?,
        })
    }

    /// The complex arrays that it needs beside the field.
    pub fn arrays(&self) -> f64 {
        match self.method {
            Method::ConjugateGradient => 11.0,
            Method::Differences(implicit) if implicit > 0.0 => SOLVER_ARRAYS + 3.0,
            _ => 5.0,
        }
    }

    pub fn on(&self, grid: &Arc<Grid>, equation: &Equation) -> Result<Minimiser> {
        let differences = if matches!(self.method, Method::Differences(_)) {
            Differences::Centred
        } else {
            Differences::Spectral
        };
        let (hamiltonian, local) =
            (Hamiltonian::new(grid, equation, differences)?, equation.local());
        let splitting = (self.method == Method::Splitting).then(|| {
            let flow = hamiltonian.laplacian.flow((self.step * hamiltonian.stiffness()).into());
            (Sampler::tabulated(grid, &local.with(RHO, &Formula::constant(0.0))), flow)
        });
        Ok(Minimiser {
            settings: self.clone(),
            hamiltonian,
            local: Sampler::tabulated(grid, &local),
            splitting,
        })
    }
}

impl Minimiser {
    /// `W` for a field.
    fn local(&self, phi: &Array) -> Array {
        Locals::new(phi, self.hamiltonian.electric(phi, 0.0).as_ref()).array(&self.local, 0.0)
    }

    /// The chemical potential (9.4), and `Hφ - μφ`, given `Kφ` and `W`.
    fn gradient(&self, phi: &Array, (kinetic, local): (&Array, &Array)) -> (f64, Array) {
        let mut image = weighted(phi, local, |w| w);
        image.add(1.0, kinetic);
        let mu = phi.dot(&image).re / phi.norm2();
        image.add(-mu, phi);
        (mu, image)
    }

    /// The energy, the chemical potential, and `‖Hφ - μφ‖ / ‖φ‖`.
    fn columns(&self, phi: &Array) -> Vec<f64> {
        let (mu, gradient) =
            self.gradient(phi, (&self.hamiltonian.kinetic(true, phi), &self.local(phi)));
        vec![self.hamiltonian.energy(phi, 0.0), mu, (gradient.norm2() / self.settings.mass).sqrt()]
    }

    /// Takes out the even parts. An odd state is a saddle point, from which rounding would lead away.
    fn keep_odd(&self, x: &mut Array) {
        let axes = &self.hamiltonian.grid.axes;
        let stage = |&axis: &usize| {
            Stage::on_each(axis, move |_, line| {
                for (j, k) in
                    (0..line.len()).map(|j| (j, axes[axis].mirror(j))).filter(|(j, k)| j <= k)
                {
                    (line[j], line[k]) = ((line[j] - line[k]) / 2.0, (line[k] - line[j]) / 2.0);
                }
            })
        };
        x.sweep(&self.settings.odd.iter().map(stage).collect::<Vec<_>>());
    }

    /// Returns the mass that it had.
    fn normalise(&self, phi: &mut Array) -> f64 {
        self.keep_odd(phi);
        let mass = phi.norm2();
        phi.combine(ONE * (self.settings.mass / mass).sqrt(), &[]);
        mass
    }

    /// A bump in the middle with the symmetry that is asked for. In a rotating frame it is uneven
    /// and has some vortex in it, since a symmetric field would stay so.
    fn guess(&self) -> Array {
        let (grid, equation) = (&self.hamiltonian.grid, &self.hamiltonian.equation);
        let mut guess = Array::from_rows(grid, |row, out| {
            for (j, z) in out.iter_mut().enumerate() {
                let place = |k: usize| match (
                    grid.axes[k],
                    grid.nodes[k][if k == 0 { j } else { row.index[k] }],
                ) {
                    (axis, _) if k >= grid.dimension || axis.name == "theta" => 0.0,
                    (axis, r) if axis.basis == Basis::Radial => 4.0 * r / axis.to,
                    (axis, x) => 4.0 * (2.0 * x - axis.from - axis.to) / axis.length(),
                };
                let [x, y, _] = [0, 1, 2].map(place);
                let bump = (-(0..3).map(|k| place(k).powi(2)).sum::<f64>()).exp()
                    * self.settings.odd.iter().map(|&k| place(k)).product::<f64>();
                let turning = if equation.rotation == 0.0 {
                    ONE
                } else {
                    C64::new(x - 0.31, (y - 0.17) * equation.rotation.signum())
                };
                *z = bump * (x / (1.0 + x * x).sqrt()).powf(equation.winding) * turning;
            }
        });
        guess.clear_walls();
        guess
    }

    /// From a field, or from [`Self::guess`] if that is zero.
    fn start(&self, mut phi: Array) -> Result<State> {
        if phi.norm2() == 0.0 {
            phi = self.guess();
        }
        let given = phi.norm2();
        if self.normalise(&mut phi).partial_cmp(&(1e-20 * given))
            != Some(std::cmp::Ordering::Greater)
        {
            return Err(Error::Input(
                "initial.psi: it has no part with the symmetry of ground_state.odd".to_owned(),
            ));
        }
        self.hamiltonian.check(&phi, Range::Real)?;
        self.check_step(&phi)?;
        Ok(State { arrays: vec![phi], distance: f64::INFINITY, ..State::default() })
    }

    fn is_converged(&self, state: &State) -> bool {
        // Rounding leaves a residual of this size on a fine grid.
        let floor = f64::EPSILON * self.hamiltonian.stiffness() * self.hamiltonian.laplacian.norm();
        state.distance
            <= self.settings.tolerance.max(
                if self.settings.method == Method::ConjugateGradient
                    && !self.hamiltonian.grid.is_polar()
                {
                    2.0 * floor
                } else {
                    0.0
                },
            )
    }

    fn iterate(&self, state: &mut State) -> Result<()> {
        match self.settings.method {
            Method::ConjugateGradient => self.descend(state),
            _ => self.flow(state)?,
        }
        if state.distance.is_finite() {
            return Ok(());
        }
        Err(Error::Failed("the field stopped being finite: the energy has no minimum, or a formula of [model] has no finite value".to_owned()))
    }

    fn not_converged(&self, state: &State) -> Error {
        Error::Failed(format!(
            "{} iterations reach only {:.1e}, short of the tolerance {:.1e}; raise ground_state.max_iterations",
            self.settings.max_iterations, state.distance, self.settings.tolerance
        ))
    }

    /// The whole iteration at once.
    pub fn relaxed(&self, phi: Array) -> Result<Array> {
        let mut state = self.start(phi)?;
        for _ in 0..self.settings.max_iterations {
            self.iterate(&mut state)?;
            if self.is_converged(&state) {
                return Ok(state.arrays.swap_remove(0));
            }
        }
        Err(self.not_converged(&state))
    }
}
