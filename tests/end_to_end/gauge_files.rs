//! `inspect` and `convert`.

use crate::support::{Sandbox, reference};

/// With a thermalising field as `field`.
fn with_field(lattice: &str) -> Sandbox {
    let sandbox = Sandbox::new(&format!(
        "task = 'heat-bath'\ngauge.beta = 6\nheat_bath.sweeps = 5\n[lattice]\n{lattice}"
    ));
    sandbox.alone("run job.toml").exits(0);
    sandbox.write("field", sandbox.bytes("job.run/fields/00000005.h5"));
    sandbox
}

#[test]
fn conversions_round_trip_on_any_ranks() {
    let sandbox = with_field("size = { t = 12, x = 4, y = 6, z = 8 }");
    let plaquette = sandbox.column("job.run", "plaquette")[4];
    for format in ["ildg", "nersc", "openqcd", "milc"] {
        sandbox.alone(&format!("convert field {format} --to {format}")).exits(0);
        sandbox.on(3, &format!("convert field {format}3 --to {format}")).exits(0);
        assert!(sandbox.bytes(format) == sandbox.bytes(&format!("{format}3")), "{format}");
        let found = sandbox.on(5, &format!("inspect {format} --json")).exits(0).json();
        assert!(
            found["format"] == format
                && found["size"] == serde_json::json!({ "t": 12, "x": 4, "y": 6, "z": 8 })
        );
        assert_eq!(found["checksum"], if format == "openqcd" { "absent" } else { "ok" });
        assert!(
            (found["plaquette"].as_f64().unwrap() - plaquette).abs()
                < if format == "milc" { 1e-8 } else { 1e-15 }
        );
        sandbox.on(4, &format!("convert {format} {format}.h5 --to hdf5")).exits(0);
        assert_eq!(
            sandbox.bytes("field") == sandbox.bytes(&format!("{format}.h5")),
            format != "milc"
        );
    }
    sandbox.write("job.toml", "task = 'measure'\ngauge.files = ['milc']");
    assert!(
        sandbox
            .alone("run job.toml --output single")
            .exits(0)
            .stdout
            .contains("projected them to SU(3)")
    );
    sandbox.alone("convert field milc --to milc").fails(2, &["exists"]);
}

#[test]
fn each_flaw_is_named() {
    let sandbox = with_field("size = { t = 4, x = 4, y = 4, z = 4 }");
    let mut files = ["nersc", "openqcd", "milc", "ildg"].map(|format| {
        sandbox.alone(&format!("convert field {format} --to {format}")).exits(0);
        sandbox.bytes(format)
    });
    let refused = |bytes: &[u8], words: &[&str]| {
        sandbox.write("bad", bytes);
        sandbox.on(2, "inspect bad").fails(2, &[&["bad"], words].concat());
    };
    files.iter().for_each(|bytes| refused(&bytes[..bytes.len() / 2], &["too short"]));
    let digit = files[0].windows(14).position(|window| window == b"PLAQUETTE = 0.").unwrap() + 15;
    files[0][digit] ^= 1;
    refused(&files[0], &["header plaquette"]);
    files[1][21] ^= 8;
    refused(&files[1], &["header plaquette"]);
    files[2][1000] ^= 1;
    refused(&files[2], &["checksum"]);
    assert_eq!(sandbox.alone("inspect bad --json").json()["checksum"], "mismatch");
    files[2][4..20].copy_from_slice(&[4096u32.to_le_bytes(); 4].concat());
    refused(&files[2], &["too short", "t=4096"]);
    files[2][7] = 0x7f;
    refused(&files[2], &["claims the size"]);

    let last_record =
        files[3].windows(4).rposition(|window| window == [0x45, 0x67, 0x89, 0xab]).unwrap();
    sandbox.write("unsummed", &files[3][..last_record]);
    assert!(sandbox.alone("inspect unsummed").exits(0).stderr.contains("no checksum"));
    sandbox.alone("inspect unsummed --size t=8,x=4,y=4,z=4").fails(2, &["its size is t=4"]);
}

