//! The current-quark mass (4.8) and meson masses (4.9) of Lüscher, *Schwarz-preconditioned HMC
//! algorithm for two-flavour lattice QCD* (2005). Times count from the source.

use super::jackknife::{Estimate, Fit, Jackknife};
use crate::linalg::bisect;
use serde::Serialize;

/// Where the source lies in time.
#[derive(Clone, Copy, Debug)]
pub(super) struct Timeline {
    pub slices: usize,
    pub source: usize,
    /// The time of the last boundary, unless time is periodic.
    pub boundary: Option<usize>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct EffectivePoint {
    pub t: usize,
    #[serde(flatten)]
    pub estimate: Estimate,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Mass {
    #[serde(flatten)]
    pub fit: Option<Fit>,
    /// The first and last time of the fit.
    pub range: Option<[usize; 2]>,
    pub effective: Vec<EffectivePoint>,
}

impl Timeline {
    /// The boundary that is further from the source is looked towards.
    fn looks_back(self) -> bool {
        self.boundary.is_some_and(|boundary| 2 * self.source > boundary)
    }

    /// The distance to the point about which correlators are symmetric, or to where they vanish.
    fn reach(self) -> usize {
        self.boundary.map_or(self.slices / 2, |boundary| self.source.max(boundary - self.source))
    }

    /// A correlator by distance from the source. Periodic ones are averaged with their mirror
    /// image, which has this `sign`.
    pub fn fold(self, values: &[f64], sign: f64) -> Vec<f64> {
        let ahead = |d: usize| values[(self.source + d) % self.slices];
        let behind = |d: usize| sign * values[(self.source + self.slices - d) % self.slices];
        match self.boundary {
            None => (0..=self.reach() + 1).map(|d| (ahead(d) + behind(d)) / 2.0).collect(),
            Some(_) => (0..self.reach())
                .map(|d| if self.looks_back() { behind(d) } else { ahead(d) })
                .collect(),
        }
    }

    /// The last time that is fitted unless the user says otherwise; it keeps off a boundary.
    fn last_fitted(self) -> usize {
        if self.boundary.is_some() {
            (3 * self.reach() / 4).min(self.reach().saturating_sub(2))
        } else {
            self.reach()
        }
    }

    /// The `M` of (4.9) from `f(t-1) / f(t)`. Towards a boundary, where quarks vanish, the cosh of
    /// that equation becomes a sinh.
    fn effective_mass(self, t: usize, ratio: f64) -> f64 {
        let (left, sign) =
            ((self.reach() - t) as f64, if self.boundary.is_some() { -1.0 } else { 1.0 });
        let shape = |m: f64| {
            m.exp() * (1.0 + sign * (-2.0 * m * (left + 1.0)).exp())
                / (1.0 + sign * (-2.0 * m * left).exp())
        };
        let (low, high) = (1e-6, 50.0);
        if !(shape(low)..shape(high)).contains(&ratio) {
            return f64::NAN;
        }
        bisect([low, high], 60, |m| shape(m) < ratio)
    }

    /// From a folded correlator that is symmetric in time.
    pub fn meson_mass(self, folded: &Jackknife<Vec<f64>>, range: Option<[usize; 2]>) -> Mass {
        let last = self.reach().min(folded.whole.len() - 1);
        self.plateau(
            (1..=last).map(|t| folded.map(|f| self.effective_mass(t, f[t - 1] / f[t]))).collect(),
            range,
        )
    }

    /// From the folded `f_PP` followed by the folded `f_AP`.
    pub fn quark_mass(self, folded: &Jackknife<Vec<f64>>, range: Option<[usize; 2]>) -> Mass {
        let n = folded.whole.len() / 2;
        self.plateau(
            (1..n - 1)
                .map(|t| folded.map(|f| (f[n + t + 1] - f[n + t - 1]) / (4.0 * f[t])))
                .collect(),
            range,
        )
    }

    /// Fits the points, which start at time 1. Without a range, the fit starts one slice after the
    /// first time from which it is good, since a good χ² can hide a small excited state.
    fn plateau(self, points: Vec<Jackknife<f64>>, range: Option<[usize; 2]>) -> Mass {
        let fit =
            |[first, last]: [usize; 2]| Fit::constant(points.get(first.checked_sub(1)?..last)?);
        let range = range.or_else(|| {
            let finite = points.iter().skip(1).take_while(|point| point.is_finite()).count() + 1;
            let last = self.last_fitted().min(finite).min(points.len());
            let good =
                (2..=last).find(|&first| fit([first, last]).is_some_and(|fit| fit.is_good()))?;
            Some([(good + 1).min(last - 1).max(good), last])
        });
        let effective =
            (1..).zip(&points).map(|(t, point)| EffectivePoint { t, estimate: point.estimate() });
        Mass { fit: range.and_then(fit), range, effective: effective.collect() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::autocorrelation::tests::autoregressive;

    #[test]
    fn masses_are_found_beside_an_excited_state() {
        let (pion, quark) = (0.3_f64, 0.028);
        for (source, boundary) in [(5, None), (1, Some(31)), (30, Some(32))] {
            let timeline = Timeline { slices: 32, source, boundary };
            let (mut pp_rows, mut both_rows) = (Vec::new(), Vec::new());
            for seed in 0..300 {
                let (mut pp, mut ap, noise) =
                    (vec![0.0; 32], vec![0.0; 32], autoregressive(0.9, 64, seed));
                for t in 0..32_usize {
                    let sign = if timeline.looks_back() { -1.0 } else { 1.0 };
                    let d = if boundary.is_some() {
                        t.abs_diff(source)
                    } else {
                        (t + 32 - source) % 32
                    };
                    let x = pion * (timeline.reach() as f64 - d as f64);
                    let (even, odd) = if boundary.is_some() {
                        (x.sinh(), x.cosh())
                    } else {
                        (x.cosh(), x.sinh())
                    };
                    let excited = 1.0 + (-1.2 * d.min(32 - d) as f64).exp();
                    pp[t] = even * excited * (1.0 + 0.05 * noise[t]);
                    ap[t] = -sign * 2.0 * quark / pion.sinh() * odd * (1.0 + 0.05 * noise[32 + t]);
                }
                pp_rows.push(timeline.fold(&pp, 1.0));
                both_rows.push([timeline.fold(&pp, 1.0), timeline.fold(&ap, -1.0)].concat());
            }
            let found = [
                (timeline.meson_mass(&Jackknife::average(&pp_rows, 1), None), pion),
                (timeline.quark_mass(&Jackknife::average(&both_rows, 1), None), quark),
            ];
            for (mass, expected) in found {
                let Estimate { value, error } = mass.fit.unwrap().estimate;
                assert!(
                    (value - expected).abs() < 3.0 * error && error < 0.01 * expected,
                    "{timeline:?} {value} {error}"
                );
            }
        }
    }
}
