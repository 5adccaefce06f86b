//! The array language: literals, slices, broadcasting, reductions other than sums, and special functions.

use combdiff_operations::{Arguments, Kink, Primitive};

use super::Feature::*;
use super::Generator;
use super::indices::Context;
use super::spaces::{Axis, Role, SIZE_NAMES, THREE};

impl Generator {
    /// The size of a range that this program draws on.
    fn range(&mut self) -> Option<usize> {
        if let Axis::Range(size) = self.axis() { Some(size) } else { None }
    }

    pub(super) fn array_scalar(&mut self, depth: usize, is_real: bool) -> String {
        let Some(size) = self.range().filter(|_| self.has_room()) else { return self.special(depth) };
        let (axis, n) = (Axis::Range(size), SIZE_NAMES[size]);
        match self.pick(9) {
            0 => format!("{}[{}]", self.tensor(&[axis], depth, is_real), self.word("end 1 end-1")),
            1 => {
                let [x, y] = [(); 2].map(|()| self.tensor(&[axis], depth, is_real));
                let form = self.word("dot(#[2:end],@[1:end-1]) sum(abs2.(#[2:end]-@[1:end-1])) (#⋅reverse(@))");
                form.replace('#', &x).replace('@', &y)
            }
            2 => {
                format!("sum({}[{}])", self.tensor(&[axis, axis], depth, is_real), self.word(":,1 end,: 2:end,: :,1:2"))
            }
            3 => format!("mean({}, {})", self.bind(axis, false), self.scalar(depth, is_real)),
            4 => format!("({} / size({}, 1))", self.scalar(depth, is_real), self.tensor(&[axis], 0, false)),
            5 => {
                let (pad, x) = (self.name(), self.tensor(&[axis], depth, is_real));
                let (binder, i) = (self.bind(axis, true), self.newest());
                let at = self.word("#+1 #-2 2# -#+3").replace('#', &i);
                let body = format!("sum({binder}, {pad}({at}) * {})", self.scalar(depth, is_real));
                format!("begin {pad}(o) = 1 <= o && o <= {n} ? {x}(o) : 0; {body} end")
            }
            6 => {
                let count = self.special_input(Role::Size, &[], false, |_| "N".to_owned());
                format!("sum(o in 1:{count}, {}^o / o)", self.scalar(depth, is_real))
            }
            7 => {
                let constant = self.name();
                let body =
                    format!("{} / ({constant} + {constant}^2 * {})", self.scalar(depth, is_real), self.positive(0));
                format!("begin {constant} = {}; {body} end", self.word("0.804 1.25e-1 2/3 3"))
            }
            _ => self.special(depth),
        }
    }

    /// Any function of the table, so that a new row is drawn without a word here.
    fn special(&mut self, depth: usize) -> String {
        let is_smooth = |function: &Primitive| !function.row().jumps && function.row().kink == Kink::Nowhere;
        let functions = Primitive::ALL.iter().filter(|function| self.may_jump() || is_smooth(function));
        let row = self.among(&functions.filter(|function| **function != Primitive::Pow).collect::<Vec<_>>()).row();
        let first = if row.undefined.is_some() || row.has_poles {
            format!("(1/4 + sin({})^2 / 2)", self.scalar(depth, true))
        } else {
            self.scalar(depth, true)
        };
        match row.arguments {
            Arguments::One if self.may_jump() && self.one_in(12) => {
                format!("clamp({first}, -1/2, {})", self.positive(depth))
            }
            Arguments::One => format!("{}({first})", row.name),
            Arguments::OrderAndOne => format!("{}({}, {first})", row.name, self.pick(3)),
            Arguments::Two | Arguments::TwoAlike => format!("{}({first}, {})", row.name, self.positive(depth)),
        }
    }

