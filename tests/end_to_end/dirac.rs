//! The Dirac equation in all its schemes, and quantum dots. The papers' tables are in `tests/papers`.

use crate::support::{Sandbox, assert_near, flags};
use crate::unsplit::{Field, Mesh, assert_converges, dirac_rate, distance, fields, runge_kutta};
use std::f64::consts::TAU;

const DRIVEN: &str = r#"
task = "evolve"

[model]
name = "dirac"
light_speed = 1.5
mass = "0.3 + 0.1*cos(x)"
potential = "0.6*cos(x + 2*t)*sin(y)"
vector_potential = ["0.4*sin(y - t)", "0.3*cos(x + y + 3*t)"]

[initial]
psi1 = "exp(i*x)*(1 + cos(y)/2)/2"
psi2 = "sin(x + y)/2"

[time]
end = 0.4
step = 0.02
"#;

/// The fields on a finer mesh, at the nodes of a coarser one.
fn thinned(fine: Vec<Field>, [fine_mesh, mesh]: [Mesh; 2]) -> Vec<Field> {
    let [nx, ny, _] = fine_mesh.0;
    let node = |n: usize| {
        [0, 1, 2].map(|k| (mesh.point(n)[k] / TAU * fine_mesh.0[k] as f64).round() as usize)
    };
    fine.iter()
        .map(|field| mesh.field(|n| field[node(n)[0] + nx * (node(n)[1] + ny * node(n)[2])]))
        .collect()
}

/// What is added to the potential, and the third part of the vector potential, at a place and time.
type Extra = fn([f64; 3], f64) -> [f64; 2];

/// Each scheme, with its order, its step in units of `h/c`, and the factor by which its first mesh is finer.
fn assert_all_converge(
    (mesh, names): (Mesh, &str),
    (settings, extra): (&str, Extra),
    schemes: &[(&str, u32, f64, usize)],
) {
    let (sandbox, end) = (Sandbox::new(DRIVEN), 2.0 * TAU / mesh.0[0] as f64 / 1.5);
    let start = fields(&sandbox, &format!("{} {settings} time.end=0", mesh.setting()), names);
    let expected = runge_kutta(start, (end, 100), |t, psi| {
        dirac_rate(mesh, 1.5, psi, |n| {
            let ([x, y, _], [potential, vector]) = (mesh.point(n), extra(mesh.point(n), t));
            [
                0.6 * (x + 2.0 * t).cos() * y.sin() + potential,
                -0.6 * (y - t).sin(),
                -0.45 * (x + y + 3.0 * t).cos(),
                -1.5 * vector,
                2.25 * (0.3 + 0.1 * x.cos()),
            ]
        })
    });
    for &(scheme, order, courant, factor) in schemes {
        assert_converges(scheme, order, 1.0, |part| {
            let (factor, is_spectral) = (factor as f64 / part, factor == 1);
            let fine =
                Mesh(mesh.0.map(|n| if n == 1 || is_spectral { n } else { n * factor as usize }));
            let time = format!(
                "time.scheme={scheme} time.end={end} time.step={} time.output_every=1000",
                end / 2.0 * courant / factor
            );
            distance(
                &thinned(
                    fields(&sandbox, &format!("{} {settings} {time}", fine.setting()), names),
                    [fine, mesh],
                ),
                &expected,
            )
        });
    }
}

#[test]
fn all_schemes_converge_at_their_orders_to_one_solution() {
    let rules = ["crank-nicolson", "semi-implicit-1", "semi-implicit-2", "leap-frog"];
    let forms = [("pseudospectral", 1), ("spectral", 1), ("finite-difference", 2)];
    let levels: Vec<_> = rules
        .iter()
        .flat_map(|rule| {
            forms.map(|(form, factor)| (format!("{rule} time.derivative={form}"), factor))
        })
        .collect();
    let mut schemes: Vec<_> =
        levels.iter().map(|(scheme, factor)| (scheme.as_str(), 2, 0.125, *factor)).collect();
    schemes.extend([
        ("splitting-1", 1, 0.125, 1),
        ("splitting-2", 2, 0.25, 1),
        ("splitting-4", 4, 0.25, 1),
        ("runge-kutta", 4, 0.25, 1),
    ]);
    schemes.extend([
        ("characteristics-1", 1, 1.0, 6),
        ("characteristics-2", 2, 2.0, 4),
        ("staggered", 2, 0.5, 2),
        ("staggered time.links=single-update", 1, 0.5, 8),
    ]);
    schemes.extend([
        ("staggered time.links=slowly-varying", 2, 0.5, 2),
        ("staggered time.links=schwinger", 2, 0.5, 2),
    ]);
    assert_all_converge((Mesh([21, 21, 1]), "psi1 psi2"), ("", |_, _| [0.0; 2]), &schemes);
}

