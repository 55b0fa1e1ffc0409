//! Ground states: that they are minima, in any units, and that a problem without one says so.

use crate::support::{Sandbox, assert_near, flags, seeded};
use proptest::prelude::*;
use serde_json::Value;
use std::f64::consts::PI;

const LINE: &str = r#"
task = "ground-state"

[model]
name = "nls"
potential = "x^2/2"

[grid]
x = { from = -8, to = 8, points = 128 }
"#;

const PLANE: &str =
    "model.potential=(x^2+y^2)/2 grid={x={from=-5,to=5,points=48},y={from=-5,to=5,points=48}}";

fn warnings(sandbox: &Sandbox) -> Vec<String> {
    let all = sandbox.summary("job.run")["warnings"].take();
    all.as_array()
        .unwrap()
        .iter()
        .map(|warning| warning["kind"].as_str().unwrap().to_owned())
        .collect()
}

/// The results of a run that has no warning.
#[track_caller]
fn clean(sandbox: &Sandbox, settings: &str) -> Value {
    let results = sandbox.results(settings);
    assert_eq!(warnings(sandbox), [""; 0], "{settings}");
    results
}

#[track_caller]
fn assert_fails(sandbox: &Sandbox, settings: &str, code: i32, words: &[&str]) {
    let _ = std::fs::remove_dir_all(sandbox.path("job.run"));
    sandbox.alone(&format!("run job.toml {}", flags(settings))).fails(code, words);
}

#[test]
fn every_method_finds_the_oscillator_in_si_units() {
    let sandbox = Sandbox::new(LINE);
    let units = "parameters={hbar=1.054571817e-34,m=1.44316e-25,w='2*pi*100',a='sqrt(hbar/(m*w))'} \
        model.epsilon=hbar/sqrt(m) model.potential=m*w^2*x^2/2 grid.x={from='-10*a',to='10*a',points=128} observe.width2=integral(x^2*rho)/a^2";
    // The flows by differences have an error h²/32, and the splitting flow one of its step.
    let methods = [
        ("conjugate-gradient", 0.0, 1e-9),
        ("backward-euler", 1.0, 2e-3),
        ("crank-nicolson", 0.01, 2e-3),
        ("forward-euler", 0.005, 2e-3),
        ("splitting", 0.01, 1e-5),
    ];
    for (method, step, distance) in methods {
        let step =
            if step > 0.0 { format!("ground_state.step={step}/(hbar*w)") } else { String::new() };
        let results = clean(&sandbox, &format!("{units} ground_state.method={method} {step}"));
        assert_near(&results["energy"], 3.313035073e-32, distance * 6.6e-32);
        assert_near(&results["width2"], 0.5, distance);
    }
    sandbox.results("model.nonlinearity=30*rho ground_state={method='splitting',step=0.05}");
    assert_eq!(warnings(&sandbox), ["step-bias"]);
}

#[test]
fn hard_walls_of_any_height_converge_quickly() {
    let sandbox = Sandbox::new(LINE);
    for (height, energy) in [("1e6", 1.20036), ("1e10", 1.20046), ("1e20", 1.20046)] {
        let results = sandbox.results(&format!("model.potential={height}*(abs(x)>1) grid.x={{from=-2,to=2,points=256}} ground_state.max_iterations=200"));
        assert_near(&results["energy"], energy, 1e-5);
    }
    // A disc has half the square of the first zero of J₀, to first order in the mesh.
    let disc = "model.potential=1e8*(hypot(x,y)>1) grid={x={from=-1.1,to=1.1,points=96},y={from=-1.1,to=1.1,points=96}}";
    assert_near(
        &sandbox.results(&format!("{disc} ground_state.max_iterations=200"))["energy"],
        2.8916,
        0.06,
    );
}

