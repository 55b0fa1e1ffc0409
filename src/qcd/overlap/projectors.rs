//! The eigenvectors of `Q` nearest zero, with the bounds of section 5.
//!
//! The Ritz functional of `Q²` is minimised over a block of vectors, each of which is multiplied by
//! a Chebyshev polynomial in every round. That is done by adding a polynomial times the vector's
//! residual, so single precision does the work and double precision is reached.

use super::kernel::Kernel;
use super::weyl::noise;
use halocline_diagnostics::{Error, Result};
use halocline_kernels::components::SPINOR;
use halocline_lattice::Field;
use halocline_linalg::{Convert, Series, Vector, combined, extend_basis, rayleigh_ritz};
use halocline_run::Stop;

/// The logarithm of what a round amplifies most; single precision bears no more.
const AMPLIFICATION: f64 = 9.0;
const HIGHEST_DEGREE: usize = 2000;
const MOST_ROUNDS: usize = 150;
/// The residual of `Q²`, relative to the Ritz value, from which the last value is trusted.
const SETTLED: f64 = 0.02;
/// The residual of `Q` that double precision reaches, with a margin.
const ROUNDING: f64 = 1e-14;

pub(super) struct Projectors {
    pub vectors: Vec<Field<f64>>,
    /// The `ν_k`, by their distance from zero.
    pub values: Vec<f64>,
    /// A lower bound on the rest of the spectrum of `|Q|`.
    pub rest: f64,
    /// The `2 (κ₊ + κ₋)` of (5.9).
    pub error: f64,
}

/// The vectors that are iterated for up to `most` modes.
pub(super) fn block_size(most: usize) -> usize {
    most + 4 + most / 4
}

/// The Ritz vectors of `Q²` in a span, in rising order.
struct Block {
    vectors: Vec<Field<f64>>,
    values: Vec<f64>,
    residues: Vec<Field<f64>>,
    residuals: Vec<f64>,
}

impl Block {
    fn new(kernel: &Kernel, span: impl IntoIterator<Item = Field<f64>>) -> Self {
        let mut basis = Vec::new();
        extend_basis(&mut basis, span);
        let images: Vec<_> = basis.iter().map(|x| kernel.apply(x)).collect();
        let (values, rotation) = rayleigh_ritz(&images, &images);
        drop(images);
        let vectors = combined(&basis, &rotation);
        drop(basis);
        let residue = |(x, value): (&Field<f64>, &f64)| {
            let mut residue = kernel.apply(&kernel.apply(x));
            let norm = residue.combine_norm2(1.0.into(), &[((-value).into(), x)]).sqrt();
            (residue, norm)
        };
        let (residues, residuals) = vectors.iter().zip(&values).map(residue).unzip();
        Self { vectors, values, residues, residuals }
    }

    /// Damps the spectrum above the block, or above the last wanted value if that is in a cluster.
    fn filtered(self, kernel: &Kernel, wanted: usize) -> Self {
        let (norm2, single) = (kernel.norm * kernel.norm, &kernel.operators.single);
        let last = self.values[self.values.len() - 1];
        let edge = (last.max(1.03 * self.values[wanted]) / norm2).min(0.9);
        let degree = ((AMPLIFICATION / (2.0 * edge.sqrt().atanh())).ceil() as usize)
            .clamp(2, HIGHEST_DEGREE);
        let filter = |y: f64| match (1.0 + edge - 2.0 * y) / (1.0 - edge) {
            z if z > 1.0 => (degree as f64 * z.acosh()).cosh(),
            z => (degree as f64 * z.max(-1.0).acos()).cos(),
        };
        let improve = |(k, (mut x, mut residue)): (usize, (Field<f64>, Field<f64>))| {
            // p(Q²) x = p(θ) x + q(Q²) r, where q is the divided difference of p at θ.
            let (theta, norm) = (self.values[k] / norm2, self.residuals[k]);
            if norm > ROUNDING / 2.0 {
                let series = Series::even(degree, |y| {
                    let y = if (y - theta).abs() < 1e-9 * edge { theta + 1e-9 * edge } else { y };
                    (filter(y) / filter(theta) - 1.0) / (y - theta)
                });
                residue.combine(norm.recip().into(), &[]);
                residue.assign(
                    norm / norm2,
                    &kernel.series(single, &series, &residue.converted(&single.layout)),
                );
                x.add(1.0, &residue);
            }
            x
        };
        Self::new(kernel, self.vectors.into_iter().zip(self.residues).enumerate().map(improve))
    }

    /// A lower bound on the eigenvalue of `|Q|` of this number.
    fn lower_bound(&self, k: usize) -> f64 {
        (self.values[k] - self.residuals[k]).max(0.0).sqrt()
    }

