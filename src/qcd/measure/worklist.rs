//! Holds the files that an ensemble has now against those that its run has measured, to find what is
//! left to do. A file is known by its content, so it may have moved, and others may have come or gone.

use super::listing::Listed;
use super::record::{Dealing, Measurement, Origin};
use halocline_diagnostics::{Error, Result, Warning};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::Path;

pub const DUPLICATES: &str = "duplicate-configurations";
pub const MIXED_ENSEMBLES: &str = "mixed-ensembles";

/// Plaquettes of one field that were computed with different kernels agree to this.
pub(super) const SAME_PLAQUETTE: f64 = 1e-12;
/// A replica whose plaquette is so many standard deviations from the others' is another ensemble.
const FOREIGN_DEVIATIONS: f64 = 5.0;

/// What the worklist needs to know of a measurement.
#[derive(Serialize, Deserialize)]
pub(super) struct Done {
    pub row: u64,
    pub plaquette: f64,
    pub origin: Origin,
    /// Whether it has all that the input asks for.
    pub is_complete: bool,
}

pub(super) struct Work {
    pub file: Listed,
    pub row: u64,
    /// Whether the row exists, and only lacks something.
    pub amends: bool,
}

/// The share of the files that a run takes.
#[derive(Clone, Copy)]
pub struct Part {
    /// Counted from 1.
    pub number: u64,
    pub of: u64,
}

pub(super) struct Comparison<'a> {
    pub listed: Vec<Listed>,
    pub done: &'a [Done],
    pub part: Part,
    /// Whether `gauge.files` still has all the patterns that it had.
    pub keeps_patterns: bool,
    pub sites: usize,
    /// Reads a file. Collective.
    pub plaquette_of: &'a mut dyn FnMut(&Path) -> Result<f64>,
}

fn refusal(cause: impl std::fmt::Display) -> Error {
    Error::Input(format!("gauge.files: {cause}; another ensemble needs a new run, with --output"))
}

