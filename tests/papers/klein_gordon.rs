//! The Klein-Gordon-Schrödinger system.

use crate::runs::{Run, run};
use crate::table::Beside::{Known, Paper};
use crate::table::Hold::{AtMost, Not, Relative};
use crate::table::{DIGIT, Table};
use crate::zakharov::SCHEMES;
use crate::{Entry, quick};

pub const PAPER: (&str, &[Entry]) = (
    "Bao and Yang, Klein-Gordon-Schrödinger (2007)",
    &[
        quick("Table 1: errors in space", errors_in_space),
        quick("Table 2: errors in time", errors_in_time),
        quick("Table 2 with damping", damped),
        quick("Table 3: conserved quantities", conserved),
        quick("Table 4: the Schrödinger-Yukawa limit", limit),
        quick("Example 3: a plane wave", plane_wave),
    ],
);

fn soliton(settings: &str) -> Run {
    run("klein-gordon-schrodinger", &format!("time.output_every=100000; {settings}"))
}

fn errors(settings: &str) -> Vec<f64> {
    soliton(settings).all("error_psi error_phi")
}

/// The settings that take the errors against a run.
fn against(fine: &Run) -> String {
    ["psi", "phi"]
        .map(|field| {
            fine.as_reference(field).replace("observe.error", &format!("observe.error_{field}"))
        })
        .join(";")
}

fn errors_in_space() -> Table {
    let mut table = Table::new(
        "`klein-gordon-schrodinger` at t = 2 with k = 1e-4; with damping, against h = 1/16. The two printed errors for\n\
         γ = 0.5 and h = 1/2 are swapped, and of those at h = 1/4 only one can be reproduced, to 1 %. The other\n\
         without damping is held to 2 %.",
        "γ | ψ, h = 1 | φ | ψ, h = 1/2 | φ | ψ, h = 1/4 | φ",
    );
    let all = |settings: &str| {
        [1.0, 0.5, 0.25]
            .map(|h| errors(&format!("parameters.h={h}; time.end=2; time.step=1e-4; {settings}")))
            .concat()
    };
    let paper = Paper(
        "1.341 1.056 5.031e-3 8.342e-3 9.006e-8 7.476e-7",
        &[DIGIT, DIGIT, DIGIT, DIGIT, Not, Relative(0.01)],
    );
    table.row(0, &all(""), &[paper, Known("- - - - 1.30e-7 7.449e-7", &[Relative(0.02), DIGIT])]);
    let fine = soliton("parameters.h=0.0625; time.end=2; time.step=1e-4; model.gamma=0.5");
    let paper = Paper(
        "0.823 0.715 4.094e-3 3.324e-3 1.127e-6 1.729e-6",
        &[DIGIT, DIGIT, Not, Not, AtMost, AtMost],
    );
    table.row(
        0.5,
        &all(&format!("model.gamma=0.5; {}", against(&fine))),
        &[paper, Known("0.8233 0.7153 3.324e-3 4.094e-3 5.7e-8 2.8e-7", &[DIGIT])],
    );
    table
}

fn errors_in_time() -> Table {
    let mut table = Table::new(
        "`klein-gordon-schrodinger`. The printed errors need `start = \"two-level\"`; the last two columns have the\n\
         printed first step.",
        "Scheme | ψ, k = 1/25 | φ | ψ, k = 1/100 | φ | ψ, k = 1/1600 | φ | ψ, k = 1/100 | φ",
    );
    let rows = [
        ("7.414e-3 2.409e-3 4.728e-4 1.538e-4 1.861e-6 7.421e-7", "5.431e-4 1.536e-4"),
        ("7.935e-3 7.882e-4 5.067e-4 5.086e-5 1.995e-6 4.738e-7", "4.387e-4 1.170e-4"),
        ("6.714e-3 5.690e-3 4.269e-4 3.622e-4 1.680e-6 1.486e-6", "3.719e-4 4.014e-4"),
        ("6.737e-3 1.061e-2 4.284e-4 6.752e-4 1.685e-6 2.686e-6", "4.016e-4 7.116e-4"),
    ];
    for ((label, scheme), (paper, known)) in SCHEMES.into_iter().zip(rows) {
        let found = [25, 100, 1600]
            .map(|n| errors(&format!("time.step='1/{n}'; time.start=two-level; {scheme}")))
            .concat();
        table.row(
            label,
            &[found, errors(scheme)].concat(),
            &[
                Paper(&format!("{paper} - -"), &[DIGIT]),
                Known(&format!("- - - - - - {known}"), &[DIGIT]),
            ],
        );
    }
    table
}

