use super::*;
use halocline_kernels::Level;
use halocline_linalg::C64;

struct Plane;

impl Names for Plane {
    fn variable(&mut self, name: &str) -> Option<usize> {
        ["x", "y"].iter().position(|&known| known == name)
    }
    fn variables(&self) -> Vec<String> {
        vec!["x".to_owned(), "y".to_owned()]
    }
}

fn parsed(text: &str) -> Result<Formula, String> {
    let definitions = [("gamma", "1.5"), ("ramp", "gamma*x"), ("loop", "1 + loop")];
    parse(
        text,
        &definitions.map(|(name, text)| (name.to_owned(), text.to_owned())).into(),
        &mut Plane,
    )
}

#[test]
fn rows_have_the_values_of_complex_arithmetic() {
    const I: C64 = C64::I;
    type Expected = fn(C64, C64) -> C64;
    let cases: [(&str, Expected); 14] = [
        ("-x^2 + 2^-y - 2^3^2/512", |x, y| -x * x + C64::from(2.0).powc(-y) - 1.0),
        ("1 - x - y/2/4 + 1e-1*.5E+1", |x, y| 1.5 - x - y / 8.0),
        ("exp(-(x^2 + y^2)/2 + i*x/2)/sqrt(pi)", |x, y| (-(x * x + y * y) / 2.0 + I * x / 2.0).exp() / std::f64::consts::PI.sqrt()),
        ("(x + i*y)^3/(y - i*x) - (i*y - x)/y", |x, y| (x + I * y).powi(3) / (y - I * x) - (I * y - x) / y),
        ("sqrt(x) + log(x) + x^0.5 + (x - i)^-2", |x, _| 2.0 * x.sqrt() + x.ln() + (x - I).powi(-2)),
        ("sin(x)*cos(y) + sin(i*x) - cos(x + i) + tan(x + i*y)", |x, y| x.sin() * y.cos() + (I * x).sin() - (x + I).cos() + (x + I * y).tan()),
        ("sinh(x) + cosh(i*x) + tanh(x + i) + sech(x)*sech(i*y)", |x, y| x.sinh() + x.cos() + (x + I).tanh() + 1.0 / (x.cosh() * y.cos())),
        ("abs(x + i*y)*exp(i*arg(x + i*y)) + atan2(y, x)", |x, y| x + I * y + y.re.atan2(x.re)),
        ("re(i*x + y) + im(i*x + y) + im(x) + conj(x + i)*abs2(y + i*x)", |x, y| y + x + (x - I) * (x * x + y * y)),
        ("if(x < y, ramp, sqrt(-1 - x^2)) + (x >= 0) + (y != y)", |x, y| if x.re < y.re { 1.5 * x } else { I * (1.0 + x * x).sqrt() } + f64::from(x.re >= 0.0)),
        ("min(x, y) + max(x, y) + sign(x)*abs(x) + floor(x)", |x, y| 2.0 * x + y + x.re.floor()),
        ("sin(asin(x)) + cos(acos(x)) + tan(atan(x)) + erf(y*100)", |x, y| 3.0 * x + y.re.signum()),
        ("dn(x, 1)*cosh(x) + dn(x, 0) + dn(1.8540746773013719, sqrt(0.5))^2", |_, _| 2.5.into()),
        ("y - (i + x)", |x, y| y - I - x),
    ];
    let xs: Vec<f64> = (0..19).map(|k| f64::from(k) / 4.0 - 2.1).collect();
    for ((text, expected), level) in
        cases.into_iter().flat_map(|case| Level::available().map(move |level| (case, level)))
    {
        let mut evaluator = Evaluator::new(parsed(text).unwrap(), level);
        for y in [0.7, -1.3] {
            let values = evaluator.evaluate(xs.len(), |input, values| {
                let changed = input == 1 || values.re.is_empty();
                values.set_real(if input == 0 { &xs } else { std::slice::from_ref(&y) });
                changed
            });
            for (k, &x) in xs.iter().enumerate() {
                let expected = expected(x.into(), y.into());
                assert!(
                    (values.get(k) - expected).norm() < 1e-13 * (1.0 + expected.norm()),
                    "{text} at {x} {y}: {}",
                    values.get(k)
                );
            }
        }
    }
}

