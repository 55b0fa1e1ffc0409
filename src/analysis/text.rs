//! An analysis as rows of text, for the terminal and the report.

use super::Analysis;
use super::jackknife::Estimate;
use std::fmt;

/// With the error in brackets, in units of the last two digits: `0.57304(22)`.
impl fmt::Display for Estimate {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self { value, error } = *self;
        let size = value.abs().max(error);
        if !(error.is_finite() && error > 0.0) {
            let plain = size == 0.0 || (1e-3..1e6).contains(&size);
            return if plain { write!(out, "{value:.6}") } else { write!(out, "{value:.6e}") };
        }
        let exponent = if (1e-4..1e6).contains(&size) { 0 } else { size.log10().floor() as i32 };
        let (value, error) = (value / 10f64.powi(exponent), error / 10f64.powi(exponent));
        let digits = (1 - (error / 0.995).log10().floor() as i32).clamp(0, 17);
        let shown = if digits == 1 {
            format!("{error:.1}")
        } else {
            format!("{:.0}", error * 10f64.powi(digits))
        };
        write!(out, "{value:.*}({shown})", digits as usize)?;
        if exponent == 0 { Ok(()) } else { write!(out, "e{exponent}") }
    }
}

impl Analysis {
    pub(super) fn headings(&self) -> [&str; 4] {
        if self.courses.is_empty() {
            ["quantity", "value", "tau_int", "from"]
        } else {
            ["quantity", "last", "first", "largest change"]
        }
    }

    pub(super) fn rows(&self) -> Vec<[String; 4]> {
        let mut rows = Vec::new();
        for (name, course) in &self.courses {
            rows.push([
                name.clone(),
                format!("{:?}", course.last),
                format!("{:?}", course.first),
                format!("{:.1e}", course.drift),
            ]);
        }
        for (name, series) in &self.observables {
            let mean = Estimate { value: series.mean, error: series.error };
            let tau = Estimate { value: series.tau_int, error: series.tau_int_error };
            rows.push([
                name.clone(),
                mean.to_string(),
                tau.to_string(),
                format!("{} values", series.samples),
            ]);
        }
        let mut derived = |name: String, value: Estimate, origin: String| {
            rows.push([name, value.to_string(), String::new(), origin])
        };
        self.cost.inspect(|&cost| {
            derived("cost".to_owned(), cost, "1000 solves per independent plaquette".to_owned())
        });
        self.flow
            .iter()
            .filter_map(|flow| flow.t0)
            .for_each(|t0| derived("t0".to_owned(), t0, "t2e = 0.3".to_owned()));
        for (r, row) in self.wilson_loops.iter().enumerate() {
            row.get(r).inspect(|&&square| {
                derived(format!("wilson_loop {0}x{0}", r + 1), square, String::new())
            });
        }
        for (quark, name, mass) in self.each_mass() {
            if let Some((fit, [first, last])) = mass.fit.zip(mass.range) {
                let origin = format!(
                    "t = {first} to {last}, chi2/dof = {:.1}/{}",
                    fit.chi2, fit.degrees_of_freedom
                );
                derived(format!("{quark} {name} mass"), fit.estimate, origin);
            }
        }
        for correlator in &self.overlap {
            let (last, mass) = (correlator.values.len() - 1, correlator.mass);
            let origin = format!("{}: {} values", correlator.fields(), correlator.configurations);
            derived(
                format!("overlap {}({last}), mass {mass}", correlator.channel),
                correlator.values[last],
                origin,
            );
        }
        rows
    }
}

impl fmt::Display for Analysis {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        if self.courses.is_empty() {
            let bins = self.bin.map(|bin| format!("; jackknife bins: up to {bin}"));
            writeln!(out, "thermalisation cut: {}{}", self.cut, bins.unwrap_or_default())?;
        }
        let rows: Vec<[String; 4]> =
            [self.headings().map(String::from)].into_iter().chain(self.rows()).collect();
        let [a, b, c] =
            [0, 1, 2].map(|k| rows.iter().map(|row| row[k].chars().count()).max().unwrap_or(0));
        let line = |[name, value, tau, origin]: &[String; 4]| {
            format!("{name:a$}  {value:b$}  {tau:c$}  {origin}")
        };
        write!(out, "{}", rows.iter().map(line).collect::<Vec<_>>().join("\n"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn errors_stand_in_brackets() {
        let cases = [
            (0.573041, 0.000223, "0.57304(22)"),
            (68.2, 25.0, "68(25)"),
            (7.7, 3.4, "7.7(3.4)"),
            (-1.0, 0.0999, "-1.00(10)"),
            (2.5e-9, 3e-10, "2.50(30)e-9"),
            (1.0, 0.0, "1.000000"),
        ];
        cases.into_iter().for_each(|(value, error, text)| {
            assert_eq!(Estimate { value, error }.to_string(), text)
        });
    }
}
