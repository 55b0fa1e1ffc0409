//! Formulas in runs: limits at zero density, hints, conventions and noise.

use crate::support::{Sandbox, assert_near, flags};
use std::f64::consts::PI;

const LINE: &str = r#"
task = "evolve"

[model]
name = "nls"

[grid]
x = { from = -30, to = 30, points = 512 }

[initial]
psi = "exp(-x^2)"

[time]
end = 0.1
step = 0.01
"#;

#[test]
fn nonlinearities_take_their_limits_where_the_density_vanishes() {
    let sandbox = Sandbox::new(LINE);
    // The energy density of ρ log ρ is ρ² (log ρ - 1/2) / 2, and here log ρ = -2x².
    let start = sandbox.results(
        "model.nonlinearity=rho*log(rho) time.end=0 observe.entropy=-integral(rho*ln(rho))",
    );
    assert_near(&start["energy"], (PI / 8.0).sqrt() - 3.0 * PI.sqrt() / 16.0, 1e-12);
    assert_near(&start["entropy"], (PI / 8.0).sqrt(), 1e-12);
    for (scheme, nonlinearity) in [
        ("splitting-2", "rho*log(rho)"),
        ("splitting-2", "tanh(rho)/rho"),
        ("crank-nicolson", "sqrt(rho)*log(rho)"),
    ] {
        let energy = |formula: &str| {
            sandbox.results(&format!("time.scheme={scheme} model.nonlinearity={formula}"))["energy"]
                .take()
        };
        assert_near(
            &energy(nonlinearity),
            energy(&nonlinearity.replace("rho", "(rho+1e-200)")).as_f64().unwrap(),
            1e-13,
        );
    }
    sandbox
        .alone("run job.toml --output pole --set model.nonlinearity=1/rho")
        .fails(2, &["model.nonlinearity", "not finite"]);
}

#[test]
fn the_gausson_is_the_ground_state_of_a_logarithm_between_walls() {
    let input = "task='ground-state'\nmodel={name='nls',nonlinearity='-log(rho)'}\ngrid.x={from=-8,to=8,points=96,boundary='dirichlet'}";
    let results = Sandbox::new(input).results("");
    // ψ² = √(2/π) exp(-2x²).
    assert_near(&results["chemical_potential"], 1.0 + (PI / 2.0).ln() / 2.0, 1e-9);
    assert_near(&results["energy"], 2.0 + (PI / 2.0).ln() / 2.0, 1e-8);
}

#[test]
fn the_usual_functions_run_and_the_density_is_named() {
    let sandbox = Sandbox::new(LINE);
    sandbox
        .alone("check job.toml --set model.nonlinearity=abs(psi)^2")
        .fails(2, &["model.nonlinearity", "`rho` for abs(psi)^2"]);
    for (typed, plain) in [
        ("log10(1+rho)", "log(1+rho)/log(10)"),
        ("ln(1+rho)", "log(1+rho)"),
        ("heaviside(x)*rho", "(x>0)*rho"),
    ] {
        let [typed, plain] = [typed, plain].map(|formula| {
            sandbox.results(&format!("model.nonlinearity={formula}"))["energy"].take()
        });
        assert_near(&typed, plain.as_f64().unwrap(), 1e-14);
    }
}

#[test]
fn the_jacobi_functions_take_the_modulus_as_the_manual_says() {
    let results = Sandbox::new(LINE).results(
        "time.end=0 observe={modulus='dn(1,0.5)',parameter='dn(1,sqrt(0.5))',least='minimum(x)'}",
    );
    assert_near(&results["modulus"], 0.911492, 1e-6);
    assert_near(&results["parameter"], 0.823161, 1e-6);
    assert_near(&results["least"], -30.0, 0.0);
    assert!(include_str!("../../docs/formulas.md").contains("`dn(u, k)` take the modulus k"));
}

#[test]
fn noise_has_its_moments_and_is_fixed_by_the_seed_on_any_layout() {
    let sandbox = Sandbox::new(LINE);
    let space = "grid={x={from=0,to=1,points=40},y={from=0,to=1,points=25},z={from=0,to=1,points=20}} time={end=2e-6,step=1e-6}";
    let moments = "parameters.a=randn(1) observe={mean='integral(a)',square='integral(a^2)',fourth='integral(a^4)',\
        other='integral(a*randn(2))',same='integral(a*randn(1))',bare='integral(randn()*randn())',\
        uniform='integral(rand(1))',mixed='integral(a*rand(1))',top='maximum(abs(rand(3)-0.5))'}";
    let results = sandbox.results(&format!("{space} {moments}"));
    let error = 4.0 / 20000f64.sqrt();
    for (name, expected, deviation) in [
        ("mean", 0.0, 1.0),
        ("square", 1.0, 1.5),
        ("fourth", 3.0, 10.0),
        ("other", 0.0, 1.0),
        ("bare", 0.0, 1.0),
        ("uniform", 0.5, 0.3),
        ("mixed", 0.0, 0.6),
        ("top", 0.499, 0.036),
    ] {
        assert_near(&results[name], expected, deviation * error);
    }
    assert_eq!(results["same"], results["square"]);
    assert_ne!(sandbox.results(&format!("{space} {moments} seed=2"))["mean"], results["mean"]);
    // Other units leave each node its number.
    let stretched = sandbox.results(&format!("{space} {moments} grid.y.from=-7 grid.y.to=3"));
    assert_near(&stretched["mean"], 10.0 * results["mean"].as_f64().unwrap(), 1e-13);
    let small = "grid={x={from=0,to=4,points=8},y={from=0,to=3,points=7}} seed=5";
    sandbox.assert_repeats(
        &format!("{small} initial.psi=1+0.01*randn() model.potential=rand(1)*cos(t)"),
        &[3],
        "time.end=0.05",
    );
    sandbox
        .alone(&format!("check job.toml {}", flags("time.end=rand(1)")))
        .fails(2, &["time.end", "no constant"]);
}
