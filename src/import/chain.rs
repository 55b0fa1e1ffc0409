//! The inputs of qcd1, qcd2 and ym1, which become `task = "hmc"`.

use crate::actions::{Actions, Factor};
use crate::document::Document;
use crate::levels::{Level, Levels};
use crate::options::Options;
use crate::program::Program;
use crate::solvers::{self, Method};
use crate::source::{STEPS, Source};
use crate::theory::{self, Boundary, Operators};
use crate::weight::{self, Term};
use crate::{fields, flow};
use halocline_diagnostics::Result;
use halocline_lattice::Point;
use std::ops::RangeInclusive;

const LENGTHS: RangeInclusive<f64> = 1e-9..=1e3;

/// The section with the length of a run and its intervals, and their tags.
struct Schedule {
    title: &'static str,
    total: &'static str,
    save_every: &'static str,
    measure_every: &'static str,
}

const OF_HMC: Schedule = Schedule {
    title: "MD trajectories",
    total: "ntr",
    save_every: "dtr_cnfg",
    measure_every: "dtr_ms",
};
const OF_SMD: Schedule =
    Schedule { title: "Update cycles", total: "ntot", save_every: "dncnfg", measure_every: "dnms" };

impl Schedule {
    /// Writes its keys of `[hmc]`.
    fn write_length(&self, source: &Source, out: &mut Document) -> Result<()> {
        let section = source.section(self.title)?;
        let total = section.number(self.total, STEPS)?;
        out.key("trajectories", total);
        let thermalisation = section.number("nth", 0..=total)?;
        if thermalisation > 0 {
            out.key("thermalisation", thermalisation);
            out.note(
                "Thermalisation is accepted without the test, unlike openQCD's, and is left out of averages. To have it \
                 tested, remove the key and give `analyze` a --cut.",
            );
        }
        out.key("checkpoint_every", section.number(self.save_every, STEPS)?);
        Ok(())
    }

    /// Writes `[measure]` and `[save]`. An input without a flow is one for openQCD's option `-noms`.
    fn write_output(&self, source: &Source, out: &mut Document) -> Result<()> {
        let section = source.section(self.title)?;
        if source.has("Wilson flow") {
            out.table("measure");
            out.key("every", section.number(self.measure_every, STEPS)?);
            flow::write_flow(source, out)?;
        }
        out.table("save");
        out.key("every", section.number(self.save_every, STEPS)?);
        out.explained("format", "openqcd", "type e, in the folder `fields` of the run");
        let types = source
            .has_line("Configurations", "types")
            .then(|| source.section("Configurations")?.line("types")?.word());
        if types.transpose()?.is_some_and(|types| !types.eq_ignore_ascii_case("e")) {
            out.note("Each field is saved as one file, which all ranks write together. The storage types b and l are not written.");
        }
        Ok(())
    }
}

/// Writes `[solver]`, which has the settings that all terms with GCR share.
fn write_common_solver(
    source: &Source,
    terms: &[Term],
    levels: &Levels,
    length: f64,
    size: Point,
    out: &mut Document,
) -> Result<()> {
    let forces: Vec<_> = terms.iter().map(|term| term.action.solvers.force).collect();
    if forces.iter().all(|solver| solver.method < Method::SapGcr) {
        return Ok(());
    }
    out.table("solver");
    solvers::write_gcr(source, &forces, size, out)?;
    let deflated = terms.iter().filter(|term| term.action.solvers.method() == Method::Multigrid);
    let operators: f64 = deflated.map(|term| levels.evaluations(term.action.label)).sum();
    if operators > 0.0 {
        solvers::write_refreshment(source, operators / length, out)?;
    }
    Ok(())
}

fn translate_pure_gauge(source: &Source, out: &mut Document) -> Result<()> {
    out.table("hmc");
    OF_HMC.write_length(source, out)?;
    out.key("length", source.section("Trajectory length")?.number("tau", LENGTHS)?);
    Levels(vec![Level::read(source.section("MD integrator")?)?]).write_outermost(out);
    OF_HMC.write_output(source, out)
}

pub fn translate(
    source: &Source,
    program: Program,
    options: Options,
    out: &mut Document,
) -> Result<()> {
    out.key("task", "hmc");
    theory::write_seed(source, out)?;
    let boundary = Boundary::read(source)?;
    boundary.write_lattice(options.size, out)?;
    out.table("gauge");
    theory::write_gauge_action(source, boundary, out)?;
    fields::write_start(source, options, out)?;
    let (parameters, length_tag, schedule) = match program {
        Program::Qcd1 => (source.section("HMC parameters")?, "tau", OF_HMC),
        Program::Qcd2 => (source.section("SMD parameters")?, "eps", OF_SMD),
        _ => return translate_pure_gauge(source, out),
    };
    let is_smd = program == Program::Qcd2;
    let is_tested = !is_smd || parameters.number("iacc", 0..=1)? == 1;
    let (length, levels) =
        (parameters.number(length_tag, LENGTHS)?, Levels::read(source, parameters)?);
    let Actions { gauge, of_quarks, operators } = Actions::read(source, parameters, || {
        Operators::read(source.section("Lattice parameters")?, boundary)
    })?;
    let terms = operators
        .map_or(Ok(Vec::new()), |operators| weight::write_quarks(&of_quarks, operators, out))?;
    write_common_solver(source, &terms, &levels, length, options.size, out)?;

    out.table("hmc");
    schedule.write_length(source, out)?;
    out.key("length", length);
    levels.write_outermost(out);
    let labels: Vec<usize> = of_quarks.iter().map(|action| action.label).chain([gauge]).collect();
    levels.check_forces(&labels, is_tested, out)?;
    if is_smd {
        out.table("hmc.smd");
        out.key("friction", parameters.number("gamma", 1e-6..=1e6)?);
        out.key("accept_reject", is_tested);
        if options.start.is_some() {
            out.note("The momenta and pseudofermions are drawn anew; openQCD's files of them are not read.");
        }
    }
    let named = terms.iter().map(|term| (term.name.as_str(), term.action.label));
    levels.write_inner(&named.chain([("gauge", gauge)]).collect::<Vec<_>>(), out);
    solvers::write_for_terms(
        terms.iter().map(|term| (term.name.as_str(), term.action.solvers)).collect(),
        out,
    );
    schedule.write_output(source, out)?;
    let needs_reweighting = |term: &Term| match term.action.factor {
        Factor::Twisted { .. } => term.name.ends_with(":regulator"),
        Factor::Poles { .. } => true,
    };
    if terms.iter().any(needs_reweighting) {
        out.blank();
        out.comment("Averages need reweighting factors. Import the input of ms1, or add [measure.reweighting] to measure them along the run.");
    }
    Ok(())
}