#[test]
fn saddles_are_left() {
    let sandbox = Sandbox::new(LINE);
    let excited = clean(&sandbox, "initial.psi=x*exp(-x^2/2) ground_state.starts=1");
    assert_near(&excited["energy"], 0.5, 1e-12);
    assert_near(&excited["search"]["saddles"][0], 1.5, 1e-12);
    // The first field has no weight to speak of in the deeper well.
    let far = "model.potential=min(x^2/2,(x-30)^2/2-0.01) grid.x={from=-40,to=40,points=320} initial.psi=exp(-x^2/2) ground_state.starts=1";
    assert_near(&clean(&sandbox, far)["energy"], 0.49, 1e-10);
    // A uniform field is stationary, but a soliton has the energy -g²/24.
    let ring = "model={name='nls',nonlinearity='-4*rho'} initial.psi=1 ground_state.starts=1 grid.x.points=192";
    assert_near(&sandbox.results(ring)["energy"], -16.0 / 24.0, 1e-9);
    // An attraction breaks the symmetry of a double well.
    let wells = "model.potential=(x^2-4)^2/4 model.nonlinearity=-rho observe.side=abs(integral(sign(x)*rho))";
    for starts in [1, 10] {
        assert_near(
            &clean(&sandbox, &format!("{wells} ground_state.starts={starts}"))["side"],
            1.0,
            1e-3,
        );
    }
    let flow = "ground_state={method='backward-euler',step=1,starts=1} initial.psi=x*exp(-x^2)";
    assert_near(&clean(&sandbox, flow)["energy"], 0.5, 1e-3);
}

#[test]
fn the_lowest_of_several_starts_is_kept() {
    let sandbox = Sandbox::new(LINE);
    let turning = "model.potential=(x^2+y^2)/2 model.nonlinearity=500*rho grid={x={from=-9,to=9,points=96},y={from=-9,to=9,points=96}} \
        observe.Lz=im(integral(conj(psi)*(x*dy(psi)-y*dx(psi))))";
    // The central vortex has the energy 8.760587 - Ω, and so wins above Ω = 0.2487.
    for (settings, energy, momentum) in [
        ("model.rotation=0.2", 8.511845, 0.0),
        ("model.rotation=-0.26 initial.psi=exp(-(x^2+y^2)/8)", 8.500587, -1.0),
    ] {
        let results = clean(&sandbox, &format!("{turning} {settings}"));
        assert_near(&results["energy"], energy, 1e-5);
        assert_near(&results["Lz"], momentum, 1e-4);
    }
    // A current round a ring is a local minimum, which only a single start keeps.
    let current = "model={name='nls',nonlinearity='32*rho'} initial.psi=exp(i*pi*x/8)";
    assert_near(&sandbox.results(current)["energy"], 1.0, 1e-10);
    assert_near(
        &sandbox.results(&format!("{current} ground_state.starts=1"))["energy"],
        1.0 + PI * PI / 128.0,
        1e-10,
    );
    // A soliton in the middle is held by the shallower well.
    let wells = "model.potential=-sech(x)^2-2*sech(x-12)^2 model.nonlinearity=-4*rho grid.x={from=-24,to=24,points=640} observe.place=integral(x*rho)";
    assert_near(&clean(&sandbox, wells)["place"], 12.0, 1e-6);
}

/// The grid turns this lattice with a torque of 2e-8, which plain descent follows for over 20000 iterations.
#[test]
fn a_lattice_that_creeps_along_a_valley_converges() {
    let quartic = "model={name='nls',potential='0.0375*(x^2+y^2)^2-0.1*(x^2+y^2)',nonlinearity='100*rho',rotation=0.8} \
        grid={x={from=-8,to=8,points=80},y={from=-8,to=8,points=80}} ground_state.max_iterations=8000";
    let results = clean(&Sandbox::new(LINE), quartic);
    assert_near(
        &results["residual"],
        0.0,
        1e-10 * results["search"]["energy_scale"].as_f64().unwrap(),
    );
}

#[test]
fn a_search_with_starts_and_saddles_resumes_to_the_same_bits_on_any_ranks() {
    let sandbox = Sandbox::new(LINE);
    let settings = flags(&format!(
        "{PLANE} grid.x.points=24 grid.y.points=25 model.nonlinearity=20*rho model.rotation=0.7 ground_state.tolerance=1e-6 ground_state.checkpoint_every=7"
    ));
    sandbox.alone(&format!("run job.toml {settings}")).exits(0);
    let other = format!("run job.toml --output other {settings}");
    let running = sandbox.start(3, &other);
    crate::support::wait_until(|| sandbox.rows("other") >= 8);
    running.signal_ranks("TERM", true);
    assert!([Some(0), Some(75)].contains(&running.finish().code));
    sandbox.alone(&format!("{other} --threads 2")).exits(0);
    sandbox.assert_same("job.run", "other");
    assert!(sandbox.summary("other")["results"]["search"]["starts"].as_array().unwrap().len() > 2);
}

