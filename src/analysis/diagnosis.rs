//! Whether a chain is what an average assumes: one that moves, has settled, visits all topological
//! sectors, and agrees with the other replicas. Lack of variation must not pass for precision.

use super::autocorrelation::{Series, mean, transient};
use super::input::TaskKind;
use super::replicas::Replica;
use halocline_diagnostics::Warning;
use halocline_qcd::measure::is_distinctive;

pub(super) const STUCK_CHAIN: &str = "stuck-chain";
/// Replicas disagree if chance would make them differ more with less than this probability.
const DISAGREEMENT: f64 = 1e-3;
/// The standard deviations at which a sound chain hardly ever fails a test.
const SIGNIFICANT: f64 = 4.0;

/// How a chain has moved.
pub(super) struct Motion {
    steps: usize,
    moves: usize,
    /// The most steps in a row without a move.
    longest_rest: usize,
}

impl Motion {
    pub fn of(replica: &Replica) -> Self {
        let (accepted, plaquettes) = (replica.column("accepted").1, replica.column("plaquette").1);
        // Beside other measurements, a round plaquette says nothing of the field.
        let is_telling = |value: f64| is_distinctive(value) || replica.fields.is_empty();
        let moved: Vec<bool> = match accepted.is_empty() {
            true => plaquettes
                .windows(2)
                .map(|pair| pair[0] != pair[1] || !is_telling(pair[0]))
                .collect(),
            false => accepted.iter().map(|&accepted| accepted != 0.0).collect(),
        };
        let longest_rest = moved.split(|&moved| moved).map(<[bool]>::len).max().unwrap_or(0);
        Self {
            steps: moved.len(),
            moves: moved.iter().filter(|&&moved| moved).count(),
            longest_rest,
        }
    }

    fn is_slow(&self) -> bool {
        self.steps >= 5
            && (5 * self.moves < self.steps || self.longest_rest >= (self.steps / 10).max(15))
    }

    /// Whether it is so slow that its scatter says nothing of the error.
    pub fn is_stuck(&self) -> bool {
        self.is_slow() && (self.moves < 10 || 2 * self.longest_rest > self.steps)
    }

    pub fn warning(&self, name: &str) -> Option<Warning> {
        let Self { steps, moves, longest_rest } = self;
        let verdict =
            if self.is_stuck() { "no error can be given" } else { "its errors may be too small" };
        self.is_slow().then(|| {
            Warning::new(STUCK_CHAIN, format_args!(
                "the chain {name} hardly moves: its field changed in {moves} of {steps} steps, and stood still for \
                 {longest_rest} in a row, so {verdict}; take more hmc.steps"
            ))
        })
    }
}

/// The thermalisation that the input names, or the transient of the plaquette if that is longer and
/// leaves a chain that moves. The files of an ensemble are taken as they come.
pub(super) fn automatic_cut(replica: &Replica) -> u64 {
    let is_chain = replica
        .rows
        .first()
        .is_none_or(|row| !matches!(row.run.input.task, TaskKind::Measure | TaskKind::Qed2));
    let (steps, plaquettes) = replica.after(replica.thermalisation).column("plaquette");
    let last = transient(&plaquettes).checked_sub(1).filter(|_| is_chain).map(|last| steps[last]);
    last.filter(|&cut| !Motion::of(&replica.after(cut)).is_slow()).unwrap_or(replica.thermalisation)
}

/// Warns of a series whose start lies far from the rest, or that has a slope. `cut_of` gives the
/// `--cut` that leaves out so many more of its values.
pub(super) fn drift(what: &str, values: &[f64], cut_of: impl Fn(usize) -> u64) -> Option<Warning> {
    let (n, start) = (values.len(), transient(values));
    let rest = Series::even(&values[start..])?;
    let scatter = (values[start..].iter().map(|x| (x - rest.mean).powi(2)).sum::<f64>()
        / (n - start) as f64)
        .sqrt();
    let is_far = |count: usize| {
        let spread = scatter * (2.0 * rest.tau_int / count as f64).min(1.0).sqrt();
        (mean(&values[..count]) - rest.mean).abs() > 1.5 * SIGNIFICANT * spread.hypot(rest.error)
    };
    let has_transient =
        start > 0 && (is_far(1) || is_far(start)) && (mean(values) - rest.mean).abs() > rest.error;
    let centred = |k: usize| k as f64 - (n as f64 - 1.0) / 2.0;
    let (moment, centre) = ((0..n).map(|k| centred(k).powi(2)).sum::<f64>(), mean(values));
    let slope = (0..n).map(|k| centred(k) * (values[k] - centre)).sum::<f64>() / moment;
    let level = Series::even(&(0..n).map(|k| values[k] - slope * centred(k)).collect::<Vec<_>>())?;
    // The error of a short series is itself uncertain, and taking out the slope lowers it.
    let threshold = SIGNIFICANT * (1.0 + 20.0 * level.tau_int / n as f64);
    let message = match () {
        _ if has_transient && 2 * start + 2 < n => {
            format!("{what} is not thermalised at its start; give --cut {}", cut_of(start))
        }
        _ if n >= 10
            && (has_transient
                || slope.abs() * (moment / n as f64).sqrt()
                    > threshold * level.error.max(1e-13 * centre.abs())) =>
        {
            format!(
                "{what} still drifts, by {:.1e} from end to end; extend the run, and give a later --cut",
                slope * n as f64
            )
        }
        _ => return None,
    };
    Some(Warning::new("drift", message))
}

