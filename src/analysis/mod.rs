//! Statistics, fits and the report, from the files of a run directory. The run may still be going.

mod autocorrelation;
mod data;
mod dots;
mod flow;
mod html;
mod image;
mod jackknife;
mod masses;
mod overlap;
mod plot;
mod qed2;
mod report;
mod results;
pub(crate) mod scaling;
mod text;
mod waves;

pub(crate) use data::RunData;
pub(crate) use report::page;
pub(crate) use results::{Analysis, Options};
