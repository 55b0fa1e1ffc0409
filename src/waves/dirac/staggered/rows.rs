//! An update of one half, row by row: its halo, the copies that carry links and mirror images, and the
//! call of the kernel.

use super::site::Site;
use super::walls::mirror_ends;
use super::{Half, Pass, Staggered};
use crate::dirac::equation::spanned;
use halocline_formula::Values;
use halocline_kernels::{Difference, WaveKernels};
use halocline_linalg::C64;
use halocline_sampling::sampler::Coefficient;
use halocline_spectral::{Array, Halo, Line};

/// Rows of scratch memory: one for each side of each axis.
pub(super) const COPIES: usize = 6;

/// The row that an update changes.
pub(super) struct Target<'a> {
    pub line: &'a mut [C64],
    /// How far beyond the row, and beyond that of its diagonal, memory is brought into cache.
    pub ahead: [usize; 2],
}

pub(super) fn multiply(coefficient: &Coefficient, row: Line, time: f64, line: &mut [C64]) {
    coefficient.on_row(
        row,
        time,
        |_, _| (),
        |values: &Values| match (values.re.len(), values.is_real()) {
            (0, _) => line.fill(C64::ZERO),
            (2.., false) => line
                .iter_mut()
                .zip(values.re.iter().zip(&values.im))
                .for_each(|(z, (&re, &im))| *z *= C64::new(re, im)),
            _ => line.iter_mut().enumerate().for_each(|(j, z)| *z *= values.get(j)),
        },
    );
}

impl Staggered {
    pub(super) fn halo<'a>(&self, arrays: &'a [Array], depth: usize) -> Halo<'a> {
        Halo::new(
            arrays,
            [1, 2].map(|axis| depth * spanned(&self.axes).filter(|pair| pair.0 == axis).count()),
        )
    }

    /// Takes a row of one sheet over a step. `other` gives the rows of the other half around it, by
    /// sheet and by offset along the second and third axis.
    pub(super) fn update_row<'a>(
        &self,
        site: &Site,
        row: Line,
        pass: Pass,
        other: impl Fn(usize, [isize; 2]) -> &'a [C64],
        Target { line, ahead }: Target,
        scratch: &mut [C64],
    ) {
        let (mut terms, mut copies) =
            ([Difference::default(); 3], scratch.chunks_exact_mut(line.len()));
        for (difference, term) in terms.iter_mut().zip(&site.terms) {
            // A lower site on a wall has the mirror image of its one neighbour on the other side.
            let wall = term
                .along
                .filter(|&axis| site.half == Half::Lower && self.touches_wall(site, row, axis));
            difference.factor = pass.step * term.factor * if wall > Some(0) { 2.0 } else { 1.0 };
            for side in 0..2 {
                let [mut along, dj, dk] = term.offsets[side];
                let mut values = other(term.partner, [dj, dk]);
                let is_mirrored = wall == Some(0) && side == 1;
                // With links or mirror images, the neighbours are a copy.
                if term.links.is_some() || is_mirrored {
                    let ((head, tail), copy) = (
                        values.split_at(along.rem_euclid(values.len() as isize) as usize),
                        copies.next().unwrap_or_default(),
                    );
                    copy[..tail.len()].copy_from_slice(tail);
                    copy[tail.len()..].copy_from_slice(head);
                    term.links
                        .iter()
                        .for_each(|links| multiply(&links[side], row, pass.link_time, copy));
                    if is_mirrored {
                        mirror_ends(difference.plus[0], copy);
                    }
                    (values, along) = (copy, 0);
                }
                *if side == 0 { &mut difference.plus } else { &mut difference.minus } = values;
                difference.offsets[side] = along;
            }
        }
        let leap = |diagonal: [&[f64]; 2], line: &mut [C64]| {
            f64::leap(
                self.grid.machine.level,
                pass.step / 2.0,
                diagonal,
                (&terms[..site.terms.len()], ahead),
                line,
            )
        };
        match (pass.time, &site.timelike) {
            (None, _) => leap([&[]; 2], line),
            (Some(time), Some([diagonal, before, after])) if pass.step == self.step => {
                multiply(before, row, time, line);
                diagonal.on_row(row, time, |_, _| (), |w| leap([&w.re, &w.im], line));
                multiply(after, row, time, line);
            }
            (Some(time), _) => {
                site.diagonal.on_row(row, line.len(), time, |diagonal| leap(diagonal, line))
            }
        }
        self.clear_walls(site, row, line);
    }

    /// Takes the chosen rows of one half over a step.
    pub(super) fn update(
        &self,
        half: Half,
        own: &mut [Array],
        other: &[Array],
        pass: Pass,
        is_chosen: impl Fn(Line) -> bool + Sync,
    ) {
        let halo = self.halo(other, 1);
        self.grid.update_by_blocks(own, COPIES * halo.zeros.len(), |row, lines, scratch| {
            for (site, line) in self.sites_of(half).iter().zip(lines).filter(|_| is_chosen(row)) {
                let ahead = [line.len(); 2];
                self.update_row(
                    site,
                    row,
                    pass,
                    |sheet, offset| halo.row(sheet, row, offset),
                    Target { line, ahead },
                    scratch,
                );
            }
        });
    }
}
