//! `task = "solve"`, and solvers on many ranks.

use crate::support::Sandbox;

const SOLVE: &str = "
task = 'solve'
lattice.size = { t = 8, x = 8, y = 4, z = 12 }
gauge.start = 'hot'
quark.light.kappa = 0.17
solver = { tolerance = 1e-10, modes = 8, setup_iterations = 1, cycles = 1, acceleration = 1.1 }
solve.source = { t = 5, x = 1, y = 2, z = 6 }
";

/// Equal traces and norms to the last bit, on one rank and on the others that are given.
#[track_caller]
fn norm_on_all(settings: &str, layouts: &[(usize, &str)]) -> f64 {
    let sandbox = Sandbox::new(SOLVE);
    sandbox.alone(&format!("run job.toml --output one --threads 2 {settings}")).exits(0);
    for (k, (ranks, grid)) in layouts.iter().enumerate() {
        sandbox
            .on(
                *ranks,
                &format!("run job.toml --output r{k} {settings} --set lattice.process_grid={grid}"),
            )
            .exits(0);
        assert!(
            sandbox.bytes("one/measurements.jsonl")
                == sandbox.bytes(&format!("r{k}/measurements.jsonl")),
            "{settings} {grid}"
        );
    }
    let results = &sandbox.summary("one")["results"];
    assert!(results["residual"].as_f64().unwrap() <= 1e-10 && results["seconds"].is_f64());
    results["norm2"].as_f64().unwrap()
}

#[test]
fn all_methods_give_one_solution_and_the_same_bits_on_any_ranks() {
    let common = "--set lattice.boundary=open --set solver.block={t=4,x=2,y=2,z=2}";
    // Along t a rank then has one block, of another colour than its neighbour's.
    let layouts = [(2, "{t=2}"), (3, "{z=3}"), (4, "{t=2,x=2}")];
    let methods =
        ["cg", "bicgstab", "sap-gcr", "multigrid", "ilucr", "ilumr", "cr", "cg-least-norm"];
    let norms = methods
        .map(|method| norm_on_all(&format!("{common} --set solver.method={method}"), &layouts));
    assert!(norms.iter().all(|norm| (norm / norms[0] - 1.0).abs() < 1e-9), "{norms:?}");
}

#[test]
fn so_do_propagators_shifts_and_odd_lattices() {
    let clover = "--set quark.light.csw=1 --set quark.light.twisted_mass=0.05";
    norm_on_all(
        &format!("{clover} --set solver.method=multigrid --set solve.propagator=true"),
        &[(4, "{t=2,z=2}")],
    );
    norm_on_all(
        &format!("{clover} --set solver.method=multi-shift-cg --set solve.shifts=[0,0.5]"),
        &[(2, "{z=2}"), (4, "{x=2,y=2}")],
    );
    let odd = "--set lattice.size={t=6,x=9,y=3,z=10} --set solver.method=ilucr --set solve.trace_error=true";
    norm_on_all(
        &format!("{odd} --set quark.light.wilson_r=0.5"),
        &[(3, "{x=3}"), (4, "{t=2,z=2}")],
    );
    norm_on_all(
        &format!("{odd} --set quark.light={{fermion='staggered',mass=0.5}}"),
        &[(2, "{z=2}")],
    );
}

#[test]
fn a_method_that_does_not_apply_is_refused_by_name() {
    let sandbox = Sandbox::new(SOLVE);
    let cases: [(&str, &[&str]); 8] = [
        ("solver.method=ilucr --set quark.light.csw=1", &["ilucr", "clover", "quark.light.csw"]),
        ("solver.method=mr --set quark.light.twisted_mass=1", &["\"mr\"", "twisted mass"]),
        ("solver.method=multigrid --set quark.light.wilson_r=0.5", &["multigrid", "wilson_r"]),
        ("solver.method=cg --set lattice.size.x=9", &["\"cg\"", "lattice.size.x", "even"]),
        ("solver.method=sap-gcr --set solver.block.z=4", &["solver.block.z", "2, 6, 12"]),
        ("solver.method=multigrid --set solver.modes=12", &["solver.modes", "multiple of 8"]),
        ("solver.method=sap-gcr --ranks 5", &["5 ranks", "solver.block"]),
        ("solve.shifts=[1]", &["solve.shifts", "multi-shift-cg"]),
    ];
    cases.into_iter().for_each(|(settings, words)| {
        sandbox.alone(&format!("check job.toml --set {settings}")).fails(2, words)
    });
    sandbox
        .on(2, "run job.toml --set solver.method=sap-gcr --set solver.max_iterations=2")
        .fails(1, &["sap-gcr", "2 iterations"]);
    sandbox.alone("run job.toml --output done").exits(0);
    sandbox.alone("report done").exits(0);
    assert!(sandbox.text("done/report.html").contains("Convergence"));
}

#[test]
#[ignore = "needs HALOCLINE_REFERENCE"]
fn the_benchmark_solution_has_the_norm_of_openqcd() {
    let sandbox = Sandbox::new(
        "task = 'solve'\ngauge.start.file = 'field'\nquark.light = { kappa = 0.1342, csw = 1.769 }\nsolver.tolerance = 1e-10",
    );
    sandbox.fetch("data/benchmark/quenched_16x16x16x16.cnfg", "field");
    for method in ["sap-gcr", "multigrid"] {
        sandbox
            .alone(&format!("run job.toml --output {method} --set solver.method={method}"))
            .exits(0);
        assert!((sandbox.column(method, "norm2")[0] - 0.135289437).abs() < 1e-9);
    }
}
