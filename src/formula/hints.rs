//! What to say of a name that a formula does not know. A hint that is followed must give what was
//! meant, so a name that only looks alike, as `erf` does to `erfi`, is never offered.

use super::calls::function_names;

/// Functions of other programs, and how formulas say the same.
const FUNCTIONS: [(&[&str], &str); 12] = [
    (
        &["ellipj", "jacobisn", "jacobicn", "jacobidn"],
        "write sn(u, k), cn(u, k) or dn(u, k), with the modulus k = sqrt(m)",
    ),
    (&["j0", "j1", "jn", "jv", "bessel"], "the Bessel function J is besselj(order, x)"),
    (&["y0", "y1", "yn", "yv"], "the Bessel function Y is bessely(order, x)"),
    (&["i0", "i1", "iv"], "the Bessel function I is besseli(order, x)"),
    (&["k0", "k1", "kn", "kv"], "the Bessel function K is besselk(order, x)"),
    (&["hermiteh", "eval_hermite"], "the physicists' Hermite polynomial is hermite(n, x)"),
    (&["theta", "step", "heavyside", "heavisidetheta"], "the step function is heaviside(x)"),
    (&["erfi"], "erfi(x) is -i*erf(i*x)"),
    (&["gamma"], "the Γ function of x is factorial(x - 1)"),
    (&["sqr", "square"], "a square is x^2, and a square root is sqrt(x)"),
    (
        &["random", "noise", "normal", "uniform"],
        "noise is rand(n), uniform from 0 to 1, or randn(n), normal",
    ),
    (
        &["integral", "maximum", "minimum", "cumulative", "at", "dx", "dy", "dz"],
        "it is for [observe] and [derived], on the axes of the grid; of two values take min(a, b) or max(a, b)",
    ),
];

/// Whether a word can only be a slip for a name: it has the same letters in another case, or two of
/// them swapped.
fn is_slip(word: &str, name: &str) -> bool {
    let [word, name] = [word, name].map(str::to_lowercase);
    let length = word.chars().count();
    word == name && length > 1
        || length > 2
            && strsim::osa_distance(&word, &name) == 1
            && strsim::levenshtein(&word, &name) == 2
}

/// The same, or one letter is missing or too many within a longer word, as in `gama`.
fn is_misspelt(word: &str, name: &str) -> bool {
    let outline = |text: &str| {
        (text.chars().next(), text.chars().last(), text.replace(char::is_alphabetic, ""))
    };
    is_slip(word, name)
        || word.len().min(name.len()) > 3
            && word.len() != name.len()
            && outline(word) == outline(name)
            && strsim::levenshtein(word, name) == 1
}

/// `is_value` tells that the name is that of a parameter or a variable.
pub(super) fn unknown_function(name: &str, is_value: bool) -> String {
    let listed = FUNCTIONS.iter().find(|entry| entry.0.contains(&name.to_lowercase().as_str()));
    let hint = match (listed, function_names().find(|known| is_slip(name, known))) {
        _ if is_value => format!("`{name}` is a value here, so a product is `{name}*(...)`"),
        (Some((_, hint)), _) => (*hint).to_owned(),
        (_, Some(known)) => format!("did you mean `{known}`?"),
        _ => format!("the functions are {}", function_names().collect::<Vec<_>>().join(", ")),
    };
    format!("unknown function `{name}`; {hint}")
}

/// `rest` is the text after the name.
pub(super) fn unknown_name<'a>(
    name: &str,
    rest: &str,
    variables: &[String],
    parameters: impl Iterator<Item = &'a str>,
) -> String {
    let has = |variable: &str| variables.iter().any(|known| known == variable);
    let mut known =
        parameters.map(str::to_owned).chain(variables.iter().cloned()).chain(["pi".to_owned()]);
    let hint = match name {
        "np" | "numpy" if rest.starts_with(".sinc") => "numpy's sinc(x) is sinc(pi*x) here".to_owned(),
        "np" | "numpy" | "math" | "cmath" if rest.starts_with('.') => format!("leave out `{name}.`"),
        "e" | "E" if rest.trim_start().starts_with(['^', '*']) => {
            format!("for Euler's number, write {name}^x as exp(x)")
        }
        "e" => "Euler's number is exp(1)".to_owned(),
        "j" | "I" => "the imaginary unit is `i`".to_owned(),
        _ if has("rho") && ["psi", "ψ"].contains(&name) => {
            "a nonlinearity is a formula of the density, so write `rho` for abs(psi)^2, and sqrt(rho) for abs(psi)".to_owned()
        }
        "ρ" if has("rho") => "the density is `rho`".to_owned(),
        _ if function_names().any(|function| function == name) => {
            format!("the function `{name}` takes its arguments in round brackets")
        }
        _ => match known.find(|known| is_misspelt(name, known)) {
            Some(known) => format!("did you mean `{known}`?"),
            None => format!(
                "beside the parameters, this formula has {}",
                [variables, &["i and pi".to_owned()]].concat().join(", ")
            ),
        },
    };
    format!("unknown name `{name}`; {hint}")
}

/// For a character that formulas do not have in that place.
pub(super) fn stray(character: char) -> &'static str {
    match character {
        '|' => "; write |x| as abs(x)",
        '√' => "; write a root as sqrt(x)",
        '[' | '{' => "; all brackets are round",
        '=' => "; a comparison is `==`",
        '?' => "; write a choice as if(condition, a, b)",
        '!' => "; a factorial is factorial(n), and a negation is not(a)",
        '.' => "; operators need no dot",
        _ => "",
    }
}
