//! Neighbours on other ranks: the one exchange that all fields on the four-dimensional lattice use.
//!
//! A *ghost site* holds what a vector site on a face needs from one direction, lined up with its
//! lanes. A rank first fills its ghosts as if its share were periodic. The lanes that wrapped
//! around are exactly those that the rank on the other side needs, so they are swapped. Where
//! all lanes wrap around, a message is just the ghost sites, and nothing has to be picked out of them.

use super::field::split_off;
use super::{Layout, Sites};
use bytemuck::{cast_slice, cast_slice_mut};
use halocline_kernels::{Buffer, Direction, FaceSite, Real, View};
use halocline_parallel::Route;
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
    /// Whether all lanes cross at every entry.
    is_whole: bool,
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
        let is_whole = face.crossing(&(0..face.sites.len())) == face.sites.len() * layout.lanes;
        Self {
            direction,
            is_whole,
            data: data(&entries),
            outgoing: message(&sent),
            incoming: if is_whole { Buffer::zeroed(0) } else { message(&entries) },
            staging: (mirrored && !is_whole).then(|| data(&sent)),
            sent,
            received: entries.clone(),
            entries,
            components,
        }
    }

    /// Has the next exchanges send and receive only these entries. The other ghosts keep their values.
    pub(super) fn select(&mut self, sent: Range<usize>, received: Range<usize>) {
        if !self.is_whole {
            self.staging.get_or_insert_with(|| Buffer::zeroed(self.data.len()));
        }
        (self.sent, self.received) = (sent, received);
    }

    pub fn view(&self) -> View<'_, T> {
        View { data: &self.data, first: self.entries.start }
    }
}

impl<T> Ghosts<T> {
    /// The numbers in the message for these entries.
    fn message_length(&self, layout: &Layout, entries: &Range<usize>) -> usize {
        layout.faces[self.direction.index()].crossing(entries) * self.components
    }

    /// Where the entries that are received begin in `data`.
    fn first_received(&self, layout: &Layout) -> usize {
        (self.received.start - self.entries.start) * self.components * layout.lanes
    }
}

/// Some entries of a face, with their ghost sites, if those are needed, and their message.
struct Piece<'a, T, M> {
    /// The number of the set of ghosts.
    set: usize,
    direction: Direction,
    components: usize,
    entries: Range<usize>,
    data: Option<&'a mut [T]>,
    message: M,
}

/// Gives each thread its part of every piece. `cut` takes so many numbers off a message.
fn with_threads<'a, T: Real, M: Send>(
    layout: &Layout,
    pieces: impl Iterator<Item = Piece<'a, T, M>>,
    cut: impl Fn(&mut M, usize) -> M,
    work: impl Fn(&[FaceSite], Piece<'a, T, M>) + Sync,
) {
    let team = &layout.machine.team;
    let mut shares: Vec<Vec<_>> = (0..team.threads()).map(|_| Vec::new()).collect();
    for mut whole in pieces {
        let face = &layout.faces[whole.direction.index()];
        for (thread, share) in shares.iter_mut().enumerate() {
            let (entries, components) = (team.part(&whole.entries, thread), whole.components);
            if !entries.is_empty() {
                let length = entries.len() * components * layout.lanes;
                let data = whole.data.as_mut().map(|data| split_off(data, length));
                let message = cut(&mut whole.message, face.crossing(&entries) * components);
                let sites = &face.sites[entries.clone()];
                share.push((sites, Piece { entries, data, message, ..whole }));
            }
        }
    }
    shares.truncate(shares.iter().rposition(|share| !share.is_empty()).map_or(0, |last| last + 1));
    team.run(shares, |share| share.into_iter().for_each(|(sites, piece)| work(sites, piece)));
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
    let (geometry, comm) = (&layout.geometry, layout.machine.comm);
    let crosses = |(_, set): &(usize, &mut Ghosts<T>)| geometry.grid[set.direction.axis] > 1;
    let mut sets: Vec<_> = ghosts.iter_mut().enumerate().filter(crosses).collect();
    let route = |(_, set): &(usize, &mut Ghosts<T>)| Route {
        to: geometry.neighbour_rank(set.direction.opposite()),
        outgoing: set.message_length(layout, &set.sent) * size_of::<T>(),
        from: geometry.neighbour_rank(set.direction),
        incoming: set.message_length(layout, &set.received) * size_of::<T>(),
    };
    let routes: Vec<Route> = sets.iter().map(route).collect();

    let mut posting = comm.posting(&routes);
    let outgoing = sets.iter_mut().zip(posting.rooms()).map(|((number, set), room)| Piece {
        set: *number,
        direction: set.direction,
        components: set.components,
        entries: set.sent.clone(),
        data: (!set.is_whole).then(|| &mut set.staging.as_mut().unwrap_or(&mut set.data)[..]),
        message: room.map_or(&mut set.outgoing[..], cast_slice_mut),
    });
    with_threads(layout, outgoing, split_off, |face, Piece { set, data, message, .. }| {
        let Some(data) = data else { return fill(set, face, message) };
        fill(set, face, data);
        T::compress(layout.level, face, data, message);
    });
    let posted = posting.post();

    let (mut sends, mut receives) = (Vec::new(), Vec::new());
    for (k, ((_, set), route)) in sets.iter_mut().zip(&routes).enumerate() {
        let first = set.first_received(layout);
        if !posted.sends(k) {
            sends.push((route.to, &cast_slice(&set.outgoing[..])[..route.outgoing]));
        }
        if !posted.receives(k) {
            let room = if set.is_whole { &mut set.data[first..] } else { &mut set.incoming[..] };
            receives.push((route.from, &mut cast_slice_mut(room)[..route.incoming]));
        }
    }
    let result = comm.send_and_receive(sends, receives, meanwhile);

    // A whole face that MPI has brought is in its place already.
    let unfinished = (sets.iter_mut().zip(posted.arrived()))
        .filter(|((_, set), on_board)| on_board.is_some() || !set.is_whole);
    let incoming = unfinished.map(|((number, set), on_board)| {
        let first = set.first_received(layout);
        Piece {
            set: *number,
            direction: set.direction,
            components: set.components,
            entries: set.received.clone(),
            data: Some(&mut set.data[first..]),
            message: on_board.map_or(&set.incoming[..], cast_slice),
        }
    });
    let cut = |rest: &mut _, length| <[T]>::split_off(rest, ..length).unwrap_or_default();
    with_threads(layout, incoming, cut, |face, Piece { data, message, .. }| match data {
        Some(data) if data.len() == message.len() => data.copy_from_slice(message),
        data => data.into_iter().for_each(|data| T::expand(layout.level, face, message, data)),
    });
    result
}
