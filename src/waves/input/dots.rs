//! `task = "quantum-dot"`: `[dot]` and `[spectrum]`.

use crate::clock::whole_steps;
use crate::dots::{Dot, Method, QuantumNumbers, Spectra};
use halocline_diagnostics::Result;
use halocline_formula::Formula;
use halocline_run::Task;
use halocline_run::input::{Bound, Section};
use halocline_sampling::scope::{Scope, TIME};
use halocline_spectral::{Axis, Basis};

/// `e/ħ` in 1/(T nm²).
const CHARGE: f64 = 1.602_176_634e-19 / 1.054_571_817e-34 * 1e-18;
const MOST_INTERVALS: usize = 1_000_000;
const MOST_VALUES: usize = 100_000;
/// The widest range of energies, in `ħv/R`.
const WIDEST_RANGE: f64 = 25_000.0;
const HIGHEST_MOMENTUM: f64 = 1000.0;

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

fn read_dot(table: &Section, scope: &Scope, method: Method, radius: f64, unit: f64) -> Result<Dot> {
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
        is_angle: false,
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

pub fn read_quantum_dot(root: &Section) -> Result<Box<dyn Task>> {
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
    let dot = read_dot(&table, &scope, method, radius, unit)?;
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
        energy_unit: unit,
        beta_of_unit_field: charge * radius * radius / 2.0,
        channels: valleys
            .iter()
            .flat_map(|&valley| {
                (momenta[0] as i32..=momenta[1] as i32)
                    .map(move |m| QuantumNumbers { valley, m: m.into() })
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
