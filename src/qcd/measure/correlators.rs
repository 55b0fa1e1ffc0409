//! Meson correlators at zero momentum, `f_XY(t) = Σ_x ⟨X(t, x) Y†(y)⟩`, for the flavour
//! non-singlet bilinears `ū Γ d` of two degenerate quarks:
//!
//! `f_XY = -Σ_x tr[Γ_X S(x,y) γ₀ Γ_Y† γ₀ γ₅ S(x,y)† γ₅]`.
//!
//! Sources come in sets of four, one for each spin with the same colour field. A point is three
//! such sets, and noise on a time slice one set for each sample.

use super::gamma::Gamma;
use crate::error::Result;
use crate::lattice::{Field, Point, Random, Sites};
use crate::linalg::{C64, Vector};
use crate::qcd::dirac::{Operators, Quark, Solver};
use crate::qcd::gauge::{Boundary, GaugeField};
use crate::qcd::setup::read_point;
use crate::run::Stop;
use crate::run::input::Section;
use halocline_kernels::components::SPINOR;
use serde_json::{Map, Value, json};

/// A correlator as `Σ Re z (S_a, S_b)`, where an index is `4 · source spin + sink spin` and the
/// scalar product runs over colour.
pub(super) struct Channel {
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

    pub fn all() -> Vec<Self> {
        let ([time, space @ ..], five) = (Gamma::MU, Gamma::FIVE);
        let diagonal = |name, gammas: &[Gamma]| {
            Self::new(name, &gammas.iter().map(|&gamma| (gamma, gamma)).collect::<Vec<_>>())
        };
        vec![
            diagonal("f_pp", &[five]),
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
pub(super) fn contract(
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

#[derive(Clone, Copy)]
pub(in crate::qcd) enum Source {
    Point(Point),
    /// This many samples of U(1) noise on a time slice.
    Noise {
        time: usize,
        samples: usize,
    },
}

/// The key `source`, which must lie on an interior slice.
pub(in crate::qcd) fn read_source_point(table: &Section, boundary: &Boundary) -> Result<Point> {
    let first = usize::from(!boundary.is_periodic());
    let range = |axis: usize| {
        if axis == 0 { first..=boundary.extent() - 1 } else { 0..=boundary.size[axis] - 1 }
    };
    read_point(table, "source", [first, 0, 0, 0].map(Some), range)
}

impl Source {
    /// The number of sets, and the weight of each.
    fn sets(self, boundary: &Boundary) -> (usize, f64) {
        match self {
            Self::Point(_) => (3, 1.0),
            Self::Noise { samples, .. } => {
                (samples, 1.0 / (samples * boundary.slice_volume()) as f64)
            }
        }
    }

    /// The source of one spin in one set.
    pub fn column(self, u: &GaugeField, random: Random, set: usize, spin: usize) -> Field<f64> {
        let (geometry, random) = (u.lattice.geometry(), random.purpose("noise", set));
        Field::from_sites(u.layout(), Sites::All, SPINOR, |site, out| match self {
            Self::Point(point) if point == site => out[6 * spin + 2 * set] = 1.0,
            Self::Noise { time, .. } if time == site[0] => {
                let mut stream = random.stream(geometry.global_number(site));
                for entry in out[6 * spin..][..6].chunks_mut(2) {
                    (entry[1], entry[0]) = (std::f64::consts::TAU * stream.uniform()).sin_cos();
                }
            }
            _ => {}
        })
    }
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
        let point = read_source_point(&table, boundary)?;
        let source = match table.count("noise", Some(0), 0..=10_000)? {
            0 => Source::Point(point),
            samples if point[1..] == [0; 3] => Source::Noise { time: point[0], samples },
            _ => return Err(table.error("source", "noise fills a whole time slice; give only t")),
        };
        Ok(Self { source, quarks: quarks.to_vec(), solver })
    }

    pub fn bytes_per_site(&self) -> f64 {
        if self.quarks.iter().any(|quark| quark.1.csw != 0.0) { 5000.0 } else { 3700.0 }
    }

    /// The channels of each quark, and the solver iterations. Collective.
    pub fn measure(&self, u: &GaugeField, random: Random, stop: &Stop) -> Result<(Value, usize)> {
        let (channels, (sets, weight)) = (Channel::all(), self.source.sets(&u.boundary));
        let (mut values, mut iterations) = (Map::new(), 0);
        for (name, quark) in &self.quarks {
            let mut totals = vec![vec![0.0; u.boundary.size[0]]; channels.len()];
            let mut measure = || -> Result<()> {
                let operators = Operators::new(u, quark)?;
                for set in 0..sets {
                    let mut solutions = Vec::new();
                    for spin in 0..4 {
                        stop.check(u.lattice.machine().comm)?;
                        let source = self.source.column(u, random, set, spin);
                        solutions.push(source.zero_like());
                        iterations +=
                            self.solver.full(&operators, &mut solutions[spin], &source)?.iterations;
                    }
                    contract(&channels, &solutions, weight, &mut totals);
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
