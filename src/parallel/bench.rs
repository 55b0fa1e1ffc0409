//! The latency and the bandwidth between ranks.

use super::{Machine, Message};
use serde_json::Value;

const LARGE_MESSAGE: usize = 4 << 20;

/// All ranks at once send to the rank half the job away, which is on another node if there are
/// several. The bandwidth is what leaves a node. One rank has no results. Collective.
pub fn network(machine: &Machine) -> Vec<Value> {
    let (comm, size) = (machine.comm, machine.comm.size());
    if size == 1 {
        return Vec::new();
    }
    let (to, from) = ((comm.rank() + size / 2) % size, (comm.rank() + size - size / 2) % size);
    let cost = |bytes: usize| {
        let (outgoing, mut incoming) = (vec![1; bytes], vec![0; bytes]);
        comm.cost(|| {
            comm.exchange(
                vec![Message { to, outgoing: &outgoing, from, incoming: &mut incoming }],
                || (),
            )
        })
    };
    vec![
        cost(8).entry("latency", "bytes", &[]),
        cost(LARGE_MESSAGE).throughput(
            "bandwidth",
            "bytes",
            (LARGE_MESSAGE * machine.ranks_on_node) as f64,
        ),
    ]
}
