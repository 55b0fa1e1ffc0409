//! The Zakharov system.

use crate::runs::{run, with_order};
use crate::table::Beside::{Known, Paper};
use crate::table::Hold::{AtMost, Digits, Not, Relative};
use crate::table::{DIGIT, Table};
use crate::{Entry, quick};

pub const PAPER: (&str, &[Entry]) = (
    "Bao, lectures, chapter 2: the Zakharov system",
    &[
        quick("Table 2.1: errors in space", errors_in_space),
        quick("Table 2.2: errors in time", errors_in_time),
        quick("Table 2.3: conserved quantities", conserved),
        quick("Example 2.1 II: the subsonic regime", subsonic),
    ],
);

/// With the settings of each.
pub const SCHEMES: [(&str, &str); 4] = [
    ("phase space", ""),
    ("leap-frog, 0", "time.scheme=leap-frog; time.weight=0"),
    ("leap-frog, 1/4", "time.scheme=leap-frog; time.weight=0.25"),
    ("leap-frog, 1/2", "time.scheme=leap-frog; time.weight=0.5"),
];

fn errors(settings: &str) -> Vec<f64> {
    run("zakharov", &format!("time.output_every=100000; {settings}")).all("error_E error_N")
}

fn errors_in_space() -> Table {
    let mut table = Table::new(
        "`zakharov` with k = 1e-4, and 1e-3 for finite differences. The printed spectral errors at h = 1/4 are partly\n\
         rounding, and are held as bounds.",
        "Scheme | E, h = 1 | N | E, h = 1/2 | N | E, h = 1/4 | N",
    );
    let all = |settings: &str| {
        [1.0, 0.5, 0.25].map(|h| errors(&format!("parameters.h={h}; {settings}"))).concat()
    };
    for ((label, scheme), finest) in SCHEMES.into_iter().zip([
        "8.958e-9 6.500e-8",
        "7.409e-9 3.904e-8",
        "8.628e-9 6.521e-8",
        "1.098e-8 6.326e-8",
    ]) {
        let paper = format!("9.810e-2 0.143 1.500e-4 1.168e-3 {finest}");
        table.row(
            label,
            &all(&format!("time.step=1e-4; {scheme}")),
            &[Paper(&paper, &[DIGIT, DIGIT, DIGIT, DIGIT, AtMost, AtMost])],
        );
    }
    table.row(
        "finite differences",
        &all("time.step=1e-3; time.scheme=finite-difference"),
        &[Paper("0.491 0.889 0.120 0.209 2.818e-2 4.726e-2", &[DIGIT])],
    );
    table
}

fn errors_in_time() -> Table {
    let mut table = Table::new(
        "`zakharov` with h = 1/4. The printed errors need `start = \"two-level\"`; those at k = 1/1600 are held to 0.1 %.\n\
         The last two columns have the printed first step. The printed finite-difference errors cannot be reproduced:\n\
         the true ones are nearly all spatial, and fall at the order below.",
        "Scheme | E, k = 1/100 | N | E, k = 1/400 | N | E, k = 1/1600 | N | E, k = 1/100 | N",
    );
    let rows = [
        ("4.968e-5 1.225e-4 3.109e-6 7.664e-6 1.944e-7 4.797e-7", "5.733e-5 1.261e-4"),
        ("4.829e-5 1.032e-4 3.022e-6 6.456e-6 1.888e-7 4.041e-7", "4.631e-5 1.029e-4"),
        ("5.679e-5 1.623e-4 3.556e-6 1.015e-5 2.224e-7 6.351e-7", "5.623e-5 1.620e-4"),
        ("7.468e-5 2.232e-4 4.678e-6 1.396e-5 2.924e-7 8.732e-7", "7.516e-5 2.231e-4"),
    ];
    for ((label, scheme), (paper, known)) in SCHEMES.into_iter().zip(rows) {
        let found = [100, 400, 1600]
            .map(|n| errors(&format!("time.step='1/{n}'; time.start=two-level; {scheme}")))
            .concat();
        let holds = [DIGIT, DIGIT, DIGIT, DIGIT, Relative(1e-3), Relative(1e-3)];
        table.row(
            label,
            &[found, errors(scheme)].concat(),
            &[
                Paper(&format!("{paper} - -"), &holds),
                Known(&format!("- - - - - - {known}"), &[DIGIT]),
            ],
        );
    }
    table.row(
        "finite differences",
        &errors("time.scheme=finite-difference"),
        &[Paper("0.802 0.674", &[Not]), Known("2.819e-2 4.737e-2", &[DIGIT])],
    );
    let error = |step: f64| {
        errors(&format!(
            "time.scheme=finite-difference; time.step={step}; parameters.h={}",
            2.5 * step
        ))[0]
    };
    table.continued("Scheme | E, k = 0.05, h = 1/8 | Both halved | Order");
    table.order("finite differences", with_order(error, 0.05), 2);
    table
}

