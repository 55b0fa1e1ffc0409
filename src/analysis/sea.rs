//! The weights that an ensemble was made with in place of its quarks' determinants, and those that
//! reweighting factors were measured for.

use super::RunData;
use halocline_linalg::Zolotarev;
use halocline_qcd::measure::ensemble_of;
use toml::{Table, Value};

/// The keys of a quark that say which weight is simulated.
const WEIGHT_KEYS: [&str; 3] = ["regulator", "degree", "spectrum"];
/// The range of `quark.NAME.degree`.
pub(super) const DEGREES: std::ops::RangeInclusive<usize> = 1..=64;

/// A quark by the keys that fix its weight, without those that have their default values.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct SeaQuark {
    /// Those of its Dirac operator.
    operator: Table,
    /// Empty if the determinant itself is simulated.
    weight: Table,
}

fn in_words(table: &Table) -> String {
    table.iter().map(|(key, value)| format!("{key} = {value}")).collect::<Vec<_>>().join(", ")
}

impl SeaQuark {
    /// Those in the description of an ensemble that [`ensemble_of`] gives, and that measured files keep.
    pub fn all_in(ensemble: &str) -> Vec<Self> {
        let parse = |part: &str| {
            let keys = part.split_once(" flavours with ")?.1;
            let parsed = format!("quark = {{ {keys} }}").parse::<Table>().ok()?;
            let keys = parsed.get("quark")?.as_table()?.clone().into_iter();
            let (weight, operator) = keys.partition(|(key, _)| WEIGHT_KEYS.contains(&key.as_str()));
            Some(Self { operator, weight })
        };
        ensemble.split("; ").filter_map(parse).collect()
    }

    /// The quark of this name in a run's input, whether the run simulates it or only measures it.
    pub fn named(run: &RunData, name: &str) -> Option<Self> {
        let mut quark = run.input.quarks()?.get(name)?.as_table()?.clone();
        quark.remove("flavours");
        let quarks = Table::from_iter([(name.to_owned(), quark.into())]);
        let chain = [("task".to_owned(), "hmc".into()), ("quark".to_owned(), quarks.into())];
        Self::all_in(&ensemble_of(&Table::from_iter(chain).into())?).pop()
    }

    pub fn needs_factor(&self) -> bool {
        !self.weight.is_empty()
    }

    pub fn has_operator_of(&self, other: &Self) -> bool {
        self.operator == other.operator
    }

    /// The range of its rational function, if that has a chosen degree.
    pub fn spectrum(&self) -> Option<[f64; 2]> {
        let number = |value: &Value| value.as_float().or(value.as_integer().map(|n| n as f64));
        let ends = self.weight.get("spectrum")?.as_array()?;
        Some([number(ends.first()?)?, number(ends.get(1)?)?])
    }

    /// A bound on the logarithm of the factor of its rational function, while the spectrum is within
    /// the range: the even sites have `6V` eigenvalues, each of which is off by `δ` at most.
    pub fn largest_log_factor(&self, sites: f64) -> Option<f64> {
        let degree = usize::try_from(self.weight.get("degree")?.as_integer()?).ok()?;
        let spectrum = self.spectrum().filter(|&[low, high]| 0.0 < low && low < high)?;
        DEGREES.contains(&degree).then(|| 6.0 * sites * rational_error(degree, spectrum))
    }
}

impl std::fmt::Display for SeaQuark {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let parts = [&self.operator, &self.weight].into_iter().filter(|keys| !keys.is_empty());
        out.write_str(&parts.map(in_words).collect::<Vec<_>>().join(", "))
    }
}

/// The `δ` of Zolotarev's function on a range of singular values.
pub(super) fn rational_error(degree: usize, spectrum: [f64; 2]) -> f64 {
    Zolotarev::with_poles(degree, spectrum.map(|end| end * end)).error
}

/// The sea quarks of the runs' ensemble; `None` if its fields come from elsewhere.
pub(super) fn known_sea(runs: &[RunData]) -> Option<Vec<SeaQuark>> {
    runs.iter().find_map(RunData::ensemble).map(|ensemble| SeaQuark::all_in(&ensemble))
}
