//! The staggered leap-frog scheme of Hammer, Pötz and Arnold (2014), with the links of Pötz (2017).
//! The upper components `U` live half a step before the lower ones `L`:
//!
//! `(1 + ikw/2) U' = (1 - ikw/2) U + K†L`, and then `(1 + ikw/2) L' = (1 - ikw/2) L - K U'`.
//!
//! This conserves `‖U‖² + ‖L‖² + Re(KU, L)`; the first paper swaps `δ₊` and `δ₋` in it, (51). With
//! two sheets to a component the lattice has a second cone, so data are taken at the true sites.
//!
//! `sheets` has the lattice, `site` the coefficients of `K` and `w`, and `walls` the boundary. `rows` and
//! `fused` take the updates through memory.

mod diagonal;
mod fused;
mod nodes;
mod rows;
mod sheets;
mod site;
mod walls;

pub(super) use sheets::Sheets;
pub(crate) use site::Links;
pub(super) use walls::cells_near;

use super::equation::{Equation, spanned};
use crate::initial::Initial;
use crate::model::{Stepper, Steps};
use crate::quantities::{Quantities, Quantity};
use diagonal::is_table;
use halocline_diagnostics::Result;
use halocline_formula::Formula;
use halocline_linalg::{C64, Vector};
use halocline_sampling::sampler::Coefficient;
use halocline_spectral::{Array, Axis, Grid};
use rows::multiply;
use sheets::Sheet;
use site::{Site, at_half_cells, formal_phase};
use std::borrow::Cow;
use std::sync::Arc;

pub(super) const COLUMNS: [Quantity; 4] =
    [Quantity::Mass, Quantity::Functional, Quantity::Trace, Quantity::AveragedNorm];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Half {
    Upper,
    Lower,
}

/// The state of the formal scheme is in another gauge than the spinor that the user sees.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Gauge {
    OfState,
    OfSpinor,
}

/// An update of one half.
#[derive(Clone, Copy)]
struct Pass {
    step: f64,
    /// The time at which the links are taken.
    link_time: f64,
    /// The time at which the diagonal `w = V ± mc²` is taken. With `None` the update has no diagonal.
    time: Option<f64>,
}

/// All methods that take arrays are collective.
pub(super) struct Staggered {
    grid: Arc<Grid>,
    /// The axes of space. The grid of a density matrix has one more, for its columns.
    axes: Vec<Axis>,
    pub sheets: Sheets,
    sites: Vec<Site>,
    links: Links,
    step: f64,
    speed: f64,
    /// In the formal scheme, the factor that takes the state to the spinor.
    gauge: Option<Formula>,
}

impl Staggered {
    /// The complex arrays that it holds at most: the sheets, a copy of their upper half, their tables, and the fields on the nodes.
    pub fn arrays(equation: &Equation, axes: &[Axis]) -> f64 {
        let [potential, .., rest] = equation.terms(0.0);
        let diagonal = if is_table(&potential.plus(&rest)) { 0.5 } else { 0.0 };
        let sheets = Sheets::new(equation, axes).list.len() as f64;
        sheets * (1.5 + f64::max(4.0 * equation.tabulated_arrays(axes), diagonal))
            + equation.components as f64
    }

    pub fn new(
        grid: &Arc<Grid>,
        equation: &Equation,
        axes: &[Axis],
        links: Links,
        step: f64,
    ) -> Self {
        let sheets = Sheets::new(equation, axes);
        let sites = sheets
            .list
            .iter()
            .map(|&sheet| Site::new(grid, equation, axes, &sheets, sheet, links, step))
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

    fn sites_of(&self, half: Half) -> &[Site] {
        &self.sites[if half == Half::Upper { 0 } else { self.sites.len() / 2 }..]
            [..self.sites.len() / 2]
    }

    /// Moves the upper half by this part of a step, with everything else as at one time.
    pub fn move_upper(&self, upper: &mut [Array], lower: &[Array], part: f64, time: f64) {
        self.update(
            Half::Upper,
            upper,
            lower,
            Pass { step: part * self.step, link_time: time, time: Some(time) },
            |_| true,
        );
    }

    /// The upper half at the time of the lower one.
    fn upper_now(&self, state: &[Array], time: f64) -> Vec<Array> {
        let (upper, lower) = state.split_at(state.len() / 2);
        let mut upper = upper.to_vec();
        self.move_upper(&mut upper, lower, 0.5, time);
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
            half,
            &mut image,
            other,
            Pass { step: self.step, link_time: time - lag * self.step, time: None },
            |_| true,
        );
        image
    }

    /// Takes a sheet of the formal scheme from the other gauge to this one.
    fn change_gauge(&self, site: &Site, sheet: &mut Array, time: f64, to: Gauge) {
        let Some(gauge) = &self.gauge else { return };
        let factor = if to == Gauge::OfState { gauge.call("conj") } else { gauge.clone() };
        let factor = Coefficient::new(
            &self.grid,
            &at_half_cells(&factor, &self.axes, site.parity.map(|p| p as isize)),
        );
        sheet.update(|row, line| multiply(&factor, row, time, line));
    }

    /// The state at time zero of one member of a mixture.
    pub fn start_member(&self, initial: &Initial, member: usize) -> Result<Vec<Array>> {
        let sheet = |(sheet, site): (&Sheet, &Site)| {
            let offset =
                [0, 1, 2].map(|k| sheet.parity[k] as f64 * self.grid.axes[k].spacing() / 2.0);
            let mut values = initial.displaced(
                &self.grid,
                &format!("psi{}", sheet.component + 1),
                offset,
                member,
            )?;
            self.change_gauge(site, &mut values, 0.0, Gauge::OfState);
            values.update(|row, line| self.clear_walls(site, row, line));
            Ok(values)
        };
        let mut state =
            self.sheets.list.iter().zip(&self.sites).map(sheet).collect::<Result<Vec<_>>>()?;
        let (upper, lower) = state.split_at_mut(self.sites.len() / 2);
        self.move_upper(upper, lower, -0.5, 0.0);
        Ok(state)
    }
}

impl Stepper for Staggered {
    fn start(&self, initial: &Initial) -> Result<Vec<Array>> {
        self.start_member(initial, 0)
    }

    fn advance(&self, state: &mut Vec<Array>, steps: Steps) -> Result<()> {
        for number in 0..steps.count {
            let [time, middle] =
                [0.0, 0.5].map(|part| steps.start + (number as f64 + part) * self.step);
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

    fn restart(&self, state: &mut Vec<Array>, steps: Steps) -> Result<()> {
        let (upper, lower) = state.split_at_mut(self.sites.len() / 2);
        self.move_upper(upper, lower, -0.5, steps.start);
        self.advance(state, steps)
    }

    fn field<'a>(&self, state: &'a [Array], number: usize, time: f64) -> Cow<'a, Array> {
        Cow::Owned(self.on_nodes(state, number, time))
    }

    /// The mass is the norm with both halves at one time.
    fn quantities(&self, state: &[Array], time: f64) -> Quantities {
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
        [
            (Quantity::Mass, norm2(Half::Upper, &self.upper_now(state, time)) + lower_norm),
            (Quantity::Functional, functional),
            (Quantity::Trace, trace),
            (Quantity::AveragedNorm, averaged),
        ]
        .into()
    }
}
