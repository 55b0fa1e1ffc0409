use super::equations::{Discretisation, NormalEquations};
use super::gauge::Potential;
use super::heat_bath::{compact, non_compact};
use super::plane::Plane;
use super::{dense, elements};
use halocline_lattice::Random;
use halocline_linalg::{C64, Vector};
use halocline_parallel::{Machine, widest_level};
use nalgebra::{DMatrix, DVector};
use std::f64::consts::TAU;

fn plane(size: [usize; 2], spacing: f64) -> Plane {
    Plane::new(&Machine::serial(widest_level()), size, spacing, 1)
}

fn real_noise(plane: &Plane, number: u64) -> halocline_spectral::Array {
    plane.noise(Random::new(3, number)).map(|z| z.re.into())
}

fn propagator(
    plane: &Plane,
    discretisation: Discretisation,
    potential: &Potential,
    mass: f64,
) -> DMatrix<C64> {
    NormalEquations::new(plane, discretisation, potential, mass).unwrap().propagator().unwrap()
}

#[test]
fn all_but_algorithm_1_are_gauge_covariant() {
    let plane = plane([6, 5], 0.5);
    let (potential, q) = (Potential([1, 2].map(|k| real_noise(&plane, k))), real_noise(&plane, 3));
    let mut moved = potential.clone();
    moved.add_gradient(&plane, 1.0, &q);
    let omega = DMatrix::from_diagonal(&DVector::from_vec(
        dense::whole(&q.map(|q| C64::cis(q.re))).repeat(2),
    ));
    for discretisation in [
        Discretisation::Covariant,
        Discretisation::Wilson,
        Discretisation::Naive,
        Discretisation::LeastSquares,
    ] {
        let [before, after] = [&potential, &moved]
            .map(|potential| propagator(&plane, discretisation, potential, 0.3));
        let violation = (after * &omega - &omega * &before).norm() / before.norm();
        println!("{discretisation:?}: {violation:e}");
        assert!(if discretisation == Discretisation::LeastSquares {
            violation > 0.1
        } else {
            violation < 1e-12
        });
    }
}

/// Lemma 2.6: `Ω S = S γ₁Ωγ₁` without a mass.
#[test]
fn only_the_wilson_term_breaks_chiral_symmetry() {
    let plane = plane([6, 5], 0.5);
    let potential = Potential([1, 2].map(|k| real_noise(&plane, k)));
    let omega = |angles: [f64; 2]| {
        DMatrix::from_diagonal(&DVector::from_fn(60, |k, _| C64::cis(angles[k / 30])))
    };
    for discretisation in
        [Discretisation::Covariant, Discretisation::LeastSquares, Discretisation::Wilson]
    {
        let s = propagator(&plane, discretisation, &potential, 0.0);
        let violation = (omega([0.4, -1.3]) * &s - &s * omega([-1.3, 0.4])).norm() / s.norm();
        println!("{discretisation:?}: {violation:e}");
        assert!(if discretisation == Discretisation::Wilson {
            violation > 0.1
        } else {
            violation < 1e-12
        });
    }
}

/// (2.18) to (2.23), in two dimensions. Only the naive propagator has more than two eigenvalues `1/m`.
#[test]
fn free_spectra_are_the_closed_forms() {
    let (n, h, m) = (8, 0.125, 0.7);
    let plane = plane([n; 2], h);
    for (discretisation, poles) in
        [(Discretisation::Covariant, 2), (Discretisation::Wilson, 2), (Discretisation::Naive, 8)]
    {
        let mut found = NormalEquations::new(
            &plane,
            discretisation,
            &Potential([plane.zeros(), plane.zeros()]),
            m,
        )
        .unwrap()
        .spectrum()
        .unwrap();
        assert_eq!(found.iter().filter(|z| z.norm() > 0.5 / m).count(), poles);
        for (k, sign) in (0..n * n).flat_map(|k| [(k, 1.0), (k, -1.0)]) {
            let [(sx, cx), (sy, cy)] =
                [k % n, k / n].map(|k| (TAU * k as f64 / n as f64).sin_cos());
            let ([mx, my], [ax, ay]) =
                ([cx, cy].map(|c| h * (2.0 + c) / 3.0), [cx, cy].map(|c| 2.0 * (1.0 - c) / h));
            let expected = match discretisation {
                Discretisation::Wilson => {
                    C64::new(m + (ax + ay) / 2.0, sign * sx.hypot(sy) / h).inv()
                }
                Discretisation::Naive => C64::new(m, sign * sx.hypot(sy) / h).inv(),
                _ => {
                    C64::new(m * mx * my, sign * (sx * my).hypot(sy * mx))
                        / (m * m * mx * my + ax * my + ay * mx)
                }
            };
            let nearest = (0..found.len()).min_by(|&a, &b| {
                (found[a] - expected).norm().total_cmp(&(found[b] - expected).norm())
            });
            assert!(
                (found.remove(nearest.unwrap()) - expected).norm() < 1e-12,
                "{discretisation:?} {k}"
            );
        }
    }
}

