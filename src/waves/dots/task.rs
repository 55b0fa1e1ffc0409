//! `task = "quantum-dot"`: one step for each magnetic field, whose channels are shared among ranks
//! and threads.

use super::radial::{Channel, Dot};
use halocline_diagnostics::{Result, Warning};
use halocline_parallel::{Comm, Machine};
use halocline_run::{Columns, Job, Journal, Outline, Plan, Record, Step, Task};
use serde_json::{Value, json};
use std::sync::Arc;

/// The points of a recorded state, and the states that are recorded for each field.
const SAMPLES: usize = 200;
const MOST_STATES: usize = 100;
/// The mesh is too coarse where a state turns by this angle in an interval. The relative error of its
/// level is then about 2 %.
const COARSE: f64 = 0.2;

#[derive(Clone, Copy)]
pub(crate) struct QuantumNumbers {
    pub valley: f64,
    /// The angular momentum.
    pub m: f64,
}

/// A dot, and the levels that are asked of it.
pub(crate) struct Spectra {
    pub dot: Dot,
    pub radius: f64,
    /// `ħv/R`.
    pub energy_unit: f64,
    /// The [`Channel::beta`] of a field of 1 in the user's unit.
    pub beta_of_unit_field: f64,
    pub channels: Vec<QuantumNumbers>,
    /// The energies of a scan, in units of `ħv/R`. Levels are sought from the first to the last.
    pub trials: Vec<f64>,
    pub fields: Vec<f64>,
    pub wilson: f64,
    pub records_states: bool,
    pub warnings: Vec<Warning>,
}

impl Task for Spectra {
    fn outline(&self, ranks: usize) -> Result<Outline> {
        let decomposition = format!(
            "{} channels at each of {} fields, up to {} on a rank",
            self.channels.len(),
            self.fields.len(),
            self.channels.len().div_ceil(ranks)
        );
        Ok(Outline {
            bytes_per_rank: 30e6 + 64.0 * self.dot.intervals as f64,
            size_key: "dot.points",
            decomposition,
            alternatives: Vec::new(),
        })
    }

    fn check_files(&self, _: Comm) -> Result<()> {
        Ok(())
    }

    fn warnings(&self) -> Vec<Warning> {
        self.warnings.clone()
    }

    fn job(self: Box<Self>, machine: &Arc<Machine>) -> Result<Box<dyn Job>> {
        Ok(Box::new(FieldScan { spectra: *self, machine: machine.clone() }))
    }
}

struct FieldScan {
    spectra: Spectra,
    machine: Arc<Machine>,
}

impl Spectra {
    fn channel(&self, number: usize, field: f64) -> Channel<'_> {
        let QuantumNumbers { valley, m } = self.channels[number];
        Channel { dot: &self.dot, m, valley, beta: self.beta_of_unit_field * field }
    }

    fn range(&self) -> [f64; 2] {
        [self.trials[0], self.trials[self.trials.len() - 1]]
    }

    /// The warning that the mesh cannot follow the states of these energies at a field.
    fn check_mesh(
        &self,
        field: f64,
        energies: impl Iterator<Item = f64> + Clone,
    ) -> Option<Warning> {
        let channel = self.channel(0, field);
        // The mesh is judged at the strongest field, so that its advice holds for the whole scan.
        let strongest =
            self.channel(0, self.fields[0].abs().max(self.fields[self.fields.len() - 1].abs()));
        let phase = |energy: f64| channel.phase_per_interval(energy);
        let extremes = [energies.clone().reduce(f64::min), energies.reduce(f64::max)];
        let cause = if channel.is_unreliable() {
            "a state grows too fast in one interval for the levels to be counted, so some may be wrong or missing"
        } else if extremes.into_iter().flatten().any(|energy| phase(energy) > COARSE)
            || channel.spacing() * channel.beta.abs() > COARSE
        {
            "a state changes so much in one interval that its level may be off by several per cent"
        } else {
            return None;
        };
        let highest = self
            .range()
            .map(phase)
            .into_iter()
            .fold(strongest.spacing() * strongest.beta, f64::max);
        let factor = (2.0 * (highest / COARSE).max(strongest.growth_per_interval())).ceil();
        Some(Warning::new(
            "coarse-grid",
            format_args!(
                "at the field {}, {cause}; raise dot.points to {}",
                field as f32,
                factor * self.dot.intervals as f64
            ),
        ))
    }

    /// The record of a level, perhaps with its state, normalised over the plane, and its current `2η f g` around the centre in units of `v`.
    fn describe(&self, channel: Channel, energy: f64, with_state: bool) -> Value {
        let mut level = json!({ "valley": channel.valley as i32, "m": channel.m as i32, "energy": energy * self.energy_unit });
        let state =
            if with_state || self.wilson != 0.0 { channel.state(energy) } else { Vec::new() };
        if self.wilson != 0.0 {
            level["wilson_shift"] =
                (self.wilson * channel.wilson_shift(&state) * self.energy_unit).into();
        }
        if with_state {
            let (stride, scale) = (
                state.len().div_ceil(SAMPLES),
                (std::f64::consts::TAU.sqrt() * self.radius).recip(),
            );
            // An odd stride shows the alternation of a spurious state.
            let list = |value: &dyn Fn(usize, [f64; 2]) -> f64| -> Value {
                (self.dot.inner..)
                    .zip(&state)
                    .step_by(stride | 1)
                    .map(|(j, values)| value(j, values.map(|x| scale * x)))
                    .collect()
            };
            level["r"] = list(&|j, _| self.radius * j as f64 / self.dot.intervals as f64);
            (level["f"], level["g"], level["current"]) = (
                list(&|_, [f, _]| f),
                list(&|_, [_, g]| g),
                list(&|_, [f, g]| 2.0 * channel.valley * f * g),
            );
        }
        level
    }
}

