//! The singular values of each quark's even-odd operator over an ensemble, and the rational function that
//! would suit them.

use super::RunData;
use super::observables::History;
use super::replicas::{Field, Kept, Replica};
use super::sea::{DEGREES, SeaQuark, known_sea, rational_error};
use halocline_diagnostics::{Warning, Warnings};
use indexmap::{IndexMap, IndexSet};
use serde::Serialize;

/// The suggested range reaches from this part of the lowest value to that multiple of the highest.
const MARGINS: [f64; 2] = [0.5, 1.2];
/// One source is enough for the correction of a rational function if `6Vδ²` is below this.
const ONE_SOURCE: f64 = 1e-4;

#[derive(Debug, Serialize)]
pub struct SpectralRange {
    pub configurations: usize,
    /// The extremes over all fields after the cuts.
    pub lowest: f64,
    pub highest: f64,
    /// For `quark.NAME.spectrum`.
    pub suggested_spectrum: [f64; 2],
    /// The least `quark.NAME.degree` on that range whose correction needs one source.
    pub suggested_degree: Option<usize>,
    /// The lowest and the highest value along each replica.
    #[serde(skip)]
    pub(super) histories: [Vec<History>; 2],
}

/// Rounds to two digits, down with `f64::floor` or up with `f64::ceil`.
fn two_digits(value: f64, round: fn(f64) -> f64) -> f64 {
    let exponent = value.log10().floor() - 1.0;
    format!("{}e{exponent}", round(value / 10f64.powf(exponent))).parse().unwrap_or(value)
}

impl SpectralRange {
    fn new(kept: &Kept, quark: &str, sites: Option<f64>) -> Option<Self> {
        let histories = [0, 1].map(|end| {
            let value = |field: &Field| {
                let range = field.find(|sample| sample.record.spectral_range.get(quark))?;
                Some((field.step, [range.lowest, range.highest][end]))
            };
            let history = |replica: &Replica| {
                let (steps, values) = replica.fields.iter().filter_map(value).unzip();
                History { steps, values, cut: 0 }
            };
            kept.replicas.iter().map(history).collect::<Vec<_>>()
        });
        let values = |end: usize| histories[end].iter().flat_map(History::kept).copied();
        let (lowest, highest) =
            (values(0).min_by(f64::total_cmp)?, values(1).max_by(f64::total_cmp)?);
        // An input takes no lower end than 1e-6.
        let spectrum = [
            two_digits((MARGINS[0] * lowest).max(1.01e-6), f64::floor),
            two_digits(MARGINS[1] * highest, f64::ceil),
        ];
        let degree = sites.filter(|_| spectrum[0] < spectrum[1]).and_then(|sites| {
            let mut degrees = DEGREES;
            degrees
                .find(|&degree| 6.0 * sites * rational_error(degree, spectrum).powi(2) < ONE_SOURCE)
        });
        Some(Self {
            configurations: values(0).count(),
            lowest,
            highest,
            suggested_spectrum: spectrum,
            suggested_degree: degree,
            histories,
        })
    }

    /// The keys that are suggested, as an input has them.
    pub(super) fn suggestion(&self) -> String {
        let degree = self.suggested_degree.map(|degree| format!(", degree = {degree}"));
        format!("spectrum = {:?}{}", self.suggested_spectrum, degree.unwrap_or_default())
    }

    fn check(&self, quark: &str, range @ [low, high]: [f64; 2]) -> Option<Warning> {
        let Self { lowest, highest, .. } = *self;
        (!(low <= lowest && highest <= high)).then(|| {
            Warning::new("spectrum-exceeded", format_args!(
                "the even-odd operator of {quark} has singular values from {lowest:.4e} to {highest:.4e}, outside the \
                 range {range:?} of its rational function, whose error has no bound there; keep that range for the \
                 factors of these fields, and make further ones in a new run with {} in [quark.{quark}]",
                self.suggestion()
            ))
        })
    }
}

/// By quark. Warns of those that leave the range of the rational function that was simulated.
pub(super) fn spectral_ranges(
    runs: &[RunData],
    kept: &Kept,
    warnings: &Warnings,
) -> IndexMap<String, SpectralRange> {
    let quarks: IndexSet<&String> =
        kept.iter().flat_map(|sample| sample.record.spectral_range.keys()).collect();
    let (sites, sea) = (runs.iter().find_map(|run| run.input.sites()), known_sea(runs));
    let of_quark = |name: &String| {
        let found = SpectralRange::new(kept, name, sites)?;
        let own: Vec<SeaQuark> = runs.iter().filter_map(|run| SeaQuark::named(run, name)).collect();
        let is_it = |quark: &&SeaQuark| own.iter().any(|own| own.has_operator_of(quark));
        let simulated = sea.as_ref().unwrap_or(&own).iter().filter(is_it);
        warnings.extend(
            simulated.filter_map(SeaQuark::spectrum).find_map(|range| found.check(name, range)),
        );
        Some((name.clone(), found))
    };
    quarks.into_iter().filter_map(of_quark).collect()
}
