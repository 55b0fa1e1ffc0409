//! The program as users run it, alone and under `mpirun`.

mod checkpoints;
mod cluster;
mod correlators;
mod coupled;
mod dirac;
mod ensembles;
mod faults;
mod formulas;
mod gauge_files;
mod ground_states;
mod inputs;
mod layouts;
mod measurements;
mod nls;
mod overlap;
mod preconditioned;
mod qed2;
mod replicas;
mod solvers;
mod support;
mod unsplit;
mod walls;
mod watch;
mod wave_inputs;
mod wave_properties;
mod waves;
