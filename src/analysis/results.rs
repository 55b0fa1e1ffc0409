//! Everything that `analyze` finds in a run.

use super::RunData;
use super::autocorrelation::{Series, transient};
use super::data::{numbers, rows};
use super::flow::FlowCurve;
use super::jackknife::{Estimate, Jackknife};
use super::masses::{Mass, Timeline};
use super::overlap::{Correlator, correlators};
use super::waves::{self, Course};
use crate::error::{Error, Result};
use indexmap::IndexMap;
use serde::Serialize;
use serde_json::Value;

/// The user's choices; each has an automatic default.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Options {
    /// The last step that is left out.
    pub cut: Option<u64>,
    /// Measurements in a jackknife bin.
    pub bin: Option<usize>,
    /// The first and last distance from the source in mass fits.
    pub fit: Option<[usize; 2]>,
}

#[derive(Debug, Default, Serialize)]
pub(crate) struct Analysis {
    pub cut: u64,
    /// Columns of the history, with `τ_int` in steps, and scalars of the measurements, with `τ_int`
    /// in measurements.
    pub observables: IndexMap<String, Series>,
    /// The ν of Lüscher (2005), equation (4.10).
    pub cost: Option<Estimate>,
    pub bin: Option<usize>,
    pub flow: Option<FlowCurve>,
    /// By spatial length and time extent.
    pub wilson_loops: Vec<Vec<Estimate>>,
    /// By quark, and then `current_quark`, `pion` and `vector`.
    pub masses: IndexMap<String, IndexMap<&'static str, Mass>>,
    /// Of overlap quarks.
    pub overlap: Vec<Correlator>,
    /// Of a wave equation, by column of the history.
    pub courses: IndexMap<String, Course>,
    pub warnings: Vec<String>,
}

fn has_independent_steps(data: &RunData) -> bool {
    data.input["task"] == "measure" || data.input["task"] == "qed2"
}

/// The thermalisation that the input names, or the transient of the plaquette if that is longer.
/// The files of an ensemble are taken as they come.
fn automatic_cut(data: &RunData) -> u64 {
    let named = ["hmc", "heat_bath"]
        .iter()
        .find_map(|table| data.input[table]["thermalisation"].as_u64())
        .unwrap_or(0);
    let steps = data.steps().1;
    let first = steps.iter().take_while(|&&step| step <= named as f64).count();
    let plaquettes =
        data.history.column("plaquette").get(first..).filter(|_| !has_independent_steps(data));
    match transient(plaquettes.unwrap_or_default()) {
        0 => named,
        rows => steps[first + rows - 1] as u64,
    }
}

fn along_flow(measurement: &Value, key: &str) -> Vec<f64> {
    let points = measurement["flow"].as_array().into_iter().flatten();
    points.map(|point| point[key].as_f64().unwrap_or(f64::NAN)).collect()
}

/// One number from a measurement.
pub(super) type Scalar = fn(&Value) -> Option<f64>;

pub(super) const SCALARS: [(&str, Scalar); 7] = [
    ("polyakov_loop_re", |values| values["polyakov_loop"][0].as_f64()),
    ("polyakov_loop_abs", |values| {
        Some(values["polyakov_loop"][0].as_f64()?.hypot(values["polyakov_loop"][1].as_f64()?))
    }),
    ("t2e", |values| along_flow(values, "t2e").pop()),
    ("q", |values| along_flow(values, "q").pop()),
    ("q_squared", |values| along_flow(values, "q").pop().map(|q| q * q)),
    ("index", |values| values["overlap"]["index"].as_f64()),
    ("index_squared", |values| values["overlap"]["index"].as_f64().map(|index| index * index)),
];