/// The checkpoint is that of version 0.1.0 after 10 iterations.
#[test]
fn a_search_of_the_first_release_resumes_with_its_history() {
    let sandbox = Sandbox::new(LINE);
    sandbox.fixture("ground-state-0.1.0.h5", "job.run/checkpoints/00000010.h5");
    sandbox.alone("run job.toml --set grid.x.points=48").exits(0);
    assert_eq!(sandbox.column("job.run", "iteration")[..2], [10.0, 20.0]);
    assert_near(&sandbox.summary("job.run")["results"]["energy"], 0.5, 1e-12);
}

#[test]
fn a_symmetry_is_checked_and_the_advice_gives_the_odd_state() {
    let sandbox = Sandbox::new(LINE);
    for (axis, end) in
        [("{from=-8,to=12,points=200}", "12.0"), ("{from=-10,to=9.84375,points=128}", "10.0")]
    {
        let odd = format!("ground_state.odd=['x'] grid.x={axis}");
        assert_fails(
            &sandbox,
            &odd,
            2,
            &["ground_state.odd", &format!("grid.x.from = -{end} and grid.x.to = {end}")],
        );
        assert_near(
            &clean(&sandbox, &format!("{odd} grid.x.from=-{end} grid.x.to={end}"))["energy"],
            1.5,
            1e-12,
        );
    }
    assert_near(
        &clean(
            &sandbox,
            "ground_state.odd=['x'] model.potential=(x-3)^2/2 grid.x={from=-5,to=11,points=77}",
        )["energy"],
        1.5,
        1e-12,
    );
    assert_fails(
        &sandbox,
        "ground_state.odd=['x'] model.nonlinearity=(x>0)*rho/100",
        2,
        &["not symmetric"],
    );
    assert_fails(
        &sandbox,
        &format!("{PLANE} ground_state.odd=['y'] model.rotation=0.1"),
        2,
        &["ground_state.odd", "rotation"],
    );
}

#[test]
fn a_problem_without_a_ground_state_fails_with_its_cause() {
    let sandbox = Sandbox::new(LINE);
    let collapse = ["no ground state", "collapsed to a cell"];
    for settings in [
        format!("{PLANE} model.nonlinearity=-8*rho"),
        format!("{PLANE} model.nonlinearity=-5.9*rho grid.x.points=64"),
        "model.nonlinearity=-4*rho^2".to_owned(),
        "model.nonlinearity=-8*rho model.potential=r^2/2 grid={r={to=6,points=200}}".to_owned(),
        format!(
            "{PLANE} model.nonlinearity=-8*rho task=evolve ground_state={{}} time={{end=1,step=0.1}}"
        ),
    ] {
        assert_fails(&sandbox, &settings, 1, &collapse);
    }
    for rotation in [1.0, 1.05, -1.3] {
        let settings = format!(
            "{PLANE} grid.x.points=32 grid.y.points=32 model.nonlinearity=10*rho model.rotation={rotation}"
        );
        assert_fails(&sandbox, &settings, 1, &["no ground state", "edge", "model.rotation"]);
    }
    assert_fails(&sandbox, "model.potential=-x^2/2", 1, &["no ground state", "model.potential"]);
    clean(&sandbox, "model.potential=-x^2/20 grid.physical_ends=['x'] grid.x.points=512");
    let radius = "grid={r={to=12,points=1000}}";
    assert_fails(
        &sandbox,
        &format!("{radius} model.potential=-0.5/r^2"),
        1,
        &["no ground state", "singularity"],
    );
    assert_fails(&sandbox, "grid.boundary=neumann model.potential=-1/abs(x)", 1, &["singularity"]);
    assert_near(&clean(&sandbox, &format!("{radius} model.potential=-1/r"))["energy"], -2.0, 1e-3);
    // Below the critical mass there is one, and a soliton that is narrower than a cell only needs more points.
    assert!(
        clean(
            &sandbox,
            &format!("{PLANE} model.nonlinearity=-4*rho grid.x.points=96 grid.y.points=96")
        )["energy"]
            .as_f64()
            .unwrap()
            > 0.0
    );
    sandbox.results("model.nonlinearity=-30*rho");
    assert_eq!(warnings(&sandbox), ["coarse-grid"]);
}

