//! Quenched U(1) fields at a given `β`. The paper does not say which action it takes.

use super::gauge::{Potential, slope, solve_periodic};
use super::plane::Plane;
use halocline_lattice::{Random, Stream};
use halocline_linalg::{C64, ONE, Vector};
use halocline_spectral::{Array, Halo, Line};
use std::f64::consts::PI;

/// An angle of density `exp(κ cos θ)`, as a phase (Best and Fisher, 1979).
fn von_mises(kappa: f64, stream: &mut Stream) -> C64 {
    if kappa < 1e-8 {
        return C64::cis(2.0 * PI * stream.uniform());
    }
    let r = (1.0 + (1.0 + 4.0 * kappa * kappa).sqrt()) / (2.0 * kappa);
    loop {
        let (sine, z) = (2.0 * PI * stream.uniform()).sin_cos();
        let cosine = ((1.0 + r * z) / (r + z)).clamp(-1.0, 1.0);
        let (c, u) = (kappa * (r - cosine), stream.uniform());
        if c * (2.0 - c) > u || (c / u).ln() + 1.0 >= c {
            return C64::new(cosine, (1.0 - cosine * cosine).sqrt().copysign(sine));
        }
    }
}

/// A link that is drawn with the weight `exp(β Re(U* staples))`.
fn draw(beta: f64, staples: C64, stream: &mut Stream) -> C64 {
    let size = staples.norm_sqr().sqrt();
    von_mises(beta * size, stream) * if size > 0.0 { staples / size } else { ONE }
}

/// For the action `β Σ (1 - cos θ_P)`, by sweeps of a heat bath from the unit field. The angles `hA`
/// lie between `-π` and `π`.
pub(super) fn compact(plane: &Plane, beta: f64, sweeps: usize, random: Random) -> Potential {
    let ([length, height], mut links) = (plane.size, [(); 2].map(|()| plane.array(|_, _| ONE)));
    // Links along x meet those of the next rows, and links along y those of their own row.
    let pass_of = |axis: usize, y: usize| {
        if axis == 1 {
            3
        } else if y + 1 == height && y.is_multiple_of(2) {
            2
        } else {
            y % 2
        }
    };
    for (sweep, pass) in (0..sweeps)
        .flat_map(|sweep| (0..4).map(move |pass| (sweep, pass)))
        .filter(|&(_, pass)| pass != 2 || height % 2 == 1)
    {
        let (axis, halo) = (pass / 3, Halo::new(&links, [1, 0]));
        let random = random.purpose("links", 2 * sweep + axis);
        let fresh = Array::overwritten(&plane.grid, length, |row: Line, out| {
            out.copy_from_slice(links[axis].row(row));
            if pass_of(axis, row.index[1]) != pass {
                return;
            }
            let ([below, level, above], [up, down]) = (
                [-1, 0, 1].map(|dy| halo.row(0, row, [dy, 0])),
                [0, -1].map(|dy| halo.row(1, row, [dy, 0])),
            );
            let mut stream = random.stream(row.index[1] as u64);
            for x in 0..length {
                let [left, right] = [-1, 1].map(|dx| plane.moved(0, x, dx));
                let staples = match axis {
                    0 => {
                        up[x] * above[x] * up[right].conj()
                            + down[x].conj() * below[x] * down[right]
                    }
                    _ => {
                        level[x] * out[right] * above[x].conj()
                            + level[left].conj() * out[left] * above[left]
                    }
                };
                out[x] = draw(beta, staples, &mut stream);
            }
        });
        links[axis] = fresh;
    }
    Potential(links.map(|links| links.map(|link| (link.arg() / plane.spacing).into())))
}

/// For the action `β Σ θ_P² / 2`, in Landau gauge. All plaquettes are drawn at once, which is exact.
pub(super) fn non_compact(plane: &Plane, beta: f64, random: Random) -> Potential {
    let flux = plane.noise(random.purpose("flux", 0)).map(|z| z.re / beta.sqrt());
    let stream_function = solve_periodic(plane, &flux, |c, d| 4.0 - 2.0 * (c + d));
    let mut parts = [[0, -1], [-1, 0]].map(|offset| slope(plane, &stream_function, offset));
    parts[0].combine(-ONE, &[]);
    Potential(parts)
}
