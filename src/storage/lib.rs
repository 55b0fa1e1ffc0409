//! Files that runs leave behind: HDF5 containers and tables of numbers.

mod atomic;
mod container;
mod fingerprint;
mod table;

pub use atomic::{remove_leftovers, replace, write_aside};
pub use container::{Container, Contents, Dataset, REFERENCES};
pub use fingerprint::fingerprint;
pub use table::{Table, csv_row, json_lines};
