//! Markov chains, and what is left of them after their thermalisation is cut.

use super::RunData;
use super::autocorrelation::Series;
use super::jackknife::Jackknife;
use super::sampling::Sampling;
use super::weights::Weights;
use halocline_qcd::measure::{Measurement, ReweightingFactor};
use indexmap::IndexSet;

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

/// What one run has measured on a field.
#[derive(Clone, Copy)]
pub(super) struct Sample<'a> {
    pub run: &'a RunData,
    pub record: &'a Measurement,
}

/// A gauge field that was measured, at a step of its chain.
#[derive(Clone)]
pub(super) struct Field<'a> {
    pub step: u64,
    /// At least one. Of what several have, the first counts.
    pub samples: Vec<Sample<'a>>,
}

impl<'a> Field<'a> {
    pub fn find<T>(&self, pick: impl Fn(&Sample<'a>) -> Option<T>) -> Option<T> {
        self.samples.iter().find_map(pick)
    }

    pub fn factor(&self, quark: &str) -> Option<&'a ReweightingFactor> {
        self.find(|sample| sample.record.reweighting.get(quark))
    }
}

/// One Markov chain, with its rows and measured fields in order.
#[derive(Clone, Default)]
pub(super) struct Replica<'a> {
    pub name: String,
    pub rows: Vec<Row<'a>>,
    pub fields: Vec<Field<'a>>,
    /// The steps that its input leaves out of averages.
    pub thermalisation: u64,
    /// Whether it is known by the files that were measured. A cut then counts files, not steps.
    pub is_of_files: bool,
}

impl Replica<'_> {
    /// What follows a cut.
    pub fn after(&self, cut: u64) -> Self {
        let first = match self.is_of_files {
            true => self.fields.get(cut as usize).map_or(u64::MAX, |field| field.step),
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
        rest.fields.retain(|field| field.step >= first);
        rest
    }

    /// The value of a column at a step.
    pub fn value_at(&self, step: u64, name: &str) -> Option<f64> {
        self.rows[self.rows.binary_search_by_key(&step, |row| row.step).ok()?].value(name)
    }

    /// The steps at which a column has a value, and those values.
    pub fn column(&self, name: &str) -> (Vec<u64>, Vec<f64>) {
        self.rows.iter().filter_map(|row| Some((row.step, row.value(name)?))).unzip()
    }
}

/// The quarks that have a reweighting factor on any field, by name.
pub(super) fn factor_names<'a>(replicas: &[Replica<'a>]) -> Vec<&'a str> {
    let samples = replicas.iter().flat_map(|own| &own.fields).flat_map(|field| &field.samples);
    let mut names: IndexSet<&str> =
        samples.flat_map(|sample| sample.record.reweighting.keys()).map(String::as_str).collect();
    names.sort_unstable();
    names.into_iter().collect()
}

/// The values of something on the fields that have a weight, one replica after another.
pub(super) struct Weighted<T> {
    pub values: Vec<T>,
    pub weights: Weights,
    pub sampling: Sampling,
}

/// The replicas after their cuts.
pub(super) struct Kept<'a> {
    pub replicas: Vec<Replica<'a>>,
    /// Measurements in a jackknife bin, if the user wants bins.
    pub bin: Option<usize>,
    /// Whether a chain moves too little for any error to be given.
    pub is_stuck: bool,
    /// The quarks whose reweighting factors make the weight of a field.
    pub factors: Vec<&'a str>,
}

impl<'a> Kept<'a> {
    pub fn fields(&self) -> impl Iterator<Item = &Field<'a>> {
        self.replicas.iter().flat_map(|replica| &replica.fields)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Sample<'a>> {
        self.fields().flat_map(|field| &field.samples)
    }

    pub fn is_reweighted(&self) -> bool {
        !self.factors.is_empty()
    }

    /// `None` for a field that lacks a factor.
    pub fn log_weight(&self, field: &Field) -> Option<f64> {
        self.factors.iter().map(|quark| Some(field.factor(quark)?.log_factor)).sum()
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

    /// The plain mean; `None` without values.
    pub fn series(
        &self,
        of_replica: impl Fn(&Replica<'a>) -> (Vec<u64>, Vec<f64>),
    ) -> Option<Series> {
        let (values, sampling) = self.gather(of_replica);
        Series::tested(&values, &sampling)
    }

    /// What `value` finds on the fields that have a weight.
    pub fn weighted<T>(
        &self,
        value: impl Fn(&Replica<'a>, &Field<'a>) -> Option<T>,
    ) -> Weighted<T> {
        let (pairs, mut sampling) = self.gather(|replica| {
            let entry = |field| Some((self.log_weight(field)?, value(replica, field)?));
            replica.fields.iter().filter_map(|field| Some((field.step, entry(field)?))).unzip()
        });
        let (logs, values): (Vec<f64>, Vec<T>) = pairs.into_iter().unzip();
        let weights = Weights::from_logs(&logs);
        sampling.is_stuck |= weights.give_no_error();
        Weighted { values, weights, sampling }
    }

    /// The weighted mean; `None` without values.
    pub fn weighted_series(
        &self,
        value: impl Fn(&Replica<'a>, &Field<'a>) -> Option<f64>,
    ) -> Option<Series> {
        let Weighted { values, weights, sampling } = self.weighted(value);
        Series::tested(&weights.linearised(&values), &sampling)
    }

    /// A list of numbers on the fields that have one as long as the first's; `None` if there is none.
    pub fn lists(
        &self,
        list: impl Fn(&Sample<'a>) -> Option<Vec<f64>>,
    ) -> Option<Weighted<Vec<f64>>> {
        let length =
            self.iter().filter_map(&list).map(|row| row.len()).find(|&length| length > 0)?;
        let row = |sample: &Sample<'a>| list(sample).filter(|row| row.len() == length);
        Some(self.weighted(|_, field| field.find(row))).filter(|rows| !rows.values.is_empty())
    }

    /// The weighted averages of those lists.
    pub fn average(&self, list: impl Fn(&Sample<'a>) -> Option<Vec<f64>>) -> Option<Jackknife> {
        let Weighted { values, weights, sampling } = self.lists(list)?;
        Some(Jackknife::average(&values, &weights, sampling, self.bin))
    }
}
