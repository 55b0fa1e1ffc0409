//! The correlators and the low eigenvalues of overlap quarks, over all fields and at each fixed
//! `|index|`, where the predictions for the ε-regime hold.

use super::estimate::Estimate;
use super::histogram::Histogram;
use super::replicas::{Kept, Sample, Weighted};
use super::timeline::Timeline;
use halocline_diagnostics::{Warning, Warnings};
use halocline_qcd::measure::{UNRESOLVED_SLICES, spans};
use halocline_qcd::overlap::{OverlapChannels, OverlapRecord};
use serde::Serialize;
use std::collections::BTreeSet;

#[derive(Debug, Serialize)]
pub struct Correlator {
    pub mass: f64,
    pub channel: &'static str,
    /// `|index|`, or `None` for all fields.
    pub sector: Option<u64>,
    pub configurations: usize,
    /// By distance from the source, averaged with the mirror image. NaN where it is not resolved.
    pub values: Vec<Estimate>,
}

/// The lowest non-zero `|λ|` of `D` on the fields with one `|index|`.
#[derive(Debug, Serialize)]
pub struct Eigenvalues {
    pub sector: u64,
    pub configurations: usize,
    /// Of the lowest, the second lowest and so on.
    pub means: Vec<Estimate>,
    pub histograms: Vec<Histogram>,
}

impl Correlator {
    pub(super) fn fields(&self) -> String {
        self.sector.map_or("all fields".to_owned(), |sector| format!("|index| = {sector}"))
    }
}

fn within<'a>(sample: &Sample<'a>, sector: Option<u64>) -> Option<&'a OverlapRecord> {
    let record = sample.record.overlap.as_ref()?;
    sector.is_none_or(|sector| record.index.unsigned_abs() == sector).then_some(record)
}

fn sectors(kept: &Kept<'_>) -> BTreeSet<u64> {
    kept.iter().filter_map(|sample| Some(within(sample, None)?.index.unsigned_abs())).collect()
}

pub(super) fn eigenvalues(kept: &Kept<'_>) -> Vec<Eigenvalues> {
    let of_sector = |sector: u64| {
        let sizes = |sample: &Sample| -> Option<Vec<f64>> {
            Some(
                within(sample, Some(sector))?
                    .lowest_d
                    .iter()
                    .map(|[re, im]| re.hypot(*im))
                    .collect(),
            )
        };
        let means = kept.average(sizes)?.estimates();
        let Weighted { values: rows, weights, .. } = kept.lists(sizes)?;
        let histogram = |k: usize| {
            Histogram::weighted(
                &rows.iter().map(|row| row[k]).collect::<Vec<_>>(),
                weights.values(),
            )
        };
        Some(Eigenvalues {
            sector,
            configurations: rows.len(),
            histograms: (0..means.len()).map(histogram).collect(),
            means,
        })
    };
    sectors(kept).into_iter().filter_map(of_sector).collect()
}

fn timeline_of(sample: &Sample, slices: usize) -> Option<Timeline> {
    Timeline::new(sample.run.input.boundary, sample.run.input.overlap_source, slices)
}

/// The distances at which some field has not resolved the propagator of the mass at this position.
fn unresolved_distances(kept: &Kept<'_>, position: usize) -> BTreeSet<usize> {
    let of_sample = |sample: &Sample| {
        let entry = within(sample, None)?.propagators.get(position)?;
        let timeline = timeline_of(sample, entry.correlators.f_ll.len())?;
        Some(entry.unresolved_slices().into_iter().filter_map(move |t| timeline.distance(t)))
    };
    kept.iter().filter_map(of_sample).flatten().collect()
}

pub(super) fn correlators(kept: &Kept<'_>, warnings: &Warnings) -> Vec<Correlator> {
    type Pick = fn(&OverlapChannels) -> &Vec<f64>;
    let channels: [(&str, Pick); 2] = [("f_pp", |own| &own.f_pp), ("f_ll", |own| &own.f_ll)];
    let sectors: Vec<Option<u64>> =
        [None].into_iter().chain(sectors(kept).into_iter().map(Some)).collect();
    let (first, mut found) = (kept.iter().find_map(|sample| within(sample, None)), Vec::new());
    for (position, mass) in
        first.iter().flat_map(|record| &record.propagators).map(|entry| entry.mass).enumerate()
    {
        let unresolved = Vec::from_iter(unresolved_distances(kept, position));
        if !unresolved.is_empty() {
            warnings.raise(Warning::new(UNRESOLVED_SLICES, format_args!(
                "the overlap correlators at the mass {mass} are left out at the distances {} from the source, where they \
                 are not resolved; measure.overlap.accuracy = 1e-13 reaches as far as double precision can",
                spans(&unresolved)
            )));
        }
        for (&(channel, pick), &sector) in
            channels.iter().flat_map(|channel| sectors.iter().map(move |sector| (channel, sector)))
        {
            let folded = |sample: &Sample| {
                let values = pick(&within(sample, sector)?.propagators.get(position)?.correlators);
                let mut folded = timeline_of(sample, values.len())?.fold(values, 1.0)?;
                folded.truncate(values.len() / 2 + 1);
                Some(folded)
            };
            let Some(mut values) = kept.average(folded).map(|means| means.estimates()) else {
                continue;
            };
            for (_, value) in
                values.iter_mut().enumerate().filter(|(distance, _)| unresolved.contains(distance))
            {
                *value = Estimate { value: f64::NAN, error: f64::NAN };
            }
            found.push(Correlator {
                mass,
                channel,
                sector,
                configurations: kept.weighted(|_, field| field.find(folded)).values.len(),
                values,
            });
        }
    }
    found
}