/// What the history has of one magnetic field.
struct Row {
    field: f64,
    levels: usize,
    /// In the user's unit of energy.
    lowest_positive: Option<f64>,
}

fn history() -> Columns<'static, Row> {
    let mut columns = Columns::<Row>::default();
    columns.add("field", |row| row.field);
    columns.add("levels", |row| row.levels as f64);
    columns.add("lowest_positive", |row| row.lowest_positive.unwrap_or(f64::NAN));
    columns
}

impl Job for FieldScan {
    fn plan(&self) -> Plan {
        Plan {
            unit: "point",
            steps: self.spectra.fields.len() as u64,
            checkpoint_every: 100,
            history: history().names(),
            timing: Vec::new(),
        }
    }

    fn step(&mut self, step: &Step) -> Result<Record> {
        let (spectra, comm, field) =
            (&self.spectra, self.machine.comm, self.spectra.fields[step.number as usize - 1]);
        let border = |rank: usize| spectra.channels.len() * rank / comm.size();
        let own: Vec<usize> = (border(comm.rank())..border(comm.rank() + 1)).collect();
        // Pairs of a channel's number and a level. A channel takes the longer the more levels it has.
        let found = self.machine.team.map_uneven(own, |number| {
            let levels =
                spectra.channel(number, field).levels(spectra.range(), spectra.trials.len());
            levels.into_iter().flat_map(|energy| [number as f64, energy]).collect::<Vec<_>>()
        });
        let all = comm.gathered(found.concat());
        let levels: &[[f64; 2]] = all.as_chunks().0;
        let described = levels.iter().enumerate().map(|(k, &[number, energy])| {
            spectra.describe(
                spectra.channel(number as usize, field),
                energy,
                spectra.records_states && k < MOST_STATES,
            )
        });
        let mut measurement = json!({ "field": field, "levels": described.collect::<Value>() });
        if spectra.records_states && comm.is_root() {
            let point = |&energy: &f64| {
                json!([energy * spectra.energy_unit, spectra.channel(0, field).residual(energy)])
            };
            measurement["residual"] = spectra
                .trials
                .iter()
                .step_by(spectra.trials.len().div_ceil(2 * SAMPLES))
                .map(point)
                .collect();
        }
        let energies = levels.iter().map(|level| level[1]);
        step.warnings.extend(spectra.check_mesh(field, energies.clone()));
        let lowest = energies.filter(|&energy| energy > 0.0).reduce(f64::min);
        let lowest_positive = lowest.map(|energy| energy * spectra.energy_unit);
        Ok(Record {
            history: history().values(&Row { field, levels: levels.len(), lowest_positive }),
            timing: Vec::new(),
            measurement: Some(measurement),
        })
    }

    fn results(&self, journal: &Journal) -> Value {
        json!({ "spectra": journal.measurements() })
    }
}
