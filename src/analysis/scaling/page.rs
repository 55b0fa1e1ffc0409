//! A study as a table of text, and as one self-contained page.

use super::model::{MOST_NODES, Model, Network};
use super::{Sample, Study};
use crate::analysis::html::{document, plots, row, section};
use crate::analysis::plot::{COLOURS, Layer, Plot};
use html_escape::encode_text;
use std::fmt;

const HEADINGS: [&str; 8] =
    ["work", "ranks", "ms", "speed-up", "efficiency", "compute", "halo", "reduction"];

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
                let (ranks, milliseconds) =
                    (sample.record.ranks.to_string(), format!("{:.3}", 1e3 * sample.cost.seconds));
                vec![
                    title.to_owned(),
                    ranks,
                    milliseconds,
                    format!("{:.2}", sample.speed_up(&samples[0])),
                    percent(sample.efficiency(&samples[0])),
                ]
            };
            samples.iter().map(|sample| line(start(sample), sample.parts())).collect::<Vec<_>>()
        };
        self.series().flat_map(of_series).collect()
    }

    fn plot(&self, title: &str, figure: fn(&Sample, &Sample) -> f64) -> Plot {
        self.series().fold(Plot::new(title, "ranks"), |plot, (name, samples)| {
            plot.with(
                name,
                Layer::Line(
                    samples
                        .iter()
                        .map(|sample| (sample.record.ranks as f64, figure(sample, &samples[0])))
                        .collect(),
                ),
            )
        })
    }

    fn prediction(&self, given: Network) -> String {
        let Some(model) = Model::new(self, given) else {
            return section("Prediction", "<p>It needs a measurement on two or more ranks.</p>");
        };
        let (mut plot, mut lines) = (
            Plot::new("predicted share of the time that computes", "log₂ of the nodes"),
            Vec::new(),
        );
        for (title, samples) in self.series() {
            let counts = (0..=MOST_NODES.ilog2())
                .filter_map(|power| Some((power, model.parts(samples.last()?, 1 << power)?)));
            plot = plot.with(
                title,
                Layer::Line(
                    counts.clone().map(|(power, parts)| (power.into(), shares(parts)[0])).collect(),
                ),
            );
            let start = |power: u32, parts: [f64; 3]| {
                vec![
                    title.to_owned(),
                    (1 << power).to_string(),
                    format!("{:.3}", 1e3 * parts.iter().sum::<f64>()),
                ]
            };
            lines.extend(
                counts
                    .filter(|(power, _)| power % 2 == 0)
                    .map(|(power, parts)| line(start(power, parts), parts)),
            );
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
             and {:.1} GB/s out of a node ({bandwidth}). It knows no overlap, cache effect, contention or change of iteration counts.</p>",
            model.ranks_per_node,
            1e6 * model.latency,
            1e-9 * model.bandwidth
        );
        section("Prediction", &note)
            + &plots("Predicted efficiency", [plot])
            + &section(
                "Predicted times",
                &table(&["work", "nodes", "ms", "compute", "halo", "reduction"], &lines),
            )
    }

    pub fn page(&self, given: Network) -> String {
        let title = if self.is_weak() { "Weak scaling" } else { "Strong scaling" };
        let body = [
            format!(
                "<h1>{title}</h1><p>Measured with <code>{}</code>. Speed-up counts sites a second, from the fewest ranks.</p>",
                encode_text(self.flags().next().unwrap_or_default())
            ),
            plots(
                "Measured",
                [
                    self.plot("speed-up", |sample, base| sample.speed_up(base)),
                    self.plot("efficiency", |sample, base| sample.efficiency(base)),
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
                "{:<10}{}",
                cells[0],
                cells[1..].iter().map(|cell| format!("{cell:>11}")).collect::<String>()
            )
        })
    }
}
