//! A real wave `ε² u_tt + γε u_t + (m - Δ) u = (s₀ - s₁Δ) ρ`, and its rules in time.
//!
//! For one mode, with `Ω = m + μ²` and the force `F = (s₀ + s₁μ²) ρ - Ω u`, each rule is a recurrence of
//! the increment `d = u(t) - u(t - k)`, which loses fewer digits than one of three levels. Equation
//! numbers are those of Bao and Yang (2007).

use halocline_linalg::{C64, ONE};

#[derive(Clone, Debug)]
pub(crate) struct Wave {
    pub name: String,
    /// With zero, the wave follows its source at once.
    pub epsilon: f64,
    pub damping: f64,
    pub mass2: f64,
    pub source: [f64; 2],
    /// The energy that couples it is `coupling · ∫ u ρ`.
    pub coupling: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum WaveRule {
    /// The exact solution for a frozen source, (3.28) to (3.30). The complex field feels the mean of
    /// the wave over a step by the trapezoidal rule, or else by Simpson's.
    PhaseSpace { is_simpson: bool },
    /// With this weight of the outer levels, (3.36) and (3.40).
    LeapFrog(f64),
    /// The same, after a first step by Taylor's series: (7.2) and (7.5) of Bao's lectures.
    Differences(f64),
}

/// `d ← keep · d + pull · F`, and the mean over the step is `ū - bend · F(ū)`. In the first step `u_t`
/// stands for `d`.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Factors {
    pub keep: f64,
    pub pull: f64,
    pub bend: f64,
}

/// `Σ (z^n + z^(n-1) w + … + w^n) / (n + first)!`.
fn series(z: C64, w: C64, first: usize) -> C64 {
    let (mut sum, mut power, mut term, mut factorial) =
        (C64::ZERO, ONE, ONE, (1..=first).product::<usize>() as f64);
    for n in first + 1..first + 18 {
        sum += term / factorial;
        power *= w;
        (term, factorial) = (term * z + power, factorial * n as f64);
    }
    sum
}

/// `(exp z - 1) / z`.
fn growth(z: C64) -> C64 {
    if z.norm_sqr() < 0.25 { series(z, C64::ZERO, 1) } else { (z.exp() - 1.0) / z }
}

impl Wave {
    pub fn is_slaved(&self) -> bool {
        self.epsilon == 0.0
    }

    /// `Ω`, given `μ²`.
    pub fn stiffness(&self, square: f64) -> f64 {
        self.mass2 + square
    }

    pub fn gain(&self, square: f64) -> f64 {
        self.source[0] + self.source[1] * square
    }

    /// The `u` that balances a unit `ρ`.
    pub fn response(&self, square: f64) -> f64 {
        if self.stiffness(square) == 0.0 {
            self.source[1]
        } else {
            self.gain(square) / self.stiffness(square)
        }
    }

    /// One form holds for all three regimes of damping, with the exponents as complex numbers.
    fn exact(&self, step: f64, stiffness: f64, is_first: bool) -> [f64; 2] {
        let (time, root) =
            (step / self.epsilon, C64::from(self.damping.powi(2) - 4.0 * stiffness).sqrt());
        let fast = -(self.damping + root) * time / 2.0;
        let slow = if fast == C64::ZERO { fast } else { stiffness * time * time / fast };
        if !is_first {
            return [(-self.damping * time).exp(), time * time * (growth(slow) * growth(fast)).re];
        }
        let drift = slow.exp() * growth(fast - slow);
        let rise = if fast.norm_sqr() < 0.25 {
            series(slow, fast, 2)
        } else {
            (drift - growth(slow)) / fast
        };
        [step * drift.re, time * time * rise.re]
    }

    pub(super) fn factors(
        &self,
        rule: WaveRule,
        step: f64,
        square: f64,
        is_first: bool,
    ) -> Factors {
        let (stiffness, time) = (self.stiffness(square), step / self.epsilon);
        let [keep, pull] = match rule {
            WaveRule::PhaseSpace { .. } => self.exact(step, stiffness, is_first),
            WaveRule::Differences(_) if is_first => {
                [step * (1.0 - self.damping * time / 2.0), time * time / 2.0]
            }
            WaveRule::LeapFrog(weight) | WaveRule::Differences(weight) => {
                let (inertia, friction) =
                    (1.0 + weight * time * time * stiffness, self.damping * time / 2.0);
                match is_first {
                    true => [step * (1.0 - friction / inertia), time * time / (2.0 * inertia)],
                    false => [
                        (inertia - friction) / (inertia + friction),
                        time * time / (inertia + friction),
                    ],
                }
            }
        };
        // The value in the middle of the step, from appendix C of Bao and Li (2004).
        let quarter = time * stiffness.sqrt() / 4.0;
        let bend = match rule {
            WaveRule::PhaseSpace { is_simpson: true } => {
                (time * if quarter == 0.0 { 1.0 } else { quarter.sin() / quarter }).powi(2)
                    / (12.0 * (2.0 * quarter).cos())
            }
            _ => 0.0,
        };
        Factors { keep, pull, bend }
    }

    /// The largest stable step for modes up to this `μ²`: (4.7), or where Simpson's rule is still away
    /// from its pole.
    pub fn largest_step(&self, rule: WaveRule, square: f64) -> f64 {
        let period = self.epsilon / self.stiffness(square).sqrt();
        match rule {
            _ if self.is_slaved() => f64::INFINITY,
            WaveRule::LeapFrog(weight) | WaveRule::Differences(weight) if weight < 0.25 => {
                2.0 * period / (1.0 - 4.0 * weight).sqrt()
            }
            WaveRule::PhaseSpace { is_simpson: true } => 3.0 * period,
            _ => f64::INFINITY,
        }
    }
}
