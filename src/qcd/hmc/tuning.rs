//! Steering the outermost step number toward a target acceptance during thermalisation.
//!
//! For a Gaussian `ΔH` of deviation σ the acceptance is `erfc(σ/√8)`, and σ falls with the power of
//! the step number that is the integrator's order.

use halocline_linalg::bisect;

/// The factor by which one trajectory may change the step number.
const LARGEST_CHANGE: f64 = 1.5;

#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    /// The σ that gives the target.
    deviation: f64,
    order: i32,
    most_steps: usize,
}

/// Where the tuning stands.
#[derive(Clone, Copy, Debug)]
pub struct TunedSteps {
    /// The outermost steps of the next trajectory.
    pub steps: usize,
    /// The estimate of the σ that a trajectory of a single step would have.
    pub deviation_of_one_step: f64,
}

impl Tuning {
    pub fn new(acceptance: f64, order: i32, most_steps: usize) -> Self {
        let deviation =
            bisect([0.0, 20.0], 60, |sigma| libm::erfc(sigma / 8f64.sqrt()) > acceptance);
        Self { deviation, order, most_steps }
    }

    /// Takes in the `ΔH` of trajectory `number`. The estimate soon forgets the first trajectories.
    pub fn next(&self, number: u64, last: TunedSteps, delta_h: f64) -> TunedSteps {
        let TunedSteps { steps, deviation_of_one_step: estimate } = last;
        let (steps, weight) = (steps as f64, 4.0 / (number as f64 + 3.0));
        // A spike says no more than that the steps are too few.
        let deviation =
            (delta_h.abs() * std::f64::consts::FRAC_PI_2.sqrt()).min(4.0 * self.deviation);
        let estimate = estimate + weight * (deviation * steps.powi(self.order) - estimate);
        let wanted = (estimate / self.deviation).powf(1.0 / f64::from(self.order));
        let next =
            wanted.round().clamp((steps / LARGEST_CHANGE).floor(), (steps * LARGEST_CHANGE).ceil());
        TunedSteps {
            steps: (next as usize).clamp(1, self.most_steps),
            deviation_of_one_step: estimate,
        }
    }
}