    /// The most modes, up to `most`, above which the spectrum has no accidentally small gap.
    fn count(&self, most: usize, least_gap: f64) -> usize {
        let spacing = (self.values[most].sqrt() - self.values[0].max(0.0).sqrt()) / most as f64;
        let gap = |count: usize| self.lower_bound(count) - self.values[count - 1].max(0.0).sqrt();
        (1..=most).rev().find(|&count| gap(count) >= least_gap.max(spacing / 2.0)).unwrap_or(0)
    }

    /// (5.3) to (5.6) for the first vectors. `Q` is diagonalised in the whole block, since rounding
    /// mixes eigenvalues of opposite sign that `Q²` hardly tells apart.
    fn projectors(&self, kernel: &Kernel, count: usize) -> Projectors {
        let (basis, rest) = (&self.vectors, self.lower_bound(count));
        let images: Vec<_> = basis.iter().map(|x| kernel.apply(x)).collect();
        let (values, rotation) = rayleigh_ritz(basis, &images);
        drop(images);
        let (mut kept, weight): (Vec<usize>, _) = ((0..values.len()).collect(), |k: usize| {
            rotation.view((0, k), (count, 1)).norm_squared()
        });
        kept.sort_by(|&a, &b| weight(b).total_cmp(&weight(a)));
        kept.truncate(count);
        let vectors = combined(basis, &rotation.select_columns(&kept));
        let mut modes: Vec<_> = kept.iter().map(|&k| values[k]).zip(vectors).collect();
        modes.sort_by(|a, b| a.0.abs().total_cmp(&b.0.abs()));
        let residual = |(nu, u): &(f64, Field<f64>)| {
            kernel.apply(u).combine_norm2(1.0.into(), &[((-nu).into(), u)])
        };
        let squares: Vec<f64> = modes.iter().map(residual).collect();
        let (values, vectors): (Vec<f64>, _) = modes.into_iter().unzip();
        let rho = squares.iter().sum::<f64>().sqrt();
        let kappa = |sign: f64| {
            let opposite = values
                .iter()
                .filter(|&&nu| sign * nu < 0.0)
                .fold(rest, |least, nu| least.min(nu.abs() - rho));
            let own = values.iter().zip(&squares).filter(|(nu, _)| sign * **nu > 0.0);
            own.map(|(nu, square)| square / (rest - nu.abs()).min(nu.abs() + opposite).powi(2))
                .sum::<f64>()
                .sqrt()
        };
        let separated =
            rest > 0.0 && values.iter().all(|nu| nu.abs() > rho && rest - nu.abs() > rho);
        let error = if separated { 2.0 * (kappa(1.0) + kappa(-1.0)) } else { f64::INFINITY };
        Projectors { vectors, values, rest, error }
    }
}

impl Projectors {
    /// Up to `most` modes, with an error of at most `accuracy / 2`. Collective.
    pub fn new(kernel: &Kernel, most: usize, accuracy: f64, stop: &Stop) -> Result<Self> {
        let layout = &kernel.operators.double.layout;
        let start = (0..block_size(most)).map(|k| noise(layout, SPINOR, "kernel modes", k));
        // The terms that (5.9) neglects must stay negligible however rough the polynomial is.
        let (mut block, wanted, mut best) =
            (Block::new(kernel, start), accuracy.min(1e-7) / 2.0, f64::INFINITY);
        let mut least_gap = ROUNDING / wanted;
        for _ in 0..MOST_ROUNDS {
            stop.check(layout.machine.comm)?;
            if block.values.len() <= most {
                break;
            }
            block = block.filtered(kernel, most);
            if block
                .residuals
                .get(most)
                .is_some_and(|&residual| residual <= SETTLED * block.values[most])
            {
                let count = block.count(most, least_gap);
                let found = block.projectors(kernel, count);
                if found.error <= wanted && block.residuals[count] <= SETTLED * block.values[count]
                {
                    return Ok(found);
                }
                // Where rounding keeps the bound up, fewer modes with a wider gap will do better.
                if block.residuals[..count].iter().all(|&residual| residual < 2.0 * ROUNDING) {
                    least_gap *= 1.3;
                }
                best = best.min(found.error);
            }
        }
        let lowest = block.values.first().map_or(0.0, |value| value.max(0.0).sqrt());
        Err(Error::Failed(format!(
            "the low modes of Q reach only the error {best:.1e}, with an eigenvalue at {lowest:.1e}; \
             raise accuracy or kernel_modes, or change s if Q is singular"
        )))
    }
}
