//! A study as a table of text, as CSV, and as one self-contained page.

use super::model::{Model, Network};
use super::{Sample, Study};
use crate::html::{document, plots, row, section};
use crate::plot::{COLOURS, Layer, Plot};
use halocline_storage::csv_row;
use html_escape::encode_text;
use std::fmt;

const HEADINGS: [&str; 10] = [
    "work",
    "ranks",
    "ms",
    "spread",
    "core-hours",
    "speed-up",
    "efficiency",
    "compute",
    "halo",
    "reduction",
];

fn core_hours(sample: &Sample, ranks: usize, seconds: f64) -> f64 {
    ranks as f64 * sample.record.threads as f64 * seconds / 3600.0
}

fn percent(part: f64) -> String {
    format!("{:.0} %", 100.0 * part)
}

fn shares(parts: [f64; 3]) -> [f64; 3] {
    parts.map(|part| part / parts.iter().sum::<f64>())
}

/// A row of a table, with the parts of its time.
fn line(start: Vec<String>, parts: [f64; 3]) -> (Vec<String>, [f64; 3]) {
    (start.into_iter().chain(shares(parts).map(percent)).collect(), parts)
}

fn table(headings: &[&str], lines: &[(Vec<String>, [f64; 3])]) -> String {
    let bar = |(share, colour): (f64, plotters::style::RGBColor)| {
        format!(
            "<div class=\"bar\" style=\"width:{:.0}px;background:rgb({},{},{})\"></div>",
            240.0 * share,
            colour.0,
            colour.1,
            colour.2
        )
    };
    let html = |(cells, parts): &(Vec<String>, [f64; 3])| {
        format!(
            "<tr>{}<td><div style=\"display:flex\">{}</div></td></tr>",
            row("td", cells),
            shares(*parts).into_iter().zip(COLOURS).map(bar).collect::<String>()
        )
    };
    format!(
        "<table><tr>{}</tr>{}</table>",
        row("th", headings),
        lines.iter().map(html).collect::<String>()
    )
}

impl Study {
    fn lines(&self) -> Vec<(Vec<String>, [f64; 3])> {
        let of_series = |(title, samples): (&str, Vec<Sample>)| {
            let start = |sample: &Sample| {
                let ([shortest, longest], ranks, seconds) =
                    (sample.spread(), sample.record.ranks, sample.cost.seconds);
                let spread =
                    (sample.repeats.len() > 1).then(|| percent((longest - shortest) / seconds));
                vec![
                    title.to_owned(),
                    ranks.to_string(),
                    format!("{:.3}", 1e3 * seconds),
                    spread.unwrap_or_default(),
                    format!("{:.2e}", core_hours(sample, ranks, seconds)),
                    format!("{:.2}", sample.speed_up(&samples[0])),
                    percent(sample.efficiency(&samples[0])),
                ]
            };
            samples.iter().map(|sample| line(start(sample), sample.parts())).collect::<Vec<_>>()
        };
        self.series().flat_map(of_series).collect()
    }

    /// The measured curves, with the spread of their repeats and the line of ideal scaling.
    fn plot(
        &self,
        title: &str,
        figure: fn(&Sample, &Sample) -> f64,
        ideal: fn(f64) -> f64,
    ) -> Plot {
        let counts = self.0.iter().map(|record| record.ranks as f64);
        let first = counts.clone().next().unwrap_or(1.0);
        let line = Layer::Guide(counts.map(|ranks| (ranks, ideal(ranks / first))).collect());
        self.series().fold(
            Plot::new(title, "ranks").with("ideal", line),
            |plot, (name, samples)| {
                let point = |sample: &Sample| {
                    let value = figure(sample, &samples[0]);
                    let [high, low] =
                        sample.spread().map(|seconds| value * sample.cost.seconds / seconds);
                    [sample.record.ranks as f64, value, low, high]
                };
                plot.with(name, Layer::Ranges(samples.iter().map(point).collect()))
            },
        )
    }

