//! The point at which a condition stops holding.

/// Halves an interval `steps` times. Returns the last point found at which `is_below` holds, or
/// else `low`.
pub fn bisect([mut low, mut high]: [f64; 2], steps: usize, is_below: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..steps {
        let middle = (low + high) / 2.0;
        *if is_below(middle) { &mut low } else { &mut high } = middle;
    }
    low
}
