//! The inputs of ms1, ms2 and ms3, which become `task = "measure"`.

use crate::document::{Document, Inline, rounded};
use crate::fields;
use crate::options::Options;
use crate::solvers::{self, Method, Solver};
use crate::source::{InputSection, LABELS, Source};
use crate::theory::{self, Boundary, Operators, Rational};
use halocline_diagnostics::Result;
use halocline_lattice::Point;

const MOST_FACTORS: usize = 16;

/// Writes `[lattice]` and `[gauge]`.
fn write_ensemble<'a>(
    source: &'a Source,
    options: Options,
    out: &mut Document,
) -> Result<Boundary<'a>> {
    let boundary = Boundary::read(source)?;
    boundary.write_lattice(options.size, out)?;
    out.table("gauge");
    fields::write_files(source, options, out).map(|()| boundary)
}

#[derive(Clone, Copy)]
enum Kind {
    Regulator { kind: usize, is_even_odd: bool },
    Rational,
}

const KINDS: [(&str, Kind); 5] = [
    ("RWTM1", Kind::Regulator { kind: 1, is_even_odd: false }),
    ("RWTM1_EO", Kind::Regulator { kind: 1, is_even_odd: true }),
    ("RWTM2", Kind::Regulator { kind: 2, is_even_odd: false }),
    ("RWTM2_EO", Kind::Regulator { kind: 2, is_even_odd: true }),
    ("RWRAT", Kind::Rational),
];

/// How a reweighting factor is estimated.
struct Estimate {
    sources: usize,
    /// For a regulator, the upper ends of its steps as fractions of μ. Empty for a rational function.
    steps: Vec<f64>,
    solvers: Vec<Solver>,
}

/// Writes the keys of the weight that a section `[Reweighting factor N]` corrects.
fn write_weight(
    source: &Source,
    section: &InputSection,
    kind: Kind,
    out: &mut Document,
) -> Result<Estimate> {
    let (steps, parts) = match kind {
        Kind::Regulator { kind, .. } => {
            let line = section.line("mu")?;
            let masses = line.list(1, 1e-9..=100.0)?;
            if !masses.is_sorted_by(|a, b| a < b) {
                return Err(line.error("the twisted masses must rise"));
            }
            let mu = masses[masses.len() - 1];
            out.key("flavours", 2);
            out.key("regulator", Inline(&[("mu", &mu), ("kind", &kind)]));
            (masses.iter().map(|mass| rounded(mass / mu)).collect(), masses.len())
        }
        Kind::Rational => {
            let label = section.number("irp", LABELS)?;
            let function =
                Rational::read(source.labelled("Rational", label, section.line("irp")?)?)?;
            let counts = section.line("np")?.list(1, 1..=function.degree)?;
            if counts.iter().sum::<usize>() != function.degree {
                return Err(section.line("np")?.error(format_args!(
                    "the numbers of poles must add up to the degree {}",
                    function.degree
                )));
            }
            function.write(out);
            (Vec::new(), counts.len())
        }
    };
    let line = section.line("isp")?;
    let solvers = line
        .list(1, LABELS)?
        .into_iter()
        .take(parts)
        .map(|label| Solver::read(source, label, line));
    Ok(Estimate {
        sources: section.number("nsrc", 1..=100_000)?,
        steps,
        solvers: solvers.collect::<Result<_>>()?,
    })
}

/// Writes `[solver]`, which serves all factors.
fn write_solver(
    source: &Source,
    solvers: &[Solver],
    size: Point,
    out: &mut Document,
) -> Result<()> {
    out.table("solver");
    let method = solvers[0].method;
    if method != Method::MultiShift && solvers.iter().all(|solver| solver.method == method) {
        out.key("method", method.name());
    } else {
        out.explained(
            "method",
            "auto",
            "multigrid for small masses on a large lattice, and otherwise CG",
        );
    }
    out.key(
        "tolerance",
        solvers.iter().map(|solver| solver.tolerance).fold(f64::INFINITY, f64::min),
    );
    solvers::write_limit(solvers, out);
    solvers::write_gcr(source, solvers, size, out)?;
    if solvers.iter().any(|solver| solver.is_uniform) {
        out.note("Measurements stop on the usual norm, not on the uniform one (istop 1).");
    }
    Ok(())
}

