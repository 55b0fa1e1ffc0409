//! The Maxwell-Dirac system.

use crate::runs::{Run, run};
use crate::table::Beside::{Known, Paper};
use crate::table::Hold::{Absolute, AtMost, Not};
use crate::table::{DIGIT, Table};
use crate::{Entry, quick, slow};

pub const PAPER: (&str, &[Entry]) = (
    "Bao and Li, Maxwell-Dirac (2004)",
    &[slow("Tables 1 and 2: errors", errors), quick("Table 3 and Example 2: exact laws", laws)],
);

const GROUPS: [&[&str]; 3] = [&["psi1", "psi2", "psi3", "psi4"], &["V"], &["A1", "A2", "A3"]];

/// Example 1.
fn gaussian(h: f64, step: f64, settings: &str) -> Run {
    let packet = "5^(3/4)/(2*pi^(3/4))*exp(-5*(x^2 + y^2 + z^2)/2 + i*x)";
    run(
        "maxwell-dirac",
        &format!(
            "derived; parameters={{n={},edge=4,push=0,packet='{packet}'}}; model.delta=1; time={{end=0.4,step={step},output_every=1000}}; {settings}",
            8.0 / h
        ),
    )
}

/// The errors of Ψ, V and A against a weighted sum of runs.
fn distances(h: f64, step: f64, references: &[(f64, &Run)]) -> Vec<f64> {
    let mut settings = String::new();
    for (group, fields) in GROUPS.iter().enumerate() {
        let mut squares = Vec::new();
        for field in *fields {
            let terms = references.iter().enumerate().map(|(k, (weight, reference))| {
                settings += &(reference.lend(field, &format!("{field}_{k}_fine")) + ";");
                format!(" - ({weight})*{field}_{k}_fine")
            });
            squares.push(format!("abs2({field}{})", terms.collect::<String>()));
        }
        settings += &format!("observe.error{group}=sqrt(integral({}));", squares.join(" + "));
    }
    gaussian(h, step, &settings).all("error0 error1 error2")
}

fn errors() -> Table {
    let mut table = Table::new(
        "`maxwell-dirac` with the data of Example 1. The printed errors cannot be reproduced, though their orders can.\n\
         Errors in space have k = 0.0125 and are against h = 1/8; those in time have h = 1/4 and are against k → 0.",
        "Mesh | Ψ | V | A",
    );
    let fine = gaussian(0.125, 0.0125, "");
    let rows = [
        (1.0, "0.7625 6.494e-3 7.050e-3", "1.025 3.642e-2 3.719e-2"),
        (0.5, "5.893e-2 3.921e-4 4.611e-4", "2.811e-2 1.124e-3 1.553e-3"),
        (0.25, "7.703e-6 8.844e-5 1.161e-6", "1.653e-5 3.402e-7 4.737e-7"),
    ];
    for (h, paper, known) in rows {
        table.row(
            format!("h = {h}"),
            &distances(h, 0.0125, &[(1.0, &fine)]),
            &[Paper(paper, &[Not]), Known(known, &[DIGIT])],
        );
    }
    let (coarse, fine) = (gaussian(0.25, 0.00625, ""), gaussian(0.25, 0.003125, ""));
    let rows = [
        (0.05, "7.764e-5 2.991e-4 3.581e-4", "4.425e-5 1.266e-4 2.198e-4"),
        (0.025, "1.959e-5 7.411e-5 8.863e-5", "1.129e-5 3.151e-5 5.469e-5"),
        (0.0125, "4.904e-6 1.841e-5 2.200e-5", "2.849e-6 7.870e-6 1.366e-5"),
    ];
    let found = rows.map(|(step, paper, known)| {
        let found = distances(0.25, step, &[(4.0 / 3.0, &fine), (-1.0 / 3.0, &coarse)]);
        table.row(
            format!("k = {step}"),
            &found,
            &[Paper(paper, &[Not]), Known(known, &[crate::table::Hold::Relative(0.005)])],
        );
        found
    });
    table.row(
        "Order in k",
        &[0, 1, 2].map(|k| (found[1][k] / found[2][k]).log2()),
        &[Known("2 2 2", &[Absolute(0.1)])],
    );
    table
}

fn laws() -> Table {
    let mut table = Table::new(
        "`maxwell-dirac` with the data of Example 1 and h = 1/4, and `maxwell-dirac-plane-wave`.",
        "Quantities | First | Second | Third",
    );
    let found = gaussian(
        0.25,
        0.0125,
        "time.end=2; time.output_every=16; observe={centre='at(rho, 0, 0, 0)',V0='at(V, 0, 0, 0)',A0='at(A1, 0, 0, 0)'}",
    );
    let early = |names: [&str; 3]| names.map(|name| found.at(name, &[0.4])[0]);
    table.row(
        "‖Ψ‖² − 1 at t = 0, 1, 2",
        &found.at("mass", &[0.0, 1.0, 2.0]).iter().map(|mass| mass - 1.0).collect::<Vec<_>>(),
        &[Known("1e-12 1e-12 1e-12", &[AtMost])],
    );
    table.row(
        "‖Ψ₁‖², ‖Ψ₃‖², ∫V at t = 0.4",
        &early(["density_1", "density_3", "integral_V"]),
        &[Known("0.287613 0.212387 0.080000000000", &[DIGIT])],
    );
    table.row(
        "ρ, V, A₁ at the origin",
        &early(["centre", "V0", "A0"]),
        &[Known("0.19784 0.07727 0.06958", &[DIGIT])],
    );
    table.row(
        "Plane wave: errors of Ψ, V, A",
        &run("maxwell-dirac-plane-wave", "").all("error_psi error_V error_A"),
        &[Known("1e-12 1e-12 1e-12", &[AtMost])],
    );
    table
}
