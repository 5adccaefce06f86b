//! Functions of matrices and decompositions, some of them of matrices whose eigenvalues repeat on any data.

use super::Feature::*;
use super::Generator;
use super::spaces::{Axis, SIZE_NAMES};

const SMOOTH: &str = "sin cos tanh atan";

impl Generator {
    pub(super) fn spectral_scalar(&mut self, depth: usize, is_real: bool) -> String {
        let (axis, other) = (self.axis(), self.axis());
        if axis.is_continuous() {
            return self.scalar(depth, is_real);
        }
        let are_ranges = usize::from(matches!((axis, other), (Axis::Range(_), Axis::Range(_))));
        match self.choices.weighted(&[
            3,
            5,
            2,
            are_ranges,
            2 * are_ranges,
            2 * usize::from(self.order < 2 && self.may_jump()),
        ]) {
            0 => format!("tr({})", self.spectral(&[axis; 2], depth, is_real)),
            1 => format!("dot({}, {})", self.tensor(&[axis; 2], 0, is_real), self.spectral(&[axis; 2], depth, is_real)),
            2 => format!("sum({}.(eigvals({})))", self.word(SMOOTH), self.hermitian(axis, depth, false)),
            3 => format!("eigvals({})[{}]", self.hermitian(axis, depth, false), self.word("1 end")),
            4 => {
                let form = self.word("sum(#) sum(cos.(#)) sum(#.^3) #[1] prod(#)");
                form.replace('#', &format!("svdvals({})", self.tensor(&[axis, other], depth, false)))
            }
            _ => self.curvature(axis, depth),
        }
    }

    /// A derivative in a direction that splits a repeated eigenvalue, which the program's own derivative takes further.
    fn curvature(&mut self, axis: Axis, depth: usize) -> String {
        let (step, along, at) = (self.name(), self.hermitian(axis, 0, false), self.repeated(axis, 0, false));
        self.order += 1;
        let image = self.of_hermitian(axis, format!("({at} + {step} * {along})"), depth, false);
        self.order -= 1;
        format!("grad(({step}::R) -> real(dot({}, {image})))(0)", self.tensor(&[axis; 2], 0, false))
    }

    /// A vector or a matrix.
    pub(super) fn spectral(&mut self, axes: &[Axis], depth: usize, is_real: bool) -> String {
        let are_ranges = axes.iter().all(|axis| matches!(axis, Axis::Range(_)));
        match (axes, self.pick(6)) {
            (&[a], 1) => format!("eigvals({})", self.hermitian(a, depth, false)),
            (&[a], 2) if are_ranges => {
                format!("eigen({})[2][:, {}]", self.hermitian(a, depth, is_real), self.word("1 end"))
            }
            (&[a], 3) if are_ranges => format!("svdvals({})", self.tensor(&[a, a], depth, false)),
            (&[_, _], 1) if are_ranges => self.of_rectangle(axes, depth, is_real),
            (&[a, b], _) if a == b => self.of_square(a, depth, is_real),
            _ => format!("({} * {})", self.of_square(axes[0], depth, is_real), self.tensor(axes, 0, is_real)),
        }
    }

    fn of_square(&mut self, axis: Axis, depth: usize, is_real: bool) -> String {
        let is_range = usize::from(matches!(axis, Axis::Range(_)));
        match (self.choices.weighted(&[8, 3, 4, 1, 2 * is_range, is_range, is_range]), axis) {
            (0, _) => {
                let matrix = self.hermitian(axis, depth, is_real);
                self.of_hermitian(axis, matrix, depth, is_real)
            }
            (1, _) => format!("exp({} / 2)", self.tensor(&[axis; 2], depth, is_real)),
            (2, _) => {
                self.word("log(#) sqrt(#) (#^(-1/2)) (#^(5/3))").replace('#', &self.definite(axis, depth, is_real))
            }
            (3, _) => format!("({}^sin({}))", self.definite(axis, depth, is_real), self.scalar(0, true)),
            (4, _) => format!("cholesky({})", self.definite(axis, depth, is_real)),
            (5, Axis::Range(size)) => {
                format!("(({} / 2)^{})", self.tensor(&[axis; 2], depth, is_real), SIZE_NAMES[size])
            }
            _ => format!("qr({})[{}]", self.regular(axis, depth, is_real), self.word("1 2")),
        }
    }

