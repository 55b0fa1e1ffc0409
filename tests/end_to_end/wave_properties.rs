//! A change of units, a shift of the grid and a swap of its axes leave the physics of every model, and
//! what the watch says of it, unchanged.

use crate::support::{Sandbox, largest, seeded};

/// How a problem is written down.
#[derive(Clone, Copy, Debug)]
struct Frame {
    /// The numbers that stand for the problem's own unit of length, of time and of the field.
    units: [f64; 3],
    /// Where its origin lies on the grid.
    origin: [f64; 2],
    /// Whether its first axis is the grid's second.
    is_swapped: bool,
    /// The cells and the steps into which each is cut.
    refinement: usize,
}

const PLAIN: Frame = Frame { units: [1.0; 3], origin: [0.0; 2], is_swapped: false, refinement: 1 };
const SWAPPED: Frame = Frame { is_swapped: true, ..PLAIN };

/// The tables `[model]` and `[initial]` of a model, in the coordinates `X`, `Y` and `T` of the problem and
/// its units `a`, `b` and `c`. `first` and `second` are packets, and `well` and `pull` are potentials.
struct Model {
    tables: &'static str,
    /// `None` for a ground state.
    scheme: Option<&'static str>,
    /// A further observable.
    wave: &'static str,
    /// Whether the equation has keys for other units, and which of them must go together.
    units: Option<fn([f64; 3]) -> [f64; 3]>,
    /// Whether the problem lies on a line, so that the grid has one node along its second axis.
    is_line: bool,
    /// Whether the scheme treats the axes alike.
    is_symmetric: bool,
}

const NLS: Model = Model {
    tables: "model = { name = 'nls', epsilon = 'a^2/b', potential = '(a/b)^2*well', nonlinearity = '(a/b/c)^2*g*rho' }
             initial = { psi = 'first' }",
    scheme: Some("splitting-4"),
    wave: "energy/mass*(b/a)^2",
    units: Some(|units| units),
    is_line: false,
    is_symmetric: true,
};

/// Four components, which the reflection in the diagonal takes to `(w ψ₂, w* ψ₁, -w ψ₄, -w* ψ₃)`.
const DIRAC: Model = Model {
    tables: "model = { name = 'dirac', components = 4, light_speed = 'a/b', mass = 'g*b/a^2', potential = 'well/b', vector_potential = ['(1 - s)*pull/a', 's*pull/a'] }
             initial = { psi1 = '(1 - s)*first', psi2 = 's*conj(w)*first', psi3 = '-s*w*second', psi4 = '(1 - s)*second' }",
    scheme: Some("splitting-2"),
    wave: "integral((1 - s)*J1 + s*J2)/integral(rho)*b/a",
    ..NLS
};

