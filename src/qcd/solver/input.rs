//! The `[solver]` table. Keys of other methods than the chosen one are ignored, so that changing
//! `method` is enough to compare them.

use crate::dirac::Quark;
use crate::ilu::Descent;
use crate::precondition::{MultigridSettings, Smoothing};
use crate::setup::{Space, fitting_block, read_block};
use halocline_diagnostics::Result;
use halocline_lattice::{Geometry, Point, tiles};
use halocline_linalg::Goal;
use halocline_run::input::{Bound, Section};

/// Below this many sites, or with an extent under 8, the set-up of multigrid does not pay.
const MULTIGRID_VOLUME: usize = 16 * 12 * 12 * 12;

const HEAVY_TWISTED_MASS: f64 = 0.1;

/// Flexible GCR, preconditioned by the Schwarz procedure alone or by multigrid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gcr {
    pub block: Point,
    pub restart: usize,
    pub smoothing: Smoothing,
    pub multigrid: Option<MultigridSettings>,
    /// Sources that are solved for side by side.
    pub columns: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    /// BiCGStab; this multigrid if that is slow, and CG if they fail.
    Auto(Option<Gcr>),
    Cg,
    BiCgStab,
    Gcr(Gcr),
    MultiShift,
    Descent(Descent),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Dynamics,
    Propagators,
    /// `task = "solve"`.
    Study,
    /// The same, for staggered quarks or a Wilson parameter other than 1.
    OtherFermions,
}

#[derive(Clone, Copy, Debug)]
pub struct Solver {
    pub method: Method,
    pub goal: Goal,
}

/// The smallest block of 4 to 10 sites that tiles an extent, or else the nearest that does.
fn default_block(size: usize) -> usize {
    [4, 6, 8, 10, 2].into_iter().find(|&block| tiles(size, block)).unwrap_or(size)
}

impl Gcr {
    /// The defaults for a lattice.
    pub fn standard(size: Point, multigrid: bool) -> Self {
        let smoothing = Smoothing { cycles: if multigrid { 3 } else { 5 }, steps: 4 };
        Self {
            block: size.map(default_block),
            restart: if multigrid { 8 } else { 16 },
            smoothing,
            multigrid: multigrid.then_some(MultigridSettings {
                modes: 24,
                setup_iterations: 3,
                refresh_every: 6,
                coarse_tolerance: 0.1,
                smoothing,
            }),
            columns: if multigrid { 12 } else { 1 },
        }
    }

    /// These settings with blocks that suit a rank's share of the lattice, if there are any.
    pub fn fitted(self, geometry: &Geometry) -> Option<Self> {
        let fits = (0..4).all(|axis| geometry.local[axis].is_multiple_of(self.block[axis]));
        Some(Self { block: if fits { self.block } else { fitting_block(geometry)? }, ..self })
    }

    /// With `is_automatic`, blocks that are not given are left open in the resolved input.
    fn read(table: &Section, size: Point, multigrid: bool, is_automatic: bool) -> Result<Self> {
        let standard = Self::standard(size, multigrid);
        let block = match is_automatic && !table.has("block") {
            true => standard.block,
            false => read_block(table, standard.block.map(Some), size, (&|_| true, ""))?,
        };
        let smoothing = Smoothing {
            cycles: table.count("cycles", Some(standard.smoothing.cycles), 1..=100)?,
            steps: table.count("block_steps", Some(standard.smoothing.steps), 1..=100)?,
        };
        let settings = |standard: MultigridSettings| {
            let modes = table.count("modes", Some(standard.modes), 8..=48)?;
            if modes % 8 != 0 {
                return Err(table.error("modes", "it must be a multiple of 8"));
            }
            Ok(MultigridSettings {
                modes,
                setup_iterations: table.count(
                    "setup_iterations",
                    Some(standard.setup_iterations),
                    0..=100,
                )?,
                refresh_every: table.count(
                    "refresh_every",
                    Some(standard.refresh_every),
                    1..=1_000_000,
                )?,
                coarse_tolerance: table.number(
                    "coarse_tolerance",
                    Some(standard.coarse_tolerance),
                    Bound::Within(1e-5, 0.9),
                )?,
                smoothing,
            })
        };
        Ok(Self {
            block,
            smoothing,
            restart: table.count("restart", Some(standard.restart), 1..=200)?,
            multigrid: standard.multigrid.map(settings).transpose()?,
            columns: if multigrid {
                table.count("columns", Some(standard.columns), 1..=12)?
            } else {
                1
            },
        })
    }
}

