//! What the reweighting factors of an ensemble are like, and whether they are the ones that it needs.

use super::RunData;
use super::autocorrelation::{Series, mean};
use super::observables::History;
use super::replicas::{Field, Kept, Replica};
use super::sea::{SeaQuark, known_sea};
use super::weights::Weights;
use halocline_diagnostics::Warning;
use indexmap::{IndexMap, IndexSet};
use serde::Serialize;

const MISSING_FACTORS: &str = "missing-reweighting";
const WRONG_FACTORS: &str = "wrong-reweighting";
/// A factor whose logarithm is below this shifts no average by more than that part of the scatter of
/// single fields.
const NEGLIGIBLE: f64 = 1e-3;
/// Weights are too uneven if the effective part of the fields is below the first number, or below the
/// second while they are fewer than [`ENOUGH_FIELDS`].
const EFFECTIVE_PARTS: [f64; 2] = [0.1, 0.6];
const ENOUGH_FIELDS: f64 = 50.0;

/// The factor of one quark over the ensemble.
#[derive(Debug, Serialize)]
pub struct Factor {
    /// Whether it takes away a regulator, or else corrects a rational function.
    pub is_regulator: bool,
    pub mean_log_factor: f64,
    /// The standard deviation of `W / ⟨W⟩`.
    pub spread: f64,
    /// The root mean square of its relative error on one field; `None` with a single source.
    pub noise: Option<f64>,
    /// `W / ⟨W⟩` along each replica.
    #[serde(skip)]
    pub(super) histories: Vec<History>,
}

#[derive(Debug, Serialize)]
pub struct Reweighting {
    /// By quark. The weight `W` of a field is their product.
    pub factors: IndexMap<String, Factor>,
    /// The fields after the cuts that have all factors.
    pub configurations: usize,
    /// `(Σ W)² / Σ W²`.
    pub effective_configurations: f64,
    /// The standard deviation of `W / ⟨W⟩`.
    pub spread: f64,
    /// The part of `Σ W` that the heaviest field has.
    pub largest_share: f64,
    /// The observables that are reweighted, with their averages in the simulated weight.
    pub unweighted: IndexMap<String, Series>,
    /// `W / ⟨W⟩` along each replica.
    #[serde(skip)]
    pub(super) histories: Vec<History>,
}

/// The weights that `log` gives the fields with all factors, and their course along each replica.
fn weigh(kept: &Kept, log: impl Fn(&Field) -> Option<f64>) -> (Vec<f64>, Weights, Vec<History>) {
    let of_replica = |replica: &Replica| -> (Vec<u64>, Vec<f64>) {
        let own = |field: &Field| Some((field.step, kept.log_weight(field).and(log(field))?));
        replica.fields.iter().filter_map(own).unzip()
    };
    let (steps, logs): (Vec<_>, Vec<_>) = kept.replicas.iter().map(of_replica).unzip();
    let logs = logs.concat();
    let weights = Weights::from_logs(&logs);
    let mut values = weights.values().iter().copied();
    let history = |steps: Vec<u64>| History {
        values: values.by_ref().take(steps.len()).collect(),
        steps,
        cut: 0,
    };
    let histories = steps.into_iter().map(history).collect();
    (logs, weights, histories)
}

impl Factor {
    fn new(kept: &Kept, quark: &str) -> Self {
        let (logs, weights, histories) = weigh(kept, |field| Some(field.factor(quark)?.log_factor));
        let all = || kept.fields().filter_map(|field| field.factor(quark));
        let squares: Vec<f64> = all().filter_map(|factor| Some(factor.error?.powi(2))).collect();
        Self {
            is_regulator: all().any(|factor| factor.is_regulator),
            mean_log_factor: mean(&logs),
            spread: weights.spread(),
            noise: (!squares.is_empty()).then(|| mean(&squares).sqrt()),
            histories,
        }
    }
}

impl Reweighting {
    /// `None` if the averages are not reweighted.
    pub(super) fn new(kept: &Kept) -> Option<Self> {
        let (logs, weights, histories) = weigh(kept, |field| kept.log_weight(field));
        let largest = weights.values().iter().copied().max_by(f64::total_cmp).unwrap_or(f64::NAN);
        kept.is_reweighted().then(|| Self {
            factors: kept.factors.iter().map(|&own| (own.into(), Factor::new(kept, own))).collect(),
            configurations: logs.len(),
            effective_configurations: weights.effective_number(),
            spread: weights.spread(),
            largest_share: largest / logs.len() as f64,
            unweighted: IndexMap::new(),
            histories,
        })
    }

    /// Warns if a few fields carry the averages.
    pub(super) fn dominance(&self) -> Option<Warning> {
        let (count, effective) = (self.configurations, self.effective_configurations);
        let least = EFFECTIVE_PARTS[usize::from(effective < ENOUGH_FIELDS)] * count as f64;
        let (quark, widest) =
            self.factors.iter().max_by(|a, b| a.1.spread.total_cmp(&b.1.spread))?;
        // The relative error of a mean of positive samples never exceeds 1, however noisy they are.
        let is_noise = widest.noise.map(|noise| noise > (0.5 * widest.spread).min(0.5));
        let (sources, simulation) = match widest.is_regulator {
            true => ("sources and steps", format!("a smaller quark.{quark}.regulator.mu")),
            false => ("rational_sources", format!("a higher quark.{quark}.degree")),
        };
        let again = format!("measure it in a new run with more measure.reweighting.{sources}");
        let cure = match is_noise {
            Some(true) => format!("is noisy, so {again}"),
            Some(false) => format!("varies most, so add fields, or simulate with {simulation}"),
            None => format!("varies most, so {again}, or simulate with {simulation}"),
        };
        (effective < least).then(|| {
            Warning::new("uneven-weights", format_args!(
                "a few fields carry the reweighted averages: the {count} count as {effective:.1}, and one has {:.0} % of \
                 the weight. The averages may be biased and their errors too small. The factor of {quark} {cure}",
                100.0 * self.largest_share
            ))
        })
    }
}

