//! Sorts the rows of one or more run directories into Markov chains. A directory is a replica, a piece
//! of another's chain, or a copy; one that measured an ensemble may hold several replicas.

use super::RunData;
use super::input::TaskKind;
use super::replicas::{Replica, Row, Sample};
use halocline_diagnostics::{Error, Result, Warning, Warnings};
use halocline_qcd::measure::{
    DUPLICATES, Measurement, is_distinctive, mixture_warning, repeats, split_number,
};
use indexmap::IndexMap;
use std::collections::{HashMap, HashSet};

/// Refuses runs that do not measure the same things on the same ensemble.
fn check_alike(runs: &[RunData]) -> Result<()> {
    let ensemble = |run: &RunData| {
        let makers = run.records.iter().filter_map(|record| record.origin.made_by.as_ref());
        run.input.ensemble().or(makers.map(|maker| maker.ensemble.clone()).next())
    };
    let known: Vec<_> = runs.iter().map(|run| (run, ensemble(run))).collect();
    for (k, (run, own)) in known.iter().enumerate() {
        for (earlier, other) in &known[..k] {
            let cause = match (run.input.conflict_with(&earlier.input), own, other) {
                (Some(change), ..) => format!("{}: {change}", change.key),
                (_, Some(own), Some(other)) if own != other => {
                    format!("its fields have {own}, but they have {other}")
                }
                _ => continue,
            };
            return Err(Error::in_file(
                &run.directory,
                format_args!(
                    "{cause} in {}; only runs of one ensemble can be combined",
                    earlier.directory.display()
                ),
            ));
        }
    }
    Ok(())
}

/// The run among `runs` that saved the field from which a run started, and the step of that field.
fn parent(run: &RunData, runs: &[RunData]) -> Option<(usize, u64)> {
    let file = run.input.start_file.as_ref()?;
    let (directory, step) =
        (file.parent()?.parent()?, split_number(file.file_name()?.to_str()?, 0)?.1);
    // Directories that have been moved are known by their names.
    let is_it = |other: &RunData| match std::fs::canonicalize(directory) {
        Ok(full) => full == other.directory,
        Err(_) => directory.file_name() == other.directory.file_name(),
    };
    Some((runs.iter().position(|other| !std::ptr::eq(other, run) && is_it(other))?, step))
}

/// Where the rows of a run stand: in which replica, and after how many of its steps.
#[derive(Clone, Copy)]
struct Place {
    replica: usize,
    offset: u64,
}

/// The chains of runs that made their fields themselves.
fn simulated<'a>(
    runs: &[&'a RunData],
    all: &'a [RunData],
    warnings: &Warnings,
) -> Vec<Replica<'a>> {
    let (mut replicas, mut places) =
        (Vec::<Replica>::new(), HashMap::<*const RunData, Place>::new());
    let mut seen: HashMap<(u64, u64), usize> = HashMap::new();
    let ancestors = |run: &RunData| {
        std::iter::successors(parent(run, all), |&(k, _)| parent(&all[k], all))
            .take(all.len())
            .count()
    };
    let mut runs = runs.to_vec();
    runs.sort_by_cached_key(|run| (ancestors(run), run.steps().1.first().map(|&step| step as u64)));
    for run in runs {
        let mut rows: Vec<Row> = (0..)
            .zip(run.steps().1)
            .map(|(line, &step)| Row { step: step as u64, run, line })
            .collect();
        let content = |row: &Row| {
            Some((
                row.step,
                row.value("plaquette").filter(|&value| is_distinctive(value))?.to_bits(),
            ))
        };
        let original = rows.iter().find_map(|row| seen.get(&content(row)?).copied());
        let before = rows.len();
        rows.retain(|row| content(row).is_none_or(|content| !seen.contains_key(&content)));
        if let Some(original) = original {
            warnings.raise(Warning::new(DUPLICATES, format_args!(
                "{} steps of {} repeat those of {}, and are counted once; a replica needs its own seed",
                before - rows.len(), run.name, replicas[original].name
            )));
        }
        let Some(first) = rows.first().map(|row| row.step) else { continue };
        let ends_at = |replica: usize| replicas[replica].rows.last().map_or(0, |row| row.step);
        let from_its_field = parent(run, all).and_then(|(k, step)| {
            let Place { replica, offset } = *places.get(&std::ptr::from_ref(&all[k]))?;
            (ends_at(replica) == offset + step).then_some(Place { replica, offset: offset + step })
        });
        let has_its_seed =
            |&k: &usize| replicas[k].rows[0].run.input.seed == run.input.seed && ends_at(k) < first;
        let from_its_checkpoint =
            (0..replicas.len()).find(has_its_seed).map(|replica| Place { replica, offset: 0 });
        let place = from_its_field
            .or(from_its_checkpoint)
            .unwrap_or(Place { replica: replicas.len(), offset: 0 });
        seen.extend(rows.iter().filter_map(content).map(|content| (content, place.replica)));
        places.insert(run, place);
        if place.replica == replicas.len() {
            replicas.push(Replica {
                name: run.name.clone(),
                thermalisation: run.input.thermalisation,
                ..Replica::default()
            });
        } else {
            // A piece's own thermalisation was accepted untested, and leaves a gap.
            rows.retain(|row| row.step > run.input.thermalisation);
            replicas[place.replica].name += &format!(" + {}", run.name);
        }
        let (replica, steps) =
            (&mut replicas[place.replica], rows.iter().map(|row| row.step).collect::<HashSet<_>>());
        let records = run.records.iter().filter(|record| steps.contains(&record.row));
        replica.samples.extend(records.map(|record| Sample {
            step: place.offset + record.row,
            run,
            record,
        }));
        replica
            .rows
            .extend(rows.into_iter().map(|row| Row { step: place.offset + row.step, ..row }));
    }
    replicas
}

