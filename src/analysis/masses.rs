//! The current-quark mass (4.8) and meson masses (4.9) of Lüscher, *Schwarz-preconditioned HMC
//! algorithm for two-flavour lattice QCD* (2005). Times count from the source.

use super::diagnosis::replicas_disagree;
use super::estimate::Estimate;
use super::jackknife::Derived;
use super::plateau::{Fit, Flaw, Plateau, Points};
use super::replicas::{Kept, Sample};
use super::timeline::Timeline;
use halocline_diagnostics::{Error, Result, Warning, Warnings};
use halocline_qcd::measure::{Channels, UNRESOLVED_SLICES, spans};
use indexmap::IndexMap;
use serde::Serialize;
use std::collections::BTreeSet;

/// The error of a mass is itself too uncertain if the series is shorter than so many `τ_int`.
const RELIABLE_LENGTH: f64 = 20.0;

#[derive(Clone, Debug, Serialize)]
pub struct EffectivePoint {
    pub t: usize,
    #[serde(flatten)]
    pub estimate: Estimate,
}

#[derive(Clone, Debug, Serialize)]
pub struct Mass {
    #[serde(flatten)]
    pub fit: Option<Fit>,
    /// The first and last time of the fit.
    pub range: Option<[usize; 2]>,
    /// From the time 1 on, as far as the correlators are resolved.
    pub effective: Vec<EffectivePoint>,
}

/// One channel of a quark's correlators.
type Pick = fn(&Channels) -> &Vec<f64>;

/// The masses of one quark.
struct Fitter<'a> {
    quark: &'a str,
    timeline: Timeline,
    /// The first and last time that the user wants fitted.
    range: Option<[usize; 2]>,
    warnings: &'a Warnings,
}

impl Fitter<'_> {
    /// Fits the points, which start at time 1. `shape` is that of an excited state by time and gap.
    fn mass(
        &self,
        name: &str,
        points: &[Derived],
        shape: &dyn Fn(usize, f64) -> f64,
    ) -> Result<Mass> {
        let [first, last] =
            self.range.unwrap_or([1, self.timeline.last_fitted().min(points.len())]);
        if last > points.len() {
            return Err(Error::Input(format!(
                "--fit: the effective masses end at the distance {}",
                points.len()
            )));
        }
        // Contact terms can leave the first points without an effective mass.
        let skipped = (0..last / 2)
            .rfind(|&k| !points[k].value.is_finite() && (k < 3 || k + 1 < first))
            .map_or(0, |k| k + 1);
        let shifted = |position: usize, gap: f64| shape(position + skipped + 1, gap);
        let usable = Points::new(&points[skipped..last], &shifted);
        let plateau = match self.range {
            None => usable.automatic(),
            Some(_) if first <= skipped || skipped + usable.len() < last => None,
            Some(_) => usable.chosen(first - 1 - skipped..=last - 1 - skipped),
        };
        self.judge(name, plateau.as_ref());
        let effective =
            (1..).zip(points).map(|(t, point)| EffectivePoint { t, estimate: point.estimate() });
        // A constant that misses its points is no result.
        let plateau = plateau.filter(|plateau| plateau.flaw != Some(Flaw::Misses));
        Ok(Mass {
            fit: plateau.as_ref().map(|plateau| plateau.fit),
            range: plateau.map(|plateau| {
                [plateau.range.start(), plateau.range.end()].map(|k| k + skipped + 1)
            }),
            effective: effective.collect(),
        })
    }

    fn judge(&self, name: &str, plateau: Option<&Plateau>) {
        let what = format!("the {name} mass of {}", self.quark);
        let warn = |kind: &str, flaw: &str| {
            self.warnings.raise(Warning::new(kind, format_args!("{what} {flaw}")))
        };
        let Some(plateau) = plateau else {
            return warn(
                "no-fit",
                "cannot be fitted: it needs more measurements that differ, or another --fit range",
            );
        };
        match plateau.flaw {
            Some(Flaw::PoorFit) => {
                warn("poor-fit", "has a poor fit; leave out --fit, or start it later")
            }
            Some(Flaw::Misses) => warn(
                "poor-fit",
                "is not given, since a constant misses its points; leave out --fit, or change its range",
            ),
            Some(Flaw::ExcitedStates) if self.range.is_some() => warn(
                "excited-states",
                "holds an excited state of more than twice its error; leave out --fit, or start it later",
            ),
            Some(Flaw::ExcitedStates) => warn(
                "excited-states",
                "reaches no plateau before its points end, so it is only an estimate; it needs a larger lattice.size.t",
            ),
            None => {}
        }
        let Some(series) = &plateau.series else { return };
        self.warnings.extend(replicas_disagree(&what, series));
        if (series.samples as f64) < RELIABLE_LENGTH * series.tau_int {
            warn(
                "short-series",
                "comes from too few independent measurements for a reliable error; raise hmc.trajectories or heat_bath.sweeps, or add replicas",
            );
        }
    }
}

