//! Which of openQCD's programs an input is for.

use crate::source::Source;
use halocline_diagnostics::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Program {
    /// HMC.
    Qcd1,
    /// Stochastic molecular dynamics.
    Qcd2,
    /// HMC without quarks.
    Ym1,
    /// Reweighting factors.
    Ms1,
    /// The spectral range.
    Ms2,
    /// The Wilson flow.
    Ms3,
}

impl Program {
    pub const ALL: [Self; 6] = [Self::Qcd1, Self::Qcd2, Self::Ym1, Self::Ms1, Self::Ms2, Self::Ms3];

    pub fn name(self) -> &'static str {
        match self {
            Self::Qcd1 => "qcd1",
            Self::Qcd2 => "qcd2",
            Self::Ym1 => "ym1",
            Self::Ms1 => "ms1",
            Self::Ms2 => "ms2",
            Self::Ms3 => "ms3",
        }
    }

    /// Whether an input has what only this program reads.
    fn is_marked_in(self, source: &Source) -> bool {
        match self {
            Self::Qcd1 => source.has("HMC parameters"),
            Self::Qcd2 => source.has_line("SMD parameters", "actions"),
            Self::Ym1 => source.has("Trajectory length"),
            Self::Ms1 => {
                source.has_line("Configurations", "nrw") || source.has("Reweighting factor 0")
            }
            Self::Ms2 => source.has("Power method"),
            // The master-field programs have a flow too, and a section for what they measure on it.
            Self::Ms3 => {
                source.has("Wilson flow")
                    && source.has_line("Configurations", "first")
                    && !source.has("Observables")
            }
        }
    }

    pub(crate) fn of(source: &Source) -> Result<Self> {
        let names = |programs: &[Self]| {
            programs.iter().map(|program| program.name()).collect::<Vec<_>>().join(", ")
        };
        let marked: Vec<Self> =
            Self::ALL.into_iter().filter(|program| program.is_marked_in(source)).collect();
        let cause = match marked[..] {
            [program] => return Ok(program),
            [] => format!(
                "its sections are not those of an input of openQCD's {}; if it is one, name the program with --program",
                names(&Self::ALL)
            ),
            _ => format!(
                "it has the sections of several programs ({}); choose one with --program",
                names(&marked)
            ),
        };
        Err(Error::in_file(source.path(), cause))
    }
}