    /// A maximum, a minimum, or their smooth likeness.
    pub(super) fn extreme(&mut self, depth: usize) -> String {
        let (axis, other) = (self.axis(), self.axis());
        if axis.is_continuous() || other.is_continuous() || !self.has_room() {
            return self.scalar(depth, true);
        }
        let name = if self.may_jump() { self.word("maximum minimum logsumexp logsumexp") } else { "logsumexp" };
        match self.choices.weighted(&[4, 2, 1, usize::from(self.may_jump()), self.with(Conditions, 3), 1]) {
            0 => format!("{name}({}, {})", self.bind(axis, true), self.scalar(depth, true)),
            1 => format!("{name}({})", self.tensor(&[axis], depth, true)),
            2 => format!("{name}({})", self.tensor(&[axis, other], depth, true)),
            3 => format!("norm({}, {})", self.tensor(&[axis], depth, false), self.word("1 3 Inf 3/2")),
            4 => {
                let (binder, never) = (self.bind(axis, false), if name == "minimum" { "Inf" } else { "-Inf" });
                format!("{name}({binder}, {} ? {} : {never})", self.condition(0), self.scalar(depth, true))
            }
            _ => {
                let binder = self.bind(axis, true);
                format!("log(sum({binder}, {} * exp({})))", self.positive(0), self.scalar(depth, true))
            }
        }
    }

    /// A vector or a matrix that is reduced along one axis, or shared out by a softmax.
    pub(super) fn along(&mut self, axes: &[Axis], depth: usize) -> String {
        let other = self.axis();
        if other.is_continuous() {
            return self.tensor(axes, depth, true);
        }
        let name = if self.may_jump() { self.word("sum mean prod maximum minimum logsumexp") } else { "logsumexp" };
        match (axes, self.pick(3)) {
            (&[a], 0) => format!("{name}({}; dims = 2)", self.tensor(&[a, other], depth, true)),
            (&[a], 1) => format!("({name}({}; dims = 1)')", self.tensor(&[other, a], depth, true)),
            (&[_, _], dims @ 1..) => format!("softmax({}; dims = {dims})", self.tensor(axes, depth, true)),
            _ => format!("softmax({})", self.tensor(axes, depth, true)),
        }
    }

    /// A vector or a matrix over ranges.
    pub(super) fn array_form(&mut self, axes: &[Axis], depth: usize, is_real: bool) -> String {
        let sizes = axes.iter().map(|axis| if let Axis::Range(size) = axis { SIZE_NAMES[*size] } else { "" });
        let sizes = sizes.collect::<Vec<_>>().join(", ");
        let of = |this: &mut Self, axes: &[Axis]| this.tensor(axes, depth, is_real);
        let entries = |this: &mut Self, between: &str| [(); 3].map(|()| this.scalar(depth / 2, is_real)).join(between);
        match (axes, self.pick(8)) {
            (&[THREE], 0..3) => format!("[{}]", entries(self, ", ")),
            (&[THREE], 3..6) => format!("({} × {})", of(self, axes), of(self, axes)),
            (&[THREE, THREE], 0..3) => format!("[{}]", [(); 3].map(|()| entries(self, " ")).join("; ")),
            (&[a], 0 | 1 | 6) => {
                let (other, mut context) = (self.axis(), Context::default());
                if other.is_continuous() {
                    return of(self, axes);
                }
                let known = self.indices.len();
                let at = self.place(other, &mut context);
                self.indices.truncate(known);
                match (context.is_empty(), self.one_in(2)) {
                    (false, _) => format!("{}[:]", of(self, axes)),
                    (true, false) => format!("{}[{at}, :]", of(self, &[other, a])),
                    (true, true) => format!("{}[:, {at}]", of(self, &[a, other])),
                }
            }
            (&[_], 2 | 3) => format!("reverse({})", of(self, axes)),
            (&[a], 4) => {
                let table = self.special_input(Role::Table(a), axes, false, |this| this.table_type(a, a));
                format!("{}[{table}]", of(self, axes))
            }
            (&[a, b], 0 | 3) if a == b => format!("({} - {} * I)", of(self, axes), self.scalar(depth, is_real)),
            (&[a, b], 4) if a == b => match is_real || !self.has(Complex) {
                true => format!("project({}, {})", self.word("Sym SSym"), of(self, axes)),
                false => format!("project(Her, {})", of(self, axes)),
            },
            (&[a, _], 1 | 5) => format!("({} {} {})", of(self, axes), self.word(".+ .* .-"), of(self, &[a])),
            (&[_, b], 2 | 6) => format!("({} {} {}')", of(self, axes), self.word(".+ .* .-"), of(self, &[b])),
            _ => format!("({} + {}({sizes}))", of(self, axes), self.word("ones zeros")),
        }
    }
}
