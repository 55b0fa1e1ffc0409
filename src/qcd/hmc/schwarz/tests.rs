use super::boundary::project;
use super::{BlockDeterminants, BoundaryDeterminant, Chessboard, Domains};
use crate::dirac::WilsonClover;
use crate::gauge::GaugeAction;
use crate::hmc::integrator::{Integrator, Level, Scheme};
use crate::hmc::term::Term;
use crate::hmc::tests::{SOLVERS, TIGHT, force_error_on};
use crate::hmc::trajectory::Trajectory;
use crate::testing::{dense, log_determinant, quarks, rough_field};
use halocline_lattice::{Point, Random, Sites};
use halocline_linalg::{Operator, Vector};
use halocline_run::Stop;

#[test]
fn the_determinant_factorises() {
    // Sites with one neighbour outside their block, and with two.
    for (size, block, quark) in [([8, 2, 2, 2], [4, 2, 2, 2], 4), ([2, 4, 2, 4], [2; 4], 2)] {
        let (u, board) = (rough_field(size, None), Chessboard { size, block });
        let (quark, domains) = (quarks(&u.boundary)[quark], Domains::new(board, &u, true));
        let (whole, term) = (
            WilsonClover::new(&u, &quark).unwrap(),
            BoundaryDeterminant::new(&domains, quark, SOLVERS, TIGHT),
        );
        let (mut cut, spinor) = (term.cut_inverter(&u).unwrap(), whole.double.spinor(Sites::All));
        // R₂ on the range of the projector, and 1 on the rest.
        let boundary = log_determinant(dense(&spinor, |x| {
            let mut eta = x.clone();
            project(board, &mut eta);
            let mut image = term.apply(&whole, &mut cut, &eta).unwrap();
            image.combine(1.0.into(), &[(1.0.into(), x), ((-1.0).into(), &eta)]);
            image
        }));
        let blocks: f64 = (0..domains.origins.len())
            .map(|block| {
                let dirac = WilsonClover::new(
                    &domains.block_field(block, &u),
                    &domains.block_quark(&quark),
                )
                .unwrap()
                .double;
                log_determinant(dense(&dirac.spinor(Sites::All), |x| dirac.applied(x)))
            })
            .sum();
        let expected = log_determinant(dense(&spinor, |x| whole.double.applied(x)));
        println!(
            "ln |det D| = {expected}, of which {boundary} from the boundary, off by {:.1e}",
            blocks + boundary - expected
        );
        assert!((blocks + boundary - expected).abs() < 1e-9 && boundary.abs() > 1e-4);
    }
}

const SIZE: Point = [8, 8, 4, 4];
const BOARD: Chessboard = Chessboard { size: SIZE, block: [4; 4] };

#[test]
fn both_forces_are_the_derivatives_of_their_actions() {
    let u = rough_field(SIZE, None);
    for quark in [0, 2, 4].map(|k| quarks(&u.boundary)[k]) {
        let domains = Domains::new(BOARD, &u, quark.csw != 0.0);
        let terms: [Box<dyn Term>; 2] = [
            Box::new(BlockDeterminants::new(&domains, &quark, SOLVERS)),
            Box::new(BoundaryDeterminant::new(&domains, quark, SOLVERS, TIGHT)),
        ];
        for mut term in terms {
            let error = force_error_on(&u, &mut *term, &domains.active_links(u.layout()));
            println!("Schwarz force off by {error:.1e}");
            assert!(error < 1e-8, "{quark:?}");
        }
    }
}

#[test]
fn dynamics_in_the_blocks_conserves_energy_and_returns() {
    let u = rough_field(SIZE, None);
    let (quark, domains) = (quarks(&u.boundary)[1], Domains::new(BOARD, &u, true));
    let [coarse, fine] = [8, 16].map(|steps| {
        let terms: Vec<(String, Box<dyn Term>)> = vec![
            ("gauge".into(), Box::new(GaugeAction { beta: 5.6, c0: 1.0, cg: [1.0; 2] })),
            ("blocks".into(), Box::new(BlockDeterminants::new(&domains, &quark, SOLVERS))),
            (
                "boundary".into(),
                Box::new(BoundaryDeterminant::new(&domains, quark, SOLVERS, TIGHT)),
            ),
        ];
        let integrator = Integrator::new(
            [(steps, 2), (2, 1), (2, 0)]
                .map(|(steps, term)| Level { scheme: Scheme::Leapfrog, steps, terms: vec![term] })
                .into(),
        );
        let mut trajectory =
            Trajectory::new(u.clone(), terms, Some(domains.clone()), Random::new(1, 1));
        trajectory.refresh().unwrap();
        trajectory.integrate(&integrator, 0.3, &Stop::new(None)).unwrap();
        let (delta_h, end) = (trajectory.delta_h().unwrap(), trajectory.links());
        let moved = |active: bool| {
            end.max_links(|axis, slot, link| {
                f64::from((BOARD.distance(u.layout().site_at(slot), axis) > 0) == active)
                    * link.distance(&u.get(axis, slot))
            })
        };
        assert!(moved(true) > 0.1 && moved(false) == 0.0);
        trajectory.integrate(&integrator, -0.3, &Stop::new(None)).unwrap();
        assert!(trajectory.links().distance(&u) < 1e-12);
        delta_h
    });
    assert!(((coarse / fine).log2() - 2.0).abs() < 0.1, "{coarse} {fine}");
}
