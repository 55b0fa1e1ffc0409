//! The program as users run it, alone and under `mpirun`.

mod checkpoints;
mod cluster;
mod coupled;
mod dirac;
mod ensembles;
mod faults;
mod gauge_files;
mod inputs;
mod layouts;
mod measurements;
mod nls;
mod overlap;
mod preconditioned;
mod qed2;
mod solvers;
mod support;
mod unsplit;
mod waves;
