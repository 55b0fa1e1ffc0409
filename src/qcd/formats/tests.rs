//! Files that are cut or damaged give an error or the right links, and never anything else.

use super::{Format, Header, ReadOptions, read, write};
use crate::gauge::GaugeField;
use crate::testing::{reference, rough_field};
use halocline_diagnostics::Error;
use halocline_lattice::{Random, Stream};
use halocline_parallel::Comm;
use std::path::Path;

fn damaged(intact: &[u8], stream: &mut Stream) -> Vec<u8> {
    let mut below = |n: usize| ((stream.uniform() * n as f64) as usize).min(n - 1);
    let mut bytes = intact.to_vec();
    // Most damage goes to the two ends, where the headers are.
    let reach = [32, 700, 2500, usize::MAX][below(4)];
    let near = below(bytes.len().min(reach));
    let place = if below(4) == 0 { bytes.len() - 1 - near } else { near };
    let end = bytes.len().min(place + 1 + below(12));
    match below(6) {
        0 => bytes.truncate(place),
        1 => _ = bytes.drain(place..end),
        2 => bytes.insert(place, b'9'),
        3 => bytes[place..end].fill([0, 0xff, b'9'][below(3)]),
        _ => bytes[place] ^= 1 << below(8),
    }
    bytes
}

/// `tolerance` is the damage that may go unnoticed. Returns how many trials were refused.
fn try_damage(path: &Path, mut u: GaugeField, tolerance: f64, trials: u64) -> usize {
    read(&mut u, path, ReadOptions::default()).unwrap();
    let (intact, expected, scratch) =
        (std::fs::read(path).unwrap(), u.clone(), tempfile::NamedTempFile::new().unwrap());
    let refused = |&trial: &u64| {
        std::fs::write(&scratch, damaged(&intact, &mut Random::new(trial, 0).stream(0))).unwrap();
        // Whatever size a header claims, the file is long enough to hold it.
        if let Ok(header) = Header::read(Comm::ALONE, scratch.path(), ReadOptions::default()) {
            assert!(header.volume() * 192 <= intact.len() as u64, "{path:?} {trial}");
        }
        match read(&mut u, scratch.path(), ReadOptions::default()) {
            Ok(_) => assert!(
                u.distance(&expected) <= tolerance,
                "{path:?} {trial}: {}",
                u.distance(&expected)
            ),
            Err(Error::Input(message)) => {
                assert!(message.starts_with(scratch.path().to_str().unwrap()), "{message}");
                return true;
            }
            Err(other) => panic!("{path:?} {trial}: {other}"),
        }
        false
    };
    (0..trials).filter(refused).count()
}

#[test]
fn damage_to_written_files_is_noticed() {
    let (u, folder) = (rough_field([4, 2, 2, 2], None), tempfile::tempdir().unwrap());
    for format in Format::WRITABLE {
        let path = folder.path().join(format.name());
        write(&u, &path, format).unwrap();
        // openQCD's format has only its plaquette to go by.
        assert!(
            try_damage(&path, u.clone(), if format == Format::OpenQcd { 1e-5 } else { 0.0 }, 1000)
                > 300
        );
    }
    let slots = (0..32).map(|n| u.layout().slot_of([n / 8, n % 2, n / 2 % 2, n / 4 % 2]).unwrap());
    let reals = slots.flat_map(|slot| [1, 2, 3, 0].map(|axis| u.get(axis, slot).reals())).flatten();
    let path = folder.path().join("bridge");
    std::fs::write(
        &path,
        reals.fold("\u{feff}".to_owned(), |text, x| text + &format!(" {x:E}\r\n")),
    )
    .unwrap();
    let mut copy = u.clone();
    read(&mut copy, &path, ReadOptions::default()).unwrap();
    assert_eq!(copy.distance(&u), 0.0);
    // Text has only the unitarity of its links.
    assert!(try_damage(&path, copy, 1e-3, 1000) > 300);
}

#[test]
#[ignore = "needs HALOCLINE_REFERENCE"]
fn damage_to_files_of_other_codes_is_noticed() {
    let files = [
        ("nersc_2row_f32be_4x4x4x4.nersc", 4, 0.0),
        ("scidac_f32_milc_4x4x4x4.lime", 4, 0.0),
        ("milc_be_4x4x4x8.milc", 8, 0.0),
        ("ildg_f32_nochecksum_4x4x4x8.lime", 8, 1e-3),
        ("ildg_f64_bare_4x4x4x4.lime", 4, 1e-3),
    ];
    for (name, t, tolerance) in files {
        assert!(
            try_damage(
                &reference("data/gauge-files").join(name),
                rough_field([t, 4, 4, 4], None),
                tolerance,
                300
            ) > 90
        );
    }
}
