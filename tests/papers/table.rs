//! A table of our values beside those that they are held to.

/// How a value is held to a printed one.
#[derive(Clone, Copy, Debug)]
pub enum Hold {
    /// It is only shown.
    Not,
    /// Rounded as printed, to so many units in the last digit.
    Digits(f64),
    Absolute(f64),
    Relative(f64),
    AtMost,
    AtLeast,
}

pub const DIGIT: Hold = Hold::Digits(1.0);

/// Numbers with spaces between and `-` for a gap, and their holds, which repeat along the row.
pub enum Beside<'a> {
    Paper(&'a str, &'a [Hold]),
    Known(&'a str, &'a [Hold]),
}

pub struct Table {
    pub text: String,
    pub misses: Vec<String>,
    columns: usize,
}

/// The digits after the point, and the exponent if there is one.
fn form(printed: &str) -> (usize, Option<i32>) {
    let (digits, exponent) = printed
        .split_once('e')
        .map_or((printed, None), |(digits, exponent)| (digits, exponent.parse().ok()));
    (digits.split_once('.').map_or(0, |parts| parts.1.len()), exponent)
}

impl Hold {
    fn accepts(self, found: f64, printed: &str) -> bool {
        let (value, (decimals, exponent)) = (printed.parse::<f64>().unwrap(), form(printed));
        match self {
            Self::Not => true,
            Self::Digits(units) => {
                ((found - value) / 10f64.powi(exponent.unwrap_or(0) - decimals as i32))
                    .round()
                    .abs()
                    <= units
            }
            Self::Absolute(distance) => (found - value).abs() <= distance,
            Self::Relative(part) => (found - value).abs() <= part * value.abs(),
            Self::AtMost => found.abs() <= value,
            Self::AtLeast => found >= value,
        }
    }
}

impl Table {
    /// The headings have `|` between them.
    pub fn new(caption: &str, headings: &str) -> Self {
        let mut table = Self { text: format!("{caption}\n"), misses: Vec::new(), columns: 0 };
        table.continued(headings);
        table
    }

    /// Goes on with other columns.
    pub fn continued(&mut self, headings: &str) {
        self.columns = headings.split('|').count();
        self.text += &format!("\n| {headings} |\n|{}\n", "---|".repeat(self.columns));
    }

    pub fn broken() -> Self {
        Self { text: String::new(), misses: vec!["a run failed".to_owned()], columns: 0 }
    }

    pub fn row(&mut self, label: impl std::fmt::Display, found: &[f64], others: &[Beside]) {
        assert!(!found.is_empty(), "{label}");
        self.text += &format!("| {label} |");
        for (k, &value) in found.iter().enumerate() {
            let (mut cell, mut shape) = (String::new(), (2, Some(0)));
            let mut is_held = false;
            if !value.is_finite() {
                cell += " ✗";
                self.misses.push(format!("  {label}, column {}: {value}", k + 1));
            }
            for other in others {
                let (Beside::Paper(numbers, holds) | Beside::Known(numbers, holds)) = other;
                let numbers: Vec<&str> = numbers.split_whitespace().collect();
                assert_eq!(numbers.len(), found.len(), "{label}");
                let (printed, hold) = (numbers[k], holds[k % holds.len()]);
                if printed == "-" {
                    continue;
                } else if !hold.accepts(value, printed) {
                    cell += " ✗";
                    self.misses.push(format!(
                        "  {label}, column {}: {value:e} against {printed}, {hold:?}",
                        k + 1
                    ));
                }
                shape = form(printed);
                is_held |= !matches!(hold, Hold::Not);
                cell += &match (other, hold) {
                    (Beside::Paper(..), _) if DIGIT.accepts(value, printed) => {
                        format!(" ({printed})")
                    }
                    (Beside::Paper(..), _) => format!(" (≠ {printed})"),
                    (_, Hold::AtMost) => format!(" [≤ {printed}]"),
                    (_, Hold::AtLeast) => format!(" [≥ {printed}]"),
                    _ => format!(" [{printed}]"),
                };
            }
            let cell = if is_held { cell } else { format!("°{cell}") };
            self.text += &match shape {
                (decimals, Some(_)) => format!(" {value:.*e}{cell} |", decimals.max(1)),
                (0, None) => format!(" {value:.2}{cell} |"),
                (decimals, None) => format!(" {value:.decimals$}{cell} |"),
            };
        }
        let filled = label.to_string().split('|').count() + found.len();
        self.text += &(" |".repeat(self.columns - filled) + "\n");
    }

    /// A row of [`with_order`](crate::runs::with_order), held to 0.1.
    pub fn order(&mut self, label: impl std::fmt::Display, found: [f64; 3], order: u32) {
        self.row(label, &found, &[Beside::Known(&format!("- - {order}"), &[Hold::Absolute(0.1)])]);
    }
}