/// Whether the charges of a replica stay in one sector. Unless they are `smooth`, a lack of charge may
/// only mean that the flow has not brought it out.
pub(super) fn frozen_sector(charges: &[f64], smooth: bool) -> Option<f64> {
    let sector = mean(charges).round() + 0.0;
    let stays = charges.len() >= 20 && charges.iter().all(|q| (q - sector).abs() < 0.5);
    (stays && (smooth || sector != 0.0)).then_some(sector)
}

pub(super) fn frozen_charge(name: &str, what: impl std::fmt::Display) -> Warning {
    Warning::new(
        "frozen-charge",
        format_args!(
            "the topological charge is frozen: {what}. So {name} and its square get no error, and all else holds at that \
         charge alone; it needs a longer run, a larger volume or lattice.boundary = \"open\""
        ),
    )
}

/// Parity makes the mean charge zero.
pub(super) fn charge_is_biased(series: &Series) -> bool {
    series.samples >= 20 && series.mean.abs() > (1.25 * SIGNIFICANT * series.error).max(0.3)
}

/// An exact algorithm in equilibrium has `⟨exp(-ΔH)⟩ = 1`.
pub(super) fn inexact(weights: &[f64]) -> Option<Warning> {
    let series = Series::even(weights)?;
    let threshold = SIGNIFICANT * (1.0 + 10.0 / weights.len() as f64) * series.error;
    (weights.len() >= 10 && (series.mean - 1.0).abs() > threshold.max(1e-6)).then(|| {
        Warning::new("exp-minus-delta-h", format_args!(
            "the mean of exp(-delta_h) is {:.4} ± {:.4}, but must be 1, so the chain is not in equilibrium or not \
             reversible; take more hmc.steps, a lower solver.force_tolerance or a later --cut",
            series.mean, series.error
        ))
    })
}

pub(super) fn replicas_disagree(what: &str, series: &Series) -> Option<Warning> {
    let probability = series.replica_agreement.filter(|&probability| probability < DISAGREEMENT)?;
    Some(Warning::new(
        "replicas-disagree",
        format_args!(
            "the replicas disagree on {what}, as chance would have it with a probability of {probability:.0e}; give a later \
         --cut, or analyse them apart if they are not of one ensemble"
        ),
    ))
}

/// Warns of replicas whose plaquettes move together, as those with one seed do.
pub(super) fn coupled(first: &Replica, second: &Replica) -> Option<Warning> {
    let seed =
        |replica: &Replica| replica.rows.first()?.run.input.seed.filter(|_| !replica.is_of_files);
    seed(first).filter(|&own| seed(second) == Some(own))?;
    let [(steps, values), (other_steps, others)] =
        [first, second].map(|replica| replica.column("plaquette"));
    let partner =
        |(step, value): (&u64, &f64)| Some([*value, others[other_steps.binary_search(step).ok()?]]);
    let pairs: Vec<[f64; 2]> = steps.iter().zip(&values).filter_map(partner).collect();
    // The changes from step to step are nearly independent, however slow the chains are.
    let changes: Vec<[f64; 2]> =
        pairs.windows(2).map(|pair| [0, 1].map(|k| pair[1][k] - pair[0][k])).collect();
    let product =
        |a: usize, b: usize| changes.iter().map(|change| change[a] * change[b]).sum::<f64>();
    let correlation = product(0, 1) / (product(0, 0) * product(1, 1)).sqrt();
    (correlation > 1.5 * SIGNIFICANT / (changes.len() as f64).sqrt()).then(|| {
        Warning::new("coupled-replicas", format_args!(
            "{} and {} draw the same random numbers and move together, so the errors are too small; give each its own seed",
            first.name, second.name
        ))
    })
}
