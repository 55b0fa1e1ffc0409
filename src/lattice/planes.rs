//! A rank's share in the order of the hyperplanes `t + x + y + z = const`, one site to a vector.
//!
//! Neighbours lie on different planes, and of two neighbours the one on the lower plane also comes
//! first in lexicographic order. A substitution through a triangular matrix can therefore take a
//! whole plane at once, on all threads and ranks, and give what a serial sweep gives.

use super::geometry::point;
use super::{Field, Geometry, Layout, Point};
use halocline_kernels::{Direction, Level, Step};
use halocline_parallel::{Machine, Message};
use std::ops::Range;
use std::sync::Arc;

pub struct Planes {
    pub layout: Arc<Layout>,
    /// The first local site of each plane of the whole lattice, and the end of the last.
    starts: Vec<usize>,
    /// By site, a bit for each direction whose neighbour is on a lower plane.
    lower: Vec<u8>,
    /// By direction and ghost: the site that this rank sends for it with that site's plane, and the
    /// plane of the site that it receives.
    traffic: [Vec<(usize, usize, usize)>; 8],
}

/// The values of a field on neighbouring ranks, by direction.
pub type Halo = [Vec<f64>; 8];

fn plane(site: Point) -> usize {
    site.iter().sum()
}

impl Planes {
    pub fn new(machine: &Arc<Machine>, geometry: Geometry) -> Self {
        let mut points: Vec<Point> =
            (0..geometry.local_volume()).map(|n| point(n, geometry.local)).collect();
        points.sort_by_key(|&site| plane(site));
        let slices = (vec![0; points.len()], std::iter::empty());
        let mut layout = Layout::unconnected(
            (machine, geometry, Level::Plain),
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
        let mut traffic: [Vec<_>; 8] = Default::default();
        for direction in Direction::all() {
            traffic[direction.index()].extend(layout.faces[direction.index()].sites.iter().map(
                |entry| {
                    let sent =
                        layout.stencil.steps[entry.site as usize][direction.index()].site as usize;
                    (sent, own(sent), beside(entry.site as usize, direction))
                },
            ));
        }
        let start =
            |k: usize| points.partition_point(|&site| plane(site) + plane(geometry.origin) < k);
        Self {
            starts: (0..plane(geometry.global) - 2).map(start).collect(),
            lower: (0..points.len()).map(lower).collect(),
            traffic,
            layout: Arc::new(layout),
        }
    }

    pub fn halo(&self, components: usize) -> Halo {
        self.traffic.each_ref().map(|ghosts| vec![0.0; ghosts.len() * components])
    }

    /// Updates the ghosts that lie on some planes. Collective.
    fn exchange(&self, field: &Field<f64>, planes: Range<usize>, halo: &mut Halo) {
        let (geometry, components) = (&self.layout.geometry, field.components);
        let outgoing = self.traffic.each_ref().map(|ghosts| {
            let before = |plane: usize| ghosts.partition_point(|ghost| ghost.1 < plane);
            let sent = &ghosts[before(planes.start)..before(planes.end)];
            sent.iter()
                .flat_map(|ghost| field.part(&(ghost.0..ghost.0 + 1)))
                .copied()
                .collect::<Vec<f64>>()
        });
        let messages = Direction::all()
            .zip(halo)
            .filter(|(direction, _)| geometry.grid[direction.axis] > 1)
            .map(|(direction, halo)| {
                let before = |plane: usize| {
                    components
                        * self.traffic[direction.index()].partition_point(|ghost| ghost.2 < plane)
                };
                Message {
                    to: geometry.neighbour_rank(direction.opposite()),
                    outgoing: bytemuck::cast_slice(&outgoing[direction.index()]),
                    from: geometry.neighbour_rank(direction),
                    incoming: bytemuck::cast_slice_mut(
                        &mut halo[before(planes.start)..before(planes.end)],
                    ),
                }
            });
        self.layout.machine.comm.exchange(messages.collect(), || ());
    }

    /// Sets each site of `out` by `work(site, neighbours in source, its components)`. Collective.
    pub fn map(
        &self,
        source: &Field<f64>,
        out: &mut Field<f64>,
        work: impl Fn(usize, [&[f64]; 8], &mut [f64]) + Sync,
    ) {
        let (mut halo, components) = (self.halo(source.components), out.components);
        self.exchange(source, 0..self.starts.len(), &mut halo);
        let whole = source.view().data;
        out.update(|range, out| {
            for (site, out) in range.zip(out.chunks_exact_mut(components)) {
                work(
                    site,
                    std::array::from_fn(|direction| {
                        self.neighbour(site, direction, (whole, 0), &halo, source.components)
                    }),
                    out,
                );
            }
        });
    }

    /// From the elements of the local sites from `first` on, or from the halo.
    fn neighbour<'a>(
        &self,
        site: usize,
        direction: usize,
        (local, first): (&'a [f64], usize),
        halo: &'a Halo,
        components: usize,
    ) -> &'a [f64] {
        match self.layout.stencil.steps[site][direction] {
            Step { ghost: Step::LOCAL, site, .. } => {
                &local[(site as usize - first) * components..][..components]
            }
            Step { ghost, .. } => &halo[direction][ghost as usize * components..][..components],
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
        let (mut halo, components, count) =
            (self.halo(field.components), field.components, self.starts.len() - 1);
        for plane in (0..count).map(|k| if upwards { k } else { count - 1 - k }) {
            let sites = self.starts[plane]..self.starts[plane + 1];
            field.update_between(&sites, |[before, after], range, out| {
                let done = if upwards { (before, 0) } else { (after, sites.end) };
                for (site, out) in range.zip(out.chunks_exact_mut(components)) {
                    let is_done =
                        |direction: usize| (self.lower[site] >> direction & 1 == 1) == upwards;
                    work(
                        site,
                        std::array::from_fn(|k| {
                            is_done(k).then(|| self.neighbour(site, k, done, &halo, components))
                        }),
                        out,
                    );
                }
            });
            self.exchange(field, plane..plane + 1, &mut halo);
        }
    }
}
