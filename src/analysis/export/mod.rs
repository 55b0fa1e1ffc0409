//! The flow and the reweighting factors of each replica, in the files that openQCD would have written.

mod binary;

use super::diagnosis::automatic_cut;
use super::input::TaskKind;
use super::replicas::{Field, Kept, Replica, Sample, factor_names};
use super::results::cuts;
use super::{RunData, chains, reweighting};
use binary::{FlowShape, Numbered};
use halocline_diagnostics::{Error, Result, Warning, Warnings};
use halocline_qcd::files::FIRST_BLOCK;
use halocline_qcd::measure::{FlowPoint, split_number};
use halocline_storage::replace;
use std::path::Path;

pub struct ExportOptions<'a> {
    pub folder: &'a Path,
    /// The name of the ensemble in the names of the files, in place of that of the run.
    pub name: Option<&'a str>,
    /// As for the analysis, but by default only the thermalisation that an input states is left out.
    pub cuts: &'a [u64],
}

/// A file that is ready to be written.
struct File {
    name: String,
    bytes: Vec<u8>,
    /// What it holds, in words.
    content: String,
}

/// Whether a name ends as pyerrors expects that of a replica to, like `H102r001`.
fn has_replica_number(name: &str) -> bool {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    stem.len() < name.len() && stem.ends_with('r')
}

/// The name of openQCD's run where the fields are called `NAMEn25`, and otherwise that of the directory.
fn own_name(replica: &Replica) -> Option<String> {
    let Sample { run, record } = replica.fields.first()?.samples[0];
    let of_file = || {
        let pattern = split_number(record.origin.file.as_ref()?, 0)?.0;
        let name = pattern.strip_suffix(FIRST_BLOCK).unwrap_or(&pattern).strip_suffix("n#")?;
        Some(name.to_owned()).filter(|name| !name.is_empty())
    };
    let of_run = || run.name.strip_suffix(".run").unwrap_or(&run.name).to_owned();
    // pyerrors cuts a name at its first full stop.
    Some(of_file().unwrap_or_else(of_run).replace('.', "_"))
}

/// The replicas keep their own names if those number them, and are otherwise counted from `r001`.
fn names(replicas: &[Replica], given: Option<&str>) -> Vec<String> {
    let own: Vec<String> = replicas
        .iter()
        .map(|replica| given.map(str::to_owned).or_else(|| own_name(replica)).unwrap_or_default())
        .collect();
    match own
        .iter()
        .enumerate()
        .all(|(k, name)| has_replica_number(name) && !own[..k].contains(name))
    {
        true => own,
        false => (1..=own.len()).map(|number| format!("{}r{number:03}", own[0])).collect(),
    }
}

/// What `values` finds on the fields of a replica, for the file of this name.
fn records<'a, T>(
    replica: &Replica<'a>,
    name: &str,
    values: impl Fn(&Field<'a>) -> Option<T>,
    warnings: &Warnings,
) -> Result<Vec<Numbered<T>>> {
    let record =
        |field: &Field<'a>| Some(Numbered { number: field.step as usize, values: values(field)? });
    let records: Vec<Numbered<T>> = replica.fields.iter().filter_map(record).collect();
    if let Some(last) = records.last().filter(|last| last.number > i32::MAX as usize) {
        return Err(Error::Input(format!(
            "{name}: openQCD's files have no room for the field number {}",
            last.number
        )));
    }
    let gap = |pair: &[Numbered<T>]| pair[1].number - pair[0].number;
    if let Some(three) = records.windows(3).find(|three| gap(three) != gap(&three[1..])) {
        warnings.raise(Warning::new("uneven-records", format_args!(
            "{name} has the fields {}, {} and {} in a row, but pyerrors reads only evenly spaced records; measure the \
             missing fields, or leave out the earlier ones with --cut",
            three[0].number, three[1].number, three[2].number
        )));
    }
    Ok(records)
}

fn span<T>(records: &[Numbered<T>]) -> String {
    let (first, last) = (records[0].number, records[records.len() - 1].number);
    format!("{} fields, from {first} to {last}", records.len())
}

/// The evenly spaced times of a flow. Its last one is recorded also where it falls between them.
fn flow_shape(Sample { run, record }: Sample) -> Option<FlowShape> {
    let (step, slices) = (run.input.flow_step()?, record.flow.first()?.e_slices.len());
    let steps = |point: &FlowPoint| (point.t / step).round() as usize;
    let every = record.flow.get(1).map_or(1, steps);
    let count =
        record.flow.iter().enumerate().take_while(|&(k, point)| steps(point) == k * every).count();
    Some(FlowShape { step, every, count, slices, slice_volume: run.input.sites()? / slices as f64 })
        .filter(|_| slices > 0 && count > 0)
}

