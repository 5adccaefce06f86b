//! Expressions that give a number.

use super::Feature::*;
use super::Generator;
use super::indices::Context;
use super::spaces::{Axis, SIZE_NAMES, Tensor};

impl Generator {
    /// It can stand as a factor.
    pub(super) fn scalar(&mut self, depth: usize, is_real: bool) -> String {
        self.part(|this| {
            let Some(depth) = depth.checked_sub(1) else { return this.leaf(is_real) };
            let weights = [
                3,
                8,
                5 * usize::from(this.has_room()),
                this.with(Functions, 10),
                this.with(Conditions, 8),
                this.with(Definitions, 7),
                this.with(Matrices, 6) + this.with(MatrixFunctions, 3),
                this.with(Matrices, 3)
                    + this.with(Derivatives, 5)
                    + this.with(Solutions, 5)
                    + this.with(Unknowns, 8)
                    + 1,
                this.with(Products, 8) * usize::from(this.has_room()),
                this.with(MatrixFunctions, 6),
                this.with(Arrays, 14),
                this.with(Extremes, 14),
                this.with(Spectra, 24) * usize::from(this.has_room()),
            ];
            match this.choices.weighted(&weights) {
                0 => this.leaf(is_real),
                1 => this.arithmetic(depth, is_real),
                2 => this.sum(depth, is_real),
                3 => this.function(depth, is_real),
                4 => this.choice(depth, is_real),
                5 => this.definition(depth, |this| this.dependent(this.locals.last().cloned(), depth, is_real)),
                6 => this.reduction(depth, is_real),
                7 => this.entry(depth, is_real),
                8 => this.product(depth, is_real),
                9 => this.determinant(depth, is_real),
                10 => this.array_scalar(depth, is_real),
                11 => this.extreme(depth),
                _ => this.spectral_scalar(depth, is_real),
            }
        })
    }

    /// A number that is likely to depend on the tensor, or on some tensor.
    pub(super) fn dependent(&mut self, tensor: Option<Tensor>, depth: usize, is_real: bool) -> String {
        let rest = self.scalar(depth, is_real);
        if tensor.as_ref().is_none_or(|tensor| super::mentions(&rest, &tensor.name)) && !self.one_in(4) {
            return rest;
        }
        format!("({rest} {} {})", self.word("* +"), self.part(|this| this.contraction(tensor, is_real)))
    }

    fn leaf(&mut self, is_real: bool) -> String {
        let counts = |axis: Axis| !matches!(axis, Axis::Line);
        let indices: Vec<_> = self.indices.iter().filter(|index| counts(index.axis)).cloned().collect();
        match self.choices.weighted(&[20, 2, usize::from(!indices.is_empty())]) {
            0 => self.contraction(None, is_real),
            1 if !is_real && self.has(Complex) => self.word("im (1+2im) (im/2-1)").to_owned(),
            1 => self.word("2 (-1) (1/3) 0.25 pi 0 1 sqrt(2)").to_owned(),
            _ => match self.among(&indices) {
                index if self.one_in(3) && index.axis == Axis::Range(0) => SIZE_NAMES[0].to_owned(),
                index => index.name,
            },
        }
    }

    fn arithmetic(&mut self, depth: usize, is_real: bool) -> String {
        let first = self.scalar(depth, is_real);
        match self.choices.weighted(&[5, 4, 5, 3, 1, self.with(Complex, 3)]) {
            form @ 0..3 => format!("({first} {} {})", ["+", "-", "*"][form], self.scalar(depth, is_real)),
            3 => format!("({first}^{})", self.word("2 2 3")),
            4 => format!("(-{first})"),
            _ if is_real => format!("{}({first} * {})", self.word("real imag abs2"), self.scalar(depth, false)),
            _ => format!("{}({first})", self.word("conj real imag abs2")),
        }
    }

