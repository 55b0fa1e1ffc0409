//! Stochastic molecular dynamics (Horowitz, 1991), in the form of Francis, Fritzsch, Lüscher and Rago
//! (2020). Momenta and pseudofermions outlive a trajectory. Each is only turned toward a fresh one,
//!
//! `π → c₁ π + c₂ π_fresh`, with `c₁ = exp(-γ ε)` and `c₂ = √(1 - c₁²)`,
//!
//! before a short trajectory of length `ε`. A rejection reverses the momenta. `γ → ∞` is HMC.

use super::trajectory::Trajectory;
use crate::chain::Carried;
use crate::gauge::AlgebraField;
use halocline_diagnostics::Result;
use halocline_lattice::Field;
use halocline_linalg::Vector;

/// Starts the name in a checkpoint of a term's pseudofermion.
const PSEUDOFERMION: &str = "pseudofermion_";

fn momentum_name(axis: usize) -> String {
    format!("momenta_{axis}")
}

#[derive(Clone, Copy, Debug)]
pub struct Smd {
    /// `γ`.
    pub friction: f64,
    /// Without this step, the error of the integration changes the distribution.
    pub accept_reject: bool,
}

impl Smd {
    /// Mixes the fields of the last cycle into those that the trajectory has just drawn. A field that was
    /// not carried stays as it was drawn, which has the right distribution too. Collective.
    pub(super) fn rotate(
        self,
        trajectory: &mut Trajectory,
        carried: &Carried,
        length: f64,
    ) -> Result<()> {
        let (c1, c2) =
            ((-self.friction * length).exp(), (-(-2.0 * self.friction * length).exp_m1()).sqrt());
        let rotate = |name: String, fresh: &mut Field<f64>| {
            let old = carried.fields.get(&name);
            old.inspect(|old| fresh.combine(c2.into(), &[(c1.into(), old)])).is_some()
        };
        trajectory.change_momenta(|momenta| {
            (0..)
                .zip(&mut momenta.0)
                .for_each(|(axis, fresh)| _ = rotate(momentum_name(axis), fresh))
        });
        trajectory
            .change_pseudofermions(|term, fresh| rotate(format!("{PSEUDOFERMION}{term}"), fresh))
    }

    /// Hands the next cycle these momenta and the pseudofermions of a trajectory.
    pub(super) fn carry(momenta: AlgebraField, trajectory: Trajectory, carried: &mut Carried) {
        carried.fields.extend((0..).map(momentum_name).zip(momenta.0));
        let pseudofermions = trajectory.into_pseudofermions();
        carried
            .fields
            .extend(pseudofermions.map(|(term, phi)| (format!("{PSEUDOFERMION}{term}"), phi)));
    }

    /// For terms whose actions have changed, so that the old fields do not have their distribution.
    pub(super) fn forget_pseudofermions(carried: &mut Carried) {
        carried.fields.retain(|name, _| !name.starts_with(PSEUDOFERMION));
    }

    /// The momenta of the last cycle and those at both ends of this one, and the old pseudofermions.
    pub(super) fn bytes_per_site(quark_terms: usize) -> f64 {
        3.0 * 256.0 + 192.0 * quark_terms as f64
    }
}
