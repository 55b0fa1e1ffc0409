//! The watch on the quantities that an equation conserves or can only lower.

use super::behaviour::Law;
use super::edges::number;
use crate::survey::Exchange;
use serde::{Deserialize, Serialize};

/// The part of its scale by which a quantity may break its law.
pub(super) const TOLERANCE: f64 = 3e-3;

/// A quantity in the course of a run.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Tracked {
    pub name: String,
    pub law: Law,
    pub first: f64,
    pub lowest: f64,
}

impl Tracked {
    /// By how much a value breaks the law. That is infinite if the value is not a number.
    pub fn excess(&self, value: f64) -> f64 {
        match self.law {
            Law::Free => 0.0,
            _ if value.is_nan() => f64::INFINITY,
            Law::Conserved => (value - self.first).abs(),
            Law::Falls => value - self.lowest,
        }
    }

    /// Weakens the law for a potential with an imaginary part, which leaves only a norm any law.
    pub fn allow_for(&mut self, exchange: Exchange, is_norm: bool) {
        self.law = match exchange {
            Exchange::Keeps => self.law,
            Exchange::Absorbs if is_norm && self.law != Law::Free => Law::Falls,
            _ => Law::Free,
        };
    }

    /// Says how a value breaks the law.
    pub fn breach(&self, value: f64) -> String {
        let (name, excess) = (&self.name, self.excess(value));
        match self.law {
            Law::Falls => format!(
                "the {name}, which can only fall, has risen by {excess:.1e} from {}",
                number(self.lowest)
            ),
            _ => format!(
                "the {name}, which is conserved, has moved by {excess:.1e} from {}",
                number(self.first)
            ),
        }
    }
}
