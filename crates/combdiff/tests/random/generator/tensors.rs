//! Expressions that give a tensor, in index and in matrix notation.

use super::Feature::*;
use super::Generator;
use super::spaces::Axis;

impl Generator {
    /// It can stand as a factor, and be called.
    pub(super) fn tensor(&mut self, axes: &[Axis], depth: usize, is_real: bool) -> String {
        if axes.is_empty() {
            return self.scalar(depth, is_real);
        }
        self.part(|this| {
            let Some(below) = depth.checked_sub(1) else { return this.named(axes, is_real) };
            // Entrywise functions of a function on the line need not decay.
            let whole = usize::from(!axes.contains(&Axis::Line));
            let is_linear_algebra = axes.len() <= 2 && this.has_room();
            let weights = [
                2,
                6,
                2 + this.with(Matrices, 5) * whole,
                this.with(Matrices, 10) * whole * usize::from(is_linear_algebra),
                this.with(MatrixFunctions, 10) * usize::from(is_linear_algebra && !axes[0].is_continuous()),
                this.with(Derivatives, 8) + this.with(Solutions, 8) + this.with(Unknowns, 8),
                this.with(Definitions, 2),
                this.with(Conditions, 1),
                3 * usize::from(axes[axes.len() - 1].is_continuous()),
                this.with(Arrays, 14)
                    * usize::from(is_linear_algebra && axes.iter().all(|axis| matches!(axis, Axis::Range(_)))),
                this.with(Extremes, 10)
                    * usize::from(is_linear_algebra && axes.iter().all(|axis| !axis.is_continuous())),
                this.with(Spectra, 20)
                    * usize::from(is_linear_algebra && axes.iter().all(|axis| !axis.is_continuous())),
            ];
            match this.choices.weighted(&weights) {
                0 => this.named(axes, is_real),
                1 => this.lambda(axes, depth, is_real),
                2 => this.entrywise(axes, below, is_real),
                3 => this.matrix_form(axes, below, is_real),
                4 => this.matrix_function(axes, below, is_real),
                5 => this.implicit(axes, below, is_real),
                6 => format!("({})", this.definition(below, |this| this.tensor(axes, below, is_real))),
                7 => {
                    let [yes, no] = [(); 2].map(|()| this.tensor(axes, below, is_real));
                    format!("({} ? {yes} : {no})", this.condition(0))
                }
                8 => format!("deriv({}, {})", this.tensor(axes, below, is_real), axes.len()),
                9 => this.array_form(axes, below, is_real),
                10 => this.along(axes, below),
                _ => this.spectral(axes, below, is_real),
            }
        })
    }

    fn named(&mut self, axes: &[Axis], is_real: bool) -> String {
        let fitting: Vec<_> = self.visible(is_real).into_iter().filter(|tensor| tensor.axes == axes).collect();
        match (fitting.is_empty(), self.is_complex(is_real)) {
            (false, _) => self.among(&fitting).name,
            (true, is_complex) if axes.is_sorted() => self.plain_input(axes, is_complex).name,
            _ => self.lambda(axes, 1, is_real),
        }
    }

    fn lambda(&mut self, axes: &[Axis], depth: usize, is_real: bool) -> String {
        let (binders, decay): (Vec<_>, String) =
            axes.iter().map(|&axis| (self.bind(axis, false), self.decaying(axis))).unzip();
        format!("(({}) -> {decay}{})", binders.join(", "), self.scalar(depth - 1, is_real))
    }

    fn entrywise(&mut self, axes: &[Axis], depth: usize, is_real: bool) -> String {
        let first = self.tensor(axes, depth, is_real);
        let whole = usize::from(!axes.contains(&Axis::Line));
        match self.choices.weighted(&[
            6,
            3,
            1,
            self.with(Functions, 4) * whole,
            self.with(Functions, 1),
            whole,
            self.with(Complex, 2),
        ]) {
            0 => format!("({first} {} {})", self.word("+ - .*"), self.tensor(axes, depth, is_real)),
            1 => format!("({} * {first})", self.scalar(depth, is_real)),
            2 => format!("({first} .^ 2)"),
            3 => format!("{}.({first})", self.word("sin tanh exp cos abs2")),
            4 => format!("({first} ./ (1 .+ abs2.({})))", self.tensor(axes, depth, false)),
            5 => format!("({first} .- {})", self.scalar(depth, is_real)),
            _ => format!("{}({})", self.word("real imag"), self.tensor(axes, depth, false)),
        }
    }

    fn matrix_form(&mut self, axes: &[Axis], depth: usize, is_real: bool) -> String {
        let (inner, form) = (self.axis(), self.pick(7));
        let adjoint = self.word("' ' transpose conj");
        let mut of = |axes: &[Axis]| self.tensor(axes, depth, is_real);
        let flipped = |matrix: String| match adjoint {
            "'" => format!("({matrix}')"),
            "conj" => format!("conj({matrix}')"),
            _ => format!("transpose({matrix})"),
        };
        match (axes, form) {
            (&[a], 1 | 2) => format!("({} * {})", flipped(of(&[inner, a])), of(&[inner])),
            (&[a], 3) => flipped(format!("({}' * {})", of(&[inner]), of(&[inner, a]))),
            (&[a], 4) => format!("diag({})", of(&[a, a])),
            (&[a, b], 1) => flipped(of(&[b, a])),
            (&[a, b], 2) => format!("({} * {}')", of(&[a]), of(&[b])),
            (&[a, b], 3) if a == b && !a.is_continuous() => format!("diagm({})", of(&[a])),
            (&[a, b], 4) if a == b => format!("({}^{})", of(axes), 2 + depth % 2),
            (&[a, b], 5) => format!("({} * {})", of(&[a, inner]), flipped(of(&[b, inner]))),
            _ => format!("({} * {})", of(&[axes[0], inner]), of(&[&[inner], &axes[1..]].concat())),
        }
    }

    /// A square matrix that is mostly far from singular.
    pub(super) fn regular(&mut self, axis: Axis, depth: usize, is_real: bool) -> String {
        let matrix = self.tensor(&[axis, axis], depth, is_real);
        match self.pick(3) {
            0 if depth == 0 => matrix,
            1 => format!("({matrix}' * {matrix} + {matrix}^0)"),
            _ => format!("({matrix} + 5 * {matrix}^0)"),
        }
    }

    fn matrix_function(&mut self, axes: &[Axis], depth: usize, is_real: bool) -> String {
        let (matrix, is_square) = (self.regular(axes[0], depth, is_real), axes.get(1) == Some(&axes[0]));
        match self.pick(5) {
            0 | 1 if is_square => format!("inv({matrix})"),
            2 if is_square => format!("adjugate({matrix})"),
            3 => format!("(inv({matrix})' * {})", self.tensor(axes, depth, is_real)),
            _ => format!("solve({matrix}, {})", self.tensor(axes, depth, is_real)),
        }
    }
}
