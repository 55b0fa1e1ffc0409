//! The one error type. Its kind decides the exit code.

use std::fmt::Display;
use std::path::Path;

#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// A bad input, file or usage.
    #[error("{0}")]
    Input(String),
    /// A failure while running.
    #[error("{0}")]
    Failed(String),
    /// A step was abandoned on request.
    #[error("interrupted")]
    Interrupted,
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// Something is wrong with a file that the user gave.
    pub fn in_file(path: &Path, cause: impl Display) -> Self {
        Self::Input(format!("{}: {cause}", path.display()))
    }

    pub fn writing(path: &Path, cause: impl Display) -> Self {
        Self::Failed(format!("cannot write {}: {cause}", path.display()))
    }

    /// Puts `context` before the message.
    pub fn within(self, context: impl Display) -> Self {
        self.reworded(|message| format!("{context}: {message}"))
    }

    /// Puts `advice` after the message.
    pub fn advising(self, advice: impl Display) -> Self {
        self.reworded(|message| format!("{message}; {advice}"))
    }

    fn reworded(self, reword: impl FnOnce(String) -> String) -> Self {
        match self {
            Self::Input(message) => Self::Input(reword(message)),
            Self::Failed(message) => Self::Failed(reword(message)),
            Self::Interrupted => self,
        }
    }
}
