//! From openQCD's pseudofermion actions to the quarks whose determinants they multiply to.
//!
//! Each action leads from one twisted mass to another, or from one pole to a later one. Along a path of
//! such steps all but the ends cancel. Two flavours are a path from their lowest mass μ to infinity, a
//! regulator of kind 2 is one more from μ to √2 μ, and a single flavour is a path through all poles.

use crate::actions::{Action, Factor};
use crate::document::{Document, Inline, rounded};
use crate::theory::{Operators, Rational};
use halocline_diagnostics::Result;
use std::collections::VecDeque;
use std::f64::consts::SQRT_2;

/// √2 μ to four digits is within this of its value.
const ROUNDED_ROOT: f64 = 5e-4;
/// A mass that is closer than this to √2 μ is worth no remark.
const EXACT_ROOT: f64 = 1e-10;
const MOST_QUARKS: usize = 16;
const MOST_SPLITS: usize = 16;

/// A term of Halocline's action, and the action of openQCD whose level and solvers it takes.
pub struct Term<'a> {
    pub name: String,
    pub action: &'a Action<'a>,
}

type Path<'a> = Vec<&'a Action<'a>>;

enum Quark<'a> {
    TwoFlavours { is_even_odd: bool, chain: Path<'a>, regulator: Path<'a> },
    OneFlavour { function: Rational, factors: Path<'a> },
}

impl Action<'_> {
    fn from(&self) -> f64 {
        match self.factor {
            Factor::Twisted { from, .. } => from,
            Factor::Poles { from, .. } => from as f64,
        }
    }

    fn to(&self) -> f64 {
        match self.factor {
            Factor::Twisted { to, .. } => to,
            Factor::Poles { to, .. } => to as f64,
        }
    }
}

/// Takes a shortest path out of `steps`, if there is one.
fn take_path<'a>(steps: &mut Path<'a>, from: f64, to: f64) -> Option<Path<'a>> {
    let (mut paths, mut reached) = (VecDeque::from([(from, Path::new())]), vec![from]);
    while let Some((end, path)) = paths.pop_front() {
        if end == to {
            steps.retain(|step| path.iter().all(|taken| taken.label != step.label));
            return Some(path);
        }
        for &step in steps.iter().filter(|step| step.from() == end) {
            if !reached.contains(&step.to()) {
                reached.push(step.to());
                paths.push_back((step.to(), [&path[..], &[step]].concat()));
            }
        }
    }
    None
}

/// The power of `det(X + μ²)` in the product of the steps.
fn power(steps: &Path, mu: f64) -> isize {
    steps.iter().map(|step| isize::from(step.from() == mu) - isize::from(step.to() == mu)).sum()
}

/// The pairs of flavours in the twisted-mass actions of one operator. Ratios that cancel stay in `steps`.
fn pairs_of_flavours<'a>(steps: &mut Path<'a>, is_even_odd: bool) -> Result<Vec<Quark<'a>>> {
    let mut quarks = Vec::new();
    while let Some(last) =
        steps.iter().copied().find(|step| step.to().is_finite() && power(steps, step.to()) < 0)
    {
        let upper = last.to();
        let is_lower =
            |&mu: &f64| (SQRT_2 * mu - upper).abs() < ROUNDED_ROOT * upper && power(steps, mu) >= 2;
        let lower = steps.iter().map(|step| step.from()).find(is_lower);
        let paths = lower.and_then(|mu| {
            Some((take_path(steps, mu, upper)?, take_path(steps, mu, f64::INFINITY)?))
        });
        let Some((regulator, chain)) = paths else {
            return Err(last.section.line("imu")?.error(format_args!(
                "no other action of this kappa and preconditioning cancels the division by det(X + {upper:?}²). Only a \
                 regulator of kind 2 may leave one, det(X + mu²)² / det(X + 2 mu²) with sqrt(2) mu given to four digits or more"
            )));
        };
        if !is_even_odd {
            return Err(last.section.line("action")?.error(
                "a regulator of kind 2 without even-odd preconditioning has no counterpart. That of ACF_TM2_EO is \
                 another weight, which would start a new ensemble",
            ));
        }
        quarks.push(Quark::TwoFlavours { is_even_odd, chain, regulator });
    }
    while let Some(chain) = (steps.iter().map(|step| step.from()))
        .find(|&mu| power(steps, mu) > 0)
        .and_then(|mu| take_path(steps, mu, f64::INFINITY))
    {
        quarks.push(Quark::TwoFlavours { is_even_odd, chain, regulator: Path::new() });
    }
    Ok(quarks)
}

