//! The sections of the solvers, of SAP and of deflation. None of this bears on the ensemble.

use crate::document::{Document, Extents};
use crate::source::{Line, Source};
use halocline_diagnostics::Result;
use halocline_lattice::{LARGEST_EXTENT, Point, describe, tiles};

/// `nmx` counts the iterations of openQCD's own solvers, and is often set just above what they need. Ours
/// precondition and restart differently, and the limit is only there to stop a solve that has gone wrong.
const ROOM_FOR_ITERATIONS: usize = 10;
/// openQCD solves only for what a ratio's pseudofermion differs from its noise by, and so can be lax with
/// close masses. We solve for all of it.
const LAXEST_HEAT_BATH: f64 = 1e-9;
const LONGEST_CHRONOLOGY: usize = 16;
/// Of openQCD's `ninv` steps of inverse iteration, these first ones use SAP alone.
const SMOOTHING_ITERATIONS: usize = 3;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Method {
    Cg,
    MultiShift,
    SapGcr,
    Multigrid,
}

impl Method {
    pub fn name(self) -> &'static str {
        match self {
            Self::Cg => "cg",
            Self::MultiShift => "multi-shift-cg",
            Self::SapGcr => "sap-gcr",
            Self::Multigrid => "multigrid",
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
struct Gcr {
    restart: usize,
    block_steps: usize,
    cycles: usize,
}

/// A section `[Solver N]`.
#[derive(Clone, Copy, PartialEq)]
pub struct Solver {
    pub method: Method,
    pub tolerance: f64,
    pub is_uniform: bool,
    iteration_limit: usize,
    gcr: Option<Gcr>,
}

impl Solver {
    pub fn read(source: &Source, label: usize, named_in: &Line) -> Result<Self> {
        let section = source.labelled("Solver", label, named_in)?;
        let method = section.line("solver")?.choice(&[
            ("CGNE", Method::Cg),
            ("MSCG", Method::MultiShift),
            ("SAP_GCR", Method::SapGcr),
            ("DFL_SAP_GCR", Method::Multigrid),
        ])?;
        let gcr = || {
            Ok(Gcr {
                restart: section.number("nkv", 1..=200)?,
                block_steps: section.number("nmr", 1..=100)?,
                cycles: section.number("ncy", 1..=100)?,
            })
        };
        Ok(Self {
            method,
            tolerance: section.number("res", 1e-16..=0.1)?,
            is_uniform: section.number("istop", 0..=1)? == 1,
            iteration_limit: section.number("nmx", 1..=i32::MAX as usize)?,
            gcr: (method >= Method::SapGcr).then(gcr).transpose()?,
        })
    }
}

/// Writes the key `max_iterations` of a table that stands for these solvers.
pub fn write_limit(solvers: &[Solver], out: &mut Document) {
    let limit = solvers.iter().map(|solver| solver.iteration_limit).max().unwrap_or(1);
    out.explained(
        "max_iterations",
        (ROOM_FOR_ITERATIONS * limit).clamp(1000, 10_000_000),
        format_args!("nmx was {limit}, in iterations of openQCD's solver"),
    );
}

#[derive(Clone, Copy, PartialEq)]
pub struct TermSolvers {
    pub action: Solver,
    pub heat_bath: Solver,
    pub force: Solver,
    /// `None` for a rational function.
    pub chronology: Option<usize>,
}

impl TermSolvers {
    /// A term has one method, which is that of its force, since most solves are for that.
    pub fn method(&self) -> Method {
        match self.force.method {
            Method::MultiShift if self.chronology.is_some() => Method::Cg,
            method => method,
        }
    }

    fn write(&self, out: &mut Document) {
        let Self { action, heat_bath, force, chronology } = *self;
        out.key("method", self.method().name());
        match action.tolerance.min(heat_bath.tolerance) {
            res if res <= LAXEST_HEAT_BATH => out.key("tolerance", res),
            res => out.explained(
                "tolerance",
                LAXEST_HEAT_BATH,
                format_args!("res was {res:?}, too lax for our heat bath"),
            ),
        }
        out.key("force_tolerance", force.tolerance);
        if action.is_uniform || heat_bath.is_uniform {
            out.key("norm", "uniform");
        }
        if force.is_uniform {
            out.key("force_norm", "uniform");
        }
        if let Some(length) = chronology.filter(|&length| length > 0) {
            out.key("chronology", length.min(LONGEST_CHRONOLOGY));
            if length > LONGEST_CHRONOLOGY {
                out.note(format_args!(
                    "ncr {length} is cut to {LONGEST_CHRONOLOGY}, the longest chronology."
                ));
            }
        }
        write_limit(&[action, heat_bath, force], out);
    }
}

/// Writes a table `[[hmc.solver]]` for each set of terms that solve alike, given the name and the
/// solvers of each term.
pub fn write_for_terms(mut terms: Vec<(&str, TermSolvers)>, out: &mut Document) {
    while let Some(&(_, solvers)) = terms.first() {
        let alike = terms.extract_if(.., |(_, own)| *own == solvers);
        let names: Vec<&str> = alike.map(|(name, _)| name).collect();
        out.table("[hmc.solver]");
        out.key("terms", &names[..]);
        solvers.write(out);
        if [solvers.action, solvers.heat_bath]
            .iter()
            .any(|other| other.method != solvers.force.method)
        {
            out.note(format_args!(
                "The action and the heat bath of {} take the method of the force.",
                names.join(", ")
            ));
        }
    }
}

fn write_block(source: &Source, is_deflated: bool, size: Point, out: &mut Document) -> Result<()> {
    let read = |title| source.section(title)?.line("bs")?.numbers(1..=LARGEST_EXTENT);
    let of_sap: Point = read("SAP")?;
    let block = if is_deflated { read("Deflation subspace")? } else { of_sap };
    if !(0..4).all(|axis| tiles(size[axis], block[axis])) {
        out.note(format_args!("The blocks {} do not tile this lattice as a chessboard, so the default ones are taken.", describe(block)));
        return Ok(());
    }
    out.key("block", Extents(block));
    if block != of_sap {
        out.note(format_args!(
            "SAP takes the blocks of the deflation subspace in place of its own, {}.",
            describe(of_sap)
        ));
    }
    Ok(())
}

fn write_deflation(source: &Source, out: &mut Document) -> Result<()> {
    let modes = source.section("Deflation subspace")?.number("Ns", 1..=1000_usize)?;
    out.explained(
        "modes",
        modes.next_multiple_of(8).min(48),
        format_args!("Ns was {modes}; a multiple of 8 up to 48 is needed"),
    );
    let iterations =
        source.section("Deflation subspace generation")?.number("ninv", 0..=100_usize)?;
    out.explained(
        "setup_iterations",
        iterations.saturating_sub(SMOOTHING_ITERATIONS).max(1),
        format_args!("ninv was {iterations}, with {SMOOTHING_ITERATIONS} steps of smoothing"),
    );
    let tolerance = source.section("Deflation projection")?.number("res", 0.0..=1.0_f64)?;
    out.key("coarse_tolerance", tolerance.clamp(1e-5, 0.9));
    Ok(())
}

/// Writes the keys of `[solver]` for GCR and multigrid, as far as these solvers need them.
pub fn write_gcr(
    source: &Source,
    solvers: &[Solver],
    size: Point,
    out: &mut Document,
) -> Result<()> {
    let deflated = solvers.iter().find(|solver| solver.method == Method::Multigrid);
    let Some(gcr) = deflated.into_iter().chain(solvers).find_map(|solver| solver.gcr) else {
        return Ok(());
    };
    write_block(source, deflated.is_some(), size, out)?;
    out.explained("restart", gcr.restart, "nkv");
    out.explained("cycles", gcr.cycles, "ncy");
    out.explained("block_steps", gcr.block_steps, "nmr");
    if solvers.iter().filter_map(|solver| solver.gcr).any(|other| other != gcr) {
        out.note("The solvers differ in nkv, ncy or nmr; here they all share one setting.");
    }
    deflated.map_or(Ok(()), |_| write_deflation(source, out))
}

/// Writes the key `refresh_every`, given how many operators multigrid serves in a unit of time.
pub fn write_refreshment(
    source: &Source,
    operators_per_time: f64,
    out: &mut Document,
) -> Result<()> {
    let section = source.section("Deflation update scheme")?;
    let (interval, steps) =
        (section.number("dtau", 0.0..=1e6)?, section.number("nsm", 0..=1000_usize)?);
    let operators =
        if steps == 0 { f64::INFINITY } else { operators_per_time * interval / steps as f64 };
    out.explained(
        "refresh_every",
        operators.round().clamp(1.0, 1e6) as usize,
        format_args!("the forces between two of the {steps} updates in dtau = {interval:?}"),
    );
    Ok(())
}
