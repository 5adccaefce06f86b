//! Domains, types and their symmetries.

use super::{Feature, Generator, SIZES};

pub const SIZE_NAMES: [&str; 4] = ["n", "m", "l", "3"];
/// The axis of literals and cross products.
pub const THREE: Axis = Axis::Range(3);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Axis {
    Range(usize),
    Lattice,
    Offsets,
    Circle(usize),
    Interval,
    Line,
}

impl Axis {
    /// As it stands in a function type.
    pub fn name(self) -> &'static str {
        match self {
            Axis::Range(_) => "N",
            Axis::Lattice => "BZ",
            Axis::Offsets => "Steps",
            Axis::Circle(which) => ["Ring", "Time"][which],
            Axis::Interval => "Span",
            Axis::Line => "R",
        }
    }

    pub fn is_continuous(self) -> bool {
        self >= Axis::Circle(0)
    }

    pub fn is_sampled(self) -> bool {
        self < Axis::Interval
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Role {
    Array,
    /// Its entries are indices of this axis.
    Table(Axis),
    /// A whole number that ends a range.
    Size,
    /// An unknown function of arguments with these axes, complex or not.
    Unknown(Vec<(Vec<Axis>, bool)>),
}

#[derive(Clone, Debug)]
pub struct Tensor {
    pub name: String,
    pub ty: String,
    pub axes: Vec<Axis>,
    pub is_complex: bool,
    pub is_symmetric: bool,
    pub role: Role,
}

impl Tensor {
    pub fn is_array(&self) -> bool {
        self.role == Role::Array
    }

    pub fn parameter(&self) -> String {
        format!("{}::{}", self.name, self.ty)
    }
}

impl Generator {
    /// The axes that this program draws on, some of them twice as often.
    pub(super) fn palette(&mut self) -> Vec<Axis> {
        use Axis::*;
        let (n, m) = (Range(0), Range(1));
        let palettes: [&[Axis]; 13] = [
            &[n],
            &[n, n, m],
            &[n, m, Range(2)],
            &[Lattice],
            &[n, Lattice, Lattice, Offsets],
            &[Lattice, Offsets],
            &[Circle(0)],
            &[n, Circle(0), Circle(0), Circle(1)],
            &[Interval],
            &[n, Interval],
            &[Line],
            &[THREE],
            &[n, THREE],
        ];
        let fixed = 1 + self.with(Feature::Arrays, 12);
        let palette = palettes[self.choices.weighted(&[24, 20, 5, 7, 7, 6, 7, 4, 3, 1, 3, fixed, fixed])].to_vec();
        let hint = if self.one_in(2) { "; contractable = false" } else { "" };
        let period = self.word("2pi 3 1/2");
        let (lower, upper) = self.among(&[("0", "1"), ("-1", "1/2"), ("1", "pi")]);
        for (axis, fields) in [
            (Lattice, "base = I; periodic = true".to_owned()),
            (Offsets, format!("symmetric = true{hint}")),
            (Circle(0), format!("base = R; lower = 0; upper = {period}; periodic = true")),
            (Circle(1), "base = R; lower = -1; upper = 2; periodic = true".to_owned()),
            (Interval, format!("base = R; lower = {lower}; upper = {upper}")),
        ] {
            self.declarations.push((axis.name().into(), format!("@domain {} begin {fields} end", axis.name())));
        }
        palette
    }

    /// Quadrature needs smooth integrands.
    pub(super) fn may_jump(&self) -> bool {
        self.axes.iter().all(|axis| axis.is_sampled())
    }

    pub(super) fn axis(&mut self) -> Axis {
        self.among(&self.axes.clone())
    }

    pub(super) fn shape(&mut self, most: usize) -> Vec<Axis> {
        let weights: &[usize] = if self.may_jump() { &[2, 8, 7, 3, 2] } else { &[2, 10, 1, 0, 0] };
        let order = self.choices.weighted(&weights[..=most]);
        let mut axes: Vec<Axis> = (0..order).map(|_| self.axis()).collect();
        // Lattices and circles have more points than ranges.
        axes.truncate(if axes.iter().all(|axis| matches!(axis, Axis::Range(_))) { 4 } else { 3 });
        axes.sort();
        axes
    }

    pub(super) fn is_complex(&mut self, must_be_real: bool) -> bool {
        !self.one_in(3) && self.has(Feature::Complex) && !must_be_real
    }

    /// A new name with a type.
    pub(super) fn variable(&mut self, axes: Vec<Axis>, is_complex: bool, may_be_symmetric: bool) -> Tensor {
        let space = format!("S{}", self.declarations.len() - 4);
        let count = if may_be_symmetric { self.choices.weighted(&[4, 5, 2, 1]) } else { 0 };
        // Several reflections or shifts soon generate a group of thousands, or an endless one.
        let may_move = |n: usize| n == 0 && (count == 1 || axes.len() <= 2);
        let mut symmetries: Vec<String> = (0..count)
            .filter_map(|n| self.part(|this| this.symmetry(&axes, is_complex, may_move(n), &space)))
            .collect();
        symmetries.dedup();
        let ty = self.space(&axes, is_complex, &symmetries, space);
        Tensor { name: self.name(), ty, axes, is_complex, is_symmetric: !symmetries.is_empty(), role: Role::Array }
    }

    pub(super) fn plain_type(&mut self, axes: &[Axis], is_complex: bool) -> String {
        self.space(axes, is_complex, &[], format!("S{}", self.declarations.len() - 4))
    }

    pub(super) fn table_type(&mut self, from: Axis, to: Axis) -> String {
        let (name, ty) = (format!("S{}", self.declarations.len() - 4), format!("({},) -> {}", from.name(), to.name()));
        let Axis::Range(size) = from else { return format!("({ty})") };
        self.declarations.push((name.clone(), format!("@space {name} begin type = {ty} end")));
        format!("{name}{}{{{}}}{}", SIZES[0], SIZE_NAMES[size], SIZES[1])
    }

    fn space(&mut self, axes: &[Axis], is_complex: bool, symmetries: &[String], name: String) -> String {
        let field = if is_complex { "C" } else { "R" };
        let parameters = axes.iter().map(|axis| format!("{},", axis.name())).collect::<Vec<_>>().join(" ");
        let symmetries: String = symmetries.iter().map(|symmetry| format!("{symmetry},")).collect();
        let name = match (&*parameters, &*symmetries, is_complex) {
            ("", ..) => field.to_owned(),
            ("N,", "", _) => format!("{field}V"),
            ("N, N,", "", _) => format!("{field}M"),
            ("R,", "", _) => format!("{field}F"),
            ("N, N,", "((2, 1), :id),", false) => "Sym".to_owned(),
            ("N, N,", "((2, 1), :neg),", false) => "SSym".to_owned(),
            ("N, N,", "((2, 1), :conj),", true) => "Her".to_owned(),
            _ => {
                let listed = if symmetries.is_empty() { symmetries } else { format!("; symmetries = ({symmetries})") };
                let declaration = format!("@space {name} begin type = ({parameters}) -> {field}{listed} end");
                self.declarations.push((name.clone(), declaration));
                name
            }
        };
        let sizes =
            axes.iter().map_while(|axis| if let Axis::Range(size) = axis { Some(SIZE_NAMES[*size]) } else { None });
        match sizes.collect::<Vec<_>>().join(", ") {
            sizes if sizes.is_empty() => name,
            sizes => format!("{name}{}{{{sizes}}}{}", SIZES[0], SIZES[1]),
        }
    }

    fn symmetry(&mut self, axes: &[Axis], is_complex: bool, may_move: bool, space: &str) -> Option<String> {
        let mut order: Vec<usize> = (0..axes.len()).collect();
        for position in 0..axes.len() {
            let peers: Vec<usize> = (position..axes.len()).rev().filter(|&n| axes[n] == axes[position]).collect();
            order.swap(position, self.among(&peers));
        }
        let reflects = |axis: &Axis| may_move && !matches!(axis, Axis::Range(_) | Axis::Interval | Axis::Circle(1));
        let reflected: Vec<usize> = (0..axes.len()).filter(|&n| reflects(&axes[n]) && !self.one_in(3)).collect();
        let action = self.choices.weighted(&[3, 2, 3 * usize::from(is_complex), usize::from(is_complex)]);
        let listed = |axes: &[usize]| axes.iter().map(|axis| (axis + 1).to_string()).collect::<Vec<_>>().join(", ");
        let can_move = usize::from(axes.iter().any(reflects));
        match self.choices.weighted(&[3, 2 * can_move, 1 + 2 * can_move]) {
            0 if action < 3 && !order.is_sorted() => {
                Some(format!("(({}), :{})", listed(&order), ["id", "neg", "conj"][action]))
            }
            1 if !reflected.is_empty() => {
                Some(format!("(({},), :{})", listed(&reflected), ["ineg", "inegc"][action / 2]))
            }
            2 if !order.is_sorted() || !reflected.is_empty() => {
                let letter = |n: usize| ["a", "b", "c", "d"][n];
                let step =
                    (0..axes.len()).rfind(|&n| axes[n] == Axis::Offsets && reflected.contains(&n) && order[n] == n);
                let image = order.iter().enumerate().map(|(position, &source)| {
                    let shift = match (axes[position], step, self.pick(4)) {
                        (Axis::Lattice, Some(step), 1 | 2) if !reflected.contains(&position) => {
                            format!(" + {}", letter(step))
                        }
                        (Axis::Lattice, _, 3)
                            if reflected.contains(&position) && source == position && axes.len() == 1 =>
                        {
                            " + 1".to_owned()
                        }
                        _ => String::new(),
                    };
                    format!("{}{}{shift}", if reflected.contains(&position) { "-" } else { "" }, letter(source))
                });
                let image = image.collect::<Vec<_>>().join(", ");
                let parameters = (0..axes.len()).map(letter).collect::<Vec<_>>().join(", ");
                let (sign, mark) = [("", ""), ("-", ""), ("", "'"), ("-", "'")][action];
                Some(format!("({parameters}) -> {sign}{space}({image}){mark}"))
            }
            _ => None,
        }
    }

    /// An input without symmetries, which later calls share.
    pub(super) fn plain_input(&mut self, axes: &[Axis], is_complex: bool) -> Tensor {
        let fits = |input: &&Tensor| input.is_array() && input.axes == axes && input.is_complex == is_complex;
        if let Some(input) = self.inputs.iter().filter(fits).find(|input| !input.is_symmetric) {
            return input.clone();
        }
        let input = self.part(|this| this.variable(axes.to_vec(), is_complex, false));
        self.inputs.push(input.clone());
        input
    }

    /// A symmetric or Hermitian input, which later calls share.
    pub(super) fn hermitian_input(&mut self, axis: Axis, is_complex: bool) -> String {
        let name = format!(
            "{}{}",
            if is_complex { "Hc" } else { "Hr" },
            self.axes.iter().position(|&own| own == axis).unwrap_or(9)
        );
        if self.inputs.iter().all(|input| input.name != name) {
            let (axes, symmetry) = (vec![axis; 2], format!("((2, 1), :{})", if is_complex { "conj" } else { "id" }));
            let ty = self.space(&axes, is_complex, &[symmetry], format!("S{}", self.declarations.len() - 4));
            self.inputs.push(Tensor {
                name: name.clone(),
                ty,
                axes,
                is_complex,
                is_symmetric: true,
                role: Role::Array,
            });
        }
        name
    }

    /// An input that is no array of numbers.
    pub(super) fn special_input(
        &mut self,
        role: Role,
        axes: &[Axis],
        is_complex: bool,
        ty: impl FnOnce(&mut Self) -> String,
    ) -> String {
        let fits = |input: &&Tensor| input.role == role && input.axes == axes && input.is_complex == is_complex;
        if let Some(input) = self.inputs.iter().find(fits) {
            return input.name.clone();
        }
        let (name, ty) = self.part(|this| (this.name(), ty(this)));
        self.inputs.push(Tensor { name: name.clone(), ty, axes: axes.to_vec(), is_complex, is_symmetric: false, role });
        name
    }
}
