//! The summed product of two arrays, as `@` where that leaves the larger one in place, and else as `einsum`.

use combdiff_plan::{Element, LoopId, Read, Reduction};

use super::Writer;
use super::library::Library;
use super::value::{Storage, Value};
use crate::code::{Code, list, product};

/// An operand whose conjugate is still to be taken, since that would copy it.
#[derive(Clone)]
pub struct Factor {
    pub value: Value,
    conjugate: bool,
    constant: bool,
}

impl From<Value> for Factor {
    fn from(value: Value) -> Self {
        Factor { value, conjugate: false, constant: false }
    }
}

impl Factor {
    /// Orders operands by their likely size.
    fn weight(&self) -> (usize, bool) {
        (self.value.axes.len(), self.constant)
    }

    fn flipped(self) -> Factor {
        Factor { conjugate: !self.conjugate && self.value.element == Element::Complex, ..self }
    }
}

fn axes_where(value: &Value, holds: impl Fn(&LoopId) -> bool) -> Vec<LoopId> {
    value.axes.iter().copied().filter(holds).collect()
}

impl Writer<'_> {
    pub(super) fn factor(&mut self, read: &Read) -> Factor {
        let value = self.read_unconjugated(read);
        let element = value.element.max(Element::Real);
        Factor {
            value: self.converted(value, element),
            conjugate: read.conjugate && element == Element::Complex,
            constant: self.plan.inputs.iter().any(|input| input.tensor == read.tensor && input.constant),
        }
    }

    pub(super) fn resolved(&self, factor: Factor) -> Value {
        if factor.conjugate { self.conjugated(factor.value) } else { factor.value }
    }

    /// Over the axes that are not in `keep`.
    pub(super) fn reduced(&self, value: Value, reduction: Reduction, keep: &[LoopId]) -> Value {
        let axes: Vec<usize> = (0..value.axes.len()).filter(|&axis| !keep.contains(&value.axes[axis])).collect();
        if axes.is_empty() {
            return value;
        }
        let code = self.library.reduce(&value.code, reduction, &axes, value.axes.len());
        Value::fresh(code, axes_where(&value, |id| keep.contains(id)), value.element)
    }

    /// Sums over the axes that are not in `keep`. The others come out in the order of `keep` if that costs nothing.
    pub(super) fn contract(&mut self, left: Factor, right: Factor, keep: &[LoopId]) -> Value {
        let presummed = |factor: &Factor, other: &Factor| {
            let value = self.reduced(factor.value.clone(), Reduction::Sum, &[keep, &other.value.axes].concat());
            Factor { value, ..*factor }
        };
        let (left, right) = (presummed(&left, &right), presummed(&right, &left));
        if left.value.axes.iter().all(|id| keep.contains(id)) {
            let (left, right) = (self.resolved(left), self.resolved(right));
            let widens = self.union(&[&left, &right]).len() > left.axes.len().max(right.axes.len());
            let lazy = self.library == Library::Dask;
            return if lazy && widens { self.einsum(&left, &right, keep) } else { self.infix(&left, "*", &right) };
        }
        if !left.value.axes.iter().chain(&right.value.axes).any(|id| keep.contains(id)) {
            return self.dot(left, right);
        }
        let swap = right.weight() > left.weight();
        let (large, small) = if swap { (right, left) } else { (left, right) };
        let kept = keep.iter().filter(|id| large.value.has(id) || small.value.has(id)).count();
        // NumPy copies an operand to conjugate it, and both it and PyTorch do to make it complex.
        let spare_large = large.weight() > small.weight() && kept <= large.value.axes.len();
        if spare_large && large.conjugate && self.library == Library::Numpy {
            let conjugate = self.contract(large.flipped(), small.flipped(), keep);
            return self.conjugated(conjugate);
        }
        let (large, small) = (self.resolved(large), self.resolved(small));
        if spare_large && large.element < small.element && self.library != Library::Dask {
            let (large, small) = (self.named(large, "left"), self.named(small, "right"));
            let [real, imaginary] = [".real", ".imag"].map(|part| {
                // A part has gaps between its entries, with which NumPy would not call BLAS.
                let code = small.code.suffix(part).suffix(self.library.copy());
                self.multiply(&large, &Value { code, element: Element::Real, ..small.clone() }, keep)
            });
            let unit = Value::number(Code::atom("1j"), Element::Complex);
            return self.infix(&real, "+", &self.infix(&unit, "*", &imaginary));
        }
        let element = large.element.max(small.element);
        let alike = |value| if self.library == Library::Torch { self.converted(value, element) } else { value };
        self.multiply(&alike(large), &alike(small), keep)
    }

    fn dot(&self, left: Factor, right: Factor) -> Value {
        let (left, right) = if right.conjugate || left.value.element > right.value.element && !left.conjugate {
            (right, left)
        } else {
            (left, right)
        };
        let element = left.value.element.max(right.value.element);
        let has_vdot = matches!(self.library, Library::Numpy | Library::Jax);
        let right = self.arranged(&self.resolved(right), &left.value.axes);
        let code = if has_vdot && (left.conjugate || left.value.element == Element::Real) {
            self.library.call("vdot", &[&left.value.code, &right.code])
        } else {
            self.resolved(left).code.infix("*", &right.code).suffix(".sum()")
        };
        Value::fresh(code, Vec::new(), element)
    }

    fn multiply(&self, large: &Value, small: &Value, keep: &[LoopId]) -> Value {
        let is_batched = large.axes.iter().any(|id| small.has(id) && keep.contains(id));
        let by_matmul = match self.library {
            Library::Dask => None,
            _ if is_batched => self.batched_matmul(large, small, keep),
            _ => self.matmul_in_place(large, small, keep),
        };
        by_matmul.unwrap_or_else(|| self.einsum(large, small, keep))
    }

    /// If the summed axes of `large` are neighbours, a reshape shows it as a matrix, or as a stack of matrices.
    fn matmul_in_place(&self, large: &Value, small: &Value, keep: &[LoopId]) -> Option<Value> {
        let first = large.axes.iter().position(|id| small.has(id))?;
        let summed = axes_where(large, |id| small.has(id));
        let (before, after) = (&large.axes[..first], large.axes[first..].strip_prefix(&summed[..])?);
        let own = axes_where(small, |id| !large.has(id));
        let outer = [before, after].concat();
        let own_leads =
            keep.iter().find(|id| own.contains(id) || outer.contains(id)).is_some_and(|id| own.contains(id));
        let (code, groups): (Code, Vec<&[LoopId]>) = if !before.is_empty() && !after.is_empty() {
            let stack = self.grouped(large, &[before, &summed, after]);
            (self.matrix(small, &own, &summed).infix("@", &stack), vec![before, &own, after])
        } else if own_leads || own.is_empty() && before.is_empty() {
            (self.matrix(small, &own, &summed).infix("@", &self.matrix(large, &summed, &outer)), vec![&own, &outer])
        } else {
            (self.matrix(large, &outer, &summed).infix("@", &self.matrix(small, &summed, &own)), vec![&outer, &own])
        };
        let axes = groups.concat();
        let shape = list(axes.iter().map(|&id| self.loop_extent(id)));
        let code =
            if groups.iter().any(|group| group.len() > 1) { code.suffix(&format!(".reshape({shape})")) } else { code };
        Some(Value::fresh(code, axes, large.element.max(small.element)))
    }

    /// The value with each group of axes, if it has any, merged into one.
    fn grouped(&self, value: &Value, groups: &[&[LoopId]]) -> Code {
        let code = self.arranged(value, &groups.concat()).code;
        if groups.iter().all(|group| group.len() <= 1) {
            return code;
        }
        let groups = groups.iter().filter(|group| !group.is_empty());
        let shape = list(groups.map(|group| product(group.iter().map(|&id| self.loop_extent(id)))));
        code.suffix(&format!(".reshape({shape})"))
    }

    fn matrix(&self, value: &Value, rows: &[LoopId], columns: &[LoopId]) -> Code {
        if !rows.is_empty() && !columns.is_empty() && value.axes == [columns, rows].concat() {
            self.grouped(value, &[columns, rows]).suffix(".T")
        } else {
            self.grouped(value, &[rows, columns])
        }
    }

    fn batched_matmul(&self, large: &Value, small: &Value, keep: &[LoopId]) -> Option<Value> {
        let own = |value, other: &Value| axes_where(value, |id| !other.has(id));
        let ([summed], [a], [b]) =
            (&axes_where(large, |id| !keep.contains(id))[..], &own(large, small)[..], &own(small, large)[..])
        else {
            return None;
        };
        let in_order = keep.iter().position(|id| id == a) < keep.iter().position(|id| id == b);
        let ((left, row), (right, column)) =
            if in_order { ((large, *a), (small, *b)) } else { ((small, *b), (large, *a)) };
        let batch = axes_where(large, |id| id != a && id != summed);
        let stack = |value, last: [LoopId; 2]| self.arranged(value, &[&batch[..], &last].concat()).code;
        let code = stack(left, [row, *summed]).infix("@", &stack(right, [*summed, column]));
        Some(Value::fresh(code, [batch, vec![row, column]].concat(), large.element.max(small.element)))
    }

    fn einsum(&self, large: &Value, small: &Value, keep: &[LoopId]) -> Value {
        let axes: Vec<_> = keep.iter().copied().filter(|id| large.has(id) || small.has(id)).collect();
        let arguments = format!("{}, {}, {}", self.subscripts(&[large, small], &axes), large.code, small.code);
        // NumPy's `optimize` reaches BLAS by a transposed copy, which pays only if entries are used more than once.
        let reuses_entries = small.axes.iter().any(|id| !large.has(id));
        let code = match self.library {
            Library::Dask => format!("_einsum({arguments})"),
            Library::Numpy if reuses_entries => format!("np.einsum({arguments}, optimize=True)"),
            library => format!("{}.einsum({arguments})", library.ufuncs()),
        };
        Value { code: Code::atom(code), axes, element: large.element.max(small.element), storage: Storage::Fresh }
    }
}
