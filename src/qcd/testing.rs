//! Fields for the unit tests, and the reference data computed by openQCD.

use super::dirac::{CloverKind, EvenOddForm, Quark, gaussian_spinor};
use super::fermion::Fermion;
use super::formats;
use super::gauge::{AlgebraField, Boundary, End, GaugeField};
use halocline_kernels::Level;
use halocline_lattice::{Field, Lattice, Point, Random, Sites};
use halocline_linalg::{C64, Operator, Vector};
use halocline_parallel::{Comm, widest_level};
use serde_json::Value;
use std::path::PathBuf;

/// Periodic, open, SF and open-SF.
pub(super) const BOUNDARIES: [Option<[End; 2]>; 4] = [
    None,
    Some([End::Open; 2]),
    Some([End::Fixed([0.3, -0.9]), End::Fixed([1.2, 0.4])]),
    Some([End::Open, End::Fixed([-0.7, 1.1])]),
];

/// Random links about as far from 1 as thermalised ones in a smooth gauge.
pub(super) fn rough_field_at(level: Level, size: Point, ends: Option<[End; 2]>) -> GaugeField {
    let mut u = GaugeField::blank(&Lattice::serial(level, size), Boundary { ends, size });
    u.set_unit();
    u.advance(0.4, &direction(&u, 11));
    u
}

pub(super) fn rough_field(size: Point, ends: Option<[End; 2]>) -> GaugeField {
    rough_field_at(widest_level(), size, ends)
}

/// A random variation of the dynamical links.
pub(super) fn direction(u: &GaugeField, seed: u64) -> AlgebraField {
    let mut omega = AlgebraField::gaussian(u.layout(), Random::new(seed, 0));
    omega.mask(&u.dynamical_links());
    omega
}

/// Quarks that use every parameter between them.
pub(super) fn quarks(boundary: &Boundary) -> [Quark; 8] {
    let cf = if boundary.is_periodic() { [1.0; 2] } else { [0.95, 1.1] };
    let wilson = Quark { cf, ..Quark::wilson(0.125) };
    let clover = Quark { csw: 1.3, theta: [0.4, -0.9, 1.3], ..wilson };
    let exponential = Quark { clover: CloverKind::Exponential, ..clover };
    let twisted = |quark| Quark { twisted_mass: 0.2, ..quark };
    let even = |quark| Quark { twists_odd_sites: false, ..twisted(quark) };
    [
        wilson,
        clover,
        exponential,
        twisted(wilson),
        twisted(clover),
        twisted(exponential),
        even(wilson),
        even(clover),
    ]
}

/// A file of the reference material, whose folder `HALOCLINE_REFERENCE` names.
pub(super) fn reference(file: &str) -> PathBuf {
    PathBuf::from(std::env::var("HALOCLINE_REFERENCE").expect("HALOCLINE_REFERENCE is set"))
        .join(file)
}

pub(super) fn numbers<const N: usize>(list: &Value) -> [f64; N] {
    std::array::from_fn(|k| list[k].as_f64().unwrap())
}

/// Each of openQCD's fields at each SIMD level, with its values.
pub(super) fn openqcd_fields() -> impl Iterator<Item = (GaugeField, Value)> {
    let text = std::fs::read_to_string(reference("data/openqcd/reference.json")).unwrap();
    let cases =
        serde_json::from_str::<Value>(&text).unwrap()["configurations"].as_array().unwrap().clone();
    assert_eq!(cases.len(), 6);
    cases.into_iter().flat_map(|case| {
        Level::available().map(move |level| {
            let size = numbers(&case["lattice"]).map(|n| n as usize);
            let fixed = |key: &str| End::Fixed(numbers(&case[key]));
            let ends = match case["bc"].as_u64().unwrap() {
                0 => Some([End::Open; 2]),
                1 => Some([fixed("phi"), fixed("phi_prime")]),
                2 => Some([End::Open, fixed("phi_prime")]),
                _ => None,
            };
            let mut u = GaugeField::blank(&Lattice::serial(level, size), Boundary { ends, size });
            formats::read(
                &mut u,
                &reference("data/openqcd").join(case["file"].as_str().unwrap()),
                Default::default(),
            )
            .unwrap();
            (u, case.clone())
        })
    })
}

