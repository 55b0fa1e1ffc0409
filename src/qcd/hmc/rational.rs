//! One flavour (Clark and Kennedy, 2007): `|det D| = |det D_oo| det (D̂†D̂)^½` gives
//!
//! `S = φ† R(D̂†D̂) φ - ln |det D_oo|`,
//!
//! with Zolotarev's `R(y) ∝ 1/√y`. Forces take a rougher `R` than actions; the accept-reject step
//! makes up for the difference. Each trajectory checks that the spectrum lies where `R` holds.

use super::pseudofermion::Solvers;
use super::term::{Background, Effort, Term};
use crate::dirac::{Quark, QuarkForce, Schur, System, gaussian_spinor};
use crate::gauge::AlgebraField;
use crate::solver::Solver;
use halocline_diagnostics::{Error, Result};
use halocline_lattice::{Field, Random, Sites};
use halocline_linalg::{
    C64, ONE, Operator, Vector, WithAdjoint, Zolotarev, multi_shift_cg, residues, singular_range,
};
use std::cell::Cell;

#[derive(Clone)]
pub(super) struct Rational {
    quark: Quark,
    /// The singular values of `D̂` for which the approximations hold.
    pub spectrum: [f64; 2],
    /// Those that were asked of `R` in actions and in forces.
    errors: [f64; 2],
    action: Zolotarev,
    force: Zolotarev,
    solvers: Solvers,
    phi: Option<Field<f64>>,
    /// The ends of the spectrum at the refresh.
    measured: [f64; 2],
    effort: Cell<Effort>,
}

impl Rational {
    /// `errors` are those of `R` in actions and in forces. `None` if `f64` cannot meet them.
    pub fn new(
        quark: Quark,
        spectrum: [f64; 2],
        errors: [f64; 2],
        solvers: Solvers,
    ) -> Option<Self> {
        let [action, force] = errors.map(|error| Zolotarev::new(spectrum.map(|x| x * x), error));
        Some(Self {
            quark,
            spectrum,
            errors,
            action: action?,
            force: force?,
            solvers,
            phi: None,
            measured: [f64::NAN; 2],
            effort: Cell::default(),
        })
    }

    /// The same term for another range of singular values.
    pub fn within(&self, spectrum: [f64; 2]) -> Result<Self> {
        Self::new(self.quark, spectrum, self.errors, self.solvers).ok_or_else(|| {
            Error::Failed(format!(
                "no rational function holds from {:.1e} to {:.1e}; the quark is too light for a single flavour",
                spectrum[0], spectrum[1]
            ))
        })
    }

    /// The smallest and the largest singular value of `D̂`. Collective.
    pub fn measure_spectrum(
        &self,
        background: &mut Background,
        random: Random,
    ) -> Result<[f64; 2]> {
        let (u, inverter) = background.with_quark(&self.quark)?;
        let (dirac, random) = (&inverter.operators.single, random.purpose("spectrum", 0));
        let start = gaussian_spinor(&dirac.layout, &u.boundary, Sites::Even, random);
        let iterations = self.solvers.action.goal.max_iterations;
        Ok(singular_range(&Schur::new(dirac, System::PLAIN), start, iterations))
    }

    /// A range with room round these singular values, if the present one does not hold them.
    pub fn widened(&self, [lowest, highest]: [f64; 2]) -> Option<[f64; 2]> {
        let ([low, high], short) =
            (self.spectrum, |x: f64| format!("{x:.1e}").parse().unwrap_or(x));
        let wider = [
            if lowest >= low { low } else { short(lowest / 2.0) },
            if highest <= high { high } else { short(1.2 * highest) },
        ];
        (wider != self.spectrum).then_some(wider)
    }

    /// The poles in actions and in forces.
    pub fn poles(&self) -> [usize; 2] {
        [self.action.poles.len(), self.force.poles.len()]
    }

    /// The relative error of `R` in actions.
    pub fn error(&self) -> f64 {
        self.action.error
    }

    /// The solutions for all shifts, whose iterations are counted.
    fn solve(
        &self,
        schur: &Schur<f64>,
        shifts: &[f64],
        solver: Solver,
        source: &Field<f64>,
    ) -> Result<Vec<Field<f64>>> {
        let (solutions, report) = multi_shift_cg(schur, shifts, solver.goal, source)?;
        self.effort.update(|effort| effort.with(&report));
        Ok(solutions)
    }

