use super::kernel::Kernel;
use super::operator::{Approximation, Neuberger};
use super::propagator::Propagator;
use super::spectrum::Spectrum;
use super::weyl::{Chirality, noise, reflected};
use crate::dirac::Gamma;
use crate::gauge::{GaugeField, Su3};
use crate::measure::{Channel, contract};
use crate::solver::Source;
use crate::testing::{dense, direction, rough_field};
use halocline_lattice::{Field, Point, Random, Sites};
use halocline_linalg::{C64, Goal, Vector};
use halocline_run::Stop;
use nalgebra::{DMatrix, DVector};
use std::f64::consts::TAU;

const SETTINGS: Approximation = Approximation {
    s: 0.4,
    accuracy: 1e-11,
    kernel_modes: 8,
    adapted_precision: true,
    single_precision: true,
};
const GOAL: Goal = Goal { tolerance: 1e-10, max_iterations: 5000 };

/// Noise on a flux of this charge, small enough for dense matrices.
fn small_field(charge: f64) -> GaugeField {
    let mut u = flux_field([4, 2, 2, 2], [[1.0, -1.0, 0.0], [-charge, 0.0, charge]]);
    u.advance(if charge == 0.0 { 0.9 } else { 0.15 }, &direction(&u, 1));
    u
}

fn column(x: &Field<f64>) -> DVector<C64> {
    let mut site = [0.0; 24];
    let entries = (0..x.layout.geometry.local_volume()).flat_map(|slot| {
        x.get(slot, &mut site);
        site.as_chunks::<2>().0.iter().map(|z| C64::new(z[0], z[1])).collect::<Vec<_>>()
    });
    DVector::from_vec(entries.collect())
}

/// `V = γ₅ sign Q` by dense diagonalisation, and the spectrum of `Q` by size.
fn dense_unitary(u: &GaugeField) -> (DMatrix<C64>, Vec<f64>) {
    let kernel = Kernel::new(u, SETTINGS.s).unwrap();
    let mut eigen = dense(&noise(u.layout(), 24, "", 0), |x| kernel.apply(x)).symmetric_eigen();
    let mut values = eigen.eigenvalues.as_slice().to_vec();
    values.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
    eigen.eigenvalues.apply(|value| *value = value.signum());
    let sign = eigen.recompose();
    (sign.map_with_location(|row, _, z| if row % 12 < 6 { z } else { -z }), values)
}

fn dense_index(v: &DMatrix<C64>) -> i64 {
    let trace: f64 =
        (0..v.nrows()).map(|k| if k % 12 < 6 { v[(k, k)].re } else { -v[(k, k)].re }).sum();
    (-trace / 2.0).round() as i64
}

#[test]
fn errors_stay_below_their_bounds() {
    let u = small_field(1.0);
    let (exact, spectrum) = dense_unitary(&u);
    for (kernel_modes, adapted_precision) in [(0, true), (8, true), (8, false)] {
        let operator = Neuberger::new(
            &u,
            Approximation { kernel_modes, adapted_precision, ..SETTINGS },
            &Stop::new(None),
        )
        .unwrap();
        let found = &operator.projectors;
        assert!(found.values.iter().zip(&spectrum).all(|(nu, exact)| (nu - exact).abs() < 1e-12));
        assert!(
            (0.97..=1.0).contains(&(found.rest / spectrum[found.values.len()].abs()))
                && found.values.len() >= kernel_modes / 2
        );
        let eta = noise(u.layout(), 24, "test", 0);
        for error in [1e-2, 2e-4, 1e-7, 0.0] {
            let bound = operator.bound(error);
            // Power iteration finds the vector on which the error is largest.
            let (mut x, mut distance) = (eta.clone(), 0.0);
            for _ in 0..30 {
                let change = column(&operator.unitary(error, &x)) - &exact * column(&x);
                distance = change.norm() / x.norm2().sqrt();
                let scale = change.norm().recip();
                x.update_sites(Sites::All, |slot, site| {
                    (0..12).for_each(|k| {
                        (site[2 * k], site[2 * k + 1]) =
                            (scale * change[12 * slot + k].re, scale * change[12 * slot + k].im)
                    })
                });
                x = reflected(x);
            }
            // The Ginsparg-Wilson relation says that (γ₅V)² = 1.
            let mut twice =
                reflected(operator.unitary(error, &reflected(operator.unitary(error, &eta))));
            let violation =
                (twice.combine_norm2(1.0.into(), &[((-1.0).into(), &eta)]) / eta.norm2()).sqrt();
            println!(
                "{kernel_modes} modes: bound {bound:.2e}, distance {distance:.2e}, violation / 2 {:.2e}",
                violation / 2.0
            );
            assert!(
                bound <= error.max(SETTINGS.accuracy)
                    && distance < bound
                    && (distance > 0.3 * bound || !adapted_precision)
                    && violation < 2.0 * bound
            );
        }
    }
}

