//! The gauge action with plaquettes and rectangles,
//!
//! `S = (β/3) [c₀ Σ w(p) Re tr(1 - U(p)) + c₁ Σ w(r) Re tr(1 - U(r))]`, `c₁ = (1 - c₀)/8`.
//!
//! All weights are 1, except that spatial loops on an open boundary have `c_G/2`, and time-like
//! plaquettes at an SF boundary have `c_G` (`c_G'` at the last time). Each of the latter also adds
//! `½ c₁ Re tr(1 - U(p)²)` for the rectangle that would cross the boundary.

use super::paths::{self, Factor, Path};
use super::{AlgebraField, Boundary, End, GaugeField};
use halocline_lattice::Field;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GaugeAction {
    pub beta: f64,
    pub c0: f64,
    /// `c_G` and `c_G'`.
    pub cg: [f64; 2],
}

/// The edges of the plaquette at `x` in the `(μ, ν)` plane, which is `a b c† d†`.
#[derive(Clone, Copy)]
pub(super) struct Cell<'a> {
    /// `U(x, μ)`
    pub a: Factor<'a>,
    /// `U(x+μ, ν)`
    pub b: Factor<'a>,
    /// `U(x+ν, μ)`
    pub c: Factor<'a>,
    /// `U(x, ν)`
    pub d: Factor<'a>,
    pub nu: usize,
}

impl<'a> Cell<'a> {
    pub fn new(u: &'a GaugeField, mu: usize, nu: usize) -> Self {
        Self { a: u.link(mu), b: u.link(nu).at(mu), c: u.link(mu).at(nu), d: u.link(nu), nu }
    }

    fn round(&self) -> [Factor<'a>; 4] {
        [self.a, self.b, self.c.adjoint(), self.d.adjoint()]
    }

    /// The other way between the ends of `a`.
    pub fn upper_staple(&self) -> Path<'a> {
        Path::new(&[self.d, self.c, self.b.adjoint()])
    }

    /// The other way between the ends of `c`, at the site of `c`.
    pub fn lower_staple(&self) -> Path<'a> {
        Path::new(&[self.d.adjoint(), self.a, self.b]).behind(self.nu)
    }
}

fn planes() -> impl Iterator<Item = (usize, usize)> {
    (0..4).flat_map(|mu| (mu + 1..4).map(move |nu| (mu, nu)))
}

/// `Σ Re` of a complex field. Collective.
fn total(traces: &Field<f64>) -> f64 {
    traces.sum_sites(1, |sums, _, trace| sums[0].add(trace[0]))[0]
}

/// `Σ Re tr U(p)` over all plaquettes, and the same with the weight ½ for those within a
/// boundary. Collective.
pub fn plaquette_sums(u: &GaugeField) -> [f64; 2] {
    let boundary = &u.boundary;
    let traces = |time_like: bool| {
        let planes = planes().filter(|&(mu, _)| (mu == 0) == time_like);
        u.trace(planes.map(|(mu, nu)| Path::new(&Cell::new(u, mu, nu).round())).collect())
    };
    let spatial = traces(false).sum_sites(2, |sums, slot, trace| {
        sums[usize::from(boundary.end_at(u.layout().site_at(slot)[0]).is_some())].add(trace[0]);
    });
    // The slice that is not stored has three unit plaquettes at each site.
    let unstored = boundary.end_at(boundary.size[0]).map_or(0, |_| 9 * boundary.slice_volume());
    let (bulk, ends) = (total(&traces(true)) + spatial[0], spatial[1] + unstored as f64);
    [bulk + ends, bulk + 0.5 * ends]
}

/// The sum of `2 Re tr(1 - U(p))` on each stored time slice, which has its spatial plaquettes, or half of
/// them on a boundary, and half of the time-like ones on either side. Collective.
pub fn plaquette_action_slices(u: &GaugeField) -> Vec<f64> {
    let (boundary, slices) = (&u.boundary, u.boundary.size[0]);
    let [electric, magnetic] = [true, false].map(|time_like| {
        let planes = planes().filter(|&(mu, _)| (mu == 0) == time_like);
        let traces =
            u.trace(planes.map(|(mu, nu)| Path::new(&Cell::new(u, mu, nu).round())).collect());
        traces.sum_sites(slices, |sums, slot, trace| {
            sums[u.layout().site_at(slot)[0]].add(9.0 - trace[0])
        })
    });
    boundary.by_time(|t| {
        let after = if boundary.spans(t, 1) { electric[t] } else { 0.0 };
        let before =
            if t > 0 || boundary.is_periodic() { electric[(t + slices - 1) % slices] } else { 0.0 };
        magnetic[t] * if boundary.end_at(t).is_some() { 1.0 } else { 2.0 } + after + before
    })
}

