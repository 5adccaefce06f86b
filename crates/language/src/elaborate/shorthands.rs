//! Built-in functions that are short for others. A result holds what they stand for, and never their names.

use super::Elaborator;
use super::application::check_count;
use super::value::{Argument, Value};
use crate::{Domain, Number, Primitive, Result, Sharing, Size, Span, Term, Type, Variable};

/// With the number of arguments of each.
pub(super) const SHORTHANDS: [(&str, usize); 6] =
    [("log2", 1), ("log10", 1), ("hypot", 2), ("mean", 1), ("length", 1), ("cross", 2)];

impl Elaborator {
    /// None for another built-in.
    pub(super) fn shorthand(&mut self, name: &str, arguments: &[Argument], span: Span) -> Result<Option<Value>> {
        if let ("atan", [_, _]) = (name, arguments) {
            return self.angle_of_point(arguments).map(Some);
        }
        let Some(&(_, count)) = SHORTHANDS.iter().find(|(other, _)| *other == name) else { return Ok(None) };
        check_count(&format!("`{name}`"), count, arguments, span)?;
        let of = |primitive, x: &Term| Term::scalar(primitive, vec![x.clone()]);
        let measure = |tensor: &Term| tensor.map(|_| Term::integer(1)).total();
        Ok(Some(match name {
            "log2" | "log10" => {
                self.refuse_matrix(name, &arguments[0])?;
                let unit = of(Primitive::Log, &Term::integer(if name == "log2" { 2 } else { 10 }));
                self.entrywise(arguments, |_, x| Ok(of(Primitive::Log, &x[0]) / &unit))?
            }
            "hypot" => self.entrywise(arguments, |_, sides| {
                let square = of(Primitive::Abs2, &sides[0]) + of(Primitive::Abs2, &sides[1]);
                Ok(square.pow((1, 2).into()))
            })?,
            "mean" => {
                let tensor = self.tensor(&arguments[0])?;
                (tensor.total() / measure(&tensor)).into()
            }
            "length" => {
                let tensor = self.tensor(&arguments[0])?;
                self.require_discrete(&tensor, arguments[0].span);
                measure(&tensor).into()
            }
            _ => self.cross(arguments, span)?.into(),
        }))
    }

    /// `atan(y, x)`.
    fn angle_of_point(&mut self, arguments: &[Argument]) -> Result<Value> {
        self.entrywise(arguments, |this, entries| {
            for (entry, argument) in entries.iter().zip(arguments) {
                this.real(&Value::Term(entry.clone()).at(argument.span), "a real coordinate")?;
            }
            Ok(Term::scalar(Primitive::Angle, vec![&entries[1] + Term::number(Number::i()) * &entries[0]]))
        })
    }

    /// With Levi-Civita's symbol as (i − j)(j − k)(k − i) / 2.
    fn cross(&mut self, vectors: &[Argument], span: Span) -> Result<Term> {
        let index = Type::Index(Domain::range(Size::constant(1), Size::constant(3)));
        let [a, b] = [self.tensor(&vectors[0])?, self.tensor(&vectors[1])?];
        for (vector, argument) in [&a, &b].into_iter().zip(vectors) {
            let triple = Type::function(vec![index.clone()], Type::Real);
            self.inference.unify_shapes(&triple, vector.ty(), [span, argument.span])?;
        }
        let indices = ["i", "j", "k"].map(|name| Variable::fresh(name, index.clone()));
        let [i, j, k] = indices.each_ref().map(Variable::term);
        let symbol = Term::lambda(&indices, &((&i - &j) * (&j - &k) * (&k - &i) / Term::integer(2)));
        let sign = symbol.define("", Sharing::Shared).apply(&[i, j.clone(), k.clone()]);
        Ok(Term::lambda(&indices[..1], &Term::sum(&indices[1..], &(sign * a.apply(&[j]) * b.apply(&[k])))))
    }
}