#[test]
fn errors_point_at_their_column() {
    let cases = [
        ("x + gama", "column 5: unknown name `gama`; did you mean `gamma`?"),
        ("2x", "column 2: expected an operator"),
        ("π*(x + ω", "column 8: unknown name `ω`"),
        ("y*(x + ", "column 8: expected a number, a name or `(`, found the end"),
        ("sqtr(x)", "column 1: unknown function `sqtr`; did you mean `sqrt`?"),
        ("1 + atan2(x)", "column 5: `atan2` takes 2 arguments"),
        ("sin()", "column 1: `sin` takes 1 argument"),
        ("0 < x < 1", "column 7: comparisons do not chain"),
        ("1.2.3", "column 1: `1.2.3` is no finite number"),
        ("2*loop", "column 3: in `loop`, column 5: `loop` is defined by itself"),
        ("vortex(x, x, y)", "winding number"),
        (&"(".repeat(5000), "nested at most 64"),
        (&"-".repeat(5000), "nested at most 64"),
        (&"x+".repeat(6000), "at most 10000 characters"),
    ];
    for (text, expected) in cases {
        assert!(parsed(text).unwrap_err().contains(expected), "{:?}", parsed(text));
    }
    assert!(parsed(&("x+".repeat(4000) + "1")).is_ok());
}

#[test]
fn fixed_parts_are_hoisted_whole() {
    let mut parts = Vec::new();
    let rest = parsed("sin(ramp) + exp(-x^2)*y^3 + x*y").unwrap().hoisted(
        |input| input == 0,
        |part| {
            parts.push(part);
            Some(1 + parts.len())
        },
    );
    let at_one = |formula: &Formula| formula.with(0, &Formula::constant(1.0)).value();
    assert_eq!(
        parts.iter().map(at_one).collect::<Vec<_>>(),
        ["sin(ramp)", "exp(-x^2)"].map(|text| at_one(&parsed(text).unwrap()))
    );
    assert_eq!(
        (rest.degree(1), rest.degree(3), parsed("1/y").unwrap().degree(1)),
        (Some(3), Some(1), None)
    );
}

#[test]
fn vortex_profiles_have_their_known_values_and_solve_their_equation() {
    let cases = [
        ("vortex_profile(1, 1e-6)/1e-6", 0.5831894959),
        ("vortex_profile(1, 1)", 0.5200517414),
        ("i*vortex(-1, 0, 2)", 0.8049568340),
        ("vortex_profile(2, 1e-6)/1e-12", 0.1530991029),
    ];
    for (text, expected) in cases {
        let value = parsed(text).unwrap().value().unwrap();
        assert!((value - expected).norm() < 1e-10, "{text}: {value}");
    }
    for (n, r) in (1..=vortex::HIGHEST_WINDING)
        .flat_map(|n| [0.5, 1.0, 3.0].map(|r| (n as f64, r * n as f64)))
    {
        let [a, f, b] = [-1e-3, 0.0, 1e-3].map(|h| vortex::profile(n, r + h));
        let residual =
            (a - 2.0 * f + b) / 1e-6 + (b - a) / (2e-3 * r) + (1.0 - f * f - (n / r).powi(2)) * f;
        assert!(
            residual.abs() < 1e-6
                && f > 0.0
                && (vortex::profile(n, 1e3) - 1.0 + n * n / 2e6).abs() < 1e-8,
            "{n} {r} {residual}"
        );
    }
}

/// The values are those of SciPy 1.17.
#[test]
fn special_functions_have_their_tabulated_values() {
    let cases = [
        ("besselj(0, 2.5)", -0.04838377646819792),
        ("besselj(-3, 40)", 0.12614481550582082),
        ("besselj(0.5, 7)", 0.198128774076346),
        ("besselj(-2.3, 0.4)", 12.572189910736293),
        ("besselj(20.25, 300)", -0.022791941228422347),
        ("besselj(30.5, 2)", 6.58591803057743e-34),
        ("bessely(1, 0.3)", -2.2931051383885293),
        ("bessely(1.5, 4)", 0.3671120324609341),
        ("besseli(0, 0)", 1.0),
        ("besseli(3, -50)", -2.6777641388839404e+20),
        ("besseli(-1.5, 2)", 0.9849410530002369),
        ("besselk(0, 1e-3)", 7.023688800562382),
        ("besselk(1, 80)", 2.54085312752117e-36),
        ("besselk(12.5, 3)", 354693.42583289935),
        ("hermite(7, 1.3)", 1010.9230976),
        ("sn(1, sqrt(0.5))", 0.8030018248956439),
        ("cn(7, 0.999)", -0.2665943666036492),
        ("dn(1, 0.5)", 0.9114920056691319),
        ("re(erf(0.7 + 1.9*i))", 6.531152760917917),
        ("im(erf(3*i))", 1629.9946226015657),
        ("im(erfc(-4 + 5*i))", 30.98680870509935),
        ("erfc(9)", 4.137031746513811e-37),
        ("factorial(0.5)", 0.8862269254527579),
    ];
    for (text, expected) in cases {
        let value = parsed(text).unwrap().value().unwrap();
        assert!((value / expected - 1.0).norm() < 1e-12, "{text}: {value}");
    }
    assert!(parsed("besselj(0, 1 + i)").unwrap().value().unwrap().is_nan());
}

