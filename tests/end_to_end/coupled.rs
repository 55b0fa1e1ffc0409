//! The Zakharov, Klein-Gordon-Schrödinger and Maxwell-Dirac systems. The papers' tables are in `tests/papers`.

use crate::support::{Sandbox, assert_near, flags};
use crate::unsplit::{
    Field, I, Mesh, assert_converges, dirac_matrix, dirac_rate, distance, fields, runge_kutta,
};
use num_complex::Complex64 as C64;

const ZAKHAROV: &str = r#"
task = "evolve"
model = { name = "zakharov", components = 2, transverse = 1.7, alpha = 0.8, lambda = 0.6, gamma = 0.1, epsilon = [0.7, 1.3], nu = [-1, 0.4] }
initial = { E1 = "exp(i*x)*(1 + cos(y)/2)", E2 = "sin(x + y)/2", N1 = "cos(x)", N1_t = "sin(y)", N2_t = "0.2 + cos(x - y)" }
time = { end = 0.4, step = 0.01 }
"#;

const KLEIN_GORDON: &str = r#"
task = "evolve"
model = { name = "klein-gordon-schrodinger", epsilon = 0.8, gamma = 0.5, nu = 0.1 }
initial = { psi = "exp(i*x)*(1 + cos(x)/2)", phi = "0.5 + cos(x)", phi_t = "0.3 + sin(2*x)" }
time = { end = 0.4, step = 0.01 }
"#;

const MAXWELL_DIRAC: &str = r#"
task = "evolve"
time = { end = 0.4, step = 0.01 }

[model]
name = "maxwell-dirac"
epsilon = 0.8
delta = 1.5
potential = "sin(2*t)*cos(z)"
vector_potential = ["cos(y - t)", 0.3, "t*sin(x)"]

[initial]
psi1 = "exp(i*x)/2"
psi2 = "cos(y)/3"
psi3 = "i*sin(z + x)/3"
psi4 = "0.2 + 0.3*i*cos(z)"
V = "cos(x + y)"
V_t = "sin(z)"
A1 = "0.5 + sin(z)"
A2 = "cos(x)"
A3 = "-0.7*sin(y)"
A2_t = "cos(z)"
"#;

/// Compares a run, at two steps and for each of some settings, with the unsplit solution.
fn assert_agrees(
    (input, mesh, names): (&str, Mesh, &str),
    settings: &[&str],
    rate: impl Fn(f64, &[Field]) -> Vec<Field>,
) {
    let (sandbox, grid) = (Sandbox::new(input), mesh.setting());
    let expected =
        runge_kutta(fields(&sandbox, &format!("{grid} time.end=0"), names), (0.4, 200), rate);
    for more in settings {
        assert_converges(more, 2, 0.004, |step| {
            distance(
                &fields(&sandbox, &format!("{grid} time.step={step} {more}"), names),
                &expected,
            )
        });
    }
}

#[test]
fn the_vector_zakharov_system_agrees_with_runge_kutta() {
    let mesh = Mesh([9, 7, 1]);
    assert_agrees(
        (ZAKHAROV, mesh, "E1 E2 N1 N1_t N2 N2_t"),
        &["", "time.scheme=leap-frog"],
        |_, state| {
            let rho = mesh.field(|n| (state[0][n].norm_sqr() + state[1][n].norm_sqr()).into());
            let (dx, dy) = (mesh.slope(0, &state[0]), mesh.slope(1, &state[1]));
            let divergence = mesh.field(|n| dx[n] + dy[n]);
            let electric = |k: usize| {
                let (laplacian, gradient) = (mesh.laplacian(&state[k]), mesh.slope(k, &divergence));
                mesh.field(|n| {
                    I * (1.7 * laplacian[n] - 0.7 * gradient[n]
                        + (0.6 * rho[n] - 0.8 * (state[2][n] + state[4][n]) + 0.1 * I)
                            * state[k][n])
                })
            };
            let sound = |k: usize, epsilon: f64, nu: f64| {
                mesh.laplacian(&mesh.field(|n| (state[k][n] - nu * rho[n]) / epsilon.powi(2)))
            };
            vec![
                electric(0),
                electric(1),
                state[3].clone(),
                sound(2, 0.7, -1.0),
                state[5].clone(),
                sound(4, 1.3, 0.4),
            ]
        },
    );
}

