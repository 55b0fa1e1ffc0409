//! Sorts the measurements of gauge files into replicas. Runs that measured different things on the same
//! files are joined field by field, with each other or with the chain that made the files.

use super::RunData;
use super::replicas::{Field, Replica, Row, Sample};
use halocline_diagnostics::{Error, Result, Warning, Warnings};
use halocline_qcd::measure::{
    DUPLICATES, Measurement, is_distinctive, mixture_warning, repeats, split_number,
};
use std::collections::{BTreeSet, HashMap, HashSet};

/// The plaquettes of one field differ by less than this, also if a file keeps it in single precision.
const SAME_PLAQUETTE: f64 = 1e-7;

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

/// What tells a field from all others.
#[derive(PartialEq, Eq, Hash)]
enum Mark<'a> {
    Fingerprint(&'a str),
    Plaquette(u64),
}

fn marks(record: &Measurement) -> impl Iterator<Item = Mark<'_>> {
    let plaquette = record.plaquette.filter(|&value| is_distinctive(value));
    let fingerprint = record.origin.fingerprint.as_deref().map(Mark::Fingerprint);
    fingerprint.into_iter().chain(plaquette.map(|value| Mark::Plaquette(value.to_bits())))
}

fn are_close(first: Option<f64>, second: Option<f64>) -> bool {
    first.zip(second).is_some_and(|(first, second)| (first - second).abs() < SAME_PLAQUETTE)
}

/// The observables that a measurement has, each with its quark if it has one.
fn contents(record: &Measurement) -> BTreeSet<(&str, &str)> {
    let plain = [
        ("wilson_loops", !record.wilson_loops.is_empty()),
        ("flow", !record.flow.is_empty()),
        ("overlap", record.overlap.is_some()),
    ];
    (plain.into_iter().filter(|own| own.1).map(|own| (own.0, "")))
        .chain(record.correlators.keys().map(|quark| ("correlators", quark.as_str())))
        .chain(record.reweighting.keys().map(|quark| ("reweighting", quark.as_str())))
        .chain(record.spectral_range.keys().map(|quark| ("spectral_range", quark.as_str())))
        .collect()
}

/// The fields that some runs have measured, each with the name of its replica.
#[derive(Default)]
struct Joined<'a> {
    fields: Vec<(String, Field<'a>)>,
    /// The fields of the runs so far. HMC gives several the same mark when it rejects.
    by_mark: HashMap<Mark<'a>, Vec<usize>>,
    by_place: HashMap<(String, u64), usize>,
    /// How many measurements hold just what another run has of their field.
    copies: usize,
}

impl<'a> Joined<'a> {
    /// The field of an earlier run that a measurement belongs to, unless its own run has `taken` that.
    fn find(
        &self,
        record: &'a Measurement,
        place: &(String, u64),
        taken: &HashSet<usize>,
    ) -> Option<usize> {
        let plaquette = |k: usize| self.fields[k].1.samples[0].record.plaquette;
        let in_place = self.by_place.get(place).copied();
        let marked = || marks(record).filter_map(|mark| self.by_mark.get(&mark)).flatten().copied();
        // Within a replica, a field under another number is one that HMC has kept, or else a copy.
        let elsewhere = |k: &usize| self.fields[*k].0 != place.0;
        (in_place.filter(|&k| are_close(plaquette(k), record.plaquette)).into_iter())
            .chain(marked().filter(|&k| self.fields[k].1.step == place.1))
            .chain(marked().filter(elsewhere))
            .find(|k| !taken.contains(k))
    }

    fn add(&mut self, run: &'a RunData) {
        let (mut places, before) = (positions(run), self.fields.len());
        // Files that have moved keep the name that their replica has in the earlier run.
        let mut names = HashMap::new();
        for (record, place) in run.records.iter().zip(&places) {
            let known = self.find(record, place, &HashSet::new()).map(|k| &self.fields[k]);
            if let Some((name, _)) = known.filter(|(_, field)| field.step == place.1) {
                names.entry(place.0.clone()).or_insert_with(|| name.clone());
            }
        }
        places
            .iter_mut()
            .for_each(|place| place.0 = names.get(&place.0).unwrap_or(&place.0).clone());
        let mut taken = HashSet::new();
        for (record, place) in run.records.iter().zip(places) {
            let sample = Sample { run, record };
            let Some(k) = self.find(record, &place, &taken) else {
                self.fields.push((place.0, Field { step: place.1, samples: vec![sample] }));
                continue;
            };
            taken.insert(k);
            let samples = &mut self.fields[k].1.samples;
            match samples.iter().any(|other| contents(other.record) == contents(record)) {
                true => self.copies += 1,
                false => samples.push(sample),
            }
        }
        for (k, (name, field)) in self.fields.iter().enumerate().skip(before) {
            marks(field.samples[0].record)
                .for_each(|mark| self.by_mark.entry(mark).or_default().push(k));
            self.by_place.entry((name.clone(), field.step)).or_insert(k);
        }
    }
}

