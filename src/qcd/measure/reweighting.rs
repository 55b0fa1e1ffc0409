//! The factors `W` that turn a simulated weight into the determinant's, `⟨O⟩ = ⟨O W⟩ / ⟨W⟩`, after
//! Lüscher and Schaefer (2013). `X` is `D̂†D̂` on the even sites.
//!
//! Each is a product of inverse determinants, and for Gaussian sources `η`
//!
//! `1 / det M = ⟨exp(-η†(M - 1)η)⟩`.
//!
//! A regulator is taken away in steps of its mass, with new sources for each. From `b` down to `a`,
//!
//! kind 1: `M - 1 = (b² - a²) / (X + a²)`,
//!
//! kind 2: `M - 1 = (b² - a²) / (2b² - a²) · [a²(b² - a²) / (X + a²)² + 2b⁴ / ((X + a²)(X + 2b²))]`.
//!
//! A rational function `R` has `M = (1 + Z)^(-1/2)` with the small `Z = X R² - 1`. All methods are collective.

use super::factor::{ReweightingFactor, Samples};
use crate::dirac::{EvenOddForm, NamedQuark};
use crate::gauge::GaugeField;
use crate::solver::{Inverter, Method, Propagator, Solver};
use crate::weight::{Regulator, RegulatorKind, SimulatedWeight};
use halocline_diagnostics::{Error, Result};
use halocline_lattice::{Field, Random, Sites};
use halocline_linalg::{
    MULTI_SHIFT_VECTORS, ONE, Operator, Vector, WithAdjoint, Zolotarev, residues,
};
use halocline_run::Stop;

/// The series of `(1 + Z)^(-1/2)` ends at a term that changes the factor by less than this.
const NEGLIGIBLE: f64 = 1e-10;
/// The most powers of `Z` that are applied to a source.
const MOST_POWERS: usize = 200;

pub struct Reweighting {
    /// Those with a simulated weight.
    pub quarks: Vec<NamedQuark>,
    /// The sources for each step of a regulator.
    pub sources: usize,
    /// The upper ends of the steps, as rising fractions of the regulator's mass, of which the last is 1.
    pub steps: Vec<f64>,
    /// The sources for a rational function.
    pub rational_sources: usize,
    pub solver: Solver,
}

/// Solves with one quark's `X`, and counts the iterations.
struct Resolvent {
    inverter: Inverter,
    solver: Solver,
    iterations: usize,
}

impl Resolvent {
    fn new(u: &GaugeField, named: &NamedQuark, solver: Solver) -> Result<Self> {
        // With so many sources, the set-up of multigrid pays wherever the automatic solver would consider it.
        let method = match solver.method {
            Method::Auto(gcr) => {
                gcr.and_then(|gcr| gcr.fitted(u.lattice.geometry())).map_or(Method::Cg, Method::Gcr)
            }
            method => method,
        };
        Ok(Self {
            inverter: Inverter::new(u, &named.quark)?,
            solver: Solver { method, ..solver },
            iterations: 0,
        })
    }

    fn solve_by(
        &mut self,
        solver: Solver,
        shifts: &[f64],
        b: &Field<f64>,
    ) -> Result<Vec<Field<f64>>> {
        let (solutions, report) = self.inverter.shifted(&solver, shifts, b)?;
        self.iterations += report.iterations();
        Ok(solutions)
    }

    /// `(X + μ²)⁻¹ b`.
    fn at(&mut self, mu: f64, b: &Field<f64>) -> Result<Field<f64>> {
        Ok(self.solve_by(self.solver.for_twisted_mass(mu), &[mu * mu], b)?.remove(0))
    }

    /// `R b`. The poles that would be left to CG share one multi-shift solve.
    fn rational(&mut self, function: &Zolotarev, b: &Field<f64>) -> Result<Field<f64>> {
        let Zolotarev { zeros, poles, scale, .. } = function;
        let is_shared = |pole: &f64| {
            !matches!(self.solver.for_twisted_mass(pole.sqrt()).method, Method::Gcr(_))
        };
        let (shared, single) = poles.split_at(poles.partition_point(is_shared));
        let mut solutions = Vec::new();
        if !shared.is_empty() {
            solutions =
                self.solve_by(Solver { method: Method::MultiShift, ..self.solver }, shared, b)?;
        }
        solutions.extend(self.solve_by(self.solver, single, b)?);
        let weights = residues(zeros, poles).into_iter().map(|rho| (scale * rho).into());
        let mut image = b.clone();
        image.combine((*scale).into(), &weights.zip(&solutions).collect::<Vec<_>>());
        Ok(image)
    }

