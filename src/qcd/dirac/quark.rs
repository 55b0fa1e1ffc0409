//! The parameters of one quark, and their keys in an input.

use crate::gauge::Boundary;
use halocline_diagnostics::Result;
use halocline_run::input::{Bound, Section};

const MOST_QUARKS: usize = 16;
const LONGEST_NAME: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CloverKind {
    Traditional,
    Exponential,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quark {
    pub kappa: f64,
    pub csw: f64,
    pub clover: CloverKind,
    /// `c_F` and `c_F'`.
    pub cf: [f64; 2],
    pub theta: [f64; 3],
    pub twisted_mass: f64,
    /// Whether the odd sites have the twisted mass too.
    pub twists_odd_sites: bool,
    /// In periodic time. Only the kernel of the Neuberger operator is not.
    pub antiperiodic: bool,
}

impl Quark {
    pub const KEYS: [&str; 8] =
        ["kappa", "csw", "clover", "cf", "cf_prime", "theta", "twisted_mass", "twisted_sites"];

    /// The keys that say how a quark enters the sea, which other tasks ignore.
    pub const SEA_KEYS: [&str; 5] =
        ["flavours", "splitting", "spectrum", "rational_error", "rational_force_error"];

    /// With all else switched off.
    pub fn wilson(kappa: f64) -> Self {
        Self {
            kappa,
            csw: 0.0,
            clover: CloverKind::Traditional,
            cf: [1.0; 2],
            theta: [0.0; 3],
            twisted_mass: 0.0,
            twists_odd_sites: true,
            antiperiodic: true,
        }
    }

    pub fn odd_twisted_mass(&self) -> f64 {
        if self.twists_odd_sites { self.twisted_mass } else { 0.0 }
    }

    /// `M₀` of (3.4) on an interior slice, and 1 on the others.
    pub fn mass(&self, boundary: &Boundary, t: usize) -> f64 {
        if !boundary.is_interior(t) {
            return 1.0;
        }
        let near = [1, boundary.extent() - 1].map(|slice| slice == t && !boundary.is_periodic());
        (0..2)
            .filter(|&end| near[end])
            .fold(0.5 / self.kappa, |mass, end| mass + (self.cf[end] - 1.0))
    }

    /// The `[quark.NAME]` tables by name, which may have `extra` keys beside [`Self::KEYS`].
    pub fn sections<'a>(root: &Section<'a>, extra: &[&str]) -> Result<Vec<(&'a str, Section<'a>)>> {
        let quarks = root.open_table("quark")?;
        let mut names: Vec<&str> = quarks.keys().collect();
        names.sort_unstable();
        if names.len() > MOST_QUARKS {
            return Err(
                root.error("quark", format_args!("there may be at most {MOST_QUARKS} quarks"))
            );
        }
        let section = |name: &'a str| {
            if !quarks.raw(name).is_some_and(toml::Value::is_table) {
                return Err(quarks.error(
                    name,
                    "keys of a quark go in a table with its name, such as [quark.light]",
                ));
            }
            let plain = name.starts_with(|c: char| c.is_ascii_alphabetic())
                && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
            if !plain || name.len() > LONGEST_NAME || ["gauge", "measure"].contains(&name) {
                return Err(quarks.error(name, format_args!(
                    "a quark's name starts with a letter, has at most {LONGEST_NAME} letters, digits, `_` \
                     and `-`, and is not `gauge` or `measure`"
                )));
            }
            Ok((name, quarks.table(name, &[&Self::KEYS, extra].concat())?))
        };
        names.into_iter().map(section).collect()
    }

    /// The quarks of a task without a sea, by name.
    pub fn read_all(root: &Section, boundary: &Boundary) -> Result<Vec<(String, Self)>> {
        let read = |(name, section): (&str, Section)| {
            Ok((name.to_owned(), Self::read(&section, boundary)?))
        };
        Self::sections(root, &Self::SEA_KEYS)?.into_iter().map(read).collect()
    }

    pub fn read(section: &Section, boundary: &Boundary) -> Result<Self> {
        let kinds =
            [("traditional", CloverKind::Traditional), ("exponential", CloverKind::Exponential)];
        let mut quark = Self {
            kappa: section.number("kappa", None, Bound::Within(1e-6, 1.0))?,
            csw: section.number("csw", Some(0.0), Bound::Within(-10.0, 10.0))?,
            clover: section.choice("clover", Some("traditional"), &kinds)?,
            cf: [1.0; 2],
            theta: section.numbers("theta", Some([0.0; 3]))?,
            twisted_mass: section.number(
                "twisted_mass",
                Some(0.0),
                Bound::Within(-100.0, 100.0),
            )?,
            twists_odd_sites: section.choice(
                "twisted_sites",
                Some("all"),
                &[("all", true), ("even", false)],
            )?,
            antiperiodic: true,
        };
        quark.cf[0] = section.number("cf", Some(1.0), Bound::Positive)?;
        quark.cf[1] = section.number("cf_prime", Some(quark.cf[0]), Bound::Positive)?;
        match ["cf", "cf_prime"]
            .into_iter()
            .zip(quark.cf)
            .find(|&(_, cf)| cf != 1.0 && boundary.is_periodic())
        {
            Some((key, _)) => {
                Err(section.error(key, "a periodic lattice has no boundary terms; remove it"))
            }
            None => Ok(quark),
        }
    }
}