/// Warns of measured fields, and of whole replicas, that the averages leave out for lack of a factor.
fn incomplete(kept: &Kept) -> Option<Warning> {
    let lacks = |field: &&Field| kept.log_weight(field).is_none();
    let is_lost = |replica: &&Replica| {
        !replica.rows.is_empty() && replica.fields.iter().all(|field| lacks(&field))
    };
    let lost: Vec<&str> =
        kept.replicas.iter().filter(is_lost).map(|replica| replica.name.as_str()).collect();
    let what = match (kept.fields().filter(lacks).count(), lost.is_empty()) {
        _ if !kept.is_reweighted() => return None,
        (0, true) => return None,
        (_, false) => format!("all fields of {}", lost.join(", ")),
        (count, true) => format!("{count} of the {} measured fields", kept.fields().count()),
    };
    let is_lacking =
        |quark: &&str| !lost.is_empty() || kept.fields().any(|field| field.factor(quark).is_none());
    let quarks: Vec<&str> = kept.factors.iter().copied().filter(is_lacking).collect();
    Some(Warning::new(
        MISSING_FACTORS,
        format_args!(
            "{what} lack a reweighting factor of {}, and the averages leave them out; run task = \"measure\" with \
         [measure.reweighting] on their files, and give analyze that directory too",
            quarks.join(" or ")
        ),
    ))
}

/// The quarks whose factors are applied, each as the run that measured it has it.
fn applied<'a>(kept: &Kept<'a>) -> Vec<(&'a str, Option<SeaQuark>)> {
    let quark = |&name: &&'a str| {
        let sample = kept.iter().find(|sample| sample.record.reweighting.contains_key(name));
        (name, sample.and_then(|sample| SeaQuark::named(sample.run, name)))
    };
    kept.factors.iter().map(quark).collect()
}

/// Of fields from elsewhere, only the inputs of the runs that measured them say how they were made.
fn declared_sea(runs: &[RunData]) -> Vec<SeaQuark> {
    let names: IndexSet<&String> =
        runs.iter().filter_map(|run| run.input.quarks()).flat_map(|all| all.keys()).collect();
    let weighted = |name: &String| {
        runs.iter().filter_map(|run| SeaQuark::named(run, name)).find(SeaQuark::needs_factor)
    };
    names.into_iter().filter_map(weighted).collect()
}

/// Holds the factors that are applied against those that the ensemble needs. `is_declined` says that
/// the user wants none applied.
pub(super) fn check(runs: &[RunData], kept: &Kept, is_declined: bool) -> Vec<Warning> {
    let mut needed = known_sea(runs).unwrap_or_else(|| declared_sea(runs));
    needed.retain(SeaQuark::needs_factor);
    let mut foreign = Vec::new();
    for (name, quark) in applied(kept) {
        // Without its input, nothing can be said of the run that measured a factor.
        let Some(quark) = quark else { return incomplete(kept).into_iter().collect() };
        match needed.iter().position(|sea| *sea == quark) {
            Some(k) => drop(needed.remove(k)),
            None => foreign.push((name, quark)),
        }
    }
    let mut warnings = Vec::new();
    for (name, quark) in foreign {
        let meant = needed.iter().position(|sea| sea.has_operator_of(&quark)).or_else(|| {
            needed.iter().position(|sea| sea.spectrum().is_some() == quark.spectrum().is_some())
        });
        let cause = match meant.map(|k| needed.remove(k)) {
            Some(sea) => format!(
                "the fields were made with {sea}, so the averages are wrong; measure the factor in a new run with \
                 those keys in [quark.{name}]"
            ),
            None if kept.factors.len() == 1 => {
                "the fields were made without such a weight, so the averages are not \
                those of their ensemble; give --no-reweighting"
                    .to_owned()
            }
            None => format!(
                "the fields were made without such a weight, or another factor stands for it, so the averages are \
                 wrong; measure the factors in a new run in which [quark.{name}] has no regulator or degree"
            ),
        };
        warnings.push(Warning::new(
            WRONG_FACTORS,
            format_args!("the reweighting factor of {name} was measured with {quark}, but {cause}"),
        ));
    }
    let sites = runs.iter().find_map(|run| run.input.sites());
    let is_negligible = |sea: &SeaQuark| {
        sites.and_then(|sites| sea.largest_log_factor(sites)).is_some_and(|log| log < NEGLIGIBLE)
    };
    let cure = match is_declined {
        true => "leave out --no-reweighting",
        false => {
            "add [measure.reweighting] to the run, or measure its files with that table and these keys, and give \
                  analyze both directories"
        }
    };
    let has_fields = kept.replicas.iter().any(|replica| !replica.rows.is_empty());
    for sea in needed.iter().filter(|sea| has_fields && !is_negligible(sea)) {
        warnings.push(Warning::new(MISSING_FACTORS, format_args!(
            "the averages lack the reweighting factor of the quark with {sea}, so they are those of the simulated \
             weight and not of its determinant; {cure}"
        )));
    }
    warnings.extend(incomplete(kept));
    warnings
}
