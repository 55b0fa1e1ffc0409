//! The term of `R₁`, equations (3.7) and (3.10): a pseudofermion in each block.

use super::Domains;
use crate::dirac::Quark;
use crate::gauge::AlgebraField;
use crate::hmc::background::Background;
use crate::hmc::pseudofermion::{Pseudofermion, TwoFlavours};
use crate::hmc::term::{FieldCount, SolverCost, Solvers, Term};
use halocline_diagnostics::Result;
use halocline_kernels::ExactSum;
use halocline_lattice::Random;

pub(in crate::hmc) struct BlockDeterminants {
    domains: Domains,
    terms: Vec<Pseudofermion>,
    /// Added over all blocks.
    iterations: usize,
}

impl BlockDeterminants {
    pub const FIELDS: FieldCount = FieldCount { kept: 2, working: 0 };

    pub fn new(domains: &Domains, quark: &Quark, solvers: Solvers) -> Self {
        let term = Pseudofermion::new(TwoFlavours::unsplit(domains.block_quark(quark), solvers));
        Self { domains: domains.clone(), terms: vec![term; domains.origins.len()], iterations: 0 }
    }

    fn each<R: Send>(
        &mut self,
        background: &Background,
        work: impl Fn(usize, &mut Pseudofermion, &mut Background) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let (u, domains) = (background.links(), &self.domains);
        let results = Domains::each(u, self.terms.iter_mut().collect(), |block, term| {
            work(block, term, &mut Background::new(domains.block_field(block, u)))
        })?;
        let own = self.terms.iter_mut().map(|term| term.take_iterations() as u64).sum();
        self.iterations += u.lattice.machine().comm.wrapping_sum(own) as usize;
        Ok(results)
    }
}

fn total(background: &Background, actions: Vec<f64>) -> f64 {
    let mut sum = ExactSum::default();
    actions.into_iter().for_each(|action| sum.add(action));
    background.links().lattice.machine().comm.sum([sum])
}

impl Term for BlockDeterminants {
    fn refresh(&mut self, background: &mut Background, random: Random) -> Result<f64> {
        let geometry = background.links().lattice.geometry();
        let numbers: Vec<usize> = self
            .domains
            .origins
            .iter()
            .map(|&origin| geometry.global_number(origin) as usize)
            .collect();
        let actions = self.each(background, |block, term, background| {
            term.refresh(background, random.purpose("block", numbers[block]))
        })?;
        Ok(total(background, actions))
    }

    fn action(&mut self, background: &mut Background) -> Result<f64> {
        let actions = self.each(background, |_, term, background| term.action(background))?;
        Ok(total(background, actions))
    }

    fn add_force(
        &mut self,
        background: &mut Background,
        scale: f64,
        force: &mut AlgebraField,
    ) -> Result<()> {
        let parts = self.each(background, |_, term, background| {
            let mut part = AlgebraField::zeros(background.links().layout());
            term.add_force(background, scale, &mut part).map(|()| part)
        })?;
        for (axis, force) in force.0.iter_mut().enumerate() {
            self.domains.scatter(
                force,
                &parts.iter().map(|part| &part.0[axis]).collect::<Vec<_>>(),
                |sum, part| *sum += part,
            );
        }
        Ok(())
    }

    /// The solves within blocks are not counted.
    fn cost(&self) -> SolverCost {
        SolverCost { solves: 0, iterations: self.iterations }
    }

    fn in_block(&self, block: usize) -> Option<Box<dyn Term>> {
        Some(Box::new(self.terms[block].clone()))
    }
}
