//! The index by the two-sector strategy of section 6, and the low spectrum of `D†D`.
//!
//! The paper leaves out fields with zero modes of both chiralities. Free and abelian fields have
//! them, so here a value that cannot be told from zero counts as a zero mode in either sector.
//! All methods are collective.

use super::operator::{Neuberger, Sector};
use super::weyl::{Chirality, noise};
use halocline_diagnostics::{Error, Result};
use halocline_kernels::components::HALF_SPINOR;
use halocline_lattice::Field;
use halocline_linalg::{Adjustable, Ritz};
use halocline_run::Stop;
use std::ops::Range;

const MOST_ZERO_MODES: usize = 200;
const FIRST_BLOCK: usize = 6;
/// The vectors of a block above those that are wanted.
const GUARD: usize = 2;
/// The gradients, relative to their values, at which the first two values above zero are
/// determined. A zero mode can hide only in what is left of both.
const DETERMINED: [f64; 2] = [0.05, 0.2];
/// A value of at most this many times the operator's error cannot be told from zero.
const RESOLUTION: f64 = 10.0;
/// The `ω_k` of (8.2).
const ROUGH_MODE: f64 = 0.3;
const MOST_ITERATIONS: usize = 5000;

fn random_vectors(
    operator: &Neuberger,
    chirality: Chirality,
    numbers: Range<usize>,
) -> Vec<Field<f64>> {
    let name = ["positive modes", "negative modes"][chirality as usize];
    numbers.map(|k| noise(operator.layout(), HALF_SPINOR, name, k)).collect()
}

/// The minimisation in one sector.
struct Search<'a> {
    operator: &'a Neuberger,
    chirality: Chirality,
    ritz: Ritz<Sector<'a>>,
    iterations: usize,
    stop: &'a Stop,
}

impl<'a> Search<'a> {
    /// From a random block of this size.
    fn new(operator: &'a Neuberger, chirality: Chirality, size: usize, stop: &'a Stop) -> Self {
        let ritz =
            Ritz::new(operator.sector(chirality), random_vectors(operator, chirality, 0..size));
        Self { operator, chirality, ritz, iterations: 0, stop }
    }

    /// Starts again with a larger block. A block finds no more vectors of one eigenvalue than it
    /// started with: ones added later are displaced by higher modes that have converged already.
    fn restart(&mut self, size: usize) {
        *self = Self::new(self.operator, self.chirality, size, self.stop);
    }

    /// The upper bound on the eigenvalue of a number.
    fn above(&self, k: usize) -> f64 {
        self.ritz.values[k] + self.ritz.operator_error()
    }

    /// How many eigenvalues are certainly below a threshold.
    fn count_below(&mut self, threshold: f64) -> Result<usize> {
        loop {
            let count =
                (0..self.ritz.values.len()).take_while(|&k| self.above(k) < threshold).count();
            let size = self.ritz.values.len();
            if count + DETERMINED.len() <= size {
                return Ok(count);
            } else if count > MOST_ZERO_MODES {
                return Err(Error::Failed(format!(
                    "there are more than {MOST_ZERO_MODES} zero modes"
                )));
            }
            self.restart((2 * size).min(MOST_ZERO_MODES + DETERMINED.len()));
        }
    }

    /// Whether a value is known to this relative error.
    fn is_within(&self, k: usize, error: f64) -> bool {
        self.ritz.residuals[k] + self.ritz.operator_error() <= error * self.ritz.values[k]
    }

    fn is_determined(&self, first: usize) -> bool {
        (first..).zip(DETERMINED).all(|(k, error)| self.is_within(k, error))
    }

    /// One iteration on the vectors that are not done, for which this error of the operator would do.
    fn step(&mut self, enough: f64, is_done: impl Fn(&Self, usize) -> bool) -> Result<()> {
        self.stop.check(self.operator.layout().machine.comm)?;
        let open: Vec<usize> = (0..self.ritz.values.len()).filter(|&k| !is_done(self, k)).collect();
        self.iterations += 1;
        if self.iterations > MOST_ITERATIONS || self.ritz.values.iter().any(|value| value.is_nan())
        {
            return Err(Error::Failed(format!(
                "the low modes of D do not converge in {MOST_ITERATIONS} iterations; lower accuracy, since the \
                 lowest values of D†D are {:.1e} and {:.1e}",
                self.ritz.values[0], self.ritz.values[1]
            )));
        }
        self.ritz.step(&open, enough);
        Ok(())
    }

    /// An iteration towards [`Self::is_determined`]. Zero modes go on until they no longer disturb
    /// the first value above them.
    fn determine(&mut self, first: usize) -> Result<()> {
        let gap = self.ritz.values[first];
        self.step(DETERMINED[0] / 8.0 * gap, |search, k| match k.checked_sub(first) {
            None => search.ritz.residuals[k] <= DETERMINED[0] / 2.0 * gap,
            Some(rank) => search.is_within(k, DETERMINED[rank.min(1)] / 2.0),
        })
    }
}

