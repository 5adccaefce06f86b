//! `@space`, `@domain` and the predefined types.

use std::sync::Arc;

use super::Elaborator;
use super::scope::Scope;
use crate::syntax::{self, Declaration, Expression, Form, StatementForm};
use crate::{Constant, Declared, Diagnostic, Domain, Name, Number, Op, Primitive, Result, Shape, Space};
use crate::{Span, Term, Type};

const PREDEFINED: &str = "
    @space RV begin type = (N,) -> R end
    @space CV begin type = (N,) -> C end
    @space RM begin type = (N, N) -> R end
    @space CM begin type = (N, N) -> C end
    @space Sym begin type = (N, N) -> R; symmetries = (((2, 1), :id),) end
    @space SSym begin type = (N, N) -> R; symmetries = (((2, 1), :neg),) end
    @space Her begin type = (N, N) -> C; symmetries = (((2, 1), :conj),) end
    @space RF begin type = (R,) -> R end
    @space CF begin type = (R,) -> C end
    @space RO begin type = (R, R) -> R end
";
pub(super) const BASIC: [&str; 4] = ["R", "C", "N", "I"];

#[derive(Clone)]
pub(super) struct NamedType {
    pub meaning: Meaning,
    /// `None` for a predefined one, which may be declared again.
    span: Option<Span>,
}

#[derive(Clone)]
pub(super) enum Meaning {
    Domain(Domain),
    /// Each use of a space has sizes of its own, so its signature is read again.
    Space(Expression, Arc<Space>),
}

impl Elaborator {
    pub(super) fn predefine(&mut self) {
        for statement in syntax::parse(PREDEFINED).expect("the predefined types parse") {
            if let StatementForm::Space(declaration) = &statement.form {
                self.declare_space(declaration, statement.span).expect("the predefined types are valid");
            }
        }
        for named in self.types.values_mut() {
            named.span = None;
            if let Meaning::Space(_, space) = &mut named.meaning {
                Arc::make_mut(space).is_predefined = true;
            }
        }
        self.declarations.clear();
    }

    /// Whether the declaration is new. One inside a function is met again at each call.
    fn is_new(&self, declaration: &Declaration, span: Span, allowed: &[&str]) -> Result<bool> {
        for (position, (field, place, _)) in declaration.fields.iter().enumerate() {
            if !allowed.contains(&&**field) {
                let error = Diagnostic::new(*place, format!("unknown field `{field}`"));
                return Err(error.help(format!("the fields are {}", allowed.join(", "))));
            }
            if declaration.fields[..position].iter().any(|other| other.0 == *field) {
                return Err(Diagnostic::new(*place, format!("`{field}` is given twice")).help("keep one"));
            }
        }
        let error = Diagnostic::new(span, format!("the type `{}` exists already", declaration.name))
            .help("choose another name");
        match self.types.get(&declaration.name).and_then(|named| named.span) {
            Some(first) if first == span => Ok(false),
            Some(first) => Err(error.label(first, "declared here")),
            None if BASIC.contains(&&*declaration.name) => Err(error),
            None => Ok(true),
        }
    }

    pub(super) fn declare_space(&mut self, declaration: &Declaration, span: Span) -> Result<()> {
        if !self.is_new(declaration, span, &["type", "symmetries", "linear"])? {
            return Ok(());
        }
        let name = &declaration.name;
        let missing =
            || Diagnostic::new(span, format!("the space `{name}` has no type")).help("add `type = (N, N) -> R`");
        let written = field(declaration, "type").ok_or_else(missing)?;
        let linear = flag(declaration, "linear")? == Some(true);
        let mut space = Space { name: name.clone(), symmetries: Vec::new(), linear, is_predefined: false };
        let ty = self.instance(written, Arc::new(space.clone()), span)?;
        if let Some(list) = field(declaration, "symmetries") {
            space.symmetries = self.symmetries(list, name, &ty)?;
        }
        if space.linear
            && ty.signature().is_none_or(|s| s.parameters.len() != 1 || matches!(s.parameters[0], Type::Index(_)))
        {
            let error = Diagnostic::new(span, "a linear operator takes one number, tensor or function");
            return Err(error.help("write `type = (RV,) -> RV`; a matrix needs no `linear`"));
        }
        let mut fields = vec![format!("type = {}", type_text(written))];
        let symmetries: Vec<String> = space.symmetries.iter().map(|symmetry| symmetry.declaration(name)).collect();
        fields.extend(symmetries.first().map(|_| {
            format!("symmetries = ({}{})", symmetries.join(", "), if symmetries.len() == 1 { "," } else { "" })
        }));
        fields.extend(space.linear.then(|| "linear = true".to_owned()));
        self.declarations.push(format!("@space {name} begin {} end", fields.join("; ")));
        // Its signature is read again at each use, when the name of a predefined type would mean this one.
        if mentions_type(written, name) {
            return Err(Diagnostic::new(written.span, format!("the type of `{name}` mentions `{name}`"))
                .help("choose another name"));
        }
        self.types.insert(
            name.clone(),
            NamedType { meaning: Meaning::Space(written.clone(), Arc::new(space)), span: Some(span) },
        );
        Ok(())
    }

