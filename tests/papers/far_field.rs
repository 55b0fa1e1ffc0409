//! The nonlinear Schrödinger equation with a background that does not vanish.

use crate::runs::{largest, run, with_order};
use crate::table::Beside::Known;
use crate::table::Hold::Absolute;
use crate::table::{DIGIT, Table};
use crate::{Entry, quick};

pub const PAPER: (&str, &[Entry]) = (
    "Bao, nonzero far-field conditions (2004)",
    &[
        quick("Example 1: densities", densities),
        quick("Orders of the cosine and Chebyshev schemes", orders),
        quick("The two bases agree", bases),
        quick("A vortex on a disc", vortex),
    ],
);

fn densities() -> Table {
    let mut table = Table::new(
        "`nls-far-field` at t = 2. The paper has figures only. For ε = 0.16 the densities are held to 1e-4.",
        "S | ε | ρ(0) | ρ(1) | ρ(2) | ∫(ρ − 1)",
    );
    let rows = [
        ("tanh(x)", "0.10929519 0.85225978 0.58388676", "0.02797 0.85034 0.77551"),
        ("sech(x)", "1.00206947 0.33993009 0.80287934", "1.12799 0.84998 0.71827"),
        ("-tanh(2*x)", "0.01264759 0.73232531 0.65622494", "0.75792 0.39639 0.67158"),
    ];
    for (phase, wide, narrow) in rows {
        for (epsilon, known, hold) in [(0.64, wide, DIGIT), (0.16, narrow, Absolute(1e-4))] {
            let found = run(
                "nls-far-field",
                &format!("parameters={{eps={epsilon},S='{phase}'}}; time.output_every=2000"),
            )
            .all("rho_0 rho_1 rho_2 excess");
            table.row(
                format!("`{phase}` | {epsilon}"),
                &found,
                &[Known(&format!("{known} -2.2915935645"), &[hold, hold, hold, DIGIT])],
            );
        }
    }
    table
}

fn orders() -> Table {
    let mut table = Table::new(
        "`nls-far-field` with ε = 0.64 on 384 points, at t = 1, before waves reach the ends:\n\
 the largest error within ±8, against a fine run in the same basis.",
        "Basis | Scheme | k | Error | Error at k/2 | Order",
    );
    for boundary in ["neumann", "chebyshev"] {
        let common = format!(
            "parameters.eps=0.64; grid.x.points=384; time.end=1; grid.boundary={boundary}; time.output_every=2000"
        );
        let fine = run("nls-far-field", &common);
        for (order, step) in [(2, 0.004), (4, 0.02)] {
            let error = |step: f64| {
                let error = format!(
                    "{}; observe.error=maximum(abs(psi - fine)*(abs(x) < 8))",
                    fine.lend("psi", "fine")
                );
                run(
                    "nls-far-field",
                    &format!("{common}; time.scheme=splitting-{order}; time.step={step}; {error}"),
                )
                .get("error")
            };
            table.order(
                format!("`{boundary}` | `splitting-{order}` | {step}"),
                with_order(error, step),
                order,
            );
        }
    }
    table
}

fn bases() -> Table {
    let mut table = Table::new(
        "`nls-far-field` with ε = 0.64: the largest distance within ±8 of `splitting-2` on 256 Chebyshev intervals from\n\
         the converged cosine solution.",
        "Quantity | k = 0.004 | 0.002",
    );
    let nodes = (0..=256)
        .map(|j| 16.0 * (std::f64::consts::PI * f64::from(j) / 256.0).cos())
        .filter(|x| x.abs() < 8.0);
    let probes: Vec<String> =
        nodes.flat_map(|x| ["re", "im"].map(|part| format!("{part}(at(psi, {x}))"))).collect();
    let observed: String =
        probes.iter().enumerate().map(|(k, probe)| format!("observe.p{k}={probe};")).collect();
    let values = |settings: &str| {
        let found = run(
            "nls-far-field",
            &format!("parameters.eps=0.64; time.output_every=2000; {observed} {settings}"),
        );
        (0..probes.len()).map(|k| found.get(&format!("p{k}"))).collect::<Vec<_>>()
    };
    let cosine = values("");
    let distance = |step: f64| {
        let own = values(&format!(
            "grid.boundary=chebyshev; grid.x.points=256; time.scheme=splitting-2; time.step={step}"
        ));
        largest(own.chunks(2).zip(cosine.chunks(2)).map(|(a, b)| (a[0] - b[0]).hypot(a[1] - b[1])))
    };
    table.row("Distance", &[0.004, 0.002].map(distance), &[Known("2.9e-6 7.3e-7", &[DIGIT])]);
    table
}

fn vortex() -> Table {
    let mut table = Table::new(
        "`nls-vortices` with one vortex, R = 20 and k = 0.002. It is stationary, so its largest change by t = 1 is the error.\n\
         With the centrifugal term as printed in (4.8) that would be 0.19.",
        "Quantities | First | Second | Third",
    );
    let settings = |points: f64| {
        format!(
            "parameters.lattice=vortex(1, x, y); grid={{r={{to=20,points={points}}},theta={{points=8}}}}; time={{end=1,step=0.002,output_every=500}};
             observe={{change='maximum(abs(psi - lattice))',slope='vortex_profile(1, 1e-7)/1e-7',one='vortex_profile(1, 1)',two='vortex_profile(1, 2)'}}"
        )
    };
    let profile = run("nls-vortices", &settings(4.0)).all("slope one two");
    table.row(
        "f₁′(0), f₁(1), f₁(2)",
        &profile,
        &[Known("0.5831894959 0.5200517414 0.8049568340", &[DIGIT])],
    );
    let change = with_order(
        |inverse| run("nls-vortices", &settings(inverse.recip().round())).get("change"),
        1.0 / 200.0,
    );
    table.row(
        "Change on 200 and 400 radii, order",
        &change,
        &[Known("1.2e-4 2.9e-5 2.0", &[DIGIT])],
    );
    table
}
