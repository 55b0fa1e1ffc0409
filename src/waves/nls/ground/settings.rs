//! The keys of `[ground_state]`.

use super::Minimiser;
use crate::implicit::SOLVER_ARRAYS;
use crate::nls::equation::{Equation, RHO};
use crate::nls::hamiltonian::Hamiltonian;
use crate::region::Region;
use halocline_diagnostics::Result;
use halocline_formula::Formula;
use halocline_run::input::{Bound, Section};
use halocline_sampling::sampler::Sampler;
use halocline_spectral::{Basis, Differences, Grid};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Method {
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

#[derive(Clone, Debug)]
pub(in crate::nls) struct Relaxation {
    pub(super) method: Method,
    /// Of a flow.
    pub(super) step: f64,
    /// Of the residual, relative to the energy scale of the state.
    pub(super) tolerance: f64,
    pub(super) max_iterations: u64,
    pub(super) mass: f64,
    /// The axes along which the field is kept odd.
    pub(super) odd: Vec<usize>,
    /// The most first fields that are tried.
    pub(super) starts: u64,
    /// By axis, whether its ends belong to the problem, so that the field may lie on them.
    pub(super) physical_ends: [bool; 3],
}

impl Relaxation {
    pub const KEYS: [&str; 7] =
        ["method", "step", "tolerance", "max_iterations", "mass", "odd", "starts"];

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
        let odd = table.strings("odd", Some(&[]))?.iter().map(axis).collect::<Option<Vec<_>>>();
        let mut odd =
            odd.ok_or_else(|| table.error("odd", "name axes of the grid among x, y and z"))?;
        odd.sort_unstable();
        odd.dedup();
        if equation.rotation != 0.0 && odd.iter().any(|&axis| axis < 2) {
            return Err(table.error("odd", "a mirror in x or y reverses the rotation, so no stationary state is odd along these axes; remove them"));
        }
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
            odd,
            physical_ends: region.physical_ends,
            starts: table.count("starts", Some(10), 1..=1000)? as u64,
        })
    }

    /// The complex arrays that it needs beside the field.
    pub fn arrays(&self) -> f64 {
        match self.method {
            Method::Differences(implicit) if implicit > 0.0 => SOLVER_ARRAYS + 3.0,
            _ => 12.0,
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
