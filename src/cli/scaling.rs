//! `scaling`: starts or submits the rank counts of a study, measures one of them, and writes its page.

use super::arguments::Scaling;
use super::bench::measure;
use crate::analysis::scaling::{Network, Study, record_path};
use crate::error::{Error, Result};
use crate::lattice::{AXES, LARGEST_EXTENT, Point};
use crate::parallel::{Comm, Machine};
use crate::qcd;
use crate::storage::replace;
use std::ffi::OsString;
use std::path::Path;
use std::process::Command;

/// What `--submit` puts into the study's directory.
const SCRIPTS: [(&str, &str); 2] = [
    ("scaling.slurm", include_str!("../../jobs/scaling.slurm")),
    ("launch.sh", include_str!("../../jobs/launch.sh")),
];

/// So many times as large: each prime factor goes to the shortest of the axes from `first` on.
fn grown(mut size: Point, first: usize, mut times: usize) -> Result<Point> {
    while let Some(factor) = (2..=times).find(|&factor| times.is_multiple_of(factor)) {
        let shortest = (first..4).min_by_key(|&axis| size[axis]).unwrap_or(first);
        (size[shortest], times) = (size[shortest] * factor, times / factor);
    }
    match size.iter().all(|&extent| extent <= LARGEST_EXTENT) {
        true => Ok(size),
        false => Err(Error::Input(format!(
            "--weak: an extent would pass {LARGEST_EXTENT}; take rank counts with small prime factors"
        ))),
    }
}

fn flag(size: Point, first: usize) -> String {
    (first..4).map(|axis| format!("{}={}", AXES[axis], size[axis])).collect::<Vec<_>>().join(",")
}

impl Scaling {
    /// Of the lattice and of the transforms.
    fn sizes(&self, ranks: usize) -> Result<[Point; 2]> {
        let times = if self.weak { ranks } else { 1 };
        Ok([grown(self.size, 0, times)?, grown(self.fft_size, 1, times)?])
    }

    /// What the rank counts of a study have in common.
    fn flags(&self) -> Vec<String> {
        let flags = [
            format!("--size={}", flag(self.size, 0)),
            format!("--fft-size={}", flag(self.fft_size, 1)),
            format!("--threads={}", self.threads),
        ];
        flags.into_iter().chain(self.weak.then(|| "--weak".to_owned())).collect()
    }

    /// Those that are passed on to a measurement.
    fn arguments(&self) -> Vec<OsString> {
        let figures = [
            ("latency", self.latency),
            ("bandwidth", self.bandwidth),
            ("ranks-per-node", self.ranks_per_node.map(|ranks| ranks as f64)),
        ];
        let figures =
            figures.into_iter().filter_map(|(name, figure)| Some(format!("--{name}={}", figure?)));
        let directory =
            std::path::absolute(&self.directory).unwrap_or_else(|_| self.directory.clone());
        [directory.into()]
            .into_iter()
            .chain(self.flags().into_iter().chain(figures).map(OsString::from))
            .collect()
    }

    /// Makes the directory, unless it has measurements of another study.
    fn claim(&self) -> Result<()> {
        std::fs::create_dir_all(&self.directory)
            .map_err(|error| Error::in_file(&self.directory, error))?;
        match Study::read(&self.directory)?.flags().find(|&flags| flags != self.flags().join(" ")) {
            Some(flags) => Err(Error::in_file(
                &self.directory,
                format_args!(
                    "it holds a study with {flags}; take those flags, or another directory"
                ),
            )),
            None => Ok(()),
        }
    }

    /// Collective.
    fn measure(&self, comm: Comm) -> Result<()> {
        comm.on_root(|| self.claim())?;
        let (machine, [size, fft_size]) =
            (Machine::new(comm, Some(self.threads))?, self.sizes(comm.size())?);
        let mut record = measure(&machine, [size, fft_size], |name| {
            ["clover", "solver", "hmc", "fft", "network"].contains(&name)
        })?;
        (record["fft_size"], record["study"]) =
            (serde_json::json!(fft_size[1..]), self.flags().join(" ").into());
        comm.on_root(|| {
            replace(&record_path(&self.directory, comm.size()), &format!("{record:#}\n"))
        })
    }

    fn command(&self, ranks: usize, program: &Path) -> Command {
        let mut words = self.launcher.split_whitespace();
        let mut command =
            Command::new(if self.submit { "sbatch" } else { words.next().unwrap_or_default() });
        if self.submit {
            command
                .args([format!("--ntasks={ranks}"), format!("--cpus-per-task={}", self.threads)]);
            command.args(
                self.ranks_per_node.map(|most| format!("--ntasks-per-node={}", most.min(ranks))),
            );
            command
                .args([format!("--output=ranks-{ranks}.log"), SCRIPTS[0].0.to_owned()])
                .args(self.arguments());
            command
                .current_dir(&self.directory)
                .env("HALOCLINE", program)
                .env("RANKS", ranks.to_string());
        } else {
            command
                .args(words)
                .args(["-n", &ranks.to_string()])
                .arg(program)
                .args(["scaling", "--measure"])
                .args(self.arguments());
        }
        command
    }

    /// Runs or submits the rank counts that have no measurement yet.
    fn start(&self) -> Result<()> {
        self.ranks.iter().try_for_each(|&ranks| {
            qcd::bench::check(self.sizes(ranks)?[0], ranks)
                .map(drop)
                .map_err(|error| error.within("--ranks"))
        })?;
        self.claim()?;
        let program = std::env::current_exe()
            .map_err(|error| Error::Failed(format!("cannot find this program: {error}")))?;
        // A script that is there may have been fitted to the cluster.
        for (name, text) in
            SCRIPTS.iter().filter(|(name, _)| self.submit && !self.directory.join(name).exists())
        {
            replace(&self.directory.join(name), text)?;
        }
        for &ranks in
            self.ranks.iter().filter(|&&ranks| !record_path(&self.directory, ranks).exists())
        {
            let mut command = self.command(ranks, &program);
            let name = command.get_program().to_string_lossy().into_owned();
            let status = command
                .status()
                .map_err(|error| Error::Input(format!("cannot start {name:?}: {error}")))?;
            if !status.success() {
                return Err(Error::Failed(format!(
                    "{name} failed for {ranks} ranks ({status}); the same command goes on from there"
                )));
            }
        }
        Ok(())
    }
}

pub(super) fn run(comm: Comm, scaling: &Scaling) -> Result<()> {
    if scaling.measure {
        scaling.measure(comm)?;
    } else if comm.size() > 1 {
        return Err(Error::Input(
            "`scaling` starts the launcher itself; run it alone, or give --measure".to_owned(),
        ));
    } else if !scaling.ranks.is_empty() {
        scaling.start()?;
    }
    let page = scaling.directory.join("scaling.html");
    if scaling.submit {
        comm.say(format_args!("each job adds its rank count to {}", page.display()));
        return Ok(());
    }
    comm.on_root(|| {
        let study = Study::read(&scaling.directory)?;
        if study.flags().next().is_none() {
            return Err(Error::in_file(
                &scaling.directory,
                "it holds no measurement; give --ranks, as in --ranks 1,2,4",
            ));
        }
        replace(
            &page,
            &study.page(Network {
                latency: scaling.latency,
                bandwidth: scaling.bandwidth,
                ranks_per_node: scaling.ranks_per_node,
            }),
        )?;
        if !scaling.measure {
            comm.say(format_args!("{study}wrote {}", page.display()));
        }
        Ok(())
    })
}