#[test]
fn an_sf_field_keeps_its_openqcd_header() {
    let sandbox = with_field(
        "size = { t = 4, x = 4, y = 4, z = 4 }\nboundary = 'open-sf'\nphi_prime = [-0.5, 2]",
    );
    sandbox.alone("run job.toml --set save.format=openqcd").exits(0);
    sandbox.alone("convert field converted --to openqcd --phi-prime -0.5,2").exits(0);
    assert!(sandbox.bytes("converted") == sandbox.bytes("job.run/fields/00000005.cnfg"));
    assert!(sandbox.alone("inspect converted").exits(0).stderr.contains("SF boundary"));
    sandbox.write("job.toml", "task = 'measure'\ngauge.files = ['converted']");
    sandbox.alone("run job.toml --output periodic").fails(2, &["header plaquette", "boundary"]);
    sandbox
        .alone("run job.toml --output open --set lattice.boundary=open")
        .fails(2, &["lattice.boundary"]);
}

#[test]
#[ignore = "needs HALOCLINE_REFERENCE"]
fn files_of_other_codes_give_their_listed_values() {
    let (sandbox, listing) = (
        Sandbox::new(""),
        std::fs::read_to_string(reference("data/gauge-files/README.md")).unwrap(),
    );
    let rows = listing
        .lines()
        .filter(|line| line.starts_with("| `"))
        .map(|line| line.split('|').map(str::trim).collect::<Vec<_>>());
    let (rows, mut worst): (Vec<_>, f64) = (rows.collect(), 0.0);
    assert_eq!(rows.len(), 16);
    for (row, ranks) in rows.iter().flat_map(|row| [(row, 1), (row, 2)]) {
        let name = row[1].trim_matches('`');
        sandbox.fetch(&format!("data/gauge-files/{name}"), "file");
        let size: Vec<String> = ["x", "y", "z", "t"]
            .iter()
            .zip(row[3].split(','))
            .map(|(axis, n)| format!("{axis}={n}"))
            .collect();
        let hint = if name.contains("bridge") || name.contains("bare") {
            format!("--size {}", size.join(","))
        } else {
            String::new()
        };
        let checksum = [("mismatch", "**mismatch"), ("ok", "ok"), ("absent", "")]
            .into_iter()
            .find(|kind| row[6].starts_with(kind.1))
            .unwrap()
            .0;
        let found = sandbox
            .on(ranks, &format!("inspect file --json {hint}"))
            .exits(if checksum == "mismatch" { 2 } else { 0 })
            .json();
        assert!(
            found["checksum"] == checksum && name.starts_with(found["format"].as_str().unwrap()),
            "{name}: {found}"
        );
        for (key, listed) in [("plaquette", row[4]), ("link_trace", row[5])] {
            let deviation = (found[key].as_f64().unwrap() - listed.parse::<f64>().unwrap()).abs();
            assert!(deviation < 1e-11, "{name}: {found}");
            worst = worst.max(deviation);
        }
    }
    println!("largest deviation of the files {worst:.1e}");
    for name in ["open_8x4x4x4", "sf_8x4x4x4", "opensf_8x4x4x4", "sf_4x6x4x8"] {
        sandbox.fetch(&format!("data/openqcd/{name}.cnfg"), "file");
        sandbox.alone("inspect file").exits(0);
    }
}

