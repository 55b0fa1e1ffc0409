//! The radial equations (3) of one angular momentum `m` and valley `η`. With `f₂ = ig`, lengths in
//! units of the radius and energies in `ħv/R`, they are real:
//!
//! `f' = (ηm/r + ηβr) f - (E - U_B) g`, `g' = (E - U_A) f - (η(m + η)/r + ηβr) g`.

/// Values beyond this are scaled down; only the sign of a residual matters.
const LARGEST: f64 = 1e100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    /// Backward differences from the edge inwards, (11) and (12).
    Sweep,
    /// The eigenproblem (8) and (9) for `rf` and `rg`, half of whose levels are spurious. Its rows
    /// are a recurrence, so its real eigenvalues are zeros of a determinant of two solutions.
    CentralDifference,
}

/// A dot or a ring on the mesh `r = j / intervals`.
pub(crate) struct Dot {
    pub method: Method,
    pub intervals: usize,
    /// The node of the inner edge of a ring, or zero.
    pub inner: usize,
    /// `g / f` on the outer edge.
    pub edge: f64,
    /// `U_A` and `U_B` by node.
    pub potentials: Vec<[f64; 2]>,
}

#[derive(Clone, Copy)]
pub(super) struct Channel<'a> {
    pub dot: &'a Dot,
    pub m: f64,
    pub valley: f64,
    /// `eBR² / 2ħ`.
    pub beta: f64,
}

