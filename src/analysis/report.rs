//! One self-contained HTML page about a run.

use super::data::numbers;
use super::flow::REFERENCE;
use super::html::{document, line, plots, row, section};
use super::plot::{COLOURS, Layer, Plot};
use super::results::SCALARS;
use super::{Analysis, RunData, qed2, waves};
use html_escape::encode_text;

fn status(data: &RunData) -> String {
    let ((unit, steps), summary) = (data.steps(), &data.summary);
    let state = summary["status"].as_str().unwrap_or("still running, or killed,");
    let mut text = format!(
        "Task {}: {state} at {unit} {}.",
        data.input["task"].as_str().unwrap_or("unknown"),
        steps.last().unwrap_or(&0.0)
    );
    if let (Some(version), Some(simd)) =
        (summary["provenance"]["version"].as_str(), summary["provenance"]["simd"].as_str())
    {
        let [ranks, threads] = ["ranks", "threads"].map(|key| &summary["provenance"][key]);
        text += &format!(" Halocline {version}, {ranks} × {threads} threads, {simd}.");
    }
    text
}

fn is_force(column: &str) -> bool {
    column.starts_with("force_") || column.starts_with("distance")
}

/// The forces of Schwarz-preconditioned HMC.
fn forces_by_distance(analysis: &Analysis) -> Plot {
    let curve = |term: &str| {
        let point = |distance: u32| {
            Some((
                f64::from(distance),
                analysis.observables.get(&format!("distance{distance}_{term}"))?.mean.log10(),
            ))
        };
        Layer::Line((1..).map_while(point).collect())
    };
    let terms = analysis.observables.keys().filter_map(|name| name.strip_prefix("distance1_"));
    terms.fold(
        Plot { logarithmic: true, ..Plot::new("force norms", "distance from the block boundary") },
        |plot, term| plot.with(term, curve(term)),
    )
}

fn histories(data: &RunData, analysis: &Analysis) -> Vec<Plot> {
    let (unit, steps) = data.steps();
    // The first steps from a cold start would flatten all the rest.
    let history = |name: &str, steps: &[f64], values: &[f64]| {
        let shown = steps.iter().take_while(|&&step| step <= analysis.cut as f64 / 2.0).count();
        let shown = if 2 * shown < steps.len() { shown } else { 0 };
        let plot = Plot::new(name, unit).with("", line(&steps[shown..], &values[shown..]));
        if analysis.cut as f64 > steps.get(shown).copied().unwrap_or(f64::MAX) {
            plot.with("cut", Layer::Band(0.0..analysis.cut as f64, None))
        } else {
            plot
        }
    };
    let mut plots = Vec::new();
    for (name, values) in data.history.columns.iter().skip(1).filter(|column| {
        !is_force(&column.0) && !["accepted", "replayed"].contains(&column.0.as_str())
    }) {
        plots.push(history(name, steps, values));
    }
    for (name, scalar) in SCALARS
        .into_iter()
        .filter(|scalar| ["polyakov_loop_re", "t2e", "q", "index"].contains(&scalar.0))
    {
        let (steps, values): (Vec<f64>, Vec<f64>) = data
            .measurements
            .iter()
            .filter_map(|values| values[unit].as_f64().zip(scalar(values)))
            .unzip();
        plots.push(history(name, &steps, &values));
    }
    let forces = data
        .history
        .columns
        .iter()
        .filter_map(|(name, values)| Some((name.strip_prefix("force_")?, values)));
    plots.push(forces.fold(Plot::new("force norms", unit), |plot, (term, values)| {
        plot.with(term, line(steps, values))
    }));
    plots.push(forces_by_distance(analysis));
    plots
}

/// The residual of a solve, and its error if that was traced.
fn convergence(data: &RunData) -> Option<Plot> {
    let solve = data.measurements.last()?;
    let curve = |key: &str| {
        (1..)
            .zip(numbers(&solve[key]))
            .map(|(iteration, value)| (f64::from(iteration), value.log10()))
            .collect::<Vec<_>>()
    };
    let plot = Plot { logarithmic: true, ..Plot::new(solve["method"].as_str()?, "iteration") }
        .with("residual", Layer::Line(curve("convergence")));
    Some(if solve["error"].is_array() {
        plot.with("error", Layer::Line(curve("error")))
    } else {
        plot
    })
}

fn autocorrelations(analysis: &Analysis) -> impl Iterator<Item = Plot> {
    let slow = |name: &str| {
        !is_force(name)
            && !["accepted", "q_squared", "index_squared", "polyakov_loop_abs"].contains(&name)
            && !name.contains("delta_h")
    };
    analysis.observables.iter().filter(move |(name, series)| slow(name) && series.error > 0.0).map(
        |(name, series)| {
            let points =
                series.autocorrelation.iter().zip(&series.autocorrelation_error).enumerate();
            Plot::new(name, "lag")
                .with("window", Layer::Band(0.0..series.window as f64, None))
                .with(
                    "",
                    Layer::Points(
                        points.map(|(t, (&rho, &error))| [t as f64, rho, error]).collect(),
                    ),
                )
        },
    )
}