#[test]
fn four_components_converge_in_one_to_three_dimensions() {
    let (names, vector) = (
        "psi1 psi2 psi3 psi4",
        "model.components=4 model.vector_potential=['0.4*sin(y-t)','0.3*cos(x+y+3*t)','0.2+0.3*t*cos(x)']",
    );
    let settings = format!(
        "{vector} initial.psi3=cos(x)/3 initial.psi4=i*sin(z+y)/3 model.potential=0.6*cos(x+2*t)*sin(y)+0.3*sin(z)"
    );
    let extra = |[x, _, z]: [f64; 3], t: f64| [0.3 * z.sin(), 0.2 + 0.3 * t * x.cos()];
    let schemes = [
        ("splitting-2", 2, 0.125, 1),
        ("crank-nicolson", 2, 0.125, 1),
        ("characteristics-1", 1, 1.0, 4),
        ("characteristics-2", 2, 4.0, 4),
        ("staggered", 2, 0.5, 2),
    ];
    assert_all_converge((Mesh([13, 13, 13]), names), (&settings, extra), &schemes);
    assert_all_converge(
        (Mesh([13, 13, 1]), names),
        (&format!("{settings} parameters.z=0"), extra),
        &[("staggered", 2, 0.5, 4), ("characteristics-2", 2, 2.0, 4)],
    );
    let line =
        [("staggered", 2, 0.5, 4), ("characteristics-1", 1, 1.0, 16), ("leap-frog", 2, 0.0625, 1)];
    assert_all_converge(
        (Mesh([15, 1, 1]), names),
        (&format!("{settings} parameters.z=0 parameters.y=0"), extra),
        &line,
    );
}

#[test]
fn the_formal_scheme_converges_in_a_uniform_field() {
    let sandbox = Sandbox::example("dirac");
    let common = |points: usize| {
        format!(
            "model.vector_potential=['0.5*sin(2*t)','0.3*t'] time.end=1 grid.x.points={points} grid.y.points={points}"
        )
    };
    let mesh = |points: usize| Mesh([points, points, 1]);
    let expected =
        fields(&sandbox, &format!("{} time.scheme=splitting-4", common(80)), "psi1 psi2");
    assert_converges("formal", 2, 0.0625, |step| {
        let points = (10.0 / step) as usize;
        let found = fields(
            &sandbox,
            &format!("{} time.step={step} time.scheme=staggered time.links=formal", common(points)),
            "psi1 psi2",
        );
        distance(&thinned(found, [mesh(points), mesh(80)]), &expected)
    });
}

#[test]
fn the_density_matrix_is_the_ensemble_of_its_members() {
    let sandbox = Sandbox::example("dirac-density-matrix");
    let small = "grid.x.points=8 grid.y.points=5 time.end=3 model.potential=cos(x+y*t) model.vector_potential=['0.1*y'] layer.width=2";
    for boundary in ["periodic", "dirichlet"] {
        let common = format!("{small} grid.boundary={boundary}");
        let mixed = fields(&sandbox, &common, "rho11 rho22 rho12");
        let mixed_columns = sandbox.summary("job.run")["results"].take();
        let pure = Sandbox::new(
            &sandbox.text("job.toml").replace("mixture =", "# ").replace("ket-bra", "staggered"),
        );
        let (mut expected, mut sums) = (vec![vec![0.0.into(); mixed[0].len()]; 3], [0.0; 2]);
        for (member, weight) in [(1, 0.7), (2, 0.3)] {
            let psi = fields(&pure, &format!("{common} parameters.member={member}"), "psi1 psi2");
            for (field, [a, b]) in expected.iter_mut().zip([[0, 0], [1, 1], [0, 1]]) {
                field
                    .iter_mut()
                    .enumerate()
                    .for_each(|(n, sum)| *sum += weight * psi[a][n] * psi[b][n].conj());
            }
            sums.iter_mut().zip(["mass", "functional"]).for_each(|(sum, name)| {
                *sum += weight * pure.summary("job.run")["results"][name].as_f64().unwrap()
            });
        }
        assert!(
            distance(&mixed, &expected) < 1e-14
                && sums[0] < 0.99 * sandbox.column("job.run", "mass")[0],
            "{boundary}"
        );
        sums.into_iter()
            .zip(["mass", "functional"])
            .for_each(|(sum, name)| assert_near(&mixed_columns[name], sum, 1e-13));
    }
    assert_near(
        &sandbox.results("grid.x.points=8 grid.y.points=5 model.mixture=[2]")["purity"],
        1.0,
        1e-12,
    );
    sandbox.alone("run job.toml --output large --set grid.x.points=512 --set grid.y.points=512 --set time.step=0.001").fails(2, &["grid", "memory"]);
}

