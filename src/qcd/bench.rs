//! Rates of the lattice QCD kernels on this allocation. All functions are collective.

use super::dirac::{Dirac, Operators, Quark, Schur, System, gaussian_spinor};
use super::formats::{self, Format};
use super::gauge::{AlgebraField, GaugeAction, GaugeField};
use super::overlap::{Approximation, Neuberger};
use super::setup::Space;
use super::solver::{Gcr, Method, Propagator, Solver};
use crate::error::{Error, Result};
use crate::lattice::{Field, Ghosts, Point, Random, Sites, exchange};
use crate::linalg::{Goal, Operator};
use crate::parallel::{Comm, Machine};
use crate::run::Stop;
use halocline_kernels::components::HALF_SPINOR;
use halocline_kernels::{Direction, Real};
use serde_json::{Value, json};
use std::sync::Arc;
use std::time::Instant;

/// The conventional counts: per output site, and per site of the whole lattice.
const HOP_FLOP: f64 = 1320.0;
const EVEN_ODD_CLOVER_FLOP: f64 = 1908.0;
const WILSON_FLOP: f64 = 1368.0;
/// Applications of the Wilson operator in a row that stay within the range of `f32`.
const CHAIN: usize = 30;
const BYTES_PER_SITE: f64 = 12000.0;

type Benchmark = fn(&GaugeField) -> Result<Vec<Value>>;

pub(crate) const BENCHMARKS: [(&str, Benchmark); 7] = [
    ("hop", hop),
    ("clover", clover),
    ("solver", solver),
    ("overlap", overlap),
    ("gauge", gauge),
    ("halo", halo),
    ("io", io),
];

/// Runs the benchmarks that `wanted` names, on links at a moderate distance from 1.
pub(crate) fn run(
    machine: &Arc<Machine>,
    size: Point,
    wanted: impl Fn(&str) -> bool,
) -> Result<Vec<Value>> {
    if size.iter().any(|n| n % 2 == 1) {
        return Err(Error::Input("--size: the extents must be even".to_owned()));
    }
    let space = Space::periodic(size);
    machine.check_memory(space.outline(machine.comm.size(), BYTES_PER_SITE)?.bytes_per_rank)?;
    let mut u = GaugeField::blank(&space.lattice(machine)?, space.boundary);
    u.set_unit();
    u.advance(0.45, &AlgebraField::gaussian(u.layout(), Random::new(1, 0)));
    let chosen = BENCHMARKS.iter().filter(|benchmark| wanted(benchmark.0));
    Ok(chosen.map(|benchmark| benchmark.1(&u)).collect::<Result<Vec<_>>>()?.concat())
}

fn comm_and_volume(u: &GaugeField) -> (Comm, f64) {
    (u.lattice.machine().comm, u.lattice.geometry().volume() as f64)
}

fn source<T: Real>(u: &GaugeField, dirac: &Dirac<T>, sites: Sites) -> Field<T> {
    gaussian_spinor(&dirac.layout, &u.boundary, sites, Random::new(2, 0))
}

fn rate<T: Real>(name: &str, flop: f64, seconds: f64) -> Value {
    json!({ "name": name, "precision": T::NAME, "gflops": 1e-9 * flop / seconds, "seconds": seconds })
}

fn clover_quark() -> Quark {
    Quark { csw: 1.0, ..Quark::wilson(0.135) }
}

fn hop(u: &GaugeField) -> Result<Vec<Value>> {
    fn time<T: Real>(u: &GaugeField, dirac: &Dirac<T>) -> Value {
        let ((comm, volume), odd, mut even) =
            (comm_and_volume(u), source(u, dirac, Sites::Odd), dirac.spinor(Sites::Even));
        rate::<T>("hop", HOP_FLOP * volume / 2.0, comm.seconds(|| dirac.hop(&mut even, &odd)))
    }
    let operators = Operators::new(u, &Quark::wilson(0.135))?;
    Ok(vec![time(u, &operators.single), time(u, &operators.double)])
}

fn clover(u: &GaugeField) -> Result<Vec<Value>> {
    fn time<T: Real>(u: &GaugeField, dirac: &Dirac<T>) -> Value {
        let ((comm, volume), x, schur) =
            (comm_and_volume(u), source(u, dirac, Sites::Even), Schur::new(dirac, System::PLAIN));
        let mut out = schur.zeros();
        rate::<T>(
            "clover",
            EVEN_ODD_CLOVER_FLOP * volume,
            comm.seconds(|| schur.apply(&mut out, &x)),
        )
    }
    let operators = Operators::new(u, &clover_quark())?;
    Ok(vec![time(u, &operators.single), time(u, &operators.double)])
}

/// With the set-up. GCR is left out if the ranks cannot have whole blocks.
fn solver(u: &GaugeField) -> Result<Vec<Value>> {
    let (comm, geometry) = (comm_and_volume(u).0, u.lattice.geometry());
    let source = [gaussian_spinor(u.layout(), &u.boundary, Sites::All, Random::new(2, 0))];
    let solve = |method| {
        let (solver, started) = (
            Solver { method, goal: Goal { tolerance: 1e-10, max_iterations: 20_000 } },
            Instant::now(),
        );
        let mut propagator = Propagator::new(u, &clover_quark(), solver)?;
        let iterations = propagator.solve(&source)?[0].1.iterations();
        let seconds = comm.max(started.elapsed().as_secs_f64());
        Ok(
            json!({ "name": propagator.method(), "precision": "mixed", "iterations": iterations, "seconds": seconds }),
        )
    };
    let fits = |gcr: &Gcr| (0..4).all(|axis| geometry.local[axis].is_multiple_of(gcr.block[axis]));
    let preconditioned = [false, true]
        .map(|multigrid| Gcr::standard(geometry.global, multigrid))
        .into_iter()
        .filter(fits)
        .map(Method::Gcr);
    [Method::Cg, Method::BiCgStab].into_iter().chain(preconditioned).map(solve).collect()
}

