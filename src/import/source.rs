//! The text of an openQCD input: sections under a `[title]`, with lines of a tag and its values.
//!
//! As in openQCD, the order is free, and what nobody reads may be anything. Letter case does not matter.

use halocline_diagnostics::{Error, Result};
use halocline_run::input::decode;
use std::cell::Cell;
use std::fmt::{Debug, Display};
use std::io::Read;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::str::FromStr;

const MOST_BYTES: u64 = 1 << 20;
const MOST_LINES: usize = 10_000;
const MOST_SECTIONS: usize = 500;
/// Of a line without its comment.
const MOST_CHARACTERS: usize = 1000;
const MOST_VALUES: usize = 64;

/// The range of the numbers that label actions, solvers and the like.
pub const LABELS: RangeInclusive<usize> = 0..=9999;
/// The range of a number of trajectories.
pub const STEPS: RangeInclusive<usize> = 1..=1_000_000_000;

pub struct Source {
    path: PathBuf,
    sections: Vec<InputSection>,
}

pub struct InputSection {
    /// The file and line, for messages.
    place: String,
    title: String,
    lines: Vec<Line>,
    is_read: Cell<bool>,
}

pub struct Line {
    place: String,
    tag: String,
    values: Vec<String>,
    /// How many of the values have been read, if the line has been.
    read: Cell<Option<usize>>,
}

/// Comments may hold bytes of any encoding, so they go before the text is decoded, unless it is UTF-16.
fn without_comments(bytes: Vec<u8>) -> Vec<u8> {
    if bytes.contains(&0) {
        return bytes;
    }
    let mut is_comment = false;
    let keeps = |&byte: &u8| {
        is_comment = byte == b'#' || is_comment && !b"\r\n".contains(&byte);
        !is_comment
    };
    bytes.into_iter().filter(keeps).collect()
}

impl Source {
    pub fn read(path: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(MOST_BYTES + 1).read_to_end(&mut bytes))
            .map_err(|error| Error::in_file(path, error))?;
        if bytes.len() as u64 > MOST_BYTES {
            return Err(Error::in_file(
                path,
                "an openQCD input may have at most 1 MiB; is this one?",
            ));
        }
        let text = decode(&without_comments(bytes)).map_err(|cause| Error::in_file(path, cause))?;
        let mut source = Self { path: path.to_owned(), sections: Vec::new() };
        for (number, line) in (1..).zip(text.lines()) {
            let place = format!("{}:{number}", path.display());
            match number <= MOST_LINES {
                true => source.add(&place, line.split('#').next().unwrap_or_default().trim()),
                false => Err(format!("an input may have at most {MOST_LINES} lines")),
            }
            .map_err(|cause| Error::Input(format!("{place}: {cause}")))?;
        }
        Ok(source)
    }

    fn add(&mut self, place: &str, text: &str) -> std::result::Result<(), String> {
        let place = place.to_owned();
        if text.chars().count() > MOST_CHARACTERS {
            return Err(format!(
                "a line may have at most {MOST_CHARACTERS} characters before its comment"
            ));
        } else if let Some(c) = text.chars().find(|c| c.is_control() && !c.is_whitespace()) {
            return Err(format!("the line holds the control character {}", c.escape_unicode()));
        } else if let Some(rest) = text.strip_prefix('[') {
            let title = rest.split_once(']').ok_or("the title of the section lacks its `]`")?.0;
            if self.sections.len() == MOST_SECTIONS {
                return Err(format!("an input may have at most {MOST_SECTIONS} sections"));
            }
            let title = title.split_whitespace().collect::<Vec<_>>().join(" ");
            self.sections.push(InputSection {
                place,
                title,
                lines: Vec::new(),
                is_read: false.into(),
            });
            return Ok(());
        }
        let mut words = text.split_whitespace().map(str::to_owned);
        if let Some((section, tag)) = self.sections.last_mut().zip(words.next()) {
            let values: Vec<String> = words.collect();
            if values.len() > MOST_VALUES {
                return Err(format!("a line may have at most {MOST_VALUES} values"));
            }
            // Word processors curl the prime of `phi'`.
            let tag = tag.replace(['\u{2019}', '\u{2032}'], "'");
            section.lines.push(Line { place, tag, values, read: None.into() });
        }
        Ok(())
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    fn titled(&self, title: &str) -> impl Iterator<Item = &InputSection> {
        self.sections.iter().filter(move |section| section.title.eq_ignore_ascii_case(title))
    }

    pub fn has(&self, title: &str) -> bool {
        self.titled(title).next().is_some()
    }

    /// Whether a section has a line with this tag.
    pub fn has_line(&self, title: &str, tag: &str) -> bool {
        self.titled(title).any(|section| section.tagged(tag).next().is_some())
    }

    pub fn section(&self, title: &str) -> Result<&InputSection> {
        match self.titled(title).collect::<Vec<_>>()[..] {
            [] => Err(Error::in_file(&self.path, format_args!("the section [{title}] is missing"))),
            [section] => {
                section.is_read.set(true);
                Ok(section)
            }
            [first, second, ..] => {
                Err(second
                    .error(format_args!("it is there twice, first at {}; keep one", first.place)))
            }
        }
    }

    /// The section `[KIND LABEL]`, which `line` refers to.
    pub fn labelled(&self, kind: &str, label: usize, line: &Line) -> Result<&InputSection> {
        let title = format!("{kind} {label}");
        match self.has(&title) {
            true => self.section(&title),
            false => {
                Err(line.error(format_args!("it needs the section [{title}], which is missing")))
            }
        }
    }

    /// The sections, lines and values that have not been read.
    pub fn unread(&self) -> Vec<String> {
        let of_line = |line: &Line| match line.read.get() {
            None => Some(line.tag.clone()),
            Some(read) => (read < line.values.len())
                .then(|| format!("the values of {} after the first {read}", line.tag)),
        };
        let of_section = |section: &InputSection| {
            let tags: Vec<String> = section.lines.iter().filter_map(of_line).collect();
            match section.is_read.get() {
                false => Some(format!("[{}]", section.title)),
                true if tags.is_empty() => None,
                true => Some(format!("[{}] {}", section.title, tags.join(", "))),
            }
        };
        self.sections.iter().filter_map(of_section).collect()
    }
}

