//! Least-squares finite elements for two-dimensional QED.

use crate::runs::{run, with_order};
use crate::table::Beside::{Known, Paper};
use crate::table::Hold::{AtMost, Not};
use crate::table::{DIGIT, Table};
use crate::{Entry, quick, slow};

pub const PAPER: (&str, &[Entry]) = (
    "Brannick, Ketelsen, Manteuffel and McCormick, 2D QED (2010)",
    &[
        quick("The order of the elements, and (2.23)", accuracy),
        quick("Table 3.1 at n = 64: one field each", || factors(64, 1)),
        slow("Table 3.1 at n = 64: 20 fields each", || factors(64, 20)),
        slow("Table 3.1 at n = 128: 20 fields each", || factors(128, 20)),
        slow("Tables 3.2 to 3.4: the Wilson operator", wilson),
        slow("Tables 3.5 and 3.6: the number of prototypes", prototypes),
    ],
);

const ACTIONS: [&str; 2] = ["compact", "non-compact"];

/// Some results for each of the three masses, result by result.
fn by_mass(settings: &str, names: &str) -> Vec<f64> {
    let runs =
        [0.01, 0.1, 0.3].map(|mass| run("qed2", &format!("{settings}; fermion.mass={mass}")));
    names.split(' ').flat_map(|name| runs.each_ref().map(|run| run.get(name))).collect()
}

fn accuracy() -> Table {
    let mut table = Table::new(
        "`qed2-formulas`. The paper has no test of accuracy.",
        "Discretisation | n = 32 | n = 64 | Order",
    );
    for (name, order) in [("least-squares", 2), ("least-squares-covariant", 2), ("wilson", 1)] {
        let error = |h: f64| {
            run(
                "qed2-formulas",
                &format!("parameters.n={}; fermion.discretisation={name}", h.recip()),
            )
            .get("error")
        };
        table.order(format!("`{name}`"), with_order(error, 1.0 / 32.0), order);
    }
    table.continued("Free field, n = 8, m = 0.7 | Re τ | Im τ");
    for (k, known) in [(1, "0.0166521682 -0.1491295150"), (4, "0.000910877175 0.000000000000")] {
        let wave = format!("exp({k}*i*k*x)");
        let distance = |factor: &str| {
            let fields = format!(
                "fermion={{mass=0.7,source={{right='{wave}',left='{wave}'}},exact={{right='{factor}*{wave}',left='{factor}*{wave}'}}}}"
            );
            run("qed2-formulas", &format!("parameters.n=8; gauge.potential={{x=0}}; {fields}"))
                .get("error")
                .powi(2)
        };
        table.row(
            format!("k = {k}"),
            &["1", "i"].map(|unit| (distance(&format!("-{unit}")) - distance(unit)) / 8.0),
            &[Known(known, &[DIGIT])],
        );
    }
    table
}

fn factors(n: u32, fields: u32) -> Table {
    let mut table = Table::new(
        "`qed2`: the mean factor by which an iteration reduces the residual, down to 1e-8, with 8 prototypes. The paper gives neither\n\
         its action nor its spacing, so its values cannot be reproduced as printed. Ours have h = 1, and multigrid is held to 0.2.\n\
         The columns of diagonal CG are from the first field alone, however many the title names.",
        "Action | β | Multigrid, m = 0.01 | 0.1 | 0.3 | Diagonal CG on one field, m = 0.01 | 0.1 | 0.3",
    );
    let printed = match n {
        64 => [
            "0.16 0.18 0.17 0.98 0.94 0.94",
            "0.17 0.17 0.16 0.98 0.95 0.94",
            "0.15 0.15 0.18 0.97 0.94 0.93",
        ],
        _ => [
            "0.16 0.15 0.15 0.98 0.96 0.94",
            "0.16 0.16 0.17 0.99 0.95 0.95",
            "0.17 0.15 0.17 0.96 0.94 0.92",
        ],
    };
    for (action, (beta, printed)) in ACTIONS
        .into_iter()
        .flat_map(|action| [2, 3, 5].into_iter().zip(printed).map(move |row| (action, row)))
    {
        let settings = format!(
            "lattice.size={{x={n},y={n}}}; gauge.action={action}; gauge.beta={beta}; gauge.configurations={fields}"
        );
        let found = ["", "solver.method=diagonal-cg; gauge.configurations=1"]
            .map(|method| by_mass(&format!("{settings}; {method}"), "convergence_factor"));
        table.row(
            format!("{action} | {beta}"),
            &found.concat(),
            &[Paper(printed, &[Not]), Known("0.20 0.20 0.20 - - -", &[AtMost])],
        );
    }
    table
}

fn wilson() -> Table {
    let mut table = Table::new(
        "`qed2` with the normal equations of the Wilson operator, on 5 fields: the factor ρ, the work η for a digit, and the speed-up,\n\
         which is η over that of least squares. The paper counts 17 nonzeros in a row, of which 4 cancel. Its masses may be measured from\n\
         the critical one; ours are bare. Nothing is held.",
        "Action | β | ρ, m = 0.01 | 0.1 | 0.3 | η, m = 0.01 | 0.1 | 0.3 | Speed-up, m = 0.01 | 0.1 | 0.3",
    );
    let printed = [
        "0.33 0.31 0.31 58.6 55.4 55.4 6.2 5.5 5.7",
        "0.42 0.40 0.31 72.8 70.9 55.4 7.5 7.3 5.9",
        "0.31 0.29 0.28 55.4 52.5 51.0 6.1 5.8 5.2",
    ];
    for (beta, printed) in [2, 3, 5].into_iter().zip(printed) {
        let settings = format!("gauge.beta={beta}; gauge.configurations=5");
        let mut found = by_mass(
            &format!("{settings}; fermion.discretisation=wilson"),
            "convergence_factor work_per_digit",
        );
        let speed_ups: Vec<f64> = found[3..]
            .iter()
            .zip(by_mass(&settings, "work_per_digit"))
            .map(|(wilson, elements)| wilson / elements)
            .collect();
        found.extend(speed_ups);
        table.row(format!("compact | {beta}"), &found, &[Paper(printed, &[Not])]);
    }
    table
}

fn prototypes() -> Table {
    let mut table = Table::new(
        "`qed2` at n = 128 on 3 non-compact fields, with the operator complexity σ. Odd numbers cannot be had, since prototypes come\n\
         in complex pairs. Nothing is held.",
        "Prototypes | ρ, m = 0.01 | 0.1 | 0.3 | η, m = 0.01 | 0.1 | 0.3 | σ",
    );
    for (count, printed) in [
        (4, "0.80 0.81 0.80 57.8 61.2 57.8 1.12"),
        (6, "0.40 0.39 0.40 16.1 15.7 16.1 1.28"),
        (8, "0.17 0.17 0.15 9.1 9.1 9.7 1.50"),
    ] {
        let settings = format!(
            "lattice.size={{x=128,y=128}}; gauge.action=non-compact; gauge.configurations=3; solver.prototypes={count}"
        );
        table.row(
            count,
            &by_mass(&settings, "convergence_factor work_per_digit operator_complexity")[..7],
            &[Paper(printed, &[Not])],
        );
    }
    table
}
