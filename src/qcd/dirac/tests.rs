use super::oracle::{Oracle, spinor_at};
use super::*;
use crate::gauge::{GaugeAction, GaugeField, plaquette, plaquette_sums};
use crate::testing::{
    BOUNDARIES, noise, numbers, openqcd_fields, openqcd_quark, quarks, relative_distance,
    rough_field, rough_field_at,
};
use halocline_kernels::Level;
use halocline_lattice::{Field, Sites};
use halocline_linalg::{C64, Operator, Vector};
use serde_json::Value;

#[test]
fn the_operator_is_its_definition_at_every_level_and_precision() {
    let sizes = [[4, 4, 4, 4], [6, 4, 2, 10], [6, 6, 6, 6], [4, 2, 6, 8]];
    for (k, level) in Level::available().enumerate() {
        for (n, ends) in BOUNDARIES.into_iter().enumerate() {
            let u = rough_field_at(level, sizes[(k + n) % 4], ends);
            let psi = noise(&u, Sites::All, 1);
            for quark in quarks(&u.boundary) {
                let operators = WilsonClover::new(&u, &quark).unwrap();
                let result = operators.double.applied(&psi);
                for slot in (0..u.lattice.geometry().local_volume()).step_by(7) {
                    let site = u.layout().site_at(slot);
                    let (ours, expected) =
                        (spinor_at(&result, site), Oracle(&u, quark).apply_at(&psi, site));
                    assert!(
                        (0..12).all(|c| (ours[c] - expected[c]).norm() < 1e-13),
                        "{level:?} {ends:?} {quark:?} {site:?}"
                    );
                }
                let single = operators.single.applied(&psi.converted(&u.lattice.single));
                assert!(relative_distance(&single.converted(u.layout()), &result) < 3e-7);
            }
        }
    }
}

#[test]
fn the_even_odd_operator_is_the_schur_complement_and_has_its_adjoint() {
    for ends in BOUNDARIES {
        let u = rough_field([6, 4, 4, 4], ends);
        let (x, y) = (noise(&u, Sites::Even, 1), noise(&u, Sites::Even, 2));
        for quark in quarks(&u.boundary) {
            let dirac = WilsonClover::new(&u, &quark).unwrap().double;
            let (mut whole, mut expected) = (dirac.zeros(), dirac.zeros());
            whole.insert(&x);
            dirac.odd_part(&x, None, false, &mut whole);
            expected.insert(&Schur::new(&dirac, EvenOddForm::PLAIN).applied(&x));
            assert!(relative_distance(&dirac.applied(&whole), &expected) < 1e-14, "{quark:?}");

            let direct =
                y.dot(&Schur::new(&dirac, EvenOddForm { mu: 0.3, adjoint: false }).applied(&x));
            assert!(
                (Schur::new(&dirac, EvenOddForm { mu: 0.3, adjoint: true }).applied(&y).dot(&x)
                    - direct)
                    .norm()
                    < 1e-11
            );
        }
    }
}

/// This size is cut into columns, has a wavefront, and is written past the caches.
#[test]
fn the_operators_hold_on_a_lattice_beyond_the_caches() {
    let (u, quark) =
        (rough_field([4, 24, 32, 20], None), Quark { csw: 1.0, ..Quark::wilson(0.12) });
    let (dirac, x) = (WilsonClover::new(&u, &quark).unwrap().double, noise(&u, Sites::Even, 1));
    let (mut whole, mut expected) = (dirac.zeros(), dirac.zeros());
    whole.insert(&x);
    dirac.odd_part(&x, None, false, &mut whole);
    expected.insert(&Schur::new(&dirac, EvenOddForm::PLAIN).applied(&x));
    assert!(relative_distance(&dirac.applied(&whole), &expected) < 1e-14);
    for slot in (0..u.lattice.geometry().local_volume()).step_by(997) {
        let site = u.layout().site_at(slot);
        let (ours, defined) =
            (spinor_at(&expected, site), Oracle(&u, quark).apply_at(&whole, site));
        assert!((0..12).all(|c| (ours[c] - defined[c]).norm() < 1e-13), "{site:?}");
    }
}

