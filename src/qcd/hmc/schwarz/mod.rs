//! The algorithm of Lüscher, *Schwarz-preconditioned HMC algorithm for two-flavour lattice QCD*
//! (2005). On a chessboard of blocks, equation (3.5) splits `det D` into the determinants of the
//! blocks and that of a boundary operator. Only links inside the blocks move, so all but the
//! boundary term evolve block by block, without communication.

mod blocks;
mod boundary;
mod chessboard;
mod domains;
#[cfg(test)]
mod tests;

pub(super) use blocks::BlockDeterminants;
pub(super) use boundary::BoundaryDeterminant;
pub use chessboard::Chessboard;
pub(super) use domains::Domains;
