//! Sorts the rows of one or more run directories into Markov chains. A directory is a replica, a piece
//! of another's chain, or a copy; one that measured an ensemble may hold several replicas.

use super::input::TaskKind;
use super::replicas::{Field, Replica, Row, Sample};
use super::{RunData, files};
use halocline_diagnostics::{Error, Result, Warning, Warnings};
use halocline_qcd::measure::{DUPLICATES, is_distinctive, split_number};
use std::collections::{HashMap, HashSet};

/// Refuses runs that do not measure the same things on the same ensemble.
fn check_alike(runs: &[RunData]) -> Result<()> {
    let known: Vec<_> = runs.iter().map(|run| (run, run.ensemble())).collect();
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
        replica.fields.extend(records.map(|record| Field {
            step: place.offset + record.row,
            samples: vec![Sample { run, record }],
        }));
        replica
            .rows
            .extend(rows.into_iter().map(|row| Row { step: place.offset + row.step, ..row }));
    }
    replicas
}

pub(super) fn replicas<'a>(runs: &'a [RunData], warnings: &Warnings) -> Result<Vec<Replica<'a>>> {
    check_alike(runs)?;
    let is_of_files =
        |run: &&RunData| run.input.task == TaskKind::Measure && !run.records.is_empty();
    let (of_files, chains): (Vec<_>, Vec<_>) = runs.iter().partition(is_of_files);
    let mut replicas = simulated(&chains, runs, warnings);
    let makers: Vec<&RunData> =
        chains.into_iter().filter(|run| run.input.task != TaskKind::Measure).collect();
    if makers.is_empty() {
        replicas.extend(files::measured(&of_files, warnings));
    } else {
        of_files.iter().try_for_each(|run| files::attach(run, &makers, &mut replicas))?;
    }
    Ok(replicas)
}
