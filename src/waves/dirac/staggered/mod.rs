//! The staggered leap-frog scheme of Hammer, Pötz and Arnold (2014), with the links of Pötz (2017).
//! The upper components `U` live half a step before the lower ones `L`:
//!
//! `(1 + ikw/2) U' = (1 - ikw/2) U + K†L`, and then `(1 + ikw/2) L' = (1 - ikw/2) L - K U'`.
//!
//! This conserves `‖U‖² + ‖L‖² + Re(KU, L)`; the first paper swaps `δ₊` and `δ₋` in it, (51). With
//! two sheets to a component the lattice has a second cone, so data are taken at the true sites.

mod diagonal;
mod fused;
mod sheets;
mod site;
mod walls;

pub(super) use diagonal::is_table;
pub(super) use sheets::Sheets;
pub(super) use site::Links;
pub(super) use walls::cells_near;

use super::equation::{Equation, spanned};
use crate::initial::Initial;
use crate::model::Stepper;
use halocline_diagnostics::Result;
use halocline_formula::{Formula, Values};
use halocline_kernels::{Difference, WaveKernels};
use halocline_linalg::{C64, Vector};
use halocline_sampling::sampler::Coefficient;
use halocline_spectral::{Array, Axis, Grid, Halo, Line};
use site::{Site, at_half_cells, formal_phase};
use std::borrow::Cow;
use std::sync::Arc;
use walls::mirror_ends;

