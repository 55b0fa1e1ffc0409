//! The density matrix on the staggered lattice, after Schreilechner and Pötz (2016). Our copy of that
//! paper ends before its scheme, so this one is reconstructed from its abstract.
//!
//! Some steps `G` of the staggered scheme take `ρ` to `G ρ G† = G (Gρ)†`. The columns of `ρ` are the
//! planes of a grid with a third axis, which is divided among the ranks. So `G` needs no messages,
//! and a stretch of steps needs one transposition.

use super::equation::Equation;
use super::staggered::{Half, Links, Staggered, cells_near};
use crate::initial::{Initial, Unknown};
use crate::model::Stepper;
use crate::output::Appearance;
use halocline_diagnostics::{Error, Result};
use halocline_kernels::ExactSum;
use halocline_linalg::{C64, ONE, Vector};
use halocline_parallel::{Machine, Message};
use halocline_sampling::sampler::Range;
use halocline_spectral::{Array, Axis, Grid};
use std::borrow::Cow;
use std::sync::Arc;

/// Rows of the matrix in one message.
const BAND: usize = 256;
/// The two components of each field.
const FIELDS: [(&str, [usize; 2]); 3] = [("rho11", [0, 0]), ("rho22", [1, 1]), ("rho12", [0, 1])];

pub(super) fn appearance(speed: f64) -> Appearance {
    Appearance {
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
        columns: vec!["mass", "functional", "purity"],
        pictures: vec![("density".to_owned(), "rho11 + rho22".to_owned())],
        ..Appearance::default()
    }
}

/// All methods that take arrays are collective.
pub(super) struct KetBra {
    space: Arc<Grid>,
    grid: Arc<Grid>,
    /// On all columns, and on one state that each rank has whole.
    columns: Staggered,
    single: Staggered,
    mixture: Vec<f64>,
    /// Of space.
    nodes: usize,
}