/// The distances from the source at which some measurement has not resolved the correlators.
fn unresolved_distances(
    samples: &Kept<'_>,
    quark: &str,
    timeline: impl Fn(&Sample) -> Option<Timeline>,
) -> BTreeSet<usize> {
    let of_sample = |sample: &Sample| {
        let tolerance = sample.run.input.tolerance;
        let (slices, timeline) = (sample.record.unresolved(quark, tolerance), timeline(sample));
        slices.into_iter().filter_map(move |t| timeline?.distance(t))
    };
    samples.iter().flat_map(of_sample).collect()
}

/// `current_quark`, `pion` and `vector`, as far as the measurements have their correlators.
pub(super) fn masses(
    kept: &Kept<'_>,
    quark: &str,
    range: Option<[usize; 2]>,
    warnings: &Warnings,
) -> Result<IndexMap<&'static str, Mass>> {
    let timeline_of = |sample: &Sample| {
        Timeline::new(
            sample.run.input.boundary,
            sample.run.input.correlator_source,
            sample.record.correlators.get(quark)?.f_pp.len(),
        )
    };
    let mut with_quark = kept.iter().filter(|sample| sample.record.correlators.contains_key(quark));
    let timeline = with_quark.next().and_then(timeline_of).filter(|first| {
        first.reach() >= 1.5
            && with_quark
                .all(|sample| timeline_of(sample).is_some_and(|own| own.reach() == first.reach()))
    });
    let Some(timeline) = timeline else {
        warnings.raise(Warning::new("no-fit", format_args!(
            "the correlators of {quark} give no masses: they need one measure.correlators.source.t, with three slices beyond it"
        )));
        return Ok(IndexMap::new());
    };
    let unresolved = Vec::from_iter(unresolved_distances(kept, quark, timeline_of));
    if !unresolved.is_empty() {
        let is_checked = kept.iter().all(|sample| sample.record.slice_checks.contains_key(quark));
        let cure = match is_checked {
            true => format!("double precision reaches no further at this quark.{quark}.kappa"),
            false => "solver.tolerance was held on the whole lattice alone; running task = \"measure\" again mends that".to_owned(),
        };
        warnings.raise(Warning::new(UNRESOLVED_SLICES, format_args!(
            "the correlators of {quark} are not resolved at the distances {} from the source, and no fit takes those: {cure}",
            spans(&unresolved)
        )));
    }
    let resolved = unresolved.first().map_or(usize::MAX, |&distance| distance.max(1) - 1);
    let average = |channels: &[(Pick, f64)]| {
        kept.average(|sample| {
            let (own, timeline) = (sample.record.correlators.get(quark)?, timeline_of(sample)?);
            let folded = channels.iter().map(|&(channel, sign)| timeline.fold(channel(own), sign));
            folded.collect::<Option<Vec<_>>>().map(|folded| folded.concat())
        })
    };
    let (fitter, mut masses) = (Fitter { quark, timeline, range, warnings }, IndexMap::new());
    if let Some(means) = average(&[(|own| &own.f_pp, 1.0), (|own| &own.f_ap, -1.0)]) {
        let n = means.whole.len() / 2;
        let point = |t: usize| means.map(|f| (f[n + t + 1] - f[n + t - 1]) / (4.0 * f[t]));
        let points: Vec<Derived> = (1..(n - 1).min(resolved)).map(point).collect();
        masses.insert(
            "current_quark",
            fitter.mass("current_quark", &points, &|t, gap| timeline.decay(t, gap))?,
        );
    }
    let mesons = [
        ("pion", average(&[(|own| &own.f_pp, 1.0)])),
        ("vector", average(&[(|own| &own.f_vkvk, 1.0)])),
    ];
    for (name, means) in mesons.into_iter().filter_map(|(name, means)| Some((name, means?))) {
        let last = (timeline.reach() as usize).min(means.whole.len() - 1).min(resolved);
        let points: Vec<Derived> = (1..=last)
            .map(|t| means.map(|f| timeline.effective_mass(t, f[t - 1] / f[t])))
            .collect();
        let mut values: Vec<f64> =
            points.iter().map(|point| point.value).filter(|value| value.is_finite()).collect();
        values.sort_by(f64::total_cmp);
        let rough = values.get(values.len() / 3).copied().unwrap_or(1.0);
        masses.insert(
            name,
            fitter.mass(name, &points, &|t, gap| timeline.excited_state(t, rough, gap))?,
        );
    }
    Ok(masses)
}