/// The norm with both halves at one time; the conserved functional; the norm of the state itself;
/// and the averaged norms (38) and (57), which stay below twice the functional.
pub(super) const COLUMNS: [&str; 4] = ["mass", "functional", "trace", "averaged_norm"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Half {
    Upper,
    Lower,
}

/// Rows of scratch memory: one for each side of each axis.
const COPIES: usize = 6;

/// An update of one half.
#[derive(Clone, Copy)]
struct Pass {
    step: f64,
    link_time: f64,
    /// Of the diagonal; none leaves it out.
    time: Option<f64>,
}

/// All methods that take arrays are collective.
pub(super) struct Staggered {
    grid: Arc<Grid>,
    /// Those of space; the grid may have one more.
    axes: Vec<Axis>,
    pub sheets: Sheets,
    sites: Vec<Site>,
    links: Links,
    step: f64,
    speed: f64,
    /// From the state to the spinor, in the formal scheme.
    gauge: Option<Formula>,
}

fn multiply(coefficient: &Coefficient, (row, time): (Line, f64), line: &mut [C64]) {
    coefficient.on_row(
        row,
        time,
        |_, _| (),
        |values: &Values| match (values.re.len(), values.is_real()) {
            (0, _) => line.fill(C64::ZERO),
            (2.., false) => line
                .iter_mut()
                .zip(values.re.iter().zip(&values.im))
                .for_each(|(z, (&re, &im))| *z *= C64::new(re, im)),
            _ => line.iter_mut().enumerate().for_each(|(j, z)| *z *= values.get(j)),
        },
    );
}

impl Staggered {
    pub fn new(
        grid: &Arc<Grid>,
        (equation, axes): (&Equation, &[Axis]),
        links: Links,
        step: f64,
    ) -> Self {
        let sheets = Sheets::new(equation, axes);
        let sites = sheets
            .list
            .iter()
            .map(|&sheet| Site::new(grid, (equation, axes), (&sheets, sheet), (links, step)))
            .collect();
        let gauge = (links == Links::Formal)
            .then(|| formal_phase(equation, axes).scaled(C64::I).call("exp"));
        Self {
            grid: grid.clone(),
            axes: axes.to_vec(),
            sheets,
            sites,
            links,
            step,
            speed: equation.speed,
            gauge,
        }
    }

    fn halo<'a>(&self, arrays: &'a [Array], depth: usize) -> Halo<'a> {
        Halo::new(
            arrays,
            [1, 2].map(|axis| depth * spanned(&self.axes).filter(|pair| pair.0 == axis).count()),
        )
    }

    /// Takes a row of one sheet over a step. `other` gives the rows of the other half around it, by
    /// sheet and by offset along the second and third axis. What lies `ahead` of the row and of its
    /// diagonal is brought into cache.
    fn update_row<'a>(
        &self,
        (site, row, pass): (&Site, Line, Pass),
        other: impl Fn(usize, [isize; 2]) -> &'a [C64],
        (line, ahead): (&mut [C64], [usize; 2]),
        scratch: &mut [C64],
    ) {
        let (mut terms, mut copies) =
            ([Difference::default(); 3], scratch.chunks_exact_mut(line.len()));
        for (difference, term) in terms.iter_mut().zip(&site.terms) {
            // A lower site on a wall has the mirror image of its one neighbour on the other side.
            let wall = term
                .along
                .filter(|&axis| site.half == Half::Lower && self.touches_wall(site, row, axis));
            difference.factor = pass.step * term.factor * if wall > Some(0) { 2.0 } else { 1.0 };
            for side in 0..2 {
                let [mut along, dj, dk] = term.offsets[side];
                let mut values = other(term.partner, [dj, dk]);
                let is_mirrored = wall == Some(0) && side == 1;
                // With links or mirror images, the neighbours are a copy.
                if term.links.is_some() || is_mirrored {
                    let ((head, tail), copy) = (
                        values.split_at(along.rem_euclid(values.len() as isize) as usize),
                        copies.next().unwrap_or_default(),
                    );
                    copy[..tail.len()].copy_from_slice(tail);
                    copy[tail.len()..].copy_from_slice(head);
                    term.links
                        .iter()
                        .for_each(|links| multiply(&links[side], (row, pass.link_time), copy));
                    if is_mirrored {
                        mirror_ends(difference.plus[0], copy);
                    }
                    (values, along) = (copy, 0);
                }
                *if side == 0 { &mut difference.plus } else { &mut difference.minus } = values;
                difference.offsets[side] = along;
            }
        }
        let leap = |diagonal: [&[f64]; 2], line: &mut [C64]| {
            f64::leap(
                self.grid.machine.level,
                pass.step / 2.0,
                diagonal,
                (&terms[..site.terms.len()], ahead),
                line,
            )
        };
        match (pass.time, &site.timelike) {
            (None, _) => leap([&[]; 2], line),
            (Some(time), Some([diagonal, before, after])) if pass.step == self.step => {
                multiply(before, (row, time), line);
                diagonal.on_row(row, time, |_, _| (), |w| leap([&w.re, &w.im], line));
                multiply(after, (row, time), line);
            }
            (Some(time), _) => {
                site.diagonal.on_row((row, line.len()), time, |diagonal| leap(diagonal, line))
            }
        }
        self.clear_walls(site, row, line);
    }

    fn sites_of(&self, half: Half) -> &[Site] {
        &self.sites[if half == Half::Upper { 0 } else { self.sites.len() / 2 }..]
            [..self.sites.len() / 2]
    }

    /// Takes the chosen rows of one half over a step.
    fn update(
        &self,
        (half, own): (Half, &mut [Array]),
        other: &[Array],
        pass: Pass,
        is_chosen: impl Fn(Line) -> bool + Sync,
    ) {
        let halo = self.halo(other, 1);
        self.grid.update_by_blocks(own, COPIES * halo.zeros.len(), |row, lines, scratch| {
            for (site, line) in self.sites_of(half).iter().zip(lines).filter(|_| is_chosen(row)) {
                let ahead = [line.len(); 2];
                self.update_row(
                    (site, row, pass),
                    |sheet, offset| halo.row(sheet, row, offset),
                    (line, ahead),
                    scratch,
                );
            }
        });
    }

    /// Moves the upper half by this part of a step, with everything else as at one time.
    pub fn move_upper(&self, (upper, lower): (&mut [Array], &[Array]), part: f64, time: f64) {
        self.update(
            (Half::Upper, upper),
            lower,
            Pass { step: part * self.step, link_time: time, time: Some(time) },
            |_| true,
        );
    }

    /// The upper half at the time of the lower one.
    fn upper_now(&self, state: &[Array], time: f64) -> Vec<Array> {
        let (upper, lower) = state.split_at(state.len() / 2);
        let mut upper = upper.to_vec();
        self.move_upper((&mut upper, lower), 0.5, time);
        upper
    }

    /// `K†L` or `-KU`, with the links of the last update.
    pub fn coupling(&self, half: Half, state: &[Array], time: f64) -> Vec<Array> {
        let other =
            &state[if half == Half::Upper { state.len() / 2 } else { 0 }..][..state.len() / 2];
        let (mut image, lag): (Vec<Array>, _) = (
            other.iter().map(Array::zero_like).collect(),
            if self.links == Links::SingleUpdate { 1.0 } else { 0.5 },
        );
        self.update(
            (half, &mut image),
            other,
            Pass { step: self.step, link_time: time - lag * self.step, time: None },
            |_| true,
        );
        image
    }

    /// Multiplies a sheet of the formal scheme by its gauge factor, or with `undo` by the inverse.
    fn change_gauge(&self, (site, sheet): (&Site, &mut Array), time: f64, undo: bool) {
        let Some(gauge) = &self.gauge else { return };
        let factor = if undo { gauge.call("conj") } else { gauge.clone() };
        let factor = Coefficient::new(
            &self.grid,
            &at_half_cells(&factor, &self.axes, site.parity.map(|p| p as isize)),
        );
        sheet.update(|row, line| multiply(&factor, (row, time), line));
    }

    /// Of one member of a mixture.
    pub fn start_member(&self, initial: &Initial, member: usize) -> Result<Vec<Array>> {
        let sheet = |(sheet, site): (&sheets::Sheet, &Site)| {
            let offset =
                [0, 1, 2].map(|k| sheet.parity[k] as f64 * self.grid.axes[k].spacing() / 2.0);
            let mut values = initial.displaced(
                &self.grid,
                &format!("psi{}", sheet.component + 1),
                (offset, member),
            )?;
            self.change_gauge((site, &mut values), 0.0, true);
            values.update(|row, line| self.clear_walls(site, row, line));
            Ok(values)
        };
        let mut state =
            self.sheets.list.iter().zip(&self.sites).map(sheet).collect::<Result<Vec<_>>>()?;
        let (upper, lower) = state.split_at_mut(self.sites.len() / 2);
        self.move_upper((upper, lower), -0.5, 0.0);
        Ok(state)
    }
}

