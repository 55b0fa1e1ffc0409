//! Hybrid Monte Carlo: a list of action terms on nested integrator levels.

mod input;
mod integrator;
mod pseudofermion;
mod rational;
mod schwarz;
mod term;
mod terms;
#[cfg(test)]
mod tests;
mod trajectory;
mod tuning;
mod update;

pub use input::read_task;
