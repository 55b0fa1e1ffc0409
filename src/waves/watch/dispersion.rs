//! The slow drift of phase in schemes that approximate the free motion. It breaks no conservation law
//! and is small in each step, but the frequency that such a scheme gives to each wave is known.

use super::behaviour::{Motion, Space};
use super::fault::{Fault, Finding};
use super::inspector::Inspector;
use super::{Look, Watch};
use crate::messages::number;

/// The part of its norm by which the drift may have changed the field.
const TOLERATED: f64 = 0.05;
/// Advice aims at this part of that, at the end of the run.
const MARGIN: f64 = 0.25;
/// Advice refines the grid or the step by at most this factor.
const FINEST: usize = 64;
/// The place of the step's error, after those of the three axes.
const STEP: usize = 3;

impl Watch {
    /// The relative errors that the differences along each axis, and the step, give to free waves with the
    /// field's spectrum within some time, if the cells and the step are cut into `parts`.
    fn phase_errors(&self, inspector: &Inspector, look: &Look, time: f64, parts: f64) -> [f64; 4] {
        let (motion, step) = (self.behaviour.motion, self.step / parts);
        let has_differences = self.behaviour.space == Space::Centred;
        // Dirac's first differences span two cells, and Schrödinger's second ones twice one.
        let cells = if matches!(motion, Motion::Dirac { .. }) { 1.0 } else { 0.5 };
        let reaches = inspector.grid.axes.map(|axis| cells * axis.spacing() / parts);
        // That of the midpoint rule. Its value at rest is a phase that all waves share.
        let lag = |square: f64| motion.frequency(square).powi(3) * step * step / 12.0;
        let errors = |squares: [f64; 3]| {
            let square: f64 = squares.iter().sum();
            let along = |k: usize| {
                let seen = ((squares[k].sqrt() * reaches[k]).sin() / reaches[k]).powi(2);
                let slower = motion.frequency((square - squares[k]).max(0.0) + seen);
                f64::from(has_differences) * (motion.frequency(square) - slower)
            };
            // A wave whose phase is lost has the squared error 2 on average.
            [along(0), along(1), along(2), lag(square) - lag(0.0)]
                .map(|shift| (shift * time).powi(2).min(2.0))
        };
        let means = inspector.modes.means(inspector.components().map(look.fields), errors);
        means.map(|mean| (mean * self.unabsorbed(look)).sqrt())
    }

    /// Warns of the axes, and of the step, whose drift has grown too large.
    pub(super) fn phase_drift(&self, inspector: &Inspector, look: &Look) -> Vec<Finding> {
        // The modes of a radius are not known.
        if self.behaviour.has_exact_free_motion || inspector.grid.is_polar() {
            return Vec::new();
        }
        let errors = self.phase_errors(inspector, look, look.time, 1.0);
        if errors.iter().all(|&error| error <= TOLERATED) {
            return Vec::new();
        }
        let at_end = |parts: usize| self.phase_errors(inspector, look, look.end, parts as f64);
        let warning = |k: usize| {
            let mut factors = (1..FINEST.ilog2()).map(|power| 1 << power);
            let parts =
                factors.find(|&parts| at_end(parts)[k] < MARGIN * TOLERATED).unwrap_or(FINEST);
            let symptom = format!(
                "by t = {} the waves of the field have drifted in phase by about {:.1e} of its norm",
                number(look.time),
                errors[k]
            );
            if k == STEP {
                let step = self.step / parts as f64;
                let message = format!(
                    "{symptom}, since the step slows them; take time.step = {step:?} or less"
                );
                return Finding::new(Fault::LongStep, message);
            }
            let axis = &inspector.grid.axes[k];
            let message = format!(
                "{symptom}, since the differences along {name} slow them; raise grid.{name}.points to {} or more",
                parts * axis.points,
                name = axis.name
            );
            Finding::new(Fault::CoarseGrid, message).about(axis.name)
        };
        let last = at_end(1);
        (0..=STEP).filter(|&k| last[k] > TOLERATED).map(warning).collect()
    }
}
