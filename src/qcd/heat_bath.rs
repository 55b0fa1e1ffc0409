//! Quenched ensembles: the heat bath of Cabibbo and Marinari (1982) in three SU(2) subgroups,
//! each sweep followed by sweeps of overrelaxation.

use super::chain::{Schedule, State, Update, mean_from};
use super::gauge::paths::{self, Factor, Path, Sum, Target};
use super::gauge::{GaugeAction, GaugeField, Su3, plaquette};
use halocline_diagnostics::Result;
use halocline_kernels::components::MATRIX;
use halocline_lattice::{Field, Point, Random, Sites, Stream};
use halocline_linalg::C64;
use halocline_run::{Columns, Step};
use halocline_storage::Table;
use std::f64::consts::TAU;

pub(super) struct HeatBath {
    pub action: GaugeAction,
    pub sweeps: u64,
    /// Sweeps of overrelaxation after each sweep of the heat bath.
    pub overrelaxation: usize,
    /// Sweeps at the start that are left out of averages.
    pub thermalisation: usize,
    pub checkpoint_every: u64,
}

pub(super) struct SweepRecord {
    plaquette: f64,
}

/// The SU(2) matrix with the first row `[a, b]`, or a multiple of one.
type Su2 = [C64; 2];

fn product([a, b]: Su2, [c, d]: Su2) -> Su2 {
    [a * c - b * d.conj(), a * d + b * c.conj()]
}

/// An SU(2) matrix with the density `exp(α x₀)`, where `x₀` is half its trace.
fn draw(alpha: f64, stream: &mut Stream) -> Su2 {
    let x0 = loop {
        let (x0, acceptance2) = if alpha > 2.0 {
            // Kennedy and Pendleton (1985).
            let spread = stream.uniform().ln()
                + (TAU * stream.uniform()).cos().powi(2) * stream.uniform().ln();
            (1.0 + spread / alpha, 1.0 + 0.5 * spread / alpha)
        } else {
            // Creutz (1980), which accepts more where α is small.
            let r = stream.uniform();
            let x0 = if alpha < 1e-100 {
                1.0 - 2.0 * r
            } else {
                1.0 + (r * (-2.0 * alpha).exp_m1()).ln_1p() / alpha
            };
            (x0, 1.0 - x0 * x0)
        };
        if stream.uniform().powi(2) <= acceptance2 {
            break x0;
        }
    };
    let (radius, cosine) = ((1.0 - x0 * x0).max(0.0).sqrt(), 2.0 * stream.uniform() - 1.0);
    [
        C64::new(x0, radius * cosine),
        C64::from_polar(radius * (1.0 - cosine * cosine).sqrt(), TAU * stream.uniform()),
    ]
}

/// Updates a link with the weight `exp Re tr(link staple†)`; without a stream, by reflection.
fn update_link(mut link: Su3, staple: Su3, mut stream: Option<Stream>) -> Su3 {
    let mut loops = link * staple.adjoint();
    for (i, j) in [(0, 1), (1, 2), (0, 2)] {
        let m = &loops.0;
        let twice = [m[i][i] + m[j][j].conj(), m[i][j] - m[j][i].conj()];
        let alpha = (twice[0].norm_sqr() + twice[1].norm_sqr()).sqrt();
        let best = if alpha > 0.0 {
            [twice[0].conj() / alpha, -twice[1] / alpha]
        } else {
            [1.0.into(), 0.0.into()]
        };
        let [a, b] = product(stream.as_mut().map_or(best, |stream| draw(alpha, stream)), best);
        for matrix in [&mut link.0, &mut loops.0] {
            let (x, y) = (matrix[i], matrix[j]);
            matrix[i] = [0, 1, 2].map(|k| a * x[k] + b * y[k]);
            matrix[j] = [0, 1, 2].map(|k| a.conj() * y[k] - b.conj() * x[k]);
        }
    }
    link
}

/// Colours a ring of `n` points so that those up to `reach` apart differ: it is cut into arcs
/// longer than `reach`, and a point's colour is its place in its arc.
fn ring_colours(n: usize, reach: usize) -> Vec<usize> {
    let arcs = n / (reach + 1);
    (0..arcs).flat_map(|arc| 0..(arc + 1) * n / arcs - arc * n / arcs).collect()
}

/// Classes of the links along one axis, such that no loop of the action has two links of a class.
struct Colouring {
    axis: usize,
    rings: [Vec<usize>; 4],
    /// The number of colours along the axis, and across it.
    counts: [usize; 2],
}

impl Colouring {
    fn new(size: Point, axis: usize, rectangles: bool) -> Self {
        let rings: [_; 4] = std::array::from_fn(|k| {
            ring_colours(size[k], usize::from(k != axis) + usize::from(rectangles))
        });
        let count = |along: bool| {
            (0..4)
                .filter(|&k| (k == axis) == along)
                .flat_map(|k| &rings[k])
                .max()
                .map_or(1, |most| most + 1)
        };
        Self { axis, counts: [count(true), count(false)], rings }
    }

    fn colour(&self, site: Point) -> usize {
        let across: usize =
            (0..4).filter(|&k| k != self.axis).map(|k| self.rings[k][site[k]]).sum();
        self.rings[self.axis][site[self.axis]] * self.counts[1] + across % self.counts[1]
    }
}