#[test]
fn the_klein_gordon_system_agrees_with_runge_kutta_in_all_regimes_of_damping() {
    let mesh = Mesh([11, 1, 1]);
    // With γ² = 8 the zero mode is overdamped, the first critical, and the rest underdamped.
    for gamma in [0.5, 8f64.sqrt()] {
        let input = KLEIN_GORDON.replace("gamma = 0.5", &format!("gamma = {gamma}"));
        assert_agrees(
            (&input, mesh, "psi phi phi_t"),
            &["", "time.scheme=leap-frog time.weight=0.1"],
            |_, state| {
                let ([psi, phi, rate], laplacians) =
                    ([0, 1, 2].map(|k| &state[k]), [0, 1].map(|k| mesh.laplacian(&state[k])));
                let force = mesh.field(|n| {
                    (psi[n].norm_sqr() - phi[n] + laplacians[1][n] - gamma * 0.8 * rate[n]) / 0.64
                });
                vec![
                    mesh.field(|n| I * (laplacians[0][n] + (phi[n] + 0.1 * I) * psi[n])),
                    rate.clone(),
                    force,
                ]
            },
        );
    }
}

#[test]
fn the_maxwell_dirac_system_agrees_with_runge_kutta() {
    let (mesh, names) = (Mesh([5, 5, 7]), "psi1 psi2 psi3 psi4 V A1 A2 A3 V_t A1_t A2_t A3_t");
    assert_agrees((MAXWELL_DIRAC, mesh, names), &["", "time.average=trapezoidal"], |t, state| {
        let spinor = dirac_rate(mesh, 1.0 / 0.8, &state[..4], |n| {
            let ([x, y, z], [v, a1, a2, a3]) =
                (mesh.point(n), [4, 5, 6, 7].map(|k| state[k][n].re));
            [
                v + (2.0 * t).sin() * z.cos(),
                -a1 - (y - t).cos(),
                -a2 - 0.3,
                -a3 - t * x.sin(),
                1.0 / 0.64,
            ]
            .map(|term| term / 1.5)
        });
        let force = |k: usize| {
            let laplacian = mesh.laplacian(&state[4 + k]);
            mesh.field(|n| {
                let psi = [0, 1, 2, 3].map(|j| state[j][n]);
                let image = if k == 0 { psi.to_vec() } else { dirac_matrix(k - 1, &psi) };
                (laplacian[n] + psi.iter().zip(image).map(|(a, b)| a.conj() * b).sum::<C64>())
                    / 0.64
            })
        };
        [spinor, state[8..].to_vec(), (0..4).map(force).collect()].concat()
    });
}

/// The largest distance of a column from a function of time and of its first value.
fn departure(sandbox: &Sandbox, name: &str, law: impl Fn(f64, f64) -> f64) -> f64 {
    let values = sandbox.column("job.run", name);
    sandbox
        .column("job.run", "time")
        .iter()
        .zip(&values)
        .map(|(&t, value)| (value - law(t, values[0])).abs())
        .sum()
}

