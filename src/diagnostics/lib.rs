//! Errors, which stop a piece of work, and warnings, which travel with its result.

mod error;
mod warning;

pub use error::{Error, Result};
pub use warning::{Warning, Warnings};
