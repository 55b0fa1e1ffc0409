//! Sources of quark propagators. They come in sets of four, one for each spin with the same colour
//! field: a point is three sets, and noise on a time slice one set for each sample.

use crate::gauge::{Boundary, GaugeField};
use crate::setup::read_point;
use halocline_diagnostics::Result;
use halocline_kernels::components::SPINOR;
use halocline_lattice::{Field, Point, Random, Sites};
use halocline_run::input::Section;

#[derive(Clone, Copy)]
pub enum Source {
    Point(Point),
    /// This many samples of U(1) noise on a time slice.
    Noise {
        time: usize,
        samples: usize,
    },
}

/// The key `source`, which must lie on an interior slice.
pub(super) fn read_source_point(table: &Section, boundary: &Boundary) -> Result<Point> {
    let first = usize::from(!boundary.is_periodic());
    let range = |axis: usize| {
        if axis == 0 { first..=boundary.extent() - 1 } else { 0..=boundary.size[axis] - 1 }
    };
    read_point(table, "source", [first, 0, 0, 0].map(Some), range)
}

impl Source {
    /// The keys `source` and `noise`.
    pub fn read(table: &Section, boundary: &Boundary) -> Result<Self> {
        let point = read_source_point(table, boundary)?;
        match table.count("noise", Some(0), 0..=10_000)? {
            0 => Ok(Self::Point(point)),
            samples if point[1..] == [0; 3] => Ok(Self::Noise { time: point[0], samples }),
            _ => Err(table.error("source", "noise fills a whole time slice; give only t")),
        }
    }

    /// The number of sets, and the weight of each in a correlator.
    pub fn sets(self, boundary: &Boundary) -> (usize, f64) {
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
        match self {
            Self::Point(point) => unit_source(u, point, SPINOR, 3 * spin + set),
            Self::Noise { time, .. } => {
                Field::from_sites(u.layout(), Sites::All, SPINOR, |site, out| {
                    if site[0] == time {
                        let mut stream = random.stream(geometry.global_number(site));
                        for entry in out[6 * spin..][..6].chunks_mut(2) {
                            (entry[1], entry[0]) =
                                (std::f64::consts::TAU * stream.uniform()).sin_cos();
                        }
                    }
                })
            }
        }
    }
}

/// 1 in one complex entry of one site.
pub(super) fn unit_source(
    u: &GaugeField,
    point: Point,
    components: usize,
    entry: usize,
) -> Field<f64> {
    let (mut source, mut site) =
        (Field::zeros(u.layout(), Sites::All, components), vec![0.0; components]);
    site[2 * entry] = 1.0;
    u.layout().slot_of(point).into_iter().for_each(|slot| source.set(slot, &site));
    source
}

/// Complex Gaussian numbers of unit variance on the interior slices.
pub(super) fn gaussian_source(u: &GaugeField, components: usize, random: Random) -> Field<f64> {
    let (geometry, boundary) = (u.lattice.geometry(), u.boundary);
    Field::from_sites(u.layout(), Sites::All, components, |site, out| {
        if boundary.is_interior(site[0]) {
            random.stream(geometry.global_number(site)).normal(0.5f64.sqrt(), out);
        }
    })
}
