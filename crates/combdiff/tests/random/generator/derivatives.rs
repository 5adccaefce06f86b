//! Inner derivatives, solutions of equations, and calls of unknown functions.

use super::Feature::*;
use super::Generator;
use super::spaces::{Axis, Role, Tensor};

impl Generator {
    /// A number or a tensor that no closed form gives.
    pub(super) fn implicit(&mut self, axes: &[Axis], depth: usize, is_real: bool) -> String {
        let can_nest = usize::from(self.order < 3 && self.has_room());
        let can_solve = can_nest * usize::from(axes.len() <= 2 && axes.iter().all(|axis| !axis.is_continuous()));
        let weights =
            [1, self.with(Derivatives, 20) * can_nest, self.with(Solutions, 30) * can_solve, self.with(Unknowns, 30)];
        match self.choices.weighted(&weights) {
            0 => self.tensor(axes, depth, is_real),
            1 => self.derivative(axes, depth + 1, is_real),
            2 => self.solution(axes, depth),
            _ => self.unknown(axes, depth, is_real),
        }
    }

    /// A parameter, and a point of its type.
    fn point(&mut self, axes: &[Axis], depth: usize, is_real: bool) -> (Tensor, String) {
        let symmetric = self.visible(is_real).into_iter().filter(|tensor| tensor.is_symmetric && tensor.axes == axes);
        let symmetric: Vec<Tensor> = symmetric.collect();
        if !self.one_in(3) && !symmetric.is_empty() {
            let like = self.among(&symmetric);
            return (Tensor { name: self.name(), ..like.clone() }, like.name);
        }
        let (is_complex, depth) = (self.is_complex(is_real), if self.one_in(3) { depth.min(1) } else { 0 });
        (self.variable(axes.to_vec(), is_complex, false), self.tensor(axes, depth, !is_complex))
    }

    fn function_of(&mut self, parameters: &[&Tensor], axes: &[Axis], depth: usize, is_real: bool) -> String {
        self.order += 1;
        let body = self.part(|this| {
            this.locals.extend(parameters.iter().rev().map(|&parameter| parameter.clone()));
            if axes.is_empty() {
                return this.dependent(Some(parameters[0].clone()), depth, is_real);
            }
            let body = this.tensor(axes, depth, is_real);
            if super::mentions(&body, &parameters[0].name) {
                return body;
            }
            let (binders, decay): (Vec<_>, String) =
                axes.iter().map(|&axis| (this.bind(axis, false), this.decaying(axis))).unzip();
            format!(
                "({}) -> {decay}{}",
                binders.join(", "),
                this.dependent(Some(parameters[0].clone()), depth, is_real)
            )
        });
        self.order -= 1;
        format!(
            "({}) -> {body}",
            parameters.iter().map(|parameter| parameter.parameter()).collect::<Vec<_>>().join(", ")
        )
    }

    pub(super) fn derivative(&mut self, axes: &[Axis], depth: usize, is_real: bool) -> String {
        let (depth, other) = (depth - 1, self.shape(2));
        let is_sampled = usize::from(self.may_jump());
        let is_square = !axes.is_empty() && axes[..axes.len() / 2] == axes[axes.len() / 2..];
        let form = self.choices.weighted(&[4, 4, 3, 1, 2 * is_sampled, 3 * is_sampled * usize::from(is_square)]);
        let (rows, columns) = axes.split_at(if form == 4 { self.pick(axes.len() + 1) } else { axes.len() / 2 });
        let (x, at) = match form {
            2 => self.point(&other, depth, false),
            4 | 5 => self.point(columns, depth, true),
            _ => self.point(axes, depth, is_real),
        };
        match form {
            0 => format!("grad({})({at})", self.function_of(&[&x], &[], depth, false)),
            1 => format!(
                "pullback({})({at}, {})",
                self.function_of(&[&x], &other, depth, false),
                self.tensor(&other, 0, false)
            ),
            2 => {
                let along = if x.is_symmetric { at.clone() } else { self.tensor(&other, 0, !x.is_complex) };
                format!("pushforward({})({at}, {along})", self.function_of(&[&x], axes, depth, is_real))
            }
            3 => {
                let (y, second) = self.point(&other, depth, false);
                format!("grad({})({second}, {at})[2]", self.function_of(&[&y, &x], &[], depth, false))
            }
            4 => format!("jacobian({})({at})", self.function_of(&[&x], rows, depth, is_real)),
            _ => format!("hessian({})({at})", self.function_of(&[&x], &[], depth, true)),
        }
    }

    /// Each equation is monotone, so that it has one solution.
    fn solution(&mut self, axes: &[Axis], depth: usize) -> String {
        let unknown = self.variable(axes.to_vec(), false, false);
        let (y, parameter) = (&unknown.name, unknown.parameter());
        self.order += 1;
        let [start, b, c] = [0, depth, 0].map(|depth| self.tensor(axes, depth, true));
        let coupling = match (axes.first(), self.one_in(2)) {
            (Some(&axis), true) => format!(" + ({0} - {0}') * {y}", self.tensor(&[axis, axis], 0, true)),
            _ => String::new(),
        };
        self.order -= 1;
        match self.pick(3) {
            0 => format!("root(({parameter}) -> {y} + {c} .^ 2 .* {y} .^ 3{coupling} - {b}, {start})"),
            1 => {
                format!("argmin(({parameter}) -> sum({y} .^ 2 + {y} .^ 4) + dot({c}, {y})^2 - dot({b}, {y}), {start})")
            }
            _ => format!("fixed_point(({parameter}) -> sin.({b} + sin.({c}) .* {y}) / 2{coupling}, {start})"),
        }
    }

    fn unknown(&mut self, axes: &[Axis], depth: usize, is_real: bool) -> String {
        let is_complex = self.is_complex(is_real);
        let is_linear = self.one_in(4) && !axes.is_empty();
        let count = if is_linear { 1 } else { 1 + self.choices.weighted(&[3, 1]) };
        let parameters = (0..count).map(|_| {
            let axes = if is_linear || self.one_in(2) { axes.to_vec() } else { self.shape(2) };
            (axes, if is_linear { is_complex } else { self.is_complex(false) })
        });
        let parameters: Vec<(Vec<Axis>, bool)> = parameters.collect();
        let name = self.special_input(Role::Unknown(parameters.clone()), axes, is_complex, |this| {
            let types: String =
                parameters.iter().map(|(axes, is_complex)| this.plain_type(axes, *is_complex) + ",").collect();
            let ty = format!("({types}) -> {}", this.plain_type(axes, is_complex));
            if !is_linear {
                return format!("({ty})");
            }
            let space = format!("S{}", this.declarations.len() - 4);
            let without_sizes: String = ty.split(super::SIZES).step_by(2).collect();
            this.declarations
                .push((space.clone(), format!("@space {space} begin type = {without_sizes}; linear = true end")));
            space
        });
        let arguments = parameters.iter().map(|(axes, is_complex)| self.tensor(axes, depth, !is_complex));
        format!("{name}({})", arguments.collect::<Vec<_>>().join(", "))
    }
}
