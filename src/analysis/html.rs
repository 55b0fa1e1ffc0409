//! The pieces that reports are made of. Titles of sections are trusted; all other text is escaped.

use super::plot::{Layer, Plot};
use html_escape::encode_text;

/// Nothing, if the body is empty.
pub(super) fn section(title: &str, body: &str) -> String {
    if body.is_empty() { String::new() } else { format!("<h2>{title}</h2>\n{body}\n") }
}

/// From captions and their SVG.
pub(super) fn figures(
    title: &str,
    drawings: impl IntoIterator<Item = (String, Option<String>)>,
) -> String {
    let figure = |(caption, svg): (String, Option<String>)| {
        Some(format!(
            "<figure><figcaption>{}</figcaption>{}</figure>\n",
            encode_text(&caption),
            svg?
        ))
    };
    let figures: String = drawings.into_iter().filter_map(figure).collect();
    if figures.is_empty() {
        figures
    } else {
        section(title, &format!("<div class=\"plots\">{figures}</div>"))
    }
}

pub(super) fn plots(title: &str, plots: impl IntoIterator<Item = Plot>) -> String {
    figures(title, plots.into_iter().map(|plot| (plot.title.clone(), plot.svg())))
}

pub(super) fn row(tag: &str, cells: &[impl AsRef<str>]) -> String {
    cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", encode_text(cell.as_ref()))).collect()
}

pub(super) fn line(steps: &[f64], values: &[f64]) -> Layer {
    Layer::Line(steps.iter().copied().zip(values.iter().copied()).collect())
}
