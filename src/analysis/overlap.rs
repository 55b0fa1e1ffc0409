//! Averages of the correlators of overlap quarks, over all fields and at each fixed `|index|`, where
//! the predictions for the ε-regime hold.

use super::data::{numbers, rows};
use super::jackknife::{Estimate, Jackknife};
use super::masses::Timeline;
use serde::Serialize;
use serde_json::Value;
use std::collections::BTreeSet;

#[derive(Debug, Serialize)]
pub(crate) struct Correlator {
    pub mass: f64,
    pub channel: &'static str,
    /// `|index|`, or `None` for all fields.
    pub sector: Option<u64>,
    pub configurations: usize,
    /// By distance from the source, averaged with the mirror image.
    pub values: Vec<Estimate>,
}

impl Correlator {
    pub(super) fn fields(&self) -> String {
        self.sector.map_or("all fields".to_owned(), |sector| format!("|index| = {sector}"))
    }
}

/// `average` gets rows, and the column whose autocorrelation decides the bins.
pub(super) fn correlators(
    measurements: &[&Value],
    source: usize,
    mut average: impl FnMut(&[Vec<f64>], usize) -> Jackknife<Vec<f64>>,
) -> Vec<Correlator> {
    let sector_of = |values: &Value| values["overlap"]["index"].as_i64().map(i64::unsigned_abs);
    let sectors: BTreeSet<Option<u64>> =
        measurements.iter().map(|values| sector_of(values)).chain([None]).collect();
    let masses = (0..)
        .map_while(|k| Some((k, measurements[0]["overlap"]["propagators"][k]["mass"].as_f64()?)));
    let mut found = Vec::new();
    for ((k, mass), channel) in masses.flat_map(|mass| [(mass, "f_pp"), (mass, "f_ll")]) {
        for &sector in &sectors {
            let kept: Vec<&Value> = measurements
                .iter()
                .copied()
                .filter(|values| sector.is_none() || sector_of(values) == sector)
                .collect();
            let Some(rows) =
                rows(&kept, |values| numbers(&values["overlap"]["propagators"][k][channel]))
            else {
                continue;
            };
            let timeline =
                Timeline { slices: rows[0].len(), source: source % rows[0].len(), boundary: None };
            let (folded, last): (Vec<_>, _) =
                (rows.iter().map(|row| timeline.fold(row, 1.0)).collect(), timeline.slices / 2);
            let means = average(&folded, last);
            let values = (0..=last).map(|t| means.map(|mean| mean[t]).estimate()).collect();
            found.push(Correlator { mass, channel, sector, configurations: rows.len(), values });
        }
    }
    found
}
