//! A rank's share in the order of the hyperplanes `t + x + y + z = const`, one site to a vector.
//!
//! Neighbours lie on different planes, and of two neighbours the one on the lower plane also comes
//! first in lexicographic order. A substitution through a triangular matrix can therefore take a
//! whole plane at once, on all threads and ranks, and give what a serial sweep gives.

use super::geometry::point;
use super::layout::Slices;
use super::{Field, Geometry, Ghosts, Layout, Point, Sites, exchange};
use halocline_kernels::{Direction, FaceSite, Level, Step, View};
use halocline_parallel::Machine;
use std::ops::Range;
use std::sync::Arc;

pub struct Planes {
    pub layout: Arc<Layout>,
    /// The first local site of each plane of the whole lattice, and the end of the last.
    starts: Vec<usize>,
    /// By site, a bit for each direction whose neighbour is on a lower plane.
    lower: Vec<u8>,
    /// By direction, for each entry of the face.
    ghost_planes: [Vec<GhostPlanes>; 8],
}

/// The planes of the two sites that an exchange moves for one entry of a face. Both rise along the face.
struct GhostPlanes {
    sent: usize,
    received: usize,
}

fn plane(site: Point) -> usize {
    site.iter().sum()
}

/// The neighbour that a site on a face would have if the share were periodic.
fn wrapped(layout: &Layout, entry: &FaceSite, direction: usize) -> usize {
    layout.stencil.steps[entry.site as usize][direction].site as usize
}

impl Planes {
    pub fn new(machine: &Arc<Machine>, geometry: Geometry) -> Self {
        let mut points: Vec<Point> =
            (0..geometry.local_volume()).map(|n| point(n, geometry.local)).collect();
        points.sort_by_key(|&site| plane(site));
        let slices = Slices { rows: vec![0; points.len()], sites: Vec::new() };
        let mut layout = Layout::unconnected(
            machine,
            geometry,
            Level::Plain,
            points.iter().copied(),
            slices,
            points.len(),
        );
        layout.connect::<f64>(|_, _| true);
        let own = |site: usize| plane(layout.site_at(site));
        let beside = |site: usize, direction: Direction| {
            let (mut x, extent) = (layout.site_at(site), geometry.global[direction.axis]);
            x[direction.axis] =
                (x[direction.axis] + if direction.backward { extent - 1 } else { 1 }) % extent;
            plane(x)
        };
        let lower = |site| {
            Direction::all()
                .map(|direction| u8::from(beside(site, direction) < own(site)) << direction.index())
                .sum()
        };
        let mut ghost_planes: [Vec<_>; 8] = Default::default();
        for direction in Direction::all() {
            let planes = |entry: &FaceSite| GhostPlanes {
                sent: own(wrapped(&layout, entry, direction.index())),
                received: beside(entry.site as usize, direction),
            };
            ghost_planes[direction.index()]
                .extend(layout.faces[direction.index()].sites.iter().map(planes));
        }
        let start =
            |k: usize| points.partition_point(|&site| plane(site) + plane(geometry.origin) < k);
        Self {
            starts: (0..plane(geometry.global) - 2).map(start).collect(),
            lower: (0..points.len()).map(lower).collect(),
            ghost_planes,
            layout: Arc::new(layout),
        }
    }

    /// Room for the ghosts of a field, by direction.
    fn ghosts(&self, components: usize) -> Vec<Ghosts<f64>> {
        Direction::all()
            .map(|direction| Ghosts::new(&self.layout, direction, Sites::All, components))
            .collect()
    }

    /// Has the next exchange update only the ghosts that lie on one plane.
    fn select(&self, plane: usize, ghosts: &mut [Ghosts<f64>]) {
        for (ghosts, face) in ghosts.iter_mut().zip(&self.ghost_planes) {
            let entries = |plane_of: fn(&GhostPlanes) -> usize| -> Range<usize> {
                face.partition_point(|entry| plane_of(entry) < plane)
                    ..face.partition_point(|entry| plane_of(entry) <= plane)
            };
            ghosts.select(entries(|entry| entry.sent), entries(|entry| entry.received));
        }
    }

    /// Collective.
    fn update_ghosts(&self, field: &Field<f64>, ghosts: &mut [Ghosts<f64>]) {
        let fill = |direction: usize, face: &[FaceSite], out: &mut [f64]| {
            for (entry, out) in face.iter().zip(out.chunks_exact_mut(field.components)) {
                let site = wrapped(&self.layout, entry, direction);
                out.copy_from_slice(field.part(&(site..site + 1)));
            }
        };
        exchange(&self.layout, ghosts, fill, || ());
    }

    /// Sets each site of `out` by `work(site, neighbours in source, its components)`. Collective.
    pub fn map(
        &self,
        source: &Field<f64>,
        out: &mut Field<f64>,
        work: impl Fn(usize, [&[f64]; 8], &mut [f64]) + Sync,
    ) {
        let (mut ghosts, components) = (self.ghosts(source.components), out.components);
        self.update_ghosts(source, &mut ghosts);
        let whole = source.view();
        out.update(|range, out| {
            for (site, out) in range.zip(out.chunks_exact_mut(components)) {
                work(
                    site,
                    std::array::from_fn(|direction| {
                        self.neighbour(site, direction, whole, &ghosts, source.components)
                    }),
                    out,
                );
            }
        });
    }

    /// The components of a site's neighbour, which is either among the `local` sites or a ghost.
    #[inline]
    fn neighbour<'a>(
        &self,
        site: usize,
        direction: usize,
        local: View<'a, f64>,
        ghosts: &'a [Ghosts<f64>],
        components: usize,
    ) -> &'a [f64] {
        match self.layout.stencil.steps[site][direction] {
            Step { ghost: Step::LOCAL, site, .. } => {
                &local.data[(site as usize - local.first) * components..][..components]
            }
            Step { ghost, .. } => {
                &ghosts[direction].view().data[ghost as usize * components..][..components]
            }
        }
    }

    /// Changes a field plane by plane, upwards or downwards. `work` gets a site, those of its
    /// neighbours that have been changed already, and its components. Collective.
    pub fn sweep(
        &self,
        field: &mut Field<f64>,
        upwards: bool,
        work: impl Fn(usize, [Option<&[f64]>; 8], &mut [f64]) + Sync,
    ) {
        let (mut ghosts, components, count) =
            (self.ghosts(field.components), field.components, self.starts.len() - 1);
        for plane in (0..count).map(|k| if upwards { k } else { count - 1 - k }) {
            let sites = self.starts[plane]..self.starts[plane + 1];
            field.update_between(&sites, |[before, after], range, out| {
                let done = if upwards {
                    View { data: before, first: 0 }
                } else {
                    View { data: after, first: sites.end }
                };
                for (site, out) in range.zip(out.chunks_exact_mut(components)) {
                    let is_done =
                        |direction: usize| (self.lower[site] >> direction & 1 == 1) == upwards;
                    work(
                        site,
                        std::array::from_fn(|k| {
                            is_done(k).then(|| self.neighbour(site, k, done, &ghosts, components))
                        }),
                        out,
                    );
                }
            });
            self.select(plane, &mut ghosts);
            self.update_ghosts(field, &mut ghosts);
        }
    }
}
