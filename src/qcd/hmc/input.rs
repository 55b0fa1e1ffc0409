//! The input of `task = "hmc"`.

use super::integrator::{Level, SCHEMES, drifts};
use super::pseudofermion::Pseudofermion;
use super::term::Term;
use super::update::{Hmc, Recipe};
use crate::error::Result;
use crate::qcd::chain::{self, Chain, MOST_STEPS};
use crate::qcd::dirac::Quark;
use crate::qcd::solver::Solver;
use crate::run::Task;
use crate::run::input::{Bound, Section};

const MOST_LEVELS: usize = 8;
const MOST_DRIFTS: usize = 1_000_000;

fn recipe<T: Term + Clone + 'static>(name: &str, has_solver: bool, term: T) -> Recipe {
    Recipe { name: name.to_owned(), has_solver, make: Box::new(move || Box::new(term.clone())) }
}

/// The outermost level takes the terms that no inner one names.
fn read_levels(hmc: &Section, terms: &[Recipe]) -> Result<Vec<Level>> {
    let has_quarks = terms.len() > 1;
    let level = |table: &Section, scheme: &str, steps: usize, terms: Vec<usize>| -> Result<Level> {
        let steps = table.count("steps", Some(steps), 1..=MOST_DRIFTS)?;
        Ok(Level { scheme: table.choice("integrator", Some(scheme), &SCHEMES)?, steps, terms })
    };
    let mut levels = vec![level(
        hmc,
        if has_quarks { "omelyan2" } else { "omelyan4" },
        10,
        (0..terms.len()).collect(),
    )?];
    let inner = hmc.tables("inner", &["terms", "integrator", "steps"], usize::from(has_quarks))?;
    if inner.len() >= MOST_LEVELS {
        return Err(
            hmc.error("inner", format_args!("there may be at most {MOST_LEVELS} levels in all"))
        );
    }
    for table in &inner {
        let mut own = Vec::new();
        for name in table.strings("terms", (inner.len() == 1).then_some(&["gauge"]))? {
            let Some(place) = levels[0].terms.iter().position(|&term| terms[term].name == name)
            else {
                let left: Vec<&str> =
                    levels[0].terms.iter().map(|&term| terms[term].name.as_str()).collect();
                let cause = format!(
                    "{name:?} is not among the terms that are left to place: {}",
                    left.join(", ")
                );
                return Err(table.error("terms", cause));
            };
            own.push(levels[0].terms.remove(place));
        }
        levels.push(level(table, "omelyan4", 1, own)?);
    }
    if drifts(&levels) > MOST_DRIFTS as f64 {
        let cause = format!(
            "the levels multiply to more than {MOST_DRIFTS} link updates a trajectory; take fewer steps"
        );
        return Err(hmc.error("steps", cause));
    }
    Ok(levels)
}

pub(crate) fn read_task(root: &Section) -> Result<Box<dyn Task>> {
    root.allow(&[&chain::KEYS[..], &["hmc"]].concat())?;
    let chain = Chain::read(root, true)?;
    chain.space.require_even(root, "HMC")?;
    let mut terms = vec![recipe("gauge", false, chain.action)];
    let mut bytes_per_site: f64 = if chain.action.has_rectangles() { 2400.0 } else { 1900.0 };

    let quarks = Quark::sections(root, &["flavours"])?;
    let (table, solver) = (root.open_table("solver")?, chain.solver);
    let solvers =
        [solver, solver.to(table.number("force_tolerance", Some(1e-9), Solver::TOLERANCES)?)];
    for (name, section) in &quarks {
        match section.count("flavours", Some(2), 0..=100)? {
            0 => continue,
            2 => {}
            _ => return Err(section.error("flavours", "it must be 2, or 0 for a valence quark; for more flavours, add another [quark.NAME] table")),
        }
        let quark = Quark::read(section, &chain.space.boundary)?;
        bytes_per_site = bytes_per_site.max(
            (if quark.csw == 0.0 { 3000.0 } else { 6600.0 })
                + solver.preconditioner_bytes(&quark, 1),
        ) + 100.0;
        terms.push(recipe(name, true, Pseudofermion::new(quark, solvers)));
    }

    let keys = [
        "trajectories",
        "length",
        "steps",
        "integrator",
        "inner",
        "thermalisation",
        "reversibility_every",
        "checkpoint_every",
    ];
    let hmc = root.table("hmc", &keys)?;
    hmc.adjustable(&["trajectories", "checkpoint_every"]);
    Ok(chain.driven_by(Hmc {
        trajectories: hmc.count("trajectories", None, 1..=MOST_STEPS)? as u64,
        length: hmc.number("length", Some(1.0), Bound::Within(1e-9, 1e3))?,
        thermalisation: hmc.count("thermalisation", Some(0), 0..=MOST_STEPS)? as u64,
        reversibility_every: hmc.count("reversibility_every", Some(0), 0..=MOST_STEPS)? as u64,
        checkpoint_every: hmc.count("checkpoint_every", Some(10), 1..=MOST_STEPS)? as u64,
        levels: read_levels(&hmc, &terms)?,
        terms,
        bytes_per_site,
        rejections: 0.into(),
    }))
}
