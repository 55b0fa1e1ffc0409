//! Nested symplectic integrators (Sexton and Weingarten, 1992), unrolled into a list of moves.

use crate::gauge::LinkUpdate;

/// One step of a symmetric scheme: kicks and drifts in turn, as fractions of the step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scheme {
    order: i32,
    kicks: &'static [f64],
    drifts: &'static [f64],
}

pub const LEAPFROG: Scheme = Scheme { order: 2, kicks: &[0.5, 0.5], drifts: &[1.0] };

/// The second-order scheme of least error of Omelyan, Mryglod and Folk (2003).
pub const OMELYAN_2: Scheme = {
    const LAMBDA: f64 = 0.193_183_327_503_783_6;
    Scheme { order: 2, kicks: &[LAMBDA, 1.0 - 2.0 * LAMBDA, LAMBDA], drifts: &[0.5, 0.5] }
};

/// Their fourth-order scheme with five forces.
pub const OMELYAN_4: Scheme = {
    const THETA: f64 = 0.083_983_152_628_766_93;
    const RHO: f64 = 0.253_978_510_841_059_5;
    const LAMBDA: f64 = 0.682_236_533_571_909;
    const MU: f64 = -0.032_302_867_652_699_67;
    const MIDDLE: f64 = 0.5 - THETA - LAMBDA;
    Scheme {
        order: 4,
        kicks: &[THETA, LAMBDA, MIDDLE, MIDDLE, LAMBDA, THETA],
        drifts: &[RHO, MU, 1.0 - 2.0 * (RHO + MU), MU, RHO],
    }
};

/// Each drift of a level is filled by `steps` steps of the next.
#[derive(Clone, Debug)]
pub struct Level {
    pub scheme: Scheme,
    pub steps: usize,
    /// The numbers of the terms whose forces act here.
    pub terms: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Move {
    /// Changes the momenta by the forces of a level over this time.
    Kick(usize, f64),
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
        self.levels[0].scheme.order
    }

    /// The number of link updates in a trajectory.
    pub fn drifts(&self) -> f64 {
        self.levels.iter().map(|level| (level.steps * level.scheme.drifts.len()) as f64).product()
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
    for _ in 0..level.steps {
        for (k, kick) in level.scheme.kicks.iter().enumerate() {
            let mut since_drift =
                moves.iter_mut().rev().take_while(|m| matches!(m, Move::Kick(..)));
            match since_drift.find(|m| matches!(m, Move::Kick(other, _) if *other == depth)) {
                Some(Move::Kick(_, time)) => *time += kick * step,
                _ => moves.push(Move::Kick(depth, kick * step)),
            }
            if let Some(drift) = level.scheme.drifts.get(k) {
                unroll(levels, depth + 1, drift * step, moves);
            }
        }
    }
}
