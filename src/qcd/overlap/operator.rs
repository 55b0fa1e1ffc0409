//! The Neuberger operator `D = (1 + V) / ā` with `V = γ₅ sign Q`, equation (3.4), to an accuracy that
//! each application chooses. All methods that take fields are collective.

use super::kernel::Kernel;
use super::projectors::Projectors;
use super::weyl::{Chirality, noise, reflected};
use crate::dirac::Dirac;
use crate::gauge::GaugeField;
use halocline_diagnostics::{Error, Result};
use halocline_kernels::Real;
use halocline_kernels::components::SPINOR;
use halocline_lattice::{Field, Layout};
use halocline_linalg::{Adjustable, Minmax, ONE, Vector, ZERO, project_out};
use halocline_run::Stop;
use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

/// The rounding error for each degree of the polynomial, in single and in double precision. Section
/// 5.3 has five times as much for its recursion in `X²`; the tests hold this one to its figure.
const ROUNDING: [f64; 2] = [1e-7, 1e-15];
/// The roughest polynomial has at most the error 2 to the minus this.
const ROUGHEST: i32 = 5;

#[derive(Clone, Copy, Debug)]
pub struct Approximation {
    pub s: f64,
    /// The bound on the error of `sign Q` at its best.
    pub accuracy: f64,
    /// The most modes of `Q` that are treated exactly.
    pub kernel_modes: usize,
    /// Whether rougher polynomials are used where they will do.
    pub adapted_precision: bool,
    /// Whether single precision is.
    pub single_precision: bool,
}

/// One way to apply the sign function.
struct Grade {
    polynomial: Rc<Minmax>,
    single: bool,
    /// On the norm of its error.
    bound: f64,
}

pub struct Neuberger {
    settings: Approximation,
    kernel: Kernel,
    pub(super) projectors: Projectors,
    single_modes: Vec<Field<f32>>,
    pub best: Rc<Minmax>,
    /// The polynomials that have been needed, by minus the binary logarithm of their error.
    rougher: RefCell<BTreeMap<i32, Rc<Minmax>>>,
    /// Of `Q` within polynomials, in single and in double precision.
    pub applications: Cell<[usize; 2]>,
}

impl Neuberger {
    /// Collective.
    pub fn new(u: &GaugeField, settings: Approximation, stop: &Stop) -> Result<Self> {
        let kernel = Kernel::new(u, settings.s)?;
        let projectors = Projectors::new(&kernel, settings.kernel_modes, settings.accuracy, stop)?;
        let refuse = |cause| Error::Failed(format!("{cause}; raise accuracy or kernel_modes"));
        let (epsilon, room) =
            ((projectors.rest / kernel.norm).powi(2), settings.accuracy - projectors.error);
        // A polynomial is refused unless its error exceeds that of rounding.
        let best = Minmax::within(epsilon, room / 2.0).map_err(refuse)?;
        let single = projectors.vectors.iter().filter(|_| settings.single_precision);
        let operator = Self {
            single_modes: single.map(|mode| mode.converted(&u.lattice.single)).collect(),
            settings,
            kernel,
            projectors,
            best: best.into(),
            rougher: RefCell::default(),
            applications: Cell::default(),
        };
        // A mode that the projectors had missed would spoil the unitarity of `V`.
        let eta = noise(u.layout(), SPINOR, "unitarity", 0);
        let defect = ((operator.unitary(0.0, &eta).norm2() / eta.norm2()).sqrt() - 1.0).abs();
        if defect <= operator.bound(0.0) {
            return Ok(operator);
        }
        Err(refuse(format!("the sign function is off by {defect:.1e}, beyond its bound")))
    }

    pub fn layout(&self) -> &Arc<Layout> {
        &self.kernel.operators.double.layout
    }

    /// `ā`.
    pub fn spacing(&self) -> f64 {
        1.0 / (1.0 + self.settings.s)
    }

    /// The cheapest way that keeps within an error, or else the best.
    fn grade(&self, error: f64) -> Grade {
        let graded = |single: bool| {
            // Part of the error is left for rounding.
            let level = (-(error * if single { 0.75 } else { 0.9 } - self.projectors.error)
                .max(1e-30)
                .log2())
            .ceil() as i32;
            let polynomial = self.polynomial(level.max(ROUGHEST));
            let rounding = ROUNDING[usize::from(!single)] * polynomial.degree() as f64;
            Grade { bound: polynomial.error + self.projectors.error + rounding, polynomial, single }
        };
        let may_be_single = self.settings.single_precision && error > ROUNDING[0];
        may_be_single
            .then(|| graded(true))
            .filter(|grade| grade.bound <= error)
            .unwrap_or_else(|| graded(false))
    }

