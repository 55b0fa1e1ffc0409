//! The numbers that are followed along a chain: the columns of its history, and the scalars of its
//! measurements.

use super::RunData;
use super::autocorrelation::Series;
use super::flow::t2e_on;
use super::replicas::{Field, Kept, Replica};
use halocline_qcd::measure::Measurement;
use indexmap::IndexSet;

/// Values beyond this would overflow when they are squared and summed.
const LARGEST: f64 = 1e150;

/// One number from a measurement, given the central time slices if there are boundaries.
type Scalar = fn(&Measurement, Option<[usize; 2]>) -> Option<f64>;

const SCALARS: [(&str, Scalar); 7] = [
    ("polyakov_loop_re", |record, _| Some(record.polyakov_loop?[0])),
    ("polyakov_loop_abs", |record, _| record.polyakov_loop.map(|[re, im]| re.hypot(im))),
    ("t2e", |record, slices| t2e_on(record.flow.last()?, slices)),
    ("q", |record, _| Some(record.flow.last()?.q)),
    ("q_squared", |record, _| Some(record.flow.last()?.q.powi(2))),
    ("index", |record, _| Some(record.overlap.as_ref()?.index as f64)),
    ("index_squared", |record, _| Some((record.overlap.as_ref()?.index as f64).powi(2))),
];

/// The values of an observable along a replica, those before its cut included.
#[derive(Debug)]
pub(super) struct History {
    pub steps: Vec<u64>,
    pub values: Vec<f64>,
    /// How many of them the cut leaves out.
    pub cut: usize,
}

impl History {
    pub fn kept(&self) -> &[f64] {
        &self.values[self.cut..]
    }
}

#[derive(Clone, Copy)]
pub(super) enum Observable<'a> {
    Column(&'a str),
    /// `exp(-ΔH)`, whose mean is 1 in exact HMC.
    ExpMinusDeltaH,
    Measured {
        name: &'a str,
        scalar: Scalar,
        slices: Option<[usize; 2]>,
    },
}

/// What is found of one observable.
pub(super) struct Observed {
    pub name: String,
    /// Its course along each replica.
    pub histories: Vec<History>,
    /// Its mean after the cuts; `None` if it has no values there, or if they overflow.
    pub series: Option<Series>,
    /// Its mean in the simulated weight, if `series` is reweighted.
    pub unweighted: Option<Series>,
    pub overflows: bool,
}

impl<'a> Observable<'a> {
    /// All that some runs may have. `slices` are the central time slices, if there are boundaries.
    pub fn all(runs: &'a [RunData], slices: Option<[usize; 2]>) -> Vec<Self> {
        let columns = runs.iter().flat_map(|run| run.history.columns.iter().skip(1));
        let mut all = Vec::new();
        for name in columns.map(|column| &column.0).collect::<IndexSet<_>>() {
            all.push(Self::Column(name));
            all.extend((name == "delta_h").then_some(Self::ExpMinusDeltaH));
        }
        all.extend(SCALARS.map(|(name, scalar)| Self::Measured { name, scalar, slices }));
        all
    }

    fn name(self) -> &'a str {
        match self {
            Self::Column(name) | Self::Measured { name, .. } => name,
            Self::ExpMinusDeltaH => "exp_minus_delta_h",
        }
    }

    /// The steps of a replica at which it has a value, and those values.
    fn values(self, replica: &Replica) -> (Vec<u64>, Vec<f64>) {
        match self {
            Self::Column(name) => replica.column(name),
            Self::ExpMinusDeltaH => {
                let (steps, values) = replica.column("delta_h");
                (steps, values.into_iter().map(|delta_h| (-delta_h).exp()).collect())
            }
            Self::Measured { .. } => {
                let value = |field: &Field| Some((field.step, self.on(replica, field)?));
                replica.fields.iter().filter_map(value).unzip()
            }
        }
    }

    /// Whether it is a function of the gauge field. All else belongs to the algorithm, and is not reweighted.
    fn is_of_field(self) -> bool {
        matches!(self, Self::Column("plaquette") | Self::Measured { .. })
    }

    /// Its value on a measured field.
    fn on(self, replica: &Replica, field: &Field) -> Option<f64> {
        match self {
            Self::Column("plaquette") => field
                .find(|sample| sample.record.plaquette)
                .or_else(|| replica.value_at(field.step, "plaquette")),
            Self::Measured { scalar, slices, .. } => {
                field.find(|sample| scalar(sample.record, slices))
            }
            Self::Column(_) | Self::ExpMinusDeltaH => None,
        }
    }

    fn is_reweighted(self, kept: &Kept) -> bool {
        kept.is_reweighted() && self.is_of_field()
    }

    /// Its mean, which is reweighted where that applies.
    pub fn mean(self, kept: &Kept) -> Option<Series> {
        match self.is_reweighted(kept) {
            true => kept.weighted_series(|replica, field| self.on(replica, field)),
            false => kept.series(|replica| self.values(replica)),
        }
    }

    /// Follows it along the `whole` replicas, and averages it over what their cuts have `kept`.
    pub fn along(self, whole: &[Replica], kept: &Kept) -> Observed {
        let history = |(whole, kept): (&Replica, &Replica)| {
            let (steps, values) = self.values(whole);
            History { cut: steps.len() - self.values(kept).0.len(), steps, values }
        };
        let histories: Vec<History> = whole.iter().zip(&kept.replicas).map(history).collect();
        let overflows = histories.iter().flat_map(History::kept).any(|value| value.abs() > LARGEST);
        let series = if overflows { None } else { self.mean(kept) };
        let unweighted = (self.is_reweighted(kept) && !overflows)
            .then(|| kept.series(|replica| self.values(replica)))
            .flatten();
        Observed { name: self.name().to_owned(), histories, series, unweighted, overflows }
    }
}
