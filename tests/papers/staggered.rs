//! The staggered leap-frog schemes.

use crate::runs::{Run, largest, run};
use crate::table::Beside::Known;
use crate::table::Hold::{Absolute, AtLeast, AtMost, Relative};
use crate::table::{DIGIT, Table};
use crate::{Entry, quick, slow};

pub const FIRST: (&str, &[Entry]) = (
    "Hammer, Pötz and Arnold, the staggered scheme (2014)",
    &[
        quick("Lemmas 1 and 4, Propositions 3 and 7", laws),
        quick("Dispersion, damping and Figure 6", waves),
        slow("Figure 7: oblique incidence", refraction),
    ],
);

pub const SECOND: (&str, &[Entry]) = (
    "Pötz, magnetic textures (2017); Schreilechner and Pötz, the density matrix (2016)",
    &[
        slow("Figures 3 to 5: textures", textures),
        quick("Gauge invariance and the density matrix", invariants),
    ],
);

/// Unrelated values from 1 to -1 at each site and step.
const NOISE: [&str; 2] =
    ["sin(1e3*sin(7.1*x + 3.3*y + t) + 91*x*y)", "cos(1e3*sin(2.9*x - 5.7*y + 2*t) + 77*x)"];

/// The least and the largest of a column, over the first functional.
fn range(found: &Run, name: &str) -> [f64; 2] {
    let (values, first) = (found.column(name), found.column("functional")[0]);
    [-1.0, 1.0].map(|sign| sign * largest(values.iter().map(|value| sign * value / first)))
}

fn drift(found: &Run, name: &str) -> f64 {
    let values = found.column(name);
    largest(values.iter().map(|value| (value / values[0] - 1.0).abs()))
}

fn laws() -> Table {
    let mut table = Table::new(
        "`dirac-3d` and `dirac-staggered` over 500 steps, with V and m random at each site and step. Lemma 4 holds once δ₊\n\
         and δ₋ are swapped.",
        "Courant numbers | Drift of the functional | Largest averaged norm over it",
    );
    let noisy = |input: &str, grid: &str, step: &str| {
        let [potential, mass] = NOISE.map(|noise| {
            if grid.contains('z') {
                noise.replace("+ 91*x*y", "+ 91*z*y").replace("77*x", "77*z")
            } else {
                noise.to_owned()
            }
        });
        let time = format!("time={{end='500*{step}',step='{step}',scheme='staggered'}}");
        run(
            input,
            &format!(
                "observe={{}}; grid={{{grid}}}; {time}; model.potential={potential}; model.mass={mass}; initial={{psi1='{potential}',psi2='{mass}'}}"
            ),
        )
    };
    let axis = |name: &str, h: f64| format!("{name}={{from=0,to={},points=6}}", 6.0 * h);
    let cases = [
        (
            "0.5, 0.6, 0.55",
            noisy(
                "dirac-3d",
                &[axis("x", 2.0), axis("y", 1.0 / 0.6), axis("z", 1.0 / 0.55)].join(","),
                "1",
            ),
        ),
        (
            "1/√3 each",
            noisy("dirac-3d", &["x", "y", "z"].map(|name| axis(name, 1.0)).join(","), "1/sqrt(3)"),
        ),
        (
            "1/√2 each",
            noisy(
                "dirac-staggered",
                &["x", "y"].map(|name| axis(name, 1.0)).join(","),
                "1/sqrt(2)",
            ),
        ),
    ];
    for (label, found) in cases {
        table.row(
            label,
            &[drift(&found, "functional"), range(&found, "averaged_norm")[1]],
            &[Known("1e-12 2", &[AtMost])],
        );
    }
    table
}

fn waves() -> Table {
    let mut table = Table::new(
        "`dirac-staggered` with h = 1. Figure 4 has the sign of its potential wrong: damping needs Im V < 0.",
        "Quantity | Value",
    );
    let plane = "grid={x={from=-8,to=8,points=16},y={from=-8,to=8,points=16}}";
    let wave = "initial={psi1='exp(i*(0.7*x + 1.1*y))'}; model={name='dirac',mass=0.3}; observe={probe='re(at(psi1, 0, 0))'}";
    let probe = run(
        "dirac-staggered",
        &format!("{plane}; {wave}; time={{end=1,step=0.5,scheme='staggered',output_every=1}}"),
    )
    .column("probe");
    table.row(
        "ω for k = 0.5, m = 0.3 and the wave vector (0.7, 1.1)",
        &[((probe[0] + probe[2]) / (2.0 * probe[1])).acos() / 0.5],
        &[Known("1.3051743", &[DIGIT])],
    );
    for (gamma, known) in
        [(0.1, "0.9323638"), (0.2, "0.8691526"), (0.4, "0.7543750"), (0.8, "0.5624826")]
    {
        let time = "time={end='0.99/sqrt(2)',step='0.99/sqrt(2)',scheme='staggered'}";
        let norms = run(
            "dirac-staggered",
            &format!("{plane}; {time}; initial={{psi1=1}}; model.potential=-{gamma}*i"),
        )
        .column("trace");
        table.row(
            format!("Factor of a step at rest, for V = −{gamma}i"),
            &[(norms[1] / norms[0]).sqrt()],
            &[Known(known, &[DIGIT])],
        );
    }
    let line = "grid={x={from=-100,to=100,points=2000}}; parameters={angle=0,h=0.1,packet='exp(-(x + 48)^2/256 + i*x)'}; time.end=98; time.output_every=1400";
    table.row(
        "Transmission at normal incidence",
        &run("dirac-staggered", line).all("transmission"),
        &[Known("1.000000", &[DIGIT])],
    );
    table
}

