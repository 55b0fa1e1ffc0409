//! The radial part `(1/r) ∂ r ∂ - l²/r²` of the Laplacian, by differences on nodes that are half a
//! step off the centre: equation (4.10) of Bao (2004), whose factors are misprinted there.

use super::scratch::with_scratch;
use super::{Axis, Stretch};
use halocline_linalg::{C64, ONE, ZERO};

pub(super) struct Radial {
    /// The weights of the inner and the outer neighbour of each node.
    neighbours: Vec<[C64; 2]>,
    pub inverse_squares: Vec<C64>,
}

impl Radial {
    pub fn new(axis: &Axis, stretch: Option<&Stretch>) -> Self {
        let (h, mut face) = (axis.spacing(), ZERO);
        let factor =
            |j: usize| stretch.map_or(ONE, |stretch| stretch.factor[j.min(axis.points - 1)]);
        // In a layer the radius itself is stretched.
        let node = |j: usize| {
            let (inner, radius) = (face, face + h / 2.0 / factor(j));
            face += h / factor(j);
            let flux = |face: C64, other: usize| {
                face * (factor(j) + factor(other)) / 2.0 * factor(j) / (radius * h * h)
            };
            ([flux(inner, j.saturating_sub(1)), flux(face, j + 1)], (radius * radius).inv())
        };
        let (neighbours, inverse_squares) = (0..axis.points).map(node).unzip();
        Self { neighbours, inverse_squares }
    }

    fn centre(&self, j: usize, l2: f64) -> C64 {
        -(self.neighbours[j][0] + self.neighbours[j][1] + l2 * self.inverse_squares[j])
    }

    /// A bound on its norm.
    pub fn largest(&self, l2: f64) -> f64 {
        (0..self.neighbours.len())
            .map(|j| {
                self.centre(j, l2).norm()
                    + self.neighbours[j][0].norm()
                    + self.neighbours[j][1].norm()
            })
            .fold(0.0, f64::max)
    }

    /// What the value on the rim adds at the last node.
    pub fn rim_term(&self, rim: C64) -> C64 {
        self.neighbours[self.neighbours.len() - 1][1] * rim
    }

    pub fn apply(&self, l2: f64, rim: C64, line: &mut [C64]) {
        let mut inner = ZERO;
        for (j, [below, above]) in self.neighbours.iter().enumerate() {
            let image = below * inner
                + self.centre(j, l2) * line[j]
                + above * line.get(j + 1).unwrap_or(&rim);
            inner = std::mem::replace(&mut line[j], image);
        }
    }

    /// Applies the inverse of `shift - factor · Δ`, with zero on the rim.
    pub fn solve(&self, l2: f64, [shift, factor]: [C64; 2], line: &mut [C64]) {
        with_scratch(line.len(), |ratios| {
            let (mut ratio, mut value) = (ZERO, ZERO);
            for (j, [below, above]) in self.neighbours.iter().enumerate() {
                let (below, pivot) = (factor * below, shift - factor * self.centre(j, l2));
                let inverse = (pivot - below * ratio).inv();
                (ratio, value) = (factor * above * inverse, (line[j] + below * value) * inverse);
                (ratios[j], line[j]) = (ratio, value);
            }
            (1..line.len()).rev().for_each(|j| line[j - 1] += ratios[j - 1] * line[j]);
        });
    }

    /// `exp(z Δ)` to second order. An imaginary `z` takes the Crank-Nicolson form, which keeps the
    /// norm; a real one the Padé form that damps the stiff modes near the centre, and no rim.
    pub fn advance(&self, l2: f64, rim: C64, z: C64, line: &mut [C64]) {
        if z.im == 0.0 {
            return [C64::new(0.5, 0.5), C64::new(0.5, -0.5)]
                .into_iter()
                .for_each(|root| self.solve(l2, [ONE, root * z], line));
        }
        with_scratch(line.len(), |middle| {
            middle.copy_from_slice(line);
            middle[line.len() - 1] += z / 2.0 * self.rim_term(rim);
            self.solve(l2, [ONE, z / 2.0], middle);
            line.iter_mut().zip(middle).for_each(|(u, middle)| *u = 2.0 * *middle - *u);
        });
    }
}
