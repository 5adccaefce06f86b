//! The inner forms of a program, as text.

use combdiff_calculus::on_deep_stack;
use combdiff_language::{Reading, elaborate, syntax};
use combdiff_planner::Purpose;

use super::arguments::{Form, Sizes};
use crate::{Derived, Error};

pub fn dump(derived: &Derived, form: Form, sizes: &Sizes) -> Result<String, Error> {
    match form {
        Form::Terms => on_deep_stack(|| {
            let program = syntax::parse(derived.source().text()).and_then(|tree| elaborate(&tree, Reading::default()));
            let outputs = program.map_err(|diagnostic| derived.locate(diagnostic))?.outputs;
            Ok(outputs.iter().map(|(role, term)| format!("{role} = {term}\n")).collect())
        }),
        Form::Normal => Ok(derived.formula().dump()),
        Form::Plan => {
            let interface = derived.interface(derived.formula())?;
            let request = derived.request(&interface, Purpose::Repeated, &[], &sizes.named())?;
            Ok(derived.planned(derived.formula(), &interface, &request)?.dump())
        }
    }
}