fn conserved() -> Table {
    let mut table = Table::new(
        "`zakharov` with h = 1/8 and k = 1e-4. The printed P and H come from centred differences and a flux by the\n\
         trapezoidal rule; the true ones are 41/12 and 25/48.",
        "Quadrature | D | P | H",
    );
    let soliton = |x: &str| format!("sqrt(1.5)*sech({x})*exp(i*({x})/4)");
    let printed = format!(
        "parameters.slope=({} - {})/(2*h); parameters.flux=-cumulative(N_t); observe.P=integral(im(conj(E)*slope) + N*flux);
         observe.H=integral(abs2(slope) + N*rho + (N^2 + flux^2)/2)",
        soliton("x + h"),
        soliton("x - h")
    );
    let start = run("zakharov", &format!("parameters.h=0.125; time.end=0; {printed}"));
    table.row(
        "the paper's, t = 0",
        &start.all("mass P H"),
        &[
            Paper("3.0000000000 3.41181556 0.510202736", &[DIGIT, Digits(10.0), Digits(100.0)]),
            Known("- 3.4118155 0.5102027", &[DIGIT]),
        ],
    );
    let relative = "observe.error=sqrt(integral(abs2(E - exact_E))/3) + sqrt(integral(abs2(N - exact_N))*3/16)";
    let end = run(
        "zakharov",
        &format!(
            "parameters.h=0.125; time={{end=2,step=1e-4,output_every=20000,start='two-level'}}; {relative}"
        ),
    );
    table.row(
        "spectral, t = 2",
        &end.all("mass momentum_x energy"),
        &[Known("3.0000000000 3.4166667 0.5208333", &[DIGIT])],
    );
    table.continued("Quantity | Value");
    table.row(
        "Relative error at t = 2",
        &end.all("error"),
        &[Paper("2.36e-8", &[AtMost]), Known("8.8e-9", &[Not])],
    );
    table
}

fn subsonic() -> Table {
    let mut table = Table::new(
        "`zakharov` on [−8, 120] at t = 1, with h and k in step with ε. The paper has figures only.",
        "ε | Largest error of the density",
    );
    for (factor, known) in [(1.0, "6.9e-3"), (4.0, "3.9e-3"), (16.0, "3.8e-3")] {
        let (epsilon, h, step): (f64, f64, f64) = (0.125 / factor, 0.5 / factor, 0.04 / factor);
        let settings = format!(
            "parameters.eps={epsilon}; parameters.C=1/(2*eps); grid.x={{from=-8,to=120,points={}}}; time={{end=1,step={step},output_every=1000}};
             observe.error=maximum(abs(rho - abs2(exact_E)))",
            128.0 / h
        );
        table.row(
            format!("1/{}", epsilon.recip()),
            &run("zakharov", &settings).all("error"),
            &[Known(known, &[DIGIT])],
        );
    }
    table
}
