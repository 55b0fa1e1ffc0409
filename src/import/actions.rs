//! The sections `[Action N]` and `[Force N]`. Below, `X` is `D̂†D̂` on the even sites for an action with
//! even-odd preconditioning, and `D†D` on all sites for one without.

use crate::solvers::{Solver, TermSolvers};
use crate::source::{InputSection, LABELS, Line, Source};
use crate::theory::{Operators, Rational};
use halocline_diagnostics::Result;

/// What an action contributes to the weight.
#[derive(Clone, Copy, PartialEq)]
pub enum Factor {
    /// `det(X + from²) / det(X + to²)`. An infinite `to` stands for no denominator.
    Twisted { is_even_odd: bool, from: f64, to: f64 },
    /// The poles `from..to` of a rational function.
    Poles { function: Rational, from: usize, to: usize },
}

/// A pseudofermion action.
pub struct Action<'a> {
    pub label: usize,
    pub section: &'a InputSection,
    /// The position of its hopping parameter in the list.
    pub kappa_index: usize,
    pub factor: Factor,
    /// The power of `det D_oo` that it adds to the weight.
    pub odd_power: usize,
    pub solvers: TermSolvers,
}

pub struct Actions<'a> {
    /// The label of the gauge action.
    pub gauge: usize,
    pub of_quarks: Vec<Action<'a>>,
    /// `None` without pseudofermion actions.
    pub operators: Option<Operators>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Gauge,
    Determinant { is_even_odd: bool, odd_power: usize },
    Ratio { is_even_odd: bool },
    Rational { odd_power: usize },
}

/// The names of an action and of its force.
const KINDS: [(&str, &str, Kind); 8] = [
    ("ACG", "FRG", Kind::Gauge),
    ("ACF_TM1", "FRF_TM1", Kind::Determinant { is_even_odd: false, odd_power: 0 }),
    ("ACF_TM1_EO", "FRF_TM1_EO", Kind::Determinant { is_even_odd: true, odd_power: 0 }),
    ("ACF_TM1_EO_SDET", "FRF_TM1_EO_SDET", Kind::Determinant { is_even_odd: true, odd_power: 2 }),
    ("ACF_TM2", "FRF_TM2", Kind::Ratio { is_even_odd: false }),
    ("ACF_TM2_EO", "FRF_TM2_EO", Kind::Ratio { is_even_odd: true }),
    ("ACF_RAT", "FRF_RAT", Kind::Rational { odd_power: 0 }),
    ("ACF_RAT_SDET", "FRF_RAT_SDET", Kind::Rational { odd_power: 1 }),
];

/// The two sections with one label.
struct Pair<'a> {
    label: usize,
    action: &'a InputSection,
    force: &'a InputSection,
    kind: Kind,
}

impl<'a> Pair<'a> {
    fn read(source: &'a Source, label: usize, listed_in: &Line) -> Result<Self> {
        let action = source.labelled("Action", label, listed_in)?;
        let (_, force_name, kind) =
            action.line("action")?.choice(&KINDS.map(|kind| (kind.0, kind)))?;
        let force = source.labelled("Force", label, listed_in)?;
        if !force.line("force")?.word()?.eq_ignore_ascii_case(force_name) {
            return Err(force
                .line("force")?
                .error(format_args!("the force of [Action {label}] is {force_name}")));
        }
        Ok(Self { label, action, force, kind })
    }

    /// The twisted masses that the line `imu` points to. Only their squares matter.
    fn masses<const N: usize>(&self, parameters: &InputSection) -> Result<Vec<f64>> {
        let (line, masses) =
            (self.action.line("imu")?, parameters.line("mu")?.list(0, -100.0..=100.0)?);
        let mass = |&index: &usize| line.entry(index, &masses, "mu").map(f64::abs);
        line.numbers::<usize, N>(LABELS)?.iter().map(mass).collect()
    }

    fn factor(&self, source: &Source, parameters: &InputSection) -> Result<Factor> {
        Ok(match self.kind {
            Kind::Determinant { is_even_odd, .. } => Factor::Twisted {
                is_even_odd,
                from: self.masses::<1>(parameters)?[0],
                to: f64::INFINITY,
            },
            Kind::Ratio { is_even_odd } => {
                let masses = self.masses::<2>(parameters)?;
                Factor::Twisted { is_even_odd, from: masses[0], to: masses[1] }
            }
            _ => {
                let line = self.action.line("irat")?;
                let [label, first, last] = line.numbers(LABELS)?;
                let function = Rational::read(source.labelled("Rational", label, line)?)?;
                if first > last || last >= function.degree {
                    let highest = function.degree - 1;
                    return Err(line.error(format_args!(
                        "the first and the last pole must be in order, and from 0 to {highest}"
                    )));
                }
                Factor::Poles { function, from: first, to: last + 1 }
            }
        })
    }

    fn solvers(&self, source: &Source) -> Result<TermSolvers> {
        let (of_action, of_force) = (self.action.line("isp")?, self.force.line("isp")?);
        let [action, heat_bath] = match self.kind {
            Kind::Determinant { .. } => [of_action.numbers::<usize, 1>(LABELS)?[0]; 2],
            _ => of_action.numbers(LABELS)?,
        };
        Ok(TermSolvers {
            action: Solver::read(source, action, of_action)?,
            heat_bath: Solver::read(source, heat_bath, of_action)?,
            force: Solver::read(source, self.force.number("isp", LABELS)?, of_force)?,
            chronology: match self.kind {
                Kind::Rational { .. } => None,
                _ => Some(self.force.number("ncr", 0..=1000)?),
            },
        })
    }
}

impl<'a> Actions<'a> {
    /// Reads the actions that `parameters`, the section of HMC or SMD, lists.
    pub fn read(
        source: &'a Source,
        parameters: &InputSection,
        read_operators: impl FnOnce() -> Result<Operators>,
    ) -> Result<Self> {
        let line = parameters.line("actions")?;
        let labels = line.list(1, LABELS)?;
        if let Some(k) = (0..labels.len()).find(|&k| labels[..k].contains(&labels[k])) {
            return Err(line.error(format_args!("action {} is listed twice", labels[k])));
        }
        let pairs = labels.iter().map(|&label| Pair::read(source, label, line));
        let (gauge, pairs): (Vec<_>, Vec<_>) = pairs
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .partition(|pair| pair.kind == Kind::Gauge);
        let [Pair { label: gauge, .. }] = gauge[..] else {
            return Err(line.error("exactly one of the actions must be the gauge action ACG"));
        };
        if pairs.is_empty() {
            return Ok(Self { gauge, of_quarks: Vec::new(), operators: None });
        }
        let (operators, field_count) = (read_operators()?, parameters.number("npf", 1..=1000)?);
        let (mut of_quarks, mut fields) = (Vec::new(), Vec::new());
        for pair in pairs {
            let field = pair.action.number("ipf", 0..=field_count - 1)?;
            if fields.contains(&field) {
                return Err(pair
                    .action
                    .line("ipf")?
                    .error("another action has this pseudofermion field too"));
            }
            fields.push(field);
            of_quarks.push(Action {
                label: pair.label,
                section: pair.action,
                kappa_index: operators.read_index(pair.action)?,
                factor: pair.factor(source, parameters)?,
                odd_power: match pair.kind {
                    Kind::Determinant { odd_power, .. } | Kind::Rational { odd_power } => odd_power,
                    Kind::Gauge | Kind::Ratio { .. } => 0,
                },
                solvers: pair.solvers(source)?,
            });
        }
        Ok(Self { gauge, of_quarks, operators: Some(operators) })
    }
}
