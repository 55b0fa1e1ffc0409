//! Meson correlators at zero momentum, `f_XY(t) = Σ_x ⟨X(t, x) Y†(y)⟩`, for the flavour
//! non-singlet bilinears `ū Γ d` of two degenerate quarks:
//!
//! `f_XY = -Σ_x tr[Γ_X S(x,y) γ₀ Γ_Y† γ₀ γ₅ S(x,y)† γ₅]`.

use crate::error::Result;
use crate::lattice::{Field, Random};
use crate::linalg::{C64, Report};
use crate::qcd::dirac::{Gamma, Quark};
use crate::qcd::gauge::{Boundary, GaugeField};
use crate::qcd::solver::{Propagator, Solver, Source};
use crate::run::Stop;
use crate::run::input::Section;
use halocline_kernels::components::SPINOR;
use serde_json::{Map, Value, json};

/// A correlator as `Σ Re z (S_a, S_b)`, where an index is `4 · source spin + sink spin` and the
/// scalar product runs over colour.
pub(crate) struct Channel {
    pub name: &'static str,
    terms: Vec<(C64, usize, usize)>,
}

impl Channel {
    /// The average over pairs of `Γ_X` and `Γ_Y`.
    fn new(name: &'static str, pairs: &[(Gamma, Gamma)]) -> Self {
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
        Self { name, terms }
    }

    pub fn pseudoscalar() -> Self {
        Self::new("f_pp", &[(Gamma::FIVE, Gamma::FIVE)])
    }

    /// Of `γ₀ P₋`. Only the parts of `S` that change the chirality enter.
    pub fn left_current() -> Self {
        let current = Gamma::MU[0] * Gamma::LEFT;
        Self::new("f_ll", &[(current, current)])
    }

    pub fn all() -> Vec<Self> {
        let ([time, space @ ..], five) = (Gamma::MU, Gamma::FIVE);
        let diagonal = |name, gammas: &[Gamma]| {
            Self::new(name, &gammas.iter().map(|&gamma| (gamma, gamma)).collect::<Vec<_>>())
        };
        vec![
            Self::pseudoscalar(),
            Self::new("f_ap", &[(time * five, five)]),
            diagonal("f_aa", &[time * five]),
            diagonal("f_ss", &[Gamma::ONE]),
            diagonal("f_v0v0", &[time]),
            diagonal("f_vkvk", &space),
            diagonal("f_akak", &space.map(|k| k * five)),
            diagonal("f_t0kt0k", &space.map(|k| time * k)),
            diagonal("f_tjktjk", &space.map(|k| time * k * five)),
        ]
    }
}

/// Adds `weight` times the contribution of one set of four solutions to each channel's list over
/// time. Collective.
pub(crate) fn contract(
    channels: &[Channel],
    set: &[Field<f64>],
    weight: f64,
    totals: &mut [Vec<f64>],
) {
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

pub(super) struct Correlators {
    pub source: Source,
    pub quarks: Vec<(String, Quark)>,
    pub solver: Solver,
}

impl Correlators {
    pub fn read(
        measure: &Section,
        boundary: &Boundary,
        quarks: &[(String, Quark)],
        solver: Solver,
    ) -> Result<Self> {
        let table = measure.table("correlators", &["source", "noise"])?;
        if quarks.is_empty() {
            return Err(measure
                .error("correlators", "they need a quark; add a table such as [quark.light]"));
        }
        let source = Source::read(&table, boundary)?;
        Ok(Self { source, quarks: quarks.to_vec(), solver })
    }

    /// Sets of sources that go to the solver together.
    fn sets_at_once(&self) -> usize {
        self.solver.gcr().map_or(1, |gcr| gcr.columns.div_ceil(4))
    }

    pub fn bytes_per_site(&self) -> f64 {
        self.quarks
            .iter()
            .map(|(_, quark)| self.solver.bytes_per_site(quark, 4 * self.sets_at_once()))
            .fold(0.0, f64::max)
    }

    /// The channels of each quark, and the solver iterations. Collective.
    pub fn measure(&self, u: &GaugeField, random: Random, stop: &Stop) -> Result<(Value, usize)> {
        let (channels, (sets, weight)) = (Channel::all(), self.source.sets(&u.boundary));
        let (mut values, mut iterations) = (Map::new(), 0);
        for (name, quark) in &self.quarks {
            let mut totals = vec![vec![0.0; u.boundary.size[0]]; channels.len()];
            let mut measure = || -> Result<()> {
                let mut propagator = Propagator::new(u, quark, self.solver)?;
                for sets in (0..sets).collect::<Vec<_>>().chunks(self.sets_at_once()) {
                    stop.check(u.lattice.machine().comm)?;
                    let sources: Vec<_> = sets
                        .iter()
                        .flat_map(|&set| {
                            (0..4).map(move |spin| self.source.column(u, random, set, spin))
                        })
                        .collect();
                    let (solutions, reports): (Vec<_>, Vec<_>) =
                        propagator.solve(&sources)?.into_iter().unzip();
                    iterations += reports.iter().map(Report::iterations).sum::<usize>();
                    solutions
                        .chunks(4)
                        .for_each(|set| contract(&channels, set, weight, &mut totals));
                }
                Ok(())
            };
            measure().map_err(|error| error.within(format_args!("quark {name}")))?;
            values.insert(
                name.clone(),
                channels
                    .iter()
                    .zip(totals)
                    .map(|(channel, total)| (channel.name, json!(total)))
                    .collect(),
            );
        }
        Ok((values.into(), iterations))
    }
}