    /// `Z b`.
    fn defect(&mut self, function: &Zolotarev, b: &Field<f64>) -> Result<Field<f64>> {
        let once = self.rational(function, b)?;
        let twice = self.rational(function, &once)?;
        let (schur, mut image) =
            (self.inverter.fermion.action.even_odd(EvenOddForm::PLAIN), b.clone());
        image.combine(-ONE, &[]);
        schur.add_adjoint(&mut image, 1.0, &schur.applied(&twice));
        Ok(image)
    }

    /// `η†(M - 1)η` for the step of a regulator from the mass `b` down to `a`.
    fn regulator_exponent(
        &mut self,
        kind: RegulatorKind,
        [a, b]: [f64; 2],
        eta: &Field<f64>,
    ) -> Result<f64> {
        let (a2, b2, x) = (a * a, b * b, self.at(a, eta)?);
        Ok(match kind {
            RegulatorKind::First => (b2 - a2) * eta.dot(&x).re,
            RegulatorKind::Second => {
                let y = self.at(std::f64::consts::SQRT_2 * b, eta)?;
                (b2 - a2) / (2.0 * b2 - a2)
                    * (a2 * (b2 - a2) * x.norm2() + 2.0 * b2 * b2 * x.dot(&y).re)
            }
        })
    }

    /// `η†[(1 + Z)^(-1/2) - 1]η`, by its power series. Each `Z^k η` gives two more terms.
    fn rational_exponent(&mut self, function: &Zolotarev, eta: &Field<f64>) -> Result<f64> {
        let (mut power, mut coefficient, mut order, mut sum) = (eta.clone(), 1.0, 0.0, 0.0);
        let (mut last_norm2, source_norm2) = (f64::INFINITY, eta.norm2());
        for _ in 0..MOST_POWERS {
            let next = self.defect(function, &power)?;
            let norm2 = next.norm2();
            for moment in [power.dot(&next).re, norm2] {
                order += 1.0;
                coefficient *= (0.5 - order) / order;
                sum += coefficient * moment;
            }
            if coefficient * norm2 < NEGLIGIBLE {
                return Ok(sum);
            } else if norm2 >= last_norm2.min(source_norm2) {
                break;
            }
            (power, last_norm2) = (next, norm2);
        }
        Err(Error::Failed(
            "the spectrum lies too far outside the range of the rational function for its correction to converge; \
             `degree` and `spectrum` must be those that the field was made with, and measure.spectral_range shows the range"
                .to_owned(),
        ))
    }
}

impl Reweighting {
    pub fn bytes_per_site(&self) -> f64 {
        let of_quark = |named: &NamedQuark| {
            // A pole has a solution and a search direction.
            let even_fields = match named.weight {
                Some(SimulatedWeight::Rational(function)) => {
                    2 * function.degree + MULTI_SHIFT_VECTORS
                }
                _ => 0,
            };
            Propagator::bytes_per_site(&named.quark, &self.solver, 1) + 96.0 * even_fields as f64
        };
        self.quarks.iter().map(of_quark).fold(0.0, f64::max)
    }

