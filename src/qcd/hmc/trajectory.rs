//! Molecular dynamics for `H = |Π|²/2 + Σ S`: `dU/dτ = Π U`, `dΠ/dτ = -Σ F`. All methods are
//! collective.

use super::background::Background;
use super::integrator::{Integrator, Kick, Move};
use super::schwarz::Domains;
use super::term::Term;
use crate::gauge::{AlgebraField, GaugeField};
use halocline_diagnostics::Result;
use halocline_lattice::{Field, Random};
use halocline_run::Stop;
use std::time::Instant;

/// The root mean square of a force over the links that move.
#[derive(Clone)]
pub struct ForceSize {
    pub all: f64,
    /// With Schwarz blocks, over the links at each distance from a block's boundary, from 1 on.
    pub by_distance: Vec<f64>,
}

/// What a term has done and cost in one trajectory.
pub struct TermRecord {
    /// Of its first force.
    pub force: ForceSize,
    /// The smallest and the largest singular value of `D̂` at the start, if the term has measured them.
    pub singular_range: Option<[f64; 2]>,
    pub seconds: f64,
    pub iterations: usize,
    /// `None` if it has solved only within Schwarz blocks, where solves are not counted.
    pub solves: Option<usize>,
}

/// A term, and what it has cost and done in this trajectory.
pub(super) struct TrackedTerm {
    name: String,
    pub term: Box<dyn Term>,
    pub seconds: f64,
    /// `None` until it has had a force.
    first_force: Option<ForceSize>,
    /// Of its parts in the blocks, added over all blocks.
    pub block_iterations: usize,
    initial_action: f64,
}

impl TrackedTerm {
    fn timed<R>(&mut self, work: impl FnOnce(&mut dyn Term) -> Result<R>) -> Result<R> {
        let started = Instant::now();
        let result =
            work(&mut *self.term).map_err(|error| error.within(format_args!("term {}", self.name)));
        self.seconds += started.elapsed().as_secs_f64();
        result
    }

    fn new(name: String, term: Box<dyn Term>) -> Self {
        Self {
            name,
            term,
            seconds: 0.0,
            first_force: None,
            block_iterations: 0,
            initial_action: 0.0,
        }
    }

    pub fn in_block(&self, block: usize) -> Option<Self> {
        Some(Self::new(self.name.clone(), self.term.in_block(block)?))
    }
}

/// Links and momenta.
pub(super) struct PhasePoint {
    pub background: Background,
    pub momenta: AlgebraField,
}

impl PhasePoint {
    /// `active` is 1 on the links that move and 0 on the others, or `None` if all do.
    pub fn drift(&mut self, integrator: &Integrator, time: f64, active: Option<&[Field<f64>; 4]>) {
        active.into_iter().for_each(|active| self.momenta.mask(active));
        self.background.links_mut().advance_by(integrator.link_update, time, &self.momenta);
    }

    /// Changes the momenta by the forces of some terms.
    pub fn kick(
        &mut self,
        terms: &mut [&mut TrackedTerm],
        kick: Kick,
        active: Option<&[Field<f64>; 4]>,
    ) -> Result<()> {
        let mut add_forces = |background: &mut Background, scale: f64, out: &mut AlgebraField| {
            terms.iter_mut().try_for_each(|tracked| {
                tracked.timed(|term| term.add_force(background, scale, out))
            })
        };
        let Some(displacement) = kick.displacement else {
            return add_forces(&mut self.background, -kick.time, &mut self.momenta);
        };
        let mut force = AlgebraField::zeros(self.background.links().layout());
        add_forces(&mut self.background, 1.0, &mut force)?;
        active.into_iter().for_each(|active| force.mask(active));
        let undisplaced = self.background.links().links.clone();
        self.background.links_mut().advance(-displacement, &force);
        drop(force);
        add_forces(&mut self.background, -kick.time, &mut self.momenta)?;
        self.background.links_mut().links = undisplaced;
        Ok(())
    }
}

/// The items with these numbers, which all differ, in the order of the numbers.
pub(super) fn chosen<'a, T>(
    items: impl IntoIterator<Item = Option<&'a mut T>>,
    numbers: &[usize],
) -> Vec<&'a mut T> {
    let mut items: Vec<_> = items.into_iter().collect();
    numbers.iter().map(|&k| items[k].take().expect("a level has each of its terms once")).collect()
}

pub(super) struct Trajectory {
    pub point: PhasePoint,
    pub terms: Vec<TrackedTerm>,
    domains: Option<Domains>,
    random: Random,
    initial_kinetic: f64,
    /// 1 on the links that move, and 0 on the others.
    active: [Field<f64>; 4],
    active_links: f64,
}

fn momenta(active: &[Field<f64>; 4], random: Random) -> AlgebraField {
    let mut momenta = AlgebraField::gaussian(&active[0].layout, random.purpose("momenta", 0));
    momenta.mask(active);
    momenta
}

impl Trajectory {
    /// Draws the momenta. The terms are yet to be refreshed.
    pub fn new(
        u: GaugeField,
        terms: Vec<(String, Box<dyn Term>)>,
        domains: Option<Domains>,
        random: Random,
    ) -> Self {
        let active = domains
            .as_ref()
            .map_or_else(|| u.dynamical_links(), |domains| domains.active_links(u.layout()));
        let active_links = active
            .iter()
            .map(|field| field.sum_sites(1, |sums, _, weight| sums[0].add(weight[0]))[0])
            .sum();
        let momenta = momenta(&active, random);
        Self {
            terms: terms.into_iter().map(|(name, term)| TrackedTerm::new(name, term)).collect(),
            initial_kinetic: 0.5 * momenta.norm2(),
            point: PhasePoint { background: Background::new(u), momenta },
            domains,
            random,
            active,
            active_links,
        }
    }