#[test]
fn masses_and_means_follow_their_laws_to_rounding() {
    let (sandbox, plane) = (Sandbox::new(ZAKHAROV), Mesh([9, 7, 1]).setting());
    let area = 4.0 * std::f64::consts::PI.powi(2);
    let scalar = "model={name='zakharov',gamma=0.1,lambda=1} initial={E='sin(x)*sin(y)',N='sin(x/2)*sin(y/2)'}";
    let cases = [
        "",
        "time.scheme=leap-frog model.subtract_mean=true",
        &format!("{scalar} grid.boundary=dirichlet"),
        &format!("{scalar} grid.boundary=neumann time.scheme=finite-difference"),
    ];
    for (k, settings) in cases.into_iter().enumerate() {
        sandbox.results(&format!("{plane} {settings}"));
        assert!(
            departure(&sandbox, "mass", |t, first| first * (-0.2 * t).exp()) < 1e-11,
            "{settings}"
        );
        let (name, rate) =
            [("integral_N2", 0.2 * area), ("integral_N2", 0.0), ("time", 1.0), ("integral_N", 0.0)]
                [k];
        assert!(departure(&sandbox, name, |t, first| first + rate * t) < 1e-11, "{settings}");
    }
    let sandbox = Sandbox::new(KLEIN_GORDON);
    for gamma in [0.0, 1.0, 2.0, 30.0f64] {
        let mass = sandbox.results(&format!(
            "{} model.nu=0 model.gamma={gamma} time.step=0.1 time.end=3",
            Mesh([11, 1, 1]).setting()
        ))["mass"]
            .as_f64()
            .unwrap();
        let (decay, rate, root) =
            (gamma / 1.6, 0.6 * std::f64::consts::PI, C64::from(gamma * gamma - 4.0).sqrt() / 1.6);
        let law = |t: f64, first: f64| {
            let sine = if gamma == 2.0 { t } else { ((root * t).sinh() / root).re };
            mass + (-decay * t).exp()
                * ((first - mass) * ((root * t).cosh().re + decay * sine) + rate * sine)
        };
        assert!(departure(&sandbox, "integral_phi", law) < 1e-11, "{gamma}");
    }
    let sandbox = Sandbox::new(MAXWELL_DIRAC);
    let mass = sandbox.results(&Mesh([5, 5, 7]).setting())["mass"].as_f64().unwrap();
    assert!(
        departure(&sandbox, "mass", |_, first| first) < 1e-11
            && departure(&sandbox, "integral_V", |t, _| mass * t * t / 1.28) < 1e-11
    );
}

#[test]
fn energies_and_momenta_are_conserved_to_the_order_of_the_step() {
    let cases = [
        (
            ZAKHAROV,
            Mesh([33, 33, 1]),
            "model.gamma=0 initial.N2_t=cos(x-y)",
            &["energy", "momentum_x"][..],
        ),
        (
            ZAKHAROV,
            Mesh([33, 33, 1]),
            "model.gamma=0 model.epsilon=[0,0.7] initial.N2_t=0",
            &["energy"],
        ),
        (
            KLEIN_GORDON,
            Mesh([11, 9, 1]),
            "model.gamma=0 model.nu=0 grid.boundary=neumann",
            &["energy"],
        ),
        (KLEIN_GORDON, Mesh([11, 1, 1]), "model.epsilon=0 model.nu=0", &["energy"]),
        (
            MAXWELL_DIRAC,
            Mesh([5, 5, 7]),
            "model.potential=cos(z) model.vector_potential=['cos(y)']",
            &["energy"],
        ),
        (
            MAXWELL_DIRAC,
            Mesh([5, 5, 7]),
            "model={name='maxwell-dirac',wave_boundary='dirichlet'}",
            &["energy"],
        ),
    ];
    for (input, mesh, settings, columns) in cases {
        let sandbox = Sandbox::new(input);
        let drifts = [0.004, 0.002].map(|step| {
            sandbox.results(&format!(
                "{} time.step={step} time.output_every=1000 {settings}",
                mesh.setting()
            ));
            columns
                .iter()
                .map(|name| departure(&sandbox, name, |_, first| first))
                .collect::<Vec<_>>()
        });
        assert!(
            drifts[0]
                .iter()
                .zip(&drifts[1])
                .all(|(&coarse, &fine)| fine < 1e-9 || fine < coarse / 3.5 && fine < 1e-2),
            "{settings}: {drifts:?}"
        );
    }
}