impl Solver {
    const KEYS: [&str; 14] = [
        "method",
        "tolerance",
        "max_iterations",
        "block",
        "cycles",
        "block_steps",
        "restart",
        "modes",
        "setup_iterations",
        "refresh_every",
        "coarse_tolerance",
        "columns",
        "directions",
        "acceleration",
    ];
    pub const TOLERANCES: Bound = Bound::Within(1e-16, 0.1);

    /// Reads `[solver]`, which may have `extra` keys, and tells `space` of its blocks. The method
    /// must suit the purpose, if there is one, and the quarks.
    pub fn read(
        root: &Section,
        extra: &[&str],
        space: &mut Space,
        (purpose, quarks): (Option<Purpose>, &[(String, Quark)]),
    ) -> Result<Self> {
        let (table, size) =
            (root.table("solver", &[&Self::KEYS, extra].concat())?, space.boundary.size);
        let names = [
            "auto",
            "cg",
            "bicgstab",
            "sap-gcr",
            "multigrid",
            "multi-shift-cg",
            "cr",
            "mr",
            "ilucr",
            "ilumr",
            "cg-least-squares",
            "cg-least-norm",
        ];
        let name = table.choice("method", Some("auto"), &names.map(|name| (name, name)))?;
        let has_parity = size.iter().all(|&n| n % 2 == 0 && n >= 4);
        let is_large = size.iter().product::<usize>() >= MULTIGRID_VOLUME
            && size.iter().all(|&n| n >= 8 && n % 4 == 0);
        let method = match name {
            "auto" if !has_parity || purpose == Some(Purpose::OtherFermions) => {
                Method::Descent(Descent::LeastSquares)
            }
            "auto" if is_large && purpose.is_some_and(|purpose| purpose != Purpose::Dynamics) => {
                Method::Auto(Some(Gcr::read(&table, size, true, true)?))
            }
            "auto" => Method::Auto(None),
            "cg" => Method::Cg,
            "bicgstab" => Method::BiCgStab,
            "sap-gcr" | "multigrid" => {
                space.require_even(root, &format!("{name:?}"))?;
                Method::Gcr(Gcr::read(&table, size, name == "multigrid", false)?)
            }
            "multi-shift-cg" => Method::MultiShift,
            "cg-least-squares" => Method::Descent(Descent::LeastSquares),
            "cg-least-norm" => Method::Descent(Descent::LeastNorm),
            _ => Method::Descent(Descent::Residual {
                directions: if name.ends_with("mr") {
                    0
                } else {
                    table.count("directions", Some(1), 0..=100)?
                },
                acceleration: name
                    .starts_with("ilu")
                    .then(|| table.number("acceleration", Some(1.0), Bound::Within(0.0, 2.0)))
                    .transpose()?,
            }),
        };
        let tolerance = table.number("tolerance", Some(1e-11), Self::TOLERANCES)?;
        let max_iterations = table.count("max_iterations", Some(20_000), 1..=10_000_000)?;
        table.adjustable(&["max_iterations", "columns"]);
        root.tunable(&["solver"]);
        let solver = Self { method, goal: Goal { tolerance, max_iterations } };
        if let Some(purpose) = purpose {
            solver.check(root, space, name, (purpose, quarks))?;
            match method {
                Method::Auto(Some(gcr)) if !table.has("block") => {
                    space.preferred_block = Some(gcr.block)
                }
                _ => space.blocks.extend(solver.gcr().map(|gcr| ("solver.block", gcr.block))),
            }
        }
        Ok(solver)
    }

