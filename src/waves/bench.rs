//! Rates of the distributed transforms on this allocation. Collective.

use super::region::Region;
use halocline_diagnostics::Result;
use halocline_linalg::C64;
use halocline_parallel::Machine;
use halocline_spectral::{Array, Axis, Differences, Laplacian, Modes, Stage};
use serde_json::Value;
use std::sync::Arc;

/// On a periodic grid of these extents: a transform there and back, the same of a real field, and
/// the free motion of a split step.
pub fn transforms(machine: &Arc<Machine>, size: [usize; 3]) -> Result<Vec<Value>> {
    let region = Region::new(
        ["x", "y", "z"]
            .into_iter()
            .zip(size)
            .map(|(name, points)| Axis { name, points, ..Axis::ABSENT })
            .collect(),
    );
    machine.check_memory(region.outline(machine.comm.size(), 2.5)?.bytes_per_rank)?;
    let (grid, comm) = (region.grid(machine)?, machine.comm);
    let (modes, laplacian) = (
        Modes::new(&grid, &grid.axes, Differences::Spectral),
        Laplacian::new(&grid, Differences::Spectral, Default::default()),
    );
    let mut field = Array::from_rows(&grid, |row, out| {
        out.iter_mut().enumerate().for_each(|(j, z)| *z = C64::cis((j * row.number) as f64))
    });
    let (real, flow) = (field.map(|z| z.re), laplacian.flow(C64::new(0.0, 1e-3)));
    let there_and_back =
        modes.around(Stage::on_each(2, |_, line| line.iter_mut().for_each(|z| *z *= modes.scale)));
    let free: Vec<Stage> = laplacian.stages(&flow).collect();
    // The conventional count of two complex transforms.
    let flop = 10.0 * region.nodes() * region.nodes().log2();
    Ok(vec![
        comm.cost(|| field.sweep(&there_and_back)).rate("fft", "f64", flop),
        comm.cost(|| _ = modes.to_real(modes.of_real(&real))).rate("real-fft", "f64", flop / 2.0),
        comm.cost(|| field.sweep(&free)).rate("free-motion", "f64", flop),
    ])
}