    pub(super) fn declare_domain(&mut self, declaration: &Declaration, span: Span, scope: Scope) -> Result<()> {
        if !self.is_new(declaration, span, &["base", "periodic", "symmetric", "contractable", "lower", "upper"])? {
            return Ok(());
        }
        let (periodic, symmetric) =
            (flag(declaration, "periodic")? == Some(true), flag(declaration, "symmetric")? == Some(true));
        let base = field(declaration, "base").map_or("I", |base| base.as_name().map_or("", |name| name));
        let shape = match (base, field(declaration, "lower"), field(declaration, "upper")) {
            ("I", None, None) if periodic => Shape::Lattice,
            ("I", None, None) => Shape::Offsets { symmetric },
            ("R", Some(lower), Some(upper)) => {
                let ends = [self.end(lower, scope)?, self.end(upper, scope)?];
                if ends[0].value() >= ends[1].value() {
                    return Err(
                        Diagnostic::new(upper.span, "`upper` is not above `lower`").label(lower.span, "`lower`")
                    );
                }
                if periodic { Shape::Circle(ends) } else { Shape::Interval(ends) }
            }
            _ => {
                let error = Diagnostic::new(span, "a domain has `base = I`, or `base = R` with `lower` and `upper`");
                return Err(error.help("the whole line is plain `R`, and 1..n is `N{n}`: neither needs a declaration"));
            }
        };
        let declared = Declared {
            name: declaration.name.clone(),
            shape,
            contractable: flag(declaration, "contractable")? != Some(false),
        };
        self.declarations.push(declared.declaration());
        let meaning = Meaning::Domain(Domain::Declared(Arc::new(declared)));
        self.types.insert(declaration.name.clone(), NamedType { meaning, span: Some(span) });
        Ok(())
    }

    fn end(&mut self, written: &Expression, scope: Scope) -> Result<Constant> {
        let rescale = "the ends are constants; for a length that varies, rescale the variable to run from 0 to 1";
        let value = self.argument(written, scope).map_err(|error| error.help(rescale))?;
        let term = self.real(&value, "a real number")?.with_plain_numbers();
        let term = term.rebuild(&mut |op, mut parts| {
            if let Op::Define(..) = op { parts.remove(0) } else { Term::new(op.clone(), parts) }
        });
        let Some(value) =
            (term.parts().len() < 20).then(|| approximate(&term)).flatten().filter(|value| value.is_finite())
        else {
            let error =
                Diagnostic::new(written.span, "the end of a domain is a constant, such as `1`, `2pi` or `sqrt(2)`");
            return Err(error.help(rescale));
        };
        let exact = with_pi(&term);
        Ok(Constant::new(if exact.is_some() { term.to_string() } else { term.operand_text() }, exact, value))
    }
}

fn field<'a>(declaration: &'a Declaration, name: &str) -> Option<&'a Expression> {
    declaration.fields.iter().find(|field| *field.0 == *name).map(|field| &field.2)
}

fn flag(declaration: &Declaration, name: &str) -> Result<Option<bool>> {
    let read = |value: &Expression| {
        let truth = value.as_name().and_then(|word| word.parse().ok());
        truth.ok_or_else(|| Diagnostic::new(value.span, format!("`{name}` is `true` or `false`")))
    };
    field(declaration, name).map(read).transpose()
}

fn mentions_type(written: &Expression, name: &Name) -> bool {
    match &*written.form {
        Form::Sized(base, _) => mentions_type(base, name),
        Form::Arrow(parameters, result) => {
            parameters.items().iter().chain([result]).any(|part| mentions_type(part, name))
        }
        _ => written.as_name() == Some(name),
    }
}

fn type_text(written: &Expression) -> String {
    let operand = |part: &Expression| match &*part.form {
        Form::Arrow(..) | Form::Chain(..) | Form::Unary(..) => format!("({})", type_text(part)),
        _ => type_text(part),
    };
    let list = |items: &[Expression]| items.iter().map(type_text).collect::<Vec<_>>().join(", ");
    match &*written.form {
        Form::Name(name) => name.to_string(),
        Form::Number(number) => number.to_string(),
        Form::Sized(base, sizes) => format!("{}{{{}}}", operand(base), list(sizes)),
        Form::Arrow(parameters, result) => {
            let comma = if parameters.items().len() == 1 { "," } else { "" };
            format!("({}{comma}) -> {}", list(parameters.items()), type_text(result))
        }
        Form::Unary(sign, inner) => format!("{sign}{}", operand(inner)),
        Form::Chain(first, rest) => {
            rest.iter().fold(operand(first), |text, (sign, next)| format!("{text} {sign} {}", operand(next)))
        }
        _ => "_".into(),
    }
}

/// As `a + b·pi`.
fn with_pi(term: &Term) -> Option<(Number, Number)> {
    match (term.op(), term.arguments()) {
        (Op::Number(number), _) => Some((number.clone(), Number::zero())),
        (Op::Constant(constant), _) => constant.exact.clone(),
        (Op::Mul, [scale, rest]) => {
            scale.as_number().zip(with_pi(rest)).map(|(scale, (a, b))| (scale * &a, scale * &b))
        }
        (Op::Add, terms) => terms
            .iter()
            .map(with_pi)
            .try_fold((Number::zero(), Number::zero()), |(a, b), term| term.map(|(c, d)| (&a + &c, &b + &d))),
        _ => None,
    }
}

fn approximate(term: &Term) -> Option<f64> {
    let mut parts = term.arguments().iter().map(approximate);
    match term.op() {
        Op::Number(number) => Some(number.to_complex().re),
        Op::Constant(constant) => Some(constant.value()),
        Op::Add => parts.sum(),
        Op::Mul => parts.product(),
        Op::Power(exponent) => Some(parts.next()??.powf(*exponent.numer() as f64 / *exponent.denom() as f64)),
        Op::Scalar(Primitive::Exp) => Some(parts.next()??.exp()),
        Op::Scalar(Primitive::Log) => Some(parts.next()??.ln()),
        _ => None,
    }
}
