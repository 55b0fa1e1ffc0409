//! Markov chains, and what is left of them after their thermalisation is cut.

use super::RunData;
use super::autocorrelation::Series;
use super::jackknife::Jackknife;
use super::sampling::Sampling;
use halocline_qcd::measure::Measurement;

/// A row of a run's history, at a step of its chain.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub step: u64,
    pub run: &'a RunData,
    pub line: usize,
}

impl Row<'_> {
    /// `None` where the cell is empty.
    pub fn value(&self, column: &str) -> Option<f64> {
        self.run.history.column(column).get(self.line).copied().filter(|value| !value.is_nan())
    }

    /// The same from `timing.csv`.
    pub fn cost(&self, column: &str) -> Option<f64> {
        // That file may have lost its start, so the row is looked up by its step.
        let (step, steps) = (self.run.steps().1[self.line], &self.run.timing.columns.first()?.1);
        let line = steps.binary_search_by(|other| other.total_cmp(&step)).ok()?;
        self.run.timing.column(column).get(line).copied().filter(|value| !value.is_nan())
    }
}

/// A measurement, at a step of its chain.
#[derive(Clone, Copy)]
pub(super) struct Sample<'a> {
    pub step: u64,
    pub run: &'a RunData,
    pub record: &'a Measurement,
}

/// One Markov chain, with its rows and samples in order.
#[derive(Clone, Default)]
pub(super) struct Replica<'a> {
    pub name: String,
    pub rows: Vec<Row<'a>>,
    pub samples: Vec<Sample<'a>>,
    /// The steps that its input leaves out of averages.
    pub thermalisation: u64,
    /// Whether it is known by the files that were measured. A cut then counts files, not steps.
    pub is_of_files: bool,
}

impl Replica<'_> {
    /// What follows a cut.
    pub fn after(&self, cut: u64) -> Self {
        let first = match self.is_of_files {
            true => self.samples.get(cut as usize).map_or(u64::MAX, |sample| sample.step),
            false => {
                if cut == 0 {
                    0
                } else {
                    cut.saturating_add(1)
                }
            }
        };
        let mut rest = self.clone();
        rest.rows.retain(|row| row.step >= first);
        rest.samples.retain(|sample| sample.step >= first);
        rest
    }

    /// The steps at which a column has a value, and those values.
    pub fn column(&self, name: &str) -> (Vec<u64>, Vec<f64>) {
        self.rows.iter().filter_map(|row| Some((row.step, row.value(name)?))).unzip()
    }
}

/// The replicas after their cuts.
pub(super) struct Kept<'a> {
    pub replicas: Vec<Replica<'a>>,
    /// Measurements in a jackknife bin, if the user wants bins.
    pub bin: Option<usize>,
    /// Whether a chain moves too little for any error to be given.
    pub is_stuck: bool,
}

impl<'a> Kept<'a> {
    pub fn iter(&self) -> impl Iterator<Item = &Sample<'a>> {
        self.replicas.iter().flat_map(|replica| &replica.samples)
    }

    /// The values that `of_replica` finds at some steps of each replica, and when they were taken.
    pub fn gather<T>(
        &self,
        of_replica: impl Fn(&Replica<'a>) -> (Vec<u64>, Vec<T>),
    ) -> (Vec<T>, Sampling) {
        let (steps, values): (Vec<_>, Vec<_>) = self.replicas.iter().map(of_replica).unzip();
        let mut sampling = Sampling::new(&steps);
        sampling.is_stuck = self.is_stuck;
        (values.into_iter().flatten().collect(), sampling)
    }

    /// `None` without values.
    pub fn series(
        &self,
        of_replica: impl Fn(&Replica<'a>) -> (Vec<u64>, Vec<f64>),
    ) -> Option<Series> {
        let (values, sampling) = self.gather(of_replica);
        Series::tested(&values, &sampling)
    }

    /// The averages of a list of numbers over the samples that have one as long as the first's.
    pub fn average(&self, list: impl Fn(&Sample<'a>) -> Option<Vec<f64>>) -> Option<Jackknife> {
        let length =
            self.iter().filter_map(&list).map(|row| row.len()).find(|&length| length > 0)?;
        let row = |sample: &Sample<'a>| {
            Some((sample.step, list(sample).filter(|row| row.len() == length)?))
        };
        let (rows, sampling) =
            self.gather(|replica| replica.samples.iter().filter_map(row).unzip());
        Some(Jackknife::average(&rows, sampling, self.bin))
    }
}