    fn phi(&self) -> &Field<f64> {
        self.phi.as_ref().expect("a term is refreshed before it is used")
    }
}

impl Term for Rational {
    fn refresh(&mut self, background: &mut Background, random: Random) -> Result<f64> {
        self.measured = self.measure_spectrum(background, random)?;
        if let Some(wider) = self.widened(self.measured) {
            let [lowest, highest] = self.measured;
            return Err(Error::Failed(format!(
                "the even-odd operator has singular values from {lowest:.4} to {highest:.4}, outside the quark's \
                 spectrum = {:?}; set that to {wider:?}, and run again",
                self.spectrum
            )));
        }
        let (u, inverter) = background.with_quark(&self.quark)?;
        let operators = &inverter.operators;

        // With Q = γ₅D̂, and μ² and ν² the poles and zeros, φ = Π (Q + iμ)/(Q + iν) η has the
        // action |η|². That product is 1 + Σ iσ (Q - iν)/(Q² + ν²).
        let (schur, eta) = (
            Schur::new(&operators.double, System::PLAIN),
            gaussian_spinor(u.layout(), &u.boundary, Sites::Even, random),
        );
        let Zolotarev { zeros, poles, .. } = &self.action;
        let [nu, mu] = [zeros, poles]
            .map(|squares| squares.iter().map(|square| square.sqrt()).collect::<Vec<_>>());
        let (sigma, solutions) =
            (residues(&mu, &nu), self.solve(&schur, zeros, self.solvers.action, &eta)?);
        let terms = |weight: &dyn Fn(usize) -> C64| {
            (0..nu.len()).map(weight).zip(&solutions).collect::<Vec<_>>()
        };
        let (mut sum, mut phi) = (eta.zero_like(), eta.zero_like());
        sum.combine(ONE, &terms(&|k| C64::new(0.0, sigma[k])));
        schur.apply(&mut phi, &sum);
        phi.update_sites(Sites::Even, |_, psi| psi[12..].iter_mut().for_each(|x| *x = -*x));
        phi.combine(ONE, &[terms(&|k| (sigma[k] * nu[k]).into()), vec![(ONE, &eta)]].concat());
        self.phi = Some(phi);
        Ok(eta.norm2() - operators.log_odd_determinant)
    }

    fn action(&mut self, background: &mut Background) -> Result<f64> {
        let (operators, phi, rational) =
            (&background.with_quark(&self.quark)?.1.operators, self.phi(), &self.action);
        let (schur, mut image) = (Schur::new(&operators.double, System::PLAIN), phi.zero_like());
        let solutions = self.solve(&schur, &rational.poles, self.solvers.action, phi)?;
        let mut action = phi.norm2() - operators.log_odd_determinant;
        for ((x, rho), pole) in
            solutions.iter().zip(residues(&rational.zeros, &rational.poles)).zip(&rational.poles)
        {
            // The form of φ†x that is stationary at the solution.
            action +=
                rho * (2.0 * phi.dot(x).re - schur.apply_norm2(&mut image, x) - pole * x.norm2());
        }
        Ok(action)
    }

    fn add_force(
        &mut self,
        background: &mut Background,
        scale: f64,
        force: &mut AlgebraField,
    ) -> Result<()> {
        let ((u, inverter), phi, rational) =
            (background.with_quark(&self.quark)?, self.phi(), &self.force);
        let (schur, mut image) =
            (Schur::new(&inverter.operators.double, System::PLAIN), phi.zero_like());
        let solutions = self.solve(&schur, &rational.poles, self.solvers.force, phi)?;
        // The two approximations are R times different constants.
        let middle = self.spectrum[0] * self.spectrum[1];
        let matched = scale * self.action.at(middle) / rational.at(middle);
        let mut force = QuarkForce::new(u, &inverter.operators.double, force);
        for (x, rho) in solutions.iter().zip(residues(&rational.zeros, &rational.poles)) {
            schur.apply(&mut image, x);
            force.add_even_odd(-2.0 * matched * rho, &image, x);
        }
        force.add_odd_determinant(-scale);
        force.finish();
        Ok(())
    }

    fn effort(&self) -> Effort {
        self.effort.get()
    }

    fn notes(&self) -> Vec<f64> {
        self.measured.into()
    }
}
