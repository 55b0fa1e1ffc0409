//! The Dirac equation with absorbing layers.

use crate::runs::{Run, largest, run, with_order};
use crate::table::Beside::{Known, Paper};
use crate::table::Hold::{Absolute, AtMost, Not, Relative};
use crate::table::{DIGIT, Table};
use crate::{Entry, quick, slow};

pub const LINEAR: (&str, &[Entry]) = (
    "Antoine and Lorin, the pseudospectral Dirac equation with a layer (2019)",
    &[
        quick("The frequency-dependent layer", working),
        slow("The printed layer", printed),
        slow("Test 4: a free packet", free_packet),
    ],
);

pub const NONLINEAR: (&str, &[Entry]) = (
    "Wang, Pang, Wu and Wang, the nonlinear Dirac equation with a layer",
    &[
        quick("Tables 1 to 4: the Soler model", soler),
        quick("Figure 3: a soliton meets the layer", soliton),
        quick("Figure 4: two solitons collide", collision),
        quick("Figures 6 and 7: conical diffraction", conical),
    ],
);

/// Free solutions of `dirac-layer` on a wide grid, at equally spaced times.
struct Free {
    runs: Vec<(f64, Run)>,
    settings: String,
}

impl Free {
    fn new(settings: &str, wide: &str, (end, count): (f64, u32)) -> Self {
        let at = |time: f64| {
            (
                time,
                run(
                    "dirac-layer",
                    &format!("layer; {settings}; grid={wide}; time={{end={time},step={time}}}"),
                ),
            )
        };
        Self {
            runs: (1..=count).map(|k| at(end * f64::from(k) / f64::from(count))).collect(),
            settings: settings.to_owned(),
        }
    }

    /// The largest error of either component where a formula holds, with so many steps between the times.
    fn error(&self, settings: &str, inside: &str, steps: u32) -> f64 {
        let errors = self.runs.iter().enumerate().map(|(k, (_, free))| {
            format!(
                "{}; {}; observe.e{k}=maximum(max(abs(psi1 - u{k}), abs(psi2 - v{k}))*({inside}));",
                free.lend("psi1", &format!("u{k}")),
                free.lend("psi2", &format!("v{k}"))
            )
        });
        let time = format!(
            "time.end={}; time.step={}; time.output_every={steps}",
            self.runs[self.runs.len() - 1].0,
            self.runs[0].0 / f64::from(steps)
        );
        let found = run(
            "dirac-layer",
            &format!("{}; {settings}; {time}; {}", self.settings, errors.collect::<String>()),
        );
        largest((0..self.runs.len()).map(|k| found.column(&format!("e{k}"))[k + 1]))
    }
}

const WIDE: &str = "{x={from=-128,to=128,points=4096}}";
const INSIDE: &str = "abs(x) < 6.4";

fn working() -> Table {
    let mut table = Table::new(
        "`dirac-layer`: the largest error outside the layer up to t = 16, against the free solution. The paper quotes this\n\
         layer as its (6), but does not run it. Here z is the depth in the layer. Held to 15 %.",
        "Case | Error",
    );
    let (line, close) = (Free::new("", WIDE, (16.0, 8)), Relative(0.15));
    let mut row = |label: &str, value: f64, known: &str, hold| {
        table.row(label, &[value], &[Known(known, &[hold])])
    };
    row("The default", line.error("", INSIDE, 200), "1e-4", AtMost);
    row(
        "σ = 10z²",
        line.error("layer.profile=quadratic; layer.strength=10", INSIDE, 200),
        "6.8e-6",
        close,
    );
    row("σ = 10z³", line.error("layer.strength=10", INSIDE, 200), "2.0e-6", close);
    row(
        "σ = 10z³, wavenumber 1",
        Free::new("initial.psi1=exp(-x^2 + i*x)", WIDE, (16.0, 8)).error(
            "layer.strength=10",
            INSIDE,
            200,
        ),
        "4.8e-7",
        close,
    );
    row(
        "An imaginary potential 10z³",
        line.error("layer.kind=imaginary-potential; layer.strength=10", INSIDE, 200),
        "2.5e-2",
        close,
    );
    let square = |edge: u32| {
        format!(
            "{{x={{from=-{edge},to={edge},points={0}}},y={{from=-{edge},to={edge},points={0}}}}}",
            16 * edge
        )
    };
    let plane = Free::new("initial.psi1=exp(-x^2 - y^2 + 2*i*x)", &square(16), (16.0, 4));
    let error = |settings: &str| {
        plane.error(
            &format!("grid={}; layer.width=1.5; {settings}", square(6)),
            "max(abs(x), abs(y)) < 4.51",
            160,
        )
    };
    row("The default, in a plane", error(""), "1e-4", AtMost);
    row(
        "σ = 10z², in a plane",
        error("layer.profile=quadratic; layer.strength=10"),
        "6.2e-5",
        close,
    );
    table
}

