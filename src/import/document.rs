//! The TOML text that is being written. Text from outside gets in only as an escaped string, or through
//! [`Document::comment`], which keeps it within comments.

use halocline_lattice::{AXES, Point};
use std::fmt::Display;

const COMMENT_WIDTH: usize = 110;

/// Something that did not carry over as it was.
#[derive(Debug)]
pub struct Remark {
    pub text: String,
    /// Whether the user has to act on it before the run does what openQCD's did.
    pub is_warning: bool,
}

#[derive(Debug)]
pub struct Imported {
    pub toml: String,
    /// They also stand in the text, as comments.
    pub remarks: Vec<Remark>,
}

/// What can stand to the right of an `=`.
pub trait Value {
    fn toml(&self) -> String;
}

impl Value for f64 {
    fn toml(&self) -> String {
        format!("{self:?}")
    }
}

impl Value for usize {
    fn toml(&self) -> String {
        self.to_string()
    }
}

impl Value for bool {
    fn toml(&self) -> String {
        self.to_string()
    }
}

impl Value for &str {
    fn toml(&self) -> String {
        toml::Value::from(*self).to_string()
    }
}

impl<T: Value> Value for &[T] {
    fn toml(&self) -> String {
        format!("[{}]", self.iter().map(T::toml).collect::<Vec<_>>().join(", "))
    }
}

/// A table on one line.
pub struct Inline<'a>(pub &'a [(&'static str, &'a dyn Value)]);

impl Value for Inline<'_> {
    fn toml(&self) -> String {
        let entries = self.0.iter().map(|(key, value)| format!("{key} = {}", value.toml()));
        format!("{{ {} }}", entries.collect::<Vec<_>>().join(", "))
    }
}

pub struct Extents(pub Point);

impl Value for Extents {
    fn toml(&self) -> String {
        Inline(&[0, 1, 2, 3].map(|axis| (AXES[axis], &self.0[axis] as &dyn Value))).toml()
    }
}

/// A list with a line for each string.
pub struct Column<'a>(pub &'a [String]);

impl Value for Column<'_> {
    fn toml(&self) -> String {
        let lines: String =
            self.0.iter().map(|text| format!("\n  {},", text.as_str().toml())).collect();
        if lines.is_empty() { "[]".to_owned() } else { format!("[{lines}\n]") }
    }
}

/// A product or quotient of decimal numbers, without the noise in its last digits.
pub fn rounded(number: f64) -> f64 {
    format!("{number:.13e}").parse().unwrap_or(number)
}

/// Spells out whatever could end a comment or steer a terminal.
fn printable(text: impl Display) -> String {
    let shown = |c: char| match c {
        '"' | '\'' | '\\' => c.to_string(),
        _ => c.escape_debug().to_string(),
    };
    text.to_string().chars().map(shown).collect()
}

#[derive(Default)]
pub struct Document {
    text: String,
    remarks: Vec<Remark>,
}

impl Document {
    pub fn blank(&mut self) {
        self.text.push('\n');
    }

    /// Starts `[name]`, where the name is none that the imported file gave.
    pub fn table(&mut self, name: impl Display) {
        self.text += &format!("\n[{name}]\n");
    }

    pub fn key(&mut self, key: &'static str, value: impl Value) {
        self.text += &format!("{key} = {}\n", value.toml());
    }

    /// A key with a short comment beside it.
    pub fn explained(&mut self, key: &'static str, value: impl Value, comment: impl Display) {
        let setting = format!("{key} = {}", value.toml());
        self.text += &format!("{setting:<34} # {}\n", printable(comment));
    }

    pub fn comment(&mut self, text: impl Display) {
        let mut line = String::new();
        for word in printable(text).split(' ') {
            if !line.is_empty() && line.len() + word.len() >= COMMENT_WIDTH {
                self.text += &format!("#{}\n", std::mem::take(&mut line));
            }
            line += &format!(" {word}");
        }
        self.text += &format!("#{line}\n");
    }

    /// Remarks on a difference that leaves the results as they are.
    pub fn note(&mut self, text: impl Display) {
        self.comment(format_args!("Note: {text}"));
        self.remarks.push(Remark { text: printable(text), is_warning: false });
    }

    /// Remarks on something that the user has to act on.
    pub fn warn(&mut self, text: impl Display) {
        self.comment(format_args!("Warning: {text}"));
        self.remarks.push(Remark { text: printable(text), is_warning: true });
    }

    pub fn finish(self) -> Imported {
        Imported { toml: self.text, remarks: self.remarks }
    }
}
