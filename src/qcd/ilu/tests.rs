use super::{Descent, Discretisation, HoppingMatrix};
use crate::dirac::{Quark, WilsonClover};
use crate::gauge::GaugeField;
use crate::testing::{BOUNDARIES, quarks, relative_distance, rough_field};
use halocline_lattice::{Field, Point, Random, Sites};
use halocline_linalg::{C64, Goal, Operator, Vector};
use std::f64::consts::{PI, TAU};

const FERMIONS: [Discretisation; 4] = [
    Discretisation::Wilson { r: 1.0 },
    Discretisation::Wilson { r: -1.0 },
    Discretisation::Wilson { r: 0.6 },
    Discretisation::Staggered { mass: 0.3 },
];

fn noise(u: &GaugeField, matrix: &HoppingMatrix, seed: u64) -> Field<f64> {
    let layout = &matrix.planes.layout;
    Field::from_sites(layout, Sites::All, matrix.zeros().components, |site, out| {
        Random::new(seed, 0)
            .stream(layout.geometry.global_number(site))
            .normal(u.boundary.is_interior(site[0]).into(), out);
    })
}

#[test]
fn with_r_1_it_is_the_wilson_operator() {
    for ends in BOUNDARIES {
        let u = rough_field([6, 4, 4, 4], ends);
        let quark = Quark { theta: [0.3, 0.5, -1.0], ..quarks(&u.boundary)[0] };
        let matrix = HoppingMatrix::new(&u, &quark, FERMIONS[0]);
        let x = noise(&u, &matrix, 1);
        let expected =
            WilsonClover::new(&u, &quark).unwrap().double.applied(&x.converted(u.layout()));
        assert!(relative_distance(&matrix.applied(&x).converted(u.layout()), &expected) < 1e-15);
    }
}

#[test]
fn plane_waves_are_eigenvectors_of_the_square() {
    for (fermion, size) in
        FERMIONS.into_iter().zip([[5, 3, 4, 7], [5, 3, 4, 7], [5, 3, 4, 7], [6, 4, 4, 8]])
    {
        let mut u = rough_field(size, None);
        u.set_unit();
        let matrix = HoppingMatrix::new(&u, &Quark::wilson(0.1), fermion);
        let p: [f64; 4] =
            std::array::from_fn(|mu| (TAU + if mu == 0 { PI } else { 0.0 }) / size[mu] as f64);
        let mut wave =
            Field::from_sites(&matrix.planes.layout, Sites::All, fermion.components(), |x, out| {
                let phase = C64::cis((0..4).map(|mu| p[mu] * x[mu] as f64).sum());
                (1..)
                    .zip(bytemuck::cast_slice_mut::<_, C64>(out))
                    .for_each(|(k, z)| *z = phase * f64::from(k));
            });
        let mass = match fermion {
            Discretisation::Wilson { r } => 5.0 - r * p.map(f64::cos).iter().sum::<f64>(),
            Discretisation::Staggered { mass } => mass,
        };
        let mut squared = matrix.zeros();
        matrix.multiply(&mut squared, &matrix.applied(&wave), true);
        wave.combine((mass * mass + p.map(|p| p.sin().powi(2)).iter().sum::<f64>()).into(), &[]);
        assert!(relative_distance(&squared, &wave) < 1e-14, "{fermion:?}");
    }
}