/// The quarks of the actions with one hopping parameter.
fn quarks_of<'a>(
    mut left: Path<'a>,
    operators: &Operators,
    out: &mut Document,
) -> Result<Vec<Quark<'a>>> {
    let (first, odd_power) = (left[0], left.iter().map(|action| action.odd_power).sum::<usize>());
    let mut quarks = Vec::new();
    for wanted in [true, false] {
        let is_wanted = |action: &mut &Action| matches!(action.factor, Factor::Twisted { is_even_odd, .. } if is_even_odd == wanted);
        let mut steps = left.extract_if(.., is_wanted).collect();
        quarks.extend(pairs_of_flavours(&mut steps, wanted)?);
        for Action { label, .. } in steps {
            out.note(format_args!("[Action {label}] cancels in the weight, and is left out."));
        }
    }
    while let Some(&&Action { factor: Factor::Poles { function, .. }, section, .. }) = left.first()
    {
        let is_own = |action: &mut &Action| matches!(action.factor, Factor::Poles { function: own, .. } if own == function);
        let mut steps: Path = left.extract_if(.., is_own).collect();
        let uses = |pole: usize| {
            steps.iter().filter(|step| (step.from()..step.to()).contains(&(pole as f64))).count()
        };
        if let Some(pole) = (1..function.degree).find(|&pole| uses(pole) != uses(0)) {
            return Err(section.line("irat")?.error(format_args!(
                "the actions of this kappa must take each pole of the rational function once for each flavour, but {} \
                 of them take pole 0, and {} pole {pole}", uses(0), uses(pole)
            )));
        }
        while let Some(factors) = take_path(&mut steps, 0.0, function.degree as f64) {
            quarks.push(Quark::OneFlavour { function, factors });
        }
    }
    let needs = |quark: &Quark| match *quark {
        Quark::TwoFlavours { is_even_odd, .. } => 2 * usize::from(is_even_odd),
        Quark::OneFlavour { .. } => 1,
    };
    let needed: usize = quarks.iter().map(needs).sum();
    if operators.has_odd_determinant() && odd_power != needed {
        return Err(first.section.line("action")?.error(format_args!(
            "the actions with kappa {:?} have det D_oo to the power {odd_power}, but their quarks need the power {needed}. With \
             this clover term that is another theory, which has no counterpart; each quark needs one action that ends in _SDET",
            operators.kappas[first.kappa_index]
        )));
    }
    Ok(quarks)
}

fn write_regulator(mu: f64, path: &Path, out: &mut Document) {
    let kind: usize = if path.is_empty() { 1 } else { 2 };
    out.key("regulator", Inline(&[("mu", &mu), ("kind", &kind)]));
    let Some(given) = path.last().map(|last| last.to()) else { return };
    if (given - SQRT_2 * mu).abs() > EXACT_ROOT * given {
        out.note(format_args!(
            "The mass {given:?} is taken to be sqrt(2) mu = {:?}, as openQCD's reweighting takes it too.",
            SQRT_2 * mu
        ));
    }
}