fn damped() -> Table {
    let mut table = Table::new(
        "`klein-gordon-schrodinger` with γ = 0.5 and the printed first step, against k = 1e-4. Held to 0.1 %; one entry is\n\
         misprinted. With the weight 0, k = 1/4 is past the stability limit and needs `allow_unstable`.",
        "Scheme | ψ, k = 1/4 | φ | ψ, k = 1/16 | φ | ψ, k = 1/64 | φ",
    );
    let rows = [
        "0.4135 9.913e-2 1.885e-2 5.500e-3 1.173e-3 3.402e-4",
        "0.3948 5.475e-2 1.656e-2 2.957e-3 1.028e-3 1.827e-4",
        "0.3848 0.2058 1.321e-2 1.235e-2 8.166e-4 7.690e-4",
        "0.3966 0.3517 1.323e-2 2.216e-2 8.16e-4 1.385e-3",
    ];
    let fine = soliton("model.gamma=0.5; time.step=1e-4; parameters.h=0.125");
    for (k, ((label, scheme), paper)) in SCHEMES.into_iter().zip(rows).enumerate() {
        let errors = |n: u32| {
            errors(&format!(
                "model.gamma=0.5; time.step='1/{n}'; time.allow_unstable=true; {scheme}; {}",
                against(&fine)
            ))
        };
        let (found, close) = ([4, 16, 64].map(errors).concat(), Relative(1e-3));
        let known = Known(if k == 3 { "- - - - 8.194e-4 -" } else { "- - - - - -" }, &[DIGIT]);
        table.row(
            label,
            &found,
            &[
                Paper(
                    paper,
                    &[close, close, close, close, if k == 3 { Not } else { close }, close],
                ),
                known,
            ],
        );
    }
    table
}

fn conserved() -> Table {
    let mut table = Table::new(
        "`klein-gordon-schrodinger` with h = 1/8 and k = 1e-4. The printed H comes from forward differences; the true one\n\
         is 11.85.",
        "Scheme | D at t = 1 | H at t = 1 | H by differences at t = 0 | Relative error at t = 1",
    );
    let slopes = "abs2(3*sech(x + h)^2*exp(-i*c*(x + h)/2) - psi) + abs2(6*sech(x + h)^2 - phi)/2";
    let start = soliton(&format!(
        "parameters.h=0.125; time.end=0; observe.H=integral(({slopes})/h^2 + (phi^2 + phi_t^2)/2 - rho*phi)"
    ));
    let relative = "observe.error=sqrt(integral(abs2(psi - exact_psi))/12) + sqrt(integral(abs2(phi - exact_phi))/48)";
    let end =
        soliton(&format!("parameters.h=0.125; time.step=1e-4; time.start=two-level; {relative}"));
    let found = [end.get("mass"), end.get("energy"), start.get("H"), end.get("error")];
    table.row(
        "phase space",
        &found,
        &[
            Paper("12.0000000 - 11.7286127 1.69e-8", &[DIGIT, DIGIT, DIGIT, Relative(0.1)]),
            Known("- 11.850000 11.72861267 1.79e-8", &[DIGIT, DIGIT, DIGIT, Not]),
        ],
    );
    table
}

fn limit() -> Table {
    let mut table = Table::new(
        "`klein-gordon-limit`: the distance from ε = 0. The printed table cannot be reproduced. From the paper's start ψ\n\
         converges as ε² but φ only as ε; from `start = \"prepared\"` both are of second order.",
        "Start and field | ε = 1/4 | 1/8 | 1/16 | 1/32 | 1/64",
    );
    let limit = run("klein-gordon-limit", "model.epsilon=0; time.output_every=2000");
    let distances = |start: &str| {
        [4, 8, 16, 32, 64].map(|n| {
            run(
                "klein-gordon-limit",
                &format!(
                    "model.epsilon='1/{n}'; time.start={start}; time.output_every=2000; {}",
                    against(&limit)
                ),
            )
            .all("error_psi error_phi")
        })
    };
    let (balanced, prepared) = (distances("balanced"), distances("prepared"));
    let field = |found: &[Vec<f64>; 5], k: usize| found.each_ref().map(|errors| errors[k]);
    table.row(
        "balanced, ψ",
        &field(&balanced, 0),
        &[
            Paper("3.261e-2 7.597e-3 1.399e-3 3.373e-4 -", &[Not]),
            Known("0.262 4.49e-2 1.17e-2 2.55e-3 -", &[DIGIT]),
        ],
    );
    table.row(
        "balanced, φ",
        &field(&balanced, 1),
        &[
            Paper("0.357 3.26e-2 7.762e-3 1.809e-4 -", &[Not]),
            Known("0.854 0.160 0.108 4.09e-2 -", &[DIGIT]),
        ],
    );
    table.row("prepared, φ", &field(&prepared, 1), &[Known("- - 1.96e-2 4.0e-3 1.2e-3", &[DIGIT])]);
    table
}

fn plane_wave() -> Table {
    let mut table = Table::new(
        "`klein-gordon-plane-wave`: the errors, which are those of rounding.",
        "Time | ψ | φ",
    );
    table.row(
        4,
        &run("klein-gordon-plane-wave", "").all("error_psi error_phi"),
        &[Known("1e-10 1e-10", &[AtMost])],
    );
    table
}