    fn polynomial(&self, level: i32) -> Rc<Minmax> {
        let (error, epsilon) =
            (0.5f64.powi(level), (self.projectors.rest / self.kernel.norm).powi(2));
        if !self.settings.adapted_precision || error < 4.0 * self.best.error {
            return self.best.clone();
        }
        let build = || Minmax::within(epsilon, error).map_or_else(|_| self.best.clone(), Rc::new);
        self.rougher.borrow_mut().entry(level).or_insert_with(build).clone()
    }

    /// What is achieved of the sign function when this error is asked for; 0 asks for the best.
    pub fn bound(&self, error: f64) -> f64 {
        self.grade(error).bound
    }

    /// The adjoint of (5.8), which has the same bound and needs fewer scalar products.
    fn unitary_in<T: Real>(
        &self,
        (dirac, modes): (&Dirac<T>, &[Field<T>]),
        grade: &Grade,
        mut x: Field<T>,
    ) -> Field<T> {
        let overlaps = project_out(&mut x, modes).0;
        let mut image = self.kernel.series(dirac, &grade.polynomial.series, &x);
        let signed = overlaps.iter().zip(&self.projectors.values).map(|(z, nu)| z * nu.signum());
        x.combine(ZERO, &signed.zip(modes).collect::<Vec<_>>());
        image.add(1.0, &reflected(x));
        let mut applications = self.applications.get();
        applications[usize::from(!grade.single)] += grade.polynomial.series.degree();
        self.applications.set(applications);
        image
    }

    /// `V x`, for a Dirac field or for a Weyl field, and then within that chirality.
    fn unitary_on(&self, error: f64, chirality: Option<Chirality>, x: &Field<f64>) -> Field<f64> {
        fn through<T: Real>(
            chirality: Option<Chirality>,
            x: Field<T>,
            map: impl Fn(Field<T>) -> Field<T>,
        ) -> Field<T> {
            match chirality {
                Some(chirality) => chirality.part(&map(chirality.embed(&x))),
                None => map(x),
            }
        }
        let (grade, operators) = (self.grade(error), &self.kernel.operators);
        if grade.single {
            let single = (&operators.single, &self.single_modes[..]);
            through(chirality, x.converted(&operators.single.layout), |x| {
                self.unitary_in(single, &grade, x)
            })
            .converted(&x.layout)
        } else {
            through(chirality, x.clone(), |x| {
                self.unitary_in((&operators.double, &self.projectors.vectors), &grade, x)
            })
        }
    }

    /// `V x`.
    pub fn unitary(&self, error: f64, x: &Field<f64>) -> Field<f64> {
        self.unitary_on(error, None, x)
    }

    /// `D_m x` of (3.3), at the best accuracy.
    pub fn massive(&self, mass: f64, x: &Field<f64>) -> Field<f64> {
        let (factor, mut image) = (1.0 / self.spacing() - mass / 2.0, self.unitary(0.0, x));
        image.combine(factor.into(), &[((factor + mass).into(), x)]);
        image
    }

    /// `D_m† x` for a Weyl field.
    pub(super) fn massive_adjoint(
        &self,
        mass: f64,
        chirality: Chirality,
        x: &Field<f64>,
    ) -> Field<f64> {
        let mut image = reflected(self.massive(mass, &chirality.embed(x)));
        image.combine(chirality.sign() * ONE, &[]);
        image
    }

    /// The bound (5.9) on the error of `D_m`, with that of rounding.
    pub fn error_bound(&self, mass: f64) -> f64 {
        (1.0 / self.spacing() - mass / 2.0) * self.bound(0.0)
    }

    pub(super) fn sector(&self, chirality: Chirality) -> Sector<'_> {
        Sector { operator: self, chirality }
    }
}

/// `D†D = 2 P D P / ā` on the Weyl fields of one chirality, equations (6.1) and (9.11).
#[derive(Clone, Copy)]
pub(super) struct Sector<'a> {
    operator: &'a Neuberger,
    chirality: Chirality,
}

impl Sector<'_> {
    fn factor(&self) -> f64 {
        2.0 / self.operator.spacing().powi(2)
    }
}

impl Adjustable for Sector<'_> {
    type Vector = Field<f64>;

    /// (9.12).
    fn bound(&self, error: f64) -> f64 {
        self.factor() * self.operator.bound(error / self.factor())
    }

    fn apply(&self, error: f64, x: &Field<f64>) -> Field<f64> {
        let mut image = self.operator.unitary_on(error / self.factor(), Some(self.chirality), x);
        image.combine(self.factor().into(), &[(self.factor().into(), x)]);
        image
    }
}