/// The average plaquette, which is 1 for unit links. Collective.
pub fn plaquette(u: &GaugeField) -> f64 {
    plaquette_sums(u)[1] / (18 * u.boundary.extent() * u.boundary.slice_volume()) as f64
}

/// The average plaquette of the stored links taken as periodic, which is what file headers
/// record. Collective.
pub fn plain_plaquette(u: &GaugeField) -> f64 {
    let rounds = planes().map(|(mu, nu)| Path::new(&Cell::new(u, mu, nu).round())).collect();
    let traces = paths::trace(u.layout(), &Boundary::periodic(u.boundary.size), rounds);
    total(&traces) / (18 * u.lattice.geometry().volume()) as f64
}

/// The average of `Re tr U / 3`. Collective.
pub fn link_trace(u: &GaugeField) -> f64 {
    let links = (0..4).map(|axis| Path::new(&[u.link(axis)])).collect();
    total(&u.trace(links)) / (12 * u.lattice.geometry().volume()) as f64
}

impl GaugeAction {
    fn c1(&self) -> f64 {
        (1.0 - self.c0) / 8.0
    }

    pub fn has_rectangles(&self) -> bool {
        self.c0 != 1.0
    }

    /// By the time of its base point, the weight of a loop that is `height` slices tall.
    fn weights(&self, boundary: &Boundary, height: usize, coefficient: f64) -> Vec<f64> {
        boundary.by_time(|t| {
            let weight = match boundary.end_at(t) {
                _ if !boundary.spans(t, height) => 0.0,
                Some(End::Open) if height == 0 => self.cg[0] / 2.0,
                Some(End::Fixed(_)) if height == 0 => 0.0,
                _ => 1.0,
            };
            weight * coefficient * self.beta / 3.0
        })
    }

    /// Which SF boundary, if any, a plaquette of the plane touches with its time-like links.
    fn fixed_end(boundary: &Boundary, (mu, nu): (usize, usize), t: usize) -> Option<usize> {
        let touches = |&end: &usize| matches!(boundary.end_at(t + end), Some(End::Fixed(_)));
        (0..2).find(touches).filter(|_| mu == 0 || nu == 0)
    }

    pub(super) fn plaquette_weights(
        &self,
        boundary: &Boundary,
        (mu, nu): (usize, usize),
    ) -> Vec<f64> {
        let weights = self.weights(boundary, usize::from(mu == 0 || nu == 0), self.c0);
        boundary.by_time(|t| {
            weights[t] * Self::fixed_end(boundary, (mu, nu), t).map_or(1.0, |end| self.cg[end])
        })
    }

    /// The weights of `Re tr U(p)²`.
    fn square_weights(&self, boundary: &Boundary, plane: (usize, usize)) -> Vec<f64> {
        boundary.by_time(|t| {
            Self::fixed_end(boundary, plane, t).map_or(0.0, |_| self.c1() * self.beta / 6.0)
        })
    }

    /// Collective.
    pub fn value(&self, u: &GaugeField) -> f64 {
        let boundary = &u.boundary;
        let of_loops = |loops: Vec<(Vec<Factor>, Vec<f64>)>| {
            let unit =
                Path::new(&[]).weighted(&boundary.by_time(|t| loops.iter().map(|l| l.1[t]).sum()));
            let paths = loops
                .iter()
                .map(|(factors, weights)| Path::new(factors).weighted(weights).times(-1.0));
            total(&u.trace(paths.chain([unit]).collect()))
        };
        let mut action = of_loops(
            planes()
                .flat_map(|plane| {
                    let round = Cell::new(u, plane.0, plane.1).round();
                    [
                        (round.to_vec(), self.plaquette_weights(boundary, plane)),
                        (round.repeat(2), self.square_weights(boundary, plane)),
                    ]
                })
                .collect(),
        );
        for (long, short) in
            planes().flat_map(|(mu, nu)| [(mu, nu), (nu, mu)]).filter(|_| self.has_rectangles())
        {
            let detour = u.matrix(vec![Cell::new(u, short, long).upper_staple()]);
            let rectangle = Cell { b: Factor::new(&detour).at(long), ..Cell::new(u, long, short) };
            let height = 2 * usize::from(long == 0) + usize::from(short == 0);
            action += of_loops(vec![(
                rectangle.round().to_vec(),
                self.weights(boundary, height, self.c1()),
            )]);
        }
        action
    }