impl Comparison<'_> {
    /// For each listed file, the position in `done` of the measurement that has its content.
    fn by_fingerprint(&self) -> Vec<Option<usize>> {
        let (mut matches, mut taken) = (vec![None; self.listed.len()], HashSet::new());
        // Equal files are told apart by their place and name as far as those still agree.
        for strictness in [3, 2, 1] {
            let key = |origin: &Origin| {
                [&origin.fingerprint, &origin.file, &origin.replica][..strictness]
                    .iter()
                    .map(|&part| part.clone())
                    .collect::<Vec<_>>()
            };
            let mut free: HashMap<_, Vec<usize>> = HashMap::new();
            for (k, done) in self.done.iter().enumerate().rev().filter(|(k, _)| !taken.contains(k))
            {
                free.entry(key(&done.origin)).or_default().push(k);
            }
            for (file, found) in
                self.listed.iter().zip(&mut matches).filter(|pair| pair.1.is_none())
            {
                *found = free.get_mut(&key(&file.origin)).and_then(Vec::pop);
                taken.extend(*found);
            }
        }
        matches
    }

    /// Matches the measurements that have only a base name, by their plaquettes. A file that follows
    /// a matched one as the rows do is not read here, since the step that amends its row reads it.
    fn by_plaquette(&mut self, matches: &mut [Option<usize>]) -> Result<()> {
        let mut free: HashMap<_, Vec<usize>> = HashMap::new();
        for (k, done) in
            self.done.iter().enumerate().filter(|(_, done)| done.origin.fingerprint.is_none())
        {
            free.entry(&done.origin.file).or_default().push(k);
        }
        let mut last = HashMap::new();
        for (file, found) in self.listed.iter().zip(matches).filter(|pair| pair.1.is_none()) {
            let Some(rows) = free.get_mut(&file.origin.file).filter(|rows| !rows.is_empty()) else {
                continue;
            };
            let next = last.get(&file.origin.replica).map(|k| k + 1);
            *found = next.filter(|next| rows.contains(next));
            if found.is_none() {
                let plaquette = (self.plaquette_of)(&file.path)?;
                let is_same =
                    |&k: &usize| (self.done[k].plaquette - plaquette).abs() < SAME_PLAQUETTE;
                *found = rows.iter().copied().find(is_same);
            }
            rows.retain(|&k| Some(k) != *found);
            last.extend(found.map(|k| (&file.origin.replica, k)));
        }
        Ok(())
    }

    /// Gives the files of a replica that has moved the name under which the run knows it.
    fn follow_moves(&mut self, matches: &[Option<usize>]) {
        let pairs = self.listed.iter().zip(matches);
        let names: HashMap<_, _> = pairs
            .filter_map(|(file, k)| {
                Some((file.origin.replica.clone()?, self.done[(*k)?].origin.replica.clone()?))
            })
            .collect();
        for replica in self.listed.iter_mut().filter_map(|file| file.origin.replica.as_mut()) {
            names.get(replica).inspect(|&known| replica.clone_from(known));
        }
    }

    /// Refuses new files that are not of the ensemble that the run has measured.
    fn check_new(&mut self, matches: &[Option<usize>]) -> Result<()> {
        let (done, listed) = (self.done, &self.listed);
        let present = || {
            listed.iter().zip(matches).filter(|pair| pair.1.is_some()).map(|pair| &pair.0.origin)
        };
        let known = || done.iter().map(|done| &done.origin).chain(present());
        let replicas: HashSet<_> = known().map(|origin| &origin.replica).collect();
        let names: HashSet<_> = known().map(|origin| (&origin.replica, &origin.file)).collect();
        let ensembles: BTreeSet<_> =
            known().filter_map(|origin| Some(&origin.made_by.as_ref()?.ensemble)).collect();
        let (has_lost_all, mut last_of_new_replicas) =
            (present().next().is_none(), IndexMap::new());
        for (Listed { path, origin }, _) in
            listed.iter().zip(matches).filter(|pair| pair.1.is_none())
        {
            let (shown, ensemble) =
                (path.display(), origin.made_by.as_ref().map(|maker| &maker.ensemble));
            let is_foreign = ensemble.filter(|own| !ensembles.contains(own)).zip(ensembles.first());
            if let Some((own, other)) = is_foreign {
                return Err(refusal(format_args!(
                    "{shown} was made with {own}, but the fields of this run with {other}"
                )));
            } else if names.contains(&(&origin.replica, &origin.file))
                || has_lost_all && names.contains(&(&None, &origin.file))
            {
                return Err(refusal(format_args!(
                    "{shown} does not hold the field that this run measured under that name"
                )));
            } else if replicas.contains(&origin.replica) {
                continue;
            } else if has_lost_all && !self.keeps_patterns {
                return Err(refusal(format_args!(
                    "none of the fields that this run measured is listed, and {shown} is of another chain. To add a \
                     replica, keep the earlier patterns in the list"
                )));
            } else if ensemble.is_none() || ensembles.is_empty() {
                last_of_new_replicas.insert(&origin.replica, path);
            }
        }
        // The start of the run may not be thermalised.
        let later: Vec<f64> = done[done.len() / 4..].iter().map(|done| done.plaquette).collect();
        let mean = later.iter().sum::<f64>() / later.len() as f64;
        let variance =
            later.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (later.len() as f64 - 1.0);
        // A few values can lie close by chance, but no ensemble in use fluctuates much less than this.
        let deviation = variance.sqrt().max(0.07 / (self.sites as f64).sqrt());
        for path in last_of_new_replicas.into_values().filter(|_| later.len() >= 6) {
            let plaquette = (self.plaquette_of)(path)?;
            if (plaquette - mean).abs() > FOREIGN_DEVIATIONS * deviation {
                return Err(refusal(format_args!(
                    "{} has the plaquette {plaquette:.5}, but the fields of this run have {mean:.5} ± {deviation:.5}. \
                     Leave its replica out if that is not thermalised yet",
                    path.display()
                )));
            }
        }
        Ok(())
    }

    /// Fixes how each replica's files are dealt out among the parts, as the run's rows have it or else
    /// so that the listed files go to the parts in turn.
    fn deal(&mut self) {
        // Rows of format version 1 were dealt by their place in the list, and so must the rest be.
        if self.part.of == 1 || self.done.iter().any(|done| done.origin.dealing.is_none()) {
            return;
        }
        let mut numbers: IndexMap<_, Vec<u64>> = IndexMap::new();
        for origin in self.listed.iter().map(|file| &file.origin) {
            numbers.entry(origin.replica.clone()).or_default().extend(origin.number);
        }
        let mut dealings = HashMap::new();
        for (order, (replica, numbers)) in numbers.into_iter().enumerate() {
            let mut gaps: Vec<u64> =
                numbers.windows(2).map(|pair| pair[0].abs_diff(pair[1])).collect();
            gaps.sort_unstable();
            let spacing = gaps.get(gaps.len() / 2).or(numbers.first()).map_or(1, |&gap| gap.max(1));
            let ahead = (order as i64).saturating_mul(spacing as i64);
            dealings.extend(
                numbers
                    .first()
                    .map(|&first| (replica, Dealing { first: first as i64 - ahead, spacing })),
            );
        }
        dealings.extend(
            self.done
                .iter()
                .filter_map(|done| Some((done.origin.replica.clone(), done.origin.dealing?))),
        );
        for origin in self.listed.iter_mut().map(|file| &mut file.origin) {
            origin.dealing = dealings.get(&origin.replica).copied();
        }
    }

    fn is_own(&self, place: usize, origin: &Origin) -> bool {
        let turn = origin.dealing.zip(origin.number).map_or(place as i64, |(dealing, number)| {
            (number as i64).saturating_sub(dealing.first).div_euclid(dealing.spacing.max(1) as i64)
        });
        turn.rem_euclid(self.part.of as i64) as u64 + 1 == self.part.number
    }

    /// The work that is left, with the new files first, and the number of rows that stay incomplete
    /// because their files are gone. Collective.
    pub fn worklist(mut self) -> Result<(Vec<Work>, usize)> {
        let mut matches = self.by_fingerprint();
        self.by_plaquette(&mut matches)?;
        self.follow_moves(&matches);
        if !self.done.is_empty() {
            self.check_new(&matches)?;
        }
        self.deal();
        let mut row = self.done.iter().map(|done| done.row).max().unwrap_or(0);
        let mut incomplete = self.done.iter().filter(|done| !done.is_complete).count();
        let mut work = Vec::new();
        for (place, (file, found)) in self.listed.iter().zip(matches).enumerate() {
            match found.map(|k| &self.done[k]) {
                Some(done) if done.is_complete && done.origin.fingerprint.is_some() => {}
                Some(done) => {
                    incomplete -= usize::from(!done.is_complete);
                    work.push(Work { file: file.clone(), row: done.row, amends: true });
                }
                None if self.is_own(place, &file.origin) => {
                    // A file's row is its place in the list, unless the list has changed before it.
                    row = row.max(place as u64) + 1;
                    work.push(Work { file: file.clone(), row, amends: false });
                }
                None => {}
            }
        }
        work.sort_by_key(|work| work.amends);
        Ok((work, incomplete))
    }
}