    fn of_hermitian(&mut self, axis: Axis, matrix: String, depth: usize, is_real: bool) -> String {
        let is_range = usize::from(matches!(axis, Axis::Range(_)));
        let form = self.choices.weighted(&[4, 5, 3, 2 * is_range]);
        let [values, vectors] = [(); 2].map(|()| if form > 1 { self.name() } else { String::new() });
        let body = match form {
            0 => return format!("{}({matrix})", self.word(SMOOTH)),
            1 => return format!("matfun({}, {matrix})", self.scalar_function(depth, is_real)),
            2 => format!("{vectors} * diagm({}.({values})) * {vectors}'", self.word(SMOOTH)),
            _ => self
                .word("#[:,1]*#[:,1]' #[:,end]*#[:,end]' #[:,1:2]*#[:,1:2]' #[:,2:end]*#[:,2:end]'")
                .replace('#', &vectors),
        };
        format!("(begin {values}, {vectors} = eigen({matrix}); {body} end)")
    }

    fn of_rectangle(&mut self, axes: &[Axis], depth: usize, is_real: bool) -> String {
        let (matrix, [left, values, right]) = (self.tensor(axes, depth, is_real), [(); 3].map(|()| self.name()));
        let body = match self.pick(5) {
            0 | 1 => format!("{left} * {right}'"),
            2 => format!("{left} * diagm({}.({values})) * {right}'", self.word(SMOOTH)),
            3 => format!("{left}[:, 1] * {right}[:, 1]'"),
            _ => return format!("(begin {left}, {right} = qr({matrix}); {left} * sin.({right}) end)"),
        };
        format!("(begin {left}, {values}, {right} = svd({matrix}); {body} end)")
    }

    /// Of a real number. It may read anything else that is in scope.
    fn scalar_function(&mut self, depth: usize, is_real: bool) -> String {
        self.part(|this| {
            let (parameter, outer) = (this.variable(Vec::new(), false, false), this.scalar(0, is_real));
            let (e, kinks) = (parameter.name.clone(), usize::from(this.may_jump()));
            this.locals.push(parameter.clone());
            let body = match this.choices.weighted(&[3, 2, 2, this.with(Functions, 6), kinks]) {
                0 => format!("{}({outer} * {e})", this.word("exp sin cos")),
                1 => format!("sigmoid(-3 * {e}) + {outer} * {e}^2"),
                2 => format!("{e} / (1 + abs2({e} - {outer}))"),
                3 => this.dependent(Some(parameter), depth.max(1), is_real),
                _ => this.word("abs(#) relu(#) step(#) max(#,1/4)^2").replace('#', &e),
            };
            format!("{e} -> {body}")
        })
    }

    fn hermitian(&mut self, axis: Axis, depth: usize, is_real: bool) -> String {
        self.part(|this| {
            let (below, nests) = (depth.saturating_sub(1), usize::from(depth > 0));
            match this.choices.weighted(&[6, 2, 3, nests, nests, nests]) {
                0 => {
                    let is_complex = this.is_complex(is_real);
                    this.hermitian_input(axis, is_complex)
                }
                1 => format!("({0} + {0}')", this.tensor(&[axis; 2], depth, is_real)),
                2 => this.repeated(axis, depth, is_real),
                3 => format!(
                    "({0}' * {1} * {0})",
                    this.tensor(&[axis; 2], 0, is_real),
                    this.hermitian(axis, below, is_real)
                ),
                4 => format!("{}({})", this.word(SMOOTH), this.hermitian(axis, below, is_real)),
                _ => {
                    let [first, second] = [(); 2].map(|()| this.hermitian(axis, below, is_real));
                    format!("({first} + {} * {second})", this.scalar(below, true))
                }
            }
        })
    }

    /// Positive definite, and all but one of its eigenvalues are equal or nearly so.
    fn repeated(&mut self, axis: Axis, depth: usize, is_real: bool) -> String {
        let nearly = match self.one_in(3) {
            true => format!(" + {} * {}", self.word("1e-13 1e-9 1e-6 1e-4"), self.hermitian(axis, 0, is_real)),
            false => String::new(),
        };
        format!("({0} * {0}' + {1} * I{nearly})", self.tensor(&[axis], depth, is_real), self.word("1 2 (1/2)"))
    }

    fn definite(&mut self, axis: Axis, depth: usize, is_real: bool) -> String {
        match self.pick(4) {
            0 => format!("({} + 5 * I)", self.hermitian(axis, 0, is_real)),
            1 => format!("({0}' * {0} + I)", self.tensor(&[axis; 2], depth, is_real)),
            2 => format!("exp({} / 4)", self.hermitian(axis, depth, is_real)),
            _ => self.repeated(axis, depth, is_real),
        }
    }
}
