//! The rough solution of the coarse equation: by GCR, on the even sites, with the global modes deflated.

use super::coarse::{CoarseDiagonal, CoarseDirac};
use super::global_modes::GlobalModes;
use super::subspace::Subspace;
use halocline_kernels::{BlockKernels, CoarseProduct, CoarseSource, Direction, View};
use halocline_lattice::{Field, Ghosts, Sites, exchange};
use halocline_linalg::{Goal, ONE, Vector, gcr, norms2};

/// The coarse operator with a twisted mass. All methods are collective.
pub(super) struct CoarseSystem<'a> {
    pub subspace: &'a Subspace,
    pub dirac: &'a CoarseDirac,
    pub diagonal: &'a CoarseDiagonal,
}

fn borrowed(fields: &[Field<f32>]) -> Vec<&Field<f32>> {
    fields.iter().collect()
}

impl CoarseSystem<'_> {
    fn multiply(
        &self,
        terms: &[(&Field<f32>, Option<usize>)],
        sources: &[CoarseSource<f32>],
        [keep, scale]: [f64; 2],
        outs: &mut [Field<f32>],
    ) {
        let (layout, sites) = (&self.subspace.blocks.coarse, outs[0].sites);
        let terms: Vec<_> =
            terms.iter().map(|(matrices, direction)| (matrices.view(), *direction)).collect();
        let product = CoarseProduct {
            stencil: &layout.stencil,
            size: 2 * self.subspace.modes,
            terms: &terms,
            is_packed: terms[0].1.is_some(),
            sources,
            keep,
            scale,
        };
        Field::update_together(
            &mut outs.iter_mut().collect::<Vec<_>>(),
            (sites, usize::MAX),
            |range, outs| {
                f32::coarse_multiply(layout.level, &product, range.start, outs);
            },
        );
    }

    /// The diagonal on even sites, or its inverse on odd ones.
    fn times_diagonal(&self, sites: Sites, sources: &[&Field<f32>]) -> Vec<Field<f32>> {
        let sources: Vec<_> = sources
            .iter()
            .map(|field| CoarseSource { field: field.view(), ghosts: Default::default() })
            .collect();
        let mut outs = vec![self.subspace.coarse_field(sites, 1); sources.len()];
        self.multiply(&[(&self.diagonal.matrices, None)], &sources, [0.0, 1.0], &mut outs);
        outs
    }

    /// `out += scale · H source`.
    fn add_hops(&self, scale: f64, sources: &[&Field<f32>], outs: &mut [Field<f32>]) {
        let (layout, sites, components) =
            (&self.subspace.blocks.coarse, outs[0].sites, outs[0].components);
        // One message in each direction carries all sources: a ghost site has them in turn.
        let (count, length) = (sources.len(), components * layout.lanes);
        let mut ghosts: Vec<_> = Direction::all()
            .map(|direction| Ghosts::new(layout, direction, sites, count * components))
            .collect();
        exchange(
            layout,
            &mut ghosts,
            |direction, face, out| {
                for (k, out) in out.chunks_exact_mut(length).enumerate() {
                    let site = layout.stencil.steps[face[k / count].site as usize][direction].site
                        as usize;
                    out.copy_from_slice(sources[k % count].part(&(site..site + 1)));
                }
            },
            || (),
        );
        let source = |k: usize| {
            let ghosts = std::array::from_fn(|direction| {
                let all = ghosts[direction].view();
                View { data: all.data.get(k * length..).unwrap_or_default(), ..all }
            });
            CoarseSource { field: sources[k].view(), ghosts }
        };
        let terms: Vec<_> = self
            .dirac
            .links
            .iter()
            .enumerate()
            .map(|(direction, links)| (links, Some(direction)))
            .collect();
        self.multiply(&terms, &(0..count).map(source).collect::<Vec<_>>(), [1.0, scale], outs);
    }

    /// `A_oo⁻¹ (odd - H even)`.
    fn odd_parts(&self, even: &[&Field<f32>], mut odd: Vec<Field<f32>>) -> Vec<Field<f32>> {
        self.add_hops(-1.0, even, &mut odd);
        self.times_diagonal(Sites::Odd, &borrowed(&odd))
    }

    /// The even-odd preconditioned operator on each field.
    fn even_odd(&self, fields: &[&Field<f32>]) -> Vec<Field<f32>> {
        let between =
            self.odd_parts(fields, vec![self.subspace.coarse_field(Sites::Odd, 1); fields.len()]);
        let mut images = self.times_diagonal(Sites::Even, fields);
        self.add_hops(1.0, &borrowed(&between), &mut images);
        images
    }

    /// The deflation by both chiralities of some coarse fields.
    pub fn global_modes(&self, modes: &[Field<f32>]) -> GlobalModes {
        let mut both: Vec<_> =
            modes.iter().chain(modes).map(|mode| mode.restricted(Sites::Even)).collect();
        self.reflect(&mut both[modes.len()..]);
        let images = self.even_odd(&borrowed(&both));
        GlobalModes::new(both, images)
    }

    /// Replaces each source by a rough solution.
    pub fn solve(&self, goal: Goal, global: &GlobalModes, fields: &mut [Field<f32>]) {
        let part = |sites| fields.iter().map(|field| field.restricted(sites)).collect::<Vec<_>>();
        let (mut even, odd) = (part(Sites::Even), part(Sites::Odd));
        self.add_hops(
            -1.0,
            &borrowed(&self.times_diagonal(Sites::Odd, &borrowed(&odd))),
            &mut even,
        );
        let mut projected = even.clone();
        global.project(&mut projected);
        // The tolerance is relative to the source before its projection.
        let squares = norms2(&even.iter().chain(&projected).collect::<Vec<_>>());
        let goals = squares.iter().zip(&squares[even.len()..]).map(|(before, after)| Goal {
            tolerance: goal.tolerance * (before / after).sqrt(),
            ..goal
        });
        let solved = gcr(projected.into_iter().zip(goals), |residuals| {
            let mut images = self.even_odd(residuals);
            global.project(&mut images);
            residuals
                .iter()
                .zip(images)
                .map(|(&residual, image)| [residual.clone(), image])
                .collect()
        });
        let mut solutions: Vec<_> = solved.into_iter().map(|(solution, _)| solution).collect();
        for (source, image) in even.iter_mut().zip(self.even_odd(&borrowed(&solutions))) {
            source.add(-ONE, &image);
        }
        global.complete(&mut solutions, &even);
        let odd = self.odd_parts(&borrowed(&solutions), odd);
        for ((field, even), odd) in fields.iter_mut().zip(&solutions).zip(&odd) {
            field.insert(even);
            field.insert(odd);
        }
    }

    /// Multiplies by `γ₅`.
    pub fn reflect(&self, fields: &mut [Field<f32>]) {
        let (subspace, lanes) = (self.subspace, self.subspace.blocks.coarse.lanes);
        for field in fields {
            field.update(|_, data| {
                for site in data.chunks_exact_mut(4 * subspace.modes) {
                    let lower = (subspace.modes..2 * subspace.modes)
                        .map(|component| subspace.position(component));
                    lower
                        .flat_map(|place| [place, place + lanes])
                        .for_each(|place| site[place] = -site[place]);
                }
            });
        }
    }
}