fn printed() -> Table {
    let mut table = Table::new(
        "The paper's four tests cannot be reproduced as printed: their transport step is unstable, and their time steps\n\
         alias the mass. This is a section of the first along one axis: `dirac-layer` with a stretch of strength 0.01. With\n\
         c = 137.036 it runs to t = 1.824 by Strang splitting with k = 7.1e-6. Held to 5 %.",
        "Profile | Error, c = 1 | Error, c = 137.036",
    );
    let (slow, fast) =
        (Free::new("", WIDE, (16.0, 8)), Free::new("model.light_speed=137.036", WIDE, (1.824, 8)));
    let rows = [
        ("none", "0.84 0.51"),
        ("quadratic", "0.84"),
        ("cubic", "0.84"),
        ("inverse", "0.87"),
        ("inverse-square", "3.9 0.091"),
        ("shifted-inverse", "0.86"),
        ("shifted-inverse-square", "3.7 0.087"),
    ];
    for (profile, known) in rows {
        let layer = if profile == "none" {
            "layer".to_owned()
        } else {
            format!(
                "layer={{width=1.6,kind='stretch',profile='{profile}',strength=0.01,growth_limit=1e9}}"
            )
        };
        let mut found = vec![slow.error(&format!("{layer}; time.scheme=runge-kutta"), INSIDE, 400)];
        found.extend(known.contains(' ').then(|| fast.error(&layer, INSIDE, 32000)));
        table.row(format!("`{profile}`"), &found, &[Known(known, &[Relative(0.05)])]);
    }
    table
}

fn free_packet() -> Table {
    let mut table = Table::new(
        "`dirac-layer-free`, against the free solution in a box four times as wide. Held to 1e-5.",
        "Time | Mass outside the layer",
    );
    table.row(
        1.8,
        &run("dirac-layer-free", "").all("inside"),
        &[Known("0.139305", &[Absolute(1e-5)])],
    );
    table
}

fn collision() -> Table {
    let mut table = Table::new(
        "`dirac-soler-collision`, against a separate Runge-Kutta code without a layer. The paper has a figure only.",
        "Time | Charge | Twice the mean distance from the centre",
    );
    table.row(
        24,
        &run("dirac-soler-collision", "").all("mass distance"),
        &[Known("3.524990 16.24373", &[DIGIT])],
    );
    table
}

