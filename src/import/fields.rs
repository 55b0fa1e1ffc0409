//! Where openQCD keeps its configurations. Paths are written in full, since nobody knows where the new
//! input will be saved. One that is relative in openQCD's input is taken from that file's folder.

use crate::document::{Column, Document, Inline};
use crate::options::Options;
use crate::source::{STEPS, Source};
use halocline_diagnostics::{Error, Result};
use halocline_lattice::describe;
use halocline_qcd::files::{FIRST_BLOCK, size_of};
use std::path::{Path, PathBuf};

const MOST_CONFIGURATIONS: usize = 5000;

/// The configurations of one storage type.
struct Store {
    folder: PathBuf,
    has_blocks: bool,
}

impl Store {
    fn read(source: &Source, title: &str, options: Options) -> Result<Self> {
        let section = source.section(title)?;
        let line = section.line("type")?;
        let has_blocks = line.choice(&[("e", Some(false)), ("b", Some(true)), ("l", None)])?.ok_or_else(|| {
            line.error("the layout of local storage depends on openQCD's build; convert the fields to type e or b with its program cvt1")
        })?;
        let folder = match options.fields {
            Some(folder) => folder.to_owned(),
            None => source
                .path()
                .with_file_name("")
                .join(section.line(if has_blocks { "block_dir" } else { "cnfg_dir" })?.word()?),
        };
        Ok(Self { folder, has_blocks })
    }

    /// The file of a configuration. That of the first block stands for all blocks.
    fn file(&self, name: impl std::fmt::Display) -> PathBuf {
        self.folder.join(if self.has_blocks {
            format!("0/0/{name}{FIRST_BLOCK}")
        } else {
            name.to_string()
        })
    }
}

fn in_full(path: &Path) -> Result<String> {
    let full = std::path::absolute(path).map_err(|error| Error::in_file(path, error))?;
    full.into_os_string()
        .into_string()
        .map_err(|_| Error::in_file(path, "an input can only name paths that are UTF-8 text"))
}

/// Writes the key `gauge.start`.
pub fn write_start(source: &Source, options: Options, out: &mut Document) -> Result<()> {
    let Some(given) = options.start else {
        out.key("start", "hot");
        out.note("The chain starts from random links, as openQCD's does without -c. To go on from a configuration, import with --start.");
        return Ok(());
    };
    let is_name = given.file_name() == Some(given.as_os_str())
        && (options.fields.is_some() || !given.is_file());
    let path = match is_name && source.has("Initial configuration") {
        true => Store::read(source, "Initial configuration", options)?.file(given.display()),
        false => options.fields.map_or(given.to_owned(), |folder| folder.join(given)),
    };
    let full = in_full(&path)?;
    // openQCD repeats a smaller field without being asked to.
    match size_of(&path) {
        Ok(size) if size != options.size => {
            out.key("start", Inline(&[("file", &full.as_str()), ("repeat", &true)]));
            out.note(format_args!(
                "The field has the size {}, and is repeated periodically.",
                describe(size)
            ));
        }
        _ => out.key("start", Inline(&[("file", &full.as_str())])),
    }
    if !path.is_file() {
        out.warn(format_args!(
            "There is no file {full}. Give --start its path, or its folder with --fields."
        ));
    }
    Ok(())
}

/// Writes the key `gauge.files`, with those of the configurations that are there.
pub fn write_files(source: &Source, options: Options, out: &mut Document) -> Result<()> {
    let (store, section) =
        (Store::read(source, "Configurations", options)?, source.section("Configurations")?);
    let first = section.number("first", 0..=*STEPS.end())?;
    let (last, step) =
        (section.number("last", first..=*STEPS.end())?, section.number("step", STEPS)?);
    if (last - first) % step != 0 {
        return Err(section.line("step")?.error("last - first must be a multiple of it"));
    } else if (last - first) / step >= MOST_CONFIGURATIONS {
        return Err(section.line("last")?.error(format_args!(
            "at most {MOST_CONFIGURATIONS} configurations can be listed; import fewer, and then give gauge.files a pattern with *"
        )));
    }
    let name = source.section("Run name")?.line("name")?.word()?;
    let paths = (first..=last)
        .step_by(step)
        .map(|number| in_full(&store.file(format_args!("{name}n{number}"))));
    let (present, missing): (Vec<_>, Vec<_>) =
        paths.collect::<Result<Vec<_>>>()?.into_iter().partition(|path| Path::new(path).is_file());
    out.key(
        "files",
        Column(&present.iter().map(|path| glob::Pattern::escape(path)).collect::<Vec<_>>()),
    );
    if let Some(example) = missing.first() {
        out.warn(format_args!(
            "{} of the {} configurations from {first} to {last} are not there, and so not in gauge.files; the first is {example}. \
             Import again with --fields FOLDER, or add them to the list.",
            missing.len(),
            missing.len() + present.len()
        ));
    }
    Ok(())
}
