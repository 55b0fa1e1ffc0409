//! Sums of products of matrix fields, written as they are on paper.
//!
//! `u.link(mu).at(nu).adjoint()` is `U(x+ν, μ)†`, a [`Path`] is a weighted product of such
//! factors around a base point `x`, and [`Path::behind`] takes the product at `x-ν` instead.
//! Where time is not periodic, nothing wraps around: a factor read past the last slice is its
//! boundary value (zero, except for SF links), and a path from before the first is dropped.

use super::{Boundary, Su3};
use halocline_kernels::components::MATRIX;
use halocline_kernels::{
    self as kernels, Beyond, Buffer, Direction, GaugeKernels, Product, Reduce, View,
};
use halocline_lattice::{Field, Ghosts, Layout, Sites, exchange};

/// Vector sites for which all sums are evaluated before the next ones, while links are in cache.
const BLOCK: usize = 16;

#[derive(Clone, Copy)]
pub struct Factor<'a> {
    field: &'a Field<f64>,
    adjoint: bool,
    ahead: Option<usize>,
    /// The diagonal of the value past the last time slice.
    beyond: [[f64; 2]; 3],
}

impl<'a> Factor<'a> {
    pub fn new(field: &'a Field<f64>) -> Self {
        Self { field, adjoint: false, ahead: None, beyond: [[0.0; 2]; 3] }
    }

    pub(super) fn with_boundary_value(self, value: Su3) -> Self {
        Self { beyond: [0, 1, 2].map(|i| [value.0[i][i].re, value.0[i][i].im]), ..self }
    }

    /// Read one step ahead along `axis`.
    pub fn at(self, axis: usize) -> Self {
        Self { ahead: Some(axis), ..self }
    }

    pub fn adjoint(self) -> Self {
        Self { adjoint: !self.adjoint, ..self }
    }
}

#[derive(Clone)]
pub struct Path<'a> {
    factors: Vec<Factor<'a>>,
    /// By the time of the base point.
    weights: Vec<f64>,
    behind: Option<usize>,
}

impl<'a> Path<'a> {
    /// Without factors, the unit matrix.
    pub fn new(factors: &[Factor<'a>]) -> Self {
        Self { factors: factors.to_vec(), weights: vec![1.0], behind: None }
    }

    fn weight(&self, t: usize) -> f64 {
        self.weights[t % self.weights.len()]
    }

    pub fn times(mut self, x: f64) -> Self {
        self.weights.iter_mut().for_each(|weight| *weight *= x);
        self
    }

    /// With one weight for each time of the base point.
    pub fn weighted(self, weights: &[f64]) -> Self {
        Self {
            weights: weights.iter().enumerate().map(|(t, x)| x * self.weight(t)).collect(),
            ..self
        }
    }

    /// With the base point one step back along `axis`.
    pub fn behind(self, axis: usize) -> Self {
        Self { behind: Some(axis), ..self }
    }
}

/// What becomes of the sum `S` of some paths.
pub enum Target<'a> {
    /// Stored in a matrix field.
    Matrix,
    /// `tr S`, stored in a complex field.
    Trace,
    /// The derivative of `Re tr U S†` with respect to these links `U`, added to an algebra field.
    Force(&'a Field<f64>),
}

pub struct Sum<'a> {
    pub paths: Vec<Path<'a>>,
    pub target: Target<'a>,
}

/// The sum of some paths as a new matrix field. Collective.
pub fn matrix(
    layout: &std::sync::Arc<Layout>,
    boundary: &Boundary,
    paths: Vec<Path>,
) -> Field<f64> {
    let mut out = Field::zeros(layout, Sites::All, MATRIX);
    evaluate(boundary, Sites::All, &[Sum { paths, target: Target::Matrix }], &mut [&mut out]);
    out
}

/// The trace of the sum of some paths, as a complex field. Collective.
pub fn trace(layout: &std::sync::Arc<Layout>, boundary: &Boundary, paths: Vec<Path>) -> Field<f64> {
    let mut out = Field::zeros(layout, Sites::All, 2);
    evaluate(boundary, Sites::All, &[Sum { paths, target: Target::Trace }], &mut [&mut out]);
    out
}

/// The ghosts of the factors that are read ahead, each field and axis once.
struct Neighbours<'a> {
    keys: Vec<(&'a Field<f64>, usize)>,
    ghosts: Vec<Ghosts<f64>>,
    /// The slice table of [`Beyond`], unless time is periodic.
    last_slice: Option<Buffer<f64>>,
}

fn position(keys: &[(&Field<f64>, usize)], field: &Field<f64>, axis: usize) -> Option<usize> {
    keys.iter().position(|key| std::ptr::eq(key.0, field) && key.1 == axis)
}

