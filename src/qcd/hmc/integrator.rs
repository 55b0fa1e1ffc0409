//! Nested symplectic integrators (Sexton and Weingarten, 1992), unrolled into a list of moves.

use crate::gauge::LinkUpdate;

/// A symmetric scheme for one step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scheme {
    Leapfrog,
    /// The second-order scheme of Omelyan, Mryglod and Folk (2003).
    Omelyan2 {
        lambda: f64,
    },
    /// Their fourth-order scheme with five forces.
    Omelyan4,
    /// Their fourth-order scheme with a force gradient, which is taken as the force at displaced links
    /// (Yin and Mawhinney, 2011).
    ForceGradient,
}

/// Kicks and drifts in turn, as fractions of the step.
struct Coefficients {
    kicks: Vec<f64>,
    drifts: Vec<f64>,
    /// The second kick takes its force after the links have moved down that force by this times the
    /// square of the step.
    displacement: Option<f64>,
}

impl Scheme {
    /// With the `λ` of least error.
    pub const OMELYAN_2: Self = Self::Omelyan2 { lambda: 0.193_183_327_503_783_6 };

    fn order(self) -> i32 {
        match self {
            Self::Leapfrog | Self::Omelyan2 { .. } => 2,
            Self::Omelyan4 | Self::ForceGradient => 4,
        }
    }

    fn coefficients(self) -> Coefficients {
        let plain = |kicks, drifts| Coefficients { kicks, drifts, displacement: None };
        match self {
            Self::Leapfrog => plain(vec![0.5, 0.5], vec![1.0]),
            Self::Omelyan2 { lambda } => {
                plain(vec![lambda, 1.0 - 2.0 * lambda, lambda], vec![0.5, 0.5])
            }
            Self::Omelyan4 => {
                const THETA: f64 = 0.083_983_152_628_766_93;
                const RHO: f64 = 0.253_978_510_841_059_5;
                const LAMBDA: f64 = 0.682_236_533_571_909;
                const MU: f64 = -0.032_302_867_652_699_67;
                const MIDDLE: f64 = 0.5 - THETA - LAMBDA;
                plain(
                    vec![THETA, LAMBDA, MIDDLE, MIDDLE, LAMBDA, THETA],
                    vec![RHO, MU, 1.0 - 2.0 * (RHO + MU), MU, RHO],
                )
            }
            Self::ForceGradient => Coefficients {
                displacement: Some(1.0 / 24.0),
                ..Self::Omelyan2 { lambda: 1.0 / 6.0 }.coefficients()
            },
        }
    }
}

/// Each drift of a level is filled by `steps` steps of the next.
#[derive(Clone, Debug)]
pub struct Level {
    pub scheme: Scheme,
    pub steps: usize,
    /// The numbers of the terms whose forces act here.
    pub terms: Vec<usize>,
}

/// A change of the momenta by the forces of one level.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Kick {
    pub level: usize,
    pub time: f64,
    /// If given, the forces `F` are taken at the links `exp(-displacement · F) U`.
    pub displacement: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Move {
    Kick(Kick),
    /// Changes the links over this time.
    Drift(f64),
}

#[derive(Clone, Debug)]
pub struct Integrator {
    /// From the outermost in.
    pub levels: Vec<Level>,
    pub link_update: LinkUpdate,
}

impl Integrator {
    pub fn new(levels: Vec<Level>) -> Self {
        Self { levels, link_update: LinkUpdate::Exponential }
    }

    /// Of the outermost level.
    pub fn steps(&self) -> usize {
        self.levels[0].steps
    }

    pub fn with_steps(&self, steps: usize) -> Self {
        let mut other = self.clone();
        other.levels[0].steps = steps;
        other
    }

    /// Of the outermost level.
    pub fn order(&self) -> i32 {
        self.levels[0].scheme.order()
    }

    /// The number of link updates in a trajectory.
    pub fn drifts(&self) -> f64 {
        self.levels
            .iter()
            .map(|level| (level.steps * level.scheme.coefficients().drifts.len()) as f64)
            .product()
    }

    /// The moves of a trajectory. Kicks of one level with no drift between them are merged.
    pub fn moves(&self, length: f64) -> Vec<Move> {
        let mut moves = Vec::new();
        unroll(&self.levels, 0, length, &mut moves);
        moves
    }
}

fn unroll(levels: &[Level], depth: usize, length: f64, moves: &mut Vec<Move>) {
    let Some(level) = levels.get(depth) else { return moves.push(Move::Drift(length)) };
    let step = length / level.steps as f64;
    let Coefficients { kicks, drifts, displacement } = level.scheme.coefficients();
    for _ in 0..level.steps {
        for (k, fraction) in kicks.iter().enumerate() {
            let mut since_drift = moves.iter_mut().rev().map_while(|earlier| match earlier {
                Move::Kick(kick) => Some(kick),
                Move::Drift(_) => None,
            });
            match since_drift.find(|kick| kick.level == depth) {
                Some(kick) => kick.time += fraction * step,
                None => moves.push(Move::Kick(Kick {
                    level: depth,
                    time: fraction * step,
                    displacement: displacement.filter(|_| k == 1).map(|part| part * step * step),
                })),
            }
            if let Some(drift) = drifts.get(k) {
                unroll(levels, depth + 1, drift * step, moves);
            }
        }
    }
}
