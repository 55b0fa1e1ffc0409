//! Neighbours on other ranks: the one exchange that all fields on the four-dimensional lattice use.
//!
//! A *ghost site* holds what a vector site on a face needs from one direction, lined up with its
//! lanes. A rank first fills its ghosts as if its share were periodic. The lanes that wrapped
//! around are exactly those that the rank on the other side needs, so they are swapped.

use super::field::split_off;
use super::{Layout, Sites};
use halocline_kernels::{Buffer, Direction, FaceSite, Real, View};
use halocline_parallel::Message;
use std::ops::Range;

/// The ghost sites of one face. Its ranges count the *entries* of that face.
pub struct Ghosts<T> {
    pub direction: Direction,
    /// The entries that have a ghost in `data`.
    entries: Range<usize>,
    /// The entries that an exchange fills for the other rank, and those that it completes for this one.
    sent: Range<usize>,
    received: Range<usize>,
    /// Room for filling the entries that are sent, unless they are the ones received and share their room.
    staging: Option<Buffer<T>>,
    components: usize,
    data: Buffer<T>,
    outgoing: Buffer<T>,
    incoming: Buffer<T>,
}

impl<T: Real> Ghosts<T> {
    /// Room for what `sites` need from `direction`; none if that axis is not split.
    pub fn new(layout: &Layout, direction: Direction, sites: Sites, components: usize) -> Self {
        let face = &layout.faces[direction.index()];
        let before = |site: usize| face.sites.partition_point(|entry| (entry.site as usize) < site);
        let served = |sites| before(layout.range(sites).start)..before(layout.range(sites).end);
        let data =
            |entries: &Range<usize>| Buffer::zeroed(entries.len() * components * layout.lanes);
        let message = |entries: &Range<usize>| Buffer::zeroed(face.crossing(entries) * components);
        let (entries, mirrored) = (served(sites), layout.mirrored[direction.axis]);
        assert!(!mirrored || sites != Sites::All, "blocks are served one colour at a time");
        let sent = if mirrored { served(sites.neighbours()) } else { entries.clone() };
        Self {
            direction,
            data: data(&entries),
            outgoing: message(&sent),
            incoming: message(&entries),
            staging: mirrored.then(|| data(&sent)),
            sent,
            received: entries.clone(),
            entries,
            components,
        }
    }

    /// Has the next exchanges send and receive only these entries. The other ghosts keep their values.
    pub(super) fn select(&mut self, sent: Range<usize>, received: Range<usize>) {
        self.staging.get_or_insert_with(|| Buffer::zeroed(self.data.len()));
        (self.sent, self.received) = (sent, received);
    }

    pub fn view(&self) -> View<'_, T> {
        View { data: &self.data, first: self.entries.start }
    }
}

#[derive(Clone, Copy)]
enum Leg {
    Outgoing,
    Incoming,
}

/// Gives each thread its part of every set of ghosts, with the matching part of one message.
fn with_threads<T: Real>(
    layout: &Layout,
    ghosts: &mut [Ghosts<T>],
    leg: Leg,
    work: impl Fn(usize, &[FaceSite], &mut [T], &mut [T]) + Sync,
) {
    let team = &layout.machine.team;
    let mut shares: Vec<Vec<_>> = (0..team.threads()).map(|_| Vec::new()).collect();
    for (which, set) in ghosts.iter_mut().enumerate() {
        let face = &layout.faces[set.direction.index()];
        let (entries, mut data, mut message) = match leg {
            Leg::Outgoing => {
                let room = set.staging.as_mut().unwrap_or(&mut set.data);
                (&set.sent, &mut room[..], &mut set.outgoing[..])
            }
            Leg::Incoming => {
                let skipped =
                    (set.received.start - set.entries.start) * set.components * layout.lanes;
                (&set.received, &mut set.data[skipped..], &mut set.incoming[..])
            }
        };
        for (thread, share) in shares.iter_mut().enumerate() {
            let part = team.part(entries, thread);
            if !part.is_empty() {
                let data = split_off(&mut data, part.len() * set.components * layout.lanes);
                let message = split_off(&mut message, face.crossing(&part) * set.components);
                share.push((which, &face.sites[part], data, message));
            }
        }
    }
    team.run(shares, |share| {
        share.into_iter().for_each(|(which, face, data, message)| work(which, face, data, message));
    });
}

/// Completes `ghosts`, doing `meanwhile` while the messages travel. `fill(k, face, out)` computes
/// part of `ghosts[k]` as if the share were periodic. Collective.
pub fn exchange<T: Real, R>(
    layout: &Layout,
    ghosts: &mut [Ghosts<T>],
    fill: impl Fn(usize, &[FaceSite], &mut [T]) + Sync,
    meanwhile: impl FnOnce() -> R,
) -> R {
    if !layout.is_split() {
        return meanwhile();
    }
    with_threads(layout, ghosts, Leg::Outgoing, |which, face, data, message| {
        fill(which, face, data);
        T::compress(layout.level, face, data, message);
    });
    let messages =
        ghosts.iter_mut().filter(|set| layout.geometry.grid[set.direction.axis] > 1).map(|set| {
            let face = &layout.faces[set.direction.index()];
            let [sent, received] =
                [&set.sent, &set.received].map(|entries| face.crossing(entries) * set.components);
            Message {
                to: layout.geometry.neighbour_rank(set.direction.opposite()),
                outgoing: bytemuck::cast_slice(&set.outgoing[..sent]),
                from: layout.geometry.neighbour_rank(set.direction),
                incoming: bytemuck::cast_slice_mut(&mut set.incoming[..received]),
            }
        });
    let result = layout.machine.comm.exchange(messages.collect(), meanwhile);
    with_threads(layout, ghosts, Leg::Incoming, |_, face, data, message| {
        T::expand(layout.level, face, message, data)
    });
    result
}
