//! The whole analysis on synthetic ensembles.

mod masses;
mod reweighting;
