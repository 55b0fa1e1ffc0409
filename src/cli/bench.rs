//! `bench`.

use super::arguments::Bench;
use halocline_diagnostics::{Error, Result};
use halocline_lattice::{Point, describe};
use halocline_parallel::{Comm, Machine};
use serde_json::{Value, json};
use std::sync::Arc;

/// What `bench --json` prints, for a lattice and for the `x`, `y` and `z` of a transform. Collective.
pub(super) fn measure(
    machine: &Arc<Machine>,
    [size, [_, fft_size @ ..]]: [Point; 2],
    wanted: impl Fn(&str) -> bool,
) -> Result<Value> {
    let ([t, x, y, z], comm, mut results) = (size, machine.comm, Vec::new());
    for (name, _) in halocline_qcd::bench::BENCHMARKS.iter().filter(|benchmark| wanted(benchmark.0))
    {
        halocline_qcd::bench::obstacle(name, size)
            .inspect(|cause| comm.note(format_args!("{name} is not measured: {cause}")));
    }
    if halocline_qcd::bench::BENCHMARKS.iter().any(|benchmark| wanted(benchmark.0)) {
        results = halocline_qcd::bench::run(machine, size, &wanted)?;
    }
    if wanted("fft") {
        results.extend(halocline_waves::bench::transforms(machine, fft_size)?);
    }
    if wanted("stencil") {
        results.extend(super::workload::stencils(machine, fft_size)?);
    }
    if wanted("network") {
        results.extend(halocline_parallel::bench::network(machine));
    }
    Ok(json!({
        "size": { "t": t, "x": x, "y": y, "z": z },
        "ranks": comm.size(),
        "nodes": comm.size().div_ceil(machine.ranks_on_node),
        "threads": machine.team.threads(),
        "simd": machine.level.name(),
        "results": results,
    }))
}

pub(super) fn run(comm: Comm, bench: &Bench) -> Result<()> {
    let alone = "the network lies between ranks, and there is only one; start two or more with mpirun or srun";
    let obstacle = |name: &str| match name {
        "network" => (comm.size() == 1).then_some(alone),
        _ => halocline_qcd::bench::obstacle(name, bench.size),
    };
    match &bench.what {
        Some(what) => obstacle(&what.to_lowercase())
            .map_or(Ok(()), |cause| Err(Error::Input(format!("bench {what}: {cause}"))))?,
        None => obstacle("network").into_iter().for_each(|cause| comm.note(cause)),
    }
    let machine = Machine::new(comm, bench.threads.count)?;
    let measured = measure(&machine, [bench.size; 2], |name| {
        bench.what.as_ref().is_none_or(|what| what.eq_ignore_ascii_case(name))
    })?;
    if bench.json {
        comm.say(format_args!("{measured:#}"));
        return Ok(());
    }
    comm.say(format_args!("lattice {} on {}", describe(bench.size), machine.describe()));
    for result in measured["results"].as_array().into_iter().flatten() {
        let text = |key: &str| result[key].as_str().unwrap_or_default();
        let mut line = format!("{:<16} {:<6}", text("name"), text("precision"));
        let figures = [
            ("seconds", 1e3, 4, "ms"),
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
