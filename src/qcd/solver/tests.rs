use super::source::unit_source;
use super::{Gcr, Inverter, Method, Norm, SeriesOfSolves, Solver};
use crate::dirac::{EvenOddForm, Quark, Schur, WilsonClover};
use crate::fermion::FermionAction;
use crate::precondition::{MultigridSettings, Smoothing};
use crate::testing::{BOUNDARIES, noise, quarks, relative_distance, rough_field};
use halocline_lattice::{Field, Point, Sites};
use halocline_linalg::{Goal, Operator, Vector, WithAdjoint, multi_shift_cg};

fn gcr(block: Point, multigrid: bool, columns: usize) -> Gcr {
    let smoothing = Smoothing { cycles: 2, steps: 3 };
    let multigrid = multigrid.then_some(MultigridSettings {
        modes: 8,
        setup_iterations: 1,
        refresh_every: 2,
        coarse_tolerance: 0.1,
        smoothing,
    });
    Gcr { block, restart: 8, smoothing, multigrid, columns }
}

fn methods(block: Point) -> [Method; 5] {
    [
        Method::Auto(None),
        Method::Cg,
        Method::BiCgStab,
        Method::Gcr(gcr(block, false, 1)),
        Method::Gcr(gcr(block, true, 12)),
    ]
}

fn solver(method: Method, tolerance: f64, max_iterations: usize) -> Solver {
    Solver::new(method, Goal { tolerance, max_iterations })
}

#[test]
fn solvers_reach_the_true_residual_of_every_system() {
    for (ends, block) in
        BOUNDARIES.into_iter().zip([[4, 2, 2, 4], [2, 2, 4, 2], [4, 4, 2, 2], [8, 2, 2, 4]])
    {
        let u = rough_field([8, 4, 4, 4], ends);
        let (b, even) = ([noise(&u, Sites::All, 1)], noise(&u, Sites::Even, 2));
        for (quark, method) in quarks(&u.boundary)
            .into_iter()
            .flat_map(|quark| methods(block).map(|method| (quark, method)))
        {
            let (mut inverter, solver, mut x) = (
                Inverter::new(&u, &quark).unwrap(),
                solver(method, 1e-13, 2000),
                [b[0].zero_like()],
            );
            let report = inverter.full(&solver, &mut x, &b).unwrap().remove(0);
            let residual =
                relative_distance(&inverter.fermion.action.full(false).applied(&x[0]), &b[0]);
            assert!(
                residual <= 1e-13 && (report.residual / residual - 1.0).abs() < 1e-6,
                "{method:?} {quark:?}"
            );

            let (system, mut x) = (EvenOddForm { mu: 0.1, adjoint: true }, even.zero_like());
            let iterations =
                inverter.even_odd(&solver, system, &mut x, &even).unwrap().iterations();
            assert!(
                relative_distance(&inverter.fermion.action.even_odd(system).applied(&x), &even)
                    <= 1e-13
            );
            assert!(iterations <= 2 * report.iterations(), "{method:?} {quark:?}");
        }
    }
}

#[test]
fn solvers_take_any_scale_and_say_why_they_fail() {
    let u = rough_field([4; 4], None);
    let b = noise(&u, Sites::All, 1);
    for method in methods([2; 4]) {
        let solve = |scale: f64, tolerance, iterations| {
            let (mut source, mut x) = ([b.clone()], [b.zero_like()]);
            source[0].combine(scale.into(), &[]);
            let outcome = Inverter::new(&u, &Quark::wilson(0.125)).unwrap().full(
                &solver(method, tolerance, iterations),
                &mut x,
                &source,
            );
            outcome.map(|_| x[0].clone())
        };
        let unit = solve(1.0, 1e-12, 1000).unwrap();
        assert_eq!(solve(0.0, 1e-12, 1000).unwrap().norm2(), 0.0);
        for scale in [1e-250, 1e-60, 1e200] {
            let mut x = solve(scale, 1e-12, 1000).unwrap();
            x.combine(scale.recip().into(), &[]);
            assert!(relative_distance(&x, &unit) < 1e-10);
        }
        for (outcome, cause) in [
            (solve(f64::NAN, 1e-12, 1000), "NaN"),
            (solve(1.0, 1e-12, 3), "used up"),
            (solve(1.0, 1e-19, 5000), "stagnated"),
        ] {
            let error = outcome.err().unwrap().to_string();
            assert!(error.contains(cause), "{method:?}: {error}");
        }
    }
}

#[test]
fn the_automatic_choice_falls_back_on_cg() {
    let u = rough_field([4; 4], None);
    let (b, mut inverter) =
        ([noise(&u, Sites::All, 1)], Inverter::new(&u, &Quark::wilson(0.3)).unwrap());
    assert!(
        inverter
            .full(&solver(Method::BiCgStab, 1e-8, 20_000), &mut [b[0].zero_like()], &b)
            .is_err()
    );
    inverter
        .full(
            &solver(Method::Auto(Some(gcr([2; 4], true, 12))), 1e-8, 20_000),
            &mut [b[0].zero_like()],
            &b,
        )
        .unwrap();
    assert_eq!(inverter.last_method, Some(Method::Cg));
}