#[test]
fn formulas_as_people_type_them_mean_what_plain_ones_do() {
    let cases = [
        ("ln(2 + x) + log10(1000) + log2(8) + log1p(y^2)", "log(2 + x) + 6 + log(1 + y^2)"),
        ("sinh(asinh(x + i*y)) + cosh(acosh(x)) + tanh(atanh(y))", "2*x + i*y + y"),
        (
            "erfc(x) + sinc(y) + expm1(i*x) + cot(y) + coth(y)",
            "exp(i*x) - erf(x) + sin(y)/y + 1/tan(y) + 1/tanh(y)",
        ),
        ("sinc(0) + heaviside(0) + heaviside(0, 0.5) + heaviside(x)", "1.5 + (x > 0)"),
        ("sn(x, 0.8)^2 + cn(x, 0.8)^2 + dn(y, 1.5)^2 + (1.5*sn(y, 1.5))^2", "2"),
        ("where(x > 0 and y > 0 or x < -1, 2, 3)", "if((x > 0)*(y > 0) + (x < -1), 2, 3)"),
        (
            "((x > 0) & (y > 0)) + (x ≥ 0 || y ≤ 0) + (not x > 0) + not(x > 0)*2",
            "(x > 0)*(y > 0) + 1 - (x < 0)*(y > 0) + 3*(x <= 0)",
        ),
        ("pow(x, 3) - x**2 + 2**-y + hypot(x, y, 1)", "x^3 - x^2 + 2^-y + sqrt(x^2 + y^2 + 1)"),
        (
            "mod(x, 1) + 7 % -3 + round(y) + ceil(x)",
            "x - floor(x) - 2 + floor(y + 0.5) - floor(-x)",
        ),
        ("−x² + 2·π×10⁻¹ – (y + 1)³ + 1e−1", "-x^2 + pi/5 - (y + 1)^3 + 0.1"),
        (
            "exp(1j*x) - 2.5j*y + 3i + angle(x + 1j) + maximum(x, y)",
            "exp(i*x) - 2.5*i*y + 3*i + arg(x + i) + max(x, y)",
        ),
        ("hermite(2, x + i) + (i == 0)", "4*(x + i)^2 - 2"),
        ("(x - x)*log(x - x) + (log(y - y)^2 - 1)*(y - y)", "0"),
    ];
    for ((typed, plain), point) in cases
        .into_iter()
        .flat_map(|case| [[0.3, 0.7], [-1.6, 1.2], [-0.4, -0.2]].map(|point| (case, point)))
    {
        let [found, expected] = [typed, plain].map(|text| {
            parsed(text)
                .unwrap()
                .substituted(|input| Some(Formula::constant(point[input])))
                .value()
                .unwrap()
        });
        assert!((found - expected).norm() < 1e-13, "{typed} at {point:?}: {found}");
    }
}

#[test]
fn no_hint_changes_the_mathematics() {
    for text in [
        "erfi(x)",
        "sinhc(x)",
        "log3(x)",
        "exp2(x)",
        "sqr(x)",
        "x2",
        "Y",
        "psi",
        "gamma1",
        "ramps",
        "minimum(x)",
    ] {
        assert!(!parsed(text).unwrap_err().contains("did you mean"), "{:?}", parsed(text));
    }
    let cases = [
        ("e^x", "exp(x)"),
        ("np.exp(x)", "leave out `np.`"),
        ("np.sinc(x)", "sinc(pi*x)"),
        ("gamma(x + 1)", "`gamma*(...)`"),
        ("ellipj(x, 0.5)", "k = sqrt(m)"),
        ("2*|x|", "abs(x)"),
        ("Exp(x)", "did you mean `exp`"),
        ("hermite(x, 2) + hermite(0.5, x)", "whole n"),
        ("randn(1)", "nodes of a grid"),
    ];
    for (text, hint) in cases {
        assert!(parsed(text).unwrap_err().contains(hint), "{:?}", parsed(text));
    }
}

#[test]
fn a_parameter_keeps_a_name_that_formulas_have_a_meaning_for() {
    let definitions =
        [("π", "3"), ("sinc", "2"), ("and", "5"), ("not", "7"), ("x²", "11"), ("j", "13")];
    let definitions = definitions.map(|(name, text)| (name.to_owned(), text.to_owned())).into();
    let value = parse("π*sinc*and*not*x²*j*sinc(0)*1j", &definitions, &mut Plane).unwrap().value();
    assert_eq!(value, Some(C64::new(0.0, 30030.0)));
    assert!(parse("2j", &definitions, &mut Plane).unwrap_err().contains("2*j"));
}
