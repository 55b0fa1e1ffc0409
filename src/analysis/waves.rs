//! The analysis and the report of a wave equation's run, which has no statistics: the course of each
//! column, the drift of the conserved ones, the pictures and the vortex tracks.

use super::RunData;
use super::data::numbers;
use super::html::{figures, line, plots};
use super::image::{Image, Side};
use super::input::TaskKind;
use super::plot::{Layer, Plot};
use indexmap::IndexMap;
use serde::Serialize;
use serde_json::Value;

/// Columns whose names start so are constant in a closed system.
const CONSERVED: [&str; 4] = ["mass", "energy", "momentum", "functional"];
/// These are drawn on a logarithmic scale.
const ERRORS: [&str; 2] = ["error", "residual"];
/// Of the pictures of one field.
const MOST_FRAMES: usize = 50;
/// A phase fades where the density is below this part of the largest.
const FAINT: f64 = 1e-3;

/// What became of a column of the history.
#[derive(Debug, Serialize)]
pub struct Course {
    pub first: f64,
    pub last: f64,
    /// The largest distance from the first value, or NaN if a value is.
    pub drift: f64,
}

pub(super) fn is_wave_run(data: &RunData) -> bool {
    matches!(data.input.task, TaskKind::Waves | TaskKind::QuantumDot)
}

pub(super) fn courses(data: &RunData) -> IndexMap<String, Course> {
    let course = |(name, values): &(String, Vec<f64>)| {
        let (first, last) = (*values.first()?, *values.last()?);
        Some((
            name.clone(),
            Course {
                first,
                last,
                drift: values.iter().map(|value| (value - first).abs()).max_by(f64::total_cmp)?,
            },
        ))
    };
    data.history.columns.iter().skip(1).filter_map(course).collect()
}

fn histories(data: &RunData) -> Vec<Plot> {
    let times = data.history.column("time");
    let (unit, steps) = if times.is_empty() { data.steps() } else { ("time", times) };
    let logarithms = |values: &mut dyn Iterator<Item = f64>| {
        line(steps, &values.map(|value| value.abs().log10()).collect::<Vec<_>>())
    };
    let mut drifts = Plot { logarithmic: true, ..Plot::new("relative drift", unit) };
    let mut plots = Vec::new();
    for (name, values) in data.history.columns.iter().skip(1).filter(|column| column.0 != "time") {
        plots.push(match ERRORS.iter().any(|word| name.contains(word)) {
            true => Plot { logarithmic: true, ..Plot::new(name, unit) }
                .with("", logarithms(&mut values.iter().copied())),
            false => Plot::new(name, unit).with("", line(steps, values)),
        });
        let is_conserved = !times.is_empty() && CONSERVED.iter().any(|word| name.starts_with(word));
        if let Some(first) = values.first().filter(|first| is_conserved && first.abs() > 1e-12) {
            drifts = drifts.with(
                name,
                logarithms(&mut values.iter().map(|value| (value / first - 1.0).abs().max(1e-17))),
            );
        }
    }
    plots.insert(0, drifts);
    plots
}

/// The pictures of one time.
struct Frame<'a> {
    time: f64,
    sides: Vec<Side>,
    pictures: &'a Value,
}

impl<'a> Frame<'a> {
    fn new(measurement: &'a Value) -> Option<Self> {
        let side = |side: &Value| {
            let ends = [side["from"].as_f64()?, side["to"].as_f64()?];
            Some(Side {
                name: side["name"].as_str()?.to_owned(),
                ends,
                pixels: side["pixels"].as_u64().filter(|&n| n <= 1 << 16)? as usize,
            })
        };
        let sides = measurement["sides"].as_array()?.iter().map(side).collect::<Option<_>>()?;
        Some(Self {
            time: measurement["time"].as_f64().or(measurement["configuration"].as_f64())?,
            sides,
            pictures: measurement.get("pictures")?,
        })
    }
}

