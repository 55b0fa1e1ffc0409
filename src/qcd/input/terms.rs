//! From a `[quark.NAME]` table to terms of the action.

use crate::dirac::Quark;
use crate::hmc::{OneFlavour, Solvers, TermKind, TermParameters, TwoFlavours};
use crate::solver::Method;
use halocline_diagnostics::Result;
use halocline_run::input::{Bound, Section};

const MOST_SPLITS: usize = 16;

fn read_rational(section: &Section, quark: Quark, solvers: Solvers) -> Result<OneFlavour> {
    if quark.twisted_mass != 0.0 {
        return Err(section.error("twisted_mass", "a single flavour cannot have one"));
    }
    // The norm of the operator on unit links, with room for the clover term.
    let mass = 0.5 / quark.kappa;
    let default = [0.01, (1.4 * (mass + 16.0 / mass)).ceil()];
    let spectrum = section.numbers("spectrum", Some(default))?;
    if !(1e-6 <= spectrum[0] && spectrum[0] < spectrum[1] && spectrum[1] <= 1e7) {
        return Err(
            section.error("spectrum", "give the lower and then the upper end, from 1e-6 to 1e7")
        );
    }
    let error = |key, default| section.number(key, Some(default), Bound::Within(1e-16, 0.1));
    let errors = [error("rational_error", 1e-11)?, error("rational_force_error", 1e-6)?];
    OneFlavour::new(quark, spectrum, errors, solvers.by(Method::MultiShift)).ok_or_else(|| {
        section.error(
            if errors[0] < errors[1] { "rational_error" } else { "rational_force_error" },
            "double precision cannot reach this; raise it",
        )
    })
}

/// The terms of a quark: none, one of its name, or several named `NAME:PART`. `block_solvers` are those
/// within the Schwarz blocks, if the run has any.
pub fn read(
    name: &str,
    section: &Section,
    quark: Quark,
    solvers: Solvers,
    block_solvers: Option<Solvers>,
) -> Result<Vec<TermParameters>> {
    let flavours = section.count("flavours", Some(2), 0..=100)?;
    if flavours > 2 {
        return Err(section.error(
            "flavours",
            "it must be 2, 1, or 0 for a valence quark; for more, add another [quark.NAME] table",
        ));
    }
    section.tunable(&["splitting", "spectrum", "rational_error", "rational_force_error"]);
    if flavours != 1 {
        ["spectrum", "rational_error", "rational_force_error"]
            .iter()
            .try_for_each(|key| section.forbid(key, "it is for flavours = 1"))?;
    }
    if flavours != 2 || block_solvers.is_some() {
        section.forbid("splitting", "it is for flavours = 2 without [hmc.schwarz]")?;
    }
    if flavours > 0 && block_solvers.is_some() {
        section.forbid("stout", "smeared links would couple the blocks of [hmc.schwarz]")?;
    }
    let whole = |kind| TermParameters { name: name.to_owned(), kind };
    let part = |part: &dyn std::fmt::Display, kind| TermParameters {
        name: format!("{name}:{part}"),
        kind,
    };
    match (flavours, block_solvers) {
        (0, _) => return Ok(Vec::new()),
        (1, _) => {
            return Ok(vec![whole(TermKind::OneFlavour(read_rational(section, quark, solvers)?))]);
        }
        (_, Some(blocks)) => {
            return Ok(vec![
                part(&"blocks", TermKind::Blocks { quark, solvers: blocks }),
                part(
                    &"boundary",
                    TermKind::Boundary { quark, solvers, block_solver: blocks.action },
                ),
            ]);
        }
        _ => {}
    }
    let splitting =
        section.list("splitting", Some(Vec::new()), 0..=MOST_SPLITS, Bound::Within(1e-9, 100.0))?;
    if !splitting.is_sorted_by(|a, b| a < b) {
        return Err(section.error("splitting", "the twisted masses must rise"));
    }
    // They add to the quark's own, and so take its sign.
    let masses: Vec<f64> = [0.0]
        .into_iter()
        .chain(splitting.iter().map(|mu| mu.copysign(quark.twisted_mass)))
        .collect();
    let factor = |k: usize| {
        let solvers = solvers.map(|solver| solver.for_twisted_mass(quark.twisted_mass + masses[k]));
        TermKind::TwoFlavours(TwoFlavours {
            quark,
            mu: masses[k],
            next_mu: masses.get(k + 1).copied(),
            solvers,
        })
    };
    if splitting.is_empty() {
        return Ok(vec![whole(factor(0))]);
    }
    Ok((0..masses.len()).map(|k| part(&k, factor(k))).collect())
}