    /// A row for each measurement and each prediction.
    pub fn csv(&self, given: Network) -> String {
        let mut text = "work,kind,ranks,threads,seconds,shortest,longest,repeats,core_hours,speed_up,efficiency,compute,halo,reduction\n".to_owned();
        let model = Model::new(self, given);
        for (title, samples) in self.series() {
            let mut row = |kind: &str, ranks: usize, parts: [f64; 3], measured: Option<&Sample>| {
                let seconds = measured.map_or(parts.iter().sum(), |sample| sample.cost.seconds);
                let timing = measured.map_or([f64::NAN; 3], |own| {
                    [own.spread()[0], own.spread()[1], own.repeats.len() as f64]
                });
                let gains = measured.map_or([f64::NAN; 2], |own| {
                    [own.speed_up(&samples[0]), own.efficiency(&samples[0])]
                });
                let start = [ranks as f64, samples[0].record.threads as f64, seconds];
                let cells = [
                    &start[..],
                    &timing,
                    &[core_hours(&samples[0], ranks, seconds)],
                    &gains,
                    &parts,
                ]
                .concat();
                text += &format!("{title},{kind},{}", csv_row(cells));
            };
            samples.iter().for_each(|sample| {
                row("measured", sample.record.ranks, sample.parts(), Some(sample))
            });
            let predictions = model.iter().flat_map(|model| model.predictions(&samples));
            predictions.for_each(|(ranks, parts)| row("predicted", ranks, parts, None));
        }
        text
    }

    fn prediction(&self, given: Network) -> String {
        let Some(model) = Model::new(self, given) else {
            return section("Prediction", "<p>It needs a measurement on two or more ranks.</p>");
        };
        let (mut plot, mut lines) = (
            Plot::new("predicted share of the time that computes", "log₂ of the ranks"),
            Vec::new(),
        );
        for (title, samples) in self.series() {
            let predictions = model.predictions(&samples);
            let share =
                |&(ranks, parts): &(usize, [f64; 3])| ((ranks as f64).log2(), shares(parts)[0]);
            plot = plot.with(title, Layer::Line(predictions.iter().map(share).collect()));
            let is_shown = |&(ranks, _): &(usize, _)| {
                ranks.div_ceil(model.ranks_per_node).ilog2() % 2 == 0
                    || samples.iter().any(|sample| sample.record.ranks == ranks)
            };
            for (ranks, parts) in predictions.into_iter().filter(is_shown) {
                let seconds: f64 = parts.iter().sum();
                let hours = core_hours(&samples[0], ranks, seconds);
                let start = [
                    title.to_owned(),
                    ranks.to_string(),
                    format!("{:.3}", 1e3 * seconds),
                    format!("{hours:.2e}"),
                ];
                lines.push(line(start.into(), parts));
            }
        }
        let measured = if self.0.last().is_some_and(|record| record.nodes > 1) {
            "measured between nodes"
        } else {
            "measured within one node, so not that of a network"
        };
        let [latency, bandwidth] = [given.latency, given.bandwidth]
            .map(|figure| if figure.is_some() { "given" } else { measured });
        let note = format!(
            "<p class=\"warning\">This is a prediction, not a measurement. It takes {} ranks on a node, a latency of {:.2} µs ({latency}) \
             and {:.1} GB/s out of a node ({bandwidth}). Waiting and overlap keep their measured proportion to the computing. It knows no cache effect, contention or change of iteration counts.</p>",
            model.ranks_per_node,
            1e6 * model.link.latency,
            1e-9 * model.link.bandwidth
        );
        section("Prediction", &note)
            + &plots("Predicted efficiency", [plot])
            + &section(
                "Predicted times",
                &table(
                    &["work", "ranks", "ms", "core-hours", "compute", "halo", "reduction"],
                    &lines,
                ),
            )
    }

    pub fn page(&self, given: Network) -> String {
        let title = if self.is_weak() { "Weak scaling" } else { "Strong scaling" };
        let unit = self.0.iter().find_map(|record| record.unit.as_deref());
        let work = unit.map_or(
            "HMC is a trajectory of the length 0.1 from a hot start; --input times your own"
                .to_owned(),
            |unit| {
                format!("Times and core-hours are those of one {} of the input", encode_text(unit))
            },
        );
        let body = [
            format!(
                "<h1>{title}</h1><p>Measured with <code>{}</code>. Speed-up counts sites a second, from the fewest ranks. \
                 A time is the median of its repeats, and the spread is their range. {work}.</p>",
                encode_text(self.flags().next().unwrap_or_default())
            ),
            plots(
                "Measured",
                [
                    self.plot("speed-up", |sample, base| sample.speed_up(base), |growth| growth),
                    self.plot("efficiency", |sample, base| sample.efficiency(base), |_| 1.0),
                ],
            ),
            section("Where the time went", &table(&HEADINGS, &self.lines())),
            self.prediction(given),
        ];
        document(title, &body.concat())
    }
}

impl fmt::Display for Study {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let mut lines = [HEADINGS.map(String::from).to_vec()]
            .into_iter()
            .chain(self.lines().into_iter().map(|line| line.0));
        lines.try_for_each(|cells| {
            writeln!(
                out,
                "{:<16}{}",
                cells[0],
                cells[1..].iter().map(|cell| format!("{cell:>11}")).collect::<String>()
            )
        })
    }
}
