//! An [`Equation`] on a periodic grid, as a free and a local part. All methods that take arrays are
//! collective.

use super::equation::{Equation, apply_local, spanned};
use crate::initial::Initial;
use crate::quantities::{Quantities, Quantity};
use crate::spinor::{FreePart, LocalPart, expectation, unknowns};
use halocline_diagnostics::Result;
use halocline_kernels::SpinorFunction;
use halocline_kernels::SpinorFunction::Linear;
use halocline_linalg::{ONE, Vector};
use halocline_sampling::scope::displaced;
use halocline_spectral::{Array, Differences, Differentiator, Grid, Modes, Stage};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Derivative {
    /// With products taken at the nodes.
    Pseudospectral,
    /// With products and initial data projected on the modes, by quadrature on a grid of half the
    /// spacing. That is the grid itself and its copies half a cell away.
    Spectral,
    Centred,
}

pub(super) struct Hamiltonian {
    pub grid: Arc<Grid>,
    pub components: usize,
    pub free: FreePart,
    /// The spectral derivative along each axis.
    pub differentiators: Vec<Differentiator>,
    /// The local part on the grid and on its copies, with their offsets.
    locals: Vec<([f64; 3], LocalPart)>,
    is_linear: bool,
}

impl Hamiltonian {
    /// `free_rest` is the `mc²` of the free part.
    pub fn new(
        grid: &Arc<Grid>,
        equation: &Equation,
        derivative: Derivative,
        free_rest: f64,
    ) -> Self {
        let mut offsets = vec![[0.0; 3]];
        for (k, axis) in spanned(&grid.axes).filter(|_| derivative == Derivative::Spectral) {
            offsets.extend_from_within(..);
            offsets
                .iter_mut()
                .rev()
                .take(1 << spanned(&grid.axes[..k]).count())
                .for_each(|offset| offset[k] = axis.spacing() / 2.0);
        }
        let (terms, differences) = (
            equation.terms(free_rest),
            if derivative == Derivative::Centred {
                Differences::Centred
            } else {
                Differences::Spectral
            },
        );
        Self {
            grid: grid.clone(),
            components: equation.components,
            free: FreePart {
                modes: Modes::new(grid, &grid.axes, differences),
                speed: equation.speed,
                mass: free_rest / equation.speed,
            },
            differentiators: grid.axes[..grid.dimension]
                .iter()
                .map(|axis| Differentiator::new(axis, Differences::Spectral, grid.machine.level))
                .collect(),
            locals: offsets
                .into_iter()
                .map(|offset| {
                    (
                        offset,
                        LocalPart::new(grid, &terms.each_ref().map(|term| displaced(term, offset))),
                    )
                })
                .collect(),
            is_linear: equation.is_linear(),
        }
    }

    fn shift(&self, offset: [f64; 3], sign: f64) -> impl Iterator<Item = Stage<'_>> {
        let moved =
            self.differentiators.iter().enumerate().filter(move |(axis, _)| offset[*axis] != 0.0);
        moved.map(move |(axis, differentiator)| differentiator.shift(axis, sign * offset[axis]))
    }

    /// The mean of what each copy of the grid gives.
    fn mean(&self, mut parts: impl Iterator<Item = Vec<Array>>) -> Vec<Array> {
        let mut sum = parts.next().unwrap_or_default();
        if self.locals.len() > 1 {
            parts.for_each(|part| sum.add(1.0, &part));
            sum.combine(ONE / self.locals.len() as f64, &[]);
        }
        sum
    }

    pub fn start(&self, initial: &Initial) -> Result<Vec<Array>> {
        let on_copy = |(offset, _): &([f64; 3], LocalPart)| {
            let mut psi = unknowns(self.components)
                .map(|unknown| initial.displaced(&self.grid, &unknown.name, *offset, 0))
                .collect::<Result<Vec<_>>>()?;
            self.grid.sweep(&mut psi, &self.shift(*offset, -1.0).collect::<Vec<_>>());
            Ok(psi)
        };
        Ok(self.mean(self.locals.iter().map(on_copy).collect::<Result<Vec<_>>>()?.into_iter()))
    }

    fn stage_on(&self, copy: usize, function: SpinorFunction, time: f64) -> Stage<'_> {
        Stage::on_all(0, move |row, parts| {
            apply_local(&self.locals[copy].1, &self.grid, row, function, time, parts)
        })
    }

    /// A function of the local part, node by node.
    pub fn local_stage(&self, function: SpinorFunction, time: f64) -> Stage<'_> {
        self.stage_on(0, function, time)
    }

    pub fn swept(&self, mut psi: Vec<Array>, stages: &[Stage]) -> Vec<Array> {
        self.grid.sweep(&mut psi, stages);
        psi
    }

    pub fn local_applied(&self, psi: &[Array], time: f64) -> Vec<Array> {
        self.mean(self.locals.iter().enumerate().map(|(copy, &(offset, _))| {
            let stages: Vec<Stage> = self
                .shift(offset, 1.0)
                .chain([self.stage_on(copy, Linear, time)])
                .chain(self.shift(offset, -1.0))
                .collect();
            self.swept(psi.to_vec(), &stages)
        }))
    }

    pub fn expectation(&self, psi: &[Array], time: f64) -> f64 {
        let images = psi.iter().zip(self.local_applied(psi, time));
        let local: f64 = images.map(|(part, image)| part.dot(&image).re).sum();
        expectation(psi, &self.free.stages(Linear)) + local
    }

    /// The mass, and the energy of a linear equation.
    pub fn quantities(&self, state: &[Array], time: f64) -> Quantities {
        let psi = &state[..self.components];
        let mass = Quantities::from([(Quantity::Mass, psi.iter().map(Array::norm2).sum())]);
        if self.is_linear { mass.with(Quantity::Energy, self.expectation(psi, time)) } else { mass }
    }
}
