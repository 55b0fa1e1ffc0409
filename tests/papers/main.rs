//! The papers' tables, from the shipped inputs.
//!
//! As a test this checks the quick tables. `--all` checks the slow ones too, and `--write` also
//! rewrites `docs/validation-waves.md`. Any other word picks the tables whose titles have it.

mod characteristics;
mod dirac_layers;
mod dots;
mod far_field;
mod klein_gordon;
mod layers;
mod lectures;
mod long_time;
mod maxwell_dirac;
mod qed2;
mod runs;
mod staggered;
mod table;
mod zakharov;

use std::process::ExitCode;
use std::sync::atomic::{AtomicUsize, Ordering};
use table::Table;

pub struct Entry {
    title: &'static str,
    is_slow: bool,
    make: fn() -> Table,
}

const fn quick(title: &'static str, make: fn() -> Table) -> Entry {
    Entry { title, is_slow: false, make }
}

const fn slow(title: &'static str, make: fn() -> Table) -> Entry {
    Entry { title, is_slow: true, make }
}

/// With their headings.
const PAPERS: &[(&str, &[Entry])] = &[
    lectures::PAPER,
    far_field::PAPER,
    layers::PAPER,
    zakharov::PAPER,
    klein_gordon::PAPER,
    maxwell_dirac::PAPER,
    long_time::PAPER,
    characteristics::PAPER,
    staggered::FIRST,
    staggered::SECOND,
    dirac_layers::LINEAR,
    dirac_layers::NONLINEAR,
    dots::PAPER,
    qed2::PAPER,
];

const PREFACE: &str = "# Validation of the wave equations and 2D QED

`scripts/validate waves` writes this page, from the inputs of `input/` that each table names, and
marks a value that is out of its tolerance with ✗. `scripts/test` checks all tables but those marked †.

A cell has Halocline's value, then the paper's in (round) brackets, and in [square] brackets that of
an independent computation or a closed form. Unless a table says otherwise, a value is held to one
unit in the last digit of the one in square brackets, or else of the paper's. h is the mesh size, k
the time step, and an error is a discrete l² norm.

| Mark | Meaning |
|---|---|
| ° | The value is exempt from checking: it only has to be finite |
| (≠ ...) | It is not the paper's value, from which it differs by more than one unit in the last digit |
";

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let has = |flag: &str| arguments.iter().any(|argument| argument == flag);
    let words: Vec<&String> =
        arguments.iter().filter(|argument| !argument.starts_with('-')).collect();
    let is_named = |entry: &Entry| words.iter().any(|word| entry.title.contains(*word));
    let is_wanted = |entry: &Entry| {
        has("--write") || (has("--all") || !entry.is_slow) && (words.is_empty() || is_named(entry))
    };
    let entries =
        PAPERS.iter().flat_map(|(paper, entries)| entries.iter().map(move |entry| (*paper, entry)));
    let entries: Vec<_> =
        entries.filter(|entry| is_wanted(entry.1) && !has("--list") && !has("--ignored")).collect();
    let (next, tables) = (
        AtomicUsize::new(0),
        entries.iter().map(|_| std::sync::OnceLock::new()).collect::<Vec<_>>(),
    );
    let work = || {
        while let Some(((_, entry), slot)) =
            entries.iter().zip(&tables).nth(next.fetch_add(1, Ordering::Relaxed))
        {
            let started = std::time::Instant::now();
            let table = std::panic::catch_unwind(entry.make).unwrap_or_else(|_| Table::broken());
            let verdict = if table.misses.is_empty() {
                "ok".to_owned()
            } else {
                format!("FAILED\n{}", table.misses.join("\n"))
            };
            println!("{} ({:.0} s) ... {verdict}", entry.title, started.elapsed().as_secs_f64());
            let _ = slot.set(table);
        }
    };
    std::thread::scope(|scope| {
        (0..std::thread::available_parallelism().map_or(1, usize::from))
            .for_each(|_| _ = scope.spawn(work))
    });
    let (mut page, mut heading) = (PREFACE.to_owned(), "");
    for ((paper, entry), table) in entries.iter().zip(&tables) {
        if std::mem::replace(&mut heading, paper) != *paper {
            page += &format!("\n## {paper}\n");
        }
        page += &format!(
            "\n### {}{}\n\n{}",
            entry.title,
            if entry.is_slow { " †" } else { "" },
            table.get().unwrap().text
        );
    }
    if has("--nocapture") {
        println!("{page}");
    }
    if has("--write") {
        std::fs::write(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/validation-waves.md"), page)
            .unwrap();
    }
    if tables.iter().all(|table| table.get().unwrap().misses.is_empty()) {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    }
}
