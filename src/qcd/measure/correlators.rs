//! Meson correlators at zero momentum, `f_XY(t) = Σ_x ⟨X(t, x) Y†(y)⟩`, for the flavour
//! non-singlet bilinears `ū Γ d` of two degenerate quarks:
//!
//! `f_XY = -Σ_x tr[Γ_X S(x,y) γ₀ Γ_Y† γ₀ γ₅ S(x,y)† γ₅]`.

use super::record::{Channels, SliceCheck};
use crate::dirac::{Gamma, NamedQuark, Quark};
use crate::gauge::GaugeField;
use crate::solver::{Propagator, Solver, Source, slice_tolerance};
use halocline_diagnostics::Result;
use halocline_kernels::components::SPINOR;
use halocline_lattice::{Field, Random};
use halocline_linalg::C64;
use halocline_run::Stop;
use std::collections::BTreeSet;

/// A correlator as `Σ Re z (S_a, S_b)`, where an index is `4 · source spin + sink spin` and the
/// scalar product runs over colour.
pub struct Channel {
    terms: Vec<(C64, usize, usize)>,
}

impl Channel {
    /// The average over pairs of `Γ_X` and `Γ_Y`.
    fn new(pairs: &[(Gamma, Gamma)]) -> Self {
        let mut terms = Vec::new();
        for &(x, y) in pairs {
            let (sink, source) =
                (Gamma::FIVE * x, Gamma::MU[0] * y.adjoint() * Gamma::MU[0] * Gamma::FIVE);
            for (a, (b, left)) in sink.0.into_iter().enumerate() {
                for (c, (d, right)) in source.0.into_iter().enumerate() {
                    terms.push((-left * right / pairs.len() as f64, 4 * d + a, 4 * c + b));
                }
            }
        }
        Self { terms }
    }

    pub fn pseudoscalar() -> Self {
        Self::new(&[(Gamma::FIVE, Gamma::FIVE)])
    }

    /// Of `γ₀ P₋`. Only the parts of `S` that change the chirality enter.
    pub fn left_current() -> Self {
        let current = Gamma::MU[0] * Gamma::LEFT;
        Self::new(&[(current, current)])
    }

    /// Each channel of a Wilson quark, with its place in the record.
    fn all(record: &mut Channels) -> [(Self, &mut Vec<f64>); 9] {
        let ([time, space @ ..], five) = (Gamma::MU, Gamma::FIVE);
        let diagonal = |gammas: &[Gamma]| {
            Self::new(&gammas.iter().map(|&gamma| (gamma, gamma)).collect::<Vec<_>>())
        };
        [
            (Self::pseudoscalar(), &mut record.f_pp),
            (Self::new(&[(time * five, five)]), &mut record.f_ap),
            (diagonal(&[time * five]), &mut record.f_aa),
            (diagonal(&[Gamma::ONE]), &mut record.f_ss),
            (diagonal(&[time]), &mut record.f_v0v0),
            (diagonal(&space), &mut record.f_vkvk),
            (diagonal(&space.map(|k| k * five)), &mut record.f_akak),
            (diagonal(&space.map(|k| time * k)), &mut record.f_t0kt0k),
            (diagonal(&space.map(|k| time * k * five)), &mut record.f_tjktjk),
        ]
    }
}

/// Adds `weight` times the contribution of one set of four solutions to each channel's list over
/// time. Collective.
pub fn contract(channels: &[Channel], set: &[Field<f64>], weight: f64, totals: &mut [Vec<f64>]) {
    let layout = &set[0].layout;
    let slices = layout.geometry.global[0];
    let sums = set[0].sum_sites(channels.len() * slices, |sums, slot, _| {
        let mut columns = [[0.0; SPINOR]; 4];
        set.iter().zip(&mut columns).for_each(|(field, column)| field.get(slot, column));
        let (colours, t) = (columns.as_flattened().as_chunks::<6>().0, layout.site_at(slot)[0]);
        let term = |&(z, a, b): &(C64, usize, usize)| {
            let entry = |k: usize, c: usize| C64::new(colours[k][2 * c], colours[k][2 * c + 1]);
            (z * (0..3).map(|c| entry(a, c).conj() * entry(b, c)).sum::<C64>()).re
        };
        for (k, channel) in channels.iter().enumerate() {
            sums[k * slices + t].add(channel.terms.iter().map(term).sum());
        }
    });
    totals.iter_mut().flatten().zip(sums).for_each(|(total, sum)| *total += weight * sum);
}

pub struct Correlators {
    pub source: Source,
    pub quarks: Vec<NamedQuark>,
    pub solver: Solver,
}

impl Correlators {
    /// Sets of sources that go to the solver together.
    fn sets_at_once(&self) -> usize {
        self.solver.gcr().map_or(1, |gcr| gcr.columns.div_ceil(4))
    }

    pub fn bytes_per_site(&self) -> f64 {
        self.quarks
            .iter()
            .map(|named| {
                Propagator::bytes_per_site(&named.quark, &self.solver, 4 * self.sets_at_once())
            })
            .fold(0.0, f64::max)
    }

    /// The channels of a quark, how far they can be trusted, and the solver iterations. Collective.
    pub fn measure(
        &self,
        u: &GaugeField,
        quark: &Quark,
        random: Random,
        stop: &Stop,
    ) -> Result<(Channels, SliceCheck, usize)> {
        let (mut record, (sets, weight)) = (Channels::default(), self.source.sets(&u.boundary));
        let (channels, places): (Vec<_>, Vec<_>) = Channel::all(&mut record).into_iter().unzip();
        let mut totals = vec![vec![0.0; u.boundary.size[0]]; channels.len()];
        let mut propagator = Propagator::new(u, quark, self.solver)?;
        let (mut unresolved, mut iterations) = (BTreeSet::new(), 0);
        for sets in (0..sets).collect::<Vec<_>>().chunks(self.sets_at_once()) {
            stop.check(u.lattice.machine().comm)?;
            let spins =
                |&set: &usize| (0..4).map(move |spin| self.source.column(u, random, set, spin));
            let sources: Vec<_> = sets.iter().flat_map(spins).collect();
            let mut fields = Vec::new();
            for solution in propagator.solve_by_slice(&sources)? {
                iterations += solution.iterations;
                unresolved.extend(solution.unresolved);
                fields.push(solution.field);
            }
            fields.chunks(4).for_each(|set| contract(&channels, set, weight, &mut totals));
        }
        places.into_iter().zip(totals).for_each(|(place, total)| *place = total);
        let tolerance = slice_tolerance(self.solver.goal.tolerance);
        Ok((record, SliceCheck { tolerance, unresolved: Vec::from_iter(unresolved) }, iterations))
    }
}
