//! Stationary states: the minimum of the energy at a given mass, perhaps among odd fields or those
//! of one winding number (section 1.9).
//!
//! `descent` and `flows` lower the energy. `search` leads them from the `starts` to a state that
//! `curvature` finds to be a minimum, or to the reason, from `existence`, why there is none.

mod convergence;
mod curvature;
mod descent;
mod existence;
mod flows;
mod preconditioner;
mod search;
mod settings;
mod starts;
mod state;
mod symmetry;
mod task;

pub(crate) use settings::{Method, Relaxation};
pub(crate) use task::GroundState;

use super::hamiltonian::{Hamiltonian, Locals};
use crate::implicit::weighted;
use crate::quantities::{Quantities, Quantity};
use halocline_linalg::{ONE, Vector, ZERO};
use halocline_sampling::sampler::Sampler;
use halocline_spectral::{Array, Axis, Flow, Grid, Line};
use serde::{Deserialize, Serialize};

/// A [`Relaxation`] on a grid. All methods are collective.
pub(super) struct Minimiser {
    settings: Relaxation,
    hamiltonian: Hamiltonian,
    local: Sampler,
    /// For the splitting flow: `W` at zero density, and the free motion.
    splitting: Option<(Sampler, Flow)>,
}

/// How far a field is from being stationary. All three are energies.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Residual {
    /// `‖Hφ - μφ‖ / ‖φ‖`.
    norm: f64,
    /// What it is held against: the sum of the kinetic energy for each unit of mass, the mean deviation
    /// of `W` from its mean, and the kinetic energy of the longest wave in the box. A constant that
    /// is added to the potential does not change it.
    scale: f64,
    /// What rounding alone leaves of it.
    rounding: f64,
}

/// The terms of the stationary equation `(K + W) φ = μ φ` for a field.
struct Terms {
    /// `Kφ`.
    kinetic: Array,
    /// `W`, and its mean over the density.
    local: Array,
    mean_local: f64,
    /// The mean of `ρ ∂W/∂ρ`, if that is positive.
    repulsion: f64,
    chemical_potential: f64,
    /// `Hφ - μφ`, without its even parts if the field is kept odd.
    gradient: Array,
    residual: Residual,
}

/// `a x + b y`.
fn mixed([a, b]: [f64; 2], [x, y]: [&Array; 2]) -> Array {
    let mut sum = x.zero_like();
    sum.combine(ZERO, &[(a.into(), x), (b.into(), y)]);
    sum
}

/// The axes that are lengths and have more than one node, with their numbers.
fn extended(grid: &Grid) -> impl Iterator<Item = (usize, &Axis)> + Clone {
    grid.axes.iter().enumerate().filter(|(_, axis)| axis.points > 1 && !axis.is_angle)
}

/// The coordinates of a node of a row.
fn coordinates(grid: &Grid, row: Line, j: usize) -> [f64; 3] {
    [grid.nodes[0][j], grid.nodes[1][row.index[1]], grid.nodes[2][row.index[2]]]
}

/// The coordinates of the node at which a value is largest; of several, the one nearest to the middle.
fn place_of_largest(grid: &Grid, value: impl Fn(Line, usize) -> f64 + Sync) -> [f64; 3] {
    let ([nx, ny, _], value) = (grid.axes.map(|axis| axis.len()), &value);
    let largest = |of: &(dyn Fn(Line, usize) -> f64 + Sync)| {
        grid.maximum(|row| (0..nx).map(move |j| of(row, j)))
    };
    let peak = largest(value);
    let nearness = |row: Line, j: usize| {
        let off = |(k, axis): (usize, &Axis)| {
            ((coordinates(grid, row, j)[k] - axis.from) / axis.length() - 0.5).powi(2)
        };
        if value(row, j) == peak {
            -extended(grid).map(off).sum::<f64>()
        } else {
            f64::NEG_INFINITY
        }
    };
    let nearest = largest(&nearness);
    let number = largest(&|row, j| {
        f64::from(nearness(row, j) == nearest)
            * (j + nx * (row.index[1] + ny * row.index[2])) as f64
    }) as usize;
    [grid.nodes[0][number % nx], grid.nodes[1][number / nx % ny], grid.nodes[2][number / nx / ny]]
}

impl Minimiser {
    /// `W` for a field.
    fn local(&self, phi: &Array) -> Array {
        Locals::new(phi, self.hamiltonian.electric(phi, 0.0).as_ref()).array(&self.local, 0.0)
    }

    /// The chemical potential (9.4), and `Hφ - μφ`, given `Kφ` and `W`.
    fn gradient(&self, phi: &Array, kinetic: &Array, local: &Array) -> (f64, Array) {
        let mut image = weighted(phi, local, |w| w);
        image.add(1.0, kinetic);
        let mu = phi.dot(&image).re / phi.norm2();
        image.add(-mu, phi);
        (mu, image)
    }

    /// A bound on the kinetic energy of any field on the grid, for each unit of mass.
    fn highest_kinetic(&self) -> f64 {
        self.hamiltonian.stiffness() * self.hamiltonian.laplacian.norm()
    }

    fn terms(&self, phi: &Array) -> Terms {
        let (grid, mass) = (&*self.hamiltonian.grid, self.settings.mass);
        let (kinetic, local) = (self.hamiltonian.kinetic(true, phi), self.local(phi));
        let (chemical_potential, mut gradient) = self.gradient(phi, &kinetic, &local);
        self.keep_odd(&mut gradient);
        let mean_kinetic = phi.dot(&kinetic).re / mass;
        let mean_local = chemical_potential - mean_kinetic;
        let deviation = grid.integral(|row| {
            phi.row(row)
                .iter()
                .zip(local.row(row))
                .map(|(z, w)| z.norm_sqr() * (w.re - mean_local).abs())
        }) / mass;
        let denser = self.local(&phi.map(|z| z * 1.1));
        let rise = grid.integral(|row| {
            let pairs = denser.row(row).iter().zip(local.row(row));
            phi.row(row).iter().zip(pairs).map(|(z, (high, low))| z.norm_sqr() * (high.re - low.re))
        });
        let repulsion = (rise / mass / 0.21).max(0.0);
        let longest = extended(grid).map(|(_, axis)| axis.length()).reduce(f64::max);
        let lowest_wave = longest.map_or(0.0, |length| (std::f64::consts::PI / length).powi(2));
        let residual = Residual {
            norm: (gradient.norm2() / mass).sqrt(),
            scale: mean_kinetic.abs() + deviation + self.hamiltonian.stiffness() * lowest_wave,
            rounding: f64::EPSILON * (self.highest_kinetic() + mean_local.abs() + deviation),
        };
        Terms { kinetic, local, mean_local, repulsion, chemical_potential, gradient, residual }
    }

    fn energy(&self, phi: &Array) -> f64 {
        self.hamiltonian.energy(phi, 0.0)
    }

    fn quantities(&self, phi: &Array) -> Quantities {
        let (mu, gradient) =
            self.gradient(phi, &self.hamiltonian.kinetic(true, phi), &self.local(phi));
        [
            (Quantity::Energy, self.energy(phi)),
            (Quantity::ChemicalPotential, mu),
            (Quantity::Residual, (gradient.norm2() / self.settings.mass).sqrt()),
        ]
        .into()
    }

    /// Returns the mass that it had.
    fn normalise(&self, phi: &mut Array) -> f64 {
        self.keep_odd(phi);
        let mass = phi.norm2();
        phi.combine(ONE * (self.settings.mass / mass).sqrt(), &[]);
        mass
    }
}
