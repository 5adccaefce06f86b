//! The formula as JSON. `program` alone is enough to open it again; `docs/formats.md` describes the rest.

use serde_json::{Value, json};

use super::expression::{Annotation, Binder, Definition, Expression};
use crate::Formula;

const VERSION: u32 = 1;

pub(super) fn json(formula: &Formula, program: &Expression) -> String {
    let inputs = formula
        .inputs
        .iter()
        .map(|input| json!({"name": &**input.variable.name(), "differentiated": input.is_differentiated}));
    let mut inputs: Vec<Value> = inputs.collect();
    inputs.extend(formula.given_sizes.iter().map(|given| json!({"name": &*given.name, "differentiated": false})));
    let document = json!({
        "format": "combdiff formula",
        "version": VERSION,
        "program": formula.program_text(program),
        "latex": super::latex::latex(formula, program),
        "inputs": inputs,
        "outputs": formula.outputs.iter().map(|output| output.role.to_string()).collect::<Value>(),
        "tree": tree(program),
    });
    document.to_string()
}

fn trees<'a>(expressions: impl IntoIterator<Item = &'a Expression>) -> Value {
    expressions.into_iter().map(tree).collect()
}

fn binder(Binder { name, annotation, .. }: &Binder) -> Value {
    match annotation {
        Annotation::None => json!({"name": name}),
        Annotation::Type(ty) => json!({"name": name, "type": ty}),
        Annotation::Range(first, last) => json!({"name": name, "range": trees([first, last])}),
    }
}

fn tree(expression: &Expression) -> Value {
    let binders = |binders: &[Binder]| binders.iter().map(binder).collect::<Value>();
    // Built by hand, since `json!` would copy each subtree again at every level.
    let node =
        |kind: &str, fields: Vec<(&str, Value)>| [("kind", kind.into())].into_iter().chain(fields).collect::<Value>();
    match expression {
        Expression::Number(text) | Expression::Constant(text) => node("number", vec![("text", text.as_str().into())]),
        Expression::Name(name) => node("name", vec![("name", name.as_str().into())]),
        Expression::Builtin(name) => node("builtin", vec![("name", name.trim_start_matches("Base.").into())]),
        Expression::Entry(function, arguments) | Expression::Call(function, arguments) => {
            node("call", vec![("function", tree(function)), ("arguments", trees(arguments))])
        }
        Expression::Broadcast(function, arguments) => {
            node("broadcast", vec![("function", tree(function)), ("arguments", trees(arguments))])
        }
        Expression::Negative(inner) => node("negative", vec![("operand", tree(inner))]),
        Expression::Adjoint(inner, _) => node("adjoint", vec![("operand", tree(inner))]),
        Expression::Chain(first, rest) => {
            let operands = trees([&**first].into_iter().chain(rest.iter().map(|link| &link.1)));
            node("chain", vec![("operators", rest.iter().map(|link| link.0).collect()), ("operands", operands)])
        }
        Expression::Lambda(parameters, body) => {
            node("lambda", vec![("parameters", binders(parameters)), ("body", tree(body))])
        }
        Expression::Reduce(operator, indices, body) => node(
            operator.builtin_name().unwrap_or_default(),
            vec![("parameters", binders(indices)), ("body", tree(body))],
        ),
        Expression::Vector(entries) => node("vector", vec![("operands", trees(entries))]),
        Expression::Matrix(rows) => node("matrix", vec![("rows", rows.iter().map(trees).collect())]),
        Expression::Slice(tensor, subscripts) => {
            node("slice", vec![("operand", tree(tensor)), ("arguments", trees(subscripts))])
        }
        Expression::WholeAxis => node("colon", Vec::new()),
        Expression::Dims(axis) => node("dims", vec![("position", (*axis).into())]),
        Expression::Typeset(forms) => tree(&forms[0]),
        Expression::Exchange { .. } => unreachable!("only LaTeX has it"),
        Expression::Choice(parts) => node("choice", vec![("operands", trees(&**parts))]),
        Expression::Tuple(items) => node("tuple", vec![("operands", trees(items))]),
        Expression::Element(tuple, position) => {
            node("element", vec![("operand", tree(tuple)), ("position", (*position).into())])
        }
        Expression::Block(definitions, result) => {
            let definition = |(names, value): &Definition| match &names[..] {
                [name] => node("definition", vec![("name", name.as_str().into()), ("body", tree(value))]),
                _ => node("definitions", vec![("names", names.clone().into()), ("body", tree(value))]),
            };
            node("block", vec![("definitions", definitions.iter().map(definition).collect()), ("body", tree(result))])
        }
    }
}
