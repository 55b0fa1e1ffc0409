//! The wave kernels against other libraries. As unit tests, these would compile the kernels a second time.

use halocline_kernels::{Buffer, Filter, Fourier, Level, Panel, WaveKernels};
use num_complex::Complex64 as C64;

#[test]
fn lines_and_columns_agree_with_rustfft_and_with_each_other() {
    let wave = |k: usize| C64::cis((k * k) as f64) * (1.0 + (k % 7) as f64);
    for (length, count) in
        [(2, 1), (3, 9), (16, 8), (30, 11), (45, 3), (128, 17), (200, 16), (768, 5)]
    {
        let factors: Vec<C64> = (0..length).map(|k| wave(k + 3) / length as f64).collect();
        let (filter, fourier) = (Filter::new(&factors).unwrap(), Fourier::new(length));
        let given: Vec<C64> = (0..length * count).map(wave).collect();
        let mut expected = given.clone();
        fourier.forward.process(&mut expected);
        expected.iter_mut().zip(factors.iter().cycle()).for_each(|(z, factor)| *z *= factor);
        fourier.backward.process(&mut expected);
        for level in Level::available() {
            let (mut lines, mut scratch) =
                (given.clone(), Buffer::zeroed(filter.scratch_length(count)));
            f64::filter_lines(level, &filter, &mut lines, length, &mut scratch);
            assert!(lines.iter().zip(&expected).all(|(a, b)| (a - b).norm() < 1e-13), "{length}");
            let mut matrix: Vec<C64> =
                (0..given.len()).map(|k| given[k % count * length + k / count]).collect();
            let (upper, lower) = matrix.split_at_mut(length / 3 * count);
            f64::filter_columns(
                level,
                &filter,
                &mut [Panel::new(upper, count), Panel::new(lower, count)],
                &mut scratch,
            );
            assert!(
                (0..given.len()).all(|k| matrix[k] == lines[k % count * length + k / count]),
                "{length}"
            );
        }
    }
    assert!(Filter::new(&[C64::ONE; 14]).is_none());
}

#[test]
fn functions_agree_with_the_c_library_at_every_level() {
    let spread =
        |scale: f64| (0..5001).map(|k| scale * f64::from(k - 2500) / 2500.3).collect::<Vec<_>>();
    for level in Level::available() {
        for angles in [1e-9, 7.0, 9e5, 1e15].map(spread) {
            let (mut sines, mut cosines) = (angles.clone(), angles.clone());
            f64::sines_and_cosines(level, 1.0, &angles, &mut sines, &mut cosines);
            for (k, x) in angles.iter().enumerate() {
                assert!(
                    (sines[k] - x.sin()).abs() <= 2.3e-16 * x.abs().min(1.0)
                        && (cosines[k] - x.cos()).abs() < 2.3e-16,
                    "{x}"
                );
            }
        }
        let values =
            [spread(2.0), spread(800.0), vec![f64::NAN, f64::INFINITY, f64::NEG_INFINITY]].concat();
        let mut results = values.clone();
        f64::exponentials(level, &values, &mut results);
        for (x, y) in values.iter().zip(results) {
            assert!(
                y == x.exp()
                    || (y - x.exp()).abs() <= 2.3e-16 * x.exp() + 1e-323
                    || x.is_nan() && y.is_nan(),
                "{x}"
            );
        }
    }
}