impl InputSection {
    pub fn error(&self, cause: impl Display) -> Error {
        Error::Input(format!("{}: [{}]: {cause}", self.place, self.title))
    }

    fn tagged(&self, tag: &str) -> impl Iterator<Item = &Line> {
        self.lines.iter().filter(move |line| line.tag.eq_ignore_ascii_case(tag))
    }

    pub fn line(&self, tag: &str) -> Result<&Line> {
        match self.tagged(tag).collect::<Vec<_>>()[..] {
            [] => Err(self.error(format_args!("the line `{tag}` is missing"))),
            [line] => Ok(line),
            [first, second, ..] => {
                Err(second
                    .error(format_args!("it is there twice, first at {}; keep one", first.place)))
            }
        }
    }

    /// The one number of a line.
    pub fn number<T: Number>(&self, tag: &str, range: RangeInclusive<T>) -> Result<T> {
        self.line(tag)?.numbers(range).map(|[number]| number)
    }
}

pub trait Number: FromStr + PartialOrd + Debug + Copy {
    const NAME: &str;
}

impl Number for f64 {
    const NAME: &str = "a number";
}

impl Number for usize {
    const NAME: &str = "a whole number";
}

impl Line {
    pub fn error(&self, cause: impl Display) -> Error {
        Error::Input(format!("{}: {}: {cause}", self.place, self.tag))
    }

    fn first(&self, count: usize) -> Result<&[String]> {
        self.read.set(self.read.get().max(Some(count)));
        self.values.get(..count).ok_or_else(|| match count {
            1 => self.error("its value is missing"),
            _ => self.error(format_args!("it needs {count} values, but has {}", self.values.len())),
        })
    }

    fn parsed<T: Number>(&self, count: usize, range: RangeInclusive<T>) -> Result<Vec<T>> {
        let parse = |text: &String| {
            text.parse().ok().filter(|number| range.contains(number)).ok_or_else(|| {
                let (from, to) = (range.start(), range.end());
                self.error(format_args!("{text:?} is not {} from {from:?} to {to:?}", T::NAME))
            })
        };
        self.first(count)?.iter().map(parse).collect()
    }

    pub fn numbers<T: Number, const N: usize>(&self, range: RangeInclusive<T>) -> Result<[T; N]> {
        self.parsed(N, range).map(|numbers| std::array::from_fn(|k| numbers[k]))
    }

    /// All values, of which there must be at least `fewest`.
    pub fn list<T: Number>(&self, fewest: usize, range: RangeInclusive<T>) -> Result<Vec<T>> {
        self.parsed(self.values.len().max(fewest), range)
    }

    pub fn word(&self) -> Result<&str> {
        Ok(&self.first(1)?[0])
    }

    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        let word = self.word()?;
        let chosen = choices.iter().find(|choice| choice.0.eq_ignore_ascii_case(word));
        chosen.map(|choice| choice.1).ok_or_else(|| {
            let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
            self.error(format_args!("{word:?} is not one of {}", names.join(", ")))
        })
    }

    /// The entry of a list that one of this line's values points to, counting from 0.
    pub fn entry<T: Copy>(&self, index: usize, list: &[T], tag: &str) -> Result<T> {
        list.get(index).copied().ok_or_else(|| {
            let count = list.len();
            self.error(format_args!(
                "there is no {tag} number {index}; the line `{tag}` has {count}, counted from 0"
            ))
        })
    }
}
