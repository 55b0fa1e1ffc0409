//! The input of `task = "qed2"`.

use super::equations::Discretisation;
use super::multigrid::Adaptive;
use super::parameters::{Gauge, Parameters, Source};
use super::solver::Method;
use halocline_diagnostics::Result;
use halocline_formula::Formula;
use halocline_linalg::Goal;
use halocline_run::Task;
use halocline_run::input::{Bound, Section};
use halocline_sampling::scope::{Scope, TIME};
use halocline_spectral::Axis;

const LONGEST: usize = 1 << 20;
/// The cost of a spectrum grows with the cube of the sites.
const MOST_SPECTRUM_SITES: usize = 400;
const MOST_STEPS: usize = 100_000_000;
const MODERATE: Bound = Bound::Within(-1e6, 1e6);

const DISCRETISATIONS: [(&str, Discretisation); 4] = [
    ("least-squares-covariant", Discretisation::Covariant),
    ("least-squares", Discretisation::LeastSquares),
    ("wilson", Discretisation::Wilson),
    ("naive", Discretisation::Naive),
];

/// A table of two formulas in `x` and `y`.
fn read_pair(table: &Section, scope: &Scope, key: &str, names: [&str; 2]) -> Result<[Formula; 2]> {
    let pair = table.table(key, &names)?;
    let read = |name: &str| match scope.formula(&pair, (name, Some("0")), &[])? {
        formula if formula.uses(TIME) => {
            Err(pair.error(name, "there is no time here; the coordinates are x and y"))
        }
        formula => Ok(formula),
    };
    Ok([read(names[0])?, read(names[1])?])
}

/// The origin of the gauge fields, and their number.
fn read_gauge(root: &Section, scope: &Scope) -> Result<(Gauge, usize)> {
    let table =
        root.table("gauge", &["beta", "action", "sweeps", "configurations", "potential", "file"])?;
    if ["beta", "potential", "file"].iter().filter(|key| table.has(key)).count() != 1 {
        return Err(root.error("gauge", "give one of beta, potential and file"));
    } else if !table.has("beta") {
        ["action", "sweeps", "configurations"]
            .iter()
            .try_for_each(|key| table.forbid(key, "it goes with beta"))?;
        let given = if table.has("file") {
            Gauge::File(table.path("file")?)
        } else {
            Gauge::Formulas(read_pair(&table, scope, "potential", ["x", "y"])?)
        };
        return Ok((given, 1));
    }
    let beta = table.number("beta", None, Bound::Within(1e-6, 1e6))?;
    let gauge = match table.choice(
        "action",
        Some("compact"),
        &[("compact", true), ("non-compact", false)],
    )? {
        true => Gauge::Compact { beta, sweeps: table.count("sweeps", Some(100), 0..=MOST_STEPS)? },
        false => table
            .forbid("sweeps", "a non-compact field is drawn at once")
            .map(|()| Gauge::NonCompact { beta })?,
    };
    table.adjustable(&["configurations"]);
    Ok((gauge, table.count("configurations", Some(1), 1..=MOST_STEPS)?))
}

fn read_method(table: &Section, discretisation: Discretisation) -> Result<Method> {
    let plain = [
        ("multigrid", None),
        ("diagonal-cg", Some(Method::DiagonalCg)),
        ("gauss-seidel", Some(Method::GaussSeidel)),
    ];
    if let Some(method) = table.choice("method", Some("multigrid"), &plain)? {
        return ["prototypes", "sweeps", "setup_cycles", "improvements"]
            .iter()
            .try_for_each(|key| table.forbid(key, "it is for multigrid"))
            .map(|()| method);
    }
    let prototypes = table.count("prototypes", Some(8), 2 * discretisation.blocks()..=32)?;
    if prototypes % 2 == 1 {
        return Err(table.error(
            "prototypes",
            "it must be even: they are counted as real vectors, and come in complex pairs",
        ));
    }
    let adaptive = Adaptive {
        sweeps: table.count("sweeps", Some(2), 1..=100)?,
        cycles: table.count("setup_cycles", Some(5), 1..=1000)?,
        improvements: table.count("improvements", Some(0), 0..=100)?,
    };
    Ok(Method::Multigrid { adaptive, real_prototypes: prototypes })
}

pub fn read_task(root: &Section) -> Result<Box<dyn Task>> {
    root.allow(&["task", "seed", "parameters", "lattice", "gauge", "fermion", "solver", "save"])?;
    let scope = Scope::read(root)?.on(&["x", "y"].map(|name| Axis { name, ..Axis::ABSENT }));
    let constants = |text: &str| scope.constant(text);
    let root = &root.with_constants(&constants);
    let (seed, lattice) = (root.seed()?, root.table("lattice", &["size", "spacing"])?);
    let extents = lattice.table("size", &["x", "y"])?;
    let size = [extents.count("x", None, 4..=LONGEST)?, extents.count("y", None, 4..=LONGEST)?];
    let (spacing, (gauge, configurations)) = (
        lattice.number("spacing", Some(1.0), Bound::Within(1e-9, 1e6))?,
        read_gauge(root, &scope)?,
    );
    let fermion =
        root.table("fermion", &["mass", "discretisation", "source", "exact", "spectrum"])?;
    let (mass, discretisation) = (
        fermion.number("mass", None, MODERATE)?,
        fermion.choice("discretisation", Some(DISCRETISATIONS[0].0), &DISCRETISATIONS)?,
    );
    let pair = |key: &str| read_pair(&fermion, &scope, key, ["right", "left"]);
    let source = match fermion.raw("source").is_some_and(toml::Value::is_table) {
        true => Source::Formulas(pair("source")?),
        false
            if fermion.choice("source", Some("noise"), &[("noise", true), ("point", false)])? =>
        {
            Source::Noise
        }
        false => Source::Point,
    };
    let (exact, has_spectrum) = (
        fermion.has("exact").then(|| pair("exact")).transpose()?,
        fermion.flag("spectrum", false)?,
    );
    if has_spectrum && size[0] * size[1] > MOST_SPECTRUM_SITES {
        return Err(fermion.error(
            "spectrum",
            format_args!("it is for lattices of at most {MOST_SPECTRUM_SITES} sites"),
        ));
    }
    let solver = root.table(
        "solver",
        &[
            "method",
            "tolerance",
            "max_iterations",
            "prototypes",
            "sweeps",
            "setup_cycles",
            "improvements",
            "smooth_error",
        ],
    )?;
    solver.adjustable(&["max_iterations"]);
    root.adjustable(&["save"]);
    Ok(Box::new(Parameters {
        method: read_method(&solver, discretisation)?,
        goal: Goal {
            tolerance: solver.number("tolerance", Some(1e-10), Bound::Within(1e-15, 0.5))?,
            max_iterations: solver.count("max_iterations", Some(20_000), 1..=MOST_STEPS)?,
        },
        smooth_error: solver.count("smooth_error", Some(0), 0..=100_000)?,
        save_every: root.table("save", &["every"])?.count("every", Some(0), 0..=MOST_STEPS)? as u64,
        configurations: configurations as u64,
        seed,
        size,
        spacing,
        gauge,
        mass,
        discretisation,
        source,
        exact,
        has_spectrum,
        warnings: scope.unused(root),
    }))
}
