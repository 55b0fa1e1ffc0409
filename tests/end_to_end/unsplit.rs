//! A solver that shares nothing with the product: the classical Runge-Kutta rule on the whole
//! system, with dense derivative matrices, on `[0, 2π)` along each axis with an odd number of points.

use crate::support::Sandbox;
use num_complex::Complex64 as C64;
use std::f64::consts::PI;

pub type Field = Vec<C64>;

pub const I: C64 = C64::I;

/// The points along x, y and z.
#[derive(Clone, Copy)]
pub struct Mesh(pub [usize; 3]);

impl Mesh {
    /// The setting that gives a run this grid.
    pub fn setting(self) -> String {
        let axes = ["x", "y", "z"]
            .iter()
            .zip(self.0)
            .filter(|axis| axis.1 > 1)
            .map(|(name, n)| format!("{name}={{from=0,to='2*pi',points={n}}}"));
        format!("grid={{{}}}", axes.collect::<Vec<_>>().join(","))
    }

    pub fn point(self, node: usize) -> [f64; 3] {
        let [nx, ny, nz] = self.0;
        [(node % nx, nx), (node / nx % ny, ny), (node / nx / ny, nz)]
            .map(|(j, n)| 2.0 * PI * j as f64 / n as f64)
    }

    pub fn field(self, value: impl Fn(usize) -> C64) -> Field {
        (0..self.0.iter().product()).map(value).collect()
    }

    pub fn slope(self, axis: usize, u: &[C64]) -> Field {
        let (n, stride) = (self.0[axis], self.0[..axis].iter().product::<usize>());
        let weights: Vec<f64> = (1..n)
            .map(|m| -0.5 * (-1f64).powi(m as i32) / (PI * m as f64 / n as f64).sin())
            .collect();
        self.field(|node| {
            let j = node / stride % n;
            (1..n).map(|m| weights[m - 1] * u[node - j * stride + (j + m) % n * stride]).sum()
        })
    }

    pub fn laplacian(self, u: &[C64]) -> Field {
        let parts = [0, 1, 2].map(|axis| self.slope(axis, &self.slope(axis, u)));
        self.field(|node| parts.iter().map(|part| part[node]).sum())
    }
}

pub fn runge_kutta(
    mut state: Vec<Field>,
    (end, steps): (f64, u32),
    rate: impl Fn(f64, &[Field]) -> Vec<Field>,
) -> Vec<Field> {
    let step = end / f64::from(steps);
    let moved = |state: &[Field], time: f64, rate: &[Field]| -> Vec<Field> {
        state
            .iter()
            .zip(rate)
            .map(|(u, rate)| u.iter().zip(rate).map(|(u, rate)| u + time * rate).collect())
            .collect()
    };
    for time in (0..steps).map(|number| f64::from(number) * step) {
        let a = rate(time, &state);
        let b = rate(time + step / 2.0, &moved(&state, step / 2.0, &a));
        let c = rate(time + step / 2.0, &moved(&state, step / 2.0, &b));
        let d = rate(time + step, &moved(&state, step, &c));
        state = [(a, 6.0), (b, 3.0), (c, 3.0), (d, 6.0)]
            .iter()
            .fold(state, |state, (rate, part)| moved(&state, step / part, rate));
    }
    state
}

/// `α₁`, `α₂`, `α₃` or `β` of the Dirac representation on a spinor, or `σ₁`, `σ₂`, none and `σ₃` for two components.
pub fn dirac_matrix(number: usize, psi: &[C64]) -> Vec<C64> {
    let pauli = |number: usize, u: &[C64]| {
        [[u[1], u[0]], [-I * u[1], I * u[0]], [u[0], -u[1]]][number].to_vec()
    };
    match (psi.len(), number) {
        (2, 2) => vec![C64::ZERO; 2],
        (2, _) => pauli(number.min(2), psi),
        (_, 3) => vec![psi[0], psi[1], -psi[2], -psi[3]],
        _ => [pauli(number, &psi[2..]), pauli(number, &psi[..2])].concat(),
    }
}

/// `-i (speed · α·(-i∇) + V + a·α + b β) ψ`, where `local` gives `V`, `a` and `b` at a node.
pub fn dirac_rate(
    mesh: Mesh,
    speed: f64,
    psi: &[Field],
    local: impl Fn(usize) -> [f64; 5],
) -> Vec<Field> {
    let (slopes, mut rate) = (
        [0, 1, 2].map(|axis| psi.iter().map(|part| mesh.slope(axis, part)).collect::<Vec<_>>()),
        psi.to_vec(),
    );
    for node in 0..psi[0].len() {
        let (at, terms) = (
            |fields: &[Field]| fields.iter().map(|field| field[node]).collect::<Vec<_>>(),
            local(node),
        );
        let mut sum: Vec<C64> = at(psi).iter().map(|z| terms[0] * z).collect();
        let mut add = |factor: C64, spinor: Vec<C64>| {
            sum.iter_mut().zip(spinor).for_each(|(sum, z)| *sum += factor * z)
        };
        (0..3).for_each(|axis| add(-I * speed, dirac_matrix(axis, &at(&slopes[axis]))));
        (0..4).for_each(|number| add(terms[1 + number].into(), dirac_matrix(number, &at(psi))));
        rate.iter_mut().zip(sum).for_each(|(rate, sum)| rate[node] = -I * sum);
    }
    rate
}

/// The last fields of a run with these settings, by their names with spaces between.
pub fn fields(sandbox: &Sandbox, settings: &str, names: &str) -> Vec<Field> {
    let step = sandbox.results(settings)["step"].as_u64().unwrap();
    let file = hdf5::File::open(sandbox.path(format!("job.run/fields/{step:08}.h5"))).unwrap();
    let read = |name: &str| file.dataset(name).and_then(|dataset| dataset.read_raw::<f64>());
    let field = |name: &str| match read(name) {
        Ok(real) => real.into_iter().map(C64::from).collect(),
        Err(_) => read(&format!("{name}_re"))
            .unwrap()
            .into_iter()
            .zip(read(&format!("{name}_im")).unwrap())
            .map(|(re, im)| C64::new(re, im))
            .collect(),
    };
    names.split(' ').map(field).collect()
}

pub fn distance(a: &[Field], b: &[Field]) -> f64 {
    a.concat()
        .iter()
        .zip(b.concat())
        .map(|(a, b)| (a - b).norm())
        .fold(0.0, |a, b| if b.is_nan() || b > a { b } else { a })
}

/// The largest errors at a step and at half of it fall at this order, and are small.
#[track_caller]
pub fn assert_converges(label: &str, order: u32, step: f64, error: impl Fn(f64) -> f64) {
    let [coarse, fine] = [step, step / 2.0].map(error);
    assert!(
        ((coarse / fine).log2() - f64::from(order)).abs() < 0.15 && fine < 0.05,
        "{label}: {coarse:e}, then {fine:e}"
    );
}
