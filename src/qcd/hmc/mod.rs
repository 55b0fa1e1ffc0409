//! Hybrid Monte Carlo: a list of action terms on nested integrator levels.

mod input;
mod integrator;
mod pseudofermion;
mod term;
#[cfg(test)]
mod tests;
mod trajectory;
mod update;

pub(crate) use input::read_task;
