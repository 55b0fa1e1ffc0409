//! An initial guess for `A†A x = b` from earlier solutions: their combination with the least error
//! in the norm of `A` (Brower, Ivanenko, Levi and Orginos, 1997).

use super::{ONE, Operator, Vector};
use std::collections::VecDeque;

/// A solution that adds less than this to those before it, in squared norm, is left out.
const DEPENDENT: f64 = 1e-14;

#[derive(Clone)]
pub struct Chronology<V> {
    depth: usize,
    /// The newest first.
    solutions: VecDeque<V>,
}

impl<V: Vector> Chronology<V> {
    pub fn new(depth: usize) -> Self {
        Self { depth, solutions: VecDeque::new() }
    }

    pub fn clear(&mut self) {
        self.solutions.clear();
    }

    pub fn record(&mut self, solution: &V) {
        if self.depth > 0 {
            self.solutions.truncate(self.depth - 1);
            self.solutions.push_front(solution.clone());
        }
    }

    /// Zero without any earlier solution.
    pub fn guess(&self, operator: &impl Operator<Vector = V>, b: &V) -> V {
        let mut guess = b.zero_like();
        // Directions whose images are orthogonal, with the images' squared norms.
        let mut basis: Vec<(V, V, f64)> = Vec::new();
        for solution in &self.solutions {
            let (mut direction, mut image) = (solution.clone(), operator.applied(solution));
            let mut norm2 = image.norm2();
            let least = DEPENDENT * norm2;
            for (earlier, earlier_image, earlier2) in &basis {
                let overlap = -earlier_image.dot(&image) / earlier2;
                direction.add(overlap, earlier);
                norm2 = image.combine_norm2(ONE, &[(overlap, earlier_image)]);
            }
            if norm2 > least {
                guess.add(direction.dot(b) / norm2, &direction);
                basis.push((direction, image, norm2));
            }
        }
        guess
    }
}