pub(super) struct Spectrum<'a> {
    /// The sector with fewer zero modes, which is the one that is searched further.
    search: Search<'a>,
    /// By chirality; they are approximate.
    pub zero_modes: [Vec<Field<f64>>; 2],
    /// A lower bound on the non-zero eigenvalues of `D†D`.
    pub gap: f64,
}

impl<'a> Spectrum<'a> {
    pub fn new(operator: &'a Neuberger, stop: &'a Stop) -> Result<Self> {
        let mut searches =
            Chirality::BOTH.map(|chirality| Search::new(operator, chirality, FIRST_BLOCK, stop));
        let resolution = RESOLUTION * operator.sector(Chirality::Positive).bound(0.0);
        // The larger of the two bounds on the gap is lowered until it is the gap.
        let zeros = loop {
            let zeros =
                [searches[0].count_below(resolution)?, searches[1].count_below(resolution)?];
            let larger = usize::from(searches[1].above(zeros[1]) > searches[0].above(zeros[0]));
            if searches[larger].is_determined(zeros[larger]) {
                searches.swap(0, larger);
                break zeros[larger];
            }
            searches[larger].determine(zeros[larger])?;
        };
        let [good, mut other] = searches;
        let gap = (1.0 - DETERMINED[0]) * good.ritz.values[zeros];
        // Whatever lies below the gap in the other sector is a zero mode.
        let count = loop {
            let count = other.count_below(gap)?;
            if other.is_determined(count) {
                break count;
            }
            other.determine(count)?;
        };
        let firsts = [good.ritz.values[zeros], other.ritz.values[count]];
        let highest_zero = count.checked_sub(1).map_or(0.0, |k| other.ritz.values[k]);
        if (firsts[0] - firsts[1]).abs() > DETERMINED[0] * (firsts[0] + firsts[1])
            || highest_zero > gap / 2.0
        {
            return Err(Error::Failed(format!(
                "the index is uncertain: the two chiralities disagree on the gap of D†D, {:.2e} and {:.2e}; lower accuracy",
                firsts[0],
                if highest_zero > gap / 2.0 { highest_zero } else { firsts[1] }
            )));
        }
        let mut zero_modes =
            [good.ritz.vectors()[..zeros].to_vec(), other.ritz.vectors()[..count].to_vec()];
        zero_modes.swap(0, good.chirality as usize);
        Ok(Self { search: if count < zeros { other } else { good }, zero_modes, gap })
    }

    /// (6.2).
    pub fn index(&self) -> i64 {
        self.zero_modes[0].len() as i64 - self.zero_modes[1].len() as i64
    }

    /// The chirality with fewer zero modes, which as a rule is none.
    pub fn good(&self) -> Chirality {
        self.search.chirality
    }

    /// The numbers of the first `count` vectors that are not zero modes.
    fn lowest(&self, count: usize) -> Range<usize> {
        let first = self.zero_modes[self.good() as usize].len();
        first..first + count
    }

    /// Rough eigenvectors of the good chirality for the lowest non-zero eigenvalues.
    pub fn low_modes(&mut self, count: usize) -> Result<Vec<Field<f64>>> {
        let (wanted, Search { operator, chirality, .. }) = (self.lowest(count), &self.search);
        let new =
            random_vectors(operator, *chirality, self.search.ritz.values.len()..wanted.end + GUARD);
        self.search.ritz.widen(new);
        let is_done =
            |search: &Search, k: usize| k < wanted.start || search.is_within(k, ROUGH_MODE);
        while !wanted.clone().all(|k| is_done(&self.search, k)) {
            self.search.step(ROUGH_MODE / 8.0 * self.gap, is_done)?;
        }
        Ok(self.search.ritz.vectors()[wanted].to_vec())
    }

    /// The lowest non-zero eigenvalues of `D†D`, which both chiralities have, and a bound on their
    /// errors that is at most `tolerance`.
    pub fn eigenvalues(&mut self, count: usize, tolerance: f64) -> Result<(Vec<f64>, f64)> {
        let (wanted, search) = (self.lowest(count), &mut self.search);
        if search.ritz.values.len() < wanted.end + GUARD {
            search.restart(wanted.end + GUARD + count / 4);
        }
        let uncertainty = |search: &Search| {
            wanted.clone().map(|k| search.ritz.uncertainty(k)).fold(0.0, f64::max)
        };
        for is_last in [false, true] {
            if is_last {
                search.ritz.sharpen(tolerance / 2.0);
            }
            while uncertainty(search) > tolerance / 2.0 {
                let largest = search.ritz.residuals.iter().copied().fold(0.0, f64::max);
                search.step(tolerance / 2.0, |search, k| {
                    search.ritz.residuals[k] < 1e-3 * largest
                        && search.ritz.uncertainty(k) < tolerance / 200.0
                })?;
            }
        }
        Ok((
            search.ritz.values[wanted.clone()].to_vec(),
            uncertainty(search) + search.ritz.operator_error(),
        ))
    }
}
