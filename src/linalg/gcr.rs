//! One cycle of the flexible generalised conjugate residual method, for several sources side by
//! side. The sources share only the calls of the preconditioner, so each gets the same bits as it
//! would alone.

use super::{C64, Goal, ONE, Vector, ZERO};

struct Column<V> {
    residual: V,
    norm: f64,
    goal: Goal,
    /// The preconditioned directions `z`, and their images made orthogonal.
    directions: Vec<V>,
    images: Vec<V>,
    /// For each image: its squared norm, and how much of each earlier one was taken out of it.
    steps: Vec<(f64, Vec<C64>)>,
    /// How much of each image was taken out of the residual.
    weights: Vec<C64>,
    trace: Vec<f64>,
    finished: bool,
}

impl<V: Vector> Column<V> {
    fn advance(&mut self, [direction, mut image]: [V; 2]) {
        let earlier: Vec<&V> = self.images.iter().collect();
        let overlaps: Vec<C64> = image
            .overlaps(&earlier)
            .iter()
            .zip(&self.steps)
            .map(|(dot, step)| dot / step.0)
            .collect();
        image.combine(ONE, &overlaps.iter().map(|z| -z).zip(earlier).collect::<Vec<_>>());
        let dots = image.overlaps(&[&image, &self.residual]);
        let weight = dots[1].conj() / dots[0].re;
        if !weight.is_finite() {
            // A breakdown; the caller sees from the true residual whether anything was gained.
            self.trace.push(self.trace.last().copied().unwrap_or(1.0));
            self.finished = true;
            return;
        }
        let residual = self.residual.combine_norm2(ONE, &[(-weight, &image)]).sqrt() / self.norm;
        self.directions.push(direction);
        self.images.push(image);
        self.steps.push((dots[0].re, overlaps));
        self.weights.push(weight);
        self.trace.push(residual);
        self.finished =
            residual <= self.goal.tolerance || self.trace.len() >= self.goal.max_iterations;
    }

    fn solution(mut self) -> (V, Vec<f64>) {
        for (k, (_, overlaps)) in self.steps.iter().enumerate().rev() {
            let weight = self.weights[k];
            self.weights
                .iter_mut()
                .zip(overlaps)
                .for_each(|(earlier, overlap)| *earlier -= overlap * weight);
        }
        self.residual
            .combine(ZERO, &self.weights.into_iter().zip(&self.directions).collect::<Vec<_>>());
        (self.residual, self.trace)
    }
}

/// Approximates `A⁻¹ b` for each source, to its goal, which also bounds the vectors that are kept.
/// `precondition` maps residuals `r` to `[z, A z]` with `z ≈ A⁻¹ r`. Returns solutions and traces.
pub fn gcr<V: Vector>(
    sources: impl IntoIterator<Item = (V, Goal)>,
    mut precondition: impl FnMut(&[&V]) -> Vec<[V; 2]>,
) -> Vec<(V, Vec<f64>)> {
    let column = |(residual, goal): (V, Goal)| {
        let norm = residual.norm2().sqrt();
        let (directions, images, steps, weights, trace) = Default::default();
        Column {
            residual,
            norm,
            goal,
            directions,
            images,
            steps,
            weights,
            trace,
            finished: norm == 0.0,
        }
    };
    let mut columns: Vec<Column<V>> = sources.into_iter().map(column).collect();
    loop {
        let open: Vec<&mut Column<V>> =
            columns.iter_mut().filter(|column| !column.finished).collect();
        if open.is_empty() {
            return columns.into_iter().map(Column::solution).collect();
        }
        let steps = precondition(&open.iter().map(|column| &column.residual).collect::<Vec<_>>());
        open.into_iter().zip(steps).for_each(|(column, step)| column.advance(step));
    }
}