    pub fn links(&self) -> &GaugeField {
        self.point.background.links()
    }

    pub fn refresh(&mut self) -> Result<()> {
        for tracked in &mut self.terms {
            let random = self.random.purpose(&tracked.name, 1);
            tracked.initial_action =
                tracked.timed(|term| term.refresh(&mut self.point.background, random))?;
        }
        Ok(())
    }

    /// Before the integration, changes the momenta that were drawn.
    pub fn change_momenta(&mut self, change: impl FnOnce(&mut AlgebraField)) {
        change(&mut self.point.momenta);
        self.initial_kinetic = 0.5 * self.point.momenta.norm2();
    }

    /// Before the integration, changes the pseudofermions that were drawn. `change` is given the name of
    /// each term, and tells whether it has changed that field.
    pub fn change_pseudofermions(
        &mut self,
        change: impl Fn(&str, &mut Field<f64>) -> bool,
    ) -> Result<()> {
        for tracked in &mut self.terms {
            if tracked.term.pseudofermion().is_some_and(|phi| change(&tracked.name, phi)) {
                tracked.initial_action =
                    tracked.timed(|term| term.action(&mut self.point.background))?;
            }
        }
        Ok(())
    }

    /// Each with the name of its term.
    pub fn into_pseudofermions(self) -> impl Iterator<Item = (String, Field<f64>)> {
        self.terms
            .into_iter()
            .filter_map(|mut tracked| Some((tracked.name, tracked.term.pseudofermion()?.clone())))
    }

    /// Goes back to the start, which had these links.
    pub fn rewind(&mut self, start: &GaugeField) {
        self.point = PhasePoint {
            background: Background::new(start.clone()),
            momenta: momenta(&self.active, self.random),
        };
    }

    /// A term's force on the links that move, whose norms are recorded.
    fn measured_force(&mut self, number: usize) -> Result<AlgebraField> {
        let (mut force, tracked) =
            (AlgebraField::zeros(self.links().layout()), &mut self.terms[number]);
        tracked.timed(|term| term.add_force(&mut self.point.background, 1.0, &mut force))?;
        force.mask(&self.active);
        let by_distance = self.domains.iter().flat_map(|domains| domains.norms_by_distance(&force));
        tracked.first_force = Some(ForceSize {
            by_distance: by_distance.collect(),
            all: (force.norm2() / self.active_links).sqrt(),
        });
        Ok(force)
    }

    /// A level's first kick is never displaced, and records the sizes of its forces.
    fn kick(&mut self, numbers: &[usize], kick: Kick) -> Result<()> {
        if numbers.iter().all(|&number| self.terms[number].first_force.is_some()) {
            let mut terms = chosen(self.terms.iter_mut().map(Some), numbers);
            return self.point.kick(&mut terms, kick, Some(&self.active));
        }
        for &number in numbers {
            let force = self.measured_force(number)?;
            self.point.momenta.add(-kick.time, &force);
        }
        Ok(())
    }

    /// A negative length runs the trajectory backwards. With Schwarz blocks, all but the outermost
    /// level run within the blocks.
    pub fn integrate(&mut self, integrator: &Integrator, length: f64, stop: &Stop) -> Result<()> {
        let (comm, levels) = (self.links().lattice.machine().comm, &integrator.levels);
        let all_move = self.active_links == 4.0 * self.links().lattice.geometry().volume() as f64;
        self.terms.iter_mut().for_each(|tracked| tracked.term.forget());
        for &term in levels[1..].iter().flat_map(|level| &level.terms) {
            if self.domains.is_some() && self.terms[term].first_force.is_none() {
                self.measured_force(term)?;
            }
        }
        let is_outermost = |next: &Move| matches!(next, Move::Kick(Kick { level: 0, .. }));
        for moves in integrator.moves(length).chunk_by(|a, b| is_outermost(a) == is_outermost(b)) {
            if is_outermost(&moves[0]) {
                stop.check(comm)?;
            } else if let Some(domains) = &self.domains {
                domains.integrate(&mut self.point, &mut self.terms, integrator, moves)?;
                continue;
            }
            for &next in moves {
                match next {
                    Move::Kick(kick) => self.kick(&levels[kick.level].terms, kick)?,
                    Move::Drift(time) => {
                        self.point.drift(integrator, time, (!all_move).then_some(&self.active))
                    }
                }
            }
        }
        if !all_move {
            self.point.momenta.mask(&self.active);
        }
        Ok(())
    }

    /// The change of `H` since the refresh, term by term to keep its digits.
    pub fn delta_h(&mut self) -> Result<f64> {
        let mut change = 0.5 * self.point.momenta.norm2() - self.initial_kinetic;
        for tracked in &mut self.terms {
            change += tracked.timed(|term| term.action(&mut self.point.background))?
                - tracked.initial_action;
        }
        Ok(change)
    }

    pub fn term_records(&self) -> Vec<TermRecord> {
        let record = |tracked: &TrackedTerm| {
            let cost = tracked.term.cost();
            TermRecord {
                force: tracked.first_force.clone().expect("every term is on a level"),
                singular_range: tracked.term.singular_range(),
                seconds: tracked.seconds,
                iterations: cost.iterations + tracked.block_iterations,
                solves: Some(cost.solves).filter(|&solves| solves > 0),
            }
        };
        self.terms.iter().map(record).collect()
    }

    /// Removes the rounding errors of a field that this trajectory has reached.
    pub fn project(&self, u: &mut GaugeField) {
        u.project(&self.active);
    }
}
