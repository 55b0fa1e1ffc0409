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

#[test]
fn an_automatic_choice_adds_no_constraint_and_advice_is_accepted() {
    let sandbox = Sandbox::new(
        "task = 'solve'\nlattice.size = { t = 96, x = 24, y = 24, z = 24 }\nquark.light = { kappa = 0.13, csw = 1 }",
    );
    for ranks in [128, 256, 384, 512, 768, 1024, 6912] {
        sandbox.alone(&format!("check job.toml --ranks {ranks}")).exits(0);
    }
    sandbox
        .alone("check job.toml --ranks 1024 --set solver.method=multigrid")
        .fails(2, &["solver.block to t=6 x=6 y=6 z=6"]);
    sandbox
        .alone(
            "check job.toml --ranks 1024 --set solver={method='multigrid',block={t=6,x=6,y=6,z=6}}",
        )
        .exits(0);

    sandbox.write("job.toml", "task = 'hmc'\nlattice.size = { t = 12, x = 4, y = 4, z = 4 }\ngauge.beta = 5.6\nquark.light.kappa = 0.12\n\
        hmc = { trajectories = 2, schwarz.block = { t = 4, x = 4, y = 4, z = 4 } }");
    sandbox.alone("check job.toml").fails(2, &["hmc.schwarz.block.t", "take one of 6"]);
    sandbox.alone("check job.toml --set hmc.schwarz.block.t=6").exits(0);
    sandbox
        .alone("check job.toml --set lattice.size.t=10")
        .fails(2, &["no such block", "lattice.size"]);

    sandbox.alone("bench network --threads 1").fails(2, &["only one", "mpirun"]);
    sandbox
        .alone("bench hmc --size t=2,x=2,y=2,z=2 --threads 1")
        .fails(2, &["--size", "at least 4"]);
}

#[test]
fn staggered_quarks_get_a_method_and_a_lattice_that_suit_them() {
    let sandbox = Sandbox::new(
        "task = 'solve'\nlattice.size = { t = 4, x = 4, y = 4, z = 4 }\nquark.light = { fermion = 'staggered', mass = 0.1 }\nsolver.tolerance = 1e-10",
    );
    sandbox
        .alone("run job.toml --set solver.method=ilucr")
        .fails(1, &["staggered", "cg-least-squares"]);
    crate::support::assert_near(
        &sandbox.results("solver.method=cg-least-squares")["norm2"],
        0.678457,
        1e-6,
    );
    sandbox
        .alone("run job.toml --output odd --set lattice.size.y=5 --strict")
        .fails(1, &["odd lattice.size.y", "seam"]);
    assert!(
        sandbox
            .alone("check job.toml --set lattice.size.t=5")
            .exits(0)
            .stderr
            .contains("lattice.size.t")
    );
}

#[test]
fn a_gaussian_source_and_its_solution_are_saved() {
    let sandbox = Sandbox::new(
        "task = 'solve'\nlattice.size = { t = 6, x = 4, y = 4, z = 4 }\nquark.light.kappa = 0.1\nsolve = { source = 'gaussian', save = true }",
    );
    let norm2 = sandbox.results("")["norm2"].as_f64().unwrap();
    sandbox.on(3, "run job.toml --output three").exits(0);
    sandbox.assert_same("job.run", "three");
    let file = hdf5::File::open(sandbox.path("job.run/fields/solution.h5")).unwrap();
    let [source, solution] = ["source_0", "solution_0"].map(|name| file.dataset(name).unwrap());
    assert_eq!(solution.shape(), [6, 4, 4, 4, 4, 3, 2]);
    let [source, solution] = [source, solution].map(|dataset| dataset.read_raw::<f64>().unwrap());
    let square = |values: &[f64]| values.iter().map(|x| x * x).sum::<f64>();
    assert!(
        (square(&solution) / norm2 - 1.0).abs() < 1e-12
            && (square(&source) / (12.0 * 384.0) - 1.0).abs() < 0.05
    );
    // Summed over space, the equation of a slice is 2 ψ(t) - P₋ ψ(t+1) - P₊ ψ(t-1) = η(t), and the sum of
    // the spin components 0 and 2 has γ₀ = -1.
    let slice = |field: &[f64], t: usize| {
        field[t * 64 * 24..][..64 * 24].chunks(24).map(|site| site[0] + site[12]).sum::<f64>()
    };
    assert!((2.0 * slice(&solution, 2) - slice(&solution, 3) - slice(&source, 2)).abs() < 1e-8);
}
