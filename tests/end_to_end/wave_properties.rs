//! A change of units, a shift of the grid and a swap of its axes leave the physics of every model, and
//! what the watch says of it, unchanged.

use crate::support::{Sandbox, seeded};

/// How a problem is written down.
#[derive(Clone, Copy, Debug)]
struct Frame {
    /// The numbers that stand for the problem's own unit of length, of time and of the field.
    units: [f64; 3],
    /// Where its origin lies on the grid.
    origin: [f64; 2],
    /// Whether its first axis is the grid's second.
    is_swapped: bool,
}

const PLAIN: Frame = Frame { units: [1.0; 3], origin: [0.0; 2], is_swapped: false };

/// The tables `[model]` and `[initial]` of a model, in the coordinates `X`, `Y` and `T` of the problem and
/// its units `a`, `b` and `c`. `first` and `second` are packets, and `well` and `pull` are potentials.
struct Model {
    tables: &'static str,
    scheme: &'static str,
    /// A further observable.
    wave: &'static str,
    /// Whether the equation has keys for other units, and which of them must go together.
    units: Option<fn([f64; 3]) -> [f64; 3]>,
    /// To which a swap leaves the results. It moves the sites of a staggered spinor, which costs that scheme's own error.
    swap_tolerance: Option<f64>,
}

const NLS: Model = Model {
    tables: "model = { name = 'nls', epsilon = 'a^2/b', potential = '(a/b)^2*well', nonlinearity = '(a/b/c)^2*g*rho' }
             initial = { psi = 'first' }",
    scheme: "splitting-4",
    wave: "energy/mass*(b/a)^2",
    units: Some(|units| units),
    swap_tolerance: Some(1e-9),
};

/// Four components, which the reflection in the diagonal takes to `(w ψ₂, w* ψ₁, -w ψ₄, -w* ψ₃)`.
const DIRAC: Model = Model {
    tables: "model = { name = 'dirac', components = 4, light_speed = 'a/b', mass = 'g*b/a^2', potential = 'well/b', vector_potential = ['(1 - s)*pull/a', 's*pull/a'] }
             initial = { psi1 = '(1 - s)*first', psi2 = 's*conj(w)*first', psi3 = '-s*w*second', psi4 = '(1 - s)*second' }",
    scheme: "splitting-2",
    wave: "integral((1 - s)*J1 + s*J2)/integral(rho)*b/a",
    ..NLS
};

impl Model {
    fn input(&self, frame: Frame, [g, k, shift]: [f64; 3]) -> String {
        let [a, b, c] = frame.units;
        let [one, two] = if frame.is_swapped { ["y", "x"] } else { ["x", "y"] };
        let [x0, y0] = frame.origin;
        let (tables, scheme, wave, s) =
            (self.tables, self.scheme, self.wave, u8::from(frame.is_swapped));
        // Light crosses whole cells of both axes in a step.
        let step = if scheme.starts_with("characteristics") { 0.5 } else { 0.05 };
        format!(
            "task = 'evolve'
            {tables}
            time = {{ end = '10*{step}*b', step = '{step}*b', scheme = '{scheme}' }}
            pictures.frames = 0
            grid.{one} = {{ from = '({x0} - 8)*a', to = '({x0} + 8)*a', points = 32 }}
            grid.{two} = {{ from = '({y0} - 9)*a', to = '({y0} + 9)*a', points = 36 }}
            [parameters]
            a = {a:e}
            b = {b:e}
            c = {c:e}
            g = {g}
            s = {s}
            w = 'exp(i*pi/4)'
            X = '{one}/a - ({x0})'
            Y = '{two}/a - ({y0})'
            T = 't/b'
            first = 'c*exp(-((X - {shift})^2 + 0.8*Y^2)/4 + i*({k})*X)'
            second = 'c*Y*exp(-(X^2 + Y^2)/4)/2'
            well = '-exp(-(X^2 + 2*(Y - 1)^2)/8)*(1 + sin(T)/2)'
            pull = 'cos(pi*Y/9)/4'
            [observe]
            across = 'integral(X*rho)/integral(rho)'
            along = 'integral(Y*rho)/integral(rho)'
            overlap = 'integral(well*rho^2)/(a^2*c^4)'
            wave = '{wave}'"
        )
    }