fn soler() -> Table {
    let mut table = Table::new(
        "`dirac-soler` with Gaussian data and Lie splitting, against h = 1/16 and k = 1e-3. The paper leaves out m = 1 and\n\
         λ = 1/2, and takes the local step first. Its tables for the plane cannot be reproduced; there the schemes show their\n\
         orders.",
        "Component | h = 1/2 | 1/4 | 1/8 | k = 8e-3 | 4e-3 | 2e-3",
    );
    let common = "layer.width=1; initial={psi1='exp(3*i*x - x^2)',psi2='exp(3*i*x - x^2)'}";
    let settings = |n: u32, step: f64| {
        format!(
            "{common}; grid.x={{from=-5,to=5,points={}}}; time={{end=2,step={step},scheme='splitting-1',output_every=2000}}",
            10 * n
        )
    };
    let fine = run("dirac-soler", &settings(16, 1e-3));
    let errors = format!(
        "{}; {}; observe={{one='maximum(abs(psi1 - fine1))',two='maximum(abs(psi2 - fine2))'}}",
        fine.lend("psi1", "fine1"),
        fine.lend("psi2", "fine2")
    );
    let found =
        [(2, 1e-3), (4, 1e-3), (8, 1e-3), (16, 8e-3), (16, 4e-3), (16, 2e-3)].map(|(n, step)| {
            run("dirac-soler", &format!("{}; {errors}", settings(n, step))).all("one two")
        });
    for (k, paper) in [
        "6.7865e-2 3.1890e-4 1.0977e-8 3.0060e-3 1.2884e-3 4.2949e-4",
        "3.7200e-2 3.3529e-4 1.1647e-8 3.0084e-3 1.2890e-3 4.2960e-4",
    ]
    .into_iter()
    .enumerate()
    {
        table.row(k + 1, &found.each_ref().map(|errors| errors[k]), &[Paper(paper, &[DIGIT])]);
    }
    table.continued("In the plane | k = 0.02 | 0.01 | Order");
    let packet = "'exp(3*i*x - x^2 - y^2)'";
    let plane = format!(
        "layer.width=1; model.components=4; grid={{x={{from=-4,to=4,points=32}},y={{from=-4,to=4,points=32}}}}; time.end=1; time.output_every=1000;
         initial={{psi1={packet},psi2={packet},psi3={packet},psi4={packet}}}"
    );
    let fine = run("dirac-soler", &format!("{plane}; time.scheme=runge-kutta; time.step=0.0025"));
    for order in [1, 2] {
        let error = |step: f64| {
            run(
                "dirac-soler",
                &format!(
                    "{plane}; time.scheme=splitting-{order}; time.step={step}; {}",
                    fine.as_reference("psi1 psi2 psi3 psi4")
                ),
            )
            .get("error")
        };
        table.order(format!("`splitting-{order}`"), with_order(error, 0.02), order);
    }
    table
}

fn soliton() -> Table {
    let mut table = Table::new(
        "`dirac-soler`: the share of the charge within ±8 at t = 40, when the true soliton has left. The absorption that the\n\
         paper claims for the strength 1e-3 cannot be reproduced. A stronger stretch blows up, which stops a run by default.",
        "Layer | h = 1/4 | h = 1/8",
    );
    let shares = |layer: &str| {
        [88, 176].map(|points| {
            run("dirac-soler", &format!("{layer}; grid.x.points={points}; time.output_every=2000"))
                .get("share")
        })
    };
    for (strength, known) in [
        (0.0, "1.00 1.00"),
        (1e-3, "0.98 0.98"),
        (0.01, "0.82 0.82"),
        (0.02, "0.67 0.76"),
        (0.03, "0.52 169"),
    ] {
        let holds = [DIGIT, if strength == 0.03 { Not } else { DIGIT }];
        table.row(
            format!("stretch, {strength}"),
            &shares(&format!("layer.strength={strength}; layer.growth_limit=1e9")),
            &[Known(known, &holds)],
        );
    }
    table.row(
        "frequency-dependent, σ = z²",
        &shares("layer={width=3,profile='quadratic',strength=1}"),
        &[Known("0.035 0.035", &[Relative(0.1)])],
    );
    table
}

fn conical() -> Table {
    let mut table = Table::new(
        "`dirac-conical`. The paper gives no box and no mesh. Held to 1e-6 of each value, beyond its rounding.",
        "Case | Mass | Mean r² | ‖Φ₁‖², or mean y",
    );
    table.row(
        "A",
        &run("dirac-conical", "").all("mass radius2 upper"),
        &[Known("0.785398 17.02856 0.389757", &[DIGIT, Relative(1.3e-6), DIGIT])],
    );
    let second = run("dirac-conical", "initial.psi2=-i*exp(-2*(x^2 + y^2))");
    table.row(
        "B",
        &second.all("mass radius2 height"),
        &[Known("1.570796 17.07863 -2.00701", &[DIGIT, Relative(1.3e-6), DIGIT])],
    );
    table
}
