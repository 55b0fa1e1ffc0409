//! The weights of the fields in an average, `⟨O⟩ = ⟨O W⟩ / ⟨W⟩`.

/// With fewer effective fields than this, uneven weights leave too little scatter to give an error.
const FEWEST_FOR_AN_ERROR: f64 = 4.0;

/// Weights with the mean 1.
pub(super) struct Weights(Vec<f64>);

impl Weights {
    /// From their logarithms, which may be of any size.
    pub fn from_logs(logs: &[f64]) -> Self {
        let largest = logs.iter().copied().max_by(f64::total_cmp).unwrap_or(0.0);
        let scaled: Vec<f64> = logs.iter().map(|log| (log - largest).exp()).collect();
        let mean = scaled.iter().sum::<f64>() / scaled.len() as f64;
        Self(scaled.iter().map(|weight| weight / mean).collect())
    }

    pub fn values(&self) -> &[f64] {
        &self.0
    }

    /// Kish's `(Σ W)² / Σ W²`: so many equal weights would give an average of the same precision.
    pub fn effective_number(&self) -> f64 {
        (self.0.len() as f64).powi(2) / self.0.iter().map(|weight| weight * weight).sum::<f64>()
    }

    /// The standard deviation of `W / ⟨W⟩`.
    pub fn spread(&self) -> f64 {
        let squares: f64 = self.0.iter().map(|weight| (weight - 1.0).powi(2)).sum();
        (squares / (self.0.len() as f64 - 1.0)).sqrt()
    }

    /// Whether so few fields carry the weight that their scatter says nothing of the error.
    pub fn give_no_error(&self) -> bool {
        self.effective_number() < FEWEST_FOR_AN_ERROR.min(0.6 * self.0.len() as f64)
    }

    /// The series `⟨O⟩ + (O - ⟨O⟩) W / ⟨W⟩`. Its plain mean is the weighted mean of the values, and it
    /// fluctuates as that does to first order.
    pub fn linearised(&self, values: &[f64]) -> Vec<f64> {
        let (first, pairs) =
            (values.first().copied().unwrap_or(0.0), || values.iter().zip(&self.0));
        let excess: f64 = pairs().map(|(value, weight)| (value - first) * weight).sum();
        let mean = first + excess / values.len() as f64;
        pairs().map(|(value, weight)| mean + (value - mean) * weight).collect()
    }
}
