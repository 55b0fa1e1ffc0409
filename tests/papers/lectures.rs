//! Ground states and dynamics of the Gross-Pitaevskii equation.

use crate::runs::{run, with_order};
use crate::table::Beside::{Known, Paper};
use crate::table::Hold::{Absolute, AtMost, Digits, Not, Relative};
use crate::table::{DIGIT, Table};
use crate::{Entry, quick, slow};

pub const PAPER: (&str, &[Entry]) = (
    "Bao, lectures on the nonlinear Schrödinger equation, chapter 1",
    &[
        quick("Table 1.1: ground states", ground_states),
        quick("The four gradient flows", flows),
        quick("Example 1.2: ground states in a plane", in_a_plane),
        slow("Example 1.3: ground states in space", in_space),
        quick("Table 1.2: central vortices", vortices),
        quick("Table 1.3: first excited states", excited),
        slow("Table 1.4: errors in space", errors_in_space),
        quick("Table 1.5: errors in time", errors_in_time),
        quick("Orders of the other schemes", orders),
        quick("Example 1.7: a stiffened trap", quench),
        quick("Example 1.8: a stiffened trap in a plane", quench_in_a_plane),
    ],
);

const BETAS: [f64; 9] = [0.0, 3.1371, 12.5484, 31.371, 62.742, 156.855, 313.71, 627.42, 1254.8];
const STATE: &str = "centre width energy chemical_potential";
const BACKWARD: &str = "ground_state.method=backward-euler; ground_state.step=0.1";

fn ground_states() -> Table {
    let mut table = Table::new(
        "`ground-state`. The printed columns other than E carry the bias of a splitting flow, so the default method is\n\
         held to converged values. The last column is the paper's own method, backward Euler with h = 1/8 and k = 0.1,\n\
         held to 5e-4 beyond the rounding of the printed value.",
        "β | φ(0) | x_rms | E | μ | E, backward Euler",
    );
    let rows = [
        ("0.7511 0.7071 0.5000 0.5000 0.5000", "0.75113 0.70711 0.50000 0.50000 0.49951"),
        ("0.6463 0.8949 1.0441 1.5272 1.0441", "0.64596 0.89602 1.04410 1.52659 -"),
        ("0.5301 1.2435 2.2330 3.5986 2.2330", "0.52975 1.24548 2.23301 3.59656 -"),
        ("0.4562 1.6378 3.9810 6.5587 3.9810", "0.45567 1.64170 3.98100 6.55268 3.98095"),
        ("0.4067 2.0423 6.2570 10.384 6.2570", "0.40606 2.04957 6.25698 10.36946 -"),
        ("0.3487 2.7630 11.464 19.083 11.464", "0.34856 2.76794 11.46449 19.07046 -"),
        ("0.3107 3.4764 18.171 30.279 18.171", "0.31053 3.48237 18.17097 30.25918 -"),
        ("0.2768 4.3757 28.825 48.063 28.825", "0.27665 4.38472 28.82536 48.02447 -"),
        ("0.2467 5.5073 45.743 76.312 45.743", "0.24647 5.52282 45.74318 76.22643 -"),
    ];
    for (beta, (paper, known)) in BETAS.into_iter().zip(rows) {
        let mut found = run("ground-state", &format!("parameters.beta={beta}")).all(STATE);
        found.push(
            run("ground-state", &format!("parameters.beta={beta}; parameters.h=0.125; {BACKWARD}"))
                .get("energy"),
        );
        table.row(
            beta,
            &found,
            &[
                Paper(paper, &[Not, Not, Absolute(5e-4), Not, Absolute(5e-4)]),
                Known(known, &[DIGIT]),
            ],
        );
    }
    table
}