fn write_estimates(estimates: &[Estimate], out: &mut Document) {
    out.table("measure.reweighting");
    let (rational, regulators): (Vec<_>, Vec<_>) =
        estimates.iter().partition(|estimate| estimate.steps.is_empty());
    for (key, estimates) in [("sources", &regulators), ("rational_sources", &rational)] {
        estimates
            .iter()
            .map(|estimate| estimate.sources)
            .max()
            .into_iter()
            .for_each(|most| out.key(key, most));
    }
    if let Some(finest) = regulators.iter().max_by_key(|estimate| estimate.steps.len()) {
        out.explained("steps", &finest.steps[..], "their upper ends, as fractions of mu");
    }
    let differ = |estimates: &Vec<&Estimate>| {
        estimates
            .windows(2)
            .any(|pair| pair[0].sources != pair[1].sources || pair[0].steps != pair[1].steps)
    };
    if differ(&regulators) || differ(&rational) {
        out.note(
            "Factors of one sort share their sources and steps, so all take the most that any had.",
        );
    }
}

/// ms1.
pub fn reweighting(source: &Source, options: Options, out: &mut Document) -> Result<()> {
    out.key("task", "measure");
    theory::write_seed(source, out)?;
    let boundary = write_ensemble(source, options, out)?;
    let mut operators = Operators::read(source.section("Lattice parameters")?, boundary)?;
    let configurations = source.section("Configurations")?;
    let (mut estimates, mut corrected) = (Vec::new(), Vec::new());
    for number in 0..configurations.number("nrw", 1..=MOST_FACTORS)? {
        let section = source.labelled("Reweighting factor", number, configurations.line("nrw")?)?;
        let (kind, index) =
            (section.line("rwfact")?.choice(&KINDS)?, operators.read_index(section)?);
        if let Kind::Regulator { is_even_odd: false, .. } = kind {
            out.blank();
            out.warn(format_args!(
                "[Reweighting factor {number}] is for a regulator without even-odd preconditioning, which has no counterpart, and is \
                 NOT measured. Averages that are reweighted without it are not those of QCD; keep ms1 for this factor."
            ));
            continue;
        }
        let name = operators.new_name(index);
        operators.write_quark(&name, index, out);
        estimates.push(write_weight(source, section, kind, out)?);
        out.comment(format_args!("This is [Reweighting factor {number}]."));
        let subject = (index, matches!(kind, Kind::Rational));
        if corrected.contains(&subject) {
            out.warn(format_args!(
                "{name} is a second factor of its sort for one kappa, and `analyze` multiplies all. Remove the table \
                 unless the sea has this quark twice."
            ));
        }
        corrected.push(subject);
    }
    if estimates.is_empty() {
        return Err(configurations.line("nrw")?.error("all factors are RWTM1 or RWTM2 without even-odd preconditioning, which have no counterpart"));
    }
    let solvers: Vec<Solver> =
        estimates.iter().flat_map(|estimate| estimate.solvers.clone()).collect();
    write_solver(source, &solvers, options.size, out)?;
    write_estimates(&estimates, out);
    Ok(())
}

/// ms2.
pub fn spectral_range(source: &Source, options: Options, out: &mut Document) -> Result<()> {
    out.key("task", "measure");
    let boundary = write_ensemble(source, options, out)?;
    let operators = Operators::read(source.section("Dirac operator")?, boundary)?;
    operators.write_quark("sea", 0, out);
    if operators.kappas.len() > 1 {
        out.note("Only the first kappa is taken, as in ms2.");
    }
    out.table("measure.spectral_range");
    out.note("The Lanczos method runs until both ends have converged. It takes the place of the power method and its solver.");
    Ok(())
}

/// ms3.
pub fn flow(source: &Source, options: Options, out: &mut Document) -> Result<()> {
    out.key("task", "measure");
    write_ensemble(source, options, out)?;
    crate::flow::write_flow(source, out)?;
    out.note("The step is the same at all flow times, whereas ms3 takes a finer one up to t = 1. The results differ by the step error.");
    Ok(())
}
