//! The solvers of section 3, and the figures that it compares them by.

use super::multigrid::{Adaptive, Hierarchy};
use super::relaxation::Order;
use super::system::System;
use halocline_diagnostics::Result;
use halocline_lattice::Random;
use halocline_linalg::{Goal, Operator, Report, Vector, preconditioned_cg, refine, stationary};
use halocline_spectral::Array;

/// Of a row of `𝕃`, whose sweep is the unit of work.
const UNIT_NONZEROS: f64 = 9.0;

#[derive(Clone, Copy)]
pub(super) enum Method {
    /// With the number of real prototypes.
    Multigrid(Adaptive, usize),
    DiagonalCg,
    GaussSeidel,
}

pub(super) struct Solver<'a> {
    system: &'a System,
    method: Method,
    /// By block, for multigrid.
    hierarchies: Vec<Hierarchy>,
}

/// The mean reduction `ρ` of the residual in an iteration.
pub(super) fn convergence_factor(report: &Report) -> f64 {
    report.trace.last().map_or(f64::NAN, |last| last.powf((report.iterations() as f64).recip()))
}

impl<'a> Solver<'a> {
    pub fn new(system: &'a System, method: Method, random: Random) -> Result<Self> {
        let mut hierarchies = Vec::new();
        if let Method::Multigrid(adaptive, prototypes) = method {
            for (k, block) in system.blocks.iter().enumerate() {
                hierarchies.push(adaptive.hierarchy(
                    block,
                    (prototypes / 2 - k).div_ceil(system.blocks.len()),
                    random.purpose("block", k),
                )?);
            }
        }
        Ok(Self { system, method, hierarchies })
    }

    /// An approximation of `A⁻¹ r`.
    fn approximate(&self, r: &[Array]) -> Vec<Array> {
        let on_block = |(k, r): (usize, &Array)| {
            let (block, mut x) = (&self.system.blocks[k], r.zero_like());
            match self.method {
                Method::Multigrid(adaptive, _) => {
                    self.hierarchies[k].cycle((block, adaptive.sweeps), &mut x, r)
                }
                Method::DiagonalCg => x = block.divided(r),
                Method::GaussSeidel => block.relax(&mut x, r, Order::Forward),
            }
            x
        };
        r.iter().enumerate().map(on_block).collect()
    }

    pub fn solve(&self, goal: Goal, b: &Vec<Array>) -> Result<(Vec<Array>, Report)> {
        let (mut x, approximate) = (self.system.zeros(), |r: &Vec<Array>| self.approximate(r));
        let report = match self.method {
            Method::GaussSeidel => refine(("gauss-seidel", goal), self.system, &mut x, b, |step| {
                Ok(stationary(self.system, approximate, step))
            }),
            _ => refine(("cg", goal), self.system, &mut x, b, |step| {
                Ok(preconditioned_cg(self.system, approximate, step))
            }),
        }?;
        Ok((x, report))
    }

    pub fn levels(&self) -> usize {
        1 + self.hierarchies.first().map_or(0, |hierarchy| hierarchy.matrices().len())
    }

    /// The operator complexity `σ`, which counts nonzeros as the paper's tables do, and the work `η`
    /// for a digit at a convergence factor, (3.4).
    pub fn complexity_and_work(&self, factor: f64) -> [f64; 2] {
        let blocks = &self.system.blocks;
        let fine: f64 = blocks.iter().map(|block| block.stencil.nonzeros()).sum();
        let coarse: f64 = self
            .hierarchies
            .iter()
            .flat_map(Hierarchy::matrices)
            .map(|matrix| matrix.stencil.nonzeros())
            .sum();
        let (complexity, density) = (
            1.0 + coarse / fine,
            fine / (2.0 * blocks[0].stencil.plane.sites() as f64) / UNIT_NONZEROS,
        );
        let sweeps = if let Method::Multigrid(adaptive, _) = self.method {
            2 * adaptive.sweeps + 1
        } else {
            1
        };
        [complexity, density * complexity * sweeps as f64 / -factor.log10()]
    }
}
