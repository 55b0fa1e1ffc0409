//! The binary files of openQCD 2.0 and later: little-endian, without padding.

use halocline_qcd::measure::{FlowPoint, ReweightingFactor, Samples};

#[derive(Default)]
struct Bytes(Vec<u8>);

impl Bytes {
    fn integers(&mut self, values: impl IntoIterator<Item = usize>) {
        self.0.extend(values.into_iter().flat_map(|value| (value as i32).to_le_bytes()));
    }

    fn doubles(&mut self, values: impl IntoIterator<Item = f64>) {
        self.0.extend(values.into_iter().flat_map(f64::to_le_bytes));
    }
}

/// What has been measured on the field with this number, which is below 2³¹.
pub struct Numbered<T> {
    pub number: usize,
    pub values: T,
}

/// The flow times `k · every · step` with `k` below `count`, on a lattice with so many time slices.
pub struct FlowShape {
    pub step: f64,
    pub every: usize,
    pub count: usize,
    pub slices: usize,
    pub slice_volume: f64,
}

/// `NAME.ms.dat`. Each record has the sums over the time slices of the plaquette action, the clover action
/// and the charge, at all flow times. Sums that were not measured are NaN.
pub fn flow_file(shape: &FlowShape, records: &[Numbered<&[FlowPoint]>]) -> Vec<u8> {
    let mut out = Bytes::default();
    out.integers([shape.every, shape.count - 1, shape.slices]);
    out.doubles([shape.step]);
    for Numbered { number, values } in records {
        out.integers([*number]);
        let mut write = |list: fn(&FlowPoint) -> &[f64], factor: f64| {
            for list in values[..shape.count].iter().map(list) {
                out.doubles(
                    (0..shape.slices).map(|t| list.get(t).map_or(f64::NAN, |x| x * factor)),
                );
            }
        };
        write(|point| &point.e_plaquette_slices, shape.slice_volume);
        write(|point| &point.e_slices, shape.slice_volume);
        write(|point| &point.q_slices, 1.0);
    }
    out.0
}

/// The steps of a factor, and the sources in each.
pub fn dimensions(factor: &ReweightingFactor) -> [usize; 2] {
    [factor.steps.len(), factor.steps.first().map_or(0, |step| step.exponents.len())]
}

/// `NAME.ms1.dat`, from at least one record, and all of the same dimensions. For each factor, a record has an
/// array of the sources' square norms and one of the exponents. Their numbers have a high and a low part.
pub fn reweighting_file(records: &[Numbered<Vec<ReweightingFactor>>]) -> Vec<u8> {
    let (mut out, first) = (Bytes::default(), &records[0].values);
    out.integers([2 * first.len()]);
    for which in 0..2 {
        out.integers(first.iter().map(|factor| dimensions(factor)[which]));
    }
    out.integers([0]);
    let lists: [fn(&Samples) -> &[f64]; 2] = [|step| &step.source_norms, |step| &step.exponents];
    for Numbered { number, values } in records {
        out.integers([*number]);
        for (factor, list) in values.iter().flat_map(|factor| lists.map(|list| (factor, list))) {
            let [steps, sources] = dimensions(factor);
            out.integers([2, steps, 2 * sources, size_of::<f64>()]);
            out.doubles(factor.steps.iter().flat_map(list).flat_map(|&high| [high, 0.0]));
        }
    }
    out.0
}