fn refraction() -> Table {
    let mut table = Table::new(
        "`dirac-staggered` with h = 0.1 and a packet that is uniform along the step, held to 1e-3 of the exact mean over it.",
        "Angle | Transmission",
    );
    for (angle, known) in [(37, "0.63470"), (53, "0.35679")] {
        let found = run(
            "dirac-staggered",
            &format!(
                "parameters={{h=0.1,angle='{angle}*pi/180',period='2*pi/sin(angle)',packet='exp(-(x + 32)^2/256 + i*(x*cos(angle) + y*sin(angle)))'}};
                 grid.y={{from=0,to='period',points='floor(period/h)'}}; time.output_every=10000; time.checkpoint_every=10000"
            ),
        );
        table.row(
            format!("{angle}°"),
            &found.all("transmission"),
            &[Known(known, &[Absolute(1e-3)])],
        );
    }
    table
}

fn textures() -> Table {
    let mut table = Table::new(
        "`dirac-texture`. The paper has figures only, and gives three values of ω; ωk is 0.05 unless stated. An\n\
         instability grows from rounding, so its onset is held to 15 %. On a ring the formal scheme keeps its functional only if\n\
         it drops the changing flux, so it runs between walls here.",
        "Texture | Links | Quantity | Value",
    );
    let mut row = |label: &str, value: f64, known: &str, hold| {
        table.row(label, &[value], &[Known(known, &[hold])])
    };
    let texture = |settings: &str| run("dirac-texture", &format!("derived; {settings}"));
    row(
        "rotating, between walls | `formal` | drift of the functional",
        drift(&texture("time.links=formal; grid.boundary=dirichlet"), "functional"),
        "1e-12",
        AtMost,
    );
    row(
        "rotating | `single-update` | largest functional",
        range(&texture("time.links=single-update"), "functional")[1],
        "1.84",
        DIGIT,
    );
    row(
        "ωk = 0.1π | `single-update` | largest functional",
        range(
            &texture("time.links=single-update; parameters.turn=0.1*pi*t/dt + pi/3"),
            "functional",
        )[1],
        "18.7",
        Relative(0.02),
    );
    for links in ["double-update", "slowly-varying"] {
        let found = texture(&format!("time.links={links}; time.allow_unstable=true"));
        row(
            &format!("rotating | `{links}` | drift of the functional"),
            drift(&found, "functional"),
            "1e-2",
            AtMost,
        );
        row(
            &format!("rotating | `{links}` | least trace"),
            range(&found, "trace")[0],
            "0.92",
            AtLeast,
        );
    }
    let finer = "grid.x.points=300; grid.y.points=300; parameters.dt=10/3/sqrt(2)";
    for (label, settings, onset, growth) in [
        ("constant", "model.magnetisation=['20*meV']".to_owned(), "227", "1.187"),
        ("step", format!("model.magnetisation=['-20*meV*(x > 200)']; {finer}"), "385", "1.119"),
    ] {
        let common = format!("{settings}; parameters.energy=20*meV; time.end=450*dt");
        row(
            &format!("{label} | `static` | drift of the functional"),
            drift(&texture(&format!("{common}; time.links=static")), "functional"),
            "1e-12",
            AtMost,
        );
        let trace =
            texture(&format!("{common}; time.links=slowly-varying; time.allow_unstable=true"))
                .column("trace");
        row(
            &format!("{label} | `slowly-varying` | step at which the trace doubles"),
            5.0 * trace.iter().position(|&value| value > 2.0 * trace[0]).unwrap() as f64,
            onset,
            Relative(0.15),
        );
        row(
            &format!("{label} | `slowly-varying` | factor of the amplitude in a step"),
            (trace[90] / trace[89]).powf(0.1),
            growth,
            Relative(0.003),
        );
    }
    table
}

fn invariants() -> Table {
    let mut table = Table::new(
        "`dirac-texture` and `dirac-density-matrix`. Our copy of the second paper ends before its scheme and its examples,\n\
         so only the properties in its abstract are checked, on 4 × 4 cells with random V and m over 300 steps.",
        "Quantity | Value",
    );
    // A quadratic gauge function has exact differences in the trapezoidal rule.
    let gauged = |chi: f64| {
        let spinor = format!("packet*exp(i*{chi}*(x^2 + x*y))");
        let settings = format!(
            "model.magnetisation=['20*meV*sin(x/100)']; model.vector_potential=['{chi}*(2*x + y)','{chi}*x']; initial={{psi1='{spinor}',psi2='{spinor}'}}"
        );
        run("dirac-texture", &format!("derived; {settings}; grid={{x={{from=-200,to=200,points=40}},y={{from=-200,to=200,points=40}},boundary='dirichlet'}};
            time={{end='100*dt',step='dt',scheme='staggered',links='static'}}; observe.centre=integral(x*abs2(psi1))/integral(abs2(psi1))")).get("centre")
    };
    table.row(
        "Relative change of ⟨x⟩ with the gauge",
        &[gauged(1e-4) / gauged(0.0) - 1.0],
        &[Known("1e-12", &[AtMost])],
    );
    let small = "grid={x={from=-2,to=2,points=4},y={from=-2,to=2,points=4}}; time={end=150,step=0.5,scheme='ket-bra'}; \
                 initial.psi1=exp(-((x+2*side)^2+y^2)/2+i*side*x)/sqrt(pi)";
    let found = run(
        "dirac-density-matrix",
        &format!("{small}; model.potential={}; model.mass={}", NOISE[0], NOISE[1]),
    );
    table.row("Drift of Tr Wρ", &[drift(&found, "functional")], &[Known("1e-12", &[AtMost])]);
    table.row("Drift of the purity", &[drift(&found, "purity")], &[Known("1e-12", &[AtMost])]);
    table
}
