//! The public Rust API.

use halocline::{DiracSolver, Spinor, World};
use num_complex::Complex64;
use std::f64::consts::TAU;

/// On the unit field `D = M + iγ·sin p` for a plane wave, and `γ₀` takes spin 0 to minus spin 2.
#[test]
fn a_plane_wave_is_solved_in_closed_form() {
    let world = World::new().unwrap();
    assert!(World::new().is_err());
    let input = "lattice.size = { t = 8, x = 4, y = 4, z = 6 }\nquark.light.kappa = 0.1\nsolver.tolerance = 1e-13";
    let mistake = DiracSolver::new(&world, &input.replace("kappa", "kapa")).err().unwrap();
    assert!(mistake.to_string().contains("did you mean `kappa`"));
    let mut solver = DiracSolver::new(&world, input).unwrap();
    // Quarks are antiperiodic in time.
    let p = 1.5 * TAU / solver.size()[0] as f64;
    let wave = |t: usize| Complex64::cis(p * t as f64);
    let solution = solver.solve(|site| {
        let mut spinor = Spinor::default();
        spinor[0][1] = [wave(site[0]).re, wave(site[0]).im];
        spinor
    });
    let (solution, mass) = (solution.unwrap(), 2.0 - p.cos());
    let square = mass * mass + p.sin().powi(2);
    assert!(
        solution.sites.len() == 768
            && solution.residual < 1e-13
            && (solution.norm2 * square / 768.0 - 1.0).abs() < 1e-11
    );
    for (site, spinor) in solution.sites {
        for (spin, factor) in [(0, mass.into()), (2, Complex64::I * p.sin())] {
            assert!(
                (Complex64::new(spinor[spin][1][0], spinor[spin][1][1])
                    - factor * wave(site[0]) / square)
                    .norm()
                    < 1e-11
            );
        }
    }
}