/// The definition (2.7): `L D R` has the blocks of `A` on the diagonal and between neighbours. The
/// triangles are taken in the paper's lexicographic order, column by column.
#[test]
fn the_factors_are_the_incomplete_decomposition() {
    for (fermion, ends) in
        FERMIONS.into_iter().zip([BOUNDARIES[0], BOUNDARIES[2], BOUNDARIES[1], BOUNDARIES[0]])
    {
        let u = rough_field([5, 4, 4, 5], ends);
        let matrix = HoppingMatrix::new(&u, &Quark::wilson(0.14), fermion);
        let (layout, factors) = (&matrix.planes.layout, matrix.factors(1.0));
        let order = |slot: usize| Some(layout.site_at(slot)).map(|[t, x, y, z]| [t, z, y, x]);
        let pivot = |slot: usize| factors.pivots.part(&(slot..slot + 1))[0];
        let triangle = |x: &Field<f64>, lower: bool| {
            let mut sum = matrix.zeros();
            for column in
                (0..400).filter(|&slot| x.part(&(slot..slot + 1)).iter().any(|&x| x != 0.0))
            {
                let mut single = x.clone();
                single.update_sites(Sites::All, |slot, site| {
                    if slot != column {
                        site.fill(0.0)
                    }
                });
                let mut image = matrix.applied(&single);
                image.update_sites(Sites::All, |slot, site| {
                    if slot == column || (order(slot) > order(column)) != lower {
                        site.fill(0.0)
                    }
                });
                sum.add(1.0, &image);
                sum.add(pivot(column), &single);
            }
            sum
        };
        for at in [[1, 0, 3, 4], [3, 3, 0, 2]] {
            let mut x = noise(&u, &matrix, 1);
            x.update_sites(Sites::All, |slot, site| {
                if layout.site_at(slot) != at {
                    site.fill(0.0)
                }
            });
            let mut product = triangle(&x, false);
            product.update_sites(Sites::All, |slot, site| {
                site.iter_mut().for_each(|x| *x /= pivot(slot))
            });
            product = triangle(&product, true);
            let mut error = matrix.applied(&x);
            error.add(-1.0, &product);
            let steps = |site: Point| {
                (0..4)
                    .map(|mu| {
                        site[mu]
                            .abs_diff(at[mu])
                            .min(u.boundary.size[mu] - site[mu].abs_diff(at[mu]))
                    })
                    .sum::<usize>()
            };
            let size = |near: bool| {
                error.max_sites(|slot, site| {
                    f64::from((steps(layout.site_at(slot)) <= 1) == near)
                        * site.iter().map(|x| x.abs()).sum::<f64>()
                })
            };
            assert!(size(true) < 1e-13 && size(false) > 1e-3, "{fermion:?}");
            factors.solve(&mut product);
            assert!(relative_distance(&product, &x) < 1e-14);
        }
    }
}

#[test]
fn every_method_reaches_the_true_residual() {
    let residual = |directions, acceleration| Descent::Residual { directions, acceleration };
    let methods = [
        residual(0, None),
        residual(2, None),
        residual(0, Some(1.2)),
        residual(1, Some(1.0)),
        Descent::LeastSquares,
        Descent::LeastNorm,
    ];
    for (k, ends) in BOUNDARIES.into_iter().enumerate() {
        let u = rough_field([5, 3, 4, 3], ends);
        for fermion in [FERMIONS[k % 3], FERMIONS[3]] {
            let matrix = HoppingMatrix::new(&u, &quarks(&u.boundary)[0], fermion);
            let (b, goal) =
                (noise(&u, &matrix, 1), Goal { tolerance: 1e-12, max_iterations: 10_000 });
            let iterations = methods.map(|method| {
                let (x, report, _) = method.solve(&matrix, goal, &b, None).unwrap();
                assert!(
                    relative_distance(&matrix.applied(&x), &b) <= 1e-12,
                    "{method:?} {fermion:?}"
                );
                assert_eq!(
                    method.solve(&matrix, goal, &b.zero_like(), None).unwrap().0.norm2(),
                    0.0
                );
                report.iterations()
            });
            assert!(
                iterations[2] < iterations[0] && iterations[3] < iterations[1],
                "{iterations:?}"
            );
        }
    }
}

#[test]
fn mr_stagnates_where_the_hermitian_part_is_indefinite() {
    let u = rough_field([4; 4], None);
    let matrix = HoppingMatrix::new(&u, &Quark::wilson(0.3), FERMIONS[0]);
    let method = Descent::Residual { directions: 0, acceleration: None };
    let error = method
        .solve(
            &matrix,
            Goal { tolerance: 1e-8, max_iterations: 10_000 },
            &noise(&u, &matrix, 1),
            None,
        )
        .err()
        .unwrap();
    assert!(error.to_string().contains("mr stagnated"), "{error}");
}
