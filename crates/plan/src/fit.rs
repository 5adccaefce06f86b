//! Finds the sizes from the shapes of arrays.

use crate::{Plan, Size, SizeId, SizeSource};

/// The sizes that are known, and what showed each.
#[derive(Clone, Debug)]
pub struct Fit<'a> {
    plan: &'a Plan,
    known: Vec<Option<(usize, String)>>,
}

impl<'a> Fit<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        Fit { plan, known: vec![None; plan.sizes.len()] }
    }

    pub fn sizes(&self) -> Vec<Option<usize>> {
        self.known.iter().map(|known| Some(known.as_ref()?.0)).collect()
    }

    /// `origin` names what shows it, for messages.
    pub fn set(&mut self, size: SizeId, value: usize, origin: String) -> Result<(), String> {
        match &self.known[size.0] {
            Some((old, first)) if *old != value => {
                let name = &self.plan.sizes[size.0].name;
                Err(format!("the size {name} is {old} by {first}, but {value} by {origin}"))
            }
            Some(_) => Ok(()),
            None => {
                self.known[size.0] = Some((value, origin));
                Ok(())
            }
        }
    }

    /// `shapes` has an entry for each of the plan's inputs, with the right number of axes where it is known.
    pub fn take_shapes(&mut self, shapes: &[Option<&[usize]>]) -> Result<(), String> {
        let mut pending = Vec::new();
        for (input, shape) in self.plan.inputs.iter().zip(shapes) {
            let tensor = &self.plan.tensors[input.tensor.0];
            let axes = shape.iter().flat_map(|shape| shape.iter().enumerate());
            pending.extend(axes.map(|(axis, &length)| (tensor, axis, tensor.shape[axis].clone(), length)));
        }
        // An axis may show a size that its extent does not name.
        for (id, size) in self.plan.sizes.iter().enumerate() {
            let SizeSource::Axis { input, axis, rest, divisor } = &size.source else { continue };
            let position = self.plan.inputs.iter().position(|other| other.tensor == *input);
            let extent = rest.plus(&Size::new(0, [(SizeId(id), *divisor)]));
            let length = position.and_then(|position| shapes[position]).map(|shape| shape[*axis]);
            pending.extend(length.map(|length| (&self.plan.tensors[input.0], *axis, extent, length)));
        }
        // An empty axis says least of a size, as any negative extent gives it.
        pending.sort_by_key(|(.., extent, length)| *length == 0 && extent.constant != 0);
        loop {
            let count = pending.len();
            for (tensor, axis, extent, length) in std::mem::take(&mut pending) {
                let (name, extent) = (&tensor.name, &extent);
                let place = || match tensor.shape.len() {
                    1 => format!("the length of `{name}`"),
                    _ => format!("axis {} of `{name}`", axis + 1),
                };
                let unknown = extent.terms.iter().filter(|(size, _)| self.known[size.0].is_none());
                match unknown.collect::<Vec<_>>()[..] {
                    [] if self.known_part(extent).max(0) == length as i128 => {}
                    [] => return Err(format!("{} is {length}, but {}", place(), self.demand(extent))),
                    [&(size, divisor)] => {
                        let (rest, divisor) = (length as i128 - self.known_part(extent), i128::from(divisor));
                        let value = usize::try_from(rest / divisor).ok().filter(|_| rest % divisor == 0);
                        let misfit = || format!("{} is {length}, which is not {}", place(), self.form(extent, size));
                        self.set(size, value.ok_or_else(misfit)?, place())?;
                    }
                    _ => pending.push((tensor, axis, extent.clone(), length)),
                }
            }
            if pending.len() == count {
                return self.take_least_sizes();
            }
        }
    }

    fn take_least_sizes(&mut self) -> Result<(), String> {
        for (id, size) in self.plan.sizes.iter().enumerate() {
            let SizeSource::Least(sides) = &size.source else { continue };
            if sides.iter().flat_map(|side| &side.terms).all(|(id, _)| self.known[id.0].is_some()) {
                let least = self.known_part(&sides[0]).min(self.known_part(&sides[1]));
                self.set(SizeId(id), least.max(0) as usize, "the smaller side of a matrix".to_owned())?;
            }
        }
        Ok(())
    }

    fn known_part(&self, size: &Size) -> i128 {
        let value = |id: SizeId| self.known[id.0].as_ref().map_or(0, |known| known.0 as i128);
        size.terms
            .iter()
            .fold(size.constant.into(), |sum, &(id, coefficient)| sum + i128::from(coefficient) * value(id))
    }

    fn form(&self, extent: &Size, size: SizeId) -> String {
        format!("{} for any size {}", self.plan.size_text(extent), self.plan.sizes[size.0].name)
    }

    fn demand(&self, extent: &Size) -> String {
        let wanted = self.known_part(extent).max(0);
        let known =
            extent.terms.iter().filter_map(|(id, _)| Some((&self.plan.sizes[id.0].name, self.known[id.0].as_ref()?)));
        match (&known.collect::<Vec<_>>()[..], extent) {
            ([], _) => format!("the program needs {wanted}"),
            ([(name, (_, origin))], Size { constant: 0, terms }) if terms[0].1 == 1 => {
                let advice = match self.plan.sizes[terms[0].0.0].is_domain {
                    true => format!(". All axes over `{name}` have one length; axes that differ need a `@domain` each"),
                    false => String::new(),
                };
                format!("must match {origin}, which gives {wanted}{advice}")
            }
            (known, _) => {
                let reasons = known.iter().map(|(name, (value, origin))| format!("{name} is {value} by {origin}"));
                format!(
                    "must be {} = {wanted}, since {}",
                    self.plan.size_text(extent),
                    reasons.collect::<Vec<_>>().join(" and ")
                )
            }
        }
    }
}
