//! The hot kernels of lattice QCD on one core, at every SIMD level, in and out of the L2 cache.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use halocline_kernels::components::{ALGEBRA, CLOVER, MATRIX, QUARK_LINKS, SPINOR};
use halocline_kernels::{
    BlockKernels, Buffer, CoarseProduct, CoarseSource, Combination, Diagonal, Direction, Factor,
    Finish, GaugeKernels, Hop, Level, Pass, Product, QuarkLinks, Real, Reduce, Stencil, Step,
    Twist, View,
};

/// The extents of the cells, in vector sites.
const CELLS: [usize; 2] = [4, 8];

/// A periodic cell with its even sites first. Its lanes are separate lattices.
fn stencil(extent: usize) -> Stencil {
    let (volume, stride) = (extent.pow(4), |axis: usize| extent.pow(3 - axis as u32));
    let place = |site: usize| {
        site / 2 + volume / 2 * ((0..4).map(|axis| site / stride(axis)).sum::<usize>() % 2)
    };
    let blank = Step { site: 0, shuffle: 0, ghost: Step::LOCAL };
    let mut stencil = Stencil {
        steps: vec![[blank; 8]; volume],
        shuffles: Vec::new(),
        slices: vec![0; volume],
        on_face: vec![false; volume],
    };
    for (site, direction) in
        (0..volume).flat_map(|site| Direction::all().map(move |direction| (site, direction)))
    {
        let (stride, ahead) =
            (stride(direction.axis), if direction.backward { extent - 1 } else { 1 });
        let own = site / stride % extent;
        stencil.steps[place(site)][direction.index()].site =
            place(site - own * stride + (own + ahead) % extent * stride) as u32;
    }
    stencil
}

fn numbers<T: Real>(count: usize) -> Buffer<T> {
    let mut numbers = Buffer::zeroed(count);
    numbers
        .iter_mut()
        .enumerate()
        .for_each(|(k, x)| *x = T::from_f64(0.1 + (k % 17) as f64 / 40.0));
    numbers
}

fn view<T>(data: &[T]) -> View<'_, T> {
    View { data, first: 0 }
}

fn cases() -> impl Iterator<Item = (Level, usize)> {
    Level::available().flat_map(|level| CELLS.map(|extent| (level, extent)))
}

fn quarks<T: Real>(criterion: &mut Criterion) {
    for (level, extent) in cases() {
        let (stencil, sites) = (stencil(extent), extent.pow(4) * level.lanes::<T>());
        let [rows, blocks, source, mut out] = [QUARK_LINKS, CLOVER / 2, SPINOR, SPINOR / 2]
            .map(|components| numbers::<T>(components * sites));
        let links = QuarkLinks { rows: view(&rows), time_sign: &source, space_phase: None };
        let hop = Hop {
            stencil: &stencil,
            links,
            source: view(&source),
            adjoint: false,
            lookahead: (0, 0),
        };
        let mut group = criterion.benchmark_group(format!("{} {} {extent}", T::NAME, level.name()));
        group.throughput(Throughput::Elements(sites as u64 / 2));
        for (name, after) in [
            ("hop", Diagonal::Unit),
            ("clover hop", Diagonal::Clover { blocks: view(&blocks), twist: Twist::None }),
        ] {
            let finish = Finish {
                scale: 1.0,
                own: None,
                after,
                accumulate: None,
                extra: None,
                norm: false,
                past_caches: false,
            };
            group.bench_function(name, |bencher| {
                bencher.iter(|| {
                    T::hop(level, &hop, &finish, &Default::default(), Pass::All, 0, &mut out)
                })
            });
        }
        let (terms, even) = ([([0.3, 0.1], &source[..])], &source[..out.len()]);
        let combination =
            Combination { components: SPINOR, keep: [0.5, 0.0], terms: &terms, norm: true };
        group.bench_function("combination", |bencher| {
            bencher.iter(|| T::combine(level, &combination, 0, &mut out))
        });
        group.bench_function("scalar product", |bencher| {
            bencher.iter(|| T::dot(level, SPINOR, even, &out))
        });
    }
}

fn staples(criterion: &mut Criterion) {
    for (level, extent) in cases() {
        let (stencil, sites) = (stencil(extent), extent.pow(4) * level.lanes::<f64>());
        let [along, across, mut force] =
            [MATRIX, MATRIX, ALGEBRA].map(|components| numbers::<f64>(components * sites));
        let factor = |field, ahead: Option<usize>, adjoint| Factor {
            field: view(field),
            adjoint,
            ahead: ahead.map(|axis| (axis, View::default())),
            beyond: None,
        };
        let factors = vec![
            factor(&across, None, false),
            factor(&along, Some(1), false),
            factor(&across, Some(0), true),
        ];
        let (products, reduce) =
            ([Product { factors, weight: &along, base: None }], Reduce::AddForce(view(&along)));
        let mut group = criterion.benchmark_group(format!("links {} {extent}", level.name()));
        group.throughput(Throughput::Elements(sites as u64));
        group.bench_function("staple force", |bencher| {
            bencher.iter(|| {
                f64::products(level, &stencil, &products, &reduce, 0..extent.pow(4), &mut force)
            })
        });
    }
}

/// The hops of the coarse multigrid operator, with 24 modes, on one source and on six.
fn coarse(criterion: &mut Criterion) {
    let (stencil, size) = (stencil(4), 48);
    let (field, matrices) =
        (numbers::<f32>(256 * 2 * size), [(); 8].map(|()| numbers::<f32>(128 * size * size)));
    let terms: Vec<_> = matrices
        .iter()
        .enumerate()
        .map(|(direction, matrix)| (view(matrix), Some(direction)))
        .collect();
    for (level, columns) in Level::available().flat_map(|level| [(level, 1), (level, 6)]) {
        let sources =
            vec![CoarseSource { field: view(&field), ghosts: Default::default() }; columns];
        let product = CoarseProduct {
            stencil: &stencil,
            size,
            terms: &terms,
            is_packed: true,
            sources: &sources,
            keep: 0.0,
            scale: 1.0,
        };
        let mut outs = vec![numbers::<f32>(128 * 2 * size); columns];
        let mut outs: Vec<&mut [f32]> = outs.iter_mut().map(|out| &mut out[..]).collect();
        criterion.bench_function(&format!("coarse {} {columns}", level.name()), |bencher| {
            bencher.iter(|| f32::coarse_multiply(level, &product, 0, &mut outs))
        });
    }
}

criterion_group!(benches, quarks<f32>, quarks<f64>, staples, coarse);
criterion_main!(benches);
