//! The comment at the top of the code: the formula, the arguments, and what is assumed of them.

use combdiff_plan::{Check, DomainKind, Element, Plan, SizeSource, Step, TensorId};

use crate::code::list;
use crate::names::{Names, is_invisible};
use crate::survey::function_order;

/// Leaves room for the comment's mark within Fortran's 132 columns.
const WIDTH: usize = 116;

/// The lines, safe to stand after `# `, `! ` or ` * `. `notes` are the target's own conventions.
pub fn header(plan: &Plan, names: &Names, formula: &str, notes: &[String]) -> Vec<String> {
    let mut lines = vec!["Written by combdiff, from the formula".to_owned(), String::new()];
    lines.extend(formula.trim_end().lines().map(|line| format!("    {line}")));
    let mut section = |title: &str, rows: Vec<String>| {
        if !rows.is_empty() {
            lines.extend([String::new(), title.to_owned()]);
            lines.extend(rows.iter().map(|row| format!("    {row}")));
        }
    };
    section("Inputs", inputs(plan, names));
    let is_asked = |&id: &usize| {
        matches!(plan.sizes[id].source, SizeSource::Given) && plan.domains.iter().all(|domain| domain.size.0 != id)
    };
    section(
        "Sizes that no array shows",
        (0..plan.sizes.len()).filter(is_asked).map(|id| format!("{}: a whole number", names.sizes[id])).collect(),
    );
    let outputs = plan.outputs.iter().map(|output| array(plan, names, output.tensor));
    section("Outputs", outputs.collect());
    section("Assumed, and not checked: on other data the result is wrong", assumptions(plan));
    if !notes.is_empty() {
        lines.push(String::new());
        lines.extend_from_slice(notes);
    }
    lines.iter().flat_map(|line| wrapped(&harmless(line))).collect()
}

fn inputs(plan: &Plan, names: &Names) -> Vec<String> {
    let origin = |name: &str, own: &str| if name == own { String::new() } else { format!("; the formula's {own}") };
    let arrays = plan.inputs.iter().map(|input| {
        array(plan, names, input.tensor) + &origin(names.tensor(input.tensor), &plan.tensors[input.tensor.0].name)
    });
    let functions = function_order(plan).into_iter().map(|n| (&plan.functions[n], &names.functions[n]));
    let functions = functions.map(|(function, name)| match &function.definition {
        Some(definition) => format!("{name}: the function {definition}"),
        None => format!("{name}: a function{}", origin(name, &function.name)),
    });
    let domains = plan.domains.iter().zip(&names.domains).map(|(domain, name)| {
        let size = &names.sizes[domain.size.0];
        let meaning = match domain.kind {
            DomainKind::Lattice => format!("the shape of the lattice of {size} points; by default a ring"),
            DomainKind::Offsets { .. } => format!("the {size} offsets, a row each; by default -m..m"),
        };
        format!("{name}: {meaning}{}", origin(name, &domain.name))
    });
    arrays.chain(functions).chain(domains).collect()
}

fn array(plan: &Plan, names: &Names, id: TensorId) -> String {
    let tensor = &plan.tensors[id.0];
    let range = |step: &Step| match step {
        Step::Check(Check::Range { tensor, first, last }) if *tensor == id => {
            Some(format!(", in {}..{}", names.size(first), names.size(last)))
        }
        _ => None,
    };
    let element = match tensor.element {
        Element::Integer => format!("integer{}", plan.all_steps().into_iter().find_map(range).unwrap_or_default()),
        Element::Real => "real".to_owned(),
        Element::Complex => "complex".to_owned(),
    };
    let shape = list(tensor.shape.iter().map(|size| names.size(size)));
    format!("{}{}: {element}", names.tensor(id), if shape.is_empty() { shape } else { format!("({shape})") })
}

fn assumptions(plan: &Plan) -> Vec<String> {
    let description = |step: &Step| match step {
        Step::Check(Check::Symmetry { description, .. }) => Some(description.clone()),
        _ => None,
    };
    plan.all_steps().into_iter().filter_map(description).collect()
}

/// Text that cannot end a comment, open one, or join the next line to it, in any of the languages.
pub fn harmless(text: &str) -> String {
    let mut safe = String::new();
    for c in text.chars().map(|c| if is_invisible(c) { ' ' } else { c }) {
        if matches!((safe.chars().next_back(), c), (Some('*'), '/') | (Some('/'), '*') | (Some('?'), '?')) {
            safe.push(' ');
        }
        safe.push(if c == '\\' { '∖' } else { c });
    }
    safe.trim_end().to_owned()
}

fn wrapped(line: &str) -> Vec<String> {
    let mut lines = vec![String::new()];
    for word in line.split_inclusive(' ') {
        let last = lines.last_mut().expect("there is a line");
        if last.chars().count() + word.chars().count() > WIDTH && !last.trim().is_empty() {
            last.truncate(last.trim_end().len());
            lines.push(format!("        {word}"));
        } else {
            last.push_str(word);
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    #[test]
    fn text_cannot_leave_a_comment() {
        assert_eq!(super::harmless("a */ b /*/ ??/\rc\u{202e}\0d\\"), "a * / b / * / ? ?/ c  d∖");
    }
}
