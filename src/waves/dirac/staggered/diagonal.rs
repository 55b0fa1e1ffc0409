//! The term `V ± mc²` of one sheet.

use halocline_formula::{Formula, Values};
use halocline_kernels::Buffer;
use halocline_sampling::sampler::{Coefficient, Sampler};
use halocline_sampling::scope::TIME;
use halocline_spectral::{Grid, Line};
use std::sync::Arc;

pub(super) enum Diagonal {
    /// The real and any imaginary parts, in the order of an array. A row of this scheme is so
    /// quick that even a short formula would take longer than it.
    Table([Buffer<f64>; 2]),
    Formula(Coefficient),
}

/// Whether a diagonal is kept as a table: if it is static, and differs on all rows of a 3D grid.
pub fn is_table(formula: &Formula) -> bool {
    (0..TIME).all(|axis| formula.uses(axis)) && !formula.uses(TIME)
}

impl Diagonal {
    pub fn new(grid: &Arc<Grid>, formula: &Formula) -> Self {
        if !is_table(formula) {
            return Self::Formula(Coefficient::new(grid, formula));
        }
        let (sampler, width) = (Sampler::new(grid, formula), grid.axes[0].len());
        let rows = grid.map_rows(|row| sampler.on_row(row, 0.0, |_, _| (), Values::clone));
        let is_real = rows.iter().all(Values::is_real);
        let [mut re, mut im] = [true, !is_real]
            .map(|is_kept| Buffer::zeroed(if is_kept { width * rows.len() } else { 0 }));
        for (k, row) in rows.iter().enumerate() {
            re[k * width..][..width].copy_from_slice(&row.re);
            if !row.is_real() {
                im[k * width..][..width].copy_from_slice(&row.im);
            }
        }
        Self::Table([re, im])
    }

    /// Shows `visit` the real and the imaginary part on a row. Each is a row, one number or none.
    pub fn on_row(&self, row: Line, width: usize, time: f64, visit: impl FnOnce([&[f64]; 2])) {
        match self {
            Self::Table(parts) => {
                let range = row.number * width..(row.number + 1) * width;
                visit(parts.each_ref().map(|part| part.get(range.clone()).unwrap_or_default()))
            }
            Self::Formula(formula) => {
                formula.on_row(row, time, |_, _| (), |values| visit([&values.re, &values.im]))
            }
        }
    }
}
