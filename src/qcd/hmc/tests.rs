use super::integrator::{LEAPFROG, Level, Move, OMELYAN_2, OMELYAN_4, Scheme, moves};
use super::pseudofermion::Pseudofermion;
use super::term::{Background, Term};
use super::trajectory::Trajectory;
use crate::lattice::Random;
use crate::linalg::{Goal, Vector};
use crate::qcd::dirac::Quark;
use crate::qcd::gauge::{AlgebraField, GaugeAction, GaugeField};
use crate::qcd::solver::{Method, Solver};
use crate::qcd::testing::{BOUNDARIES, direction, quarks, rough_field, rough_field_at};
use crate::run::Stop;

const TIGHT: Solver =
    Solver { method: Method::Cg, goal: Goal { tolerance: 1e-13, max_iterations: 5000 } };

/// The relative difference between the force along a random direction and the action's
/// fourth-order difference quotient. The action right after the refresh is checked too.
fn force_error(u: &GaugeField, term: &mut dyn Term) -> f64 {
    let mut background = Background::new(u.clone());
    let refreshed = term.refresh(&mut background, Random::new(5, 0)).unwrap();
    assert!((term.action(&mut background).unwrap() - refreshed).abs() < 1e-9);
    let (omega, mut force) = (direction(u, 7), AlgebraField::zeros(u.layout()));
    term.add_force(&mut background, 0.5, &mut force).unwrap();
    let analytic: f64 = (0..4).map(|axis| 2.0 * force.0[axis].dot(&omega.0[axis]).re).sum();
    let mut difference = |step: f64| {
        let [ahead, behind] = [step, -step].map(|step| {
            let mut moved = Background::new(u.clone());
            moved.links_mut().advance(step, &omega);
            term.action(&mut moved).unwrap()
        });
        (ahead - behind) / (2.0 * step)
    };
    let numeric = (4.0 * difference(5e-4) - difference(1e-3)) / 3.0;
    (numeric - analytic).abs() / force.norm2().sqrt()
}

#[test]
fn the_gauge_force_is_the_derivative_of_its_action() {
    let mut worst: f64 = 0.0;
    for level in halocline_kernels::Level::available() {
        for (ends, c0) in BOUNDARIES.into_iter().flat_map(|ends| [(ends, 1.0), (ends, 3.648)]) {
            let error = force_error(
                &rough_field_at(level, [6, 4, 4, 6], ends),
                &mut GaugeAction { beta: 5.5, c0, cg: [1.1, 0.8] },
            );
            assert!(error < 1e-8, "{level:?} {ends:?} {c0}: {error}");
            worst = worst.max(error);
        }
    }
    println!("largest relative deviation {worst:.1e}");
}

#[test]
fn the_quark_force_is_the_derivative_of_its_action() {
    let mut worst: f64 = 0.0;
    for (ends, level) in
        BOUNDARIES.into_iter().zip(halocline_kernels::Level::available().rev().cycle())
    {
        let u = rough_field_at(level, [6, 4, 4, 4], ends);
        for (quark, method) in
            quarks(&u.boundary).into_iter().zip([Method::Cg, Method::BiCgStab].into_iter().cycle())
        {
            let error =
                force_error(&u, &mut Pseudofermion::new(quark, [Solver { method, ..TIGHT }; 2]));
            assert!(error < 1e-8, "{level:?} {ends:?} {quark:?}: {error}");
            worst = worst.max(error);
        }
    }
    println!("largest relative deviation {worst:.1e}");
}

fn nested(scheme: Scheme, steps: usize) -> [Level; 2] {
    [Level { scheme, steps, terms: vec![1] }, Level { scheme, steps: 2, terms: vec![0] }]
}

fn started(u: &GaugeField, quark: Quark) -> Trajectory {
    let action = GaugeAction { beta: 4.0, c0: 5.0 / 3.0, cg: [1.1; 2] };
    let terms: Vec<(String, Box<dyn Term>)> = vec![
        ("gauge".into(), Box::new(action)),
        ("quark".into(), Box::new(Pseudofermion::new(quark, [TIGHT; 2]))),
    ];
    let mut trajectory = Trajectory::new(u.clone(), terms, Random::new(1, 1));
    trajectory.refresh(Random::new(1, 1)).unwrap();
    trajectory
}

#[test]
fn delta_h_scales_with_the_order_of_the_integrator() {
    let u = rough_field([4; 4], BOUNDARIES[3]);
    for (scheme, order) in [(LEAPFROG, 2.0), (OMELYAN_2, 2.0), (OMELYAN_4, 4.0)] {
        let [coarse, fine] = [60, 120].map(|steps| {
            let mut trajectory = started(&u, quarks(&u.boundary)[1]);
            trajectory.integrate(&nested(scheme, steps), 1.0, &Stop::new(None)).unwrap();
            trajectory.delta_h().unwrap()
        });
        let measured = (coarse / fine).log2();
        println!("order {measured:.3}");
        assert!((measured - order).abs() < 0.1, "{coarse} {fine}");
    }
}

#[test]
fn links_return_on_reversal() {
    for (k, ends) in BOUNDARIES.into_iter().enumerate() {
        let u = rough_field([4; 4], ends);
        let (mut trajectory, levels) =
            (started(&u, quarks(&u.boundary)[k + 1]), nested(OMELYAN_2, 6));
        trajectory.integrate(&levels, 1.0, &Stop::new(None)).unwrap();
        assert!(trajectory.background.links().distance(&u) > 0.1);
        trajectory.integrate(&levels, -1.0, &Stop::new(None)).unwrap();
        let distance = trajectory.background.links().distance(&u);
        println!("links return to {distance:.1e}");
        assert!(distance < 1e-9 && trajectory.delta_h().unwrap().abs() < 1e-8);
    }
}

#[test]
fn neighbouring_kicks_merge() {
    let (kick, drift) = (Move::Kick, Move::Drift(0.25));
    let expected = [
        kick(0, 0.25),
        kick(1, 0.125),
        drift,
        kick(1, 0.25),
        drift,
        kick(1, 0.25),
        kick(0, 0.5),
        drift,
    ];
    assert_eq!(moves(&nested(LEAPFROG, 2), 1.0)[..8], expected);
}

#[test]
fn a_long_link_update_is_many_short_ones() {
    let u = rough_field([4; 4], None);
    let (omega, mut once, mut often) = (direction(&u, 3), u.clone(), u.clone());
    once.advance(6.4, &omega);
    (0..128).for_each(|_| often.advance(0.05, &omega));
    assert!(
        once.distance(&often) < 1e-13
            && once.max_links(|_, _, link| link.distance(&link.projected())) < 1e-13
    );
}