    /// The factor of a quark, which is 1 if it has no simulated weight, and the solver iterations.
    pub fn measure(
        &self,
        u: &GaugeField,
        named: &NamedQuark,
        random: Random,
        stop: &Stop,
    ) -> Result<(ReweightingFactor, usize)> {
        let mut resolvent = Resolvent::new(u, named, self.solver)?;
        let random = random.purpose("reweighting", 0);
        let mut sample =
            |step: usize,
             sources: usize,
             exponent: &dyn Fn(&mut Resolvent, &Field<f64>) -> Result<f64>| {
                let mut samples = Samples::default();
                for source in 0..sources {
                    stop.check(u.lattice.machine().comm)?;
                    let random = random.purpose(&named.name, step).purpose("source", source);
                    let eta = resolvent.inverter.fermion.action.gaussian(Sites::Even, random);
                    samples.source_norms.push(eta.norm2());
                    samples.exponents.push(exponent(&mut resolvent, &eta)?);
                }
                Ok(samples)
            };
        let steps = match named.weight {
            None => Vec::new(),
            Some(SimulatedWeight::Regulated(Regulator { mu, kind })) => {
                let masses: Vec<f64> =
                    [0.0].iter().chain(&self.steps).map(|fraction| fraction * mu).collect();
                let step = |k: usize| {
                    sample(k, self.sources, &|resolvent, eta| {
                        resolvent.regulator_exponent(kind, [masses[k], masses[k + 1]], eta)
                    })
                };
                (0..self.steps.len()).map(step).collect::<Result<_>>()?
            }
            Some(SimulatedWeight::Rational(function)) => {
                let function = function.zolotarev();
                vec![sample(0, self.rational_sources, &|resolvent, eta| {
                    resolvent.rational_exponent(&function, eta)
                })?]
            }
        };
        let is_regulator = matches!(named.weight, Some(SimulatedWeight::Regulated(_)));
        Ok((ReweightingFactor::of(steps, is_regulator), resolvent.iterations))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dirac::Quark;
    use crate::measure::SpectralRange;
    use crate::testing::{even_odd_spectrum, hadron_cases, rough_field};
    use crate::weight::RationalFunction;
    use halocline_linalg::Goal;

    const GOAL: Goal = Goal { tolerance: 1e-11, max_iterations: 5000 };

    /// The estimate lies within three errors of `expected`, and can tell that from zero.
    fn assert_factor(
        u: &GaugeField,
        quark: Quark,
        weight: SimulatedWeight,
        steps: &[f64],
        expected: f64,
    ) {
        let named = NamedQuark { name: "q".to_owned(), quark, weight: Some(weight) };
        let solver = Solver::new(Method::Auto(None), GOAL);
        let reweighting = Reweighting {
            quarks: Vec::new(),
            sources: 60,
            steps: steps.into(),
            rational_sources: 200,
            solver,
        };
        let (factor, _) =
            reweighting.measure(u, &named, Random::new(1, 1), &Stop::new(None)).unwrap();
        let (found, error) = (factor.log_factor, factor.error.unwrap());
        println!("{weight:?}: {found} ± {error:.1e}, and {expected} by dense linear algebra");
        assert!((found - expected).abs() < 3.0 * error && error < 0.1 * expected.abs());
    }

    #[test]
    fn the_factors_are_the_dense_determinants() {
        let (u, quark) = (rough_field([2; 4], None), Quark { csw: 1.3, ..Quark::wilson(0.14) });
        let spectrum = even_odd_spectrum(&u, &quark);
        let log_det =
            |function: &dyn Fn(f64) -> f64| spectrum.iter().map(|&x| function(x).ln()).sum();
        let regulated = |kind| SimulatedWeight::Regulated(Regulator { mu: 0.8, kind });
        assert_factor(
            &u,
            quark,
            regulated(RegulatorKind::First),
            &[0.5, 1.0],
            log_det(&|x| x / (x + 0.64)),
        );
        let second = log_det(&|x| x * (x + 1.28) / (x + 0.64).powi(2));
        assert_factor(&u, quark, regulated(RegulatorKind::Second), &[0.6, 0.8, 1.0], second);
        // The second range misses a part of the spectrum, so that the series needs many terms.
        for (degree, spectrum) in [(2, [0.05, 7.0]), (2, [0.1, 4.0])] {
            let function = RationalFunction { degree, spectrum };
            let rational = function.zolotarev();
            let expected = log_det(&|x| rational.scale * x.sqrt() * rational.at(x));
            assert_factor(&u, quark, SimulatedWeight::Rational(function), &[], expected);
        }
    }

    #[test]
    #[ignore = "needs HALOCLINE_REFERENCE"]
    fn the_factors_and_the_spectral_range_are_those_of_the_reference() {
        for (u, case) in hadron_cases("reweighting") {
            let number = |pointer: &str| case.pointer(pointer).unwrap().as_f64().unwrap();
            let quark =
                Quark { csw: number("/quark/csw"), ..Quark::wilson(number("/quark/kappa")) };
            for (kind, digit) in [(RegulatorKind::First, 1), (RegulatorKind::Second, 2)] {
                let weight = SimulatedWeight::Regulated(Regulator { mu: number("/mu"), kind });
                assert_factor(
                    &u,
                    quark,
                    weight,
                    &[0.7, 1.0],
                    number(&format!("/results/log_factor_kind_{digit}")),
                );
            }
            let range =
                SpectralRange { quarks: Vec::new(), goal: Goal { tolerance: 1e-7, ..GOAL } };
            let (found, _) = range.measure(&u, &quark, Random::new(1, 1)).unwrap();
            assert!((found.lowest / number("/results/singular_values/0") - 1.0).abs() < 1e-7);
            assert!((found.highest / number("/results/singular_values/1") - 1.0).abs() < 1e-7);
        }
    }
}
