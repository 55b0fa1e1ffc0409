//! The time of a piece of work on other numbers of ranks, from its cost where it was measured.
//!
//! Computing takes the same time for each site of a rank. An exchange takes one latency, and the bytes
//! that leave a node share its bandwidth. A reduction takes one latency for each doubling of the
//! ranks. What a measurement has spent in messages beyond that is packing and the wait for slower
//! ranks, and what it has spent less was hidden behind computing; either keeps its proportion to the
//! computing. So the model gives back each measurement. No cache helps, and iteration counts stay as
//! they are.

use super::{Layout, Record, Sample, Study};
use halocline_lattice::{Point, process_grids};

const MOST_NODES: usize = 4096;

/// The figures that the user gives.
#[derive(Clone, Copy)]
pub struct Network {
    /// In microseconds.
    pub latency: Option<f64>,
    /// Of a node, in GB/s.
    pub bandwidth: Option<f64>,
    pub ranks_per_node: Option<usize>,
}

/// How fast ranks reach each other.
#[derive(Clone, Copy)]
pub(super) struct Link {
    /// In seconds.
    pub latency: f64,
    /// Out of a node, in bytes a second.
    pub bandwidth: f64,
}

impl Link {
    fn measured(record: &Record) -> Option<Self> {
        let bandwidth = 1e9 * record.entry("bandwidth")?.gigabytes_per_second?;
        Some(Self { latency: record.entry("latency")?.cost.seconds, bandwidth })
    }
}

pub(super) struct Model {
    /// Between nodes.
    pub link: Link,
    pub ranks_per_node: usize,
    given: Network,
    is_weak: bool,
}

/// The sites on the faces of one of so many equal boxes of a lattice, if it has such boxes.
fn face_sites(size: Point, boxes: usize) -> Option<f64> {
    let grid = *process_grids(size, boxes).first()?;
    let volume = size.iter().map(|&extent| extent as f64).product::<f64>() / boxes as f64;
    let faces = |axis: usize| 2.0 * volume * grid[axis] as f64 / size[axis] as f64;
    Some((0..4).filter(|&axis| grid[axis] > 1).map(faces).sum())
}

impl Model {
    /// It needs a measurement with messages.
    pub fn new(study: &Study, given: Network) -> Option<Self> {
        let last = study.0.last().filter(|record| record.ranks > 1)?;
        let ranks_per_node = given.ranks_per_node.unwrap_or(last.ranks / last.nodes);
        let mut model =
            Self { link: Link::measured(last)?, ranks_per_node, given, is_weak: study.is_weak() };
        model.link = model.with_given(model.link);
        Some(model)
    }

    fn with_given(&self, measured: Link) -> Link {
        Link {
            latency: self
                .given
                .latency
                .map_or(measured.latency, |microseconds| 1e-6 * microseconds),
            bandwidth: self.given.bandwidth.map_or(measured.bandwidth, |gigabytes| 1e9 * gigabytes),
        }
    }

    /// All sites of the work on so many ranks.
    fn sites(&self, sample: &Sample, ranks: usize) -> f64 {
        sample.sites() * if self.is_weak { ranks as f64 / sample.record.ranks as f64 } else { 1.0 }
    }

    /// The sites on the faces of one of so many boxes into which the work on `ranks` is cut.
    fn faces(&self, sample: &Sample, ranks: usize, boxes: usize) -> Option<f64> {
        let (sites, cuts) = (self.sites(sample, ranks) / boxes as f64, f64::from(boxes.ilog2()));
        match sample.layout {
            Layout::Lattice if self.is_weak => Some(2.0 * cuts.min(4.0) * sites.powf(0.75)),
            Layout::Lattice => face_sites(sample.record.lattice()?, boxes),
            _ if !self.is_weak && ranks > sample.record.fft_size[1] * sample.record.fft_size[2] => {
                None
            }
            _ => Some(2.0 * cuts.min(2.0) * sites.powf(2.0 / 3.0)),
        }
    }