#[test]
fn plane_waves_are_exact() {
    let line = "grid={x={from=0,to='2*pi',points=16}} time={end=1,step=0.01}";
    let damped = "model={name='zakharov',alpha=2,lambda=3,gamma=0.4} initial={E='exact',N=0.5} observe={error='maximum(abs(E-exact)+abs(N-0.5))'} \
                  parameters={exact='1.2*exp(-0.4*t+i*(3*x-10*t-3*1.44/0.8*(exp(-0.8*t)-1)))'}";
    let meson = "model={name='klein-gordon-schrodinger'} initial={psi='exp(7*i*x)',phi=1} observe={error='maximum(abs(psi-exp(i*(7*x-48*t)))+abs(phi-1))'}";
    for (settings, scheme) in [damped, meson]
        .into_iter()
        .flat_map(|settings| [(settings, "phase-space"), (settings, "leap-frog")])
    {
        assert_near(
            &Sandbox::example("zakharov")
                .results(&format!("{line} {settings} time.scheme={scheme}"))["error"],
            0.0,
            1e-12,
        );
    }
}

#[test]
fn the_fields_of_maxwell_dirac_have_their_definitions() {
    let observed = "observe={E='at(E2,1,2,3)',B='at(B1,1,2,3)',L='at(gauge,1,2,3)',J='at(J3,1,2,3)'} time.end=0";
    let results =
        Sandbox::new(MAXWELL_DIRAC).results(&format!("{} {observed}", Mesh([5, 5, 7]).setting()));
    let current = 2.5 * (-(1f64.sin()) * -(4f64.sin()) / 6.0 - 0.2 * 2f64.cos() / 3.0);
    for (name, value) in [
        ("E", 3f64.sin() - 0.8 * 3f64.cos()),
        ("B", -0.7 * 2f64.cos()),
        ("L", 0.8 * 3f64.sin()),
        ("J", current),
    ] {
        assert_near(&results[name], value, 1e-13);
    }
}

#[test]
fn every_layout_and_a_restart_give_the_same_bits() {
    let (plane, space) = (Mesh([8, 10, 1]).setting(), Mesh([6, 5, 4]).setting());
    Sandbox::new(ZAKHAROV).assert_repeats(&plane, &[3], "time.end=0.15");
    Sandbox::example("zakharov").assert_repeats(
        "time.start=two-level time.end=0.3 time.error_estimate=true",
        &[2],
        "time.end=0.1",
    );
    Sandbox::new(KLEIN_GORDON).assert_repeats(
        &format!("{space} grid.z.boundary=dirichlet"),
        &[4],
        "time.end=0.2",
    );
    Sandbox::new(MAXWELL_DIRAC).assert_repeats(&space, &[2, 3], "time.end=0.2");
}

#[test]
fn inconsistent_combinations_and_unstable_steps_are_refused() {
    let cases: [(&str, &str, &[&str]); 6] = [
        (ZAKHAROV, "grid.boundary=dirichlet", &["model.transverse", "sines into cosines"]),
        (ZAKHAROV, "model.nu=-1", &["model.nu", "each sound wave"]),
        (ZAKHAROV, "time.step=0.03", &["time.step", "equal steps"]),
        (
            KLEIN_GORDON,
            "time={end=1,step=0.5,scheme='leap-frog',weight=0}",
            &["time.step", "at most 2.78", "unstable"],
        ),
        (MAXWELL_DIRAC, "grid.boundary=dirichlet", &["grid", "sines into cosines"]),
        (MAXWELL_DIRAC, "time={end=1,step=0.5}", &["time.step", "Simpson"]),
    ];
    for (input, settings, words) in cases {
        Sandbox::new(input)
            .alone(&format!(
                "check job.toml {}",
                flags(&format!("{} {settings}", Mesh([8, 8, 1]).setting()))
            ))
            .fails(2, words);
    }
}