fn flows() -> Table {
    let mut table = Table::new(
        "`ground-state` with β = 31.371 and h = 1/8. Backward Euler has no bias; the other two difference flows tend to\n\
         it as k falls, and are held to 2e-3. The splitting flow is of first order, and gives the printed row of Table 1.1.",
        "Flow | φ(0) | x_rms | E | μ",
    );
    let flow = |method: &str, step: f64| {
        run(
            "ground-state",
            &format!(
                "parameters.h=0.125; ground_state={{method='{method}',step={step},tolerance={}}}",
                1e-7 * step
            ),
        )
        .all(STATE)
    };
    let unbiased = "0.45567 1.64165 3.98095 6.55267";
    let stated =
        run("ground-state", &format!("parameters.h=0.125; {BACKWARD}; initial.psi=exp(-x^2/2)"))
            .all(STATE);
    table.row(
        "backward Euler, k = 0.1, to the default tolerance",
        &stated,
        &[Known(unbiased, &[DIGIT])],
    );
    table.row(
        "Crank-Nicolson, k = 1e-3",
        &flow("crank-nicolson", 1e-3),
        &[Known(unbiased, &[Absolute(2e-3)])],
    );
    table.row(
        "forward Euler, k = 1e-3",
        &flow("forward-euler", 1e-3),
        &[Known(unbiased, &[Absolute(2e-3)])],
    );
    let biased = [
        Paper("0.4562 1.6378 3.9810 6.5587", &[Not]),
        Known("0.45617 1.6383 3.98102 6.5581", &[DIGIT]),
    ];
    table.row("splitting, k = 1e-3", &flow("splitting", 1e-3), &biased);
    for (step, known) in [(1e-2, "- - - 6.607"), (5e-4, "- - - 6.5554")] {
        table.row(
            format!("splitting, k = {step:e}"),
            &flow("splitting", step),
            &[Known(known, &[DIGIT])],
        );
    }
    table
}

fn in_a_plane() -> Table {
    let mut table = Table::new(
        "`ground-state-2d`. The printed values carry the same bias.",
        "Trap | x_rms | y_rms | φ²(0) | E | μ",
    );
    let rows = [
        (
            "γ = (1, 4)",
            "parameters={gamma=4,beam=0}; grid.y={from=-4,to=4,points=96}",
            "2.2734 0.6074 0.0808 11.1563 16.3377",
            "2.28324 0.60945 0.08010 11.15602 16.29723",
        ),
        (
            "with a beam",
            "",
            "1.6951 1.7144 0.034 5.8507 8.3269",
            "1.69924 1.71828 0.03390 5.85059 8.31500",
        ),
    ];
    for (label, settings, paper, known) in rows {
        let found = run("ground-state-2d", settings)
            .all("width_x width_y centre energy chemical_potential");
        table.row(
            label,
            &found,
            &[Paper(paper, &[Not, Not, Not, Absolute(5e-4), Not]), Known(known, &[DIGIT])],
        );
    }
    table
}

fn in_space() -> Table {
    let mut table = Table::new(
        "`ground-state-3d`, on 48³ points.",
        "Trap | x_rms | y_rms | z_rms | φ²(0) | E | μ",
    );
    let beam = "parameters={gamma_y=1,gamma_z=2,beam=4}; grid.y={from=-8,to=8,points=48}; grid.z={from=-8,to=8,points=48}";
    let rows = [
        (
            "γ = (1, 2, 4)",
            "",
            "1.67 0.87 0.49 0.052 8.33 11.03",
            "1.671 0.875 0.488 0.0522 8.334 11.010",
        ),
        (
            "γ = (1, 1, 2), with a beam",
            beam,
            "1.37 1.43 0.70 0.025 5.27 6.71",
            "1.375 1.436 0.704 0.0246 5.270 6.702",
        ),
    ];
    for (label, settings, paper, known) in rows {
        let found = run("ground-state-3d", settings)
            .all("width_x width_y width_z centre energy chemical_potential");
        table.row(
            label,
            &found,
            &[Paper(paper, &[Not, Not, Not, Not, DIGIT, Not]), Known(known, &[DIGIT])],
        );
    }
    table
}

