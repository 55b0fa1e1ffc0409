//! From the quarks of an input to terms of the action.

use super::pseudofermion::{Pseudofermion, Solvers};
use super::rational::Rational;
use super::schwarz::{BlockDeterminants, BoundaryDeterminant, Domains};
use super::term::Term;
use crate::dirac::Quark;
use halocline_diagnostics::Result;
use halocline_run::input::{Bound, Section};

const MOST_SPLITS: usize = 16;

type Make = Box<dyn Fn(Option<&Domains>) -> Box<dyn Term>>;

/// A term of the action as the input describes it.
pub(super) struct Recipe {
    pub name: String,
    /// Makes the term for one trajectory, given the Schwarz blocks if the run has them.
    pub make: Make,
    /// Whether it can be integrated within Schwarz blocks.
    pub is_local: bool,
    /// The names of the term's notes in the history.
    pub columns: &'static [&'static str],
    /// The term itself if it is a single flavour's, whose spectral range may have to be widened.
    pub single_flavour: Option<Rational>,
    /// Even-site fields that it keeps, and that it needs while it works.
    pub fields: [usize; 2],
}

impl Recipe {
    fn new(name: String, make: Make) -> Self {
        Self { name, make, is_local: false, columns: &[], single_flavour: None, fields: [0; 2] }
    }

    pub fn of<T: Term + Clone + 'static>(name: String, term: T) -> Self {
        Self::new(name, Box::new(move |_| Box::new(term.clone())))
    }
}

/// How the terms of all quarks solve: on the whole lattice, and in Schwarz blocks if there are any.
pub(super) struct Settings {
    pub solvers: Solvers,
    pub block_solvers: Option<Solvers>,
}

fn read_rational(name: &str, section: &Section, quark: Quark, solvers: Solvers) -> Result<Recipe> {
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
    let term = Rational::new(quark, spectrum, errors, solvers).ok_or_else(|| {
        section.error(
            if errors[0] < errors[1] { "rational_error" } else { "rational_force_error" },
            "double precision cannot reach this; raise it",
        )
    })?;
    let fields = [1, 2 * term.poles().into_iter().max().unwrap_or(0)];
    Ok(Recipe {
        columns: &["lowest", "highest"],
        single_flavour: Some(term.clone()),
        fields,
        ..Recipe::of(name.to_owned(), term)
    })
}

fn schwarz_terms(name: &str, quark: Quark, solvers: Solvers, blocks: Solvers) -> Vec<Recipe> {
    fn given(domains: Option<&Domains>) -> &Domains {
        domains.expect("a run with block solvers has blocks")
    }
    let inner: Make =
        Box::new(move |domains| Box::new(BlockDeterminants::new(given(domains), &quark, blocks)));
    let outer: Make = Box::new(move |domains| {
        Box::new(BoundaryDeterminant::new(given(domains), quark, solvers, blocks.action))
    });
    vec![
        Recipe { is_local: true, fields: [2, 0], ..Recipe::new(format!("{name}:blocks"), inner) },
        Recipe { fields: [4, 12], ..Recipe::new(format!("{name}:boundary"), outer) },
    ]
}

/// The terms of a quark: none, one of its name, or several named `NAME:PART`.
pub(super) fn read_quark(
    name: &str,
    section: &Section,
    quark: Quark,
    settings: &Settings,
) -> Result<Vec<Recipe>> {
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
    if flavours != 2 || settings.block_solvers.is_some() {
        section.forbid("splitting", "it is for flavours = 2 without [hmc.schwarz]")?;
    }
    match (flavours, settings.block_solvers) {
        (0, _) => return Ok(Vec::new()),
        (1, _) => {
            return Ok(vec![read_rational(name, section, quark, settings.solvers)?]);
        }
        (_, Some(blocks)) => return Ok(schwarz_terms(name, quark, settings.solvers, blocks)),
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
    let term = |k: usize| {
        let name = if splitting.is_empty() { name.to_owned() } else { format!("{name}:{k}") };
        let chronology = settings.solvers.chronology;
        Recipe {
            fields: [1 + chronology, 2 * chronology],
            ..Recipe::of(
                name,
                Pseudofermion::new(
                    quark,
                    (masses[k], masses.get(k + 1).copied()),
                    settings.solvers,
                ),
            )
        }
    };
    Ok((0..masses.len()).map(term).collect())
}
