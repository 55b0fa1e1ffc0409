//! The gauge field, and its Helmholtz split (2.12).

use super::plane::Plane;
use halocline_linalg::{C64, Vector};
use halocline_spectral::{Array, Differences, Halo, Modes};
use std::f64::consts::TAU;

/// `A₁` and `A₂` on the links that start at each site, as real parts.
#[derive(Clone)]
pub(super) struct Potential(pub [Array; 2]);

/// The solution of zero mean of an equation whose operator has this symbol in `cos(kₓh)` and
/// `cos(k_y h)`.
pub(super) fn solve_periodic(
    plane: &Plane,
    source: &Array<f64>,
    symbol: impl Fn(f64, f64) -> f64 + Sync,
) -> Array {
    let modes = Modes::new(&plane.grid, &plane.grid.axes, Differences::Spectral);
    let [along_x, along_y] =
        plane.size.map(|n| (0..n).map(|k| (TAU * k as f64 / n as f64).cos()).collect::<Vec<_>>());
    let mut spectrum = modes.of_real(source);
    spectrum.update(|row, values| {
        for (k, z) in values.iter_mut().enumerate() {
            *z *= if k + row.index[1] == 0 {
                0.0
            } else {
                modes.scale / symbol(along_x[k], along_y[row.index[1]])
            };
        }
    });
    modes.to_real(spectrum).map(C64::from)
}

/// The difference quotient of a field to the site at an offset of one.
pub(super) fn slope(plane: &Plane, field: &Array, [dx, dy]: [isize; 2]) -> Array {
    let halo = Halo::new(std::slice::from_ref(field), [1, 0]);
    Array::from_rows(&plane.grid, |row, out| {
        let (here, there) = (field.row(row), halo.row(0, row, [dy, 0]));
        out.iter_mut()
            .enumerate()
            .for_each(|(x, z)| *z = (there[plane.moved(0, x, dx)] - here[x]) / plane.spacing);
    })
}

impl Potential {
    /// The angle of each plaquette.
    pub fn flux(&self, plane: &Plane) -> Array {
        let (mut curl, area) = (slope(plane, &self.0[1], [1, 0]), plane.spacing * plane.spacing);
        curl.combine(area.into(), &[((-area).into(), &slope(plane, &self.0[0], [0, 1]))]);
        curl
    }

    /// The mean cosine of the flux.
    pub fn plaquette(&self, plane: &Plane) -> f64 {
        let flux = self.flux(plane);
        plane.grid.sums(|row| [flux.row(row).iter().map(|z| z.re.cos()).sum()])[0]
            / plane.sites() as f64
    }

    /// `A += scale ∇q`.
    pub fn add_gradient(&mut self, plane: &Plane, scale: f64, q: &Array) {
        for (part, offset) in self.0.iter_mut().zip([[1, 0], [0, 1]]) {
            part.add(scale, &slope(plane, q, offset));
        }
    }

    /// Leaves the weak curl `A₀` of `A = A₀ + ∇q`, and returns `q`. The paper suggests multigrid for
    /// this Poisson problem; its coefficients are constant, so a Fourier transform solves it exactly.
    pub fn remove_gradient(&mut self, plane: &Plane) -> Array {
        let halo = Halo::new(&self.0, [1, 0]);
        let divergence = Array::from_rows(&plane.grid, |row, out: &mut [f64]| {
            for (across, weight) in [(-1, 1.0 / 6.0), (0, 2.0 / 3.0), (1, 1.0 / 6.0)] {
                let (first, second) =
                    (halo.row(0, row, [across, 0]), [-1, 0].map(|dy| halo.row(1, row, [dy, 0])));
                for (x, sum) in out.iter_mut().enumerate() {
                    let beside = plane.moved(0, x, across);
                    *sum += plane.spacing
                        * weight
                        * (first[plane.moved(0, x, -1)] - first[x] + second[0][beside]
                            - second[1][beside])
                            .re;
                }
            }
        });
        let q = solve_periodic(plane, &divergence, |c, d| {
            2.0 / 3.0 * ((1.0 - c) * (2.0 + d) + (2.0 + c) * (1.0 - d))
        });
        self.add_gradient(plane, -1.0, &q);
        q
    }
}
