//! The term of the boundary operator (3.8), `R₂ = 1 - P D_Ω⁻¹ D_∂Ω D_Ω*⁻¹ D_∂Ω*`, where Ω is the
//! black blocks: `S = |R₂⁻¹ φ|²`, with `R₂⁻¹ = 1 - P D⁻¹ D_∂Ω*` of (3.12).

use super::{Chessboard, Domains};
use crate::dirac::{Gamma, Quark};
use crate::fermion::FermionAction;
use crate::gauge::{AlgebraField, GaugeField};
use crate::hmc::background::Background;
use crate::hmc::term::{FieldCount, SolverCost, Solvers, Term};
use crate::solver::{Inverter, Solver};
use halocline_diagnostics::Result;
use halocline_lattice::{Field, Random, Sites};
use halocline_linalg::{C64, Operator, Vector};

pub(in crate::hmc) struct BoundaryDeterminant {
    domains: Domains,
    quark: Quark,
    solvers: Solvers,
    /// For `Σ D_Λ` at the refresh.
    block_solver: Solver,
    /// `φ` and `D_∂Ω* φ`, which holds no active link.
    fields: Option<[Field<f64>; 2]>,
    cost: SolverCost,
}

/// The projector (B.4).
pub(super) fn project(board: Chessboard, psi: &mut Field<f64>) {
    let layout = psi.layout.clone();
    psi.update_sites(Sites::All, |slot, psi| {
        let site = layout.site_at(slot);
        let mut exits = board.exits(site).filter(|_| board.is_black(site));
        match (exits.next(), exits.next()) {
            (None, _) => psi.fill(0.0),
            (Some(exit), None) => {
                let psi: &mut [[C64; 3]] = bytemuck::cast_slice_mut(psi);
                let (old, sign) =
                    ([psi[0], psi[1], psi[2], psi[3]], if exit.backward { -1.0 } else { 1.0 });
                for (spin, (partner, z)) in Gamma::MU[exit.axis].0.into_iter().enumerate() {
                    psi[spin] =
                        [0, 1, 2].map(|c| 0.5 * (old[spin][c] + sign * z * old[partner][c]));
                }
            }
            _ => {}
        }
    });
}

/// The hops out of the blocks of one colour, on which `psi` lives.
fn hop_out(
    board: Chessboard,
    action: &dyn FermionAction,
    from_black: bool,
    psi: &Field<f64>,
) -> Field<f64> {
    let mut image = action.full(false).applied(psi);
    image.update_sites(Sites::All, |slot, site| {
        if board.is_black(psi.layout.site_at(slot)) == from_black {
            site.fill(0.0);
        }
    });
    image
}

impl BoundaryDeterminant {
    pub const FIELDS: FieldCount = FieldCount { kept: 4, working: 12 };

    pub fn new(domains: &Domains, quark: Quark, solvers: Solvers, block_solver: Solver) -> Self {
        Self {
            domains: domains.clone(),
            quark,
            solvers,
            block_solver,
            fields: None,
            cost: SolverCost::default(),
        }
    }

    /// `R₂ η` for `η` in the range of the projector. `cut` inverts `Σ D_Λ`.
    pub(super) fn apply(
        &self,
        whole: &dyn FermionAction,
        cut: &mut Inverter,
        eta: &Field<f64>,
    ) -> Result<Field<f64>> {
        let (board, mut psi) = (self.domains.board, eta.clone());
        for from_black in [true, false] {
            let source = hop_out(board, whole, from_black, &psi);
            psi = cut.solution(&self.block_solver, false, &source)?.0;
        }
        project(board, &mut psi);
        psi.combine((-1.0).into(), &[(1.0.into(), eta)]);
        Ok(psi)
    }

    pub(super) fn cut_inverter(&self, u: &GaugeField) -> Result<Inverter> {
        Inverter::new(&self.domains.cut(u), &self.quark)
    }

    /// `ψ = D⁻¹ D_∂Ω* φ` and `R₂⁻¹ φ`.
    fn solve(&mut self, inverter: &mut Inverter, solver: Solver) -> Result<[Field<f64>; 2]> {
        let [phi, source] = self.fields.as_ref().expect("a term is refreshed before it is used");
        let (psi, report) = inverter.solution(&solver, false, source)?;
        self.cost = self.cost.with(&report);
        let mut chi = psi.clone();
        project(self.domains.board, &mut chi);
        chi.combine((-1.0).into(), &[(1.0.into(), phi)]);
        Ok([psi, chi])
    }
}

impl Term for BoundaryDeterminant {
    fn refresh(&mut self, background: &mut Background, random: Random) -> Result<f64> {
        let (u, inverter) = background.with_quark(&self.quark)?;
        let mut eta = inverter.fermion.action.gaussian(Sites::All, random);
        project(self.domains.board, &mut eta);
        let phi = self.apply(&*inverter.fermion.action, &mut self.cut_inverter(u)?, &eta)?;
        let source = hop_out(self.domains.board, &*inverter.fermion.action, true, &phi);
        self.fields = Some([phi, source]);
        Ok(eta.norm2())
    }

    fn action(&mut self, background: &mut Background) -> Result<f64> {
        Ok(self.solve(background.with_quark(&self.quark)?.1, self.solvers.action)?[1].norm2())
    }

    /// Equation (3.13).
    fn add_force(
        &mut self,
        background: &mut Background,
        scale: f64,
        force: &mut AlgebraField,
    ) -> Result<()> {
        let (u, inverter) = background.with_quark(&self.quark)?;
        let [psi, chi] = self.solve(inverter, self.solvers.force)?;
        let (left, report) = inverter.solution(&self.solvers.force, true, &chi)?;
        self.cost = self.cost.with(&report);
        inverter
            .fermion
            .add_force(u, force, |derivative| derivative.add_full(2.0 * scale, &left, &psi));
        Ok(())
    }

    fn cost(&self) -> SolverCost {
        self.cost
    }
}