/// `ψ†𝕃ψ` is `‖𝒟ψ‖²`, here by Simpson's rule on fine panels, for a rough field.
#[test]
fn the_elements_are_integrated_exactly() {
    let (plane, m) = (plane([4, 4], 0.5), 0.3);
    let (potential, psi) =
        (Potential([1, 2].map(|k| real_noise(&plane, k))), plane.noise(Random::new(1, 1)));
    let ([a1, a2], values) = (potential.0.each_ref().map(dense::whole), dense::whole(&psi));
    let simpson = || {
        (0..=200).map(|k| {
            (
                f64::from(k) / 200.0,
                if k % 200 == 0 { 1.0 } else { f64::from(2 + 2 * (k % 2)) } / 600.0,
            )
        })
    };
    for (component, sign) in [(0, 1.0), (1, -1.0)] {
        let mut integral = 0.0;
        for (cell, (u, first), (v, second)) in (0..16)
            .flat_map(|cell| simpson().flat_map(move |u| simpson().map(move |v| (cell, u, v))))
        {
            let at = |field: &[C64], dx: usize, dy: usize| {
                field[(cell + dx) % 4 + 4 * ((cell / 4 + dy) % 4)]
            };
            let psi = |u: f64, v: f64| {
                (at(&values, 0, 0) * (1.0 - u) + at(&values, 1, 0) * u) * (1.0 - v)
                    + (at(&values, 0, 1) * (1.0 - u) + at(&values, 1, 1) * u) * v
            };
            let along_x = (psi(1.0, v) - psi(0.0, v)) / 0.5
                - C64::I * (at(&a1, 0, 0) * (1.0 - v) + at(&a1, 0, 1) * v) * psi(u, v);
            let along_y = (psi(u, 1.0) - psi(u, 0.0)) / 0.5
                - C64::I * (at(&a2, 0, 0) * (1.0 - u) + at(&a2, 1, 0) * u) * psi(u, v);
            integral += 0.25
                * first
                * second
                * ((m * psi(u, v)).norm_sqr() + (along_x + sign * C64::I * along_y).norm_sqr());
        }
        let form =
            psi.dot(&elements::normal_block(&plane, &potential, m, component).applied(&psi)) / 0.25;
        assert!((form / integral - 1.0).norm() < 1e-8, "{form} {integral}");
    }
}

/// The means are `I₁(β)/I₀(β)` and `exp(-1/2β)`.
#[test]
fn heat_baths_give_the_known_plaquettes() {
    let (plane, beta) = (plane([64, 63], 0.5), 2.0);
    let mean = |field: &dyn Fn(Random) -> Potential| {
        (0..8).map(|k| field(Random::new(1, k)).plaquette(&plane)).sum::<f64>() / 8.0
    };
    let error = (8.0 * 64.0 * 63.0f64).sqrt().recip();
    assert!(
        (mean(&|random| compact(&plane, beta, 40, random)) - 0.697_774_658).abs()
            < 4.0 * 0.405 * error
    );
    assert!(
        (mean(&|random| non_compact(&plane, beta, random)) - (-0.25f64).exp()).abs()
            < 4.0 * 0.278 * error
    );
    let flux = non_compact(&plane, beta, Random::new(1, 1)).flux(&plane);
    assert!((flux.norm2() / 0.25 / plane.sites() as f64 * beta - 1.0).abs() < 0.09);
}
