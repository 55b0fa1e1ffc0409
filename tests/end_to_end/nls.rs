//! The nonlinear Schrödinger family against closed forms. The papers' tables are in `tests/papers`.

use crate::support::{Sandbox, assert_near, flags};
use serde_json::Value;

const PLANE: &str = "grid.x.points=64 grid.y.points=64 parameters.gamma=1";

#[test]
fn the_centre_of_mass_circles_in_a_rotating_frame() {
    let sandbox = Sandbox::example("nls");
    let moving = format!(
        "{PLANE} model.rotation=0.7 observe={{x='integral(x*rho)',y='integral(y*rho)'}} time.step=0.005"
    );
    // In the laboratory it is at (sin t / 2, 0), whatever the nonlinearity.
    let (x, y) = (1f64.sin() / 2.0 * 0.7f64.cos(), -1f64.sin() / 2.0 * 0.7f64.sin());
    for (scheme, distance) in [("splitting-4", 1e-8), ("crank-nicolson", 2e-2)] {
        let results = sandbox.results(&format!("{moving} time.scheme={scheme}"));
        assert_near(&results["x"], x, distance);
        assert_near(&results["y"], y, distance);
        assert_near(&results["energy"], sandbox.column("job.run", "energy")[0], 1e-7);
    }
}

#[test]
fn crank_nicolson_keeps_mass_and_energy_to_rounding() {
    let sandbox = Sandbox::example("nls-trap");
    for nonlinearity in ["10*rho", "rho-3*rho^2", "4*rho/(1+rho)"] {
        let results = sandbox.results(&format!("time.scheme=crank-nicolson time.step=0.05 parameters.h=0.25 model.nonlinearity={nonlinearity}"));
        ["mass", "energy"].iter().for_each(|name| {
            assert_near(&results[name], sandbox.column("job.run", name)[0], 1e-11)
        });
    }
}

#[test]
fn kicks_and_losses_follow_their_laws() {
    let sandbox = Sandbox::example("nls-trap");
    // Each of four kicks adds 0.3 to the momentum, and the trap turns it by the time that is left.
    let kicked =
        sandbox.results("model.kick={potential='-0.3*x',period=0.5} observe.place=integral(x*rho)");
    assert_near(
        &kicked["place"],
        [1.5, 1.0, 0.5, 0.0].iter().map(|left: &f64| 0.3 * left.sin()).sum(),
        1e-8,
    );
    // A uniform density with two-body loss follows 1 / (1 + 2 g t).
    let lossy = sandbox.results("model={name='nls',nonlinearity='(1-0.5*i)*rho'} grid.boundary=periodic initial.psi=1 parameters.h=8");
    assert_near(&lossy["mass"], 64.0 / 3.0, 1e-7);
}

#[test]
fn a_small_charge_wave_has_the_plasma_frequency() {
    let sandbox = Sandbox::example("nls-trap");
    let wave = "model={name='schrodinger-poisson',coupling=2} initial.psi=sqrt(1+1e-6*cos(2*x)) pictures={} \
                observe={wave='integral(rho*cos(2*x))/pi*1e6',phi='at(phi,0)*1e6'}";
    // ω² = c + k⁴/4, and φ is the wave over k².
    let amplitude = (2.0 * 6f64.sqrt()).cos();
    for boundary in ["periodic", "neumann"] {
        let results = sandbox.results(&format!(
            "{wave} grid={{x={{from='-pi',to='pi',points=32}},boundary='{boundary}'}}"
        ));
        assert_near(&results["wave"], amplitude, 1e-5);
        assert_near(&results["phi"], amplitude / 4.0, 1e-5);
    }
}

#[test]
fn a_ground_state_converges_and_stays_put() {
    let sandbox = Sandbox::example("ground-state-2d");
    let trap =
        "parameters.beam=0 grid.x.points=64 grid.y.points=64 observe.quartic=integral(rho^2)";
    let results = sandbox.results(trap);
    let number = |name: &str| results[name].as_f64().unwrap();
    assert!(number("residual") <= 1e-10 && number("iteration") < 300.0, "{results}");
    // The virial theorem makes the energy twice that of the trap.
    assert_near(&results["energy"], 2.0 * number("width_x").powi(2), 1e-9);
    assert_near(
        &results["chemical_potential"],
        number("energy") + 100.0 * number("quartic"),
        1e-10,
    );
    let evolve =
        "task=evolve initial.psi={file='job.run'} time={end=0.2,step=0.002,scheme='splitting-4'}";
    sandbox
        .alone(&format!("run job.toml --output later {}", flags(&format!("{trap} {evolve}"))))
        .exits(0);
    assert_near(&sandbox.summary("later")["results"]["centre"], number("centre"), 1e-9);
}

#[test]
fn vortex_states_of_a_linear_trap_have_their_levels() {
    let sandbox = Sandbox::example("ground-state-vortex");
    let linear = "model.nonlinearity=0 model.winding=2 grid.r.points=256";
    let line = format!(
        "{linear} grid.z={{from=-6,to=6,points=32,boundary='dirichlet'}} model.potential=(r^2+z^2)/2"
    );
    for method in ["{}", "{method='backward-euler',step=1}", "{method='splitting',step=0.01}"] {
        assert_near(
            &sandbox.results(&format!("{linear} ground_state={method}"))["energy"],
            3.0,
            1e-3,
        );
        assert_near(
            &sandbox.results(&format!("{line} ground_state={method}"))["energy"],
            3.5,
            1e-2,
        );
    }
    sandbox
        .alone("run job.toml --output unstable --set ground_state.method=forward-euler")
        .fails(2, &["ground_state.step", "up to"]);
}

#[test]
fn rotation_brings_vortices_into_the_ground_state() {
    let sandbox = Sandbox::example("ground-state-rotating");
    let small =
        "model.nonlinearity=50*rho grid.x.points=48 grid.y.points=48 vortices.region=x^2+y^2<4";
    let [slow, fast] =
        [0.1, 0.55].map(|rotation| sandbox.results(&format!("{small} model.rotation={rotation}")));
    for (results, count) in [(slow, 0.0), (fast, 1.0)] {
        assert_near(&results["angular_momentum"], count, 1e-4);
        assert_eq!(results["vortices"], count);
    }
}

#[test]
fn two_vortices_orbit_each_other() {
    let sandbox = Sandbox::example("nls-vortices");
    sandbox.results("parameters.lattice=vortex(1,x-5,y)*vortex(1,x+5,y) grid.r.points=300 time={end=8,step=0.01,output_every=400}");
    let angle = |line: &str| {
        let found: Value = serde_json::from_str(line).unwrap();
        let vortices = found["vortices"].as_array().unwrap();
        assert!(
            vortices.len() == 2 && vortices.iter().all(|vortex| vortex[2] == 1.0),
            "{vortices:?}"
        );
        (vortices[0][1].as_f64().unwrap() / vortices[0][0].as_f64().unwrap()).atan()
    };
    let angles: Vec<f64> = sandbox.text("job.run/measurements.jsonl").lines().map(angle).collect();
    // Point vortices a distance d apart turn at 4/d².
    assert!(((angles[2] - angles[1]) / 4.0 / 0.04 - 1.0).abs() < 0.2, "{angles:?}");
}
