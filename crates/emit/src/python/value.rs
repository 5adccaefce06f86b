//! An array expression, with the loop that each of its axes stands for.

use combdiff_plan::{Element, LoopId};

use super::library::Library;
use super::{Writer, tuple};
use crate::code::{Code, list};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    /// A plain Python number: it has no methods, and PyTorch's functions refuse it.
    Number,
    /// It may share memory with another array.
    View,
    Fresh,
}

#[derive(Clone)]
pub struct Value {
    pub code: Code,
    pub axes: Vec<LoopId>,
    pub element: Element,
    pub storage: Storage,
}

impl Value {
    pub fn number(code: Code, element: Element) -> Value {
        Value { code, axes: Vec::new(), element, storage: Storage::Number }
    }

    pub fn fresh(code: Code, axes: Vec<LoopId>, element: Element) -> Value {
        Value { code, axes, element, storage: Storage::Fresh }
    }

    pub fn has(&self, id: &LoopId) -> bool {
        self.axes.contains(id)
    }
}

impl Writer<'_> {
    pub(super) fn array(&self, value: Value) -> Value {
        match value.storage {
            Storage::Number => Value::fresh(self.library.scalar(&value.code, value.element), Vec::new(), value.element),
            _ => value,
        }
    }

    /// Its axes in the order that they have in `order`, which holds them all.
    pub(super) fn arranged(&self, value: &Value, order: &[LoopId]) -> Value {
        let sources: Vec<usize> = order.iter().filter_map(|id| value.axes.iter().position(|own| own == id)).collect();
        let axes = sources.iter().map(|&source| value.axes[source]).collect();
        Value { code: self.library.transpose(&value.code, &sources), axes, ..value.clone() }
    }

    /// Code that broadcasts against an array with these axes.
    pub(super) fn aligned(&self, value: &Value, axes: &[LoopId]) -> Code {
        let code = self.arranged(value, axes).code;
        let from_first_own = axes.iter().skip_while(|id| !value.has(id));
        let mut subscripts: Vec<_> = from_first_own.map(|id| if value.has(id) { ":" } else { "None" }).collect();
        while subscripts.last() == Some(&":") {
            subscripts.pop();
        }
        if subscripts.is_empty() { code } else { code.suffix(&format!("[{}]", list(subscripts))) }
    }

    /// With exactly these axes, repeated along those that it lacks.
    pub(super) fn spread(&self, value: Value, axes: &[LoopId]) -> Value {
        let value = self.array(value);
        if value.axes.len() == axes.len() {
            return self.arranged(&value, axes);
        }
        let shape = tuple(axes.iter().map(|&id| self.loop_extent(id)));
        let code =
            Code::atom(format!("{}.broadcast_to({}, {shape})", self.library.ufuncs(), self.aligned(&value, axes)));
        Value { code, axes: axes.to_vec(), element: value.element, storage: Storage::View }
    }

    /// The axes that any of the values has, in the step's order.
    pub(super) fn union(&self, values: &[&Value]) -> Vec<LoopId> {
        self.order.iter().copied().filter(|id| values.iter().any(|value| value.has(id))).collect()
    }

    /// An operation, entry by entry, on values that are aligned for it.
    pub(super) fn combine(&self, values: &[&Value], operation: impl FnOnce(&[Code]) -> Code) -> Value {
        let alike = values.iter().find(|value| !value.axes.is_empty()).map(|value| value.axes.clone());
        let alike = alike.filter(|axes| values.iter().all(|value| value.axes.is_empty() || value.axes == *axes));
        let axes = alike.unwrap_or_else(|| self.union(values));
        let codes: Vec<_> = values.iter().map(|value| self.aligned(value, &axes)).collect();
        let element = values.iter().map(|value| value.element).max().unwrap_or(Element::Real);
        let plain = values.iter().all(|value| value.storage == Storage::Number);
        Value { code: operation(&codes), axes, element, storage: if plain { Storage::Number } else { Storage::Fresh } }
    }

    pub(super) fn infix(&self, left: &Value, operator: &str, right: &Value) -> Value {
        // NumPy's real scalar is a Python float, so a Python complex number would turn it into one of its own.
        let takes_over = left.element > right.element && right.axes.is_empty() && right.storage != Storage::Number;
        let left =
            &if takes_over && left.element == Element::Complex { self.array(left.clone()) } else { left.clone() };
        self.combine(&[left, right], |codes| codes[0].infix(operator, &codes[1]))
    }

    pub(super) fn conjugated(&self, value: Value) -> Value {
        if value.element != Element::Complex {
            return value;
        }
        let value = self.array(value);
        // PyTorch only marks the tensor, and `.numpy()` refuses one so marked.
        let storage = if self.library == Library::Torch { Storage::View } else { Storage::Fresh };
        Value { code: value.code.suffix(".conj()"), storage, ..value }
    }

    pub(super) fn converted(&self, value: Value, element: Element) -> Value {
        let value = match (value.element, element) {
            (from, to) if from == to => return value,
            (Element::Complex, _) => Value { code: value.code.suffix(".real"), element: Element::Real, ..value },
            _ => value,
        };
        match value.storage {
            Storage::Number => Value { element, ..value },
            _ if value.element == element => value,
            _ => Value::fresh(self.library.cast(&value.code, element), value.axes, element),
        }
    }

    /// `einsum`'s description of an operation, with the initials of the loops where they are free.
    pub(super) fn subscripts(&self, operands: &[&Value], result: &[LoopId]) -> String {
        let mut letters: Vec<Option<char>> = Vec::new();
        for own in self.loops.iter().map(|own| own.name.chars().next().filter(char::is_ascii_alphabetic)) {
            letters.push(own.filter(|_| !letters.contains(&own)));
        }
        let spare: Vec<_> = ('a'..='z').chain('A'..='Z').filter(|&c| !letters.contains(&Some(c))).collect();
        let mut spare = spare.into_iter();
        let letters: Vec<_> = letters.into_iter().map(|letter| letter.or_else(|| spare.next())).collect();
        let word = |axes: &[LoopId]| axes.iter().filter_map(|id| letters[id.0]).collect::<String>();
        let operands: Vec<_> = operands.iter().map(|operand| word(&operand.axes)).collect();
        format!("\"{}->{}\"", operands.join(","), word(result))
    }
}
