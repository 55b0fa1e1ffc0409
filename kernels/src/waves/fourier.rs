//! Plans of one-dimensional FFTs, compiled here once. None is normalised.
//!
//! Each has a planner of its own, since a planner's choice depends on what it has planned before.

use super::C64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustfft::{Fft, FftPlanner};
use std::sync::Arc;

#[derive(Clone)]
pub struct Fourier {
    /// With `exp(-ikx)`.
    pub forward: Arc<dyn Fft<f64>>,
    pub backward: Arc<dyn Fft<f64>>,
}

impl Fourier {
    pub fn new(length: usize) -> Self {
        let mut planner = FftPlanner::new();
        Self {
            forward: planner.plan_fft_forward(length),
            backward: planner.plan_fft_inverse(length),
        }
    }

    pub fn scratch_length(&self) -> usize {
        self.forward.get_inplace_scratch_len().max(self.backward.get_inplace_scratch_len())
    }
}

/// Between `n` real numbers and the `n / 2 + 1` modes that are not negative.
#[derive(Clone)]
pub struct RealFourier {
    forward: Arc<dyn RealToComplex<f64>>,
    backward: Arc<dyn ComplexToReal<f64>>,
}

impl RealFourier {
    pub fn new(length: usize) -> Self {
        let mut planner = RealFftPlanner::new();
        Self {
            forward: planner.plan_fft_forward(length),
            backward: planner.plan_fft_inverse(length),
        }
    }

    pub fn scratch_length(&self) -> usize {
        self.forward.len() + self.forward.get_scratch_len().max(self.backward.get_scratch_len())
    }

    pub fn forward(&self, values: &[f64], modes: &mut [C64], scratch: &mut [C64]) {
        let (copy, scratch) = scratch.split_at_mut(values.len());
        let copy = &mut bytemuck::cast_slice_mut(copy)[..values.len()];
        copy.copy_from_slice(values);
        self.forward
            .process_with_scratch(copy, modes, scratch)
            .expect("the lengths are the plan's");
    }

    pub fn backward(&self, modes: &[C64], values: &mut [f64], scratch: &mut [C64]) {
        let (copy, scratch) = scratch.split_at_mut(modes.len());
        copy.copy_from_slice(modes);
        // Rounding has left imaginary parts in the modes that are their own mirror images.
        copy[0].im = 0.0;
        copy.get_mut(values.len().div_ceil(2)).into_iter().for_each(|last| last.im = 0.0);
        self.backward
            .process_with_scratch(copy, values, scratch)
            .expect("the lengths are the plan's");
    }
}
