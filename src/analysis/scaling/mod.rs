//! A scaling study: the measurements in its directory, their page, and a prediction beyond them.

mod model;
mod page;

pub(crate) use model::Network;

use crate::error::{Error, Result};
use crate::lattice::{LARGEST_EXTENT, Point};
use crate::parallel::Cost;
use serde::Deserialize;
use std::path::{Path, PathBuf};

/// The results of `bench` that a study follows, with their titles.
const FOLLOWED: [(&str, &str, &str); 6] = [
    ("clover", "f32", "operator"),
    ("cg", "mixed", "CG"),
    ("sap-gcr", "mixed", "SAP-GCR"),
    ("multigrid", "mixed", "multigrid"),
    ("hmc", "mixed", "HMC"),
    ("fft", "f64", "FFT"),
];

#[derive(Deserialize)]
struct Extents {
    t: usize,
    x: usize,
    y: usize,
    z: usize,
}

#[derive(Deserialize)]
struct Entry {
    name: String,
    precision: String,
    gigabytes_per_second: Option<f64>,
    #[serde(flatten)]
    cost: Cost,
}

/// What was measured on one number of ranks.
#[derive(Deserialize)]
struct Record {
    /// The flags that all records share.
    study: String,
    size: Extents,
    fft_size: [usize; 3],
    ranks: usize,
    nodes: usize,
    results: Vec<Entry>,
}

impl Record {
    fn lattice(&self) -> Point {
        [self.size.t, self.size.x, self.size.y, self.size.z]
    }

    fn is_sound(&self) -> bool {
        self.lattice()
            .iter()
            .chain(&self.fft_size)
            .all(|extent| (1..=LARGEST_EXTENT).contains(extent))
            && (1..=self.ranks).contains(&self.nodes)
            && self.ranks <= 1 << 24
    }

    fn entry(&self, name: &str) -> Option<&Entry> {
        self.results.iter().find(|entry| entry.name == name)
    }
}

/// One piece of work on one number of ranks.
struct Sample<'a> {
    record: &'a Record,
    cost: Cost,
    is_transform: bool,
}

impl Sample<'_> {
    fn sites(&self) -> f64 {
        let lattice = self.record.lattice();
        if self.is_transform { &self.record.fft_size[..] } else { &lattice }
            .iter()
            .map(|&extent| extent as f64)
            .product()
    }

    /// The sites in a second, over those of another sample.
    fn speed_up(&self, base: &Self) -> f64 {
        self.sites() / base.sites() * base.cost.seconds / self.cost.seconds
    }

    fn efficiency(&self, base: &Self) -> f64 {
        self.speed_up(base) * base.record.ranks as f64 / self.record.ranks as f64
    }

    /// The seconds of computing, of halos and of reductions.
    fn parts(&self) -> [f64; 3] {
        let Cost { seconds, halo_seconds, reduction_seconds, .. } = self.cost;
        [(seconds - halo_seconds - reduction_seconds).max(0.0), halo_seconds, reduction_seconds]
    }
}

/// By rising number of ranks.
pub(crate) struct Study(Vec<Record>);

pub(crate) fn record_path(directory: &Path, ranks: usize) -> PathBuf {
    directory.join(format!("ranks-{ranks}.json"))
}

impl Study {
    pub fn read(directory: &Path) -> Result<Self> {
        let entries =
            std::fs::read_dir(directory).map_err(|error| Error::in_file(directory, error))?;
        let count = |entry: std::fs::DirEntry| {
            entry.file_name().to_str()?.strip_prefix("ranks-")?.strip_suffix(".json")?.parse().ok()
        };
        let counts: std::collections::BTreeSet<usize> =
            entries.flatten().filter_map(count).collect();
        let read = |ranks: usize| {
            let path = record_path(directory, ranks);
            let bytes = std::fs::read(&path).map_err(|error| Error::in_file(&path, error))?;
            let record: Record =
                serde_json::from_slice(&bytes).map_err(|error| Error::in_file(&path, error))?;
            Some(record)
                .filter(Record::is_sound)
                .ok_or_else(|| Error::in_file(&path, "its sizes are out of range"))
        };
        counts.into_iter().map(read).collect::<Result<_>>().map(Self)
    }

    /// Those that each measurement was made with.
    pub fn flags(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|record| record.study.as_str())
    }

    fn is_weak(&self) -> bool {
        self.flags().any(|flags| flags.ends_with("--weak"))
    }

    /// With their titles. None is empty.
    fn series(&self) -> impl Iterator<Item = (&'static str, Vec<Sample<'_>>)> {
        let samples = |name: &str, precision: &str| {
            let found = self.0.iter().filter_map(|record| {
                Some((
                    record,
                    record
                        .results
                        .iter()
                        .find(|entry| entry.name == name && entry.precision == precision)?,
                ))
            });
            found
                .map(|(record, entry)| Sample {
                    record,
                    cost: entry.cost,
                    is_transform: name == "fft",
                })
                .collect::<Vec<_>>()
        };
        FOLLOWED
            .into_iter()
            .map(move |(name, precision, title)| (title, samples(name, precision)))
            .filter(|series| !series.1.is_empty())
    }
}