impl Model {
    fn input(&self, frame: Frame, [g, k, shift]: [f64; 3]) -> String {
        let [a, b, c] = frame.units;
        let [one, two] = if frame.is_swapped { ["y", "x"] } else { ["x", "y"] };
        let [x0, y0] = frame.origin;
        let (tables, wave, s) = (self.tables, self.wave, u8::from(frame.is_swapped));
        let (n, coordinate) = (frame.refinement, format!("{two}/a - ({y0})"));
        let (points, second) =
            if self.is_line { (1, "sin(pi*X/8)") } else { (36 * n, coordinate.as_str()) };
        let task = self.scheme.map_or("task = 'ground-state'".to_owned(), |scheme| {
            // Light crosses whole cells of both axes in a step, or in each half of it.
            let step = match scheme {
                "characteristics-1" => 0.5,
                "characteristics-2" => 1.0,
                _ => 0.05,
            };
            format!("task = 'evolve'\ntime = {{ end = '10*{step}*b', step = '{step}*b/{n}', scheme = '{scheme}' }}")
        });
        format!(
            "{task}
            {tables}
            pictures.frames = 0
            grid.{one} = {{ from = '({x0} - 8)*a', to = '({x0} + 8)*a', points = '32*{n}' }}
            grid.{two} = {{ from = '({y0} - 9)*a', to = '({y0} + 9)*a', points = {points} }}
            [parameters]
            a = {a:e}
            b = {b:e}
            c = {c:e}
            g = {g}
            s = {s}
            w = 'exp(i*pi/4)'
            X = '{one}/a - ({x0})'
            Y = '{second}'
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
        let scheme = self.scheme.unwrap_or("ground state");
        let problems = [0.3..0.9, -0.5..0.5, 0.2..0.8];
        let (units, origins) = ([-9.0..9.0, -9.0..9.0, -9.0..9.0], [-50.0..50.0, -50.0..50.0]);
        let test = |(problem, powers, origin): ([f64; 3], [f64; 3], [f64; 2])| {
            let (values, kinds) = self.outcome(PLAIN, problem);
            let units = self
                .units
                .map(|tie| Frame { units: tie(powers.map(|power| 10f64.powf(power))), ..PLAIN });
            let frames =
                [units, Some(Frame { origin, ..PLAIN }), self.is_symmetric.then_some(SWAPPED)];
            for frame in frames.into_iter().flatten() {
                let (found, found_kinds) = self.outcome(frame, problem);
                let agree =
                    |k: usize| (found[k] - values[k]).abs() <= 1e-9 * (1.0 + values[k].abs());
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
    Model { scheme: Some("crank-nicolson"), ..NLS }.is_invariant();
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
        scheme: Some("phase-space"),
        wave: "integral(N*rho)/mass",
        units: Some(|[a, _, c]| [a, a * a, c]),
        ..NLS
    }
    .is_invariant();
    // Its mass and its coupling are 1, which fixes all units.
    Model {
        tables: "model = { name = 'klein-gordon-schrodinger', epsilon = 'g', gamma = 0.2 }
                 initial = { psi = 'first', phi = 'second' }",
        scheme: Some("phase-space"),
        wave: "energy",
        units: None,
        ..NLS
    }
    .is_invariant();
    Model {
        tables: "model = { name = 'maxwell-dirac', epsilon = 'b/a', delta = 'a^2/b/g', potential = '(a/b)^2*well', vector_potential = ['(1 - s)*pull*(a/b)^2', 's*pull*(a/b)^2'] }
                 initial = { psi1 = '(1 - s)*first', psi2 = 's*conj(w)*first', psi3 = '-s*w*second', psi4 = '(1 - s)*second' }",
        scheme: Some("phase-space"),
        wave: "integral((V + (1 - s)*A1 + s*A2)*rho)/mass*(b/a)^2",
        units: Some(|[a, b, _]| [a, b, b.recip()]),
        ..NLS
    }
    .is_invariant();
}

#[test]
fn the_dirac_model_is_invariant() {
    for scheme in ["splitting-2", "runge-kutta", "crank-nicolson", "leap-frog", "staggered"] {
        Model { scheme: Some(scheme), ..DIRAC }.is_invariant();
    }
    // A density matrix in a plane is too large for a test. Its second component turns with the axes.
    Model {
        tables: "model = { name = 'dirac', light_speed = 'a/b', mass = 'g*b/a^2', potential = 'well/b', vector_potential = ['(1 - s)*pull/a', 's*pull/a'], mixture = [0.7, 0.3] }
                 initial = { psi1 = 'first*exp(i*member*X/4)', psi2 = '(1 - s + s*i)*second' }",
        scheme: Some("ket-bra"),
        is_line: true,
        ..DIRAC
    }
    .is_invariant();
}

/// They move along one axis and then along the other, so in a plane a swap makes another scheme of them.
#[test]
fn the_characteristics_are_invariant_on_a_line_and_to_their_order_in_a_plane() {
    for (scheme, order) in [("characteristics-1", 1.0), ("characteristics-2", 2.0)] {
        let plane = Model { scheme: Some(scheme), is_symmetric: false, ..DIRAC };
        plane.is_invariant();
        Model { is_line: true, is_symmetric: true, ..plane }.is_invariant();
        let [coarse, fine] = [2, 4].map(|refinement| {
            let [plain, swapped] = [PLAIN, SWAPPED]
                .map(|frame| plane.outcome(Frame { refinement, ..frame }, [0.5, 0.3, 0.4]).0);
            largest(plain.iter().zip(swapped).map(|(a, b)| (a - b).abs()))
        });
        assert!(((coarse / fine).log2() - order).abs() < 0.1, "{scheme}: {coarse} and {fine}");
    }
}

#[test]
fn ground_states_are_invariant() {
    Model {
        tables: "model = { name = 'nls', epsilon = 'a^2/b', potential = '(a/b)^2*(X^2 + 1.3*(Y - 1)^2 + X*Y/2)/8', nonlinearity = '(a/b/c)^2*g*rho' }
                 initial = { psi = 'first' }
                 ground_state = { mass = '5*(a*c)^2', tolerance = 1e-12 }",
        scheme: None,
        wave: "chemical_potential*(b/a)^2",
        ..NLS
    }
    .is_invariant();
}

/// A dot has a centre and one axis, so only its units can change.
#[test]
fn the_levels_of_a_dot_are_invariant() {
    let levels = |[length, energy]: [f64; 2], [field, gap]: [f64; 2], method: &str| {
        let results = Sandbox::new(&format!(
            "task = 'quantum-dot'
            parameters = {{ a = {length:e}, e = {energy:e} }}
            dot = {{ radius = 'a', hbar_v = 'a*e', points = 400, potential_a = '{gap}*e*(r/a)^2', potential_b = '-{gap}*e' }}
            spectrum = {{ energy = {{ from = 'e', to = '9*e' }}, field = '{field}/a^2', m = [-1, 1], method = '{method}' }}"
        ))
        .results("");
        let found = results["spectra"][0]["levels"].as_array().unwrap().iter();
        found.map(|level| level["energy"].as_f64().unwrap() / energy).collect::<Vec<_>>()
    };
    seeded(
        2,
        ([-9.0..9.0, -9.0..9.0], [-4.0..4.0, 0.1..0.9]),
        |(powers, problem): ([f64; 2], _)| {
            for method in ["sweep", "central-difference"] {
                let [plain, other] = [[1.0; 2], powers.map(|power| 10f64.powf(power))]
                    .map(|units| levels(units, problem, method));
                assert!(plain.len() > 10 && other.len() == plain.len(), "{plain:?} and {other:?}");
                assert!(largest(plain.iter().zip(&other).map(|(a, b)| (a - b).abs())) < 1e-9);
            }
        },
    );
}