    /// The seconds that the messages of halos and of reductions take by themselves.
    fn messages(
        &self,
        sample: &Sample,
        [ranks, nodes]: [usize; 2],
        link: Link,
    ) -> Option<[f64; 2]> {
        let (cost, measured) = (sample.cost, sample.record.ranks);
        let own_faces = self.faces(sample, ranks, ranks)?;
        let (exchanges, bytes) = match sample.layout {
            // Pencils send the whole array six times, each time to a row of the process grid.
            Layout::Transform => {
                (6.0 * (ranks as f64).sqrt(), 6.0 * 16.0 * self.sites(sample, ranks) / nodes as f64)
            }
            _ => {
                let faces = if nodes > 1 {
                    self.faces(sample, ranks, nodes)?
                } else {
                    ranks as f64 * own_faces
                };
                (cost.exchanges, faces * cost.halo_bytes / self.faces(sample, measured, measured)?)
            }
        };
        let reductions = cost.reductions * link.latency * (ranks as f64).log2().ceil();
        Some([exchanges * link.latency + bytes / link.bandwidth, reductions])
            .filter(|parts| parts[0].is_finite())
    }

    /// The seconds of computing, of halos and of reductions, from the largest measurement that has no
    /// more ranks; none if the ranks do not fit.
    fn parts(&self, samples: &[Sample], ranks: usize) -> Option<[f64; 3]> {
        if ranks == 1 {
            return samples.iter().find(|sample| sample.record.ranks == 1).map(Sample::parts);
        }
        let with_messages = || samples.iter().filter(|sample| sample.record.ranks > 1);
        let sample = with_messages()
            .rfind(|sample| sample.record.ranks <= ranks)
            .or(with_messages().next())?;
        let (record, [compute, halo, reduction]) = (sample.record, sample.parts());
        let is_placed_alike = ranks == record.ranks && self.given.ranks_per_node.is_none();
        let nodes =
            if is_placed_alike { record.nodes } else { ranks.div_ceil(self.ranks_per_node) };
        let measured = Link::measured(record)?;
        let link = match nodes {
            1 => measured,
            _ if ranks == record.ranks => self.with_given(measured),
            _ => self.link,
        };
        let [there, here] = [
            self.messages(sample, [record.ranks, record.nodes], measured)?,
            self.messages(sample, [ranks, nodes], link)?,
        ];
        let share =
            (self.sites(sample, ranks) / ranks as f64) / (sample.sites() / record.ranks as f64);
        let moved = |k: usize, spent: f64| (here[k] + share * (spent - there[k])).max(0.0);
        Some([share * compute, moved(0, halo), moved(1, reduction)])
    }

    /// The numbers of ranks that were measured and those of 1, 2, 4 and more nodes, each with its parts.
    pub fn predictions(&self, samples: &[Sample]) -> Vec<(usize, [f64; 3])> {
        let mut counts: Vec<usize> =
            (0..=MOST_NODES.ilog2()).map(|power| self.ranks_per_node << power).collect();
        counts.extend(samples.iter().map(|sample| sample.record.ranks));
        counts.sort_unstable();
        counts.dedup();
        counts.into_iter().filter_map(|ranks| Some((ranks, self.parts(samples, ranks)?))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// On 2 ranks, 16⁴ has faces of 8192 sites; each of 16 nodes has 8⁴ sites, with faces of 4096. The
    /// measured messages explain 0.08 s of the halos and 0.0002 s of the reductions.
    #[test]
    fn a_prediction_is_the_sum_worked_by_hand_and_gives_back_the_measurement() {
        let entry = |name: &str, seconds: f64| {
            serde_json::json!({
                "name": name, "precision": "mixed", "seconds": seconds, "halo_seconds": 0.3, "reduction_seconds": 0.1,
                "exchanges": 400.0, "halo_bytes": 7.96e8, "reductions": 200.0, "gigabytes_per_second": 20.0,
            })
        };
        let record = serde_json::json!({
            "study": "", "size": { "t": 16, "x": 16, "y": 16, "z": 16 }, "fft_size": [64, 64, 64], "ranks": 2, "nodes": 1,
            "threads": 1, "results": [entry("cg", 2.0), entry("latency", 1e-6), entry("bandwidth", 1.0)],
        });
        let study = Study(vec![serde_json::from_value(record).unwrap()]);
        let model = Model::new(
            &study,
            Network { latency: Some(10.0), bandwidth: Some(10.0), ranks_per_node: None },
        )
        .unwrap();
        let samples = study.series().next().unwrap().1;
        let predicted = [0.1, 0.004 + 0.0398 + 0.22 / 16.0, 0.01 + 0.0998 / 16.0];
        for (ranks, expected) in [(2, [1.6, 0.3, 0.1]), (32, predicted)] {
            let parts = model.parts(&samples, ranks).unwrap();
            assert!(
                parts
                    .iter()
                    .zip(expected)
                    .all(|(found, expected)| (found - expected).abs() < 1e-12),
                "{parts:?}"
            );
        }
        assert!(model.parts(&samples, 8192).is_none());
    }
}