#[test]
fn an_ill_conditioned_clover_term_is_refused() {
    let u = rough_field([4; 4], None);
    let error = WilsonClover::new(&u, &Quark { csw: 9.0, ..Quark::wilson(0.25) }).err().unwrap();
    assert!(error.to_string().contains("condition number"), "{error}");
}

fn assert_close(ours: f64, theirs: &Value, scale: f64, what: &str) -> f64 {
    let error = (ours - theirs.as_f64().unwrap()).abs() / scale.abs();
    assert!(error < 1e-12, "{what}: {ours} against {theirs}");
    error
}

#[test]
#[ignore = "needs HALOCLINE_REFERENCE"]
fn plaquettes_and_actions_are_those_of_openqcd() {
    let mut worst: f64 = 0.0;
    for (u, case) in openqcd_fields() {
        let mut compare = |ours: f64, theirs: &Value| {
            worst = worst.max(assert_close(ours, theirs, ours, &case["file"].to_string()))
        };
        compare(plaquette(&u), &case["plaquette"]);
        compare(plaquette_sums(&u)[0], &case["plaq_sum"]);
        for action in case["gauge_actions"].as_array().unwrap() {
            let [beta, c0, cg, cg_prime] =
                ["beta", "c0", "cG", "cG_prime"].map(|key| action[key].as_f64().unwrap());
            compare(GaugeAction { beta, c0, cg: [cg, cg_prime] }.value(&u), &action["S"]);
        }
    }
    println!("largest relative deviation {worst:.1e}");
}

/// The field on which the reference values were taken.
fn test_field(u: &GaugeField) -> Field<f64> {
    Field::from_sites(u.layout(), Sites::All, 24, |x, out| {
        for k in (0..12).filter(|_| u.boundary.is_interior(x[0])) {
            let n = 1 + 3 * x[0] + 5 * x[1] + 7 * x[2] + 11 * x[3] + 13 * (k / 3) + 17 * (k % 3);
            out[2 * k] = (n * n % 101) as f64 / 101.0 - 0.5;
            out[2 * k + 1] = (n * n * n % 103) as f64 / 103.0 - 0.5;
        }
    })
}

#[test]
#[ignore = "needs HALOCLINE_REFERENCE"]
fn the_operators_are_those_of_openqcd() {
    let mut worst: f64 = 0.0;
    for (u, case) in openqcd_fields() {
        for values in case["quarks"].as_array().unwrap() {
            let quark = openqcd_quark(values);
            let what = format!("{} {} {:?}", case["file"], values["name"], u.layout().level);
            let mut compare = |psi: &Field<f64>, result: Field<f64>, expected: &Value| {
                let mut close = |ours, theirs: &Value, scale| {
                    worst = worst.max(assert_close(ours, theirs, scale, &what))
                };
                let mut close_complex = |z: C64, theirs: &Value, scale| {
                    [close(z.re, &theirs[0], scale), close(z.im, &theirs[1], scale)]
                };
                close_complex(psi.dot(&result), &expected["psi_dot"], psi.dot(&result).norm());
                for site in expected["sites"].as_array().unwrap() {
                    let ours = spinor_at(&result, numbers(&site["x"]).map(|n| n as usize));
                    (0..12).for_each(|c| _ = close_complex(ours[c], &site["value"][c], 1.0));
                }
                close(result.norm2(), &expected["norm2"], result.norm2());
            };
            let psi = test_field(&u);
            compare(
                &psi,
                WilsonClover::new(&u, &quark).unwrap().double.applied(&psi),
                &values["D_psi"],
            );
            // openQCD's even-odd operator has the twisted mass on the even sites alone.
            let (dirac, even) = (
                WilsonClover::new(&u, &Quark { twisted_mass: 0.0, ..quark }).unwrap().double,
                psi.restricted(Sites::Even),
            );
            compare(
                &even,
                Schur::new(&dirac, EvenOddForm { mu: quark.twisted_mass, adjoint: false })
                    .applied(&even),
                &values["Dhat_psi"],
            );
        }
    }
    println!("largest relative deviation {worst:.1e}");
}