impl Analysis {
    pub fn new(data: &RunData, options: Options) -> Result<Self> {
        let (unit, steps) = data.steps();
        let cut = options.cut.unwrap_or_else(|| automatic_cut(data));
        let mut analysis = Self { cut, ..Self::default() };
        let is_kept = |step: f64| cut == 0 || step > cut as f64;
        if data.input["task"] == "solve" {
            return Ok(analysis);
        } else if waves::is_wave_run(data) {
            return Ok(Self { courses: waves::courses(data), ..Self::default() });
        } else if !steps.iter().any(|&step| is_kept(step)) {
            let cause = format!("no {unit} is left after the cut at {cut}");
            if options.cut.is_some() {
                return Err(Error::Input(format!("--cut: {cause}")));
            }
            analysis.warnings.push(cause);
        }
        for (name, column) in data.history.columns.iter().skip(1) {
            let kept =
                || column.iter().zip(steps).filter(|&(_, &step)| is_kept(step)).map(|pair| *pair.0);
            analysis.observe(name, kept());
            if name == "delta_h" {
                analysis.observe("exp_minus_delta_h", kept().map(|delta_h| (-delta_h).exp()));
            }
        }
        analysis.cost = analysis.cost_figure(data);
        let kept: Vec<&Value> = data
            .measurements
            .iter()
            .filter(|values| values[unit].as_f64().is_some_and(is_kept))
            .collect();
        for (name, scalar) in SCALARS {
            analysis.observe(name, kept.iter().filter_map(|&values| scalar(values)));
        }
        if !kept.is_empty() {
            analysis.derive(data, &kept, options)?;
        }
        let short: Vec<&str> = analysis
            .observables
            .iter()
            .filter(|named| named.1.too_short && data.input["task"] != "qed2")
            .map(|named| named.0.as_str())
            .collect();
        if !short.is_empty() {
            let names = short.join(", ");
            analysis.warnings.push(format!(
                "the series is too short (under 50 tau_int) for reliable errors of {names}"
            ));
        }
        Ok(analysis)
    }

    /// Each mass, with its quark and its name.
    pub(super) fn each_mass(&self) -> impl Iterator<Item = (&str, &str, &Mass)> {
        self.masses.iter().flat_map(|(quark, masses)| {
            masses.iter().map(move |(name, mass)| (quark.as_str(), *name, mass))
        })
    }

    fn observe(&mut self, name: &str, values: impl Iterator<Item = f64>) {
        let values: Vec<f64> = values.filter(|value| !value.is_nan()).collect();
        if values.iter().any(|value| value.abs() > 1e150) {
            self.warnings.push(format!("{name} has values too large to average"));
        } else {
            self.observables.extend(Series::new(&values).map(|series| (name.to_owned(), series)));
        }
    }

    /// The paper's `N₂` leap-frog steps become the forces of the outermost level.
    fn cost_figure(&self, data: &RunData) -> Option<Estimate> {
        let input = &data.input;
        let steps =
            data.history.column("steps").last().copied().or(input["hmc"]["steps"].as_f64())?;
        input.get("quark")?;
        let per_step = [("leapfrog", 1.0), ("omelyan2", 2.0), ("omelyan4", 5.0)]
            .into_iter()
            .find(|scheme| input["hmc"]["integrator"] == scheme.0)?
            .1;
        let (factor, plaquette) =
            (1e-3 * (2.0 * per_step * steps + 3.0), self.observables.get("plaquette")?);
        Some(Estimate {
            value: factor * plaquette.tau_int,
            error: factor * plaquette.tau_int_error,
        })
    }