/// The replica and the number of each measurement of an ensemble. Where only base names were stored, a
/// replica begins wherever their numbers start again. Files that form no series stand in their order.
fn positions(run: &RunData) -> Vec<(String, u64)> {
    let (mut count, mut last) = (0, None::<(String, u64)>);
    let position = |record: &Measurement| {
        let origin = &record.origin;
        if let Some(replica) = &origin.replica {
            return (replica.clone(), origin.number.unwrap_or(record.row));
        }
        let own = origin
            .file
            .as_ref()
            .and_then(|file| split_number(file, 0))
            .unwrap_or((String::new(), record.row));
        count += usize::from(last.as_ref().is_none_or(|last| last.0 != own.0 || last.1 >= own.1));
        (format!("{}, replica {count}", run.name), last.insert(own).1)
    };
    let found: Vec<(String, u64)> = run.records.iter().map(position).collect();
    match 2 * found.iter().map(|position| &position.0).collect::<HashSet<_>>().len()
        > found.len().max(2)
    {
        true => run.records.iter().map(|record| (run.name.clone(), record.row)).collect(),
        false => found,
    }
}

/// The chains whose files some runs have measured.
fn measured<'a>(runs: &[&'a RunData], warnings: &Warnings) -> Vec<Replica<'a>> {
    let mut replicas: IndexMap<String, Replica> = IndexMap::new();
    let all: Vec<_> = runs
        .iter()
        .flat_map(|&run| run.records.iter().zip(positions(run)).map(move |pair| (run, pair)))
        .collect();
    let records: Vec<&Measurement> = all.iter().map(|(_, (record, _))| *record).collect();
    let repeated: HashSet<usize> = repeats(&records).into_iter().map(|[_, later]| later).collect();
    warnings.extend(mixture_warning(&records));
    if !repeated.is_empty() {
        warnings.raise(Warning::new(DUPLICATES, format_args!(
            "{} measurements repeat the field of another, and each field is counted once; take the copies out of \
             gauge.files, and give each replica its own seed", repeated.len()
        )));
    }
    for (_, (run, (record, (name, step)))) in
        all.into_iter().enumerate().filter(|(k, _)| !repeated.contains(k))
    {
        let replica = replicas.entry(name.clone()).or_insert(Replica {
            name,
            is_of_files: true,
            ..Replica::default()
        });
        replica.samples.push(Sample { step, run, record });
        let steps = run.steps().1;
        let line = steps.partition_point(|&row| row < record.row as f64);
        // Parts of an ensemble can have rows of one number, and the plaquette tells them apart.
        let lines = (line..steps.len()).take_while(|&line| steps[line] == record.row as f64);
        let mut rows = lines.map(|line| Row { step, run, line });
        replica.rows.extend(
            rows.clone()
                .find(|row| row.value("plaquette") == record.plaquette)
                .or_else(|| rows.next()),
        );
    }
    for replica in replicas.values_mut() {
        replica.rows.sort_by_key(|row| row.step);
        replica.samples.sort_by_key(|sample| sample.step);
    }
    replicas.into_values().collect()
}

pub(super) fn replicas<'a>(runs: &'a [RunData], warnings: &Warnings) -> Result<Vec<Replica<'a>>> {
    check_alike(runs)?;
    let is_of_files =
        |run: &&RunData| run.input.task == TaskKind::Measure && !run.records.is_empty();
    let (of_files, chains): (Vec<_>, Vec<_>) = runs.iter().partition(is_of_files);
    if let (Some(files), Some(chain)) =
        (of_files.first(), chains.iter().find(|run| run.input.task != TaskKind::Measure))
    {
        return Err(Error::Input(format!(
            "{} measured files and {} is a chain, so they may hold the same fields; analyse them apart",
            files.name, chain.name
        )));
    }
    let mut replicas = simulated(&chains, runs, warnings);
    replicas.extend(measured(&of_files, warnings));
    Ok(replicas)
}
