//! The normal equations of the Dirac equation, a Hermitian positive definite system, in each
//! discretisation.
//!
//! Algorithm 2 of the paper gives the left-handed component the conjugate phase. Both must take the
//! same one, or the solution does not converge under refinement.

use super::dense::{Direct, eigenvalues, whole};
use super::differences::FiniteDifferences;
use super::elements::{load, normal_block};
use super::gauge::Potential;
use super::plane::{Plane, Spinor};
use super::relaxation::Matrix;
use halocline_diagnostics::Result;
use halocline_linalg::{C64, Operator};
use halocline_spectral::Array;
use nalgebra::DMatrix;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Discretisation {
    /// Least-squares finite elements with the gauge fixed, algorithm 2 of the paper.
    Covariant,
    /// Least-squares finite elements on the potential as it is, algorithm 1.
    LeastSquares,
    Wilson,
    Naive,
}

enum Form {
    /// `phases` is the gauge transformation `Ω_q`, if the potential has been reduced to its part `A₀`.
    Elements {
        potential: Potential,
        mass: f64,
        phases: Option<Array>,
    },
    FiniteDifferences(FiniteDifferences),
}

pub(super) struct NormalEquations {
    plane: Plane,
    form: Form,
    /// The uncoupled blocks of the matrix. Elements have one for each component, differences one for both.
    pub blocks: Vec<Matrix>,
}

impl Discretisation {
    pub fn blocks(self) -> usize {
        if matches!(self, Self::Wilson | Self::Naive) { 1 } else { 2 }
    }

    /// The complex numbers on a site that its matrices and the vectors of a solve take.
    pub fn numbers_per_site(self) -> f64 {
        if self.blocks() == 1 { 76.0 } else { 56.0 }
    }
}

fn rotate(field: &mut Array, phases: &Array, is_inverse: bool) {
    field.update(|row, values| {
        values
            .iter_mut()
            .zip(phases.row(row))
            .for_each(|(z, phase)| *z *= if is_inverse { phase.conj() } else { *phase })
    });
}

impl NormalEquations {
    pub fn new(
        plane: &Plane,
        discretisation: Discretisation,
        potential: &Potential,
        mass: f64,
    ) -> Result<Self> {
        if discretisation.blocks() == 1 {
            let differences = FiniteDifferences::new(
                &plane.with(plane.size, 2),
                potential,
                mass,
                f64::from(discretisation == Discretisation::Wilson),
            );
            return Ok(Self {
                plane: plane.clone(),
                blocks: vec![Matrix::new(differences.normal())?],
                form: Form::FiniteDifferences(differences),
            });
        }
        let mut potential = potential.clone();
        let phases = (discretisation == Discretisation::Covariant)
            .then(|| potential.remove_gradient(plane).map(|q| C64::cis(q.re)));
        let blocks = (0..2)
            .map(|component| Matrix::new(normal_block(plane, &potential, mass, component)))
            .collect::<Result<_>>()?;
        Ok(Self { plane: plane.clone(), blocks, form: Form::Elements { potential, mass, phases } })
    }

    /// `𝔾 Ω_q* f`, or `D† f`.
    pub fn right_side(&self, mut source: Spinor) -> Vec<Array> {
        match &self.form {
            Form::FiniteDifferences(differences) => {
                vec![differences.adjoint(self.blocks[0].stencil.plane.joined(&source))]
            }
            Form::Elements { potential, mass, phases } => {
                phases.iter().for_each(|phases| {
                    source.iter_mut().for_each(|part| rotate(part, phases, true))
                });
                load(&self.plane, potential, *mass, &source)
            }
        }
    }

    /// The operator of the equation that was posed, if this system is its normal form.
    pub fn differences(&self) -> Option<&FiniteDifferences> {
        if let Form::FiniteDifferences(differences) = &self.form { Some(differences) } else { None }
    }

    /// For the elements, a bound on the eigenvalues of this system from below: the square of the mass,
    /// times the lowest eigenvalue of the matrix of overlaps.
    pub fn lowest_by_mass(&self) -> f64 {
        if let Form::Elements { mass, .. } = self.form {
            (mass * self.plane.spacing / 3.0).powi(2)
        } else {
            0.0
        }
    }

    /// The components of a vector of the system.
    pub fn components(&self, x: &[Array]) -> Spinor {
        [0, 1].map(|k| self.plane.part(&x[k % x.len()], k / x.len()))
    }

    /// `ψ` from the solution of the system.
    pub fn wave_function(&self, x: &[Array]) -> Spinor {
        let mut psi = self.components(x);
        if let Form::Elements { phases: Some(phases), .. } = &self.form {
            psi.iter_mut().for_each(|part| rotate(part, phases, false));
        }
        psi
    }

    /// The dense matrix that takes `f` to `ψ`, by component, `y` and `x`.
    pub fn propagator(&self) -> Result<DMatrix<C64>> {
        let (plane, size) = (&self.plane, 2 * self.plane.sites());
        let inverses = self
            .blocks
            .iter()
            .map(|block| Direct::new(&block.stencil))
            .collect::<Result<Vec<_>>>()?;
        let column = |number: usize| {
            let unit = [0, 1].map(|k| {
                plane.array(|[x, y], _| {
                    f64::from(k * plane.sites() + y * plane.size[0] + x == number).into()
                })
            });
            let x: Vec<Array> = inverses
                .iter()
                .zip(self.right_side(unit))
                .map(|(inverse, b)| inverse.solve(&b))
                .collect();
            self.wave_function(&x).each_ref().map(whole).concat()
        };
        Ok(DMatrix::from_vec(size, size, (0..size).flat_map(column).collect()))
    }

    /// The eigenvalues of the propagator, on rank 0.
    pub fn spectrum(&self) -> Result<Vec<C64>> {
        let (comm, propagator) = (self.plane.grid.machine.comm, self.propagator()?);
        comm.agree(if comm.is_root() { eigenvalues(propagator) } else { Ok(Vec::new()) })
    }
}

impl Operator for NormalEquations {
    type Vector = Vec<Array>;

    fn zeros(&self) -> Vec<Array> {
        self.blocks.iter().map(|block| block.stencil.plane.zeros()).collect()
    }

    fn apply(&self, out: &mut Vec<Array>, x: &Vec<Array>) {
        self.blocks
            .iter()
            .zip(out)
            .zip(x)
            .for_each(|((block, out), x)| block.stencil.apply(out, x, |_, _| ()));
    }
}
