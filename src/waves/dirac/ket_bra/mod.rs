//! The density matrix on the staggered lattice, after Schreilechner and Pötz (2016). Our copy of that
//! paper ends before its scheme, so this one is reconstructed from its abstract.
//!
//! Some steps `G` of the staggered scheme take `ρ` to `G ρ G† = G (Gρ)†`. The columns of `ρ` are the
//! planes of a grid with a third axis, which is divided among the ranks. So `G` needs no messages,
//! and a stretch of steps needs one transposition.

mod matrix;
mod nodes;

use super::equation::Equation;
use super::staggered::{Half, Links, Sheets, Staggered};
use crate::fields::{ModelOutput, Unknown};
use crate::initial::Initial;
use crate::model::{Stepper, Steps};
use crate::quantities::{Quantities, Quantity};
use halocline_diagnostics::{Error, Result};
use halocline_kernels::ExactSum;
use halocline_linalg::{ONE, Vector};
use halocline_parallel::Machine;
use halocline_sampling::sampler::Range;
use halocline_spectral::{Array, Axis, Grid};
use std::borrow::Cow;
use std::sync::Arc;

/// The two components of each field.
const FIELDS: [(&str, [usize; 2]); 3] = [("rho11", [0, 0]), ("rho22", [1, 1]), ("rho12", [0, 1])];

pub(super) fn output(speed: f64) -> ModelOutput {
    ModelOutput {
        unknowns: FIELDS
            .map(|(name, [a, b])| {
                Unknown::derived(name, if a == b { Range::Real } else { Range::Complex })
            })
            .into(),
        definitions: vec![
            ("rho", "rho11 + rho22".to_owned()),
            ("J1", format!("{:?}*re(rho12)", 2.0 * speed)),
            ("J2", format!("{:?}*im(rho12)", -2.0 * speed)),
        ],
        columns: vec![Quantity::Mass, Quantity::Functional, Quantity::Purity],
        pictures: vec![("density".to_owned(), "rho11 + rho22".to_owned())],
        ..ModelOutput::default()
    }
}

/// All methods that take arrays are collective.
pub(super) struct KetBra {
    space: Arc<Grid>,
    grid: Arc<Grid>,
    /// The step `G` on all columns at once.
    columns: Staggered,
    /// The same on one pure state, which each rank has whole.
    single: Staggered,
    mixture: Vec<f64>,
    /// The number of nodes of space.
    nodes: usize,
}

impl KetBra {
    /// The complex arrays that it holds at most: three matrices, each with a set of sheets for each site.
    pub fn arrays(equation: &Equation, axes: &[Axis]) -> f64 {
        let sheets = Sheets::new(equation, axes).list.len() as f64;
        3.0 * sheets.powi(2) * axes.iter().map(|axis| axis.len() as f64).product::<f64>()
    }

    pub fn new(space: &Arc<Grid>, equation: &Equation, mixture: &[f64], step: f64) -> Result<Self> {
        let (machine, axes, nodes) = (
            &space.machine,
            &space.axes[..space.dimension],
            space.axes.iter().map(Axis::len).product(),
        );
        let single = Staggered::new(
            &Grid::new(&Machine::serial(machine.level), axes, [1; 3]),
            equation,
            axes,
            Links::DoubleUpdate,
            step,
        );
        let size: usize = nodes * single.sheets.list.len();
        if machine.comm.size() > size {
            return Err(Error::Input(format!(
                "grid: the density matrix has {size} columns, and so needs at most that many ranks"
            )));
        }
        let third = Axis { name: "column", to: size as f64, points: size, ..Axis::ABSENT };
        let grid =
            Grid::new(machine, &[space.axes[0], space.axes[1], third], [1, 1, machine.comm.size()]);
        let columns = Staggered::new(&grid, equation, axes, Links::DoubleUpdate, step);
        Ok(Self { space: space.clone(), grid, columns, single, mixture: mixture.to_vec(), nodes })
    }

    /// `A ρ A†` for what `apply` does to all columns.
    fn sandwiched(
        &self,
        mut matrix: Vec<Array>,
        apply: impl Fn(&mut Vec<Array>) -> Result<()>,
    ) -> Result<Vec<Array>> {
        apply(&mut matrix)?;
        matrix = self.adjoint(&matrix);
        apply(&mut matrix).map(|()| matrix)
    }

