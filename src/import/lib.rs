//! Turns an input of openQCD 2.4 into a Halocline input with the same action and algorithm.
//!
//! What cannot carry over earns a remark, and is an error if the ensemble would be another one.

mod actions;
mod chain;
mod document;
mod ensemble;
mod fields;
mod flow;
mod levels;
mod options;
mod program;
mod solvers;
mod source;
mod theory;
mod weight;

pub use document::{Imported, Remark};
pub use options::Options;
pub use program::Program;

use document::Document;
use halocline_diagnostics::{Error, Result};
use source::Source;
use std::path::Path;

/// Reads the file and translates it. This is not collective.
pub fn import(path: &Path, options: Options) -> Result<Imported> {
    let source = Source::read(path)?;
    let program = options.program.map_or_else(|| Program::of(&source), Ok)?;
    let mut out = Document::default();
    let name = source.section("Run name")?.line("name")?.word()?;
    out.comment(format_args!(
        "The run {name}, imported from {}, an input of openQCD's {}.",
        path.file_name().unwrap_or_default().display(),
        program.name()
    ));
    match program {
        Program::Qcd1 | Program::Qcd2 | Program::Ym1 => {
            chain::translate(&source, program, options, &mut out)?
        }
        _ if options.start.is_some() => {
            return Err(Error::Input(format!(
                "--start: {} runs no chain; name the folder of its configurations with --fields",
                program.name()
            )));
        }
        Program::Ms1 => ensemble::reweighting(&source, options, &mut out)?,
        Program::Ms2 => ensemble::spectral_range(&source, options, &mut out)?,
        Program::Ms3 => ensemble::flow(&source, options, &mut out)?,
    }
    let unread = source.unread();
    if !unread.is_empty() {
        out.blank();
        out.note(format_args!(
            "These have no counterpart, or {} does not read them either: {}.",
            program.name(),
            unread.join("; ")
        ));
    }
    Ok(out.finish())
}
