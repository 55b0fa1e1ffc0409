//! `run` and `check`.

use super::arguments::{InputFile, Run};
use halocline_diagnostics::{Error, Result};
use halocline_parallel::{Comm, Machine, memory_limit, readable_bytes};
use halocline_run::input::{Input, Section};
use halocline_run::{Ending, Execution, RunDirectory, Status, Stop, Task, execute, stored_input};
use std::path::PathBuf;

type Reader = fn(&Section) -> Result<Box<dyn Task>>;

const TASKS: [(&str, Reader); 8] = [
    ("hmc", halocline_qcd::read_hmc),
    ("heat-bath", halocline_qcd::read_heat_bath),
    ("measure", halocline_qcd::read_measure),
    ("solve", halocline_qcd::read_solve),
    ("qed2", halocline_qed2::read_task),
    ("evolve", halocline_waves::read_evolve),
    ("ground-state", halocline_waves::read_ground_state),
    ("quantum-dot", halocline_waves::read_quantum_dot),
];

/// Process grids that `check` lists beside the one it would use.
const SHOWN_GRIDS: usize = 12;

pub(super) fn read_task(input: &Input) -> Result<Box<dyn Task>> {
    let root = input.root();
    root.choice("task", None, &TASKS)?(&root)
}

pub(super) fn run(comm: Comm, arguments: &Run, stop: &Stop) -> Result<Status> {
    let InputFile { path, settings } = &arguments.input;
    let beside = || PathBuf::from(path.file_name().unwrap_or_default()).with_extension("run");
    let output = arguments.output.clone().unwrap_or_else(beside);
    let mut input = Input::load(comm, path, settings)?;
    let stored = comm.on_root(|| Ok(stored_input(&output)))?;
    let is_new = stored.is_none();
    input.follow(stored);
    let task = read_task(&input)?;
    let in_input = |error: Error| error.within(path.display());
    let outline = task.outline(comm.size()).map_err(in_input)?;
    if is_new && comm.on_root(|| Ok(!output.exists()))? {
        task.check_files(comm)?;
    }
    let machine = Machine::new(comm, arguments.threads.count)?;
    machine
        .check_memory(outline.bytes_per_rank)
        .map_err(|error| in_input(error.within(outline.size_key)))?;
    let mut directory = RunDirectory::open(comm, &output)?;
    comm.say(format_args!("halocline {} on {}", env!("CARGO_PKG_VERSION"), machine.describe()));
    comm.say(&outline.decomposition);
    let foreseen = task.warnings();
    let execution = Execution {
        machine: &machine,
        input: &input,
        directory: &mut directory,
        stop,
        commit: env!("HALOCLINE_COMMIT"),
    };
    let Ending { status, warnings } = execute(execution, &mut *task.job(&machine)?, foreseen)?;
    match warnings.first().filter(|_| arguments.strict) {
        Some(first) => Err(Error::Failed(format!("--strict, and the run has a warning: {first}"))),
        None => Ok(status),
    }
}

/// The output is itself a valid input.
pub(super) fn check(comm: Comm, file: &InputFile, ranks: usize) -> Result<()> {
    let input = Input::load(comm, &file.path, &file.settings)?;
    let task = read_task(&input)?;
    let outline = task.outline(ranks).map_err(|error| error.within(file.path.display()))?;
    task.check_files(comm)?;
    let memory = readable_bytes(outline.bytes_per_rank);
    comm.on_root(|| match memory_limit().filter(|&limit| limit < outline.bytes_per_rank) {
        None => Ok(()),
        Some(limit) => Err(Error::in_file(&file.path, format_args!(
            "{}: each of {ranks} ranks would need about {memory} of memory, and this machine has {}; plan for more with --ranks",
            outline.size_key, readable_bytes(limit)
        ))),
    })?;
    task.warnings().iter().chain(&task.risks()).for_each(|warning| comm.warn(warning));
    comm.say(input.resolved());
    comm.say(format_args!(
        "# ranks: {ranks}\n# {}\n# memory per rank: about {memory}",
        outline.decomposition
    ));
    outline
        .alternatives
        .iter()
        .take(SHOWN_GRIDS)
        .for_each(|other| comm.say(format_args!("# also possible: {other}")));
    if outline.alternatives.len() > SHOWN_GRIDS {
        comm.say(format_args!(
            "# and {} more with larger halos",
            outline.alternatives.len() - SHOWN_GRIDS
        ));
    }
    Ok(())
}
