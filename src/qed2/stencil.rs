//! A matrix that couples each site of a plane to some sites around it.

use super::plane::Plane;
use halocline_kernels::WaveKernels;
use halocline_linalg::{C64, ZERO};
use halocline_spectral::{Array, Halo, Line};

pub(super) type Offset = [isize; 2];

/// An entry this much smaller than the largest of its row is what rounding left of a zero.
const NEGLIGIBLE: f64 = 1e-13;

/// All offsets up to a distance along each axis, `x` running fastest.
pub(super) fn square(reach: isize) -> Vec<Offset> {
    (-reach..=reach).flat_map(|y| (-reach..=reach).map(move |x| [x, y])).collect()
}

pub(super) struct Stencil {
    pub plane: Plane,
    /// No two lead to the same site.
    pub offsets: Vec<Offset>,
    /// In a row: by offset, unknown of the result, unknown of the operand, and site.
    pub entries: Array,
}

/// Colours for the places of a ring, such that equal ones are more than twice `reach` apart.
fn colours(length: usize, reach: usize) -> Vec<usize> {
    let runs = (length / (2 * reach + 1)).max(1);
    (0..runs).flat_map(|k| 0..length * (k + 1) / runs - length * k / runs).collect()
}

fn reach_of(offsets: &[Offset]) -> usize {
    offsets.iter().flatten().map(|distance| distance.unsigned_abs()).max().unwrap_or(0)
}

impl Stencil {
    /// `fill` finds a row of zeros.
    pub fn new(
        plane: &Plane,
        offsets: Vec<Offset>,
        fill: impl Fn(Line, &mut [C64]) + Sync,
    ) -> Self {
        let entries = Array::overwritten(
            &plane.grid,
            offsets.len() * plane.unknowns * plane.width(),
            |row, out| {
                out.fill(ZERO);
                fill(row, out);
            },
        );
        Self { plane: plane.clone(), offsets, entries }
    }

    /// The matrix of a linear map that has no other offsets, from its action on sites far enough apart.
    pub fn probed(plane: &Plane, mut offsets: Vec<Offset>, map: impl Fn(&Array) -> Array) -> Self {
        let mut reached = std::collections::HashSet::new();
        offsets.sort_by_key(|&[x, y]| x.abs() + y.abs());
        offsets.retain(|&[x, y]| reached.insert([plane.moved(0, 0, x), plane.moved(1, 0, y)]));
        let ([length, _], unknowns) = (plane.size, plane.unknowns);
        let colours = plane.size.map(|length| colours(length, reach_of(&offsets)));
        let [last_x, last_y] =
            colours.each_ref().map(|colours| colours.iter().copied().max().unwrap_or(0));
        let mut stencil = Self::new(plane, offsets.clone(), |_, _| ());
        for (colour, operand) in (0..=last_y)
            .flat_map(|y| (0..=last_x).map(move |x| [x, y]))
            .flat_map(|colour| (0..unknowns).map(move |b| (colour, b)))
        {
            let is_probed = |axis: usize, place: usize| colours[axis][place] == colour[axis];
            let image = map(&plane.array(|[x, y], b| {
                f64::from(b == operand && is_probed(0, x) && is_probed(1, y)).into()
            }));
            stencil.entries.update(|row, entries| {
                for (k, &[dx, _]) in offsets
                    .iter()
                    .enumerate()
                    .filter(|(_, offset)| is_probed(1, plane.moved(1, row.index[1], offset[1])))
                {
                    for x in (0..length).filter(|&x| is_probed(0, plane.moved(0, x, dx))) {
                        (0..unknowns).for_each(|a| {
                            entries[((k * unknowns + a) * unknowns + operand) * length + x] =
                                image.row(row)[a * length + x]
                        });
                    }
                }
            });
        }
        stencil
    }

    /// The largest distance along an axis.
    pub fn reach(&self) -> usize {
        reach_of(&self.offsets)
    }

    /// The entries along a row for an offset, by its number, and a pair of unknowns.
    pub fn along(&self, row: Line, offset: usize, [a, b]: [usize; 2]) -> &[C64] {
        let (length, unknowns) = (self.plane.size[0], self.plane.unknowns);
        &self.entries.row(row)[((offset * unknowns + a) * unknowns + b) * length..][..length]
    }

    /// The rows of an operand that this rank's rows need.
    pub fn halo<'a>(&self, operand: &'a Array) -> Halo<'a> {
        Halo::new(std::slice::from_ref(operand), [self.reach(), 0])
    }

    /// A row of the product.
    pub fn multiply_row(&self, operand: &Halo, row: Line, out: &mut [C64]) {
        let (length, level) = (self.plane.size[0], self.plane.grid.machine.level);
        out.fill(ZERO);
        for (k, &[dx, dy]) in self.offsets.iter().enumerate() {
            let shift = self.plane.moved(0, 0, dx);
            for (b, values) in operand.row(0, row, [dy, 0]).chunks(length).enumerate() {
                for (a, out) in out.chunks_mut(length).enumerate() {
                    f64::add_shifted_product(
                        level,
                        self.along(row, k, [a, b]),
                        (values, shift),
                        out,
                    );
                }
            }
        }
    }

    /// `out ← A x`, of which `finish` may change each row at once.
    pub fn apply(&self, out: &mut Array, x: &Array, finish: impl Fn(Line, &mut [C64]) + Sync) {
        let halo = self.halo(x);
        out.update(|row, out| {
            self.multiply_row(&halo, row, out);
            finish(row, out);
        });
    }

    /// The same into a new array.
    pub fn finished(&self, x: &Array, finish: impl Fn(Line, &mut [C64]) + Sync) -> Array {
        let mut out = Array::overwritten(&self.plane.grid, x.width, |_, _| ());
        self.apply(&mut out, x, finish);
        out
    }

    pub fn applied(&self, x: &Array) -> Array {
        self.finished(x, |_, _| ())
    }

    /// `b - A x`.
    pub fn residual(&self, x: &Array, b: &Array) -> Array {
        self.finished(x, |row, out| out.iter_mut().zip(b.row(row)).for_each(|(z, b)| *z = b - *z))
    }

    pub fn nonzeros(&self) -> f64 {
        let on_row = |row| {
            let sizes = || self.entries.row(row).iter().map(C64::l1_norm);
            let least = NEGLIGIBLE * sizes().fold(0.0, f64::max);
            [sizes().filter(|&size| size > least).count() as f64]
        };
        self.plane.grid.sums(on_row)[0]
    }
}