/// The cases of one kind in the reference values for hadrons and reweighting, each with its field.
pub(super) fn hadron_cases(kind: &str) -> Vec<(GaugeField, Value)> {
    let text = std::fs::read_to_string(reference("data/hadrons/reference.json")).unwrap();
    let cases = serde_json::from_str::<Value>(&text).unwrap()[kind].as_array().unwrap().clone();
    assert!(!cases.is_empty());
    let with_field = |case: Value| {
        let path = reference("data/hadrons").join(case["file"].as_str().unwrap());
        let size = formats::Header::read(Comm::ALONE, &path, Default::default()).unwrap().size;
        let mut u =
            GaugeField::blank(&Lattice::serial(widest_level(), size), Boundary::periodic(size));
        formats::read(&mut u, &path, Default::default()).unwrap();
        (u, case)
    };
    cases.into_iter().map(with_field).collect()
}

pub(super) fn openqcd_quark(values: &Value) -> Quark {
    let [kappa, csw, cf, cf_prime, twisted_mass] =
        ["kappa", "csw", "cF", "cF_prime", "mu"].map(|key| values[key].as_f64().unwrap());
    let clover = if values["clover_form"] == "exponential" {
        CloverKind::Exponential
    } else {
        CloverKind::Traditional
    };
    Quark {
        csw,
        clover,
        cf: [cf, cf_prime],
        theta: numbers(&values["theta"]),
        twisted_mass,
        ..Quark::wilson(kappa)
    }
}

pub(super) fn relative_distance(a: &Field<f64>, b: &Field<f64>) -> f64 {
    let mut difference = a.clone();
    difference.add(-1.0, b);
    (difference.norm2() / b.norm2()).sqrt()
}

pub(super) fn noise(u: &GaugeField, sites: Sites, seed: u64) -> Field<f64> {
    gaussian_spinor(u.layout(), &u.boundary, sites, Random::new(seed, 0))
}

/// The matrix of a linear map on fields like `template`.
pub(super) fn dense(
    template: &Field<f64>,
    mut map: impl FnMut(&Field<f64>) -> Field<f64>,
) -> nalgebra::DMatrix<C64> {
    let (range, lanes, entries) =
        (template.layout.range(template.sites), template.layout.lanes, template.components / 2);
    let (first, size) = (range.start * lanes, range.len() * lanes * entries);
    let (mut matrix, mut site) = (nalgebra::DMatrix::zeros(size, size), vec![0.0; 2 * entries]);
    for column in 0..size {
        let mut unit = template.zero_like();
        site.fill(0.0);
        site[2 * (column % entries)] = 1.0;
        unit.set(first + column / entries, &site);
        let image = map(&unit);
        for row in (0..size).step_by(entries) {
            image.get(first + row / entries, &mut site);
            (0..entries)
                .for_each(|k| matrix[(row + k, column)] = C64::new(site[2 * k], site[2 * k + 1]));
        }
    }
    matrix
}

/// `ln |det|`.
pub(super) fn log_determinant(matrix: nalgebra::DMatrix<C64>) -> f64 {
    matrix.lu().u().diagonal().iter().map(|z| z.norm().ln()).sum()
}

/// The eigenvalues of `D̂†D̂`, by dense linear algebra.
pub(super) fn even_odd_spectrum(u: &GaugeField, quark: &Quark) -> Vec<f64> {
    let action = Fermion::new(u, quark).unwrap().action;
    let matrix =
        dense(&action.zeros(Sites::Even), |x| action.even_odd(EvenOddForm::PLAIN).applied(x));
    matrix.singular_values().iter().map(|value| value * value).collect()
}
