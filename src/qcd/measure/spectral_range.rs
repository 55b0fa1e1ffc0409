//! The smallest and the largest singular value of each quark's even-odd operator `D̂`, from which the range
//! of a rational function and the mass of a regulator are chosen.

use super::record::SingularValues;
use crate::dirac::{EvenOddForm, NamedQuark, Quark};
use crate::fermion::Fermion;
use crate::gauge::GaugeField;
use crate::solver::{Method, Propagator, Solver};
use halocline_diagnostics::{Error, Result};
use halocline_lattice::{Random, Sites};
use halocline_linalg::{Goal, singular_range};

pub struct SpectralRange {
    pub quarks: Vec<NamedQuark>,
    /// Of the Lanczos iteration.
    pub goal: Goal,
}

impl SpectralRange {
    /// The iteration has fewer vectors than CG.
    pub fn bytes_per_site(&self) -> f64 {
        let cg = Solver::new(Method::Cg, self.goal);
        self.quarks
            .iter()
            .map(|named| Propagator::bytes_per_site(&named.quark, &cg, 0))
            .fold(0.0, f64::max)
    }

    /// The values, and the iterations that they took. Collective.
    pub fn measure(
        &self,
        u: &GaugeField,
        quark: &Quark,
        random: Random,
    ) -> Result<(SingularValues, usize)> {
        let action = Fermion::new(u, quark)?.action;
        let start = action.gaussian(Sites::Even, random.purpose("spectral range", 0));
        let found = singular_range(&action.even_odd(EvenOddForm::PLAIN), start, self.goal);
        if !found.has_settled {
            return Err(Error::Failed(format!(
                "the spectral range has not settled in {} iterations; raise measure.spectral_range.max_iterations",
                found.iterations
            )));
        }
        let [lowest, highest] = found.ends;
        Ok((SingularValues { lowest, highest }, found.iterations))
    }
}