#[test]
fn crank_nicolson_keeps_mass_and_energy_in_a_strong_potential() {
    let sandbox = Sandbox::example("dirac-long-time");
    for derivative in ["finite-difference", "pseudospectral", "spectral"] {
        let results = sandbox.results(&format!("parameters.eps=20 time.end=2 time.step=0.1 grid.x.points=32 time.derivative={derivative}"));
        ["mass", "energy"].iter().for_each(|name| {
            assert_near(&results[name], sandbox.column("job.run", name)[0], 1e-11)
        });
    }
}

/// With a constant mass and no vector potential, the local step is part of the shifts.
#[test]
fn the_fused_step_of_characteristics_is_the_general_one() {
    let sandbox = Sandbox::example("dirac-3d");
    for case in [
        "parameters.n=56",
        "parameters.n=13 model.potential=0.3 grid.boundary=dirichlet",
        "parameters.n=9 model.potential=x*t-i*(z>2)",
    ] {
        let probe = |mass: &str| {
            let time = "time={scheme='characteristics-1',step='h',end='3*h'} observe.probe=integral(re((psi1+2*psi2+3*psi3+4*psi4)*exp(i*(x+y/2-z/3))))";
            sandbox.results(&format!("{case} {time} model.mass={mass}"))["probe"].take()
        };
        assert_near(&probe("0.5"), probe("0.5+1e-300*x").as_f64().unwrap(), 1e-12);
    }
}

/// A static potential in three dimensions is kept as a table; one that depends on time is not.
#[test]
fn the_staggered_scheme_reads_from_its_table_what_the_formula_gives() {
    let sandbox = Sandbox::example("dirac-3d");
    for potential in ["sin(x+y*z)", "x*y/9-i*(z>2)"] {
        let settings = |end: &str, rest: &str| {
            format!(
                "parameters.n=19 time.end={end} time.step=0.25 model.potential={potential}{rest} observe.probe=integral(re((psi1+2*psi2+3*psi3+4*psi4)*exp(i*(x+y/2-z/3))))"
            )
        };
        let probe = |rest: &str| sandbox.results(&settings("1", rest))["probe"].take();
        assert_near(&probe(""), probe("+1e-300*t").as_f64().unwrap(), 1e-12);
        sandbox.assert_repeats(&settings("1", ""), &[3], "time.end=0.5");
    }
}

#[test]
fn every_layout_and_a_restart_give_the_same_bits() {
    let sandbox = Sandbox::new(DRIVEN);
    let space = "grid={x={from=0,to=6,points=6},y={from=0,to=5,points=5},z={from=0,to=3,points=3}} time.output_every=2 model.light_speed=1 model.mass=0.1";
    let cases = [
        ("time.scheme=splitting-4", 0.1),
        ("time.scheme=crank-nicolson time.derivative=spectral", 0.1),
        ("time.scheme=semi-implicit-1", 0.1),
        ("layer.width=1.2", 0.05),
        ("layer={width=1.2,kind='stretch'}", 0.1),
        ("time.scheme=characteristics-2", 4.0),
        ("time.scheme=characteristics-1 grid.y.boundary=dirichlet", 1.0),
        ("time.scheme=staggered grid.z.boundary=dirichlet", 0.4),
    ];
    for (k, (scheme, step)) in cases.into_iter().enumerate() {
        let settings = format!("{space} {scheme} time.step={step} time.end={}", 5.0 * step);
        sandbox.assert_repeats(&settings, &[[3, 4][k % 2]], &format!("time.end={}", 3.0 * step));
        if k > 4 {
            sandbox.results(&settings);
            sandbox
                .on(
                    4,
                    &format!(
                        "run job.toml --output pencils{k} {} --set grid.process_grid={{y=2,z=2}}",
                        flags(&settings)
                    ),
                )
                .exits(0);
            sandbox.assert_same("job.run", &format!("pencils{k}"));
        }
    }
    Sandbox::example("dirac-density-matrix").assert_repeats(
        "grid.x.points=10 grid.y.points=7 time.end=1.5",
        &[3],
        "time.end=0.75",
    );
}