fn vortices() -> Table {
    let mut table = Table::new("`ground-state-vortex`.", "Winding | r_rms | E | μ");
    let rows = [
        "2.4086 5.8014 8.2967",
        "2.5258 6.3797 8.7413",
        "2.6605 7.0782 9.3160",
        "2.8015 7.8485 9.9772",
        "2.9438 8.6660 10.6994",
        "3.0848 9.5164 11.4664",
    ];
    for (winding, paper) in (1..).zip(rows) {
        let found = run("ground-state-vortex", &format!("model.winding={winding}"))
            .all("radius energy chemical_potential");
        table.row(winding, &found, &[Paper(paper, &[DIGIT])]);
    }
    table
}

fn excited() -> Table {
    let mut table = Table::new(
        "`ground-state` with `odd`, by backward Euler with h = 1/64. E and μ are held to 2e-3.",
        "β | x_rms | E | μ",
    );
    let rows = [
        "1.2247 1.500 1.500",
        "1.3165 1.941 2.357",
        "1.5441 3.037 4.344",
        "1.8642 4.743 7.279",
        "2.2259 6.999 11.089",
        "2.8973 12.191 19.784",
        "3.5847 18.889 30.969",
        "4.4657 29.539 48.733",
        "5.5870 46.453 76.933",
    ];
    for (beta, paper) in BETAS.into_iter().zip(rows) {
        let found = run(
            "ground-state",
            &format!(
                "parameters={{beta={beta},h='1/64'}}; {BACKWARD}; ground_state.odd=['x']; initial.psi=x*exp(-x^2/2)"
            ),
        );
        let known =
            Known(if beta == BETAS[3] { "1.86423 4.74365 7.28007" } else { "- - -" }, &[DIGIT]);
        table.row(
            beta,
            &found.all("width energy chemical_potential"),
            &[Paper(paper, &[DIGIT, Absolute(2e-3), Absolute(2e-3)]), known],
        );
    }
    table
}

fn errors_in_space() -> Table {
    let mut table = Table::new(
        "`nls-trap` with k = 1e-4, against h = 1/32. Held to 1 %; the printed 3.461e-11 is rounding, and only a bound.",
        "β | h = 1 | 1/2 | 1/4 | 1/8",
    );
    let rows = [
        ("10", "0.2745 1.081e-2 1.805e-6 3.461e-11"),
        ("20*sqrt(2)", "1.495 0.1657 7.379e-4 7.588e-10"),
        ("80", "1.603 1.637 6.836e-2 3.184e-5"),
    ];
    for (beta, paper) in rows {
        let common = format!("parameters.beta='{beta}'; time.step=1e-4; time.output_every=20000");
        let fine = run("nls-trap", &format!("{common}; parameters.h='1/32'"));
        let found = [1, 2, 4, 8].map(|n| {
            run(
                "nls-trap",
                &format!("{common}; parameters.h='1/{n}'; {}", fine.as_reference("psi")),
            )
            .get("error")
        });
        let close = Relative(0.01);
        table.row(
            format!("`{beta}`"),
            &found,
            &[Paper(paper, &[close, close, close, if beta == "10" { AtMost } else { close }])],
        );
    }
    table
}

