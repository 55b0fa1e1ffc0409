//! The levels of the integrator. As in openQCD, they are listed here from the innermost out.

use crate::document::Document;
use crate::source::{InputSection, LABELS, Source};
use halocline_diagnostics::Result;

const MOST_LEVELS: usize = 8;

/// The name in Halocline, and the forces in a step.
const SCHEMES: [(&str, (&str, usize)); 3] =
    [("LPFR", ("leapfrog", 1)), ("OMF2", ("omelyan2", 2)), ("OMF4", ("omelyan4", 5))];

pub struct Level<'a> {
    section: &'a InputSection,
    integrator: &'static str,
    forces_in_a_step: usize,
    lambda: Option<f64>,
    steps: usize,
    /// The labels of its forces.
    forces: Vec<usize>,
}

impl<'a> Level<'a> {
    /// Reads all but the forces.
    pub fn read(section: &'a InputSection) -> Result<Self> {
        let (integrator, forces_in_a_step) = section.line("integrator")?.choice(&SCHEMES)?;
        Ok(Self {
            section,
            integrator,
            forces_in_a_step,
            lambda: (integrator == "omelyan2")
                .then(|| section.number("lambda", 0.0..=0.5))
                .transpose()?,
            steps: section.number("nstep", 1..=1_000_000)?,
            forces: Vec::new(),
        })
    }

    fn write(&self, out: &mut Document) {
        out.key("integrator", self.integrator);
        self.lambda.into_iter().for_each(|lambda| out.key("lambda", lambda));
        out.key("steps", self.steps);
    }
}

/// There is at least one level.
pub struct Levels<'a>(pub Vec<Level<'a>>);

impl<'a> Levels<'a> {
    /// `parameters` is the section of HMC or SMD.
    pub fn read(source: &'a Source, parameters: &InputSection) -> Result<Self> {
        let read = |number| {
            let section = source.labelled("Level", number, parameters.line("nlv")?)?;
            Ok(Level { forces: section.line("forces")?.list(0, LABELS)?, ..Level::read(section)? })
        };
        (0..parameters.number("nlv", 1..=MOST_LEVELS)?).map(read).collect::<Result<_>>().map(Self)
    }

    /// The innermost level with this force, or else the outermost of all.
    fn level_of(&self, label: usize) -> usize {
        self.0.iter().position(|level| level.forces.contains(&label)).unwrap_or(self.0.len() - 1)
    }

    /// How often a force is computed in a trajectory.
    pub fn evaluations(&self, label: usize) -> f64 {
        self.0[self.level_of(label)..]
            .iter()
            .map(|level| (level.steps * level.forces_in_a_step) as f64)
            .product()
    }

    /// Halocline integrates the force of each action once. Where openQCD's input does otherwise, only the
    /// accept-reject step makes the two ensembles equal.
    pub fn check_forces(
        &self,
        actions: &[usize],
        is_tested: bool,
        out: &mut Document,
    ) -> Result<()> {
        let listed: Vec<usize> =
            self.0.iter().flat_map(|level| level.forces.iter().copied()).collect();
        let mut labels = [actions, &listed].concat();
        labels.sort_unstable();
        labels.dedup();
        for label in labels {
            let level = self.level_of(label);
            let (flaw, remedy) = match listed.iter().filter(|&&force| force == label).count() {
                _ if !actions.contains(&label) => {
                    ("belongs to none of the actions", "is left out".to_owned())
                }
                0 => ("is on no level", "goes on the outermost".to_owned()),
                1 => continue,
                _ => {
                    ("is listed more than once", format!("is integrated once, on [Level {level}]"))
                }
            };
            if !is_tested {
                return Err(self.0[level].section.line("forces")?.error(format_args!(
                    "force {label} {flaw}. With iacc 0 that changes the ensemble, and has no counterpart"
                )));
            }
            out.note(format_args!("Force {label} {flaw}, and {remedy}."));
        }
        Ok(())
    }

    /// Writes the keys that the outermost level has in `[hmc]`.
    pub fn write_outermost(&self, out: &mut Document) {
        self.0[self.0.len() - 1].write(out);
        if self.0.len() == 1 {
            out.explained("inner", &[] as &[usize], "there is only this level");
        } else {
            out.comment(format_args!(
                "That is [Level {}], the outermost. It has the terms that no inner level names.",
                self.0.len() - 1
            ));
        }
    }

    /// Writes the tables `[[hmc.inner]]`, given each term's name and the label of its force.
    pub fn write_inner(&self, terms: &[(&str, usize)], out: &mut Document) {
        for (number, level) in self.0.iter().enumerate().rev().skip(1) {
            let own: Vec<&str> = terms
                .iter()
                .filter(|term| self.level_of(term.1) == number)
                .map(|term| term.0)
                .collect();
            out.table("[hmc.inner]");
            out.explained("terms", &own[..], format_args!("[Level {number}]"));
            level.write(out);
        }
    }
}