#[test]
fn spectra_and_propagators_are_those_of_dense_matrices() {
    let stop = Stop::new(None);
    for (charge, low_modes) in [(1, 5), (-1, 0), (0, 5)] {
        let u = small_field(charge as f64);
        let (v, operator) = (dense_unitary(&u).0, Neuberger::new(&u, SETTINGS, &stop).unwrap());
        let mut spectrum = Spectrum::new(&operator, &stop).unwrap();
        assert_eq!([spectrum.index(), dense_index(&v)], [charge; 2]);

        let unit = DMatrix::<C64>::identity(384, 384);
        let d = (&unit + &v) * C64::from(1.4);
        let good: Vec<usize> =
            (0..384).filter(|k| k % 12 / 6 == spectrum.good() as usize).collect();
        let mut squares = (d.select_rows(&good).select_columns(&good) * C64::from(2.8))
            .symmetric_eigenvalues()
            .as_slice()
            .to_vec();
        squares.sort_by(f64::total_cmp);
        let (found, error) = spectrum.eigenvalues(3, 1e-9).unwrap();
        assert!(
            error <= 1e-9 && found.iter().zip(&squares).all(|(a, b)| (a - b).abs() <= error),
            "{found:?} {squares:?}"
        );

        let propagator =
            Propagator::new((&operator, &mut spectrum), (low_modes, &Chirality::BOTH), GOAL, &stop)
                .unwrap();
        let eta = noise(u.layout(), 24, "test", 1);
        let (mut guesses, mut left_guesses): (_, [_; 2]) = Default::default();
        for mass in [2.8, 0.02, 1e-4, 1e-30] {
            // The dense matrix cannot resolve the last mass, but P₀/m and the rest have limits.
            let dense_mass = f64::max(mass, 1e-7);
            let factorised = |m: f64| (&d * C64::from(1.0 - m / 2.8) + &unit * C64::from(m)).lu();
            let (lu, tolerance) =
                (factorised(dense_mass), if mass < dense_mass { 1e-5 } else { 1e-8 });
            let (psi, report) = propagator.full(mass, &mut guesses, &eta).unwrap();
            let mut expected = lu.solve(&column(&eta)).unwrap();
            if mass < dense_mass && charge != 0 {
                expected -= factorised(2.0 * dense_mass).solve(&column(&eta)).unwrap();
                expected *= C64::from(2.0 * dense_mass / mass);
            }
            assert!(
                report.residual <= 1e-10
                    && (column(&psi) - &expected).norm() < tolerance * expected.norm(),
                "{charge} {mass}"
            );
            for (chirality, guesses) in Chirality::BOTH.into_iter().zip(&mut left_guesses) {
                let source = chirality.embed(&chirality.part(&eta));
                let mut expected = lu.solve(&column(&source)).unwrap();
                expected
                    .iter_mut()
                    .enumerate()
                    .filter(|(k, _)| k % 12 / 6 == chirality as usize)
                    .for_each(|(_, z)| *z = 0.0.into());
                let left = propagator.left_handed(mass, guesses, (chirality, &source)).unwrap().0;
                assert!(
                    (column(&left) - &expected).norm() < tolerance * source.norm2().sqrt(),
                    "{charge} {mass} {chirality:?}"
                );
            }
        }
    }
}

#[test]
fn the_left_current_correlator_is_its_trace() {
    let u = small_field(1.0);
    let massive =
        dense_unitary(&u).0 * C64::from(1.35) + DMatrix::identity(384, 384) * C64::from(1.45);
    let s = massive.try_inverse().unwrap();
    let current = (Gamma::MU[0] * Gamma::LEFT).0;
    let current = DMatrix::from_fn(12, 12, |a, b| {
        if current[a / 3].0 == b / 3 && a % 3 == b % 3 { current[a / 3].1 } else { 0.0.into() }
    });
    let (origin, mut expected, mut found) =
        (12 * u.layout().slot_of([0; 4]).unwrap(), [0.0; 4], [vec![0.0; 4]]);
    for slot in 0..32 {
        let (there, back) =
            (s.view((12 * slot, origin), (12, 12)), s.view((origin, 12 * slot), (12, 12)));
        expected[u.layout().site_at(slot)[0]] -= (&current * there * &current * back).trace().re;
    }
    let stop = Stop::new(None);
    let operator = Neuberger::new(&u, SETTINGS, &stop).unwrap();
    let propagator = Propagator::new(
        (&operator, &mut Spectrum::new(&operator, &stop).unwrap()),
        (4, &[]),
        GOAL,
        &stop,
    )
    .unwrap();
    for set in 0..3 {
        let solve = |spin: usize| {
            let eta = Source::Point([0; 4]).column(&u, Random::new(0, 0), set, spin);
            propagator
                .left_handed(0.1, &mut Default::default(), (Chirality::BOTH[spin / 2], &eta))
                .unwrap()
                .0
        };
        contract(&[Channel::left_current()], &[0, 1, 2, 3].map(solve), 1.0, &mut found);
    }
    assert!(
        found[0].iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-8 * b.abs()),
        "{found:?} {expected:?}"
    );
}

