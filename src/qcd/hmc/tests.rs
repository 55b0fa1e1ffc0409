use super::background::Background;
use super::integrator::{Integrator, Kick, Level, Move, Scheme};
use super::pseudofermion::{Pseudofermion, TwoFlavours};
use super::rational::{OneFlavour, Rational};
use super::term::{Solvers, Term};
use super::trajectory::Trajectory;
use crate::dirac::{EvenOddForm, Quark, Schur, WilsonClover};
use crate::gauge::{AlgebraField, GaugeAction, GaugeField, LinkUpdate, Stout};
use crate::solver::{Method, Solver};
use crate::testing::{BOUNDARIES, dense, direction, quarks, rough_field, rough_field_at};
use halocline_lattice::{Field, Random, Sites};
use halocline_linalg::{Goal, Operator, Vector};
use halocline_run::Stop;

pub(super) const SOLVERS: Solvers = Solvers { action: TIGHT, force: TIGHT, chronology: 0 };
pub(super) const TIGHT: Solver =
    Solver::new(Method::Cg, Goal { tolerance: 1e-13, max_iterations: 5000 });

/// The relative difference between the force along a random direction and the action's
/// fourth-order difference quotient. The action right after the refresh is checked too.
pub(super) fn force_error_on(u: &GaugeField, term: &mut dyn Term, active: &[Field<f64>; 4]) -> f64 {
    let mut background = Background::new(u.clone());
    let refreshed = term.refresh(&mut background, Random::new(5, 0)).unwrap();
    assert!((term.action(&mut background).unwrap() - refreshed).abs() < 1e-9);
    let (mut omega, mut force) = (direction(u, 7), AlgebraField::zeros(u.layout()));
    omega.mask(active);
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

fn force_error(u: &GaugeField, term: &mut dyn Term) -> f64 {
    force_error_on(u, term, &u.dynamical_links())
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
            let error = force_error(
                &u,
                &mut Pseudofermion::new(TwoFlavours::unsplit(
                    quark,
                    Solvers { force: Solver { method, ..TIGHT }, ..SOLVERS },
                )),
            );
            assert!(error < 1e-8, "{level:?} {ends:?} {quark:?}: {error}");
            worst = worst.max(error);
        }
    }
    println!("largest relative deviation {worst:.1e}");
}

fn nested(scheme: Scheme, steps: usize) -> Integrator {
    Integrator::new(vec![
        Level { scheme, steps, terms: vec![1] },
        Level { scheme, steps: 2, terms: vec![0] },
    ])
}

fn started(u: &GaugeField, quark: Quark) -> Trajectory {
    let action = GaugeAction { beta: 4.0, c0: 5.0 / 3.0, cg: [1.1; 2] };
    let terms: Vec<(String, Box<dyn Term>)> = vec![
        ("gauge".into(), Box::new(action)),
        ("quark".into(), Box::new(Pseudofermion::new(TwoFlavours::unsplit(quark, SOLVERS)))),
    ];
    let mut trajectory = Trajectory::new(u.clone(), terms, None, Random::new(1, 1));
    trajectory.refresh().unwrap();
    trajectory
}

#[test]
fn delta_h_scales_with_the_order_of_the_integrator() {
    let u = rough_field([4; 4], BOUNDARIES[3]);
    for (scheme, order) in [
        (Scheme::Leapfrog, 2.0),
        (Scheme::OMELYAN_2, 2.0),
        (Scheme::Omelyan4, 4.0),
        (Scheme::ForceGradient, 4.0),
    ] {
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
        let (mut trajectory, levels) = (
            started(&u, quarks(&u.boundary)[k + 1]),
            nested([Scheme::OMELYAN_2, Scheme::ForceGradient][k % 2], 6),
        );
        trajectory.integrate(&levels, 1.0, &Stop::new(None)).unwrap();
        assert!(trajectory.links().distance(&u) > 0.1);
        trajectory.integrate(&levels, -1.0, &Stop::new(None)).unwrap();
        let distance = trajectory.links().distance(&u);
        println!("links return to {distance:.1e}");
        assert!(distance < 1e-9 && trajectory.delta_h().unwrap().abs() < 1e-8);
    }
}

