//! Two-dimensional QED. The paper's tables are in `tests/papers`.

use crate::support::{Sandbox, assert_near};

#[test]
fn every_solver_gives_the_same_bits_on_any_layout_and_the_same_solution() {
    let sandbox = Sandbox::example("qed2");
    let lattice = "lattice.size={x=38,y=35} gauge.configurations=2 gauge.sweeps=5 fermion.mass=0.2";
    sandbox.assert_repeats(lattice, &[2, 3, 4], "gauge.configurations=1");
    sandbox.assert_repeats(
        &format!("{lattice} fermion.discretisation=wilson"),
        &[3],
        "gauge.configurations=1",
    );
    let small = "lattice.size={x=13,y=7} gauge={beta=3,action='non-compact',configurations=2} fermion.mass=0.4 solver.tolerance=1e-12";
    sandbox.assert_repeats(
        &format!("{small} fermion.discretisation=naive solver.method=gauss-seidel"),
        &[4],
        "gauge.configurations=1",
    );
    for discretisation in ["least-squares-covariant", "least-squares", "wilson", "naive"] {
        let norms = ["multigrid", "diagonal-cg", "gauss-seidel"].map(|method| {
            sandbox.results(&format!(
                "{small} fermion.discretisation={discretisation} solver.method={method}"
            ))["norm2"]
                .take()
        });
        norms[1..].iter().for_each(|norm| {
            assert_near(norm, norms[0].as_f64().unwrap(), 1e-9 * norm.as_f64().unwrap())
        });
    }
}

#[test]
fn a_saved_field_and_a_text_give_the_solution_of_their_formulas() {
    let sandbox = Sandbox::example("qed2-formulas");
    let size = "lattice.size={x=8,y=4} lattice.spacing=0.5";
    let expected = sandbox.results(&format!("{size} gauge.potential={{x='x+2*y',y='x*y'}}"));
    std::fs::rename(sandbox.path("job.run"), sandbox.path("saved")).unwrap();
    let line = |k: u32| {
        let (x, y) = (f64::from(k % 8) / 2.0, f64::from(k / 8) / 2.0);
        format!("{}, {}\r\n", x + 0.25 + 2.0 * y, x * (y + 0.25))
    };
    let text = format!("\u{feff}# A1 A2\r\n{}", (0..32).map(line).collect::<String>());
    sandbox.write("field.txt", &text);
    for file in ["saved", "saved/fields/00000001.h5", "field.txt"] {
        assert_eq!(sandbox.results(&format!("{size} gauge={{file='{file}'}}")), expected);
    }
    sandbox
        .on(2, "run job.toml --output a --set gauge={file='saved'}")
        .fails(2, &["saved", "lattice.size"]);
    sandbox
        .on(2, "run job.toml --output b --set gauge={file='field.txt'}")
        .fails(2, &["field.txt", "32 lines", "1024 sites"]);
    sandbox.write("field.txt", text + "1 nan");
    sandbox
        .alone("run job.toml --output c --set gauge={file='field.txt'}")
        .fails(2, &["field.txt", "line 34"]);
    sandbox.alone("check job.toml --set gauge={file='absent'}").fails(2, &["absent"]);
}

#[test]
fn impossible_solves_name_their_cause() {
    let sandbox = Sandbox::example("qed2-spectrum");
    sandbox
        .alone("check job.toml --set lattice.size.x=100")
        .fails(2, &["fermion.spectrum", "400 sites"]);
    sandbox
        .alone("check job.toml --set solver={prototypes=7}")
        .fails(2, &["solver.prototypes", "even"]);
    sandbox.alone("check job.toml --set gauge.file=a").fails(2, &["one of beta"]);
    sandbox
        .on(2, "run job.toml --set solver.max_iterations=3")
        .fails(1, &["gauss-seidel", "3 iterations"]);
    sandbox
        .alone("run job.toml --output free --set gauge={potential={x=0}} --set fermion.mass=0")
        .fails(1, &["singular"]);
}

/// On the free field the constant mode of a point source gives `∫|ψ|² = 1 / (256 m²)` and a little more.
#[test]
fn success_refers_to_the_dirac_equation_and_not_to_its_normal_form() {
    let sandbox = Sandbox::new(
        "task = 'qed2'\nlattice.size = { x = 16, y = 16 }\ngauge.potential = { x = 0, y = 0 }\n\
         fermion = { mass = 1e-4, discretisation = 'wilson', source = 'point' }",
    );
    for discretisation in ["wilson", "least-squares"] {
        let setting = format!("fermion.discretisation={discretisation}");
        crate::support::assert_near(&sandbox.results(&setting)["norm2"], 390_625.0, 2.0);
        for (k, more) in [
            "fermion.mass=0",
            "fermion.mass=1e-12",
            "fermion.mass=0 --set fermion.source=noise --set solver.method=diagonal-cg",
        ]
        .iter()
        .enumerate()
        {
            sandbox
                .alone(&format!(
                    "run job.toml --output {discretisation}{k} --set {setting} --set {more}"
                ))
                .fails(1, &["singular", "fermion.mass"]);
        }
    }
}