/// Abelian links with these flux quanta of each colour through the planes (t, x) and (y, z).
fn flux_field(size: Point, fluxes: [[f64; 3]; 2]) -> GaugeField {
    let mut u = rough_field(size, None);
    let layout = u.layout().clone();
    for (axis, links) in u.links.iter_mut().enumerate() {
        links.update_sites(Sites::All, |slot, out| {
            let site = layout.site_at(slot);
            let [[a, b], [m, n]] = [site, size].map(|x| [x[axis & 2] as f64, x[axis | 1] as f64]);
            let angle = if axis % 2 == 1 {
                a / (m * n)
            } else if a + 1.0 == m {
                -b / n
            } else {
                0.0
            };
            out.copy_from_slice(
                &Su3::diagonal(fluxes[axis / 2].map(|n| C64::cis(TAU * n * angle))).reals(),
            );
        });
    }
    u
}

fn gauge_transformed(u: &GaugeField) -> GaugeField {
    let (mut other, layout) = (u.clone(), u.layout());
    let omega = |site: Point| {
        Su3::random(
            &mut Random::new(5, 0).stream(layout.geometry.global_number(site.map(|n| n % 4))),
        )
    };
    for (axis, links) in other.links.iter_mut().enumerate() {
        links.update_sites(Sites::All, |slot, out| {
            let (site, mut next) = (layout.site_at(slot), layout.site_at(slot));
            next[axis] += 1;
            out.copy_from_slice(&(omega(site) * u.get(axis, slot) * omega(next).adjoint()).reals());
        });
    }
    other
}

#[test]
fn the_index_of_a_flux_is_its_charge_in_any_gauge() {
    let stop = Stop::new(None);
    for second in [[-1.0, 1.0, 0.0], [0.0, 1.0, -1.0], [0.0; 3], [1.0, 0.0, -1.0], [1.0, -1.0, 0.0]]
    {
        let mut u = flux_field([4; 4], [[1.0, -1.0, 0.0], second]);
        // A zero mode has iγ₀γ₁ = sign F_tx and iγ₂γ₃ = sign F_yz, whose product is -γ₅.
        let charge = (second[1] - second[0]) as i64;
        let index = |u: &GaugeField| {
            Spectrum::new(&Neuberger::new(u, SETTINGS, &stop).unwrap(), &stop).unwrap().index()
        };
        assert_eq!(index(&u), charge, "{second:?}");
        u.advance(0.15, &direction(&u, 3));
        assert_eq!(
            [index(&u), index(&gauge_transformed(&u))],
            [charge; 2],
            "{second:?} with noise"
        );
    }
}

#[test]
fn free_quarks_have_zero_modes_of_both_chiralities() {
    let (u, stop, mass) = (flux_field([4; 4], [[0.0; 3]; 2]), Stop::new(None), 1e-3);
    let operator = Neuberger::new(&u, SETTINGS, &stop).unwrap();
    let mut spectrum = Spectrum::new(&operator, &stop).unwrap();
    assert_eq!(spectrum.zero_modes.each_ref().map(Vec::len), [6, 6]);
    let propagator =
        Propagator::new((&operator, &mut spectrum), (4, &Chirality::BOTH), GOAL, &stop).unwrap();
    let psi = propagator
        .full(
            mass,
            &mut Default::default(),
            &Source::Point([0; 4]).column(&u, Random::new(0, 0), 0, 0),
        )
        .unwrap()
        .0;
    // V is the phase of the Wilson operator in momentum space.
    let inverse_square = |k: usize| {
        let p = [k % 4, k / 4 % 4, k / 16 % 4, k / 64].map(|n| TAU * n as f64 / 4.0);
        let wilson = C64::new(
            2.6 - p.map(f64::cos).iter().sum::<f64>(),
            p.map(|p| p.sin().powi(2)).iter().sum::<f64>().sqrt(),
        );
        ((1.4 - mass / 2.0) * (1.0 + wilson / wilson.norm()) + mass).norm_sqr().recip()
    };
    assert!((psi.norm2() / ((0..256).map(inverse_square).sum::<f64>() / 256.0) - 1.0).abs() < 1e-9);
}

#[test]
fn adapted_precision_keeps_the_iterations_of_plain_cg_beside_a_zero_mode() {
    let (u, stop) = (small_field(1.0), Stop::new(None));
    let iterations = |adapted_precision| {
        let operator = Neuberger::new(
            &u,
            Approximation { adapted_precision, single_precision: false, ..SETTINGS },
            &stop,
        )
        .unwrap();
        let propagator = Propagator::new(
            (&operator, &mut Spectrum::new(&operator, &stop).unwrap()),
            (0, &[]),
            GOAL,
            &stop,
        )
        .unwrap();
        propagator
            .full(1e-3, &mut Default::default(), &noise(u.layout(), 24, "test", 1))
            .unwrap()
            .1
            .iterations()
    };
    let (adapted, plain) = (iterations(true), iterations(false));
    assert!(adapted < 2 * plain, "{adapted} {plain}");
}
