//! All levels of one channel between two energies, however close together they lie.

use super::radial::{Channel, Method};

/// A level this near to an end of the range, relative to its larger end, is within it.
const MARGIN: f64 = 1e-13;
/// The sweep can count while the mesh size times the rate at which a solution grows is below this.
const COUNTABLE: f64 = 0.9;
/// The largest spacing of the energies that are scanned where levels cannot be counted, in `ħv/R`;
/// the levels of a free dot are about π apart. There are at most so many of these energies.
const SCAN_SPACING: f64 = 0.25;
const MOST_SCANNED: f64 = 1e5;

/// An energy, and the number of levels up to it.
#[derive(Clone, Copy)]
struct Counted {
    energy: f64,
    count: i64,
}

/// Half way between two energies, or else at zero, where the edge states of a zigzag dot crowd. Near
/// zero it is half way in the exponent, so that a level of any size gets all its digits.
fn between(low: f64, high: f64) -> f64 {
    match (low, high) {
        _ if low < 0.0 && high > 0.0 => 0.0,
        (0.0, end) | (end, 0.0) => {
            if end.abs() > 1e-280 {
                end / 256.0
            } else {
                0.0
            }
        }
        _ => low + (high - low) / 2.0,
    }
}

/// The energy between two at which `is_below` stops holding.
fn transition([mut low, mut high]: [f64; 2], is_below: impl Fn(f64) -> bool) -> f64 {
    loop {
        let middle = between(low, high);
        if middle <= low || middle >= high {
            return middle;
        }
        *if is_below(middle) { &mut low } else { &mut high } = middle;
    }
}

/// An energy between two at which a function is negative, sought at its minimum by golden section.
fn dip([mut low, mut high]: [f64; 2], value: impl Fn(f64) -> f64) -> Option<f64> {
    const GOLDEN: f64 = 0.381_966_011_250_105;
    let mut best = low + GOLDEN * (high - low);
    let mut least = value(best);
    for _ in 0..75 {
        if least < 0.0 {
            return Some(best);
        }
        let next = best + GOLDEN * if high - best > best - low { high - best } else { low - best };
        let found = value(next);
        let worse = if found < least { std::mem::replace(&mut best, next) } else { next };
        least = least.min(found);
        *if worse < best { &mut low } else { &mut high } = worse;
    }
    None
}

