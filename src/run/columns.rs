//! The columns of a table, each declared with its name and with the way to its value.

type Value<'a, Row> = Box<dyn Fn(&Row) -> f64 + 'a>;

/// How a typed record of a step becomes a row of `history.csv` or `timing.csv`. The names go into the
/// [`Plan`](crate::Plan) and the values into each [`Record`](crate::Record), so they cannot get out of step.
pub struct Columns<'a, Row> {
    columns: Vec<(String, Value<'a, Row>)>,
}

impl<Row> Default for Columns<'_, Row> {
    fn default() -> Self {
        Self { columns: Vec::new() }
    }
}

impl<'a, Row> Columns<'a, Row> {
    /// Appends a column. A value of NaN leaves its cell empty.
    pub fn add(&mut self, name: impl Into<String>, value: impl Fn(&Row) -> f64 + 'a) -> &mut Self {
        self.columns.push((name.into(), Box::new(value)));
        self
    }

    pub fn names(&self) -> Vec<String> {
        self.columns.iter().map(|(name, _)| name.clone()).collect()
    }

    pub fn values(&self, row: &Row) -> Vec<f64> {
        self.columns.iter().map(|(_, value)| value(row)).collect()
    }
}
