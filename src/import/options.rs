//! What openQCD takes from its build and its command line.

use crate::program::Program;
use halocline_lattice::Point;
use std::path::Path;

#[derive(Clone, Copy)]
pub struct Options<'a> {
    pub size: Point,
    /// `None` tells the program from the content.
    pub program: Option<Program>,
    /// The configuration that a chain goes on from: a path, or a name as for openQCD's `-c`.
    pub start: Option<&'a Path>,
    /// Where the configurations are, in place of the folder that the input names.
    pub fields: Option<&'a Path>,
}
