//! A rank's blocks as lattices of their own, and molecular dynamics within them.
//!
//! A block's links to other blocks are zero, which gives quarks Dirichlet boundaries. The clover
//! leaves that it loses with them hold no active link, so they enter as a constant.

use super::Chessboard;
use crate::dirac::{Quark, pauli_term};
use crate::gauge::{AlgebraField, Boundary, GaugeField};
use crate::hmc::background::Background;
use crate::hmc::integrator::{Integrator, Move};
use crate::hmc::trajectory::{PhasePoint, TrackedTerm, chosen};
use halocline_diagnostics::Result;
use halocline_lattice::{Field, Geometry, Lattice, Layout, Point, Sites};
use halocline_linalg::Vector;
use halocline_parallel::Machine;
use std::array::from_fn;
use std::sync::Arc;

#[derive(Clone)]
pub(in crate::hmc) struct Domains {
    pub(super) board: Chessboard,
    /// One block on one thread.
    lattice: Arc<Lattice>,
    /// The first site of each block of this rank.
    pub(super) origins: Vec<Point>,
    /// For each block, the slot on the whole lattice of each of its slots.
    slots: Arc<Vec<Vec<usize>>>,
    /// The part of the Pauli term that cutting the links takes away, if a quark needs it.
    lost_pauli: Option<Arc<Field<f64>>>,
}

impl Domains {
    /// Holds as long as only active links change. Collective.
    pub fn new(board: Chessboard, u: &GaugeField, clover: bool) -> Self {
        let (geometry, block) = (u.lattice.geometry(), board.block);
        let lattice = Lattice::new(
            &Machine::serial(u.lattice.machine().level),
            Geometry::new(block, [1; 4], 0),
        );
        let along = |axis: usize| {
            (geometry.origin[axis]..geometry.origin[axis] + geometry.local[axis])
                .step_by(block[axis])
        };
        let origins: Vec<Point> = along(0)
            .flat_map(|t| {
                along(1).flat_map(move |x| {
                    along(2).flat_map(move |y| along(3).map(move |z| [t, x, y, z]))
                })
            })
            .collect();
        let slots = |origin: &Point| {
            let sites = (0..block.iter().product()).map(|slot| lattice.double.site_at(slot));
            sites
                .filter_map(|site| u.layout().slot_of(from_fn(|axis| origin[axis] + site[axis])))
                .collect()
        };
        let mut domains = Self {
            board,
            slots: Arc::new(origins.iter().map(slots).collect()),
            lattice,
            origins,
            lost_pauli: None,
        };
        if clover {
            let mut lost = pauli_term(u);
            lost.add(-1.0, &pauli_term(&domains.cut(u)));
            domains.lost_pauli = Some(Arc::new(lost));
        }
        domains
    }

    fn weights(
        &self,
        layout: &Arc<Layout>,
        weight: impl Fn(Point, usize) -> bool + Sync,
    ) -> [Field<f64>; 4] {
        from_fn(|axis| {
            Field::from_sites(layout, Sites::All, 1, |site, out| out[0] = weight(site, axis).into())
        })
    }

    /// 1 on the active links and 0 on the others, on the whole lattice or on a block.
    pub fn active_links(&self, layout: &Arc<Layout>) -> [Field<f64>; 4] {
        self.weights(layout, |site, axis| self.board.distance(site, axis) > 0)
    }

    fn cut_links(&self, u: &mut GaugeField) {
        let kept = self.weights(u.layout(), |site, axis| !self.board.crosses(site, axis));
        u.links.iter_mut().zip(&kept).for_each(|(links, kept)| links.scale_sites(kept));
    }

    /// The whole field without its links between blocks, whose Dirac operator is `Σ D_Λ`.
    pub(super) fn cut(&self, u: &GaugeField) -> GaugeField {
        let mut cut = GaugeField { lost_pauli: self.lost_pauli.clone(), ..u.clone() };
        self.cut_links(&mut cut);
        cut
    }

    /// A block's part of a field.
    pub(super) fn gather(&self, block: usize, field: &Field<f64>) -> Field<f64> {
        let mut part = Field::zeros(&self.lattice.double, Sites::All, field.components);
        part.gather(field, |slot| self.slots[block][slot]);
        part
    }

    /// Changes each site of a field by its value in a block's part.
    pub(super) fn scatter(
        &self,
        field: &mut Field<f64>,
        parts: &[&Field<f64>],
        change: impl Fn(&mut f64, f64) + Sync,
    ) {
        let (layout, block) = (field.layout.clone(), self.board.block);
        let Geometry { origin, local, .. } = layout.geometry;
        field.update_sites(Sites::All, |slot, out| {
            let (site, mut value) = (layout.site_at(slot), [0.0; 18]);
            let number = (0..4).fold(0, |n, axis| {
                n * (local[axis] / block[axis]) + (site[axis] - origin[axis]) / block[axis]
            });
            let within = self.lattice.double.slot_of(from_fn(|axis| site[axis] % block[axis]));
            within.into_iter().for_each(|slot| parts[number].get(slot, &mut value[..out.len()]));
            out.iter_mut().zip(value).for_each(|(out, value)| change(out, value));
        });
    }

