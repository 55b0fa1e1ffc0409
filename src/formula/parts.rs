//! The parts of a formula, as formulas of their own.

use super::graph::Formula;

impl Formula {
    /// All that it is made of but its inputs and constants, from the innermost on, and without itself.
    pub fn parts(&self) -> impl Iterator<Item = Self> {
        let inner = (0..self.nodes.len() - 1).filter(|&k| !self.nodes[k].arguments.is_empty());
        // Substituting drops the nodes that the last one does not need.
        inner.map(|k| Self { nodes: self.nodes[..=k].to_vec() }.substituted(|_| None))
    }
}
