//! Molecular dynamics for `H = |Π|²/2 + Σ S`: `dU/dτ = Π U`, `dΠ/dτ = -Σ F`. All methods are
//! collective.

use super::integrator::{Level, Move, moves};
use super::term::{Background, Term};
use crate::error::Result;
use crate::lattice::{Field, Random};
use crate::qcd::gauge::{AlgebraField, GaugeField};
use crate::run::Stop;
use std::time::Instant;

/// A term, and what it has cost and done in this trajectory.
pub(super) struct Member {
    name: String,
    pub term: Box<dyn Term>,
    pub seconds: f64,
    /// The root mean square of its first force, over the links that move.
    pub force: Option<f64>,
    initial_action: f64,
}

impl Member {
    fn timed<R>(&mut self, work: impl FnOnce(&mut dyn Term) -> Result<R>) -> Result<R> {
        let started = Instant::now();
        let result =
            work(&mut *self.term).map_err(|error| error.within(format_args!("term {}", self.name)));
        self.seconds += started.elapsed().as_secs_f64();
        result
    }
}

pub(super) struct Trajectory {
    pub background: Background,
    pub members: Vec<Member>,
    momenta: AlgebraField,
    initial_kinetic: f64,
    /// 1 on the links that move, and 0 on the others.
    active: [Field<f64>; 4],
    active_links: f64,
}

impl Trajectory {
    /// Draws the momenta. The terms are yet to be refreshed.
    pub fn new(u: GaugeField, terms: Vec<(String, Box<dyn Term>)>, random: Random) -> Self {
        let active = u.dynamical_links();
        let active_links = active
            .iter()
            .map(|field| field.sum_sites(1, |sums, _, weight| sums[0].add(weight[0]))[0])
            .sum();
        let mut momenta = AlgebraField::gaussian(u.layout(), random.purpose("momenta", 0));
        momenta.mask(&active);
        let member =
            |(name, term)| Member { name, term, seconds: 0.0, force: None, initial_action: 0.0 };
        Self {
            background: Background::new(u),
            members: terms.into_iter().map(member).collect(),
            initial_kinetic: 0.5 * momenta.norm2(),
            momenta,
            active,
            active_links,
        }
    }

    pub fn refresh(&mut self, random: Random) -> Result<()> {
        for member in &mut self.members {
            let random = random.purpose(&member.name, 1);
            member.initial_action =
                member.timed(|term| term.refresh(&mut self.background, random))?;
        }
        Ok(())
    }

    fn kick(&mut self, number: usize, time: f64) -> Result<()> {
        let Self { background, momenta, .. } = self;
        let member = &mut self.members[number];
        if member.force.is_some() {
            return member.timed(|term| term.add_force(background, -time, momenta));
        }
        let mut force = AlgebraField::zeros(background.links().layout());
        member.timed(|term| term.add_force(background, 1.0, &mut force))?;
        force.mask(&self.active);
        member.force = Some((force.norm2() / self.active_links).sqrt());
        momenta.add(-time, &force);
        Ok(())
    }

    /// Clears what forces have left on the links that do not move.
    fn confine(&mut self) {
        if self.active_links < 4.0 * self.background.links().lattice.geometry().volume() as f64 {
            self.momenta.mask(&self.active);
        }
    }

    /// A negative length runs the trajectory backwards.
    pub fn integrate(&mut self, levels: &[Level], length: f64, stop: &Stop) -> Result<()> {
        for next in moves(levels, length) {
            match next {
                Move::Kick(level, time) => {
                    if level == 0 {
                        stop.check(self.background.links().lattice.machine().comm)?;
                    }
                    levels[level].terms.iter().try_for_each(|&term| self.kick(term, time))?;
                }
                Move::Drift(time) => {
                    self.confine();
                    self.background.links_mut().advance(time, &self.momenta);
                }
            }
        }
        self.confine();
        Ok(())
    }

    /// The change of `H` since the refresh, term by term to keep its digits.
    pub fn delta_h(&mut self) -> Result<f64> {
        let mut change = 0.5 * self.momenta.norm2() - self.initial_kinetic;
        for member in &mut self.members {
            change +=
                member.timed(|term| term.action(&mut self.background))? - member.initial_action;
        }
        Ok(change)
    }

    /// The present field, with its rounding errors projected away.
    pub fn proposal(self) -> GaugeField {
        let mut u = self.background.into_links();
        u.project(&self.active);
        u
    }
}