#[test]
fn neighbouring_kicks_merge() {
    let kick = |level, time| Move::Kick(Kick { level, time, displacement: None });
    let drift = Move::Drift(0.25);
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
    assert_eq!(nested(Scheme::Leapfrog, 2).moves(1.0)[..8], expected);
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

#[test]
fn split_and_rational_forces_are_the_derivatives_of_their_actions() {
    let mut worst: f64 = 0.0;
    for (k, ends) in BOUNDARIES.into_iter().enumerate() {
        let (u, solvers) = (rough_field([6, 4, 4, 4], ends), Solvers { chronology: 2, ..SOLVERS });
        let quarks = quarks(&u.boundary);
        let terms: [Box<dyn Term>; 3] = [
            Box::new(Pseudofermion::new(TwoFlavours {
                quark: quarks[k + 1],
                mu: 0.3,
                next_mu: None,
                solvers,
            })),
            Box::new(Pseudofermion::new(TwoFlavours {
                quark: quarks[k + 2],
                mu: 0.05 * k as f64,
                next_mu: Some(0.3),
                solvers,
            })),
            Box::new(Rational::new(
                OneFlavour::new(
                    quarks[k % 3],
                    [0.2, 10.0],
                    [1e-12; 2],
                    solvers.by(Method::MultiShift),
                )
                .unwrap(),
            )),
        ];
        for (number, mut term) in terms.into_iter().enumerate() {
            let error = force_error(&u, &mut *term);
            assert!(error < 1e-8, "{ends:?} {number}: {error}");
            worst = worst.max(error);
        }
    }
    println!("largest relative deviation of split and rational forces {worst:.1e}");
}

#[test]
fn a_single_flavour_measures_its_spectrum_and_stops_outside_it() {
    let u = rough_field([4, 4, 2, 2], None);
    let quark = quarks(&u.boundary)[1];
    let dirac = WilsonClover::new(&u, &quark).unwrap().double;
    let values =
        dense(&dirac.spinor(Sites::Even), |x| Schur::new(&dirac, EvenOddForm::PLAIN).applied(x))
            .singular_values();
    let refreshed = |spectrum| {
        let mut term = Rational::new(
            OneFlavour::new(quark, spectrum, [1e-10, 1e-4], SOLVERS.by(Method::MultiShift))
                .unwrap(),
        );
        term.refresh(&mut Background::new(u.clone()), Random::new(1, 1)).map(|_| term)
    };
    let mut term = refreshed([0.1, 10.0]).unwrap();
    assert!(
        (term.singular_range().unwrap()[0] / values.min() - 1.0).abs() < 1e-3
            && (term.singular_range().unwrap()[1] / values.max() - 1.0).abs() < 1e-3
    );
    // The rough approximation of the force is as close as it claims, within a factor.
    assert!(force_error(&u, &mut term) < 3e-3);
    for spectrum in [[1.05 * values.min(), 10.0], [0.1, 0.95 * values.max()]] {
        assert!(refreshed(spectrum).err().unwrap().to_string().contains("outside"));
    }
}

#[test]
fn the_chronological_guess_saves_iterations() {
    let u = rough_field([4; 4], None);
    let [plain, guessing] = [0, 4].map(|chronology| {
        let term = Pseudofermion::new(TwoFlavours::unsplit(
            Quark::wilson(0.14),
            Solvers { chronology, action: TIGHT, force: TIGHT.to(1e-8) },
        ));
        let mut trajectory = Trajectory::new(
            u.clone(),
            vec![("quark".into(), Box::new(term))],
            None,
            Random::new(1, 1),
        );
        trajectory.refresh().unwrap();
        trajectory
            .integrate(
                &Integrator::new(vec![Level {
                    scheme: Scheme::Leapfrog,
                    steps: 20,
                    terms: vec![0],
                }]),
                0.5,
                &Stop::new(None),
            )
            .unwrap();
        (trajectory.terms[0].term.cost().iterations, trajectory.delta_h().unwrap())
    });
    assert!(
        3 * guessing.0 < 2 * plain.0 && (guessing.1 - plain.1).abs() < 1e-5,
        "{plain:?} {guessing:?}"
    );
}

#[test]
fn the_product_of_rotations_is_reversible_and_of_second_order() {
    let u = rough_field([4; 4], None);
    let (omega, moved) = (direction(&u, 3), |u: &GaugeField, update, step| {
        let mut moved = u.clone();
        moved.advance_by(update, step, &direction(u, 3));
        moved
    });
    let mut far = moved(&u, LinkUpdate::Su2Product, 2.0);
    assert!(far.max_links(|_, _, link| link.distance(&link.projected())) < 1e-14);
    far.advance_by(LinkUpdate::Su2Product, -2.0, &omega);
    assert!(far.distance(&u) < 1e-14);
    let [coarse, fine] = [0.02, 0.01].map(|step| {
        moved(&u, LinkUpdate::Su2Product, step).distance(&moved(&u, LinkUpdate::Exponential, step))
    });
    assert!(((coarse / fine).log2() - 3.0).abs() < 0.05);
}

#[test]
fn the_force_through_stout_links_is_the_derivative_of_its_action() {
    let mut unit = rough_field([4; 4], None);
    unit.set_unit();
    let rough = BOUNDARIES.map(|ends| rough_field([6, 4, 4, 4], ends));
    for (k, u) in rough.into_iter().chain([unit]).enumerate() {
        let stout = Some(Stout { rho: 0.15, steps: 1 + k % 3 });
        let quark = Quark { stout, kappa: 0.11, ..quarks(&u.boundary)[k] };
        let error = force_error(&u, &mut Pseudofermion::new(TwoFlavours::unsplit(quark, SOLVERS)));
        assert!(error < 1e-8, "{quark:?}: {error}");
    }
}
