//! Warnings as data. A warning says that something which a result assumes does not hold, and names
//! the input key or the flag that cures it.

use serde::{Deserialize, Serialize};
use std::cell::RefCell;
use std::fmt::{self, Display};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Warning {
    /// A fixed name in lower case with hyphens, such as `coarse-grid`, for scripts to match.
    pub kind: String,
    pub message: String,
    /// What the warning is about, such as a quark or a file, where one kind can apply to several
    /// things. A run keeps the first warning of each kind and subject.
    #[serde(skip)]
    pub subject: String,
}

impl Warning {
    pub fn new(kind: &str, message: impl Display) -> Self {
        Self { kind: kind.to_owned(), message: message.to_string(), subject: String::new() }
    }

    pub fn about(self, subject: impl Display) -> Self {
        Self { subject: subject.to_string(), ..self }
    }

    /// Puts `context` before the message.
    pub fn within(self, context: impl Display) -> Self {
        Self { message: format!("{context}: {}", self.message), ..self }
    }
}

impl Display for Warning {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.message)
    }
}

/// Collects the warnings of a piece of work. Those that rank 0 raises count.
#[derive(Default)]
pub struct Warnings(RefCell<Vec<Warning>>);

impl Warnings {
    pub fn raise(&self, warning: Warning) {
        self.0.borrow_mut().push(warning);
    }

    pub fn extend(&self, warnings: impl IntoIterator<Item = Warning>) {
        self.0.borrow_mut().extend(warnings);
    }

    /// Hands over the warnings that were raised since the last call.
    pub fn take(&self) -> Vec<Warning> {
        self.0.take()
    }
}
