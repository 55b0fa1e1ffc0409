//! Finite differences in time for the Dirac equation with small potentials.

use crate::runs::{Run, run};
use crate::table::Beside::{Known, Paper};
use crate::table::Hold::Not;
use crate::table::{DIGIT, Table};
use crate::{Entry, quick, slow};

pub const PAPER: (&str, &[Entry]) = (
    "Feng and Yin, the long-time Dirac equation with small potentials",
    &[
        slow("Tables 5.1 to 5.3: Crank-Nicolson on the torus", torus),
        slow("Table 5.4: leap-frog in space", errors_in_space),
        slow("Table 5.5: leap-frog in time", errors_in_time),
        quick("All twelve schemes", schemes),
        slow("Tables 5.6 to 5.8: the whole space", whole_space),
    ],
);

const RARELY: &str = "time.output_every=100000000; time.checkpoint_every=100000000";

fn reference(input: &str, step: f64, settings: &str) -> Run {
    run(input, &format!("{RARELY}; {settings}; time.scheme=splitting-4; time.step={step}"))
}

/// Of the spinor, the density and the current.
fn errors(input: &str, settings: &str, fine: &Run) -> Vec<f64> {
    let product = "conj(fine_psi1)*fine_psi2";
    let others = format!(
        "observe.density=integral(abs(rho - abs2(fine_psi1) - abs2(fine_psi2))); observe.current=integral(abs(J1 - 2*re({product})) + abs(J2 - 2*im({product})))"
    );
    run(input, &format!("{RARELY}; {settings}; {}; {others}", fine.as_reference("psi1 psi2")))
        .all("error density current")
}

fn torus() -> Table {
    let mut table = Table::new(
        "`dirac-long-time` with (h, k) = (π/64, 0.05)/2^j. The error of the current adds those of J₁ and J₂. Gaps were not run.",
        "ε | ρ, j = 0 | 1 | J, j = 0 | 1 | Φ, j = 0 | 1 | 2 | 3 | 4",
    );
    let rows = [
        (1, "3.67e-2 8.87e-3 9.75e-2 2.44e-2 3.40e-2 8.53e-3 2.14e-3 5.34e-4 1.33e-4"),
        (4, "6.38e-2 1.54e-2 9.91e-2 2.43e-2 4.02e-2 1.03e-2 2.57e-3 6.43e-4 1.61e-4"),
        (16, "2.60e-1 6.30e-2 4.05e-1 1.30e-1 1.19e-1 3.34e-2 8.50e-3 2.13e-3"),
        (64, "4.80e-1 1.93e-1 1.32 3.87e-1 3.04e-1 1.17e-1 3.27e-2"),
        (256, "1.41 8.34e-1 3.39 9.31e-1 8.75e-1 3.02e-1"),
    ];
    for (inverse, paper) in rows {
        let (levels, common) =
            (paper.split(' ').count() - 4, format!("parameters.eps='1/{inverse}'"));
        let fine = reference(
            "dirac-long-time",
            0.02,
            &format!("{common}; grid.x.points={}", 64 << levels),
        );
        let found: Vec<_> = (0..levels)
            .map(|j| {
                errors(
                    "dirac-long-time",
                    &format!("{common}; grid.x.points={}; time.step='0.05/2^{j}'", 128 << j),
                    &fine,
                )
            })
            .collect();
        let values = [found[0][1], found[1][1], found[0][2], found[1][2]]
            .into_iter()
            .chain(found.iter().map(|errors| errors[0]));
        table.row(format!("1/{inverse}"), &values.collect::<Vec<_>>(), &[Paper(paper, &[DIGIT])]);
    }
    table
}

const LEAP_FROG: &str = "time.scheme=leap-frog; time.derivative=pseudospectral";

fn errors_in_space() -> Table {
    let mut table = Table::new(
        "`dirac-long-time` with pseudospectral derivatives. The paper gives no step; k is 1e-4 in the first two columns\n\
         and 1e-5 in the others. The last is all error in time, and its first entry is misprinted.",
        "ε | N = 8 | 16 | 32 | 64",
    );
    let rows = [
        (1, "3.97e-1 1.43e-2 6.35e-6 1.04e-9", "1.40e-9"),
        (2, "2.13e-1 7.21e-3 6.31e-6 1.16e-9", "1.15e-9"),
        (4, "1.26e-1 3.08e-3 1.70e-6 1.46e-9", "1.45e-9"),
        (8, "4.33e-2 1.14e-3 2.42e-6 2.36e-9", "2.35e-9"),
        (16, "3.70e-2 1.40e-3 2.31e-6 4.50e-9", "4.48e-9"),
    ];
    for (inverse, paper, known) in rows {
        let common = format!("parameters.eps='1/{inverse}'");
        let fine = reference("dirac-long-time", 1e-3, &common);
        let found = [(8, 1e-4), (16, 1e-4), (32, 1e-5), (64, 1e-5)].map(|(points, step)| {
            errors(
                "dirac-long-time",
                &format!("{common}; {LEAP_FROG}; grid.x.points={points}; time.step={step}"),
                &fine,
            )[0]
        });
        table.row(
            format!("1/{inverse}"),
            &found,
            &[
                Paper(paper, &[DIGIT, DIGIT, DIGIT, Not]),
                Known(&format!("- - - {known}"), &[DIGIT]),
            ],
        );
    }
    table
}