    fn check(
        &self,
        root: &Section,
        space: &Space,
        name: &str,
        (purpose, quarks): (Purpose, &[(String, Quark)]),
    ) -> Result<()> {
        let refuse =
            |cause: &str| Err(root.error("solver.method", format_args!("{name:?} {cause}")));
        let with = |has: fn(&Quark) -> bool| {
            quarks.iter().find(|quark| has(&quark.1)).map(|quark| &quark.0)
        };
        match self.method {
            Method::Descent(_)
                if purpose == Purpose::OtherFermions
                    && (with(|quark| quark.csw != 0.0 || quark.twisted_mass != 0.0)).is_some() =>
            {
                Err(root.error("quark", "a clover term or twisted mass needs wilson_r = 1"))
            }
            Method::Auto(_)
            | Method::Cg
            | Method::BiCgStab
            | Method::Gcr(_)
            | Method::MultiShift
                if purpose == Purpose::OtherFermions =>
            {
                refuse(
                    "takes only Wilson quarks with wilson_r = 1; take \"cg-least-squares\", which always converges, or \"cr\"",
                )
            }
            Method::MultiShift if purpose != Purpose::Study => {
                refuse("is only for task = \"solve\"; take \"auto\"")
            }
            Method::Descent(_) if purpose == Purpose::Dynamics => {
                space.require_even(root, "HMC")?;
                refuse("cannot drive HMC; take \"cg\", \"bicgstab\", \"sap-gcr\" or \"multigrid\"")
            }
            Method::Descent(_) => {
                match (with(|quark| quark.csw != 0.0), with(|quark| quark.twisted_mass != 0.0)) {
                    (Some(_), _) | (_, Some(_)) if name == "auto" => {
                        space.require_even(root, "a clover term or twisted mass")
                    }
                    (Some(quark), _) => {
                        refuse(&format!("takes no clover term, but quark.{quark}.csw is not 0"))
                    }
                    (_, Some(quark)) => refuse(&format!(
                        "takes no twisted mass, but quark.{quark}.twisted_mass is not 0"
                    )),
                    _ if space.boundary.size.contains(&2) => {
                        Err(root.error("lattice.size", "every solver needs extents of at least 3"))
                    }
                    _ => Ok(()),
                }
            }
            _ => space.require_even(root, &format!("the solver {name:?}")),
        }
    }

    pub fn to(&self, tolerance: f64) -> Self {
        Self { goal: Goal { tolerance, ..self.goal }, ..*self }
    }

    /// The solver for a pseudofermion's operator with this twisted mass. One CG is faster than two
    /// solves by BiCGStab, and needs no preconditioner if the mass is large.
    pub fn for_twisted_mass(&self, mu: f64) -> Self {
        match self.method {
            Method::Auto(_) => Self { method: Method::Cg, ..*self },
            Method::Gcr(_) if mu.abs() >= HEAVY_TWISTED_MASS => {
                Self { method: Method::Cg, ..*self }
            }
            _ => *self,
        }
    }

    /// The settings of GCR, if it may be used.
    pub fn gcr(&self) -> Option<Gcr> {
        match self.method {
            Method::Auto(gcr) => gcr,
            Method::Gcr(gcr) => Some(gcr),
            _ => None,
        }
    }

    /// The memory of a gauge field, a quark's operator and the solution for this many sources.
    pub fn bytes_per_site(&self, quark: &Quark, sources: usize) -> f64 {
        let operator = match self.method {
            Method::Descent(Descent::Residual { directions, .. }) => {
                3600.0 + 400.0 * directions as f64
            }
            _ if quark.csw != 0.0 => 3850.0,
            _ => 2450.0,
        };
        operator + 400.0 * sources as f64 + self.preconditioner_bytes(quark, sources)
    }

    /// What GCR adds to the memory of a site, once it has all its vectors.
    pub fn preconditioner_bytes(&self, quark: &Quark, sources: usize) -> f64 {
        self.gcr().map_or(0.0, |gcr| {
            let (modes, columns) = (
                gcr.multigrid.map_or(0, |multigrid| multigrid.modes) as f64,
                gcr.columns.min(sources) as f64,
            );
            let coarse = 10.0 * 32.0 * modes * modes / gcr.block.iter().product::<usize>() as f64;
            let vectors = (columns * (2 * gcr.restart + 4) as f64).max(1.5 * modes);
            // Some of the vectors take the place of those of the other methods.
            (if quark.csw != 0.0 { 900.0 } else { 300.0 }) + coarse + 96.0 * (modes + vectors - 8.0)
        })
    }
}