/// The row of the history that a measurement of a file has.
fn row_of<'a>(Sample { run, record }: Sample<'a>, step: u64) -> Option<Row<'a>> {
    let steps = run.steps().1;
    let line = steps.partition_point(|&row| row < record.row as f64);
    // Parts of an ensemble can have rows of one number, and the plaquette tells them apart.
    let lines = (line..steps.len()).take_while(|&line| steps[line] == record.row as f64);
    let mut rows = lines.map(|line| Row { step, run, line });
    rows.clone().find(|row| row.value("plaquette") == record.plaquette).or_else(|| rows.next())
}

/// The chains whose files some runs have measured.
pub(super) fn measured<'a>(runs: &[&'a RunData], warnings: &Warnings) -> Vec<Replica<'a>> {
    let mut joined = Joined::default();
    runs.iter().for_each(|run| joined.add(run));
    let records: Vec<&Measurement> =
        joined.fields.iter().map(|(_, field)| field.samples[0].record).collect();
    let repeated: HashSet<usize> = repeats(&records).into_iter().map(|[_, later]| later).collect();
    warnings.extend(mixture_warning(&records));
    if let count @ 1.. = repeated.len() + joined.copies {
        warnings.raise(Warning::new(DUPLICATES, format_args!(
            "{count} measurements repeat the field of another, and each field is counted once; take the copies out of \
             gauge.files, and give each replica its own seed"
        )));
    }
    let mut replicas = indexmap::IndexMap::<String, Replica>::new();
    for (_, (name, field)) in
        joined.fields.into_iter().enumerate().filter(|(k, _)| !repeated.contains(k))
    {
        let new = Replica { name: name.clone(), is_of_files: true, ..Replica::default() };
        let replica = replicas.entry(name).or_insert(new);
        replica.rows.extend(row_of(field.samples[0], field.step));
        replica.fields.push(field);
    }
    for replica in replicas.values_mut() {
        replica.rows.sort_by_key(|row| row.step);
        replica.fields.sort_by_key(|field| field.step);
    }
    replicas.into_values().collect()
}

/// Adds what a run has measured on the saved fields of some `chains` to their replicas. A file is known by
/// its plaquette, and among equal ones by its number.
pub(super) fn attach<'a>(
    run: &'a RunData,
    chains: &[&'a RunData],
    replicas: &mut [Replica<'a>],
) -> Result<()> {
    let rows =
        replicas.iter().enumerate().flat_map(|(k, own)| own.rows.iter().map(move |row| (k, *row)));
    let mut rows: Vec<(f64, usize, Row)> =
        rows.filter_map(|(k, row)| Some((row.value("plaquette")?, k, row))).collect();
    rows.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut taken = HashSet::new();
    for record in &run.records {
        let (plaquette, number) = (record.plaquette, record.origin.number.map(|n| n as f64));
        let first = rows.partition_point(|row| Some(row.0 + SAME_PLAQUETTE) <= plaquette);
        let close = || rows[first..].iter().take_while(|row| are_close(Some(row.0), plaquette));
        let has_its_number = |row: &Row| Some(row.run.steps().1[row.line]) == number;
        let is_exact = |value: f64| Some(value) == plaquette && is_distinctive(value);
        // The thermalisation of a later piece of a chain is in no replica.
        let is_left_out = || {
            chains.iter().any(|chain| {
                let mut lines = chain.steps().1.iter().zip(chain.history.column("plaquette"));
                lines.any(|(&step, &value)| {
                    Some(step) == number && are_close(Some(value), plaquette)
                })
            })
        };
        let found = close().find(|row| has_its_number(&row.2)).or_else(|| {
            let mut exact = close().filter(|row| is_exact(row.0));
            exact.clone().find(|row| !taken.contains(&(row.1, row.2.step))).or(exact.next())
        });
        let Some(&(_, replica, Row { step, .. })) = found else {
            if is_left_out() {
                continue;
            }
            return Err(Error::Input(format!(
                "{} measured files and {} is a chain, but {} is no field of a chain that is given; give the run that \
                 made it too, or analyse them apart",
                run.name,
                chains[0].name,
                record.origin.file.as_deref().unwrap_or("a file")
            )));
        };
        taken.insert((replica, step));
        let fields = &mut replicas[replica].fields;
        match fields.binary_search_by_key(&step, |field| field.step) {
            Ok(k) => fields[k].samples.push(Sample { run, record }),
            Err(k) => fields.insert(k, Field { step, samples: vec![Sample { run, record }] }),
        }
    }
    Ok(())
}
