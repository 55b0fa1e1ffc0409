//! The couplings and boundary conditions. Both codes define them alike.

use crate::document::{Document, Extents};
use crate::source::{InputSection, Source};
use halocline_diagnostics::Result;
use halocline_lattice::Point;
use std::ops::RangeInclusive;

const ANGLES: RangeInclusive<f64> = -1e3..=1e3;
const COEFFICIENTS: RangeInclusive<f64> = 1e-9..=1e3;
const NAMED_ACTIONS: [(&str, f64); 4] =
    [("wilson", 1.0), ("luscher-weisz", 5.0 / 3.0), ("iwasaki", 3.648), ("dbw2", 12.2704)];

#[derive(Clone, Copy, PartialEq)]
enum Ends {
    Open,
    Sf,
    OpenSf,
    Periodic,
}

/// `[Boundary conditions]`, of which each type reads other lines.
#[derive(Clone, Copy)]
pub struct Boundary<'a> {
    section: &'a InputSection,
    ends: Ends,
}

impl<'a> Boundary<'a> {
    pub fn read(source: &'a Source) -> Result<Self> {
        let section = source.section("Boundary conditions")?;
        let ends =
            [Ends::Open, Ends::Sf, Ends::OpenSf, Ends::Periodic][section.number("type", 0..=3)?];
        Ok(Self { section, ends })
    }

    /// Writes the table `[lattice]`.
    pub fn write_lattice(self, size: Point, out: &mut Document) -> Result<()> {
        out.table("lattice");
        out.key("size", Extents(size));
        let (name, angles): (_, &[_]) = match self.ends {
            Ends::Open => ("open", &[]),
            Ends::Sf => ("sf", &[("phi", "phi"), ("phi_prime", "phi'")]),
            Ends::OpenSf => ("open-sf", &[("phi_prime", "phi'")]),
            Ends::Periodic => ("periodic", &[]),
        };
        out.key("boundary", name);
        for (key, tag) in angles {
            out.key(key, &self.section.line(tag)?.numbers::<f64, 2>(ANGLES)?[..]);
        }
        Ok(())
    }

    /// The improvement coefficients under their keys. Only mixed boundaries have a second one.
    fn coefficients(
        self,
        keys: [&'static str; 2],
        tags: [&str; 2],
    ) -> Result<Vec<(&'static str, f64)>> {
        let count = match self.ends {
            Ends::Periodic => 0,
            Ends::Open | Ends::Sf => 1,
            Ends::OpenSf => 2,
        };
        (0..count)
            .map(|end| Ok((keys[end], self.section.number(tags[end], COEFFICIENTS)?)))
            .collect()
    }
}

/// Writes the keys of `[gauge]` that give the action.
pub fn write_gauge_action(source: &Source, boundary: Boundary, out: &mut Document) -> Result<()> {
    let section = source.section("Lattice parameters")?;
    out.key("beta", section.number("beta", 0.0..=1e4)?);
    let c0 = section.number("c0", 1e-9..=100.0)?;
    let near =
        |tolerance: f64| NAMED_ACTIONS.iter().find(|named| (named.1 - c0).abs() < tolerance * c0);
    match (near(1e-14), near(1e-3)) {
        (Some((name, _)), _) => out.key("action", *name),
        (_, Some((name, _))) => out.explained(
            "c0",
            c0,
            format_args!("as given: close to action = {name:?}, but not equal"),
        ),
        _ => out.key("c0", c0),
    }
    for (key, value) in boundary.coefficients(["cg", "cg_prime"], ["cG", "cG'"])? {
        out.key(key, value);
    }
    Ok(())
}

/// The Dirac operators, which differ only in their hopping parameters.
pub struct Operators {
    pub kappas: Vec<f64>,
    csw: f64,
    is_exponential: bool,
    cf: Vec<(&'static str, f64)>,
    theta: [f64; 3],
    /// The positions in `kappas` that names have been given out for.
    named: Vec<usize>,
}

impl Operators {
    pub fn read(section: &InputSection, boundary: Boundary) -> Result<Self> {
        Ok(Self {
            kappas: section.line("kappa")?.list(1, 1e-6..=1.0)?,
            csw: section.number("csw", -10.0..=10.0)?,
            is_exponential: section.number("isw", 0..=1)? == 1,
            cf: boundary.coefficients(["cf", "cf_prime"], ["cF", "cF'"])?,
            theta: boundary.section.line("theta")?.numbers(ANGLES)?,
            named: Vec::new(),
        })
    }

    /// The position in `kappas` that the line `im0` of a section gives.
    pub fn read_index(&self, section: &InputSection) -> Result<usize> {
        let index = section.number("im0", crate::source::LABELS)?;
        section.line("im0")?.entry(index, &self.kappas, "kappa").map(|_| index)
    }

    /// Whether `det D_oo` depends on the gauge field.
    pub fn has_odd_determinant(&self) -> bool {
        self.csw != 0.0 && !self.is_exponential
    }

    /// A name for one more quark with the hopping parameter at `index`. Names go by rising mass, so the
    /// inputs of a chain and of its measurements agree on them.
    pub fn new_name(&mut self, index: usize) -> String {
        let own = self.kappas[index];
        let is_lighter = |&(k, &kappa): &(usize, &f64)| kappa > own || kappa == own && k < index;
        let rank = self.kappas.iter().enumerate().filter(is_lighter).count();
        let name = ["light", "strange", "charm"]
            .get(rank)
            .map_or_else(|| format!("heavy{}", rank - 2), |&name| name.to_owned());
        self.named.push(index);
        match self.named.iter().filter(|&&k| k == index).count() {
            1 => name,
            count => format!("{name}_{count}"),
        }
    }

    /// Starts the table of a quark, with the keys of its operator.
    pub fn write_quark(&self, name: &str, index: usize, out: &mut Document) {
        out.table(format_args!("quark.{name}"));
        out.key("kappa", self.kappas[index]);
        out.key("csw", self.csw);
        if self.is_exponential {
            out.key("clover", "exponential");
        }
        self.cf.iter().for_each(|&(key, value)| out.key(key, value));
        if self.theta != [0.0; 3] {
            out.key("theta", &self.theta[..]);
        }
    }
}

/// Zolotarev's approximation, from a section `[Rational N]`.
#[derive(Clone, Copy, PartialEq)]
pub struct Rational {
    pub degree: usize,
    range: [f64; 2],
}

impl Rational {
    pub fn read(section: &InputSection) -> Result<Self> {
        let line = section.line("range")?;
        let range = line.numbers(1e-6..=1e7)?;
        if range[0] >= range[1] {
            return Err(line.error("give the lower and then the upper end"));
        }
        Ok(Self { degree: section.number("degree", 1..=64)?, range })
    }

    pub fn write(self, out: &mut Document) {
        out.key("flavours", 1);
        out.explained("degree", self.degree, "of the rational function");
        out.explained("spectrum", &self.range[..], "its range");
    }
}

/// Writes the key `seed`.
pub fn write_seed(source: &Source, out: &mut Document) -> Result<()> {
    let seed = source.section("Random number generator")?.number("seed", 0..=i32::MAX as usize)?;
    out.explained("seed", seed, "of another generator, so the random numbers are not openQCD's");
    Ok(())
}
