//! The Dirac equation by split characteristics.

use crate::runs::run;
use crate::table::Beside::{Known, Paper};
use crate::table::Hold::{AtMost, Relative};
use crate::table::{DIGIT, Table};
use crate::{Entry, quick, slow};

pub const PAPER: (&str, &[Entry]) = (
    "Fillion-Gourdeau, Lorin and Bandrauk, split characteristics (2012)",
    &[
        quick("Section 5.1.1: a massless packet", massless),
        slow("Sections 5.1.2 and 5.1.4: massive packets", massive),
        slow("Section 5.2: the Klein step", klein),
    ],
);

/// Without potentials, one step of Fourier splitting is exact.
fn exact(end: &str) -> String {
    format!("time={{end='{end}',step='{end}'}}")
}

fn massless() -> Table {
    let mut table = Table::new(
        "`dirac-characteristics`: the largest errors. The paper has figures only. ψ₂ is zero, and shows the order of the\n\
         splitting. The closed forms (49) to (52) are met by Fourier splitting, with the factor of (52) corrected.",
        "Scheme | ψ₁ | ψ₂ | ψ₃ | ψ₄",
    );
    let fine = run("dirac-characteristics", &exact("1.92"));
    let errors: String = (1..=4)
        .map(|k| {
            format!(
                "{}; observe.e{k}=maximum(abs(psi{k} - fine{k}));",
                fine.lend(&format!("psi{k}"), &format!("fine{k}"))
            )
        })
        .collect();
    let found = |settings: &str| {
        run("dirac-characteristics", &format!("time.output_every=100; {errors} {settings}"))
            .all("e1 e2 e3 e4")
    };
    table.row("Lie", &found(""), &[Known("2.27e-5 4.67e-3 4.27e-5 4.27e-5", &[DIGIT])]);
    let strang = found("time.scheme=characteristics-2; time.step=2*a");
    table.row("Strang", &strang, &[Known("2.23e-4 1e-14 2.23e-4 2.23e-4", &[AtMost])]);
    table.continued("ct | ψ₁ at the origin | ψ₁ at x = ct | ψ₄ at x = ct");
    for (time, known) in [
        ("1", "0.5755636165 0.5190957300 0.2894838370"),
        ("2", "-0.0761590138 0.2236431389 0.3452223736"),
    ] {
        let probes = format!(
            "observe.one=at(re(psi1), {time}, 0, 0); observe.four=at(re(psi4), {time}, 0, 0)"
        );
        table.row(
            time,
            &run("dirac-characteristics", &format!("parameters.a=0.25; {}; {probes}", exact(time)))
                .all("origin one four"),
            &[Known(known, &[DIGIT])],
        );
    }
    table
}

fn massive() -> Table {
    let mut table = Table::new(
        "`dirac-klein` without its step, by Lie splitting. The paper has figures only; the steps that it lists for the moving\n\
         packet need twice its cells. The error of the density is over its peak, and held to 2 %.",
        "Packet | Cells | Relative error | Error of the density",
    );
    let (at_rest, moving) = (
        "parameters.edge=10; parameters.k=0; parameters.start=0",
        "parameters.edge=5; parameters.k=100; parameters.packet=exp(i*k*x - (x/0.1)^2)",
    );
    let rows = [
        ("at rest", at_rest, 2.85, 4096, "9.46e-2 1.11e-1"),
        ("at rest", at_rest, 2.85, 8192, "2.32e-2 2.57e-2"),
        ("at rest", at_rest, 2.85, 16384, "5.78e-3 6.29e-3"),
        ("moving", moving, 0.022, 8192, "0.820 7.4e-2"),
        ("moving", moving, 0.022, 16384, "0.213 1.8e-2"),
        ("moving", moving, 0.022, 32768, "0.0555 4.5e-3"),
    ];
    for (label, packet, time, cells, known) in rows {
        let (common, end) = (
            format!("model.potential=0; grid.boundary=periodic; parameters.n={cells}; {packet}"),
            format!("a/c*floor({time}*c/a + 0.5)"),
        );
        let (fine, density) = (
            run("dirac-klein", &format!("{common}; {}", exact(&end))),
            "abs2(fine_psi1) + abs2(fine_psi2)",
        );
        let errors = format!(
            "{}; observe.density=maximum(abs({density} - rho))/maximum({density})",
            fine.as_reference("psi1 psi2")
        );
        let found = run(
            "dirac-klein",
            &format!(
                "{common}; time.end={end}; time.output_every=1000000; time.checkpoint_every=1000000; {errors}"
            ),
        );
        table.row(
            format!("{label} | {cells}"),
            &[found.get("error") / found.get("mass").sqrt(), found.get("density")],
            &[Known(known, &[DIGIT, Relative(0.02)])],
        );
    }
    table
}

fn klein() -> Table {
    let mut table = Table::new(
        "`dirac-klein`: the transmission, held to 0.5 % of the paper's formula (55). The last row is section 5.2.2 along one\n\
         axis. As printed it has no transmission; its step must be 2mc² + 1e4.",
        "Step | Transmission",
    );
    let found = |settings: &str| {
        run(
            "dirac-klein",
            &format!("time.output_every=50000; time.checkpoint_every=50000; {settings}"),
        )
        .all("transmission")
    };
    table.row("4.0e4", &found("parameters.height=4e4"), &[Known("1e-6", &[AtMost])]);
    for (height, formula, known) in [
        ("4.5e4", "0.28870", "0.28834"),
        ("5e4", "0.42883", "0.42784"),
        ("6e4", "0.54116", "0.53972"),
        ("8e4", "0.62613", "0.62419"),
    ] {
        table.row(
            height,
            &found(&format!("parameters.height={height}")),
            &[Known(formula, &[Relative(0.005)]), Known(known, &[DIGIT])],
        );
    }
    let smooth = "parameters.height=2*c^2 + 1e4; parameters.k=100; parameters.L=0.0025; parameters.edge=15; parameters.n=24576; parameters.start=-7.5;
                  time.scheme=characteristics-2; time.step=2*a/c; time.end=24000*a/c";
    table.row(
        "2mc² + 1e4",
        &found(smooth),
        &[Paper("0.2407", &[DIGIT]), Known("0.24073", &[DIGIT])],
    );
    table
}