impl HeatBath {
    fn staples(&self, u: &GaugeField, axis: usize, sites: Sites) -> Field<f64> {
        let mut sum = Field::zeros(u.layout(), sites, MATRIX);
        if !self.action.has_rectangles() {
            let plaquettes =
                Sum { paths: self.action.plaquette_staples(u, axis), target: Target::Matrix };
            paths::evaluate(&u.boundary, sites, &[plaquettes], &mut [&mut sum]);
            return sum;
        }
        for other in (0..4).filter(|&other| other != axis) {
            sum = self.action.with_plane_staples(u, (axis, other), |[(_, paths), _]| {
                u.matrix([paths, vec![Path::new(&[Factor::new(&sum)])]].concat())
            });
        }
        sum
    }

    /// One update of every link: by the heat bath, or by overrelaxation without `random`.
    fn sweep(&self, u: &mut GaugeField, random: Option<Random>) {
        let (layout, boundary) = (u.layout().clone(), u.boundary);
        let by_parity = layout.geometry.has_parity() && !self.action.has_rectangles();
        for axis in 0..4 {
            let colouring = Colouring::new(boundary.size, axis, self.action.has_rectangles());
            for colour in 0..if by_parity { 2 } else { colouring.counts[0] * colouring.counts[1] } {
                let sites = if by_parity { Sites::PARITIES[colour] } else { Sites::All };
                let staples = self.staples(u, axis, sites);
                u.links[axis].update_sites(sites, |slot, link| {
                    let site = layout.site_at(slot);
                    if (by_parity || colouring.colour(site) == colour)
                        && boundary.fixed_link(site[0], axis).is_none()
                    {
                        let stream = random.map(|random| {
                            random.stream(4 * layout.geometry.global_number(site) + axis as u64)
                        });
                        link.copy_from_slice(
                            &update_link(Su3::load(link), Su3::at(&staples, slot), stream).reals(),
                        );
                    }
                });
            }
        }
    }
}

impl Update for HeatBath {
    type Record = SweepRecord;

    fn schedule(&self) -> Schedule {
        Schedule { unit: "sweep", steps: self.sweeps, checkpoint_every: self.checkpoint_every }
    }

    fn history(&self) -> Columns<'_, SweepRecord> {
        let mut columns = Columns::<SweepRecord>::default();
        columns.add("plaquette", |record| record.plaquette);
        columns
    }

    fn bytes_per_site(&self) -> f64 {
        if self.action.has_rectangles() { 2500.0 } else { 1800.0 }
    }

    fn step(&self, state: &State, step: &Step, random: Random) -> Result<(State, SweepRecord)> {
        let (u, mut next) = (&state.links, state.links.clone());
        self.sweep(&mut next, Some(random.purpose("heat bath", 0)));
        for _ in 0..self.overrelaxation {
            step.stop.check(u.lattice.machine().comm)?;
            self.sweep(&mut next, None);
        }
        next.project(&u.dynamical_links());
        let record = SweepRecord { plaquette: plaquette(&next) };
        Ok((State::of(next), record))
    }

    fn results(&self, history: &Table, _: &State) -> serde_json::Value {
        let plaquettes = history.column("plaquette");
        serde_json::json!({
            "sweeps": plaquettes.len(),
            "plaquette": mean_from(self.thermalisation, plaquettes.iter().copied()),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{BOUNDARIES, rough_field};

    #[test]
    fn draws_have_the_mean_of_the_bessel_ratio() {
        // ⟨x₀⟩ = I₂(α)/I₁(α), from the series of the modified Bessel functions.
        let bessel = |n: i32, x: f64| {
            let factorial = |k: i32| (1..=k).map(f64::from).product::<f64>();
            (0..60)
                .map(|k| (x / 2.0).powi(2 * k + n) / (factorial(k) * factorial(k + n)))
                .sum::<f64>()
        };
        for alpha in [1e-3, 0.7, 1.9, 2.1, 15.0] {
            let mut stream = Random::new(3, 0).stream(0);
            let mean = (0..100_000).map(|_| draw(alpha, &mut stream)[0].re).sum::<f64>() / 1e5;
            assert!(
                (mean - bessel(2, alpha) / bessel(1, alpha)).abs() < 4.0 * 0.5 / 1e5_f64.sqrt(),
                "{alpha}"
            );
        }
    }

    /// This fails if two links of one loop are ever updated together.
    #[test]
    fn overrelaxation_moves_the_links_but_keeps_the_action() {
        let mut cases = vec![
            ([5, 3, 4, 7], None, 1.0),
            ([4, 6, 4, 10], None, 3.648),
            ([5, 3, 4, 7], BOUNDARIES[1], 5.0 / 3.0),
        ];
        cases.extend(BOUNDARIES.map(|ends| ([4; 4], ends, 1.0)));
        for (size, ends, c0) in cases {
            let action = GaugeAction { beta: 5.0, c0, cg: [1.1; 2] };
            let bath = HeatBath {
                action,
                sweeps: 1,
                overrelaxation: 1,
                thermalisation: 0,
                checkpoint_every: 1,
            };
            let before = rough_field(size, ends);
            let mut after = before.clone();
            bath.sweep(&mut after, None);
            assert!(after.distance(&before) > 0.1);
            assert!(
                (action.value(&after) / action.value(&before) - 1.0).abs() < 1e-12,
                "{size:?} {ends:?}"
            );
        }
    }
}