/// A LIME record.
fn record(kind: &str, content: &[u8]) -> Vec<u8> {
    let mut bytes = [
        &[0x45, 0x67, 0x89, 0xab, 0, 1, 0, 0][..],
        &(content.len() as u64).to_be_bytes(),
        kind.as_bytes(),
    ]
    .concat();
    bytes.resize(144, 0);
    bytes.extend(content);
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

#[test]
fn intact_files_are_read_or_named_for_what_they_are() {
    let sandbox = with_field("size = { t = 8, x = 4, y = 6, z = 2 }");
    let plaquette = sandbox.column("job.run", "plaquette")[4];
    sandbox.alone("convert field nersc --to nersc").exits(0);
    let nersc = sandbox.bytes("nersc");
    let (header, links) = nersc.split_at(nersc.len() - 384 * 576);
    let inspect = |bytes: &[u8], flags: &str| {
        sandbox.write("file", bytes);
        sandbox.on(2, &format!("inspect file --json {flags}"))
    };
    let is_it = |found: serde_json::Value| {
        crate::support::assert_near(&found["plaquette"], plaquette, 1e-14)
    };

    let mut lexical: Vec<u8> = [8i32, 2, 6, 4].map(i32::to_le_bytes).concat();
    lexical.extend((3.0 * plaquette).to_le_bytes());
    lexical.extend(
        links
            .chunks(576)
            .flat_map(|site| site.chunks(144).rev())
            .flat_map(|link| link.chunks(8))
            .flat_map(|real| real.iter().rev()),
    );
    let found = inspect(&lexical, "").exits(0).json();
    assert!(found["format"] == "ddalphaamg" && found["size"]["x"] == 4);
    sandbox.alone("convert file back --to nersc").exits(0);
    assert!(sandbox.bytes("back") == nersc);

    let message = |field: &str, data: &[u8]| {
        let xml = format!(
            "<ildgFormat><!-- <lx>9</lx> --><field> {field} </field><precision>64</precision><lx>4</lx><ly>6</ly><lz>2</lz><lt>8</lt></ildgFormat>"
        );
        [record("ildg-format", xml.as_bytes()), record("ildg-binary-data", data)].concat()
    };
    is_it(
        inspect(&[message("u1phase", &links[..384 * 32]), message("su3gauge", links)].concat(), "")
            .exits(0)
            .json(),
    );
    inspect(&message("su2gauge", &links[..384 * 256]), "").fails(2, &["SU(2)"]);
    inspect(&record("ildg-binary-data", &links[..384 * 256]), "--size t=8,x=4,y=6,z=2")
        .fails(2, &["SU(2)"]);
    let two =
        [message("su3gauge", &links[..144].repeat(4 * 384)), message("su3gauge", links)].concat();
    assert!(inspect(&two, "").exits(0).stderr.contains("2 SU(3) fields"));
    is_it(inspect(&two, "--field 2").exits(0).json());
    inspect(&two, "--field 3").fails(2, &["holds 2"]);

    let with = |entries: &[(&str, String)]| {
        let text = String::from_utf8_lossy(header);
        let line = |line: &str| {
            entries
                .iter()
                .find(|entry| line.starts_with(entry.0))
                .map_or(line.to_owned(), |(key, value)| format!("{key} = {value}"))
                + "\n"
        };
        [text.lines().map(line).collect::<String>().as_bytes(), links].concat()
    };
    is_it(inspect(&with(&[("PLAQUETTE", (plaquette + 5e-6).to_string())]), "").exits(0).json());
    let words = with(&["PLAQUETTE", "LINK_TRACE", "CHECKSUM"].map(|key| (key, "none".to_owned())));
    assert!(inspect(&words, "").exits(0).stderr.contains("no checksum"));
    let rough = with(&[("PLAQUETTE", (plaquette + 1e-3).to_string())]);
    inspect(&rough, "").fails(2, &["checksum holds", "--ignore-header"]);
    is_it(inspect(&rough, "--ignore-header").exits(0).json());
    sandbox.write(
        "job.toml",
        b"task = 'measure' # L\xfcscher\ngauge = { files = 'file', ignore_header = true }",
    );
    is_it(sandbox.results("")["configurations"][0].clone());
}

/// Cuts an openQCD file of this size into blocks, and gives the bytes of each.
fn blocks_of(file: &[u8], size: [usize; 4], block: [usize; 4]) -> Vec<Vec<u8>> {
    let points = |[t, x, y, z]: [usize; 4]| {
        (0..t * x * y * z).map(move |n| [n / (x * y * z), n / (y * z) % x, n / z % y, n % z])
    };
    let one = |position: [usize; 4]| {
        let origin = [0, 1, 2, 3].map(|axis| position[axis] * block[axis]);
        let words = [size, block, origin].concat().into_iter();
        let mut bytes: Vec<u8> = words.flat_map(|n| (n as i32).to_le_bytes()).collect();
        bytes.extend(&file[16..24]);
        for site in points(block).filter(|site| site.iter().sum::<usize>() % 2 == 1) {
            let number = (0..4).fold(0, |n, axis| n * size[axis] + origin[axis] + site[axis]);
            bytes.extend(&file[24 + 1152 * (number / 2)..][..1152]);
        }
        bytes
    };
    points([0, 1, 2, 3].map(|axis| size[axis] / block[axis])).map(one).collect()
}

#[test]
fn a_field_in_openqcds_blocks_is_read_from_its_first() {
    let sandbox = with_field("size = { t = 12, x = 4, y = 4, z = 8 }");
    sandbox.alone("convert field whole --to openqcd").exits(0);
    let blocks = blocks_of(&sandbox.bytes("whole"), [12, 4, 4, 8], [6, 4, 2, 4]);
    for (top, per_node, ranks) in [("a", 4, 3), ("b", 1, 1), ("c", 8, 4), ("flat", 0, 2)] {
        let name = |k: usize| match per_node {
            0 => format!("{top}/runn5_b{k}"),
            _ => format!("{top}/{}/{}/runn5_b{k}", k / per_node, k % per_node),
        };
        for (k, bytes) in blocks.iter().enumerate() {
            std::fs::create_dir_all(sandbox.path(name(k)).parent().unwrap()).unwrap();
            sandbox.write(&name(k), bytes);
        }
        sandbox.on(ranks, &format!("convert {} {top}.h5 --to hdf5", name(0))).exits(0);
        assert!(sandbox.bytes(&format!("{top}.h5")) == sandbox.bytes("field"), "{top}");
    }
    sandbox.alone("inspect a/0/1/runn5_b1").fails(2, &["one block", "_b0"]);
    let refused = |words: &[&str]| sandbox.on(2, "inspect a/0/0/runn5_b0").fails(2, words);
    sandbox.write("a/1/2/runn5_b6", &blocks[6][..5000]);
    refused(&["block 6 of its 8", "a/1/2/runn5_b6", "has 5000"]);
    sandbox.write("a/1/2/runn5_b6", &blocks[7]);
    refused(&["a/1/2/runn5_b6", "not the block at"]);
    std::fs::remove_file(sandbox.path("a/0/3/runn5_b3")).unwrap();
    refused(&["a/0/3/runn5_b3", "No such file"]);
}

#[test]
fn a_smaller_field_is_repeated_alike_on_any_ranks() {
    let sandbox = with_field("size = { t = 4, x = 4, y = 4, z = 4 }");
    let small = sandbox.column("job.run", "plaquette")[4];
    sandbox.write(
        "large.toml",
        "task = 'hmc'\nlattice.size = { t = 12, x = 4, y = 8, z = 4 }\nsave.format = 'nersc'
        gauge = { beta = 6, start = { file = 'field', repeat = true } }
        hmc = { trajectories = 1, length = 1e-9, steps = 1 }",
    );
    // Three ranks cannot share the small lattice, and four can.
    for ranks in [1, 3, 4] {
        sandbox.on(ranks, &format!("run large.toml --output on{ranks}")).exits(0);
        sandbox.assert_same("on1", &format!("on{ranks}"));
    }
    assert!((sandbox.column("on1", "plaquette")[0] - small).abs() < 1e-9);
    let cases: [(&str, &[&str]); 4] = [
        ("gauge.start.repeat=false", &["its size is", "gauge.start.repeat = true"]),
        ("lattice.size.y=6", &["field", "multiple"]),
        ("lattice.boundary=open", &["only in space"]),
        ("lattice={}", &["lattice.size", "missing"]),
    ];
    for (setting, words) in cases {
        sandbox.alone(&format!("check large.toml --set {setting}")).fails(2, words);
    }
}
