//! The solvers of section 3, and the figures that it compares them by.

use super::equations::{Discretisation, NormalEquations};
use super::multigrid::{Adaptive, Hierarchy};
use super::relaxation::Order;
use halocline_diagnostics::Result;
use halocline_lattice::Random;
use halocline_linalg::{Goal, Operator, Report, Vector, preconditioned_cg, refine, stationary};
use halocline_spectral::Array;

/// The nonzeros in a row of `𝕃`, whose sweep is the unit of work.
const UNIT_NONZEROS: f64 = 9.0;

#[derive(Clone, Copy)]
pub(super) enum Method {
    /// Conjugate gradients with a V-cycle as the preconditioner.
    Multigrid {
        adaptive: Adaptive,
        /// The prototypes of all blocks together, counted as the paper does: a complex one is two.
        real_prototypes: usize,
    },
    DiagonalCg,
    GaussSeidel,
}

impl Method {
    /// The complex numbers on a site that its bases and coarse matrices take.
    pub fn numbers_per_site(self, discretisation: Discretisation) -> f64 {
        let Self::Multigrid { real_prototypes, .. } = self else { return 0.0 };
        let (prototypes, blocks) = (real_prototypes as f64, discretisation.blocks() as f64);
        (prototypes + 0.45 * prototypes.powi(2)) * 2.0 / blocks / blocks
    }
}

/// The figures by which section 3 compares the solvers.
pub(super) struct Efficiency {
    /// `ρ`, the mean reduction of the residual in an iteration.
    pub convergence_factor: f64,
    /// `σ`, the nonzeros of all levels over those of the finest, counted as the paper's tables do.
    pub operator_complexity: f64,
    /// `η` of (3.4), the sweeps of `𝕃` that one digit of accuracy costs.
    pub work_per_digit: f64,
}

pub(super) struct Solver<'a> {
    pub equations: &'a NormalEquations,
    method: Method,
    /// The coarse levels of each block; empty unless the method is multigrid.
    hierarchies: Vec<Hierarchy>,
}

impl<'a> Solver<'a> {
    pub fn new(equations: &'a NormalEquations, method: Method, random: Random) -> Result<Self> {
        let mut hierarchies = Vec::new();
        if let Method::Multigrid { adaptive, real_prototypes } = method {
            for (k, block) in equations.blocks.iter().enumerate() {
                hierarchies.push(adaptive.hierarchy(
                    block,
                    (real_prototypes / 2 - k).div_ceil(equations.blocks.len()),
                    random.purpose("block", k),
                )?);
            }
        }
        Ok(Self { equations, method, hierarchies })
    }

    /// An approximation of `A⁻¹ r`.
    fn approximate(&self, r: &[Array]) -> Vec<Array> {
        let on_block = |(k, r): (usize, &Array)| {
            let (block, mut x) = (&self.equations.blocks[k], r.zero_like());
            match self.method {
                Method::Multigrid { adaptive, .. } => {
                    self.hierarchies[k].cycle(block, adaptive.sweeps, &mut x, r)
                }
                Method::DiagonalCg => x = block.divided(r),
                Method::GaussSeidel => block.relax(&mut x, r, Order::Forward),
            }
            x
        };
        r.iter().enumerate().map(on_block).collect()
    }

    pub fn solve(&self, goal: Goal, b: &Vec<Array>) -> Result<(Vec<Array>, Report)> {
        let (mut x, approximate) = (self.equations.zeros(), |r: &Vec<Array>| self.approximate(r));
        let report = match self.method {
            Method::GaussSeidel => {
                refine(("gauss-seidel", goal), self.equations, &mut x, b, |step| {
                    Ok(stationary(self.equations, approximate, step))
                })
            }
            _ => refine(("cg", goal), self.equations, &mut x, b, |step| {
                Ok(preconditioned_cg(self.equations, approximate, step))
            }),
        }?;
        Ok((x, report))
    }

    pub fn levels(&self) -> usize {
        1 + self.hierarchies.first().map_or(0, |hierarchy| hierarchy.matrices().len())
    }

    pub fn efficiency(&self, report: &Report) -> Efficiency {
        let root = (report.iterations() as f64).recip();
        let factor = report.trace.last().map_or(f64::NAN, |last| last.powf(root));
        let blocks = &self.equations.blocks;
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
        let sweeps = if let Method::Multigrid { adaptive, .. } = self.method {
            2 * adaptive.sweeps + 1
        } else {
            1
        };
        Efficiency {
            convergence_factor: factor,
            operator_complexity: complexity,
            work_per_digit: density * complexity * sweeps as f64 / -factor.log10(),
        }
    }
}