    /// The matrix with both halves at one time.
    fn now(&self, state: &[Array], time: f64) -> Vec<Array> {
        let moved = self.sandwiched(state.to_vec(), |matrix| {
            let (upper, lower) = matrix.split_at_mut(state.len() / 2);
            self.columns.move_upper(upper, lower, 0.5, time);
            Ok(())
        });
        moved.unwrap_or_default()
    }

    /// The volume that a value stands for.
    fn volume(&self) -> f64 {
        self.single.sheets.share() * self.space.axes.iter().map(Axis::spacing).product::<f64>()
    }

    /// The trace with the weights of the sites, which are less than 1 on walls.
    fn trace(&self, matrix: &[Array]) -> f64 {
        let (mut sum, width) = (ExactSum::default(), self.space.axes[0].len());
        for column in self.grid.local[2].clone() {
            let (sheet, node) = (column / self.nodes, column % self.nodes);
            let weight = self.single.weight(sheet, [node % width, node / width, 0]);
            sum.add(weight * self.element(matrix, column, column).re);
        }
        self.volume() * self.grid.machine.comm.sum([sum])
    }
}

impl Stepper for KetBra {
    fn start(&self, initial: &Initial) -> Result<Vec<Array>> {
        let mut matrix: Vec<Array> =
            self.single.sheets.list.iter().map(|_| Array::zeros(&self.grid)).collect();
        for (member, weight) in self.mixture.iter().enumerate() {
            let psi = self.grid.machine.comm.agree(self.single.start_member(initial, member))?;
            for (sheet, ket) in matrix.iter_mut().zip(&psi) {
                sheet.update(|row, line| {
                    let [_, j, column] = row.index;
                    let bra =
                        weight * psi[column / self.nodes].values()[column % self.nodes].conj();
                    line.iter_mut()
                        .zip(&ket.values()[j * ket.width..])
                        .for_each(|(element, ket)| *element += ket * bra);
                });
            }
        }
        Ok(matrix)
    }

    fn advance(&self, state: &mut Vec<Array>, steps: Steps) -> Result<()> {
        *state =
            self.sandwiched(std::mem::take(state), |matrix| self.columns.advance(matrix, steps))?;
        Ok(())
    }

    fn at_one_time(&self, state: &[Array], time: f64) -> Vec<Array> {
        self.now(state, time)
    }

    fn restart(&self, state: &mut Vec<Array>, steps: Steps) -> Result<()> {
        *state =
            self.sandwiched(std::mem::take(state), |matrix| self.columns.restart(matrix, steps))?;
        Ok(())
    }

    fn field<'a>(&self, state: &'a [Array], number: usize, time: f64) -> Cow<'a, Array> {
        Cow::Owned(self.on_nodes(state, number, time))
    }

    /// The trace at one time, `Tr Wρ`, and `Tr WρWρ` over its square, with `W = [[1, K†/2], [K/2, 1]]`.
    fn quantities(&self, state: &[Array], time: f64) -> Quantities {
        let mass = self.trace(&self.now(state, time));
        let mut weighted: Vec<Array> = [Half::Upper, Half::Lower]
            .into_iter()
            .flat_map(|half| self.columns.coupling(half, state, time))
            .collect();
        for (k, (image, sheet)) in weighted.iter_mut().zip(state).enumerate() {
            image.combine(ONE * if 2 * k < state.len() { 0.5 } else { -0.5 }, &[(ONE, sheet)]);
        }
        let functional = self.trace(&weighted);
        self.columns.weigh(0, &mut weighted);
        let square: f64 =
            self.adjoint(&weighted).iter().zip(&weighted).map(|(a, b)| a.plain_dot(b)).sum();
        let purity = square * self.single.sheets.share() * self.volume()
            / functional.powi(2).max(f64::MIN_POSITIVE);
        [(Quantity::Mass, mass), (Quantity::Functional, functional), (Quantity::Purity, purity)]
            .into()
    }

    fn own_grid(&self) -> Option<&Arc<Grid>> {
        Some(&self.grid)
    }
}
