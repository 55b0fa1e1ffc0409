//! The time of a piece of work on many nodes, from its cost on the most ranks that were measured.
//!
//! Computing takes the same time for each site of a rank. An exchange takes one latency, and the bytes
//! that leave a node share its bandwidth. A reduction takes one latency for each doubling of the
//! ranks. Nothing overlaps, no cache helps, and iteration counts stay as they are.

use super::{Sample, Study};
use crate::lattice::{Point, process_grids};

pub(super) const MOST_NODES: usize = 4096;

/// The figures that the user gives.
#[derive(Clone, Copy)]
pub(crate) struct Network {
    /// In microseconds.
    pub latency: Option<f64>,
    /// Of a node, in GB/s.
    pub bandwidth: Option<f64>,
    pub ranks_per_node: Option<usize>,
}

pub(super) struct Model {
    /// In seconds.
    pub latency: f64,
    /// In bytes a second.
    pub bandwidth: f64,
    pub ranks_per_node: usize,
    is_weak: bool,
}

/// The sites on the faces of one of so many equal boxes of a lattice, if it has such boxes.
fn face_sites(size: Point, boxes: usize) -> Option<f64> {
    let grid = *process_grids(size, boxes).first()?;
    let volume = size.iter().map(|&extent| extent as f64).product::<f64>() / boxes as f64;
    Some(
        (0..4)
            .filter(|&axis| grid[axis] > 1)
            .map(|axis| 2.0 * volume * grid[axis] as f64 / size[axis] as f64)
            .sum(),
    )
}

impl Model {
    /// It needs a measurement with messages.
    pub fn new(study: &Study, given: Network) -> Option<Self> {
        let last = study.0.last().filter(|record| record.ranks > 1)?;
        Some(Self {
            latency: given
                .latency
                .map(|microseconds| 1e-6 * microseconds)
                .or(Some(last.entry("latency")?.cost.seconds))?,
            bandwidth: 1e9 * given.bandwidth.or(last.entry("bandwidth")?.gigabytes_per_second)?,
            ranks_per_node: given.ranks_per_node.unwrap_or(last.ranks / last.nodes),
            is_weak: study.is_weak(),
        })
    }

    /// The seconds of computing, of halos and of reductions; none if the ranks do not fit.
    pub fn parts(&self, sample: &Sample, nodes: usize) -> Option<[f64; 3]> {
        let (record, cost, ranks) = (sample.record, sample.cost, nodes * self.ranks_per_node);
        let growth = if self.is_weak { ranks as f64 / record.ranks as f64 } else { 1.0 };
        let (sites, on_node) = (growth * sample.sites(), growth * sample.sites() / nodes as f64);
        let (exchanges, bytes) = if sample.is_transform {
            // Pencils send the whole array six times, each time to a row of the process grid.
            let fits = self.is_weak || ranks <= record.fft_size[1] * record.fft_size[2];
            fits.then_some((6.0 * (ranks as f64).sqrt(), 6.0 * 16.0 * on_node))?
        } else {
            let faces = match self.is_weak {
                true => 2.0 * nodes.ilog2().min(4) as f64 * on_node.powf(0.75),
                false => {
                    face_sites(record.lattice(), ranks).and(face_sites(record.lattice(), nodes))?
                }
            };
            (
                cost.exchanges,
                faces * cost.halo_bytes
                    / face_sites(record.lattice(), record.ranks).filter(|&faces| faces > 0.0)?,
            )
        };
        Some([
            sample.parts()[0] * (sites / ranks as f64) / (sample.sites() / record.ranks as f64),
            exchanges * self.latency + if nodes > 1 { bytes / self.bandwidth } else { 0.0 },
            cost.reductions * self.latency * (ranks as f64).log2().ceil(),
        ])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// On 2 ranks, 16⁴ has faces of 8192 sites; each of 16 nodes has 8⁴ sites, with faces of 4096.
    #[test]
    fn a_prediction_is_the_sum_worked_by_hand() {
        let record = serde_json::json!({
            "study": "", "size": { "t": 16, "x": 16, "y": 16, "z": 16 }, "fft_size": [64, 64, 64], "ranks": 2, "nodes": 1,
            "results": [{ "name": "cg", "precision": "mixed", "seconds": 2.0, "halo_seconds": 0.3, "reduction_seconds": 0.1,
                "exchanges": 400.0, "halo_bytes": 8e8, "reductions": 200.0 }],
        });
        let study = Study(vec![serde_json::from_value(record).unwrap()]);
        let (model, series) = (
            Model { latency: 1e-5, bandwidth: 1e10, ranks_per_node: 2, is_weak: false },
            study.series().next().unwrap(),
        );
        let parts = model.parts(&series.1[0], 16).unwrap();
        assert!(
            parts
                .iter()
                .zip([0.1, 0.004 + 0.04, 0.01])
                .all(|(found, expected)| (found - expected).abs() < 1e-12),
            "{parts:?}"
        );
        assert!(model.parts(&series.1[0], 4096).is_none());
    }
}
