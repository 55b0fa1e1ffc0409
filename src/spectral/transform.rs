//! The Fourier, sine, cosine or Chebyshev transform of one line. All but the first are the FFT of
//! the line and its mirror image. Going forward and back multiplies by [`Transform::period`].

use super::scratch::with_scratch;
use super::{Axis, Basis};
use halocline_kernels::Fourier;
use halocline_linalg::{C64, ZERO};
use std::f64::consts::{PI, TAU};

pub struct Transform {
    basis: Basis,
    /// Of the line with its mirror image, if it needs one.
    pub period: usize,
    /// By mode of the whole period, with the highest one negative. A sine or cosine transform keeps
    /// the first of them.
    pub wavenumbers: Vec<f64>,
    fourier: Fourier,
    /// What the half-cell offset of a cosine axis turns each mode by.
    turns: Vec<C64>,
}

impl Transform {
    pub fn new(axis: &Axis) -> Self {
        let period = if axis.basis == Basis::Fourier { axis.points } else { 2 * axis.points };
        let unit = TAU / axis.length() * (axis.points as f64 / period as f64);
        let signed = |l: usize| if 2 * l < period { l as f64 } else { l as f64 - period as f64 };
        let turned = 0..if axis.basis == Basis::Cosine { axis.points } else { 0 };
        Self {
            basis: axis.basis,
            period,
            wavenumbers: (0..period).map(|l| unit * signed(l)).collect(),
            fourier: Fourier::new(period),
            turns: turned.map(|l| C64::cis(PI * l as f64 / period as f64)).collect(),
        }
    }

    /// The wavenumbers of a first derivative, which drops the highest mode since its sign is open.
    pub fn odd_wavenumbers(&self) -> Vec<f64> {
        (0..self.period)
            .map(|l| if 2 * l == self.period { 0.0 } else { self.wavenumbers[l] })
            .collect()
    }

    /// A sine axis ignores the values at its ends, and may be given without the last one.
    fn mirror(&self, line: &[C64], whole: &mut [C64]) {
        let half = self.period / 2;
        whole[..line.len()].copy_from_slice(line);
        match self.basis {
            Basis::Cosine => (0..half).for_each(|j| whole[self.period - 1 - j] = line[j]),
            Basis::Sine => {
                (whole[0], whole[half]) = (ZERO, ZERO);
                (1..half).for_each(|j| whole[self.period - j] = -line[j]);
            }
            _ => (1..half).for_each(|j| whole[self.period - j] = line[j]),
        }
    }

    /// Lets `work` have the whole period and room for FFTs, and then keeps the line's part.
    fn on_period(&self, line: &mut [C64], work: impl FnOnce(&mut [C64], &mut [C64])) {
        let room = self.fourier.scratch_length();
        if self.basis == Basis::Fourier {
            return with_scratch(room, |scratch| work(line, scratch));
        }
        with_scratch(self.period + room, |scratch| {
            let (whole, scratch) = scratch.split_at_mut(self.period);
            self.mirror(line, whole);
            work(whole, scratch);
            line.copy_from_slice(&whole[..line.len()]);
        });
    }

    /// Goes forward, lets `change` have the modes of the whole period, and goes back.
    pub fn filter(&self, line: &mut [C64], change: impl FnOnce(&mut [C64])) {
        self.on_period(line, |whole, scratch| {
            self.fourier.forward.process_with_scratch(whole, scratch);
            change(whole);
            self.fourier.backward.process_with_scratch(whole, scratch);
        });
    }

    pub fn forward(&self, line: &mut [C64]) {
        self.on_period(line, |whole, scratch| {
            self.fourier.forward.process_with_scratch(whole, scratch)
        });
        line.iter_mut().zip(&self.turns).for_each(|(z, turn)| *z *= turn.conj());
    }

    pub fn backward(&self, line: &mut [C64]) {
        self.on_period(line, |whole, scratch| {
            for (l, turn) in self.turns.iter().enumerate().skip(1) {
                (whole[l], whole[self.period - l]) = (whole[l] * turn, whole[l] * turn.conj());
            }
            if self.basis == Basis::Cosine {
                whole[self.period / 2] = ZERO;
            }
            self.fourier.backward.process_with_scratch(whole, scratch);
        });
    }
}