fn errors_in_time() -> Table {
    let mut table = Table::new(
        "`dirac-long-time` with N = 64 and k = 0.01/2^j. One exponent is misprinted. The paper's last two rows take up to\n\
         5e7 steps, and were not run.",
        "ε | j = 0 | 1 | 2 | 3 | 4",
    );
    let rows = [
        (6, "1.72e-2 4.30e-3 1.08e-3 2.69e-4 6.72e-5"),
        (8, "6.61e-2 1.70e-3 4.27e-3 1.07e-3 2.67e-4"),
        (10, "2.26e-1 6.60e-2 1.70e-2 4.27e-3 1.07e-3"),
    ];
    for (power, paper) in rows {
        let common = format!("parameters.eps='2^-{power}'; grid.x.points=64");
        let fine = reference("dirac-long-time", 0.02, &common);
        let found = [0, 1, 2, 3, 4].map(|j| {
            errors(
                "dirac-long-time",
                &format!("{common}; {LEAP_FROG}; time.step='0.01/2^{j}'"),
                &fine,
            )[0]
        });
        let (hold, mended) =
            if power == 8 { (Not, "- 1.70e-2 - - -") } else { (DIGIT, "- - - - -") };
        table.row(
            format!("2^−{power}"),
            &found,
            &[Paper(paper, &[DIGIT, hold, DIGIT, DIGIT, DIGIT]), Known(mended, &[DIGIT])],
        );
    }
    table
}

fn schemes() -> Table {
    let mut table = Table::new(
        "`dirac-long-time`. The paper has no table for most of them. On this grid the spectral form equals the\n\
         pseudospectral one.",
        "Derivative | k | Crank-Nicolson | Semi-implicit 1 | Semi-implicit 2 | Leap-frog",
    );
    let fine = reference("dirac-long-time", 0.01, "");
    let rows = [
        ("finite-difference", 0.01, "2.46e-2 2.32e-2 2.63e-2 2.26e-2"),
        ("finite-difference", 0.005, "2.41e-2 2.37e-2 2.45e-2 2.36e-2"),
        ("pseudospectral", 0.01, "7.07e-4 1.11e-3 2.62e-3 1.45e-3"),
        ("pseudospectral", 0.005, "1.77e-4 2.77e-4 6.55e-4 3.62e-4"),
        ("spectral", 0.01, "7.07e-4 1.11e-3 2.62e-3 1.45e-3"),
    ];
    for (derivative, step, known) in rows {
        let error = |scheme: &str| {
            errors(
                "dirac-long-time",
                &format!("time.scheme={scheme}; time.derivative={derivative}; time.step={step}"),
                &fine,
            )[0]
        };
        table.row(
            format!("`{derivative}` | {step}"),
            &["crank-nicolson", "semi-implicit-1", "semi-implicit-2", "leap-frog"].map(error),
            &[Known(known, &[DIGIT])],
        );
    }
    table
}

fn whole_space() -> Table {
    let mut table = Table::new(
        "`dirac-whole-space` with (h, k) = (1/16, 0.05)/2^j. One entry is misprinted.",
        "ε | Φ, j = 0 | 1 | 2 | ρ, j = 0 | 1 | 2 | J, j = 0 | 1 | 2",
    );
    let rows = [
        (1, "3.87e-2 1.01e-2 2.54e-3 3.39e-2 9.19e-3 2.35e-3 4.84e-2 1.28e-2 3.24e-3"),
        (4, "1.04e-1 2.95e-2 7.54e-3 9.55e-2 2.25e-2 5.37e-3 1.15e-1 2.84e-2 6.84e-3"),
        (16, "2.84e-1 9.75e-2 2.73e-2 2.10e-1 6.13e-2 1.40e-2 2.63e-1 7.49e-2 1.79e-2"),
    ];
    for (inverse, paper) in rows {
        let common = format!("parameters.eps='1/{inverse}'");
        let fine = reference("dirac-whole-space", 0.01, &format!("{common}; parameters.h='1/64'"));
        let found = [16, 32, 64].map(|n| {
            errors("dirac-whole-space", &format!("{common}; parameters.h='1/{n}'"), &fine)
        });
        let (mut holds, mut mended) = ([DIGIT; 9], ["-"; 9]);
        if inverse == 4 {
            (holds[5], mended[5]) = (Not, "5.27e-3");
        }
        table.row(
            format!("1/{inverse}"),
            &[0, 1, 2].map(|k| found.each_ref().map(|errors| errors[k])).concat(),
            &[Paper(paper, &holds), Known(&mended.join(" "), &[DIGIT])],
        );
    }
    table
}
