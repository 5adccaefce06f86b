//! The `symmetries` of a `@space`.

use super::Elaborator;
use crate::syntax::{Expression, Form};
use crate::{Affine, Diagnostic, Domain, Name, Number, Result, Shape, Span, Symmetry, Type};

const FORMS: &str = "write `((2, 1), :id)`, `:neg` or `:conj`; `((1,), :ineg)` or `:inegc`; or an equation such as `(k, b) -> S(k + b, -b)'`";

impl Elaborator {
    pub(super) fn symmetries(&mut self, list: &Expression, space: &Name, ty: &Type) -> Result<Vec<Symmetry>> {
        let Some(signature) = ty.signature().filter(|s| s.result.is_scalar() && ty.axes().is_some()) else {
            return Err(Diagnostic::new(list.span, "only a tensor of numbers has symmetries")
                .help("its type is like `(N, N) -> R`"));
        };
        // `((2, 1), :id)` alone is what `(((2, 1), :id))` comes to without its comma.
        let is_single = matches!(list.items(), [_, action] if matches!(*action.form, Form::Symbol(_)));
        let mut symmetries = Vec::new();
        for written in if is_single { std::slice::from_ref(list) } else { list.items() } {
            let symmetry = match &*written.form {
                Form::Arrow(parameters, image) => equation(parameters, image, space, signature.parameters.len())?,
                _ => pair(written, signature.parameters.len())?,
            };
            if matches!(signature.result, Type::Index(_)) && symmetry.negate || !is_invertible(&symmetry) {
                let error = Diagnostic::new(
                    written.span,
                    "this is no symmetry: it does not map the entries one to one onto themselves",
                );
                return Err(error.help("each argument must be recoverable from the image"));
            }
            self.fit_axes(&symmetry, &signature.parameters, written.span)?;
            symmetries.push(symmetry);
        }
        Ok(symmetries)
    }

    /// Gives exchanged axes one size, and checks that shifts and reflections stay on their axes.
    pub(super) fn fit_axes(&mut self, symmetry: &Symmetry, axes: &[Type], span: Span) -> Result<()> {
        let domains: Vec<Domain> = axes.iter().filter_map(Type::domain).collect();
        for (argument, axis) in symmetry.arguments.iter().zip(&domains) {
            let reflected = argument.times(-1);
            if let Some(&source) = argument.as_part().or(reflected.as_part()) {
                self.inference.unify(&domains[source], axis, [span; 2])?;
            }
            let is_step = |&source: &usize| {
                domains[source] == *axis
                    || matches!(domains[source], Domain::Pending(_))
                    || matches!(domains[source].shape(), Some(Shape::Offsets { .. }))
            };
            if reflected.as_part().is_some() {
                self.obligations.push(super::ranges::Obligation::Reflected(axis.clone(), span));
            } else if argument.as_part().is_none() && !(axis.allows_shifts() && argument.parts().all(is_step)) {
                let error = Diagnostic::new(
                    span,
                    format!("this symmetry moves an index off its axis, which runs over {}", self.inference.show(axis)),
                );
                return Err(
                    error.help("only `R` and a periodic `@domain` can be shifted, by their own indices or by offsets")
                );
            }
        }
        Ok(())
    }
}

