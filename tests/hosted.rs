//! The library within a program that starts and ends MPI itself. It runs itself under `mpirun`.

use halocline::{DiracSolver, Spinor, World};
use mpi::traits::Communicator;
use std::process::Command;

const NAME: &str = "mpi_that_the_host_has_started_is_used";

#[test]
fn mpi_that_the_host_has_started_is_used() {
    if std::env::var_os("HALOCLINE_HOSTED").is_none() {
        let mut launcher = Command::new("mpirun");
        launcher.args(["-np", "3"]).arg(std::env::current_exe().unwrap()).arg(NAME).envs([
            ("HALOCLINE_HOSTED", "1"),
            ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
            ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
            ("OMPI_MCA_btl", "self,vader"),
            ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
            ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
            ("OMPI_MCA_mpi_yield_when_idle", "1"),
        ]);
        let output = launcher.output().unwrap();
        let log = String::from_utf8_lossy(&output.stdout);
        assert!(output.status.success() && log.matches("1 passed").count() == 3, "{log}");
        return;
    }
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).unwrap();
    let world = World::new().unwrap();
    assert_eq!(world.rank(), universe.world().rank() as usize);
    let input = "lattice.size = { t = 6, x = 4, y = 4, z = 4 }\nquark.light.kappa = 0.1";
    let solution = DiracSolver::new(&world, input)
        .unwrap()
        .solve(|_| -> Spinor { [[[1.0, 0.0]; 3]; 4] })
        .unwrap();
    assert!(solution.sites.len() == 128 && solution.residual < 1e-11);
    drop(world);
    // MPI is still the host's to use and to end.
    assert_eq!(universe.world().size(), 3);
}
