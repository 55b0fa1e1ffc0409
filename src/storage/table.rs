//! Files with a line for each step: tables of numbers as CSV, and JSON lines. Column names need no
//! quoting, and an empty cell is a value that was not measured, NaN in memory.

/// One line, with each number in the shortest form that reads back exactly.
pub fn csv_row(values: impl IntoIterator<Item = f64>) -> String {
    let cell = |x: f64| match x {
        x if x.is_nan() => String::new(),
        x if x.fract() == 0.0 && x.abs() < 1e15 => format!("{x}"),
        x => format!("{x:?}"),
    };
    values.into_iter().map(cell).collect::<Vec<_>>().join(",") + "\n"
}

/// A last line without its line break is still being written, and is left out.
fn whole_lines(text: &str) -> std::str::Lines<'_> {
    text[..text.rfind('\n').unwrap_or(0)].lines()
}

pub fn json_lines<T: serde::de::DeserializeOwned>(text: &str) -> Result<Vec<T>, String> {
    let parse = |(number, line)| {
        serde_json::from_str(line).map_err(|error| match error.is_data() {
            true => format!("line {number}: {error}"),
            false => format!("line {number} is not valid JSON"),
        })
    };
    (1..).zip(whole_lines(text)).map(parse).collect()
}

#[derive(Clone, Debug, Default)]
pub struct Table {
    pub columns: Vec<(String, Vec<f64>)>,
}

impl Table {
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut lines = whole_lines(text);
        let names = lines.next().into_iter().flat_map(|header| header.split(','));
        let mut columns: Vec<_> = names.map(|name| (name.trim().to_owned(), Vec::new())).collect();
        for (number, line) in (2..).zip(lines).filter(|(_, line)| !line.trim().is_empty()) {
            let (cells, expected) = (line.split(',').count(), columns.len());
            if cells != expected {
                return Err(format!(
                    "line {number} has {cells} cells, but the header has {expected}"
                ));
            }
            for ((_, column), cell) in columns.iter_mut().zip(line.split(',').map(str::trim)) {
                let value = if cell.is_empty() { Ok(f64::NAN) } else { cell.parse() };
                column.push(value.map_err(|_| format!("line {number}: {cell:?} is not a number"))?);
            }
        }
        Ok(Self { columns })
    }

    /// Adds the rows of another table, with gaps in the columns that it lacks.
    pub fn append(&mut self, other: Self) {
        let rows = other.columns.first().map_or(0, |column| column.1.len());
        for (name, column) in &mut self.columns {
            column.extend(
                other.column(name).iter().copied().chain(std::iter::repeat(f64::NAN)).take(rows),
            );
        }
    }

    /// Orders the rows by the first column.
    pub fn sort(&mut self) {
        let Some((_, steps)) = self.columns.first() else { return };
        let mut order: Vec<usize> = (0..steps.len()).collect();
        order.sort_by(|&a, &b| steps[a].total_cmp(&steps[b]));
        self.columns
            .iter_mut()
            .for_each(|(_, column)| *column = order.iter().map(|&row| column[row]).collect());
    }

    /// The column of this name; empty if there is none.
    pub fn column(&self, name: &str) -> &[f64] {
        self.columns.iter().find(|column| column.0 == name).map_or(&[], |column| &column.1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_read_back_exactly() {
        let values = [3.0, 0.1 + 0.2, -1e-300, 1e22];
        let text = format!("a,b,c,d,e\n{}1,2", csv_row(values.into_iter().chain([f64::NAN])));
        assert!(text.contains("3,0.30000000000000004,-1e-300,1e22,\n"));
        let table = Table::parse(&text).unwrap();
        assert_eq!(
            ["a", "b", "c", "d"].map(|name| table.column(name).to_vec()),
            values.map(|x| vec![x])
        );
        assert!(table.column("e")[0].is_nan());
    }
}
