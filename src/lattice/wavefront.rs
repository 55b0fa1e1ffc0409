//! An order for two stencils in a row, from even sites to odd ones and back, in which the second
//! follows closely on the first and finds the links and the odd sites still in cache.

use halocline_kernels::Stencil;
use std::ops::Range;

/// Vector sites in one thread's part of a stage.
const STAGE: usize = 128;
/// With fewer stages the lattice fits in cache as it is, and threads should keep their own parts.
const FEWEST_STAGES: usize = 8;

#[derive(Default)]
pub struct Wavefront {
    /// Odd vector sites, and the even ones that can follow once their interior is done.
    pub stages: Vec<(Range<usize>, Vec<Range<usize>>)>,
    /// Even vector sites that must wait for the odd faces.
    pub late: Vec<Range<usize>>,
}

impl Wavefront {
    /// For a stencil whose first `even` vector sites are the even ones.
    pub(super) fn new(stencil: &Stencil, even: usize, threads: usize) -> Self {
        let (even, odd, length) = (0..even, even..stencil.steps.len(), STAGE * threads);
        if odd.len() < FEWEST_STAGES * length {
            return Self { stages: vec![(odd, Vec::new())], late: vec![even] };
        }
        let chunks = |all: &Range<usize>| {
            let end = all.end;
            all.clone().step_by(length).map(move |start| start..end.min(start + length))
        };
        let mut front = Self {
            stages: chunks(&odd).map(|chunk| (chunk, Vec::new())).collect(),
            late: Vec::new(),
        };
        for chunk in chunks(&even) {
            let needed =
                || stencil.steps[chunk.clone()].iter().flatten().map(|step| step.site as usize);
            match needed().max().filter(|_| !needed().any(|site| stencil.on_face[site])) {
                Some(last) => front.stages[(last - odd.start) / length].1.push(chunk),
                None => front.late.push(chunk),
            }
        }
        front
    }
}