impl<'a> Neighbours<'a> {
    fn fetch(layout: &Layout, boundary: &Boundary, paths: &[&Path<'a>]) -> Self {
        let mut keys = Vec::new();
        for factor in paths.iter().flat_map(|path| &path.factors) {
            let axis = factor.ahead.filter(|&axis| layout.geometry.grid[axis] > 1);
            let new = axis.filter(|&axis| position(&keys, factor.field, axis).is_none());
            keys.extend(new.map(|axis| (factor.field, axis)));
        }
        let ghosts = |key: &(&Field<f64>, usize)| {
            Ghosts::new(layout, Direction::forward(key.1), key.0.sites.neighbours(), MATRIX)
        };
        let mut ghosts: Vec<_> = keys.iter().map(ghosts).collect();
        let weight = &layout.slice_table(|_| 1.0);
        let fill = |k: usize, face: &_, out: &mut _| {
            let factors = vec![kernels::Factor {
                field: keys[k].0.view(),
                adjoint: false,
                ahead: None,
                beyond: None,
            }];
            let (copy, direction) =
                (Product { factors, weight, base: None }, Direction::forward(keys[k].1));
            f64::product_ghosts(layout.level, &layout.stencil, &copy, direction, face, out);
        };
        exchange(layout, &mut ghosts, fill, || ());
        let last_slice = |t: usize| f64::from(t + 1 == boundary.size[0]);
        Self {
            keys,
            ghosts,
            last_slice: (!boundary.is_periodic()).then(|| layout.slice_table(last_slice)),
        }
    }

    fn product<'b>(&'b self, path: &Path<'a>, weight: &'b [f64]) -> Product<'b, f64> {
        let factor = |factor: &Factor<'a>| {
            let ghosts = |axis| {
                position(&self.keys, factor.field, axis)
                    .map_or(View::default(), |k| self.ghosts[k].view())
            };
            let last_slice = self.last_slice.as_deref().filter(|_| factor.ahead == Some(0));
            kernels::Factor {
                field: factor.field.view(),
                adjoint: factor.adjoint,
                ahead: factor.ahead.map(|axis| (axis, ghosts(axis))),
                beyond: last_slice.map(|last_slice| Beyond { last_slice, diagonal: factor.beyond }),
            }
        };
        Product { factors: path.factors.iter().map(factor).collect(), weight, base: None }
    }
}

/// Evaluates each sum on `sites` into its field of `outputs`, all in one pass. Collective.
pub fn evaluate(boundary: &Boundary, sites: Sites, sums: &[Sum], outputs: &mut [&mut Field<f64>]) {
    let layout = &*outputs[0].layout.clone();
    let (level, stencil) = (layout.level, &layout.stencil);
    let needed = |path: &&Path| path.weights.iter().any(|&weight| weight != 0.0);
    let paths: Vec<&Path> = sums.iter().flat_map(|sum| &sum.paths).filter(needed).collect();
    let neighbours = Neighbours::fetch(layout, boundary, &paths);
    let weight = |path: &Path, t: usize| {
        let wraps = !boundary.is_periodic() && path.behind == Some(0) && t + 1 == boundary.size[0];
        if wraps { 0.0 } else { path.weight(t) }
    };
    let weights: Vec<Buffer<f64>> =
        paths.iter().map(|path| layout.slice_table(|t| weight(path, t))).collect();
    let mut products: Vec<_> =
        paths.iter().zip(&weights).map(|(path, weight)| neighbours.product(path, weight)).collect();

    let moved: Vec<(usize, Direction)> = paths
        .iter()
        .enumerate()
        .filter_map(|(k, path)| Some((k, Direction::backward(path.behind?))))
        .collect();
    let mut ghosts: Vec<_> =
        moved.iter().map(|&(_, direction)| Ghosts::new(layout, direction, sites, MATRIX)).collect();
    let fill = |k: usize, face: &_, out: &mut _| {
        f64::product_ghosts(level, stencil, &products[moved[k].0], moved[k].1, face, out);
    };
    exchange(layout, &mut ghosts, fill, || ());
    for (&(k, direction), ghosts) in moved.iter().zip(&ghosts) {
        products[k].base = Some((direction, ghosts.view()));
    }

    let mut rest = &products[..];
    let work: Vec<_> = sums
        .iter()
        .map(|sum| {
            let (own, others) = rest.split_at(sum.paths.iter().filter(needed).count());
            rest = others;
            (
                own,
                match sum.target {
                    Target::Matrix => Reduce::Matrix,
                    Target::Trace => Reduce::Trace,
                    Target::Force(links) => Reduce::AddForce(links.view()),
                },
            )
        })
        .collect();
    Field::update_together(outputs, (sites, BLOCK), |range, outputs| {
        for ((products, reduce), out) in work.iter().zip(outputs) {
            f64::products(level, stencil, products, reduce, range.clone(), out);
        }
    });
}
