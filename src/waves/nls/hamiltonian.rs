//! An [`Equation`] on a grid, as `K + W` with the kinetic part `K = -(ε²/2) Δ - Ω L_z` and the local
//! part `W`. All methods that take arrays are collective.

use super::equation::{Equation, OTHER_RHO, PHI};
use super::poisson::Poisson;
use crate::implicit::Implicit;
use halocline_diagnostics::{Error, Result};
use halocline_formula::{Formula, Values};
use halocline_linalg::{C64, Vector};
use halocline_sampling::sampler::{Range, Sampler, checked, sampled};
use halocline_spectral::{Array, Differences, Grid, Laplacian, Line, Stage};
use std::borrow::Cow;
use std::sync::Arc;

pub(super) struct Hamiltonian {
    pub grid: Arc<Grid>,
    pub equation: Equation,
    pub laplacian: Laplacian,
    poisson: Option<Poisson>,
    energy: Sampler,
}

/// What the inputs of a local formula stand for.
#[derive(Clone, Copy)]
pub(super) struct Locals<'a> {
    pub psi: &'a Array,
    pub other: &'a Array,
    pub phi: Option<&'a Array<f64>>,
}

impl<'a> Locals<'a> {
    pub fn new(psi: &'a Array, phi: Option<&'a Array<f64>>) -> Self {
        Self { psi, other: psi, phi }
    }

    fn load(&self, row: Line, input: usize, values: &mut Values) {
        match (input, self.phi) {
            (PHI, Some(phi)) => values.set_real(phi.row(row)),
            _ => values.set_density(
                self.psi.grid.machine.level,
                [if input == OTHER_RHO { self.other } else { self.psi }.row(row)],
            ),
        }
    }

    pub fn array(&self, sampler: &Sampler, time: f64) -> Array {
        sampler.array(time, |row, input, values| self.load(row, input, values))
    }
}

impl Hamiltonian {
    pub fn new(grid: &Arc<Grid>, equation: &Equation, differences: Differences) -> Result<Self> {
        let stretches =
            equation.layer.as_ref().map(|layer| layer.stretches(&grid.axes)).unwrap_or_default();
        let poisson = equation.charges.as_ref().map(|charges| {
            Poisson::new(grid, charges, differences, stretches.each_ref().map(Option::is_some))
        });
        let mut laplacian =
            Laplacian::new(grid, differences, stretches).with_winding(equation.winding);
        if equation.rim.value() != Some(0.0.into()) {
            let at = |&angle: &f64| {
                equation
                    .rim
                    .substituted(|input| Some(Formula::constant([grid.axes[0].to, angle][input])))
                    .value()
                    .filter(|z| z.is_finite())
            };
            let values = grid.nodes[1].iter().map(at).collect::<Option<_>>();
            laplacian = laplacian.with_rim(
                values.ok_or_else(|| Error::Input("model.rim: it is not finite".to_owned()))?,
            );
        }
        Ok(Self {
            grid: grid.clone(),
            equation: equation.clone(),
            laplacian,
            poisson,
            energy: Sampler::new(grid, &equation.local_energy()),
        })
    }

    /// Refuses formulas whose values on this field at time zero are not finite, or not in range.
    pub fn check(&self, psi: &Array, range: Range) -> Result<()> {
        let Equation { potential, nonlinearity, charges, .. } = &self.equation;
        sampled(&self.grid, ("model.potential", potential), range, 0.0)?;
        charges.iter().try_for_each(|charges| {
            sampled(&self.grid, ("model.background", &charges.background), Range::Real, 0.0)
                .map(drop)
        })?;
        checked(
            "model.nonlinearity",
            range,
            Locals::new(psi, None).array(&Sampler::new(&self.grid, nonlinearity), 0.0),
        )
        .map(drop)
    }

    /// The factor of `-Δ`.
    pub fn stiffness(&self) -> f64 {
        self.equation.epsilon.powi(2) / 2.0
    }

    /// `φ`, if there is one.
    pub fn electric(&self, psi: &Array, time: f64) -> Option<Array<f64>> {
        self.poisson.as_ref().map(|poisson| poisson.potential(psi, time))
    }

    /// `ψ` or `φ`, by its number.
    pub fn field<'a>(&self, psi: &'a Array, number: usize, time: f64) -> Cow<'a, Array> {
        (number > 0)
            .then(|| self.electric(psi, time))
            .flatten()
            .map_or(Cow::Borrowed(psi), |phi| Cow::Owned(phi.map(C64::from)))
    }

    /// The two terms of `-Ω L_z x = iεΩ (x ∂_y - y ∂_x) x`.
    fn turning<'a>(&'a self, x: &'a Array, rotation: f64) -> impl Iterator<Item = Array> {
        let factor = C64::I * self.equation.epsilon * rotation;
        (0..2).filter(move |_| rotation != 0.0).map(move |axis| {
            x.swept(&[Stage::on_each(axis, |line, values| {
                let lever = self.grid.nodes[1 - axis][line.index[1 - axis]] * [-1.0, 1.0][axis];
                self.laplacian.differentiators[axis].apply(1, values);
                values.iter_mut().for_each(|z| *z *= factor * lever);
            })])
        })
    }

    /// `K x` at time zero; without the rim for a difference of two fields.
    pub fn kinetic(&self, with_rim: bool, x: &Array) -> Array {
        self.kinetic_at(self.equation.rotation, with_rim, x)
    }

    fn kinetic_at(&self, rotation: f64, with_rim: bool, x: &Array) -> Array {
        let mut image = self.laplacian.applied(with_rim, x);
        image.combine((-self.stiffness()).into(), &[]);
        self.turning(x, rotation).for_each(|term| image.add(1.0, &term));
        image
    }

    pub fn energy(&self, psi: &Array, time: f64) -> f64 {
        let (grid, phi) = (&*self.grid, self.electric(psi, time));
        let locals = Locals::new(psi, phi.as_ref());
        // Where the field vanishes, so does `ρ f(ρ)` for a logarithm too.
        let [local] = grid.sums(|row| {
            self.energy.on_row(
                row,
                time,
                |input, values| locals.load(row, input, values),
                |values| {
                    [grid.row_integral(
                        row,
                        values.re.iter().zip(psi.row(row)).map(|(&value, z)| {
                            if value.is_nan() && z.norm_sqr() < 1e-250 { 0.0 } else { value }
                        }),
                    )]
                },
            )
        });
        drop(phi);
        local
            + self.stiffness() * self.laplacian.gradient_norm2(psi)
            + self
                .turning(psi, self.equation.rotation_at(time))
                .map(|term| psi.dot(&term).re)
                .sum::<f64>()
    }

    /// See [`Implicit::solve`].
    pub fn solve(
        &self,
        a: C64,
        b: &Array,
        x: Array,
        local: impl Fn(&Array) -> Array,
    ) -> Result<Array> {
        self.solve_at(0.0, a, b, x, local)
    }

    /// The same with the rotation of some time.
    pub fn solve_at(
        &self,
        time: f64,
        a: C64,
        b: &Array,
        x: Array,
        local: impl Fn(&Array) -> Array,
    ) -> Result<Array> {
        let rotation = self.equation.rotation_at(time);
        let kinetic = |with_rim: bool, x: &Array| self.kinetic_at(rotation, with_rim, x);
        Implicit { laplacian: &self.laplacian, stiffness: self.stiffness(), kinetic: &kinetic }
            .solve(a, b, x, local)
    }
}
