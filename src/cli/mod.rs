//! Arguments to calls, and errors to exit codes.

mod analysis;
mod arguments;
mod bench;
mod examples;
mod files;
#[cfg(test)]
mod reference;
mod scaling;
mod tasks;

use crate::error::{Error, Result};
use crate::parallel::{Comm, Session};
use crate::run::{Status, Stop};
use arguments::{Arguments, Command};
use clap::Parser;
use std::io::Write;
use std::process::ExitCode;

const FAILED: u8 = 1;
const BAD_INPUT: u8 = 2;
/// `EX_TEMPFAIL`: stopped with a checkpoint, to be run again.
const STOPPED: u8 = 75;

/// The `halocline` program.
pub fn main() -> ExitCode {
    halocline_kernels::keep_freed_memory();
    let arguments = Arguments::try_parse();
    // Signals are caught before MPI starts, which can take a while.
    let stop = match &arguments {
        Ok(Arguments { command: Command::Run(run) }) => {
            let stop = Stop::new(run.wall_time);
            stop.listen()
                .map(|()| stop)
                .map_err(|error| Error::Failed(format!("cannot catch signals: {error}")))
        }
        _ => Ok(Stop::new(None)),
    };
    let session = Session::start();
    let comm = session.comm();
    let code = match arguments {
        Ok(arguments) => {
            match comm.agree(stop).and_then(|stop| dispatch(comm, arguments.command, stop)) {
                Ok(Status::Finished) => 0,
                Ok(Status::Stopped(_)) => STOPPED,
                Err(error) => {
                    if comm.is_root() {
                        let _ = writeln!(std::io::stderr(), "error: {error}");
                    }
                    if matches!(error, Error::Input(_)) { BAD_INPUT } else { FAILED }
                }
            }
        }
        Err(usage) => {
            if comm.is_root() {
                let _ = usage.print();
            }
            if usage.use_stderr() { BAD_INPUT } else { 0 }
        }
    };
    // A launcher kills all ranks when one exits with an error, so none may leave before rank 0
    // has spoken.
    comm.max(0.0);
    ExitCode::from(code)
}

fn dispatch(comm: Comm, command: Command, stop: Stop) -> Result<Status> {
    match command {
        Command::Run(run) => return tasks::run(comm, &run, &stop.within_slurm(comm)),
        Command::Check { input, ranks } => tasks::check(comm, &input, ranks.unwrap_or(comm.size())),
        Command::Example { name } => examples::show(comm, name.as_deref()),
        Command::Inspect { file, json } => files::inspect(comm, &file, json),
        Command::Convert(convert) => files::convert(comm, &convert),
        Command::Analyze { run, json } => analysis::analyze(comm, &run, json),
        Command::Report(run) => analysis::report(comm, &run),
        Command::Bench(bench) => bench::run(comm, &bench),
        Command::Scaling(scaling) => scaling::run(comm, &scaling),
    }
    .map(|()| Status::Finished)
}
