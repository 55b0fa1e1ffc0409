//! The hot kernels of the wave equations on one core, at every SIMD level, on rows that stay in cache.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use halocline_kernels::{Buffer, Difference, Filter, Level, SpinorFunction, Strip, WaveKernels};
use num_complex::Complex64;

const WIDTH: usize = 128;
const ROWS: usize = 16;

fn phases(count: usize) -> Buffer<Complex64> {
    let mut numbers = Buffer::zeroed(count);
    numbers.iter_mut().enumerate().for_each(|(k, z)| *z = Complex64::cis(k as f64));
    numbers
}

fn kernels(criterion: &mut Criterion) {
    let (source, angles) = (
        phases(WIDTH * (ROWS + 3)),
        (0..WIDTH * ROWS).map(|k| 1e-4 * k as f64).collect::<Vec<_>>(),
    );
    let filter = Filter::new(&source[..WIDTH].iter().map(|z| z / WIDTH as f64).collect::<Vec<_>>())
        .expect("the width is a power of two");
    let mut scratch = phases(filter.scratch_length(ROWS));
    let [mut first, mut second, mut third, mut fourth] = [(); 4].map(|()| phases(WIDTH * ROWS));
    let [mut along_y, mut along_z] = [2, ROWS + 2].map(|rows| phases(2 * WIDTH * rows));
    let rows: Vec<_> = source.chunks(WIDTH).map(|row| [row; 4]).collect();
    let strip = Strip {
        rows: &rows,
        is_periodic: true,
        factors: [Complex64::ONE; 2],
        phases: [&[], &[]],
        streams: false,
    };
    let terms = [1, 0, 0].map(|offset| Difference {
        factor: 0.1.into(),
        plus: rows[0][0],
        minus: rows[1][0],
        offsets: [offset, 0],
    });
    for level in Level::available() {
        let mut group = criterion.benchmark_group(format!("waves {}", level.name()));
        group.throughput(Throughput::Elements((WIDTH * ROWS) as u64));
        group.bench_function("free motion", |bencher| {
            bencher.iter(|| f64::filter_lines(level, &filter, &mut first, WIDTH, &mut scratch))
        });
        group.bench_function("phase", |bencher| {
            bencher.iter(|| f64::rotate(level, 1.0, &angles, &mut first))
        });
        group.bench_function("spinor exponential", |bencher| {
            let terms = [&angles[..], &[], &angles, &[], &[], &[1.0]];
            bencher.iter(|| {
                f64::map_spinors(
                    level,
                    SpinorFunction::Exponential(0.1),
                    1.0,
                    terms,
                    &mut [&mut first, &mut second, &mut third, &mut fourth],
                )
            })
        });
        group.bench_function("characteristics", |bencher| {
            bencher.iter(|| {
                f64::shift_all(
                    level,
                    &strip,
                    [&mut along_y, &mut along_z],
                    [&mut first, &mut second, &mut third, &mut fourth],
                )
            })
        });
        group.bench_function("staggered", |bencher| {
            bencher.iter(|| {
                first.chunks_mut(WIDTH).for_each(|row| {
                    f64::leap(level, 0.1, [&angles[..WIDTH], &[]], (&terms, [0; 2]), row)
                })
            })
        });
    }
}

criterion_group!(benches, kernels);
criterion_main!(benches);