    /// The weighted staples of the squares of the plaquettes in one plane, around the links along `mu`.
    fn square_staples<'a>(&self, u: &'a GaugeField, mu: usize, nu: usize) -> [Path<'a>; 2] {
        let (Cell { a, b, c, d, .. }, weights) =
            (Cell::new(u, mu, nu), self.square_weights(&u.boundary, (mu, nu)));
        let upper = Path::new(&[d, c, b.adjoint(), a.adjoint(), d, c, b.adjoint()]);
        let lower = Path::new(&[d.adjoint(), a, b, c.adjoint(), d.adjoint(), a, b]).behind(nu);
        [upper, lower].map(|path| path.weighted(&weights).times(2.0))
    }

    /// The weighted staples of the plaquettes, and of their squares, around the links along `mu`.
    pub fn plaquette_staples<'a>(&self, u: &'a GaugeField, mu: usize) -> Vec<Path<'a>> {
        let in_plane = |nu: usize| {
            let (cell, weights) =
                (Cell::new(u, mu, nu), self.plaquette_weights(&u.boundary, (mu, nu)));
            let staples =
                [cell.upper_staple(), cell.lower_staple()].map(|path| path.weighted(&weights));
            staples.into_iter().chain(self.square_staples(u, mu, nu))
        };
        (0..4).filter(|&nu| nu != mu).flat_map(in_plane).collect()
    }

    /// Calls `take(axis, staples)` with the weighted staples of all loops in one plane, for each of its two
    /// axes. This is for an action with rectangles. Collective.
    pub fn with_plane_staples<R>(
        &self,
        u: &GaugeField,
        (mu, nu): (usize, usize),
        take: impl FnOnce([(usize, Vec<Path>); 2]) -> R,
    ) -> R {
        // A rectangle is a plaquette with one edge replaced by the staple on its outside.
        let detours = [(mu, nu), (nu, mu)].map(|(along, across)| {
            let cell = Cell::new(u, along, across);
            [cell.upper_staple(), cell.lower_staple()].map(|staple| u.matrix(vec![staple]))
        });
        // Loops that leave the lattice in time vanish by themselves.
        let weights = self.weights(&u.boundary, usize::from(mu == 0 || nu == 0), self.c1());
        take([(0, mu, nu), (1, nu, mu)].map(|(k, along, across)| {
            let cell = Cell::new(u, along, across);
            let [[above, below], [right, left]] =
                [k, 1 - k].map(|k| detours[k].each_ref().map(Factor::new));
            let wide = [Cell { b: right.at(along), ..cell }, Cell { d: left, ..cell }];
            let tall = [
                Cell { c: above.at(across), ..cell }.upper_staple(),
                Cell { a: below, ..cell }.lower_staple(),
            ];
            let rectangles =
                wide.iter().flat_map(|cell| [cell.upper_staple(), cell.lower_staple()]).chain(tall);
            // The detours are the staples of the plaquettes. The lower one has its base point a step back.
            let mut of_plaquette = self.plaquette_weights(&u.boundary, (along, across));
            let upper = Path::new(&[above]).weighted(&of_plaquette);
            of_plaquette.rotate_right(usize::from(across == 0));
            let lower = Path::new(&[below]).weighted(&of_plaquette);
            let staples = rectangles.map(|path| path.weighted(&weights)).chain([upper, lower]);
            (along, staples.chain(self.square_staples(u, along, across)).collect())
        }))
    }

    /// Adds `scale` times the force, also on links that are not dynamical. Collective.
    pub fn add_force(&self, u: &GaugeField, scale: f64, force: &mut AlgebraField) {
        let scaled = Self { beta: -scale * self.beta, ..*self };
        if !self.has_rectangles() {
            return u.add_force((0..4).map(|mu| (mu, scaled.plaquette_staples(u, mu))), force);
        }
        for plane in planes() {
            scaled.with_plane_staples(u, plane, |staples| u.add_force(staples, force));
        }
    }
}
