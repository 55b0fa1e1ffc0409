//! `D_m⁻¹` by chirality, with the zero modes separated: section 7. All methods are collective.
//!
//! `D_m†D_m` commutes with `γ₅`, so a source `η` of one chirality has the solution
//! `P₀η / m + D_m† (D_m†D_m)⁻¹ (1 - P₀) η`. That is (7.3) and (7.7) in one inversion instead of two.
//! It is repeated on the true residual of `D_m` where rounding or the approximation has left one.

use super::operator::Neuberger;
use super::spectrum::Spectrum;
use super::weyl::Chirality;
use halocline_diagnostics::{Error, Result};
use halocline_lattice::Field;
use halocline_linalg::{
    Deflation, Goal, ONE, Operator, Report, Vector, ZERO, combined, extend_basis, project_out,
    rayleigh_ritz, refine,
};
use halocline_run::Stop;

/// The most that one use of (7.8) is asked to gain, and how often it may be used.
const REFINEMENT: (f64, usize) = (1e-10, 4);

/// Rounding errors in the sign function keep residuals from falling much further.
pub const LEAST_TOLERANCE: f64 = 1e-13;

pub(super) struct Propagator<'a> {
    operator: &'a Neuberger,
    /// By chirality.
    modes: [Deflation<Field<f64>>; 2],
    good: Chirality,
    pub goal: Goal,
    /// A bound on the eigenvalues of `D†D` that the inversions see, from below.
    pub gap: f64,
    /// A bound on the distance of each zero mode from the null space, if they are separated.
    pub zero_mode_error: f64,
    /// Of the inversions that refined them.
    pub iterations: usize,
}

/// The solutions of (8.7) for one source at the last mass, by chirality: the guesses for the next.
pub(super) type Guesses = [Option<Field<f64>>; 2];

/// (8.2) in one sector, by (8.11) in the form that keeps small values accurate. Also returns the
/// low modes of the other sector.
fn deflation(
    (operator, chirality): (&Neuberger, Chirality),
    (zero_modes, gap): (Vec<Field<f64>>, f64),
    low_modes: Vec<Field<f64>>,
) -> (Deflation<Field<f64>>, Vec<Field<f64>>) {
    let mut vectors = Vec::new();
    extend_basis(&mut vectors, zero_modes);
    let zeros = vectors.len();
    extend_basis(&mut vectors, low_modes);
    let low = vectors.split_off(zeros);
    let images: Vec<_> = low.iter().map(|e| operator.massive(0.0, &chirality.embed(e))).collect();
    let (values, rotation) = rayleigh_ritz(&images, &images);
    vectors.extend(combined(&low, &rotation));
    let parts =
        |chirality: Chirality| images.iter().map(|image| chirality.part(image)).collect::<Vec<_>>();
    let own = combined(&parts(chirality), &(rotation * (ONE * 2.0 / operator.spacing())));
    (Deflation::new(vectors, (values, own), gap), parts(chirality.opposite()))
}

/// `(1 - P₀) D_m`.
struct Massive<'a>(&'a Propagator<'a>, f64);

impl Operator for Massive<'_> {
    type Vector = Field<f64>;

    fn zeros(&self) -> Field<f64> {
        Field::zeros(
            self.0.operator.layout(),
            halocline_lattice::Sites::All,
            halocline_kernels::components::SPINOR,
        )
    }

    fn apply(&self, out: &mut Field<f64>, x: &Field<f64>) {
        *out = self.0.operator.massive(self.1, x);
        out.add(-1.0, &self.0.zero_part(out));
    }
}

