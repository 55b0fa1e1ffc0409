//! `bench`.

use super::arguments::Bench;
use crate::error::Result;
use crate::lattice::describe;
use crate::parallel::{Comm, Machine};
use crate::{qcd, waves};
use serde_json::json;

pub(super) fn run(comm: Comm, bench: &Bench) -> Result<()> {
    let machine = Machine::new(comm, bench.threads.count)?;
    let wanted =
        |name: &str| bench.what.as_ref().is_none_or(|what| what.eq_ignore_ascii_case(name));
    let [t, x, y, z] = bench.size;
    let mut results = Vec::new();
    if qcd::bench::BENCHMARKS.iter().any(|benchmark| wanted(benchmark.0)) {
        results = qcd::bench::run(&machine, bench.size, wanted)?;
    }
    if wanted("fft") {
        results.extend(waves::bench::transforms(&machine, [x, y, z])?);
    }
    if bench.json {
        comm.say(format_args!(
            "{:#}",
            json!({
                "size": { "t": t, "x": x, "y": y, "z": z },
                "ranks": comm.size(),
                "threads": machine.team.threads(),
                "simd": machine.level.name(),
                "results": results,
            })
        ));
        return Ok(());
    }
    comm.say(format_args!("lattice {} on {}", describe(bench.size), machine.describe()));
    for result in &results {
        let text = |key: &str| result[key].as_str().unwrap_or_default();
        let mut line = format!("{:<16} {:<6}", text("name"), text("precision"));
        let figures = [
            ("seconds", 1e3, 3, "ms"),
            ("gflops", 1.0, 1, "Gflop/s"),
            ("gigabytes_per_second", 1.0, 2, "GB/s"),
            ("iterations", 1.0, 0, "iterations"),
        ];
        for (key, scale, digits, unit) in figures {
            line.extend(
                result[key].as_f64().map(|value| format!(" {:>10.digits$} {unit}", scale * value)),
            );
        }
        comm.say(line);
    }
    Ok(())
}