impl Channel<'_> {
    pub fn spacing(&self) -> f64 {
        (self.dot.intervals as f64).recip()
    }

    /// The `f'` and `g'` that the equations ask for at a node.
    fn slopes(&self, energy: f64, j: usize, [f, g]: [f64; 2]) -> [f64; 2] {
        let (r, [a, b]) = (j as f64 * self.spacing(), self.dot.potentials[j]);
        let turning = self.valley * (self.m / r + self.beta * r);
        [turning * f - (energy - b) * g, (energy - a) * f - (turning + r.recip()) * g]
    }

    /// Shows `visit` each node from the edge inwards, with the factor by which earlier ones have to be
    /// multiplied, and gives the residual.
    fn sweep(&self, energy: f64, mut visit: impl FnMut([f64; 2], f64)) -> f64 {
        let mut values = [1.0, self.dot.edge];
        visit(values, 1.0);
        for j in (self.dot.inner + 1..=self.dot.intervals).rev() {
            let (slopes, scale) = (
                self.slopes(energy, j, values),
                if values[0].abs() + values[1].abs() > LARGEST { LARGEST.recip() } else { 1.0 },
            );
            values = [0, 1].map(|k| scale * (values[k] - self.spacing() * slopes[k]));
            visit(values, scale);
        }
        if self.dot.inner > 0 { values[0] + values[1] } else { values[self.leading()] }
    }

    /// The component with the larger angular momentum. Only it has no false zeros at the centre.
    fn leading(&self) -> usize {
        usize::from(self.m.abs() <= (self.m + self.valley).abs())
    }

    /// The number of levels of the sweep up to an energy, less a number that is the same for all
    /// energies. This is Sturm's oscillation theorem: the angle of `(f, -g)` at the inner end rises
    /// with the energy, and passes the edge condition once in each half turn.
    pub fn count(&self, energy: f64) -> i64 {
        let leading = self.leading();
        // Turned so that the leading component vanishes at the angles 0 and π.
        let turned = |[f, g]: [f64; 2]| if leading == 1 { [f, -g] } else { [g, f] };
        let is_above = |[x, y]: [f64; 2]| y > 0.0 || y == 0.0 && x > 0.0;
        let (mut last, mut node, mut half_turns) =
            (turned([1.0, self.dot.edge]), self.dot.intervals + 1, 0);
        self.sweep(energy, |values, _| {
            let next = turned(values);
            // The leading component can only cross zero in the direction that `E - U` gives.
            if is_above(next) != is_above(last) {
                let kinetic = energy - self.dot.potentials[node][1 - leading];
                half_turns += i64::from(kinetic > 0.0) - i64::from(kinetic < 0.0);
            }
            (last, node) = (next, node - 1);
        });
        // On a ring the condition f + g = 0 lies within the half turn.
        let [x, y] = if is_above(last) { last } else { last.map(|part| -part) };
        let is_past_condition = if leading == 1 { y >= x } else { y <= -x };
        half_turns + i64::from(self.dot.inner > 0 && is_past_condition)
    }

    /// The same for the two solutions that meet the zigzag edge, as `rf` and `rg`; gives them at the centre.
    fn recur(&self, energy: f64, mut visit: impl FnMut([[f64; 2]; 2], f64)) -> [[f64; 2]; 2] {
        let (h, last) = (self.spacing(), self.dot.intervals);
        let (mut outer, mut own) = (
            [[1.0, 0.0], [0.0; 2]],
            [[0.0, -h * (energy - self.dot.potentials[last][0])], [1.0, 0.0]],
        );
        [outer, own].into_iter().for_each(|values| visit(values, 1.0));
        for j in (1..last).rev() {
            let scale = if own.as_flattened().iter().any(|value| value.abs() > LARGEST) {
                LARGEST.recip()
            } else {
                1.0
            };
            let inner = [0, 1].map(|s| {
                let slopes = self.slopes(energy, j, own[s]);
                [0, 1].map(|k| scale * (outer[s][k] - 2.0 * (h * slopes[k] + own[s][k] / j as f64)))
            });
            (outer, own) = (own.map(|values| values.map(|value| scale * value)), inner);
            visit(own, scale);
        }
        own
    }

    /// The determinant of the central differences at the centre, and the logarithm of the factor by
    /// which it has been scaled down.
    pub fn determinant(&self, energy: f64) -> [f64; 2] {
        let mut scalings = 0.0;
        let [first, second] = self.recur(energy, |_, scale| scalings += f64::from(scale != 1.0));
        [first[0] * second[1] - first[1] * second[0], 2.0 * scalings * LARGEST.ln()]
    }

    /// It changes sign at each level.
    pub fn residual(&self, energy: f64) -> f64 {
        match self.dot.method {
            Method::Sweep => self.sweep(energy, |_, _| ()),
            Method::CentralDifference => self.determinant(energy)[0],
        }
    }

    /// `f` and `g` of a level from the inner edge outwards, with `∫ (f² + g²) r dr = 1`.
    pub fn state(&self, energy: f64) -> Vec<[f64; 2]> {
        let (mut nodes, h) = (Vec::<[f64; 2]>::new(), self.spacing());
        let mut keep = |values: [f64; 2], scale: f64| {
            nodes
                .iter_mut()
                .flatten()
                .take_while(|_| scale != 1.0)
                .for_each(|value| *value *= scale);
            nodes.push(values);
        };
        if self.dot.method == Method::Sweep {
            self.sweep(energy, keep);
        } else {
            let [first, second] = self.recur(energy, |_, _| ());
            let k = usize::from(first[1].hypot(second[1]) > first[0].hypot(second[0]));
            let (weights, mut j) = (
                [second[k], -first[k]].map(|weight| weight / first[k].hypot(second[k])),
                self.dot.intervals + 1,
            );
            self.recur(energy, |[first, second], scale| {
                j -= 1;
                keep(
                    [0, 1].map(|k| {
                        (weights[0] * first[k] + weights[1] * second[k]) / (j.max(1) as f64 * h)
                    }),
                    scale,
                );
            });
        }
        nodes.reverse();
        // Rounding lets the irregular solution through near the centre, where the true one falls.
        let is_hollow = self.dot.inner == 0 && self.m.abs().min((self.m + self.valley).abs()) > 0.0;
        let spoilt = nodes
            .windows(2)
            .take_while(|pair| {
                is_hollow && pair[0][0].hypot(pair[0][1]) > pair[1][0].hypot(pair[1][1])
            })
            .count();
        nodes[..spoilt].fill([0.0; 2]);
        let weight = |j: usize| {
            h * h
                * j as f64
                * if j == self.dot.inner || j == self.dot.intervals { 0.5 } else { 1.0 }
        };
        let norm = (self.dot.inner..)
            .zip(&nodes)
            .map(|(j, [f, g])| weight(j) * (f * f + g * g))
            .sum::<f64>()
            .sqrt();
        nodes.iter().map(|values| values.map(|value| value / norm)).collect()
    }

    /// The first-order shift by the Wilson term (10) with a unit parameter, as `∫ |∇f₁|² - |∇f₂|²`.
    pub fn wilson_shift(&self, state: &[[f64; 2]]) -> f64 {
        let (h, orders) = (self.spacing(), [self.m, self.m + self.valley]);
        let cell = |(j, pair): (usize, &[[f64; 2]])| {
            let r = (j as f64 + 0.5) * h;
            let square = |k: usize| {
                ((pair[1][k] - pair[0][k]) / h).powi(2)
                    + (orders[k] * (pair[1][k] + pair[0][k]) / (2.0 * r)).powi(2)
            };
            r * h * (square(0) - square(1))
        };
        h * (self.dot.inner..)
            .zip(state.windows(2))
            .filter(|cell| cell.0 > 0)
            .map(cell)
            .sum::<f64>()
    }
}
