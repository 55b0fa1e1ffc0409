//! Small samples of fields, which the report draws.

use super::plane::Plane;
use halocline_linalg::C64;
use halocline_spectral::Array;
use serde_json::{Value, json};

/// The most pixels along a side of a picture.
const PIXELS: usize = 128;

fn strides(plane: &Plane) -> [usize; 2] {
    plane.size.map(|length| length.div_ceil(PIXELS))
}

/// The name, the first and last place, and the pixels of each side.
pub(super) fn sides(plane: &Plane) -> Value {
    let side = |axis: usize| {
        let (stride, name) = (strides(plane)[axis], plane.grid.axes[axis].name);
        let pixels = plane.size[axis].div_ceil(stride);
        json!({ "name": name, "from": 0.0, "to": plane.grid.nodes[axis][(pixels - 1) * stride], "pixels": pixels })
    };
    (0..2).map(side).collect()
}

/// The pixels of a picture, rounded to four digits. Only rank 0 gets them.
pub(super) fn draw(plane: &Plane, field: &Array, shown: fn(C64) -> f64) -> Value {
    let ([across, up], grid) = (strides(plane), &plane.grid);
    let rows = (0..grid.rows()).map(|number| grid.row(number)).filter(|row| row.index[1] % up == 0);
    let own = rows.flat_map(|row| field.row(row).iter().step_by(across).map(|&z| shown(z)));
    grid.machine
        .comm
        .gathered(own.collect())
        .iter()
        .map(|value| format!("{value:.3e}").parse::<f64>().ok())
        .collect()
}
