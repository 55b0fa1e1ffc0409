//! Solves the Dirac equation for a point source, and prints the solution there.
//!
//!     cargo run --release --example solve
//!     mpirun -np 2 target/release/examples/solve

use halocline::{DiracSolver, Error, Spinor, World};

const INPUT: &str = r#"
lattice.size = { t = 8, x = 8, y = 8, z = 8 }
gauge.start = "hot"             # or { file = "conf.lime" }
quark.light = { kappa = 0.13, csw = 1.0 }
solver.tolerance = 1e-12
"#;

fn main() -> Result<(), Error> {
    let world = World::new()?;
    let mut solver = DiracSolver::new(&world, INPUT)?;
    let solution = solver.solve(|site| {
        let mut spinor = Spinor::default();
        spinor[0][0][0] = f64::from(site == [0; 4]);
        spinor
    })?;
    if world.rank() == 0 {
        println!(
            "{} iterations, residual {:.1e}, |psi|^2 = {}",
            solution.iterations, solution.residual, solution.norm2
        );
        println!("psi at the source: {:?}", solution.sites[0].1[0][0]);
    }
    Ok(())
}