#[test]
fn a_box_that_is_too_small_is_named_and_a_larger_one_cures_it() {
    let sandbox = Sandbox::new(LINE);
    sandbox.results("model.nonlinearity=1000*rho grid.x.points=256");
    assert_eq!(warnings(&sandbox), ["small-box"]);
    let results = clean(&sandbox, "model.nonlinearity=1000*rho grid.x={from=-16,to=16,points=512}");
    assert_near(&results["chemical_potential"], 65.5236, 1e-4);
}

#[test]
fn the_examples_of_ground_states_and_dots_have_no_warning() {
    for name in [
        "ground-state",
        "ground-state-2d",
        "ground-state-3d",
        "ground-state-vortex",
        "quantum-dot",
        "quantum-ring",
    ] {
        clean(&Sandbox::example(name), "");
    }
}

/// A condensate in an uneven trap, as the same problem in other words.
#[derive(Clone, Copy, Debug, Default)]
struct View {
    /// The powers of ten of the units of length, energy and mass.
    units: [f64; 3],
    /// Of the trap and its grid together, and of the grid alone, by whole cells.
    shift: f64,
    cells: i32,
    is_swapped: bool,
}

#[test]
fn units_shifts_and_a_swap_of_axes_leave_a_ground_state_unchanged() {
    let sandbox = Sandbox::new(LINE);
    let views =
        ([-9.0..6.0f64, -32.0..9.0f64, -3.0..9.0f64], -50.0..50.0f64, -2..3i32, any::<bool>());
    let problems = (-1.0..20.0f64, 1.0..1.5f64, 0..3usize);
    seeded(9, (views, problems), |((units, shift, cells, is_swapped), (strength, gamma, kind))| {
        let found = |View { units, shift, cells, is_swapped }: View| {
            let [length, energy, mass] = units.map(|power| 10f64.powf(power));
            // A rotating frame has its axis at the origin, and a swap reverses it. Charges feel the box.
            let (shift, cells) = (
                if kind == 1 { 0.0 } else { shift },
                if kind == 2 { 0.0 } else { f64::from(cells) },
            );
            let ([a, b], turn) = if is_swapped { (["y", "x"], -0.3) } else { (["x", "y"], 0.3) };
            let model = match kind {
                0 => String::new(),
                1 => format!("model.rotation={:e}", turn * energy.sqrt() / length),
                _ => format!(
                    "model.name=schrodinger-poisson model.background=0 model.coupling={:e} grid.boundary=dirichlet",
                    3.0 * energy / mass
                ),
            };
            let results = sandbox.results(&format!(
                "parameters={{L={length:e},E={energy:e},M={mass:e},u='{a}/L-({shift})',v='{b}/L'}} \
                 model={{name='nls',epsilon='L*sqrt(E)',potential='E*((u^2+({gamma}*v)^2)/2+exp(-(u-1)^2-v^2))',nonlinearity='{strength}*E*L^2*rho/M'}} \
                 grid.{a}={{from='L*({shift}-7+{cells}/4)',to='L*({shift}+7+{cells}/4)',points=56}} grid.{b}={{from='-6*L',to='6*L',points=45}} \
                 ground_state.mass=M observe={{place='integral(u*rho)/M',width='integral(v^2*rho)/M'}} {model}"
            ));
            [
                ("energy", energy * mass),
                ("chemical_potential", energy),
                ("place", 1.0),
                ("width", 1.0),
            ]
            .map(|(name, unit)| results[name].as_f64().unwrap() / unit)
        };
        let (plain, other) =
            (found(View::default()), found(View { units, shift, cells, is_swapped }));
        assert!(plain.iter().zip(other).all(|(a, b)| (a - b).abs() < 1e-8), "{plain:?} {other:?}");
    });
}