/// Whether a plaquette identifies a field. A round value, such as that of unit links, does not.
pub fn is_distinctive(plaquette: f64) -> bool {
    plaquette.to_string().len() > 14
}

/// The pairs of an earlier and a later measurement of the same field. A field that HMC kept through
/// rejections stands in its chain several times by right, and is no repeat.
pub fn repeats(measurements: &[&Measurement]) -> Vec<[usize; 2]> {
    let mut first_with = HashMap::new();
    let repeat = |(later, found): (usize, &&Measurement)| {
        let plaquette = found.plaquette.filter(|&value| is_distinctive(value))?;
        let earlier = *first_with.entry(plaquette.to_bits()).or_insert(later);
        let is_kept = found.origin.replica == measurements[earlier].origin.replica
            && found.origin.made_by.as_ref().is_some_and(|maker| maker.task == "hmc");
        (earlier != later && !is_kept).then_some([earlier, later])
    };
    measurements.iter().enumerate().filter_map(repeat).collect()
}

/// A warning if the files were made with different parameters.
pub fn mixture_warning(measurements: &[&Measurement]) -> Option<Warning> {
    let mut ensembles =
        measurements.iter().filter_map(|found| Some(&found.origin.made_by.as_ref()?.ensemble));
    let first = ensembles.next()?;
    let other = ensembles.find(|other| *other != first)?;
    Some(Warning::new(
        MIXED_ENSEMBLES,
        format_args!(
            "some fields were made with {first} and others with {other}, so their averages mean nothing; \
         give each ensemble its own gauge.files and --output"
        ),
    ))
}