impl Channel<'_> {
    /// The mesh size times the highest rate at which the field or a gap lets a solution grow.
    pub fn growth_per_interval(&self) -> f64 {
        let gap = self.dot.potentials.iter().map(|[a, b]| (a - b).abs() / 2.0).fold(0.0, f64::max);
        self.spacing() * (gap + self.beta.abs())
    }

    /// Whether [`Self::levels`] would have to count, but cannot on this mesh.
    fn is_uncountable(&self) -> bool {
        self.dot.method == Method::Sweep && self.growth_per_interval() >= COUNTABLE
    }

    /// Whether the sweep is too coarse even for a scan. Within a gap that is too high to count in, it has
    /// a false solution that alternates in sign. That does no harm if it dies out within the gap.
    pub fn is_unreliable(&self) -> bool {
        let growths = self.dot.potentials.iter().map(|[a, b]| self.spacing() * (a - b).abs() / 2.0);
        let decay: f64 = growths.map(|growth| ((growth + 1.0) / (growth - 1.0).abs()).ln()).sum();
        self.is_uncountable() && (decay < 10.0 || self.spacing() * self.beta.abs() >= COUNTABLE)
    }

    /// The mesh size times the largest wavenumber at an energy.
    pub fn phase_per_interval(&self, energy: f64) -> f64 {
        let squares = self.dot.potentials[self.dot.inner + 1..]
            .iter()
            .map(|[a, b]| (energy - a) * (energy - b));
        self.spacing() * squares.fold(0.0, f64::max).sqrt()
    }

    /// Halves a range until each part has one level, and adds those levels in their order.
    fn isolate(&self, low: Counted, high: Counted, levels: &mut Vec<f64>) {
        let (inside, energy) = (high.count - low.count, between(low.energy, high.energy));
        if inside <= 0 {
        } else if energy <= low.energy || energy >= high.energy {
            levels.extend((0..inside).map(|_| energy));
        } else if inside == 1 && high.energy == 0.0 && self.residual(0.0) == 0.0 {
            levels.push(0.0);
        } else if inside == 1 && low.energy * high.energy >= 0.0 {
            levels.push(transition([low.energy, high.energy], |energy| {
                self.count(energy) <= low.count
            }));
        } else {
            let middle = Counted { energy, count: self.count(energy).clamp(low.count, high.count) };
            self.isolate(low, middle, levels);
            self.isolate(middle, high, levels);
        }
    }

    /// The residual as its sign and the logarithm of its size, divided by `E - E_k` for some levels.
    fn deflated(&self, energy: f64, levels: &[f64]) -> (bool, f64) {
        let [value, scale] = match self.dot.method {
            Method::Sweep => [self.residual(energy), 0.0],
            Method::CentralDifference => self.determinant(energy),
        };
        levels.iter().fold((value > 0.0, value.abs().ln() + scale), |(is_positive, size), level| {
            (is_positive == (energy > *level), size - (energy - level).abs().ln())
        })
    }

    /// The zeros of the residual from a scan. Central differences have no oscillation theorem, but
    /// two zeros between neighbouring energies leave a dip in the size of the residual, once the
    /// zeros nearby have been divided out.
    fn scanned(&self, [from, to]: [f64; 2], trials: usize) -> Vec<f64> {
        let count = ((to - from) / SCAN_SPACING)
            .clamp(trials as f64, MOST_SCANNED.max(trials as f64))
            .ceil();
        // Two more on either side, and none on a round number such as zero.
        let energies: Vec<f64> = (-2..=count as i32 + 2)
            .map(|k| from + (to - from) * (f64::from(k) + 0.137) / count)
            .collect();
        let samples: Vec<(bool, f64)> =
            energies.iter().map(|&energy| self.deflated(energy, &[])).collect();
        let zero = |range: [f64; 2], known: &[f64]| {
            let first = self.deflated(range[0], known).0;
            transition(range, |energy| self.deflated(energy, known).0 == first)
        };
        let changes = (1..energies.len()).filter(|&k| samples[k].0 != samples[k - 1].0);
        let mut levels: Vec<f64> =
            changes.map(|k| zero([energies[k - 1], energies[k]], &[])).collect();
        for k in 1..energies.len() - 1 {
            let (low, high) = (energies[k - 1], energies[k + 1]);
            let near: Vec<f64> = levels
                .iter()
                .copied()
                .filter(|level| (level - energies[k]).abs() < 2.0 * (high - low))
                .collect();
            let [before, own, after] = [k - 1, k, k + 1].map(|j| {
                samples[j].1
                    - near.iter().map(|level| (energies[j] - level).abs().ln()).sum::<f64>()
            });
            if own >= before.min(after) {
                continue;
            }
            let sign = self.deflated(low, &near).0;
            let value = |energy: f64| {
                let (is_positive, size) = self.deflated(energy, &near);
                (size - own).exp() * if is_positive == sign { 1.0 } else { -1.0 }
            };
            levels.extend(
                dip([low, high], value)
                    .into_iter()
                    .flat_map(|middle| [[low, middle], [middle, high]])
                    .map(|range| zero(range, &near)),
            );
        }
        levels.retain(|level| (from..=to).contains(level));
        levels.sort_by(f64::total_cmp);
        levels
    }

    /// The levels from one energy to another, with both ends. `trials` is the least number of energies
    /// of a scan.
    pub fn levels(&self, [from, to]: [f64; 2], trials: usize) -> Vec<f64> {
        let margin = MARGIN * from.abs().max(to.abs());
        let range = [from - margin, to + margin];
        if self.dot.method == Method::CentralDifference || self.is_uncountable() {
            return self.scanned(range, trials);
        }
        let ([low, high], mut levels) =
            (range.map(|energy| Counted { energy, count: self.count(energy) }), Vec::new());
        self.isolate(low, high, &mut levels);
        levels
    }
}
