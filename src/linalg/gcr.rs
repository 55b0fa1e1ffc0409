//! One cycle of the flexible generalised conjugate residual method, for several sources side by
//! side. The sources share only the preconditioner and the global sums, so each gets the same bits as it
//! would alone.
//!
//! An iteration has one global sum for all sources. The residual is orthogonal to the earlier images, so the
//! overlaps of a new image before it is made orthogonal to them give all that the step needs.

use super::{C64, Goal, ONE, Vector, ZERO};

/// A squared norm that a subtraction leaves smaller than this part of what it was has lost too many digits,
/// and is summed anew.
const CANCELLED: f64 = 1e-4;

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
    /// `dots` are the overlaps of the image with the earlier ones, with itself and with the residual.
    fn advance(&mut self, [direction, mut image]: [V; 2], dots: &[C64], residual2: f64) {
        let (earlier, own) = dots.split_at(self.images.len());
        let (image2, mut along) = (own[0].re, own[1]);
        let overlaps: Vec<C64> =
            earlier.iter().zip(&self.steps).map(|(dot, step)| dot / step.0).collect();
        let within2: f64 =
            overlaps.iter().zip(earlier).map(|(overlap, dot)| (overlap * dot.conj()).re).sum();
        image.combine(ONE, &overlaps.iter().map(|z| -z).zip(&self.images).collect::<Vec<_>>());
        let mut norm2 = image2 - within2;
        if norm2 < CANCELLED * image2 {
            let dots = image.overlaps(&[&image, &self.residual]);
            (norm2, along) = (dots[0].re, dots[1]);
        }
        let weight = along.conj() / norm2;
        if !weight.is_finite() {
            // A breakdown; the caller sees from the true residual whether anything was gained.
            self.trace.push(self.trace.last().copied().unwrap_or(1.0));
            self.finished = true;
            return;
        }
        self.residual.add(-weight, &image);
        let mut next2 = residual2 - weight.norm_sqr() * norm2;
        if next2 < CANCELLED * residual2 {
            next2 = self.residual.norm2();
        }
        let residual = next2.sqrt() / self.norm;
        self.directions.push(direction);
        self.images.push(image);
        self.steps.push((norm2, overlaps));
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

/// The squared norms of some vectors, in one global sum.
pub fn norms2<V: Vector>(vectors: &[&V]) -> Vec<f64> {
    let groups: Vec<_> = vectors.iter().map(|own| (*own, std::slice::from_ref(own))).collect();
    V::all_overlaps(&groups).into_iter().map(|square| square[0].re).collect()
}

/// Approximates `A⁻¹ b` for each source, to its goal, which also bounds the vectors that are kept.
/// `precondition` maps residuals `r` to `[z, A z]` with `z ≈ A⁻¹ r`. Returns solutions and traces.
pub fn gcr<V: Vector>(
    sources: impl IntoIterator<Item = (V, Goal)>,
    mut precondition: impl FnMut(&[&V]) -> Vec<[V; 2]>,
) -> Vec<(V, Vec<f64>)> {
    let sources: Vec<(V, Goal)> = sources.into_iter().collect();
    let squares = norms2(&sources.iter().map(|source| &source.0).collect::<Vec<_>>());
    let column = |((residual, goal), square): ((V, Goal), f64)| {
        let norm = square.sqrt();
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
    let mut columns: Vec<Column<V>> = sources.into_iter().zip(squares).map(column).collect();
    loop {
        let open: Vec<&mut Column<V>> =
            columns.iter_mut().filter(|column| !column.finished).collect();
        if open.is_empty() {
            return columns.into_iter().map(Column::solution).collect();
        }
        let steps = precondition(&open.iter().map(|column| &column.residual).collect::<Vec<_>>());
        let partners: Vec<Vec<&V>> = (open.iter().zip(&steps))
            .map(|(column, [_, image])| {
                column.images.iter().chain([image, &column.residual]).collect()
            })
            .collect();
        let groups = partners.iter().flat_map(|all| {
            let last = all.len() - 1;
            [(all[last - 1], &all[..]), (all[last], &all[last..])]
        });
        let dots = V::all_overlaps(&groups.collect::<Vec<_>>());
        for ((column, step), dots) in open.into_iter().zip(steps).zip(dots.chunks(2)) {
            column.advance(step, &dots[0], dots[1][0].re);
        }
    }
}
