//! Dirac electrons in circular quantum dots.

use crate::runs::run;
use crate::table::Beside::{Known, Paper};
use crate::table::Hold::{Absolute, AtLeast, AtMost, Relative};
use crate::table::{DIGIT, Table};
use crate::{Entry, quick};
use serde_json::Value;

pub const PAPER: (&str, &[Entry]) = (
    "Szafran, Mreńca-Kolasińska and Żebrowski, quantum dots (2019)",
    &[
        quick("Tables I and III: the sweep", sweep),
        quick("Table II and Figure 2: central differences", central),
        quick("Figures 6 to 9", figures),
    ],
);

/// In units of the radius and of ħv over it.
const PLAIN: &str = "dot={edge='zigzag'}; spectrum={valleys=[1],energy={from=0.1,to=11}}";

fn of(spectrum: &Value, key: &str) -> Vec<f64> {
    spectrum["levels"]
        .as_array()
        .unwrap()
        .iter()
        .map(|level| level[key].as_f64().unwrap())
        .collect()
}

fn levels(input: &str, settings: &str) -> Vec<f64> {
    of(&run(input, settings).results["spectra"][0], "energy")
}

fn sweep() -> Table {
    let mut table = Table::new(
        "`quantum-dot` with a zigzag edge, in units of ħv/R. The printed Table III differs from these values by up to 3e-6.\n\
         Table I has the zeros of Bessel functions, which the sweep on 400 points meets to 0.3 % for the lowest level.",
        "Case | First | Second | Third",
    );
    for (points, known) in [
        (100, "3.8530925 7.0816148 10.3043135"),
        (400, "3.8368285 7.0304002 10.2005788"),
        (1600, "3.8329727 7.0191855 10.1799019"),
        (6400, "3.8320218 7.0164799 10.1750552"),
    ] {
        table.row(
            format!("m = 0, {points} points"),
            &levels("quantum-dot", &format!("{PLAIN}; dot.points={points}")),
            &[Known(known, &[DIGIT])],
        );
    }
    for (m, zero) in [(-2, "3.83171"), (-1, "2.40483"), (0, "3.83171"), (1, "5.13562")] {
        table.row(
            format!("m = {m}"),
            &levels("quantum-dot", &format!("{PLAIN}; dot.points=400; spectrum.m=[{m},{m}]"))[..1],
            &[Paper(zero, &[Relative(3e-3)])],
        );
    }
    table
}

fn central() -> Table {
    let mut table = Table::new(
        "`quantum-dot` with m = 0. The numbers of Table II are lost in our copy. The first and third level are spurious, and\n\
         only they feel the Wilson term.",
        "Points | First | Second | Third | Fourth",
    );
    let settings = |points: u32| {
        format!(
            "{PLAIN}; dot.points={points}; spectrum.method=central-difference; spectrum.energy.to=8; spectrum.wilson=1"
        )
    };
    for (points, known) in [
        (100, "2.4043306 3.8312677 5.5159883 7.0116522"),
        (200, "2.4047018 3.8315956 5.5190561 7.0145943"),
        (400, "2.4047946 3.8316783 5.5198226 7.0153380"),
    ] {
        table.row(points, &levels("quantum-dot", &settings(points)), &[Known(known, &[DIGIT])]);
    }
    let shifts: Vec<f64> =
        of(&run("quantum-dot", &settings(200)).results["spectra"][0], "wilson_shift")
            .into_iter()
            .map(f64::abs)
            .collect();
    table.row(
        "Size of the Wilson shift, 200",
        &shifts,
        &[Known("100 1e-3 100 1e-3", &[AtLeast, AtMost])],
    );
    table
}

fn figures() -> Table {
    let mut table = Table::new(
        "`quantum-dot` and `quantum-ring`, with m = 0 and η = 1. Energies with a unit are in meV.",
        "Case | First | Second | Third",
    );
    let mut row = |label: &str, found: &[f64], known: &str, hold| {
        table.row(label, found, &[Known(known, &[hold])])
    };
    let heavy = format!("{PLAIN}; dot.edge=infinite-mass; spectrum.energy={{from=-5,to=5}}");
    row(
        "Infinite mass, 6400 points",
        &levels("quantum-dot", &format!("{heavy}; dot.points=6400")),
        "-3.1130622 1.4347157 4.6805491",
        DIGIT,
    );
    for (gap, known) in [(100, "9.36547"), (1000, "9.65186")] {
        let dot = format!(
            "dot={{radius=100,hbar_v=540,points=4000,edge='infinite-mass',potential_a='{gap}*(r > 80)',potential_b='-{gap}*(r > 80)'}}"
        );
        row(
            &format!("A gap of {gap} meV beyond 80 nm"),
            &levels("quantum-dot", &format!("{PLAIN}; {dot}")),
            known,
            DIGIT,
        );
    }
    row("Ring, meV", &levels("quantum-ring", "")[..2], "21.07558 63.72004", DIGIT);
    row(
        "Ring at 5 T, meV",
        &levels("quantum-ring", "spectrum.field=5")[..2],
        "127.920 153.008",
        DIGIT,
    );
    let scan = run(
        "quantum-ring",
        "dot.points=400; spectrum={valleys=[1],m=[-6,6],energy={from=0,to=45,points=4},field={from=0.4,to=1.4,points=1001}}",
    );
    let lowest = |spectrum: &Value| {
        of(spectrum, "energy")
            .into_iter()
            .zip(of(spectrum, "m"))
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .unwrap()
            .1
    };
    let changes = scan.results["spectra"]
        .as_array()
        .unwrap()
        .windows(2)
        .filter(|pair| lowest(&pair[0]) != lowest(&pair[1]));
    row(
        "Fields at which the ring's lowest level changes m, T",
        &changes.map(|pair| pair[1]["field"].as_f64().unwrap()).collect::<Vec<_>>(),
        "0.511 0.898 1.286",
        Absolute(1.5e-3),
    );
    let field = "dot.points=500; spectrum.field=10";
    row(
        "Zigzag, β = 5",
        &levels("quantum-dot", &format!("{PLAIN}; {field}; spectrum.energy.to=5")),
        "4.7416854",
        DIGIT,
    );
    row(
        "Infinite mass, β = 5",
        &levels("quantum-dot", &format!("{heavy}; {field}")),
        "-4.6093539 4.3404050",
        DIGIT,
    );
    table
}