/// The Wilson operator on all sites, and the sign function counted in the same flop, at the
/// accuracies of inner and of outer iterations.
fn overlap(u: &GaugeField) -> Result<Vec<Value>> {
    fn time<T: Real>(
        u: &GaugeField,
        dirac: &Dirac<T>,
        (operator, error): (&Neuberger, f64),
    ) -> [Value; 2] {
        let (comm, volume) = comm_and_volume(u);
        let (start, [mut x, mut out]) =
            (source(u, dirac, Sites::All), [(); 2].map(|()| dirac.zeros()));
        // Each result is the next source, as in any iteration.
        let wilson = comm.seconds(|| {
            dirac.apply(&mut x, &start);
            for _ in 1..CHAIN {
                dirac.apply(&mut out, &x);
                std::mem::swap(&mut x, &mut out);
            }
        }) / CHAIN as f64;
        let (eta, before) = (
            gaussian_spinor(u.layout(), &u.boundary, Sites::All, Random::new(2, 0)),
            operator.applications.get(),
        );
        operator.unitary(error, &eta);
        let degree: usize =
            operator.applications.get().iter().zip(before).map(|(now, before)| now - before).sum();
        let sign = comm.seconds(|| _ = operator.unitary(error, &eta));
        [
            rate::<T>("wilson", WILSON_FLOP * volume, wilson),
            rate::<T>("sign", WILSON_FLOP * volume * degree as f64, sign),
        ]
    }
    let settings = Approximation {
        s: 0.4,
        accuracy: 1e-11,
        kernel_modes: 8,
        adapted_precision: true,
        single_precision: true,
    };
    let (operator, operators) =
        (Neuberger::new(u, settings, &Stop::new(None))?, Operators::new(u, &Quark::wilson(0.135))?);
    Ok([
        time(u, &operators.single, (&operator, 3e-4)),
        time(u, &operators.double, (&operator, 0.0)),
    ]
    .concat())
}

fn gauge(u: &GaugeField) -> Result<Vec<Value>> {
    let (comm, mut force) = (comm_and_volume(u).0, AlgebraField::zeros(u.layout()));
    let entry =
        |name, seconds: f64| json!({ "name": name, "precision": "f64", "seconds": seconds });
    let forces = [("plaquette-force", 1.0), ("rectangle-force", 5.0 / 3.0)].map(|(name, c0)| {
        let action = GaugeAction { beta: 6.0, c0, cg: [1.0; 2] };
        entry(name, comm.seconds(|| action.add_force(u, 1e-6, &mut force)))
    });
    let mut moved = u.clone();
    Ok([&forces[..], &[entry("link-update", comm.seconds(|| moved.advance(0.01, &force)))]]
        .concat())
}

/// The messages of one hop in `f32`, and a global sum. One rank has neither.
fn halo(u: &GaugeField) -> Result<Vec<Value>> {
    let (comm, layout) = (comm_and_volume(u).0, &u.lattice.single);
    let mut ghosts: Vec<Ghosts<f32>> = Direction::all()
        .map(|direction| Ghosts::new(layout, direction, Sites::Even, HALF_SPINOR))
        .collect();
    let geometry = &layout.geometry;
    let face_sites: usize = (0..4)
        .filter(|&axis| geometry.grid[axis] > 1)
        .map(|axis| geometry.local_volume() / geometry.local[axis])
        .sum();
    let time = comm.seconds(|| exchange(layout, &mut ghosts, |_, _, _| (), || ()));
    let bytes = (face_sites * HALF_SPINOR * size_of::<f32>()) as f64;
    Ok(vec![
        json!({ "name": "halo", "precision": "f32", "gigabytes_per_second": 1e-9 * bytes / time, "seconds": time }),
        json!({ "name": "sum", "precision": "exact", "seconds": comm.seconds(|| _ = comm.sum([])) }),
    ])
}

/// Through a file in the current directory, with the sync and the checks of a checkpoint.
fn io(u: &GaugeField) -> Result<Vec<Value>> {
    let (comm, volume) = comm_and_volume(u);
    let path = std::path::PathBuf::from(
        comm.on_root(|| Ok(format!("halocline-bench-{}.h5", std::process::id())))?,
    );
    let time = |name: &str, work: &mut dyn FnMut() -> Result<()>| {
        let started = Instant::now();
        work()?;
        let seconds = comm.max(started.elapsed().as_secs_f64());
        Ok(
            json!({ "name": name, "precision": "f64", "gigabytes_per_second": 576e-9 * volume / seconds, "seconds": seconds }),
        )
    };
    let mut copy = u.clone();
    let results = [
        time("write", &mut || formats::write(u, &path, Format::Hdf5)),
        time("read", &mut || formats::read(&mut copy, &path)),
    ];
    if comm.is_root() {
        let _ = std::fs::remove_file(&path);
    }
    results.into_iter().collect()
}