    fn sum(&mut self, depth: usize, is_real: bool) -> String {
        let axis = self.axis();
        let binder = self.bind(axis, true);
        format!("sum({binder}, {}{})", self.decaying(axis), self.scalar(depth, is_real))
    }

    /// On the line, a factor that makes an integral over the newest index converge.
    pub(super) fn decaying(&mut self, axis: Axis) -> String {
        if axis != Axis::Line {
            return String::new();
        }
        format!("{}({}) * ", self.plain_input(&[axis], false).name, self.newest())
    }

    fn product(&mut self, depth: usize, is_real: bool) -> String {
        match self.axis() {
            axis if axis.is_continuous() => self.scalar(depth, is_real),
            axis => format!("prod({}, {})", self.bind(axis, true), self.scalar(depth, is_real)),
        }
    }

    /// Mostly above 0 for all inputs, and else for positive ones.
    pub(super) fn positive(&mut self, depth: usize) -> String {
        match self.pick(5) {
            0 => format!("(1 + {}^2)", self.scalar(depth, true)),
            1 => format!("(1/2 + abs2({}))", self.scalar(depth, false)),
            2 => format!("(2 + sin({}))", self.scalar(depth, true)),
            3 if self.may_jump() => self.scalar(0, true),
            _ => format!("exp({} / 4)", self.scalar(depth, true)),
        }
    }

    fn function(&mut self, depth: usize, is_real: bool) -> String {
        let (jumps, cuts) = (usize::from(self.may_jump()), usize::from(self.may_jump() && self.has(Complex)));
        match self.choices.weighted(&[
            6,
            2,
            4,
            3,
            3,
            1,
            2 * jumps,
            jumps,
            2 * cuts,
            3 * cuts * usize::from(!is_real),
            jumps,
        ]) {
            0 => format!("{}({})", self.word("sin cos exp tanh sinh cosh"), self.scalar(depth, is_real)),
            1 => {
                let form = self.word("atan(#) erf(#) sigmoid(#) softplus(#) asinh(#) asin(tanh(#)/2) acos(sin(#)/2) acosh(2+cos(#)/2) atanh(sin(#)/2) atan(#,2)");
                form.replace('#', &self.scalar(depth, true))
            }
            2 => format!("({} / {})", self.scalar(depth, is_real), self.positive(depth)),
            3 => format!("{}({})", self.word("log sqrt log1p inv"), self.positive(depth)),
            4 => format!("({}^({}))", self.positive(depth), self.word("-1 1/2 -1/2 3/2 -2 5/3 pi")),
            5 => format!("({}^{})", self.positive(depth), self.scalar(depth, is_real)),
            6 => format!("{}({})", self.word("abs relu step sign tan"), self.scalar(depth, true)),
            7 => format!("{}({}, {})", self.word("max min"), self.scalar(depth, true), self.scalar(depth, true)),
            8 => format!("{}({})", self.word("abs angle"), self.scalar(depth, false)),
            9 => format!("{}({})", self.word("log sqrt sign inv atan tan log1p"), self.scalar(depth, false)),
            _ => {
                let axis = self.axis();
                let form = self.word("log inv sqrt");
                format!("{form}(sum({}, exp({})))", self.bind(axis, false), self.scalar(depth, true))
            }
        }
    }

    pub(super) fn condition(&mut self, depth: usize) -> String {
        self.part(|this| match this.choices.weighted(&[6, 3, usize::from(depth > 0) * 3]) {
            2 => format!("({} {} {})", this.condition(depth - 1), this.word("&& ||"), this.condition(depth - 1)),
            form => match this.index_condition().filter(|_| form == 0) {
                Some(condition) => condition,
                None if this.may_jump() => {
                    let (left, comparison) = (this.scalar(0, true), this.word("> < >= <="));
                    let right = if this.one_in(2) { this.scalar(0, true) } else { this.word("0 1/4").to_owned() };
                    format!("{left} {comparison} {right}")
                }
                None => "1 < 2".to_owned(),
            },
        })
    }