fn physics(analysis: &Analysis) -> Vec<Plot> {
    let mut plots = Vec::new();
    for (quark, name, mass) in analysis.each_mass() {
        // The point next to the source is mostly contact term, and would set the scale.
        let points = mass
            .effective
            .iter()
            .skip(1)
            .map(|point| [point.t as f64, point.estimate.value, point.estimate.error]);
        let plot = Plot::new(
            format!("{quark}: effective {} mass", name.replace('_', "-")),
            "distance from the source",
        );
        let fitted = mass.fit.zip(mass.range).map(|(fit, [first, last])| {
            let (value, error) = (fit.estimate.value, fit.estimate.error);
            (
                format!("fit {}", fit.estimate),
                Layer::Band(
                    first as f64 - 0.2..last as f64 + 0.2,
                    Some(value - error..value + error),
                ),
            )
        });
        plots.push(
            fitted
                .into_iter()
                .fold(plot, |plot, (name, band)| plot.with(&name, band))
                .with("", Layer::Points(points.collect())),
        );
    }
    if let Some(flow) = &analysis.flow {
        let points =
            flow.t.iter().zip(&flow.t2e).map(|(&t, t2e)| [t, t2e.value, t2e.error]).collect();
        let level = flow
            .t0
            .iter()
            .flat_map(|t0| [(0.0, REFERENCE), (t0.value, REFERENCE), (t0.value, 0.0)])
            .collect();
        plots.push(
            Plot::new("t²E along the Wilson flow", "flow time")
                .with("", Layer::Points(points))
                .with("", Layer::Line(level)),
        );
    }
    plots
}

fn overlap_correlators(analysis: &Analysis) -> impl Iterator<Item = Plot> {
    let sectors = analysis.overlap.chunk_by(|a, b| (a.mass, a.channel) == (b.mass, b.channel));
    sectors.map(|sectors| {
        let plot = Plot::new(
            format!("{} at the mass {}", sectors[0].channel, sectors[0].mass),
            "distance from the source",
        );
        sectors.iter().take(COLOURS.len()).fold(plot, |plot, correlator| {
            // The point at the source is a contact term, and would set the scale.
            let points = correlator.values.iter().enumerate().skip(1);
            plot.with(
                &correlator.fields(),
                Layer::Points(points.map(|(t, f)| [t as f64, f.value, f.error]).collect()),
            )
        })
    })
}

fn solve_results(data: &RunData) -> String {
    let values = ["iterations", "residual", "norm2", "seconds"]
        .map(|key| [key.to_owned(), data.summary["results"][key].to_string()]);
    format!(
        "<table>{}</table>",
        values.map(|cells| format!("<tr>{}</tr>", row("td", &cells))).concat()
    )
}

/// The shares of the terms and of everything else.
fn time_shares(data: &RunData) -> String {
    let sum = |values: &[f64]| values.iter().filter(|value| value.is_finite()).sum::<f64>();
    let total = sum(data.timing.column("seconds"));
    let mut parts: Vec<(&str, f64)> = data
        .timing
        .columns
        .iter()
        .filter_map(|(name, values)| Some((name.strip_prefix("seconds_")?, sum(values))))
        .collect();
    parts.push((
        if parts.is_empty() { "all" } else { "everything else" },
        total - parts.iter().map(|part| part.1).sum::<f64>(),
    ));
    let bar = |(name, seconds): (&str, f64)| {
        let (share, cells) = (100.0 * seconds / total, |share: f64| {
            [name.to_owned(), format!("{seconds:.2} s"), format!("{share:.1} %")]
        });
        format!(
            "<tr>{}<td><div class=\"bar\" style=\"width:{:.0}px\"></div></td></tr>",
            row("td", &cells(share)),
            4.0 * share
        )
    };
    if total > 0.0 {
        format!("<table>{}</table>", parts.into_iter().map(bar).collect::<String>())
    } else {
        String::new()
    }
}

fn costs(data: &RunData) -> Vec<Plot> {
    let Some((unit, steps)) = data.timing.columns.first() else { return Vec::new() };
    let wanted = data
        .timing
        .columns
        .iter()
        .filter(|column| column.0 == "seconds" || column.0.starts_with("iterations"));
    wanted.map(|(name, values)| Plot::new(name, unit).with("", line(steps, values))).collect()
}

pub(crate) fn page(data: &RunData, analysis: &Analysis) -> String {
    let name = encode_text(&data.name);
    let alarms = data.summary["error"]
        .as_str()
        .into_iter()
        .chain(analysis.warnings.iter().map(String::as_str));
    let alarms: String =
        alarms.map(|text| format!("<p class=\"warning\">{}</p>", encode_text(text))).collect();
    let results: String =
        analysis.rows().iter().map(|cells| format!("<tr>{}</tr>", row("td", cells))).collect();
    let results = if results.is_empty() {
        results
    } else {
        format!("<table><tr>{}</tr>{results}</table>", row("th", &analysis.headings()))
    };
    let input = Some(&data.input_text)
        .filter(|text| !text.is_empty())
        .map(|text| format!("<pre>{}</pre>", encode_text(text)));
    let body = [
        format!("<h1>{name}</h1><p>{}</p>{alarms}", encode_text(&status(data))),
        match convergence(data) {
            Some(plot) => plots("Convergence", [plot]) + &section("Results", &solve_results(data)),
            None if data.input["task"] == "qed2" => qed2::sections(data),
            None if waves::is_wave_run(data) => waves::sections(data),
            None => plots("Histories", histories(data, analysis)),
        },
        plots("Masses and scale", physics(analysis)),
        plots("Overlap correlators", overlap_correlators(analysis)),
        plots(
            "Autocorrelation",
            autocorrelations(analysis).filter(|_| data.input["task"] != "qed2"),
        ),
        section("Results", &results),
        section("Where the time went", &time_shares(data)),
        plots("Cost of each step", costs(data)),
        section("Input", &input.unwrap_or_default()),
    ];
    document(&data.name, &body.concat())
}
