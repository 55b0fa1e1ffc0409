//! The `[gauge]` table.

use crate::formats::ReadOptions;
use crate::gauge::{Boundary, End, GaugeAction};
use crate::start::Start;
use halocline_diagnostics::Result;
use halocline_run::input::{Bound, Section};

/// `[gauge]` with the keys that say where fields come from. The keys of the action are always
/// allowed, so that an ensemble's input can keep those that it was made with.
pub(super) fn read_gauge_table<'a>(root: &Section<'a>, origin: &[&str]) -> Result<Section<'a>> {
    root.table(
        "gauge",
        &[&["beta", "action", "c0", "cg", "cg_prime", "field", "ignore_header"], origin].concat(),
    )
}

/// The keys of `[gauge]` that say how its files are read.
pub(super) fn read_file_options(gauge: &Section) -> Result<ReadOptions> {
    gauge.adjustable(&["ignore_header"]);
    // Naming the first field of a file, which silences a warning, changes nothing.
    if gauge.previous("field").is_none() && gauge.raw("field") == Some(&1.into()) {
        gauge.adjustable(&["field"]);
    }
    Ok(ReadOptions {
        size: None,
        field: gauge.has("field").then(|| gauge.count("field", None, 1..=10_000)).transpose()?,
        ignore_header: gauge.flag("ignore_header", false)?,
    })
}

pub(super) fn read_action(gauge: &Section, boundary: &Boundary) -> Result<GaugeAction> {
    let beta = gauge.number("beta", None, Bound::Within(0.0, 1e4))?;
    let actions =
        [("wilson", 1.0), ("luscher-weisz", 5.0 / 3.0), ("iwasaki", 3.648), ("dbw2", 12.2704)];
    let c0 = if gauge.has("c0") {
        gauge.forbid("action", "gauge.c0 gives the action too; keep one of the two")?;
        gauge.number("c0", None, Bound::Within(1e-9, 100.0))?
    } else {
        gauge.choice("action", Some("wilson"), &actions)?
    };
    let cg = gauge.number("cg", Some(1.0), Bound::Positive)?;
    let cg_prime = gauge.number("cg_prime", Some(cg), Bound::Positive)?;
    match boundary.ends {
        None if cg != 1.0 || cg_prime != 1.0 => Err(gauge.error(
            if cg != 1.0 { "cg" } else { "cg_prime" },
            "a periodic lattice has no boundary terms; remove it",
        )),
        Some([_, End::Open]) if cg_prime != cg => {
            Err(gauge.error("cg_prime", "open boundaries take cg at both ends; remove it"))
        }
        _ => Ok(GaugeAction { beta, c0, cg: [cg, cg_prime] }),
    }
}

pub fn read_start(gauge: &Section) -> Result<Start> {
    if gauge.raw("start").is_some_and(toml::Value::is_table) {
        let start = gauge.table("start", &["file", "repeat"])?;
        let (path, options) = (start.path("file")?, read_file_options(gauge)?);
        let repeats = start.has("repeat") && start.flag("repeat", false)?;
        return Ok(if repeats {
            Start::Repeated(path, options)
        } else {
            Start::File(path, options)
        });
    }
    let hot = gauge.choice("start", Some("cold"), &[("cold", false), ("hot", true)]);
    hot.map(|hot| if hot { Start::Hot } else { Start::Cold })
        .map_err(|error| error.advising("for a file, write { file = \"PATH\" }"))
}