impl Stepper for Staggered {
    fn start(&self, initial: &Initial) -> Result<Vec<Array>> {
        self.start_member(initial, 0)
    }

    fn advance(&self, state: &mut Vec<Array>, start: f64, steps: u64) -> Result<()> {
        for number in 0..steps {
            let [time, middle] = [0.0, 0.5].map(|part| start + (number as f64 + part) * self.step);
            let lower_links = if self.links == Links::SingleUpdate { time } else { middle };
            self.whole_step(
                state,
                [(time, time), (lower_links, middle)].map(|(link_time, time)| Pass {
                    step: self.step,
                    link_time,
                    time: Some(time),
                }),
            );
        }
        Ok(())
    }

    fn at_one_time(&self, state: &[Array], time: f64) -> Vec<Array> {
        [self.upper_now(state, time), state[state.len() / 2..].to_vec()].concat()
    }

    fn restart(&self, state: &mut Vec<Array>, start: f64, steps: u64) -> Result<()> {
        let (upper, lower) = state.split_at_mut(self.sites.len() / 2);
        self.move_upper((upper, lower), -0.5, start);
        self.advance(state, start, steps)
    }

    /// The mean of the nearest sites.
    fn field<'a>(&self, state: &'a [Array], number: usize, time: f64) -> Cow<'a, Array> {
        let (values, count) = (self.sheets.around_a_node(number), state.len() / 2);
        let half = self.sites[values[0].0].half;
        let mut own = match half {
            Half::Upper => Cow::Owned(self.upper_now(state, time)),
            Half::Lower => Cow::Borrowed(&state[count..]),
        };
        if self.gauge.is_some() {
            self.sites_of(half)
                .iter()
                .zip(own.to_mut())
                .for_each(|sheet| self.change_gauge(sheet, time, false));
        }
        let (halo, axes) = (self.halo(&own, 1 + usize::from(self.has_walls())), &self.grid.axes);
        Cow::Owned(Array::from_rows(&self.grid, |row, out: &mut [C64]| {
            let (last, share) = (out.len() - 1, values.len() as f64);
            for &(sheet, offsets) in &values {
                let cells = |k: usize, node: usize| {
                    cells_near(&axes[k], node, offsets[k], self.sites[sheet].parity[k])
                };
                let across = cells(1, row.index[1])
                    .flat_map(|y| cells(2, row.index[2]).map(move |z| (y, z)));
                for ((j, along_y), (k, along_z)) in across {
                    let line = halo.row(
                        sheet % count,
                        row,
                        [j - row.index[1] as isize, k - row.index[2] as isize],
                    );
                    let weight = along_y * along_z / share;
                    for node in [0, last].into_iter().take(out.len()) {
                        let value = |(i, along_x): (isize, f64)| {
                            along_x * line[usize::try_from(i).unwrap_or(last)]
                        };
                        out[node] += weight * cells(0, node).map(value).sum::<C64>();
                    }
                    let inner = line.iter().skip((1 + offsets[0]) as usize);
                    out[..last]
                        .iter_mut()
                        .skip(1)
                        .zip(inner)
                        .for_each(|(out, z)| *out += weight * z);
                }
            }
            if half == Half::Upper {
                self.grid.clear_walls(row, [0; 3], out);
            }
        }))
    }

    fn columns(&self, state: &[Array], time: f64) -> Vec<f64> {
        let (upper, lower) = state.split_at(state.len() / 2);
        let norm2 = |half: Half, sheets: &[Array]| self.product(half, sheets, sheets);
        let (lower_norm, image) =
            (norm2(Half::Lower, lower), self.coupling(Half::Lower, state, time));
        let trace = norm2(Half::Upper, upper) + lower_norm;
        let (functional, image_norm) =
            (trace - self.product(Half::Lower, &image, lower), norm2(Half::Lower, &image));
        drop(image);
        let courant: f64 = spanned(&self.axes)
            .map(|(_, axis)| (self.speed * self.step / axis.spacing()).powi(2))
            .sum();
        let averaged = courant * trace
            - (image_norm + norm2(Half::Upper, &self.coupling(Half::Upper, state, time))) / 4.0;
        vec![
            norm2(Half::Upper, &self.upper_now(state, time)) + lower_norm,
            functional,
            trace,
            averaged,
        ]
    }
}
