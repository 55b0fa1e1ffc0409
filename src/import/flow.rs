//! The section `[Wilson flow]`.

use crate::document::{Document, rounded};
use crate::source::Source;
use halocline_diagnostics::Result;

/// Writes the table `[measure.flow]`.
pub fn write_flow(source: &Source, out: &mut Document) -> Result<()> {
    let section = source.section("Wilson flow")?;
    let order = section.line("integrator")?.choice(&[("EULER", 1), ("RK2", 2), ("RK3", 3)])?;
    let (step, steps) =
        (section.number("eps", 1e-9..=0.15)?, section.number("ntot", 1..=100_000_usize)?);
    out.table("measure.flow");
    out.key("step", step);
    out.key("end", rounded(step * steps as f64));
    out.explained(
        "every",
        section.number("dnms", 1..=steps)?,
        "steps between the recorded flow times",
    );
    if order < 3 {
        out.note(format_args!("The flow is integrated to third order, not to order {order}, so its step errors are smaller than openQCD's."));
    }
    Ok(())
}