    /// The quantities that are functions of averages.
    fn derive(&mut self, data: &RunData, kept: &[&Value], options: Options) -> Result<()> {
        let mut largest_bin = 1;
        // Bins of 4 τ_int hold most of the autocorrelation; at least ten of them are kept.
        let mut average = |rows: &[Vec<f64>], probe: usize| {
            let series = Series::new(&rows.iter().map(|row| row[probe]).collect::<Vec<_>>());
            let correlated = series
                .filter(|series| series.window > 1)
                .map_or(1, |series| (4.0 * series.tau_int).ceil() as usize);
            let bin = options.bin.unwrap_or(correlated.min(rows.len() / 10).max(1));
            largest_bin = largest_bin.max(bin);
            Jackknife::average(rows, bin)
        };
        if let Some(rows) = rows(kept, |values| along_flow(values, "t2e")) {
            let curve =
                FlowCurve::new(along_flow(kept[0], "t"), &average(&rows, rows[0].len() - 1));
            if curve.t0.is_none() {
                self.warnings
                    .push("the flow ends before t2e reaches 0.3, so there is no t0".to_owned());
            }
            self.flow = Some(curve);
        }
        for rows in (0..).map_while(|r| rows(kept, |values| numbers(&values["wilson_loops"][r]))) {
            let means = average(&rows, 0);
            self.wilson_loops
                .push((0..rows[0].len()).map(|t| means.map(|mean| mean[t]).estimate()).collect());
        }
        let source = data.input["measure"]["overlap"]["source"]["t"].as_u64().unwrap_or(0);
        self.overlap = correlators(kept, source as usize, &mut average);
        for quark in kept[0]["correlators"].as_object().into_iter().flat_map(|quarks| quarks.keys())
        {
            let channel =
                |name: &str| rows(kept, |values| numbers(&values["correlators"][quark][name]));
            let Some(pp) = channel("f_pp") else { continue };
            let timeline = timeline(&data.input, pp[0].len())?;
            let folded = |name: &str, sign: f64| {
                let rows = channel(name).filter(|rows| rows[0].len() == timeline.slices)?;
                Some(rows.iter().map(|row| timeline.fold(row, sign)).collect::<Vec<_>>())
            };
            let mut masses = IndexMap::new();
            if let Some((pp, ap)) = folded("f_pp", 1.0).zip(folded("f_ap", -1.0)) {
                let both: Vec<Vec<f64>> =
                    pp.into_iter().zip(ap).map(|(pp, ap)| [pp, ap].concat()).collect();
                masses.insert(
                    "current_quark",
                    timeline.quark_mass(&average(&both, both[0].len() / 4), options.fit),
                );
            }
            for (meson, rows) in [("pion", "f_pp"), ("vector", "f_vkvk")]
                .into_iter()
                .filter_map(|(meson, name)| Some((meson, folded(name, 1.0)?)))
            {
                masses.insert(
                    meson,
                    timeline.meson_mass(&average(&rows, rows[0].len() / 2), options.fit),
                );
            }
            for (name, mass) in &masses {
                let flaw = match mass.fit {
                    None if options.fit.is_some_and(|[_, last]| last > mass.effective.len()) => {
                        return Err(Error::Input(format!(
                            "--fit: the effective masses end at the distance {}",
                            mass.effective.len()
                        )));
                    }
                    None => "cannot be fitted: it needs more measurements, or another --fit range",
                    Some(fit) if !fit.is_good() => "has a poor fit; try a later --fit range",
                    Some(fit) if fit.degrees_of_freedom < 2 => {
                        "shows no plateau of three points, so excited states may remain"
                    }
                    Some(fit) if !fit.correlated => {
                        "has an uncorrelated fit, for want of three bins a point"
                    }
                    Some(_) => continue,
                };
                self.warnings.push(format!("the {name} mass of {quark} {flaw}"));
            }
            self.masses.insert(quark.clone(), masses);
        }
        self.bin = Some(largest_bin);
        Ok(())
    }
}

fn timeline(input: &Value, slices: usize) -> Result<Timeline> {
    let boundary = match input["lattice"]["boundary"].as_str() {
        Some("open") => Some(slices - 1),
        Some("sf" | "open-sf") => Some(slices),
        _ => None,
    };
    let source = input["measure"]["correlators"]["source"]["t"]
        .as_u64()
        .map(|t| t as usize)
        .filter(|&t| t < slices && slices >= 4);
    let source = source.ok_or_else(|| {
        Error::Input("input.toml does not give the source time of these correlators".to_owned())
    })?;
    Ok(Timeline { slices, source, boundary })
}