    fn choice(&mut self, depth: usize, is_real: bool) -> String {
        let yes = self.scalar(depth, is_real);
        match (self.choices.weighted(&[3, 3, 3, usize::from(self.may_jump())]), self.meeting()) {
            (1, _) => format!("({} ? {yes} : {})", self.condition(1), self.scalar(depth, is_real)),
            (2, Some(sides)) => format!("delta({sides}, {yes})"),
            // The branch that is not taken would be NaN.
            (3, _) => format!("({0} > 0 ? {1}({0}) : {yes})", self.scalar(0, true), self.word("log sqrt")),
            _ => format!("({} ? {yes} : 0)", self.condition(1)),
        }
    }

    /// A name, given in one of several ways, and a body that sees it.
    pub(super) fn definition(&mut self, depth: usize, body: impl FnOnce(&mut Self) -> String) -> String {
        let (axes, is_complex) = (self.shape(3), self.is_complex(false));
        let value = self.tensor(&axes, depth, !is_complex);
        let local = self.variable(axes.clone(), is_complex, false);
        let (name, parameter, form) =
            (local.name.clone(), local.parameter(), self.choices.weighted(&[8, 1, 1, 1, 1, 1]));
        let (other, second) = (self.name(), if form >= 3 { self.tensor(&axes, 0, !is_complex) } else { String::new() });
        self.locals.push(local);
        let body = body(self);
        match form {
            0 => format!("begin {name} = {value}; {body} end"),
            1 => format!("({value} |> (({parameter}) -> {body}))"),
            2 => format!("((({other}) -> {other}({value})) ▷ (({other}) -> {other}))(({parameter}) -> {body})"),
            3 => format!("begin {other} = ({parameter}) -> {body}; {other}({value}) - 2 * {other}({second}) end"),
            4 => format!("begin {other}, {name} = ({second}, {value}); {body} end"),
            _ => format!("(({other}) -> ({parameter}) -> {body})({second})({value})"),
        }
    }

    fn reduction(&mut self, depth: usize, is_real: bool) -> String {
        let (a, b) = (self.axis(), self.axis());
        if !self.has_room() || a == Axis::Line {
            return self.leaf(is_real);
        }
        let axes = if self.one_in(3) { vec![a, b] } else { vec![a] };
        match self.choices.weighted(&[3, 2, 2, 2, 3]) {
            0 => format!("dot({}, {})", self.tensor(&axes, depth, is_real), self.tensor(&axes, depth, is_real)),
            1 => format!("sum({})", self.tensor(&axes, depth, is_real)),
            2 => format!("(norm({})^{})", self.tensor(&axes, depth, false), self.word("2 1 3")),
            3 => format!("tr({})", self.tensor(&[a, a], depth, is_real)),
            _ => {
                let [x, matrix, y] = [&[a][..], &[a, b], &[b]].map(|axes| self.tensor(axes, depth, is_real));
                format!("({x}' * {matrix} * {y})")
            }
        }
    }

    /// Of a tensor that is computed.
    fn entry(&mut self, depth: usize, is_real: bool) -> String {
        let axes = self.shape(2);
        if axes.is_empty() {
            return self.part(|this| this.implicit(&axes, depth, is_real));
        }
        let (tensor, mut context) = (self.tensor(&axes, depth + 1, is_real), Context::default());
        let at: Vec<String> = axes.iter().map(|&axis| self.place(axis, &mut context)).collect();
        let weight = self.decaying(axes[0]) + &self.scalar(0, is_real);
        context.around(format!("({tensor}({}) * {weight})", at.join(", ")))
    }

    fn determinant(&mut self, depth: usize, is_real: bool) -> String {
        match (self.axis(), self.one_in(2)) {
            (axis, _) if axis.is_continuous() => self.leaf(is_real),
            (axis, false) => format!("det({})", self.tensor(&[axis, axis], depth, is_real)),
            (axis, true) => format!("logdet({})", self.regular(axis, depth, is_real)),
        }
    }
}
