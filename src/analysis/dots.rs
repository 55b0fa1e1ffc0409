//! The plots of a quantum dot's spectra and states.

use super::RunData;
use super::data::numbers;
use super::html::{line, plots};
use super::plot::{Layer, Plot};
use serde_json::Value;

const MOST_STATES: usize = 12;

fn levels(spectrum: &Value) -> impl Iterator<Item = &Value> {
    spectrum["levels"].as_array().into_iter().flatten()
}

pub(super) fn sections(data: &RunData) -> String {
    let has_fields = data.measurements.len() > 1;
    let of_valley = |valley: i64| {
        let points = data.measurements.iter().flat_map(|spectrum| {
            levels(spectrum).filter(move |level| level["valley"] == valley).filter_map(
                move |level| {
                    let across = if has_fields { &spectrum["field"] } else { &level["m"] };
                    Some((
                        across.as_f64()?,
                        level["energy"].as_f64()? + level["wilson_shift"].as_f64().unwrap_or(0.0),
                    ))
                },
            )
        });
        Layer::Dots(points.collect())
    };
    let spectrum = Plot::new("energy", if has_fields { "field" } else { "m" })
        .with("valley 1", of_valley(1))
        .with("valley -1", of_valley(-1));
    let last = data.measurements.last().unwrap_or(&Value::Null);
    let pairs = last["residual"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(|pair| pair[0].as_f64().zip(pair[1].as_f64()));
    let residual =
        Plot::new("residual of the first channel", "energy").with("", Layer::Line(pairs.collect()));
    let state = |level: &Value| {
        let title = format!(
            "m = {}, valley {}, energy {:.5}",
            level["m"],
            level["valley"],
            level["energy"].as_f64().unwrap_or(f64::NAN)
        );
        ["f", "g", "current"].iter().fold(Plot::new(title, "r"), |plot, name| {
            plot.with(name, line(&numbers(&level["r"]), &numbers(&level[name])))
        })
    };
    plots("Spectrum", [spectrum, residual])
        + &plots("States at the last field", levels(last).take(MOST_STATES).map(state))
}
