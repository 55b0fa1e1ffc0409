//! The Schrödinger equation with a perfectly matched layer. Errors are the largest within the layer's inner edge.

use crate::runs::{Run, run};
use crate::table::Beside::{Known, Paper};
use crate::table::Hold::{AtMost, Not, Relative};
use crate::table::{DIGIT, Table};
use crate::{Entry, quick, slow};

pub const PAPER: (&str, &[Entry]) = (
    "Cheng, Wu, Pang and Wang, Schrödinger-Poisson with a perfectly matched layer (2022)",
    &[
        quick("Table 4.1: a packet leaves", packet),
        slow("Table 4.1 on the paper's grid", finest),
        quick("Figures 4.1 and 4.3(a): strengths and profiles", strengths),
        quick("Examples 2 to 4, and section 4.2", others),
    ],
);

const TIMES: [f64; 5] = [1.0, 2.0, 3.0, 4.0, 5.0];
/// The equation is linear, so the step makes no error.
const PRINTED: &str = "layer.profile=quadratic; time={end=5,step=0.125,output_every=8}";

fn packet() -> Table {
    let mut table = Table::new(
        "`nls-layer` with the quadratic profile: the largest error outside the layer. That at t = 1 is mostly rounding.",
        "Grid | t = 1 | 2 | 3 | 4 | 5",
    );
    let bare = run("nls-layer", "layer; parameters.delta=0").at("error", &TIMES);
    table.row(
        "no layer, h = 0.1",
        &bare,
        &[Paper("1.931e-8 3.745e-3 3.532e-2 7.275e-2 9.719e-2", &[DIGIT])],
    );
    for (h, known) in [
        (0.1, "3e-11 3.35e-6 3.04e-5 6.18e-5 8.23e-5"),
        (0.05, "5e-12 7.91e-7 7.40e-6 1.52e-5 2.03e-5"),
    ] {
        let found = run("nls-layer", &format!("{PRINTED}; parameters.h={h}")).at("error", &TIMES);
        table.row(
            format!("h = {h}"),
            &found,
            &[Known(known, &[AtMost, DIGIT, DIGIT, DIGIT, DIGIT])],
        );
    }
    table
}

fn finest() -> Table {
    let mut table = Table::new(
        "`nls-layer`. The printed values are held to 14 % from t = 2 on.",
        "Grid | t = 1 | 2 | 3 | 4 | 5",
    );
    let (found, close) = (
        run("nls-layer", &format!("{PRINTED}; parameters.h=0.01")).at("error", &TIMES),
        Relative(0.14),
    );
    let paper = Paper(
        "9.540e-9 3.605e-8 3.276e-7 6.786e-7 9.211e-7",
        &[AtMost, close, close, close, close],
    );
    table.row(
        "h = 0.01",
        &found,
        &[
            paper,
            Known("5e-13 3.12e-8 2.94e-7 6.06e-7 8.21e-7", &[Not, DIGIT, DIGIT, DIGIT, DIGIT]),
        ],
    );
    table
}

fn strengths() -> Table {
    let mut table = Table::new(
        "`nls-layer`: the error at t = 5. With the quadratic profile it falls only as h².",
        "Change | h | Error",
    );
    let rows = [
        ("layer.strength=0.01", 0.05, "4.9e-2"),
        ("layer.strength=0.1", 0.05, "1.5e-2"),
        ("layer.strength=10", 0.05, "2.0e-4"),
        ("layer.strength=100", 0.05, "2.1e-3"),
        ("layer.strength=1000", 0.05, "9.4e-3"),
        ("layer.profile=cubic", 0.1, "8.7e-7"),
        ("layer.profile=cubic", 0.05, "5.3e-8"),
        ("layer.profile=quartic", 0.1, "2.5e-7"),
        ("layer.profile=quartic", 0.05, "1.0e-8"),
        ("layer.form=nested", 0.1, "4.4e-6"),
        ("layer.form=nested", 0.05, "5.1e-7"),
        ("parameters.inner=24; parameters.delta=3; time.end=20", 0.1, "8.7e-5"),
    ];
    for (change, h, known) in rows {
        let found =
            run("nls-layer", &format!("{PRINTED}; parameters.h={h}; {change}")).get("error");
        table.row(format!("`{change}` | {h}"), &[found], &[Known(known, &[DIGIT])]);
    }
    table
}

fn others() -> Table {
    let mut table = Table::new(
        "`nls-layer`, `nls-layer-2d` and `schrodinger-poisson`. The paper has figures only. Its Poisson step divides by\n\
         zero, so section 4.2 cannot be reproduced as printed; here φ is not stretched, and vanishes at the ends.",
        "Case | Value",
    );
    let mut row = |label: &str, value: f64, known: &str| {
        table.row(label, &[value], &[Known(known, &[DIGIT])])
    };
    let soliton = |scheme: &str| -> Run {
        let model = "model={name='nls',nonlinearity='-rho'}; parameters.exact=exp(i*(3*x - 4*t))*sech(x - 3*t)";
        run(
            "nls-layer",
            &format!(
                "{model}; layer.profile=quadratic; time={{end=6,step=1e-3,output_every=1000,scheme='{scheme}'}}"
            ),
        )
    };
    let lie = soliton("splitting-1").at("error", &[3.0, 4.0, 6.0]);
    row("Soliton, error at t = 3", lie[0], "2.4e-4");
    row("… with Strang splitting", soliton("splitting-2").at("error", &[3.0])[0], "8.3e-5");
    row("… at t = 4", lie[1], "1.3e-3");
    row("… at t = 6", lie[2], "3.2e-2");
    let times = [0.25, 0.5, 0.9];
    for (settings, label, known) in [
        ("", "Gaussian in a plane", ["2.4e-6", "1.5e-5", "2.8e-5"]),
        ("layer; parameters.delta=0", "… without a layer", ["1.0e-2", "7.3e-2", "0.20"]),
    ] {
        let found = run("nls-layer-2d", settings).at("error", &times);
        (0..3)
            .for_each(|k| row(&format!("{label}, error at t = {}", times[k]), found[k], known[k]));
    }
    let line = "model.nonlinearity=-2*rho; parameters={h=0.125,inner=8,delta=3,exact='exp(i*(2*x + 2*y - 3*t))*sech(x + y - 4*t)'};
                time={end=0.5,step=2e-3,output_every=250,scheme='splitting-1'}";
    row("Line soliton, error at t = 0.5", run("nls-layer-2d", line).get("error"), "7.5e-2");
    row(
        "Schrödinger-Poisson, mass inside at t = 2",
        run("schrodinger-poisson", "").get("inside"),
        "0.9998",
    );
    table
}
