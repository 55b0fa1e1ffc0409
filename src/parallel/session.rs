//! Starting and ending MPI, and making sure that the ranks which a launcher started have found each other.

use super::Comm;
use halocline_diagnostics::{Error, Result};
use mpi::environment::{Universe, is_finalized, is_initialized, threading_support};
use mpi::topology::SimpleCommunicator;
use mpi::traits::Communicator;
use std::cell::RefCell;
use std::rc::Rc;

/// One of these is set by every launcher that offers MPI a way to its other ranks: Open MPI, PMIx,
/// Hydra and other PMI, Cray PALS and ALPS.
const LAUNCHER_VARIABLES: [&str; 8] = [
    "OMPI_COMM_WORLD_SIZE",
    "PMIX_RANK",
    "PMI_RANK",
    "PMI_FD",
    "PMI_PORT",
    "MV2_COMM_WORLD_SIZE",
    "PALS_RANKID",
    "ALPS_APP_PE",
];
/// How many processes a launcher has started, and the number of this one. The innermost launcher comes first.
const COUNT_VARIABLES: [[&str; 2]; 5] = [
    ["OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"],
    ["PMI_SIZE", "PMI_RANK"],
    ["MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"],
    ["MPI_LOCALNRANKS", "PMI_ID"],
    ["SLURM_STEP_NUM_TASKS", "SLURM_PROCID"],
];
/// Says that the processes of a launcher are meant to run on their own.
const INDEPENDENT: &str = "HALOCLINE_INDEPENDENT";

thread_local! {
    /// All ranks, on the thread that calls MPI. It is a duplicate of MPI's world, so that messages of a
    /// host program cannot be taken for ours.
    static WORLD: RefCell<Option<Rc<SimpleCommunicator>>> = const { RefCell::new(None) };
}

/// `None` on every thread but the one that started the session.
pub(super) fn world() -> Option<Rc<SimpleCommunicator>> {
    WORLD.with_borrow(Clone::clone)
}

/// Whether threads may run beside the one that calls MPI.
pub fn allows_threads() -> bool {
    world().is_none() || threading_support() >= mpi::Threading::Funneled
}

/// The first line of what the MPI library says of itself.
pub fn library() -> String {
    let text = mpi::environment::library_version().unwrap_or_default();
    text.split(['\n', ',', '\0'])
        .next()
        .unwrap_or_default()
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
}

/// The processes that a launcher says it has started.
struct Launch {
    variable: &'static str,
    count: usize,
    number: usize,
}

impl Launch {
    fn find() -> Option<Self> {
        let read = |name: &str| std::env::var(name).ok()?.trim().parse::<usize>().ok();
        let launch = |[variable, number]: [&'static str; 2]| {
            Some(Self { variable, count: read(variable)?, number: read(number).unwrap_or(0) })
        };
        let launch = COUNT_VARIABLES.into_iter().find_map(launch)?;
        // An interactive shell is one task of its step, and the user starts the program once.
        let is_shell =
            launch.variable.starts_with("SLURM") && std::env::var_os("SLURM_PTY_PORT").is_some();
        (!is_shell).then_some(launch)
    }
}

/// Keeps MPI alive, and stays on its thread. A process that no launcher started does not touch MPI,
/// unless its host program has started that already.
pub struct Session {
    /// If this session started MPI, and so has to end it.
    _universe: Option<Universe>,
    comm: Comm,
    _on_one_thread: std::marker::PhantomData<*const ()>,
}

impl Session {
    pub fn start() -> Self {
        let is_launched = LAUNCHER_VARIABLES.iter().any(|name| std::env::var_os(name).is_some());
        let is_wanted = is_launched && !is_initialized() && std::env::var_os(INDEPENDENT).is_none();
        let universe =
            is_wanted.then(|| mpi::initialize_with_threading(mpi::Threading::Funneled)).flatten();
        let mut comm = Comm::ALONE;
        if is_initialized() && !is_finalized() && SimpleCommunicator::world().size() > 1 {
            let world = SimpleCommunicator::world().duplicate();
            comm = Comm::new(world.rank() as usize, world.size() as usize);
            WORLD.set(Some(world.into()));
            // A rank that unwinds would leave the others waiting for it.
            let report = std::panic::take_hook();
            std::panic::set_hook(Box::new(move |panic| {
                report(panic);
                if !is_finalized() {
                    SimpleCommunicator::world().abort(1)
                }
            }));
        }
        Self {
            _universe: universe.map(|(universe, _)| universe),
            comm,
            _on_one_thread: std::marker::PhantomData,
        }
    }

    pub fn comm(&self) -> Comm {
        self.comm
    }

    /// Whether this process speaks for the job. Of copies that have not found each other, the first does.
    pub fn is_speaker(&self) -> bool {
        self.comm.is_root()
            && (self.check_joined().is_ok()
                || Launch::find().is_none_or(|launch| launch.number == 0))
    }

    /// Refuses to be one of several copies that each take themselves for the whole job.
    pub fn check_joined(&self) -> Result<()> {
        let is_copy =
            |launch: &Launch| self.comm.size() == 1 && (launch.count > 1 || launch.number > 0);
        let Some(Launch { variable, count, .. }) = Launch::find().filter(is_copy) else {
            return Ok(());
        };
        let cure = match variable.starts_with("SLURM") {
            true => "give srun --mpi=pmix or --mpi=pmi2 (`srun --mpi=list` has the choices), or use mpirun".to_owned(),
            false => format!("use the mpirun of the library that this program was built with, {}", library()),
        };
        match std::env::var_os(INDEPENDENT) {
            Some(_) => Ok(()),
            None => Err(Error::Input(format!(
                "the launcher started several processes ({variable} is {count}), but MPI has not joined them, so each \
                 would do the whole job; {cure}. If they are meant to run on their own, set {INDEPENDENT}=1"
            ))),
        }
    }
}

impl Drop for Session {
    /// Collective. What MPI holds for us is freed before it ends, which some libraries insist on.
    fn drop(&mut self) {
        match is_finalized() {
            // A host program has ended MPI first, and nothing can be freed any more.
            true => std::mem::forget(WORLD.take()),
            false => {
                super::board::close();
                super::mailbox::close();
                WORLD.take();
            }
        }
    }
}