fn errors_in_time() -> Table {
    let mut table = Table::new(
        "`nls-trap` with h = 1/16, against k = 1/5120. Held to 0.2 %, and the last column to 1 %.",
        "β | k = 1/20 | 1/40 | 1/80 | 1/160 | 1/320 | 1/640",
    );
    let rows = [
        ("10", "1.261e-4 8.834e-6 5.712e-7 3.602e-8 2.254e-9 1.422e-10"),
        ("20*sqrt(2)", "1.426e-3 9.715e-5 6.367e-6 4.034e-7 2.529e-8 1.580e-9"),
        ("80", "4.375e-2 1.693e-3 8.982e-5 5.852e-6 3.706e-7 2.323e-8"),
    ];
    for (beta, paper) in rows {
        let common = format!("parameters.beta='{beta}'; time.output_every=20000");
        let fine = run("nls-trap", &format!("{common}; time.step='1/5120'"));
        let found = [20, 40, 80, 160, 320, 640].map(|n| {
            run("nls-trap", &format!("{common}; time.step='1/{n}'; {}", fine.as_reference("psi")))
                .get("error")
        });
        table.row(
            format!("`{beta}`"),
            &found,
            &[Paper(paper, &[2e-3, 2e-3, 2e-3, 2e-3, 2e-3, 1e-2].map(Relative))],
        );
    }
    table
}

fn orders() -> Table {
    let mut table = Table::new(
        "`nls-trap` with h = 1/8, and driven by the potential (1 + sin(3t)/2) x²/2. Crank-Nicolson has h = 12.5 k.\n\
         As printed, (11.16) is of first order and (11.22) is not consistent; these are the corrected schemes.",
        "Scheme | k = 0.01 | 0.005 | Order",
    );
    let common = "parameters.h=0.125; time.output_every=20000";
    let fine = run("nls-trap", &format!("{common}; time.step=1e-3"));
    let error = |step: f64| {
        run(
            "nls-trap",
            &format!(
                "{common}; time.step={step}; time.scheme=splitting-2-kinetic; {}",
                fine.as_reference("psi")
            ),
        )
        .get("error")
    };
    table.row(
        "`splitting-2-kinetic`, not driven",
        &with_order(error, 0.01),
        &[Known("6.4e-5 1.6e-5 2.00", &[DIGIT, DIGIT, Digits(5.0)])],
    );
    let common = format!("{common}; model.potential=(1 + sin(3*t)/2)*x^2/2");
    let fine = run("nls-trap", &format!("{common}; time.step=1e-3; parameters.h=0.0625"));
    for (scheme, order) in [
        ("splitting-1", 1),
        ("splitting-2", 2),
        ("splitting-2-kinetic", 2),
        ("splitting-4", 4),
        ("crank-nicolson", 2),
    ] {
        let error = |step: f64| {
            let h = if scheme == "crank-nicolson" { 12.5 * step } else { 0.125 };
            run(
                "nls-trap",
                &format!(
                    "{common}; parameters.h={h}; time.step={step}; time.scheme={scheme}; {}",
                    fine.as_reference("psi")
                ),
            )
            .get("error")
        };
        table.order(format!("`{scheme}`"), with_order(error, 0.01), order);
    }
    table
}

fn quench() -> Table {
    let mut table = Table::new(
        "`nls-quench`, and `ground-state` for its start.",
        "Quantities | First | Second",
    );
    let start = run("ground-state", "parameters.beta=20").all("energy chemical_potential");
    table.row("E, μ before the change", &start, &[Known("2.984733 4.873005", &[DIGIT])]);
    let found = run("nls-quench", "time.end=2");
    table.row(
        "x_rms at t = 1, 2",
        &found.at("width", &[1.0, 2.0]),
        &[Known("0.608010 1.301350", &[DIGIT])],
    );
    table.row(
        "ρ(0) at t = 1, 2",
        &found.at("centre", &[1.0, 2.0]),
        &[Known("0.574834 0.262767", &[DIGIT])],
    );
    table
}

fn quench_in_a_plane() -> Table {
    let mut table = Table::new(
        "`nls-quench-2d`, against a separate code of fourth order in time. The lectures have figures only. Held to 2e-5.",
        "Time | x_rms | y_rms",
    );
    table.row(
        5.4,
        &run("nls-quench-2d", "").all("width_x width_y"),
        &[Known("1.329900 0.377787", &[Absolute(2e-5)])],
    );
    table
}