#[test]
fn a_series_of_solves_turns_to_multigrid_only_while_that_pays() {
    let (u, settings) = (rough_field([8, 8, 8, 4], None), gcr([2; 4], true, 1));
    let (b, automatic) =
        (noise(&u, Sites::Even, 1), solver(Method::Auto(Some(settings)), 1e-10, 20_000));
    let solve = |kappa: f64, mut series: SeriesOfSolves| {
        let (mut inverter, mut x) =
            (Inverter::new(&u, &Quark::wilson(kappa)).unwrap(), b.zero_like());
        let report = series.solve(&mut inverter, &automatic, 0.0, &mut x, &b).unwrap();
        println!("kappa {kappa}: {} iterations", report.iterations());
        let [forth, back] = [EvenOddForm::PLAIN, EvenOddForm::PLAIN.adjoint()]
            .map(|form| inverter.fermion.action.even_odd(form));
        assert!(relative_distance(&back.applied(&forth.applied(&x)), &b) < 1e-8, "{kappa}");
        series
    };
    assert_eq!(solve(0.12, SeriesOfSolves::Undecided), SeriesOfSolves::Undecided);
    let after_slow_cg = solve(1.0, SeriesOfSolves::Undecided);
    assert!(matches!(after_slow_cg, SeriesOfSolves::Multigrid(..)));
    assert_eq!(solve(0.12, after_slow_cg), after_slow_cg);
    // Beyond the critical κ multigrid fails, and CG still gives the solution.
    assert_eq!(solve(1.0, after_slow_cg), SeriesOfSolves::Cg);
    assert_eq!(solve(1.0, SeriesOfSolves::Cg), SeriesOfSolves::Cg);
}

#[test]
fn sources_solved_together_get_the_bits_that_they_get_alone() {
    let u = rough_field([8, 4, 4, 4], None);
    let mut bs: Vec<Field<f64>> = (0..5).map(|seed| noise(&u, Sites::All, seed)).collect();
    bs[1] = bs[1].zero_like();
    let [together, alone] = [12, 1].map(|columns| {
        let mut xs: Vec<_> = bs.iter().map(Vector::zero_like).collect();
        let solver = solver(Method::Gcr(gcr([2; 4], true, columns)), 1e-10, 1000);
        Inverter::new(&u, &Quark::wilson(0.14)).unwrap().full(&solver, &mut xs, &bs).unwrap();
        xs
    });
    assert!(together.iter().zip(&alone).all(|(a, b)| a.view().data == b.view().data));
}

#[test]
fn all_shifts_are_solved_in_the_iterations_of_the_smallest() {
    for (ends, scale) in BOUNDARIES.into_iter().zip([1.0, 1e-200, 1.0, 1.0]) {
        let u = rough_field([4; 4], ends);
        let (b, goal) =
            (noise(&u, Sites::Even, 1), Goal { tolerance: 1e-12, max_iterations: 1000 });
        for quark in quarks(&u.boundary) {
            let (operators, mut source, shifts) =
                (WilsonClover::new(&u, &quark).unwrap(), b.clone(), [0.3, 0.01, 1e4, 2.0]);
            source.combine(scale.into(), &[]);
            let schur = Schur::new(&operators.double, EvenOddForm::PLAIN);
            let solve = |shifts: &[f64], b: &Field<f64>| {
                multi_shift_cg(&operators.mixed_even_odd(EvenOddForm::PLAIN), shifts, goal, b)
                    .unwrap()
            };
            let (xs, report) = solve(&shifts, &source);
            assert!(report.iterations() <= solve(&[0.01], &b).1.iterations() + 1);
            for (mut x, shift) in xs.into_iter().zip(shifts) {
                x.combine(scale.recip().into(), &[]);
                let image = schur.applied(&x);
                x.combine(shift.into(), &[]);
                schur.add_adjoint(&mut x, 1.0, &image);
                assert!(relative_distance(&x, &b) <= 1e-12);
            }
            assert!(solve(&shifts, &b.zero_like()).0.iter().all(|x| x.norm2() == 0.0));
        }
    }
}

#[test]
fn the_uniform_norm_bounds_the_residual_at_every_site() {
    let (u, tolerance) = (rough_field([8, 4, 4, 4], BOUNDARIES[1]), 1e-7);
    let mut inverter = Inverter::new(&u, &Quark::wilson(0.14)).unwrap();
    let (b, fermion) = (noise(&u, Sites::Even, 1), inverter.fermion.clone());
    let largest =
        |field: &Field<f64>| field.max_sites(|_, site| site.iter().map(|x| x * x).sum()).sqrt();
    let excess = |mut image: Field<f64>| {
        image.add(-1.0, &b);
        largest(&image) / (tolerance * largest(&b))
    };
    let schur = fermion.action.even_odd(EvenOddForm::PLAIN);
    // A guess that is right but for one site.
    let mut guess = b.zero_like();
    inverter
        .even_odd(&solver(Method::Cg, 1e-13, 2000), EvenOddForm::PLAIN, &mut guess, &b)
        .unwrap();
    let spike = unit_source(&u, [2, 0, 0, 0], 24, 0).restricted(Sites::Even);
    guess.add(0.4 * tolerance * (b.norm2() / schur.applied(&spike).norm2()).sqrt(), &spike);
    for method in methods([4, 2, 2, 4]) {
        let [plain, uniform] = [Norm::L2, Norm::Uniform].map(|norm| {
            let (solver, mut x) =
                (Solver { norm, ..solver(method, tolerance, 2000) }, guess.clone());
            inverter.even_odd(&solver, EvenOddForm::PLAIN, &mut x, &b).unwrap();
            excess(schur.applied(&x))
        });
        assert!(plain > 2.0 && uniform <= 1.0, "{method:?}: {plain} {uniform}");
    }
    for method in [Method::Cg, Method::MultiShift] {
        let (solver, shifts) =
            (Solver { norm: Norm::Uniform, ..solver(method, tolerance, 2000) }, [0.5, 0.01]);
        for (mut x, shift) in
            inverter.shifted(&solver, &shifts, &b).unwrap().0.into_iter().zip(shifts)
        {
            let image = schur.applied(&x);
            x.combine(shift.into(), &[]);
            schur.add_adjoint(&mut x, 1.0, &image);
            assert!(excess(x) <= 1.0, "{method:?}");
        }
    }
}
