//! The faults that the watch tells apart.

use halocline_diagnostics::Warning;
use serde::{Deserialize, Serialize};

/// Checkpoints hold these under the kinds of their warnings.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Fault {
    LongStep,
    CoarseGrid,
    AliasedData,
    SmallBox,
    WrapRound,
    WeakAbsorber,
    AmplifyingLayer,
    Collapse,
    ZeroField,
}

impl Fault {
    fn kind(self) -> &'static str {
        match self {
            Self::LongStep => "long-step",
            Self::CoarseGrid => "coarse-grid",
            Self::AliasedData => "aliased-data",
            Self::SmallBox => "small-box",
            Self::WrapRound => "wrap-round",
            Self::WeakAbsorber => "weak-absorber",
            Self::AmplifyingLayer => "amplifying-layer",
            Self::Collapse => "collapse",
            Self::ZeroField => "zero-field",
        }
    }
}

/// A fault that has been found, with the message that names its cure.
pub(super) struct Finding {
    pub fault: Fault,
    /// The name of the axis that it is about, or nothing.
    pub subject: &'static str,
    message: String,
}

impl Finding {
    pub fn new(fault: Fault, message: String) -> Self {
        Self { fault, subject: "", message }
    }

    pub fn about(self, subject: &'static str) -> Self {
        Self { subject, ..self }
    }
}

impl From<Finding> for Warning {
    fn from(finding: Finding) -> Self {
        Self::new(finding.fault.kind(), finding.message).about(finding.subject)
    }
}
