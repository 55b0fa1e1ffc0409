//! The program as users run it, alone and under `mpirun`.

mod checkpoints;
mod ensembles;
mod inputs;
mod layouts;
mod support;