impl<'a> Propagator<'a> {
    /// Preconditioned by `low_modes` in each sector. Zero modes are separated in the sectors of
    /// `separated`.
    pub fn new(
        (operator, spectrum): (&'a Neuberger, &mut Spectrum),
        (low_modes, separated): (usize, &[Chirality]),
        goal: Goal,
        stop: &Stop,
    ) -> Result<Self> {
        let (good, low) = (spectrum.good(), spectrum.low_modes(low_modes)?);
        let zero_modes = |chirality: Chirality| spectrum.zero_modes[chirality as usize].clone();
        let (first, partners) =
            deflation((operator, good), (zero_modes(good), spectrum.gap), low.clone());
        // Until its own zero modes are refined, they are all that the other sector needs.
        let second = deflation(
            (operator, good.opposite()),
            (zero_modes(good.opposite()), spectrum.gap),
            Vec::new(),
        )
        .0;
        let mut modes = [first, second];
        modes.swap(0, good as usize);
        let is_inverted = |&chirality: &Chirality| {
            !zero_modes(chirality).is_empty() && !separated.contains(&chirality)
        };
        // The left-handed propagator, which separates one sector alone, inverts in no other.
        let gap = if separated.is_empty() && Chirality::BOTH.iter().any(is_inverted) {
            0.0
        } else {
            spectrum.gap
        };
        let mut this =
            Self { operator, modes, good, goal, gap, zero_mode_error: 0.0, iterations: 0 };
        for (chirality, low) in [(good.opposite(), partners), (good, low)] {
            let mut refined = Vec::new();
            for chi in zero_modes(chirality).into_iter().filter(|_| separated.contains(&chirality))
            {
                stop.check(operator.layout().machine.comm)?;
                refined.push(this.refined(chirality, chi, spectrum.gap.sqrt())?);
            }
            if chirality != good || !spectrum.zero_modes[good as usize].is_empty() {
                let gap = if refined.len() < spectrum.zero_modes[chirality as usize].len() {
                    0.0
                } else {
                    spectrum.gap
                };
                this.modes[chirality as usize] =
                    deflation((operator, chirality), (refined, gap), low).0;
            }
        }
        Ok(this)
    }

    /// `(D_m†D_m)⁻¹ b` in a sector, apart from its zero modes.
    fn normal(
        &self,
        (chirality, mass): (Chirality, f64),
        goal: Goal,
        phi: &mut Option<Field<f64>>,
        b: &Field<f64>,
    ) -> Result<(Field<f64>, Report)> {
        let form = [1.0 - (self.operator.spacing() * mass / 2.0).powi(2), mass * mass];
        let phi = phi.get_or_insert_with(|| b.zero_like());
        self.modes[chirality as usize].solve((&self.operator.sector(chirality), form), goal, phi, b)
    }

    /// An approximate zero mode after (7.8). `lowest` bounds the non-zero `|λ|` of `D` from below.
    fn refined(
        &mut self,
        chirality: Chirality,
        mut chi: Field<f64>,
        lowest: f64,
    ) -> Result<Field<f64>> {
        let (operator, other, omega) =
            (self.operator, chirality.opposite(), self.operator.error_bound(0.0));
        let (wanted, mut error) = ((self.goal.tolerance * lowest).max(2.0 * omega), f64::NAN);
        for _ in 0..=REFINEMENT.1 {
            chi.combine(chi.norm2().sqrt().recip().into(), &[]);
            let image = operator.massive_adjoint(0.0, chirality, &chi);
            error = image.norm2().sqrt();
            if error <= wanted {
                self.zero_mode_error = self.zero_mode_error.max((error + omega) / lowest);
                return Ok(chi);
            }
            let goal = Goal {
                tolerance: (0.3 * wanted / error * lowest.min(1.0)).max(REFINEMENT.0),
                ..self.goal
            };
            let (y, report) = self.normal((other, 0.0), goal, &mut None, &other.part(&image))?;
            self.iterations += report.iterations();
            let back = chirality.part(&operator.massive(0.0, &other.embed(&y)));
            chi.combine(
                ONE,
                &[((-operator.spacing() / 2.0).into(), &chirality.part(&image)), (-ONE, &back)],
            );
        }
        Err(Error::Failed(format!(
            "a zero mode stays at |Dχ| = {error:.1e}, so it may be a tiny eigenvalue instead; lower accuracy"
        )))
    }

    /// `P₀ x` for the zero modes that are separated.
    fn zero_part(&self, x: &Field<f64>) -> Field<f64> {
        let mut sum = x.zero_like();
        for (chirality, modes) in
            Chirality::BOTH.into_iter().zip(self.modes.iter().map(Deflation::zero_modes))
        {
            if !modes.is_empty() {
                let mut part = chirality.part(x);
                let overlaps = project_out(&mut part, modes).0;
                part.combine(ZERO, &overlaps.into_iter().zip(modes).collect::<Vec<_>>());
                sum.add(1.0, &chirality.embed(&part));
            }
        }
        sum
    }

    /// `D_m⁻¹ η`. The residual is that of the part without the zero modes.
    pub fn full(
        &self,
        mass: f64,
        guesses: &mut Guesses,
        eta: &Field<f64>,
    ) -> Result<(Field<f64>, Report)> {
        let (zero_part, mut source, mut psi) = (self.zero_part(eta), eta.clone(), eta.zero_like());
        source.add(-1.0, &zero_part);
        let mut is_first = true;
        let report = refine(
            ("the overlap solver", self.goal),
            &Massive(self, mass),
            &mut psi,
            &source,
            |step| {
                let mut trace = Vec::new();
                for chirality in Chirality::BOTH {
                    let b = chirality.part(step.residual);
                    let share = b.norm2().sqrt() / step.norm;
                    let goal = Goal { tolerance: 0.7 * step.goal.tolerance / share, ..step.goal };
                    if goal.tolerance < 1.0 {
                        let guess =
                            if is_first { &mut guesses[chirality as usize] } else { &mut None };
                        let (x, report) = self.normal((chirality, mass), goal, guess, &b)?;
                        step.solution.add(1.0, &self.operator.massive_adjoint(mass, chirality, &x));
                        trace.extend(report.trace.iter().map(|residual| share * residual));
                    }
                }
                is_first = false;
                Ok(trace)
            },
        )?;
        // `D_m†` has put back a little of the zero modes, which the residual does not see.
        psi.combine(ONE, &[(mass.recip().into(), &zero_part), (-ONE, &self.zero_part(&psi))]);
        Ok((psi, report))
    }

    /// The part of `D_m⁻¹ η` whose chirality is opposite to that of the source, by (7.9) or (7.10).
    /// The inversion is in the good sector either way. The reported residual is one of `D_m ψ = η`
    /// that would allow the same error.
    pub fn left_handed(
        &self,
        mass: f64,
        guesses: &mut Guesses,
        (chirality, eta): (Chirality, &Field<f64>),
    ) -> Result<(Field<f64>, Report)> {
        let (good, eta) = (self.good, chirality.part(eta));
        let across = |from: Chirality, x: &Field<f64>| {
            from.opposite().part(&self.operator.massive_adjoint(mass, from, x))
        };
        let (source2, b) =
            (eta.norm2(), if chirality == good { eta } else { across(chirality, &eta) });
        // With `D_m†` before the inversion, nothing damps the error of the lowest modes after it.
        let excess = match chirality == good {
            true => 1.0,
            false => (b.norm2() / source2 / (self.gap + mass * mass)).sqrt().max(1.0),
        };
        let goal =
            Goal { tolerance: (self.goal.tolerance / excess).max(LEAST_TOLERANCE), ..self.goal };
        let (x, mut report) = self.normal((good, mass), goal, &mut guesses[good as usize], &b)?;
        report.residual *= excess;
        Ok((
            chirality.opposite().embed(&if chirality == good { across(good, &x) } else { x }),
            report,
        ))
    }
}
