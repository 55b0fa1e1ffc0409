//! `[initial]` and `[fields]`.

use crate::fields::{GivenFields, Unknown};
use crate::initial::{Initial, Origin, Stored};
use halocline_diagnostics::Result;
use halocline_formula::{is_name, is_reserved};
use halocline_run::input::Section;
use halocline_sampling::scope::Scope;

const MOST_STORED: usize = 32;

impl Stored {
    fn read(section: &Section, key: &str, field: &str) -> Result<Self> {
        let table = section.table(key, &["file", "field"])?;
        Ok(Self { path: table.path("file")?, field: table.text("field", field)? })
    }
}

impl Initial {
    /// A field that is left out is zero.
    pub(super) fn read(
        root: &Section,
        scope: &Scope,
        GivenFields { unknowns, is_mixture }: &GivenFields,
    ) -> Result<Self> {
        let (fields, mut stored) = (root.open_table("fields")?, Vec::new());
        for name in fields.keys() {
            if !is_name(name)
                || is_reserved(name)
                || scope.coordinates().contains(&name)
                || unknowns.iter().any(|unknown| unknown.name == name)
            {
                return Err(fields.error(name, "a name has letters, digits and `_`, and is not that of a variable or of a field of the model"));
            } else if stored.len() == MOST_STORED {
                return Err(
                    root.error("fields", format_args!("there may be at most {MOST_STORED}"))
                );
            }
            stored.push((name.to_owned(), Stored::read(&fields, name, &unknowns[0].name)?));
        }
        let given = || unknowns.iter().filter(|unknown| unknown.is_initial);
        let table = root
            .table("initial", &given().map(|unknown| unknown.name.as_str()).collect::<Vec<_>>())?;
        let locals: Vec<&str> = fields.keys().chain(is_mixture.then_some("member")).collect();
        let origin = |unknown: &Unknown| match (unknown.name.as_str(), table.raw(&unknown.name)) {
            (name, Some(toml::Value::Table(_))) => {
                Ok((unknown.clone(), Origin::File(Stored::read(&table, name, name)?)))
            }
            (name, _) => Ok((
                unknown.clone(),
                Origin::Formula(scope.formula(&table, (name, Some("0")), &locals)?),
            )),
        };
        let in_equation = (0..stored.len()).map(|k| scope.equation_uses_field(k)).collect();
        Ok(Self { stored, in_equation, origins: given().map(origin).collect::<Result<_>>()? })
    }
}
