//! `inspect` and `convert`.

use super::arguments::{Convert, GaugeFile};
use halocline_diagnostics::Result;
use halocline_lattice::describe;
use halocline_parallel::{Comm, Machine};
use halocline_qcd::files::{self, Inspection, ReadOptions};
use serde_json::json;
use std::path::Path;

impl GaugeFile {
    fn with_options(&self) -> (&Path, ReadOptions) {
        let Self { path, size, field, ignore_header } = self;
        (path, ReadOptions { size: *size, field: *field, ignore_header: *ignore_header })
    }
}

/// Prints what it finds even of a file that then fails its checks.
pub(super) fn inspect(comm: Comm, file: &GaugeFile, as_json: bool) -> Result<()> {
    let inspection = files::inspect(&Machine::new(comm, None)?, file.with_options())?;
    comm.agree(inspection.map_or(Ok(()), |Inspection { format, size, plaquette, link_trace, checksum, verdict }| {
        let (format, [t, x, y, z]) = (format.name(), size);
        comm.say(if as_json {
            let size = json!({ "t": t, "x": x, "y": y, "z": z });
            format!("{:#}", json!({
                "format": format, "size": size, "plaquette": plaquette, "link_trace": link_trace, "checksum": checksum
            }))
        } else {
            format!(
                "format      {format}\nsize        {}\nplaquette   {plaquette:.12}\nlink trace  {link_trace:.12}\nchecksum    {checksum}",
                describe(size)
            )
        });
        verdict.map(|warnings| warnings.iter().for_each(|warning| comm.warn(warning)))
    }))
}

pub(super) fn convert(comm: Comm, Convert { file, target, to, phi_prime }: &Convert) -> Result<()> {
    let warnings =
        files::convert(&Machine::new(comm, None)?, file.with_options(), (target, *to), *phi_prime)?;
    warnings.iter().for_each(|warning| comm.warn(warning));
    comm.say(format_args!("wrote {} in the {} format", target.display(), to.name()));
    Ok(())
}
