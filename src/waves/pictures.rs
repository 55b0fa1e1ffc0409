//! Small samples of real fields, which the report draws. Each pixel is the value at
//! the nearest node.

use super::observe::Observed;
use halocline_spectral::Grid;
use serde_json::{Value, json};

/// Pixels along a line, and along each side of a plane.
const PIXELS: [usize; 2] = [400, 160];

pub(crate) struct Pictures {
    /// How many times are drawn, about.
    pub frames: u64,
    /// The axes that are drawn; any other is cut in its middle.
    pub sides: Vec<Side>,
}

/// An axis of the pictures.
pub(crate) struct Side {
    /// The number of the grid's axis that it shows; on a disc, 0 for x and 1 for y.
    pub axis: usize,
    pub name: &'static str,
    pub range: [f64; 2],
}

impl Pictures {
    /// The centres of the pixels along each side.
    fn centres(&self, grid: &Grid) -> Vec<Vec<f64>> {
        let most = PIXELS[self.sides.len() - 1];
        let along = |&Side { axis: k, range: [from, to], .. }: &Side| {
            let inside: Vec<f64> =
                grid.nodes[k].iter().copied().filter(|x| (from..=to).contains(x)).collect();
            if grid.is_polar()
                || grid.axes[k].basis == halocline_spectral::Basis::Chebyshev
                || inside.len() < 2
            {
                return (0..most)
                    .map(|j| from + (to - from) * j as f64 / (most - 1) as f64)
                    .collect();
            }
            inside.iter().copied().step_by(inside.len().div_ceil(most)).collect()
        };
        self.sides.iter().map(along).collect()
    }

    /// The node of each pixel, with the first side running fastest; none outside a disc.
    fn nodes(&self, grid: &Grid) -> Vec<Option<[usize; 3]>> {
        let (centres, middle) =
            (self.centres(grid), grid.axes.map(|axis| (axis.from + axis.to) / 2.0));
        let node = |pixel: usize| {
            let mut point = middle;
            for (k, centres_of_side) in centres.iter().enumerate() {
                point[self.sides[k].axis] = centres_of_side
                    [if k == 0 { pixel % centres[0].len() } else { pixel / centres[0].len() }];
            }
            if grid.is_polar() {
                point = [
                    point[0].hypot(point[1]),
                    point[1].atan2(point[0]).rem_euclid(std::f64::consts::TAU),
                    point[2],
                ];
            }
            (point[0] <= grid.axes[0].to).then(|| [0, 1, 2].map(|k| grid.axes[k].nearest(point[k])))
        };
        (0..centres.iter().map(Vec::len).product()).map(node).collect()
    }

    /// The sides of all pictures: the name, the first and last centre, and the pixels of each.
    pub fn sides(&self, grid: &Grid) -> Value {
        let side = |(side, centres): (&Side, Vec<f64>)| json!({ "name": side.name, "from": centres[0], "to": centres[centres.len() - 1], "pixels": centres.len() });
        self.sides.iter().zip(self.centres(grid)).map(side).collect()
    }

    /// The real part of a field, to four digits, on rank 0. Collective.
    pub fn draw(&self, grid: &Grid, field: &Observed) -> Value {
        let nodes = self.nodes(grid);
        let mut own: Vec<_> = nodes
            .iter()
            .enumerate()
            .filter_map(|(pixel, &node)| Some((grid.row_at(node?)?, node?[0], pixel)))
            .collect();
        own.sort_by_key(|pixel| pixel.0.number);
        let mut found = Vec::new();
        for pixels in own.chunk_by(|a, b| a.0 == b.0) {
            field.on_row(pixels[0].0, |values| {
                found.extend(pixels.iter().flat_map(|&(_, j, pixel)| [pixel as f64, values.re[j]]))
            });
        }
        let mut picture = vec![Value::Null; nodes.len()];
        for &[pixel, value] in grid.machine.comm.gathered(found).as_chunks().0 {
            picture[pixel as usize] = format!("{value:.3e}").parse::<f64>().ok().into();
        }
        picture.into()
    }
}