/// Of some frames, one after another.
fn image(name: &str, frames: &[&Frame], sides: [Side; 2], is_to_scale: bool) -> Image {
    let joined = |name: &str| {
        frames.iter().flat_map(|frame| numbers(&frame.pictures[name])).collect::<Vec<_>>()
    };
    let density = if name == "phase" { joined("density") } else { Vec::new() };
    let faint = FAINT * density.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let opacity = density.iter().map(|density| (density / faint).sqrt().min(1.0)).collect();
    Image { sides, values: joined(name), is_phase: name.starts_with("phase"), opacity, is_to_scale }
}

/// The first and last profile of a field on a line, and the field over space and time.
fn on_line(name: &str, frames: &[Frame], side: &Side) -> Vec<(String, Option<String>)> {
    let (first, last) = (&frames[0], &frames[frames.len() - 1]);
    let between = |[from, to]: [f64; 2], count: usize| {
        (0..count).map(move |k| from + (to - from) * k as f64 / (count.max(2) - 1) as f64)
    };
    let places: Vec<f64> = between(side.ends, side.pixels).collect();
    let profile = |plot: Plot, frame: &Frame| {
        plot.with(
            &if frames.len() > 1 { format!("t = {}", frame.time) } else { String::new() },
            line(&places, &numbers(&frame.pictures[name])),
        )
    };
    let profiles =
        [first, last].into_iter().take(frames.len()).fold(Plot::new(name, &side.name), profile);
    // A run that was extended has frames at two spacings.
    let nearest = |time: f64| {
        frames.iter().min_by(|a, b| (a.time - time).abs().total_cmp(&(b.time - time).abs()))
    };
    let time = Side {
        name: "t".to_owned(),
        ends: [first.time, last.time],
        pixels: frames.len().min(2000),
    };
    let rows: Vec<&Frame> = between(time.ends, time.pixels).filter_map(nearest).collect();
    let course = (frames.len() > 2).then(|| image(name, &rows, [side.clone(), time], false).svg());
    vec![
        (format!("{name} over space and time"), course.flatten()),
        (name.to_owned(), profiles.svg()),
    ]
}

pub(super) fn pictures(data: &RunData) -> Vec<(String, Option<String>)> {
    let mut frames: Vec<Frame> = data.measurements.iter().filter_map(Frame::new).collect();
    let Some((sides, last)) = frames.last().map(|frame| (frame.sides.clone(), frame.pictures))
    else {
        return Vec::new();
    };
    let draw = |name: &String| match &sides[..] {
        [side] => {
            frames.retain(|frame| matches!(&frame.sides[..], [own] if (own.ends, own.pixels) == (side.ends, side.pixels)));
            let known = frames
                .iter()
                .rposition(|frame| frame.pictures.get(name).is_none())
                .map_or(0, |missing| missing + 1);
            on_line(name, &frames[known..], side)
        }
        _ => {
            let shown = frames.iter().rev().step_by(frames.len().div_ceil(MOST_FRAMES)).rev();
            let title = |time: f64| {
                if frames.len() > 1 { format!("{name} at t = {time}") } else { name.clone() }
            };
            shown
                .filter_map(|frame| {
                    Some((
                        title(frame.time),
                        image(name, &[frame], frame.sides.clone().try_into().ok()?, true).svg(),
                    ))
                })
                .collect()
        }
    };
    last.as_object().into_iter().flat_map(|pictures| pictures.keys()).flat_map(draw).collect()
}

fn tracks(data: &RunData) -> Plot {
    let vortices = || {
        data.measurements
            .iter()
            .filter_map(|found| found["vortices"].as_array())
            .flatten()
            .map(numbers)
    };
    let of_sign = |sign: f64| {
        let place = |vortex: Vec<f64>| {
            if let [x, y, winding] = vortex[..] {
                (winding * sign > 0.0).then_some((x, y))
            } else {
                None
            }
        };
        Layer::Dots(vortices().filter_map(place).collect())
    };
    Plot::new("y of the vortices", "x")
        .with("positive", of_sign(1.0))
        .with("negative", of_sign(-1.0))
}

/// The sections of the report that show the physics.
pub(super) fn sections(data: &RunData) -> String {
    if data.input.task == TaskKind::QuantumDot {
        return super::dots::sections(data);
    }
    figures("Pictures", pictures(data))
        + &plots("Vortex tracks", [tracks(data)])
        + &plots("Histories", histories(data))
}