fn pair(written: &Expression, order: usize) -> Result<Symmetry> {
    let malformed = || Diagnostic::new(written.span, "expected a symmetry").help(FORMS);
    let [list, action] = written.items() else { return Err(malformed()) };
    let Form::Symbol(action) = &*action.form else { return Err(malformed()) };
    let number =
        |item: &Expression| if let Form::Number(number) = &*item.form { Number::to_integer(number) } else { None };
    let numbers: Vec<i64> = list.items().iter().map(number).collect::<Option<_>>().ok_or_else(malformed)?;
    let axes: Vec<usize> = (0..order).filter(|&axis| numbers.contains(&(axis as i64 + 1))).collect();
    let reflects = matches!(&**action, "ineg" | "inegc");
    if axes.len() != numbers.len() || (!reflects && axes.len() != order) {
        let shown = numbers.iter().map(i64::to_string).collect::<Vec<_>>().join(", ");
        let (what, how) = if reflects { ("a list", "at most once") } else { ("a permutation", "once") };
        let error = Diagnostic::new(list.span, format!("({shown}) is not {what} of the {order} axes"));
        return Err(error.help(format!("name each of 1 to {order} {how}")));
    }
    let arguments = match &**action {
        "id" | "neg" | "conj" => numbers.iter().map(|&axis| Affine::of(axis as usize - 1)).collect(),
        _ if reflects => {
            (0..order).map(|axis| Affine::of(axis).times(if axes.contains(&axis) { -1 } else { 1 })).collect()
        }
        _ => return Err(Diagnostic::new(written.span, format!("unknown kind of symmetry `:{action}`")).help(FORMS)),
    };
    Ok(Symmetry { arguments, negate: **action == *"neg", conjugate: matches!(&**action, "conj" | "inegc") })
}

fn equation(parameters: &Expression, image: &Expression, space: &Name, order: usize) -> Result<Symmetry> {
    let names: Vec<Name> = parameters.as_parameters()?.into_iter().map(|parameter| parameter.name).collect();
    let (mut negate, mut conjugate, mut entry) = (false, false, image);
    let arguments = loop {
        entry = match &*entry.form {
            Form::Unary(sign @ ("-" | "'"), inner) => {
                *(if *sign == "-" { &mut negate } else { &mut conjugate }) ^= true;
                inner
            }
            Form::Call(function, arguments) if function.as_name() == Some(space) => break Some(arguments),
            Form::Call(function, arguments)
                if arguments.len() == 1 && function.as_name().is_some_and(|f| **f == *"conj") =>
            {
                conjugate ^= true;
                &arguments[0]
            }
            _ => break None,
        };
    };
    let arguments = arguments.filter(|arguments| arguments.len() == order && names.len() == order);
    let arguments = arguments.and_then(|arguments| arguments.iter().map(|index| affine(index, &names)).collect());
    let error = || {
        let message =
            format!("a symmetry takes {order} indices to one entry of `{space}`, which may be negated or conjugated");
        Diagnostic::new(parameters.span.to(image.span), message).help(FORMS)
    };
    Ok(Symmetry { arguments: arguments.ok_or_else(error)?, negate, conjugate })
}

fn affine(written: &Expression, names: &[Name]) -> Option<Affine<usize>> {
    let result = match &*written.form {
        Form::Number(number) => Affine::constant(number.to_integer()?),
        Form::Name(name) => Affine::of(names.iter().position(|other| other == name)?),
        Form::Unary("-", inner) => affine(inner, names)?.times(-1),
        Form::Chain(first, rest) => rest.iter().try_fold(affine(first, names)?, |left, (operator, right)| {
            let right = affine(right, names)?;
            match *operator {
                "+" => Some(left.plus(&right)),
                "-" => Some(left.minus(&right)),
                "*" | "⋅" | "×" => Some(right.times(left.as_constant()?)),
                _ => None,
            }
        })?,
        _ => return None,
    };
    (result.magnitude() <= 1 << 10).then_some(result)
}

/// Whether the arguments can be solved for the parameters, one at a time, in integers.
fn is_invertible(symmetry: &Symmetry) -> bool {
    let mut rows = symmetry.arguments.clone();
    while !rows.is_empty() {
        let mut pivots = rows
            .iter()
            .enumerate()
            .flat_map(|(n, row)| row.parts().filter_map(move |&axis| Some((n, axis, row.solve_for(&axis)?))));
        let Some((row, axis, value)) = pivots.next() else { return false };
        drop(pivots);
        rows.remove(row);
        rows = rows
            .iter()
            .map(|row| row.substitute(|&part| if part == axis { value.clone() } else { Affine::of(part) }))
            .collect();
    }
    true
}
