//! `analyze` and `report`. Both work on the threads of rank 0.

use super::arguments::Analysed;
use halocline_analysis::{Analysis, Options, RunData, page};
use halocline_diagnostics::Result;
use halocline_parallel::{Comm, Machine};
use halocline_storage::replace;

fn with_analysis(
    comm: Comm,
    run: &Analysed,
    work: impl FnOnce(&[RunData], &Analysis) -> Result<()>,
) -> Result<()> {
    let machine = Machine::new(comm, None)?;
    comm.on_root(|| {
        let runs =
            run.directories.iter().map(|path| RunData::read(path)).collect::<Result<Vec<_>>>()?;
        let options =
            Options { cuts: run.cut.clone(), bin: run.bin, fit: run.fit, margin: run.margin };
        let analysis = Analysis::new(&runs, &options, &machine.team)?;
        work(&runs, &analysis)?;
        analysis.warnings.iter().for_each(|warning| comm.warn(warning));
        Ok(())
    })
}

pub(super) fn analyze(comm: Comm, run: &Analysed, json: bool) -> Result<()> {
    with_analysis(comm, run, |_, analysis| {
        comm.say(if json {
            format!("{:#}", serde_json::json!(analysis))
        } else {
            analysis.to_string()
        });
        Ok(())
    })
}

pub(super) fn report(comm: Comm, run: &Analysed) -> Result<()> {
    let path = run.directories[0].join("report.html");
    with_analysis(comm, run, |runs, analysis| replace(&path, &page(runs, analysis)))?;
    comm.say(format_args!("wrote {}", path.display()));
    Ok(())
}
