//! Statistics, fits and the report, from the files of run directories. A run may still be going.

mod autocorrelation;
mod chains;
mod data;
mod diagnosis;
mod dots;
mod flow;
mod histogram;
mod html;
mod image;
mod jackknife;
mod masses;
mod overlap;
mod plateau;
mod plot;
mod qed2;
mod replicas;
mod report;
mod results;
mod sampling;
pub(crate) mod scaling;
#[cfg(test)]
mod tests;
mod text;
mod timeline;
mod waves;

pub(crate) use data::{RunData, read_progress};
pub(crate) use report::page;
pub(crate) use results::{Analysis, Options};
