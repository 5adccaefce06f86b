//! The inputs and their types, with the sizes that the text needs.

use combdiff_language::{Domain, Signature, Size, Type, Variable};

use super::Writer;
use super::expression::{Annotation, Binder, Expression};

/// Which sizes a type is written with.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sizes {
    None,
    /// Those that have names, unless the type is written in place and an array gives them.
    Needed,
    Named,
    /// Those that have names, even where that takes writing a space out.
    All,
}

impl Writer<'_> {
    /// The body under a lambda for each level of inputs.
    pub(super) fn header(&mut self, body: Expression) -> Expression {
        let inputs = &self.formula.inputs;
        // A size that is more than a name says something of the data, and so do the names in it.
        let sizes: Vec<Size> = inputs
            .iter()
            .flat_map(|input| input.variable.ty().domains())
            .filter_map(|axis| self.count(&axis))
            .collect();
        for size in sizes.iter().filter(|size| size.as_part().is_none() && size.terms().iter().all(|term| term.1 != 2))
        {
            self.size_text(size);
        }
        // Sizes are named before any type is written, so that the array which shows one does.
        for range in
            inputs.iter().filter_map(|input| input.variable.ty().signature()?.result.domain()?.as_range().cloned())
        {
            if range.first != Size::constant(1) && range.first != range.last.times(-1) {
                self.size_text(&range.last);
                self.shifted.extend(inputs.iter().map(|input| input.variable.clone()));
            }
        }
        let levels = self.formula.levels().into_iter().map(|level| {
            let binders = inputs.iter().filter(|input| input.level == level).map(|input| Binder {
                name: self.names.symbol(&input.variable),
                annotation: Annotation::Type(self.type_text(input.variable.ty(), self.sizes_for(&input.variable))),
                is_continuous: false,
            });
            let mut binders: Vec<Binder> = binders.collect();
            for given in self.formula.given_sizes.iter().filter(|given| given.level == level) {
                let binder = Binder {
                    name: self.names.size(given.id),
                    annotation: Annotation::Type("N".into()),
                    is_continuous: false,
                };
                binders.insert(given.position.min(binders.len()), binder);
            }
            binders
        });
        levels.collect::<Vec<_>>().into_iter().rev().fold(body, |body, binders| Expression::lambda(binders, body))
    }

    fn count(&self, axis: &Domain) -> Option<Size> {
        let declared = || self.formula.domain_sizes.iter().find(|pair| pair.0 == *axis).map(|pair| pair.1.clone());
        axis.as_range().map(|range| range.count()).or_else(declared)
    }

    pub(super) fn size_text(&mut self, size: &Size) -> String {
        size.display(|&id| self.names.size(id))
    }

    /// Whether an input that is an array of a named type shows this size.
    pub(super) fn is_bound_by_an_array(&self, size: &Size) -> bool {
        let arrays = self.formula.inputs.iter().map(|input| input.variable.ty()).filter(|ty| ty.space().is_some());
        let axes = arrays.filter(|ty| ty.axes().is_some()).filter_map(Type::signature).flat_map(|s| &s.parameters);
        let counts: Vec<Size> = axes.filter_map(|axis| self.count(&axis.domain()?)).collect();
        size.parts().all(|id| counts.iter().any(|count| count.as_part() == Some(id)))
    }

    /// Whether the text needs a size that only this type can show, and in a place that its name has no braces for.
    fn hides_a_size(&self, signature: &Signature, sizes: Sizes) -> bool {
        // The bounds of a table that ends a range would not be inferred again from the text.
        if let Some(values) = signature.result.domain().filter(|values| !values.allows_reflection())
            && values.as_range().is_some_and(|range| {
                range.first != Size::constant(1) || range.last.constant > 0 && range.last.as_constant().is_none()
            })
            && signature.space.as_ref().is_some_and(|space| space.symmetries.is_empty())
        {
            return true;
        }
        let inner = signature.parameters.iter().filter(|parameter| !parameter.is_scalar()).chain([&signature.result]);
        let own: Vec<Size> = signature.parameters.iter().filter_map(|axis| self.count(&axis.domain()?)).collect();
        inner.flat_map(Type::domains).filter_map(|axis| Some(axis.as_range()?.count())).any(|count| {
            count.parts().any(|id| self.names.sizes.contains_key(id))
                && !own.contains(&count)
                && (sizes == Sizes::All || !self.is_bound_by_an_array(&count))
        })
    }

    fn sizes_for(&self, input: &Variable) -> Sizes {
        match () {
            _ if self.shifted.contains(input) => Sizes::All,
            _ if input.ty().axes().is_none() => Sizes::Named,
            _ => Sizes::Needed,
        }
    }

    pub(super) fn type_text(&mut self, ty: &Type, sizes: Sizes) -> String {
        let Some(signature) = ty.signature() else {
            return match ty {
                Type::Complex => "C".into(),
                Type::Index(Domain::Declared(declared)) => declared.name.to_string(),
                Type::Index(Domain::Range(range)) if range.first == Size::constant(1) => "N".into(),
                Type::Index(_) => "I".into(),
                _ => "R".into(),
            };
        };
        let base =
            match signature.space.as_ref().filter(|_| sizes == Sizes::None || !self.hides_a_size(signature, sizes)) {
                Some(space) => space.name.to_string(),
                None => {
                    let parameters: Vec<String> =
                        signature.parameters.iter().map(|parameter| self.type_text(parameter, sizes)).collect();
                    let comma = if parameters.len() == 1 { "," } else { "" };
                    let mut result = self.type_text(&signature.result, sizes);
                    // A table may be the only input that knows how far its entries go.
                    let range = signature
                        .result
                        .domain()
                        .and_then(|values| self.count(&values))
                        .filter(|_| result == "N" && sizes != Sizes::None);
                    if let Some(last) =
                        range.filter(|last| last.as_part().is_none() || !self.is_bound_by_an_array(last))
                    {
                        result = format!("N{{{}}}", self.size_text(&last));
                    }
                    // The bounds of a table that ends a range are checked against the data, so they are part of the formula.
                    if let Some(Domain::Range(range)) = signature
                        .result
                        .domain()
                        .filter(|values| result == "I" && sizes != Sizes::None && !values.allows_reflection())
                    {
                        result = format!("I{{{}:{}}}", self.size_text(&range.first), self.size_text(&range.last));
                    }
                    format!("(({}{comma}) -> {result})", parameters.join(", "))
                }
            };
        let counts: Vec<Option<Size>> = signature.parameters.iter().map(|axis| self.count(&axis.domain()?)).collect();
        let is_needed = |count: &Size| {
            let is_named = count.parts().all(|id| self.names.sizes.contains_key(id));
            is_named
                && (matches!(sizes, Sizes::Named | Sizes::All)
                    || signature.space.is_some()
                    || count.as_part().is_none()
                    || !self.is_bound_by_an_array(count))
        };
        let Some(last) = counts.iter().rposition(|count| sizes != Sizes::None && count.as_ref().is_some_and(is_needed))
        else {
            return base;
        };
        let sizes: Vec<String> = counts[..=last]
            .iter()
            .map(|count| count.as_ref().map_or("_".into(), |size| self.size_text(size)))
            .collect();
        format!("{base}{{{}}}", sizes.join(", "))
    }
}