    /// The observables, and the kinds of the warnings.
    fn outcome(&self, frame: Frame, problem: [f64; 3]) -> ([f64; 4], Vec<String>) {
        let sandbox = Sandbox::new(&self.input(frame, problem));
        let results = sandbox.results("");
        let summary = sandbox.summary("job.run");
        let kinds = summary["warnings"]
            .as_array()
            .unwrap()
            .iter()
            .map(|warning| warning["kind"].to_string());
        let mut kinds: Vec<String> = kinds.collect();
        kinds.sort();
        (["across", "along", "overlap", "wave"].map(|name| results[name].as_f64().unwrap()), kinds)
    }

    fn is_invariant(&self) {
        let scheme = self.scheme;
        let problems = [0.3..0.9, -0.5..0.5, 0.2..0.8];
        let (units, origins) = ([-9.0..9.0, -9.0..9.0, -9.0..9.0], [-50.0..50.0, -50.0..50.0]);
        let test = |(problem, powers, origin): ([f64; 3], [f64; 3], [f64; 2])| {
            let (values, kinds) = self.outcome(PLAIN, problem);
            let units = self
                .units
                .map(|tie| Frame { units: tie(powers.map(|power| 10f64.powf(power))), ..PLAIN });
            let frames = [
                units.map(|frame| (frame, 1e-9)),
                Some((Frame { origin, ..PLAIN }, 1e-9)),
                self.swap_tolerance
                    .map(|tolerance| (Frame { is_swapped: true, ..PLAIN }, tolerance)),
            ];
            for (frame, tolerance) in frames.into_iter().flatten() {
                let (found, found_kinds) = self.outcome(frame, problem);
                let agree =
                    |k: usize| (found[k] - values[k]).abs() <= tolerance * (1.0 + values[k].abs());
                assert!((0..4).all(agree), "{scheme}, {frame:?}: {found:?} and not {values:?}");
                assert_eq!(found_kinds, kinds, "{scheme}, {frame:?}");
            }
        };
        seeded(2, (problems, units, origins), test);
    }
}

#[test]
fn the_schrodinger_models_are_invariant() {
    NLS.is_invariant();
    Model { scheme: "crank-nicolson", ..NLS }.is_invariant();
    Model {
        tables: "model = { name = 'schrodinger-poisson', epsilon = 'a^2/b', potential = '(a/b)^2*well', coupling = 'g/(b*c)^2', background = 'abs2(second)' }
                 initial = { psi = 'first' }",
        wave: "integral(phi*rho)/(a*c)^4",
        ..NLS
    }
    .is_invariant();
}

#[test]
fn the_coupled_models_are_invariant() {
    Model {
        tables: "model = { name = 'zakharov', epsilon = 'a', alpha = 'g/a^2', nu = '-1/c^2', lambda = '-g/(a*c)^2', gamma = '0.1/b' }
                 initial = { E = 'first', N = 'well*exp(-(X^2 + Y^2)/8)', N_t = 'second/c/b' }",
        scheme: "phase-space",
        wave: "integral(N*rho)/mass",
        units: Some(|[a, _, c]| [a, a * a, c]),
        ..NLS
    }
    .is_invariant();
    // Its mass and its coupling are 1, which fixes all units.
    Model {
        tables: "model = { name = 'klein-gordon-schrodinger', epsilon = 'g', gamma = 0.2 }
                 initial = { psi = 'first', phi = 'second' }",
        scheme: "phase-space",
        wave: "energy",
        units: None,
        ..NLS
    }
    .is_invariant();
    Model {
        tables: "model = { name = 'maxwell-dirac', epsilon = 'b/a', delta = 'a^2/b/g', potential = '(a/b)^2*well', vector_potential = ['(1 - s)*pull*(a/b)^2', 's*pull*(a/b)^2'] }
                 initial = { psi1 = '(1 - s)*first', psi2 = 's*conj(w)*first', psi3 = '-s*w*second', psi4 = '(1 - s)*second' }",
        scheme: "phase-space",
        wave: "integral((V + (1 - s)*A1 + s*A2)*rho)/mass*(b/a)^2",
        units: Some(|[a, b, _]| [a, b, b.recip()]),
        ..NLS
    }
    .is_invariant();
}

#[test]
fn the_dirac_model_is_invariant() {
    for scheme in ["splitting-2", "runge-kutta", "crank-nicolson", "leap-frog"] {
        Model { scheme, ..DIRAC }.is_invariant();
    }
    Model { scheme: "staggered", swap_tolerance: Some(0.03), ..DIRAC }.is_invariant();
    // It moves along one axis and then along the other, so a swap makes another scheme of it.
    Model { scheme: "characteristics-1", swap_tolerance: None, ..DIRAC }.is_invariant();
}