    pub(super) fn block_field(&self, block: usize, u: &GaugeField) -> GaugeField {
        let mut field = GaugeField {
            lattice: self.lattice.clone(),
            boundary: Boundary::periodic(self.board.block),
            links: u.links.each_ref().map(|links| self.gather(block, links)),
            lost_pauli: self.lost_pauli.as_ref().map(|lost| Arc::new(self.gather(block, lost))),
        };
        self.cut_links(&mut field);
        field
    }

    /// The quark on a block's lattice that has the same phase on each link.
    pub(super) fn block_quark(&self, quark: &Quark) -> Quark {
        Quark {
            theta: from_fn(|k| {
                quark.theta[k] * self.board.block[k + 1] as f64 / self.board.size[k + 1] as f64
            }),
            ..*quark
        }
    }

    /// Does `work` on an item for each block, on all threads, and agrees on errors. Collective.
    pub(super) fn each<I: Send, R: Send>(
        u: &GaugeField,
        items: Vec<I>,
        work: impl Fn(usize, I) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let (machine, items) = (u.lattice.machine(), items.into_iter().enumerate().collect());
        let results = machine.team.map_uneven(items, |(block, item)| work(block, item));
        machine.comm.agree(results.into_iter().collect())
    }

    /// Makes moves of the inner levels, whose terms must all have parts in the blocks. Collective.
    pub fn integrate(
        &self,
        point: &mut PhasePoint,
        terms: &mut [TrackedTerm],
        integrator: &Integrator,
        moves: &[Move],
    ) -> Result<()> {
        let (u, momenta, active) =
            (point.background.links(), &point.momenta, self.active_links(&self.lattice.double));
        let parts =
            |block: usize| terms.iter().map(|tracked| tracked.in_block(block)).collect::<Vec<_>>();
        let evolved =
            Self::each(u, (0..self.origins.len()).map(parts).collect(), |block, mut terms| {
                let momenta =
                    AlgebraField(momenta.0.each_ref().map(|momenta| self.gather(block, momenta)));
                let mut point =
                    PhasePoint { background: Background::new(self.block_field(block, u)), momenta };
                for &next in moves {
                    match next {
                        Move::Drift(time) => point.drift(integrator, time, Some(&active)),
                        Move::Kick(kick) => {
                            let numbers = &integrator.levels[kick.level].terms;
                            let mut terms = chosen(terms.iter_mut().map(Option::as_mut), numbers);
                            point.kick(&mut terms, kick, Some(&active))?
                        }
                    }
                }
                Ok((point.background.into_links(), point.momenta, terms))
            })?;
        let machine = u.lattice.machine().clone();
        for (number, tracked) in terms.iter_mut().enumerate() {
            let parts = || evolved.iter().filter_map(|block| block.2[number].as_ref());
            tracked.seconds += parts().map(|part| part.seconds).sum::<f64>()
                / machine.team.threads().min(evolved.len()) as f64;
            tracked.block_iterations += machine
                .comm
                .wrapping_sum(parts().map(|part| part.term.cost().iterations as u64).sum())
                as usize;
        }
        let u = point.background.links_mut();
        for (axis, crossing) in
            self.weights(u.layout(), |site, axis| self.board.crosses(site, axis)).iter().enumerate()
        {
            // The links between blocks stay, since a block has zeros for them.
            u.links[axis].scale_sites(crossing);
            self.scatter(
                &mut u.links[axis],
                &evolved.iter().map(|block| &block.0.links[axis]).collect::<Vec<_>>(),
                |link, new| *link += new,
            );
            self.scatter(
                &mut point.momenta.0[axis],
                &evolved.iter().map(|block| &block.1.0[axis]).collect::<Vec<_>>(),
                |old, new| *old = new,
            );
        }
        Ok(())
    }

    /// The root mean square of a force over the links at each distance from 1 on. Collective.
    pub fn norms_by_distance(&self, force: &AlgebraField) -> Vec<f64> {
        let distances = self.board.distances();
        let mut totals = vec![0.0; 2 * distances + 2];
        for (axis, force) in force.0.iter().enumerate() {
            let sums = force.sum_sites(totals.len(), |sums, slot, site| {
                let distance = self.board.distance(force.layout.site_at(slot), axis);
                sums[2 * distance].add(site.iter().map(|x| x * x).sum());
                sums[2 * distance + 1].add(1.0);
            });
            totals.iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
        }
        totals.chunks(2).skip(1).map(|total| (total[0] / total[1]).sqrt()).collect()
    }
}
