//! Files that runs leave behind: HDF5 containers and tables of numbers.

mod atomic;
mod container;
mod fingerprint;
mod table;

pub(crate) use atomic::{remove_leftovers, replace, write_aside};
pub(crate) use container::{Array, Container, Contents, REFERENCES};
pub(crate) use fingerprint::fingerprint;
pub(crate) use table::{Table, csv_row, json_lines};
