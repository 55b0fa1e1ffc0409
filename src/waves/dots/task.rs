//! `task = "quantum-dot"`: one step for each magnetic field, whose channels are shared among ranks
//! and threads.

use super::radial::{Channel, Dot, Method};
use crate::clock::whole_steps;
use halocline_diagnostics::{Result, Warning};
use halocline_formula::Formula;
use halocline_parallel::{Comm, Machine};
use halocline_run::input::{Bound, Section};
use halocline_run::{Job, Journal, Outline, Plan, Record, Step, Task};
use halocline_sampling::scope::{Scope, TIME};
use halocline_spectral::{Axis, Basis};
use serde_json::{Value, json};
use std::sync::Arc;

/// `e/ħ` in 1/(T nm²).
const CHARGE: f64 = 1.602_176_634e-19 / 1.054_571_817e-34 * 1e-18;
const MOST_INTERVALS: usize = 1_000_000;
const MOST_VALUES: usize = 100_000;
/// Of the energies, in `ħv/R`.
const WIDEST_RANGE: f64 = 25_000.0;
const HIGHEST_MOMENTUM: f64 = 1000.0;
/// Of a recorded state, and the states that are recorded for each field.
const SAMPLES: usize = 200;
const MOST_STATES: usize = 100;
/// The mesh is too coarse where a state turns by this angle in an interval. The relative error of its
/// level is then about 2 %.
const COARSE: f64 = 0.2;

struct Spectra {
    dot: Dot,
    radius: f64,
    /// `ħv/R`, and the `β` of a unit field.
    units: [f64; 2],
    /// The valley and `m` of each.
    channels: Vec<[f64; 2]>,
    /// In units of `ħv/R`.
    trials: Vec<f64>,
    fields: Vec<f64>,
    wilson: f64,
    records_states: bool,
    warnings: Vec<Warning>,
}

/// `{ from, to, points }`, with both ends.
fn read_range(table: &Section, key: &str, points: usize) -> Result<Vec<f64>> {
    let range = table.table(key, &["from", "to", "points"])?;
    let (from, to) = (
        range.number("from", None, Bound::Within(-1e50, 1e50))?,
        range.number("to", None, Bound::Within(-1e50, 1e50))?,
    );
    let last = range.count("points", Some(points), 2..=MOST_VALUES)? - 1;
    if to <= from {
        return Err(range.error("to", format_args!("it is {to}, but must be above {from}")));
    }
    Ok((0..=last).map(|k| (from * (last - k) as f64 + to * k as f64) / last as f64).collect())
}

fn read_dot(
    table: &Section,
    scope: &Scope,
    method: Method,
    [radius, unit]: [f64; 2],
) -> Result<Dot> {
    let intervals = table.count("points", Some(2000), 4..=MOST_INTERVALS)?;
    let inner = whole_steps(
        table.number("inner_radius", Some(0.0), Bound::Within(0.0, radius))?,
        radius / intervals as f64,
    )
    .filter(|&inner| inner + 2 <= intervals as u64);
    let inner = inner.ok_or_else(|| {
        table.error(
            "inner_radius",
            "it must be a multiple of radius / points, two or more below the radius",
        )
    })? as usize;
    let scope = scope.on(&[Axis {
        name: "r",
        basis: Basis::Sine,
        from: 0.0,
        to: radius,
        points: intervals,
    }]);
    let edge = table.choice("edge", Some("zigzag"), &[("zigzag", 0.0), ("infinite-mass", 1.0)])?;
    let mut potentials = vec![[0.0; 2]; intervals + 1];
    for (k, key) in ["potential_a", "potential_b"].into_iter().enumerate() {
        let formula = scope.formula(table, (key, Some("0")), &[])?;
        if formula.uses(TIME) {
            return Err(table.error(key, "it may not depend on time"));
        }
        for (j, values) in potentials.iter_mut().enumerate().skip(inner + 1) {
            let r = radius * j as f64 / intervals as f64;
            let value = formula
                .value()
                .or_else(|| formula.with(0, &Formula::constant(r)).value())
                .filter(|value| value.is_finite() && value.im == 0.0);
            values[k] = value
                .ok_or_else(|| {
                    table.error(key, format_args!("it has no finite real value at r = {r}"))
                })?
                .re
                / unit;
        }
    }
    Ok(Dot { method, intervals, inner, edge, potentials })
}

