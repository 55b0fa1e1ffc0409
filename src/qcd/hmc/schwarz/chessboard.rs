//! The geometry of the blocks. A block that spans a whole axis has no boundary along it.

use crate::gauge::GaugeField;
use crate::gauge::paths::{self, Factor, Path};
use halocline_kernels::Direction;
use halocline_lattice::{Point, Random, Sites};
use std::array::from_fn;

#[derive(Clone, Copy, Debug)]
pub struct Chessboard {
    pub size: Point,
    pub block: Point,
}

impl Chessboard {
    fn cut_axes(self) -> impl Iterator<Item = usize> {
        (0..4).filter(move |&axis| self.block[axis] < self.size[axis])
    }

    pub(super) fn is_black(self, site: Point) -> bool {
        (0..4).map(|axis| site[axis] / self.block[axis]).sum::<usize>() % 2 == 0
    }

    /// The directions in which a site has a neighbour in another block.
    pub(super) fn exits(self, site: Point) -> impl Iterator<Item = Direction> {
        self.cut_axes().filter_map(move |axis| match site[axis] % self.block[axis] {
            0 => Some(Direction::backward(axis)),
            last if last + 1 == self.block[axis] => Some(Direction::forward(axis)),
            _ => None,
        })
    }

    pub(super) fn crosses(self, site: Point, axis: usize) -> bool {
        self.exits(site).any(|exit| exit == Direction::forward(axis))
    }

    /// The steps from a site to the boundary of its block.
    fn depth(self, site: Point) -> usize {
        let along = |axis: usize| {
            Some(site[axis] % self.block[axis]).map(|x| x.min(self.block[axis] - 1 - x))
        };
        self.cut_axes().filter_map(along).min().unwrap_or(1)
    }

    /// The larger depth of a link's ends. The active links of section 3.3 are those where it is not
    /// 0, which a link between two blocks has too.
    pub(super) fn distance(self, site: Point, axis: usize) -> usize {
        self.depth(site).max(self.depth(from_fn(|k| site[k] + usize::from(k == axis))))
    }

    /// The largest distance of a link.
    pub fn distances(self) -> usize {
        self.depth(self.block.map(|extent| extent / 2))
    }

    /// The translation after a trajectory, by appendix C: a random one, then `n - 1` regular ones.
    fn translation(self, trajectory: u64, random: Random) -> Point {
        let n = self.cut_axes().map(|axis| self.block[axis]).fold(10, usize::min) / 2;
        let mut stream = random.purpose("translation", 0).stream(0);
        from_fn(|axis| match self.block[axis] {
            extent if extent == self.size[axis] => 0,
            extent if (trajectory - 1).is_multiple_of(n as u64) => {
                (stream.uniform() * extent as f64).ceil() as usize - 1
            }
            extent => (2 * extent + n) / (2 * n),
        })
    }

    /// `U(x) ← U(x + v)`, equation (3.9). Collective.
    pub fn translate(self, u: &mut GaugeField, trajectory: u64, random: Random) {
        let (boundary, mut moved) = (u.boundary, u.links[0].clone());
        for (axis, steps) in self.translation(trajectory, random).into_iter().enumerate() {
            for links in &mut u.links {
                for _ in 0..steps {
                    let sum = paths::Sum {
                        paths: vec![Path::new(&[Factor::new(links).at(axis)])],
                        target: paths::Target::Matrix,
                    };
                    paths::evaluate(&boundary, Sites::All, &[sum], &mut [&mut moved]);
                    std::mem::swap(links, &mut moved);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quarter_of_the_links_of_a_block_of_six_are_active() {
        let board = Chessboard { size: [12; 4], block: [6; 4] };
        let links = (0..1296)
            .flat_map(|n| (0..4).map(move |axis| ([n / 216, n / 36 % 6, n / 6 % 6, n % 6], axis)));
        assert_eq!(
            links.filter(|&(site, axis)| board.distance(site, axis) > 0).count(),
            4 * 5 * 64
        );
    }

    #[test]
    fn three_diagonal_translations_follow_a_random_one() {
        let board = Chessboard { size: [16; 4], block: [8; 4] };
        let after = |trajectory: u64| board.translation(trajectory, Random::new(1, trajectory));
        assert!([2, 3, 4, 6].into_iter().all(|trajectory| after(trajectory) == [2; 4]));
        let mut drawn = [0; 8];
        (0..8000).for_each(|k| drawn[after(4 * k + 1)[2]] += 1);
        assert!(drawn.iter().all(|count| (880..1120).contains(count)), "{drawn:?}");
    }
}
