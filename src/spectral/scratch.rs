//! Working memory that a thread keeps between lines.

use halocline_linalg::C64;

/// [`halocline_kernels::with_scratch`] for complex numbers.
pub fn with_scratch<R>(length: usize, work: impl FnOnce(&mut [C64]) -> R) -> R {
    halocline_kernels::with_scratch(length, work)
}
