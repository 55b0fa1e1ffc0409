//! Holds the input reference of `docs/` against the keys that the tasks allow.

use super::examples::EXAMPLES;
use super::tasks::read_task;
use halocline_parallel::Comm;
use halocline_run::input::Input;
use std::collections::{BTreeMap, BTreeSet};

const PAGES: [&str; 5] = [
    include_str!("../../docs/input.md"),
    include_str!("../../docs/input-waves.md"),
    include_str!("../../docs/ground-states.md"),
    include_str!("../../docs/dirac.md"),
    include_str!("../../docs/qed2.md"),
];

/// Tables that no shipped input has, with an input that can take each.
const MORE: [(&str, &str); 8] = [
    ("hmc", "measure={wilson_loops={},flow={end=1},correlators={},overlap={}}"),
    ("hmc", "hmc.replay={threshold=1}"),
    ("hmc", "lattice.process_grid={}"),
    ("nls-3d", "grid.process_grid={}"),
    ("nls-vortices", "grid.process_grid={}"),
    ("nls", "model.kick={potential=1,period=1}"),
    ("nls", "initial.psi={file='a'}"),
    ("nls", "fields.other={file='a'}"),
];

/// Without list positions, and with placeholders for the names that a user or a model gives.
fn general(key: &str) -> String {
    let mut parts: Vec<&str> =
        key.split('.').filter(|part| part.parse::<usize>().is_err()).collect();
    match parts[..] {
        ["quark" | "fields", _, ..] => parts[1] = "NAME",
        ["initial", _, ..] => parts[1] = "FIELD",
        _ => {}
    }
    parts.join(".")
}

fn allowed_keys() -> BTreeSet<String> {
    let text = |name: &str| EXAMPLES.iter().find(|example| example.0 == name).unwrap().1;
    let plain = EXAMPLES.iter().map(|example| (example.1, Vec::new()));
    let keys = |(text, settings): (&str, Vec<String>)| {
        let input =
            Input::parse(Comm::ALONE, "job.toml".as_ref(), text.to_owned(), &settings).unwrap();
        // Those that read the fields of another run stop where they look for them.
        assert!(
            read_task(&input).err().is_none_or(|error| error.to_string().contains(".run/")),
            "{text}{settings:?}"
        );
        input.allowed.take()
    };
    plain
        .chain(MORE.map(|(name, setting)| (text(name), vec![setting.to_owned()])))
        .flat_map(keys)
        .map(|key| general(&key))
        .collect()
}

fn quoted(text: &str) -> impl Iterator<Item = &str> {
    text.split('`').skip(1).step_by(2)
}

/// The tables that head sections, and the keys in the first column under them, each with its rows.
fn listed_keys() -> BTreeMap<String, String> {
    let mut keys = BTreeMap::<String, String>::new();
    for page in PAGES {
        let (mut prefix, mut is_reference) = (String::new(), false);
        for line in page.lines() {
            is_reference =
                line.starts_with('|') && (is_reference || line.starts_with("| Key | Default |"));
            if let Some(table) = quoted(line).next().filter(|_| line.starts_with('#')) {
                keys.entry(table.trim_matches(['[', ']']).to_owned()).or_default();
                prefix = table.trim_matches(['[', ']']).to_owned() + ".";
            } else if let Some(first) = line.split('|').nth(1).filter(|_| is_reference) {
                quoted(first).for_each(|key| {
                    keys.entry(format!("{prefix}{key}")).or_default().push_str(line)
                });
            }
        }
    }
    keys
}

#[test]
fn the_reference_lists_every_key_and_no_other() {
    let (allowed, listed) = (allowed_keys(), listed_keys());
    let has = |keys: &mut dyn Iterator<Item = &String>, key: &str| {
        keys.filter_map(|other| other.strip_prefix(key))
            .any(|rest| rest.is_empty() || rest.starts_with('.'))
    };
    // The keys of an inline table are named in its own row.
    let is_inline = |(outer, name): (&str, &str)| {
        listed.get(outer).is_some_and(|row| {
            quoted(row).flat_map(|text| text.split(['{', '}', ',', ' '])).any(|word| word == name)
        })
    };
    let missing: Vec<_> = allowed
        .iter()
        .filter(|key| !has(&mut listed.keys(), key) && !key.rsplit_once('.').is_some_and(is_inline))
        .collect();
    let stale: Vec<_> = listed.keys().filter(|key| !has(&mut allowed.iter(), key)).collect();
    assert!(
        allowed.len() > 200 && missing.is_empty() && stale.is_empty(),
        "not in docs/: {missing:?}\nnot in the code: {stale:?}"
    );
}