fn flow_file(replica: &Replica, name: &str, warnings: &Warnings) -> Result<Option<File>> {
    const MEASURE_AGAIN: &str = "measure the saved fields with [measure.flow] in a new run";
    let name = format!("{name}.ms.dat");
    let flowed = |field| {
        Field::find(field, |sample| Some(*sample).filter(|own| !own.record.flow.is_empty()))
    };
    let records = records(
        replica,
        &name,
        |field| field.find(|sample| Some(&sample.record.flow[..]).filter(|flow| !flow.is_empty())),
        warnings,
    )?;
    let Some(first) = replica.fields.iter().find_map(flowed) else { return Ok(None) };
    let is_like_the_first = |shape: &FlowShape, flow: &[FlowPoint]| {
        flow.iter().map(|point| point.t).eq(first.record.flow.iter().map(|point| point.t))
            && flow.iter().all(|point| point.e_slices.len() == shape.slices)
    };
    let shape = flow_shape(first)
        .filter(|shape| records.iter().all(|record| is_like_the_first(shape, record.values)))
        .ok_or_else(|| Error::in_file(&first.run.directory, format_args!(
            "not all fields have the flow by time slice at the same times, which {name} needs; {MEASURE_AGAIN}"
        )))?;
    if records.iter().any(|record| record.values[0].e_plaquette_slices.is_empty()) {
        warnings.raise(Warning::new("no-plaquette-slices", format_args!(
            "{name} has NaN for the plaquette action, which was not recorded by time slice; the clover action and the \
             charge are there. If you need it, {MEASURE_AGAIN}"
        )));
    }
    let end = first.record.flow[shape.count - 1].t;
    let content = format!("the flow up to t = {end} on {}", span(&records));
    Ok(Some(File { name, bytes: binary::flow_file(&shape, &records), content }))
}

fn reweighting_file(
    replica: &Replica,
    name: &str,
    quarks: &[&str],
    warnings: &Warnings,
) -> Result<Option<File>> {
    let name = format!("{name}.ms1.dat");
    let factors = |field: &Field<'_>| {
        quarks.iter().map(|quark| field.factor(quark).cloned()).collect::<Option<Vec<_>>>()
    };
    let records =
        records(replica, &name, |field| factors(field).filter(|all| !all.is_empty()), warnings)?;
    let Some(first) = records.first() else { return Ok(None) };
    let dimensions = |record: &Numbered<Vec<_>>| {
        record.values.iter().map(binary::dimensions).collect::<Vec<_>>()
    };
    if let Some(other) = records.iter().find(|record| dimensions(record) != dimensions(first)) {
        return Err(Error::Input(format!(
            "{name}: the fields {} and {} have different numbers of steps or sources, which one file cannot hold; \
             measure all with the same [measure.reweighting]",
            first.number, other.number
        )));
    }
    let content = format!("the factors of {} on {}", quarks.join(", then "), span(&records));
    Ok(Some(File { name, bytes: binary::reweighting_file(&records), content }))
}

/// Writes the files, in place of earlier ones of their names, and returns a line about each.
pub fn export(
    runs: &[RunData],
    options: &ExportOptions,
    warnings: &Warnings,
) -> Result<Vec<String>> {
    if let Some(run) = runs
        .iter()
        .find(|run| ![TaskKind::MarkovChain, TaskKind::Measure].contains(&run.input.task))
    {
        return Err(Error::in_file(
            &run.directory,
            "only chains and measurements of lattice QCD can be exported",
        ));
    }
    let whole = chains::replicas(runs, warnings)?;
    let cuts = cuts(&whole, options.cuts, |replica| replica.thermalisation)?;
    let mut lines = Vec::new();
    for (replica, &cut) in whole.iter().zip(&cuts).filter(|_| options.cuts.is_empty()) {
        let later = automatic_cut(replica);
        lines.extend((later > cut).then(|| {
            format!(
                "analyze leaves out the steps of {} up to {later}; --cut does so here",
                replica.name
            )
        }));
    }
    let mut replicas: Vec<Replica> =
        whole.iter().zip(cuts).map(|(replica, cut)| replica.after(cut)).collect();
    replicas.retain(|replica| !replica.fields.is_empty());
    // The order of an input is that of the factors in openQCD's input, if it was imported.
    let mut factors = factor_names(&replicas);
    let listed: Vec<&String> =
        runs.iter().filter_map(|run| run.input.quarks()).flat_map(|all| all.keys()).collect();
    factors.sort_by_key(|quark| listed.iter().position(|name| name == quark));
    let kept = Kept { replicas, bin: None, is_stuck: false, factors };
    warnings.extend(reweighting::check(runs, &kept, false));
    let mut files = Vec::new();
    for (replica, name) in kept.replicas.iter().zip(names(&kept.replicas, options.name)) {
        files.extend(flow_file(replica, &name, warnings)?);
        files.extend(reweighting_file(replica, &name, &kept.factors, warnings)?);
    }
    if files.is_empty() {
        return Err(Error::in_file(
            &runs[0].directory,
            "there is nothing to export: no field after the cut has [measure.flow] or [measure.reweighting]",
        ));
    }
    std::fs::create_dir_all(options.folder)
        .map_err(|error| Error::writing(options.folder, error))?;
    for File { name, bytes, content } in files {
        let path = options.folder.join(name);
        replace(&path, bytes)?;
        lines.push(format!("wrote {}: {content}", path.display()));
    }
    Ok(lines)
}