impl<'a> Quark<'a> {
    fn actions(&self) -> Path<'a> {
        match self {
            Self::TwoFlavours { chain, regulator, .. } => [&chain[..], regulator].concat(),
            Self::OneFlavour { factors, .. } => factors.clone(),
        }
    }

    /// Writes the keys of the weight, and returns the actions that stand for the terms `NAME:0`, `NAME:1`
    /// and so on.
    fn write(&self, out: &mut Document) -> Result<Path<'a>> {
        let (is_even_odd, chain, regulator) = match self {
            Self::OneFlavour { function, factors } => {
                function.write(out);
                let counts: Vec<usize> =
                    factors.iter().map(|step| (step.to() - step.from()) as usize).collect();
                out.explained(
                    "factors",
                    &counts[..],
                    "the poles of each term, from the largest down",
                );
                return Ok(factors.clone());
            }
            Self::TwoFlavours { is_even_odd, chain, regulator } => (*is_even_odd, chain, regulator),
        };
        // Halocline's masses rise, so a step that goes down joins the term before it.
        let mut rising = vec![chain[0]];
        for &step in chain {
            rising.extend((step.from() > rising[rising.len() - 1].from()).then_some(step));
        }
        if rising.len() > MOST_SPLITS + 1 {
            return Err(chain[0].section.error(format_args!(
                "a determinant may be split at no more than {MOST_SPLITS} masses"
            )));
        }
        let (mu, mut splitting) =
            (chain[0].from(), rising[1..].iter().map(|step| step.from()).collect::<Vec<_>>());
        out.key("flavours", 2);
        if mu > 0.0 && is_even_odd {
            write_regulator(mu, regulator, out);
        } else if mu > 0.0 {
            out.explained("twisted_mass", mu, "on all sites: the weight is det(D†D + mu²)");
            out.warn("The factor RWTM1, which takes this twisted mass away again, has no counterpart. Measure it with ms1 on the saved fields.");
            splitting.iter_mut().for_each(|mass| *mass = rounded(*mass - mu));
        }
        if !splitting.is_empty() {
            out.explained("splitting", &splitting[..], "Hasenbusch masses");
        }
        if !is_even_odd {
            out.note(
                "The determinant is split with even-odd preconditioning, at masses that add to the quark's own. The \
                 weight is the same, but the forces differ; watch the acceptance.",
            );
        }
        Ok(rising)
    }
}

/// Writes a table `[quark.NAME]` for each quark, and returns their terms.
pub fn write_quarks<'a>(
    actions: &'a [Action<'a>],
    mut operators: Operators,
    out: &mut Document,
) -> Result<Vec<Term<'a>>> {
    let (mut left, mut quarks): (Path, _) = (actions.iter().collect(), Vec::new());
    let kappa = |action: &Action| operators.kappas[action.kappa_index];
    left.sort_by(|a, b| kappa(b).total_cmp(&kappa(a)));
    for same_kappa in left.chunk_by(|a, b| kappa(a) == kappa(b)) {
        quarks.extend(quarks_of(same_kappa.to_vec(), &operators, out)?);
    }
    if let Some(quark) = quarks.get(MOST_QUARKS) {
        return Err(quark.actions()[0]
            .section
            .error(format_args!("there may be at most {MOST_QUARKS} quarks")));
    }
    let mut terms = Vec::new();
    for quark in quarks {
        let index = quark.actions()[0].kappa_index;
        let name = operators.new_name(index);
        operators.write_quark(&name, index, out);
        let numbered = quark.write(out)?;
        let mut own: Vec<Term> = (0..)
            .zip(&numbered)
            .map(|(k, &action): (usize, _)| Term { name: format!("{name}:{k}"), action })
            .collect();
        let with_odd_determinant = match &quark {
            Quark::TwoFlavours { regulator, .. } => {
                own.extend(
                    regulator
                        .first()
                        .map(|&action| Term { name: format!("{name}:regulator"), action }),
                );
                numbered.len() - 1
            }
            Quark::OneFlavour { .. } => 0,
        };
        if let [only] = &mut own[..] {
            only.name = name;
        }
        let origins: Vec<String> = own
            .iter()
            .map(|term| format!("{} is [Action {}]", term.name, term.action.label))
            .collect();
        out.comment(format_args!("Terms: {}.", origins.join(", ")));
        for &Action { label, odd_power, .. } in quark.actions() {
            let carrier = &own[with_odd_determinant];
            if own.iter().all(|term| term.action.label != label) {
                out.note(format_args!(
                    "[Action {label}] is merged into the term before it; the weight is the same."
                ));
            } else if odd_power > 0
                && operators.has_odd_determinant()
                && label != carrier.action.label
            {
                out.note(format_args!(
                    "det D_oo moves from [Action {label}] to the term {}.",
                    carrier.name
                ));
            }
        }
        terms.extend(own);
    }
    Ok(terms)
}
