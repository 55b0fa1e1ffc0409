//! `inspect` and `convert`.

use super::arguments::{Convert, GaugeFile};
use crate::error::Result;
use crate::lattice::describe;
use crate::parallel::{Comm, Machine};
use crate::qcd::files::{self, Inspection};
use serde_json::json;

/// Prints what it finds even of a file that then fails its checks.
pub(super) fn inspect(comm: Comm, file: &GaugeFile, as_json: bool) -> Result<()> {
    let inspection = files::inspect(&Machine::new(comm, None)?, (&file.path, file.size))?;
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
        verdict
    }))
}

pub(super) fn convert(comm: Comm, Convert { file, target, to, phi_prime }: &Convert) -> Result<()> {
    files::convert(&Machine::new(comm, None)?, (&file.path, file.size), (target, *to), *phi_prime)?;
    comm.say(format_args!("wrote {} in the {} format", target.display(), to.name()));
    Ok(())
}