pub fn read_task(root: &Section) -> Result<Box<dyn Task>> {
    root.allow(&["task", "seed", "parameters", "dot", "spectrum"])?;
    let scope = Scope::read(root)?;
    let constants = |text: &str| scope.constant(text);
    let root = &root.with_constants(&constants);
    let table = root.table(
        "dot",
        &[
            "radius",
            "inner_radius",
            "points",
            "edge",
            "potential_a",
            "potential_b",
            "hbar_v",
            "field_unit",
        ],
    )?;
    let spectrum =
        root.table("spectrum", &["method", "m", "valleys", "energy", "field", "wilson", "states"])?;
    let positive = |key: &str| table.number(key, Some(1.0), Bound::Within(1e-50, 1e50));
    let (radius, charge) = (
        positive("radius")?,
        table.choice("field_unit", Some("natural"), &[("natural", 1.0), ("tesla", CHARGE)])?,
    );
    let (unit, method) = (
        positive("hbar_v")? / radius,
        spectrum.choice(
            "method",
            Some("sweep"),
            &[("sweep", Method::Sweep), ("central-difference", Method::CentralDifference)],
        )?,
    );
    let dot = read_dot(&table, &scope, method, [radius, unit])?;
    if method == Method::CentralDifference && (dot.inner > 0 || dot.edge != 0.0) {
        return Err(spectrum.error(
            "method",
            "central differences are for a dot with a zigzag edge; take \"sweep\"",
        ));
    }
    let (momenta, valleys) = (
        spectrum.list(
            "m",
            Some(vec![0.0; 2]),
            2..=2,
            Bound::Within(-HIGHEST_MOMENTUM, HIGHEST_MOMENTUM),
        )?,
        spectrum.list("valleys", Some(vec![1.0, -1.0]), 1..=2, Bound::Any)?,
    );
    if momenta.iter().any(|m| m.fract() != 0.0) || momenta[0] > momenta[1] {
        return Err(
            spectrum.error("m", "give the lowest and the highest as whole numbers, as in [-4, 4]")
        );
    } else if valleys.iter().any(|valley| valley.abs() != 1.0) {
        return Err(spectrum.error("valleys", "a valley is 1 or -1"));
    }
    let trials: Vec<f64> =
        read_range(&spectrum, "energy", 400)?.iter().map(|energy| energy / unit).collect();
    if trials[trials.len() - 1] - trials[0] > WIDEST_RANGE {
        return Err(spectrum.error("energy", format_args!(
            "it spans more than {WIDEST_RANGE} times ħv/R, which is {unit:.4e}, and so too many levels; narrow it, or look at the units of dot.hbar_v and dot.radius"
        )));
    }
    let is_range = spectrum.raw("field").is_some_and(toml::Value::is_table);
    Ok(Box::new(Spectra {
        dot,
        radius,
        units: [unit, charge * radius * radius / 2.0],
        channels: valleys
            .iter()
            .flat_map(|&valley| {
                (momenta[0] as i32..=momenta[1] as i32).map(move |m| [valley, m.into()])
            })
            .collect(),
        trials,
        fields: if is_range {
            read_range(&spectrum, "field", 50)?
        } else {
            vec![spectrum.number("field", Some(0.0), Bound::Within(-1e50, 1e50))?]
        },
        wilson: spectrum.number("wilson", Some(0.0), Bound::Any)?,
        records_states: spectrum.flag("states", false)?,
        warnings: scope.unused(root),
    }))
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
        Ok(Box::new(Search { spectra: *self, machine: machine.clone() }))
    }
}

struct Search {
    spectra: Spectra,
    machine: Arc<Machine>,
}

impl Spectra {
    fn channel(&self, number: usize, field: f64) -> Channel<'_> {
        let [valley, m] = self.channels[number];
        Channel { dot: &self.dot, m, valley, beta: self.units[1] * field }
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

    /// With the state, normalised over the plane, and its current `2η f g` around the centre in units of `v`.
    fn describe(&self, channel: Channel, energy: f64, with_state: bool) -> Value {
        let mut level = json!({ "valley": channel.valley as i32, "m": channel.m as i32, "energy": energy * self.units[0] });
        let state =
            if with_state || self.wilson != 0.0 { channel.state(energy) } else { Vec::new() };
        if self.wilson != 0.0 {
            level["wilson_shift"] =
                (self.wilson * channel.wilson_shift(&state) * self.units[0]).into();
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

impl Job for Search {
    fn plan(&self) -> Plan {
        let history = ["field", "levels", "lowest_positive"].map(String::from).into();
        Plan {
            unit: "point",
            steps: self.spectra.fields.len() as u64,
            checkpoint_every: 100,
            history,
            timing: Vec::new(),
        }
    }

    fn step(&mut self, step: &Step) -> Result<Record> {
        let (spectra, comm, field) =
            (&self.spectra, self.machine.comm, self.spectra.fields[step.number as usize - 1]);
        let border = |rank: usize| spectra.channels.len() * rank / comm.size();
        let found =
            self.machine.team.map(border(comm.rank())..border(comm.rank() + 1), |numbers| {
                numbers
                    .flat_map(|number| {
                        spectra
                            .channel(number, field)
                            .levels(spectra.range(), spectra.trials.len())
                            .into_iter()
                            .flat_map(move |energy| [number as f64, energy])
                    })
                    .collect::<Vec<_>>()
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
                json!([energy * spectra.units[0], spectra.channel(0, field).residual(energy)])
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
        Ok(Record {
            history: vec![
                field,
                levels.len() as f64,
                lowest.map_or(f64::NAN, |energy| energy * spectra.units[0]),
            ],
            timing: Vec::new(),
            measurement: Some(measurement),
        })
    }

    fn results(&self, journal: &Journal) -> Value {
        json!({ "spectra": journal.measurements() })
    }
}