impl KetBra {
    pub fn new(space: &Arc<Grid>, equation: &Equation, mixture: &[f64], step: f64) -> Result<Self> {
        let (machine, axes, nodes) = (
            &space.machine,
            &space.axes[..space.dimension],
            space.axes.iter().map(Axis::len).product(),
        );
        let single = Staggered::new(
            &Grid::new(&Machine::serial(machine.level), axes, [1; 3]),
            (equation, axes),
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
        let columns = Staggered::new(&grid, (equation, axes), Links::DoubleUpdate, step);
        Ok(Self { space: space.clone(), grid, columns, single, mixture: mixture.to_vec(), nodes })
    }

    /// The element in a row and in one of this rank's columns.
    fn element(&self, matrix: &[Array], row: usize, column: usize) -> C64 {
        matrix[row / self.nodes].values()
            [(column - self.grid.local[2].start) * self.nodes + row % self.nodes]
    }

    fn adjoint(&self, matrix: &[Array]) -> Vec<Array> {
        let (grid, comm, own) = (&*self.grid, self.grid.machine.comm, self.grid.local[2].clone());
        let mut image: Vec<Array> = matrix
            .iter()
            .map(|sheet| Array::overwritten(&self.grid, sheet.width, |_, _| ()))
            .collect();
        for (distance, first) in (0..comm.size()).flat_map(|distance| {
            (0..grid.share_of(2, 0).len()).step_by(BAND).map(move |first| (distance, first))
        }) {
            let (to, from) = (
                (comm.rank() + distance) % comm.size(),
                (comm.rank() + comm.size() - distance) % comm.size(),
            );
            let band = |rank: usize| grid.share_of(2, rank).skip(first).take(BAND);
            let outgoing: Vec<C64> = own
                .clone()
                .flat_map(|column| {
                    band(to).map(move |row| self.element(matrix, row, column).conj())
                })
                .collect();
            let (rows, width) = (grid.share_of(2, from), band(comm.rank()).len());
            let mut incoming = vec![C64::ZERO; rows.len() * width];
            comm.exchange(
                vec![Message {
                    to,
                    outgoing: bytemuck::cast_slice(&outgoing),
                    from,
                    incoming: bytemuck::cast_slice_mut(&mut incoming),
                }],
                || (),
            );
            for (row, values) in rows.zip(incoming.chunks(width.max(1))) {
                let sheet = image[row / self.nodes].values_mut();
                (first..).zip(values).for_each(|(column, &value)| {
                    sheet[column * self.nodes + row % self.nodes] = value
                });
            }
        }
        image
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

    /// With both halves at one time.
    fn now(&self, state: &[Array], time: f64) -> Vec<Array> {
        let moved = self.sandwiched(state.to_vec(), |matrix| {
            let (upper, lower) = matrix.split_at_mut(state.len() / 2);
            self.columns.move_upper((upper, lower), 0.5, time);
            Ok(())
        });
        moved.unwrap_or_default()
    }

    /// The volume that a value stands for.
    fn volume(&self) -> f64 {
        self.single.sheets.share() * self.space.axes.iter().map(Axis::spacing).product::<f64>()
    }

    /// With the weights of the sites, which are less than 1 on walls.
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

    fn advance(&self, state: &mut Vec<Array>, time: f64, steps: u64) -> Result<()> {
        *state = self.sandwiched(std::mem::take(state), |matrix| {
            self.columns.advance(matrix, time, steps)
        })?;
        Ok(())
    }

    fn at_one_time(&self, state: &[Array], time: f64) -> Vec<Array> {
        self.now(state, time)
    }

    fn restart(&self, state: &mut Vec<Array>, time: f64, steps: u64) -> Result<()> {
        *state = self.sandwiched(std::mem::take(state), |matrix| {
            self.columns.restart(matrix, time, steps)
        })?;
        Ok(())
    }

    /// The matrix between the components at each node, which are means as for a pure state.
    fn field<'a>(&self, state: &'a [Array], number: usize, time: f64) -> Cow<'a, Array> {
        let (matrix, [kets, bras]) = (
            self.now(state, time),
            FIELDS[number].1.map(|component| self.single.sheets.around_a_node(component)),
        );
        let axes = &self.space.axes;
        let mut sums = vec![ExactSum::default(); 2 * self.nodes];
        for (node, sums) in sums.as_chunks_mut().0.iter_mut().enumerate() {
            let index = [node % axes[0].len(), node / axes[0].len()];
            // The rows of the matrix whose weighted sum is a component at this node.
            let [kets, bras] = [&kets, &bras].map(|values| {
                let of_value = |&(sheet, offsets): &(usize, [isize; 3])| {
                    let parity = self.single.sheets.list[sheet].parity;
                    let [xs, ys] = [0, 1].map(|k| {
                        cells_near(&axes[k], index[k], offsets[k], parity[k]).map(
                            move |(cell, weight)| {
                                (cell.rem_euclid(axes[k].len() as isize) as usize, weight)
                            },
                        )
                    });
                    xs.flat_map(move |(i, a)| {
                        ys.clone().map(move |(j, b)| {
                            (
                                sheet * self.nodes + i + axes[0].len() * j,
                                a * b / values.len() as f64,
                            )
                        })
                    })
                };
                values.iter().flat_map(of_value).collect::<Vec<_>>()
            });
            let [re, im] = sums;
            for &(column, outer) in
                bras.iter().filter(|(column, _)| self.grid.local[2].contains(column))
            {
                let sum: C64 = kets
                    .iter()
                    .map(|&(row, inner)| outer * inner * self.element(&matrix, row, column))
                    .sum();
                re.add(sum.re);
                im.add(sum.im);
            }
        }
        let totals = self.grid.machine.comm.totals(vec![sums]);
        Cow::Owned(Array::from_rows(&self.space, |row, out| {
            out.copy_from_slice(
                &bytemuck::cast_slice(&totals)[row.index[1] * out.len()..][..out.len()],
            );
            if FIELDS[number].1.contains(&0) {
                self.space.clear_walls(row, [0; 3], out);
            }
        }))
    }

    /// The trace at one time, `Tr Wρ`, and `Tr WρWρ` over its square, with `W = [[1, K†/2], [K/2, 1]]`.
    fn columns(&self, state: &[Array], time: f64) -> Vec<f64> {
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
        vec![
            mass,
            functional,
            square * self.single.sheets.share() * self.volume()
                / functional.powi(2).max(f64::MIN_POSITIVE),
        ]
    }

    fn own_grid(&self) -> Option<&Arc<Grid>> {
        Some(&self.grid)
    }
}