#[test]
fn limits_are_refused_with_the_largest_step_and_aliasing_warns() {
    let sandbox = Sandbox::example("dirac");
    for scheme in ["leap-frog", "semi-implicit-1", "semi-implicit-2", "staggered", "runge-kutta"] {
        let refusal = sandbox
            .alone(&format!("check job.toml --set time.scheme={scheme} --set time.step=1"))
            .exits(2)
            .stderr;
        let limit: f64 =
            refusal.split("at most ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
        let still = format!(
            "time.scheme={scheme} time.step={} time.end={} model.vector_potential=[0,0.5]",
            0.99 * limit,
            99.0 * limit
        );
        assert!(sandbox.results(&still)["mass"].as_f64().unwrap() < 20.0, "{scheme}");
    }
    let cases: [(&str, &[&str]); 6] = [
        ("time.scheme=characteristics-2", &["time.step", "multiple of 0.3125"]),
        ("grid.boundary=dirichlet", &["grid", "sines into cosines"]),
        ("layer.width=2", &["time.scheme", "runge-kutta"]),
        ("model.mass_nonlinearity=s", &["time.scheme", "runge-kutta"]),
        ("time.scheme=staggered time.links=formal", &["time.scheme", "pure gauge"]),
        ("model.components=3", &["model.components"]),
    ];
    cases.iter().for_each(|(settings, words)| {
        sandbox.alone(&format!("check job.toml {}", flags(settings))).fails(2, words)
    });
    sandbox
        .alone(
            "run job.toml --output ramp --set time.scheme=leap-frog --set model.potential=1e4*t^3",
        )
        .fails(2, &["time.step", "potentials at t"]);
    assert!(
        sandbox
            .alone("run job.toml --output heavy --set model.mass=100 --set time.end=0.025")
            .exits(0)
            .stderr
            .contains("aliases the mass")
    );
    let strong =
        "run job.toml --set layer={width=1.6,kind='stretch',profile='quadratic',strength=1}";
    Sandbox::example("dirac-layer").alone(strong).fails(1, &["growth_limit", "negative energy"]);
}

#[test]
fn dot_spectra_have_the_valley_symmetry_on_any_ranks_and_are_plotted() {
    let sandbox = Sandbox::example("quantum-dot");
    let run = format!(
        "run job.toml {}",
        flags(
            "spectrum.field.points=3 spectrum.m=[-2,2] spectrum.states=true dot.points=4000 spectrum.energy.points=60"
        )
    );
    sandbox.alone(&run).exits(0);
    sandbox.on(3, &format!("{run} --output spread --threads 2")).exits(0);
    assert!(
        sandbox.text("job.run/measurements.jsonl") == sandbox.text("spread/measurements.jsonl")
    );
    let last = sandbox.summary("job.run")["results"]["spectra"][2]["levels"].take();
    let of = |valley: i32, m: i32| {
        last.as_array()
            .unwrap()
            .iter()
            .filter(move |level| level["valley"] == valley && level["m"] == m)
    };
    assert!(of(-1, 1).count() > 1 && of(-1, 1).count() == of(1, 0).count());
    of(-1, 1).zip(of(1, 0).rev()).for_each(|(level, mirror)| {
        assert_near(&level["energy"], -mirror["energy"].as_f64().unwrap(), 1e-9)
    });
    let (state, list) = (of(1, -2).next().unwrap(), |level: &serde_json::Value, key: &str| {
        serde_json::from_value::<Vec<f64>>(level[key].clone()).unwrap()
    });
    let [r, f, g] = ["r", "f", "g"].map(|key| list(state, key));
    assert!(
        ((0..r.len()).map(|j| TAU * r[j] * r[1] * (f[j] * f[j] + g[j] * g[j])).sum::<f64>() - 1.0)
            .abs()
            < 0.03
    );
    sandbox.alone("report job.run").exits(0);
    assert!(
        ["valley -1", "residual of", "m = -2, valley 1"]
            .iter()
            .all(|word| sandbox.text("job.run/report.html").contains(word))
    );
}
