//! Indices, their arithmetic and their conditions, and products of entries.

use super::spaces::{Axis, Role, SIZE_NAMES, Tensor};
use super::{Feature, Generator, INDEX_TYPE};

#[derive(Clone)]
pub struct Index {
    pub name: String,
    pub axis: Axis,
    /// How far it stays from the first and from the last entry of its axis.
    slack: [usize; 2],
}

/// The sums and the conditions that some entries need around them.
#[derive(Default)]
pub struct Context {
    binders: Vec<String>,
    guards: Vec<String>,
}

impl Context {
    pub fn is_empty(&self) -> bool {
        self.binders.is_empty() && self.guards.is_empty()
    }

    pub fn around(self, body: String) -> String {
        let body = if self.guards.is_empty() { body } else { format!("({} ? {body} : 0)", self.guards.join(" && ")) };
        if self.binders.is_empty() { body } else { format!("sum(({}), {body})", self.binders.join(", ")) }
    }
}

impl Generator {
    /// Whether the oracle can afford a further loop.
    pub(super) fn has_room(&self) -> bool {
        let cost = |index: &Index| if index.axis.is_sampled() { 1 } else { 3 };
        self.indices.iter().map(cost).sum::<usize>() + self.order < 6
    }

    fn indices_on(&self, axis: Axis) -> Vec<Index> {
        self.indices.iter().rev().filter(|index| index.axis == axis).cloned().collect()
    }

    /// Brings an index into scope, and gives it as a parameter.
    pub(super) fn bind(&mut self, axis: Axis, may_be_partial: bool) -> String {
        let letters = if axis.is_continuous() { "t s r τ σ" } else { "i j k p q r s a b" };
        let mut names = letters.split(' ').map(String::from).chain((1..).map(|n| format!("i{n}")));
        let is_free =
            |name: &String| !self.names.contains(name) && self.indices.iter().all(|index| index.name != *name);
        let name = names.find(is_free).expect("there is no end to the names");
        let [open, close] = INDEX_TYPE;
        let (mut slack, outer) = ([0, 0], self.indices_on(axis));
        let is_inner = usize::from(!outer.is_empty());
        let form = self.choices.weighted(&[6, 2, is_inner, is_inner * self.with(Feature::Arrays, 3)]);
        let annotation = match (axis, form * usize::from(may_be_partial && self.has(Feature::Shifts))) {
            (Axis::Range(size), 0) => format!("{open}::N{{{}}}{close}", SIZE_NAMES[size]),
            (Axis::Range(size), 1) => {
                slack = [self.pick(3), self.pick(3)];
                format!(" in {}:{}-{}", 1 + slack[0], SIZE_NAMES[size], slack[1])
            }
            (Axis::Range(size), 3) => {
                let table = self.special_input(Role::Table(axis), &[axis], false, |this| this.table_type(axis, axis));
                let end = format!("{table}({})", self.among(&outer).name);
                if self.one_in(2) { format!(" in {end}:{}", SIZE_NAMES[size]) } else { format!(" in 1:{end}") }
            }
            (Axis::Lattice, 3) => format!(" in {0}-{1}:{0}+1", self.among(&outer).name, self.pick(3)),
            (Axis::Range(size), _) => {
                let (other, is_above, gap) = (self.among(&outer).name, self.one_in(2), self.pick(2));
                slack[usize::from(!is_above)] = gap;
                if is_above {
                    format!(" in {other}+{gap}:{}", SIZE_NAMES[size])
                } else {
                    format!(" in 1:{other}-{gap}")
                }
            }
            (Axis::Line, _) => "::R".to_owned(),
            _ => format!("{open}::{}{close}", axis.name()),
        };
        self.indices.push(Index { name: name.clone(), axis, slack });
        name + &annotation
    }

    pub(super) fn newest(&self) -> String {
        self.indices[self.indices.len() - 1].name.clone()
    }

    /// A point of the axis: a new summed index, or arithmetic on those in scope.
    pub(super) fn place(&mut self, axis: Axis, context: &mut Context) -> String {
        let known = self.indices_on(axis);
        let is_new = self.one_in(3) && self.has_room();
        if known.is_empty() || is_new {
            context.binders.push(self.bind(axis, true));
            return self.newest();
        }
        let (index, other) = (self.among(&known), self.among(&known).name);
        let (name, any) = (index.name, self.among(&self.indices.clone()));
        // Shifts are what a lattice is for.
        let shifts = if axis == Axis::Lattice { 12 } else { self.with(Feature::Shifts, 5) };
        match self.choices.weighted(&[8, shifts, self.with(Feature::Tables, 3)]) {
            0 => return name,
            2 if axis <= Axis::Lattice && !any.axis.is_continuous() => {
                let ty = |this: &mut Self| this.table_type(any.axis, axis);
                return format!("{}({})", self.special_input(Role::Table(axis), &[any.axis], false, ty), any.name);
            }
            _ => {}
        }
        let step = if any.axis.is_continuous() { "1" } else { &any.name };
        let forms = match axis {
            Axis::Range(size) => {
                let size = SIZE_NAMES[size];
                let (up, down) = (self.pick(index.slack[1] + 1), self.pick(index.slack[0] + 1));
                if self.one_in(2) {
                    let step = if matches!(any.axis, Axis::Range(_)) { step } else { size };
                    let forms = format!(
                        "{name} + 1;{name} - 1;{name} - 2;{name} + {step} - 1;{name} - {step};2{name};2{name} - {step};{step} + 2 - {name}"
                    );
                    let moved = self.among(&forms.split(';').collect::<Vec<_>>());
                    context.guards.push(format!("1 <= {moved} && {moved} <= {size}"));
                    return moved.to_owned();
                }
                format!("{name} + {up};{name} - {down};{name} + {up};{name} - {down};{size} + 1 - {name};1;{size};2")
            }
            Axis::Lattice => {
                format!(
                    "{name} + 1;{name} - 1;{name} + 1;{name} - 2;-{name};{name} + {step};{name} - {step};{name} + {step};{step} - {name};2{name};{name} - {other} + 1;0"
                )
            }
            Axis::Offsets => format!("-{name}"),
            Axis::Circle(0) => format!("-{name};{name} - {other};{name} + {other};2{name};0"),
            Axis::Circle(_) => format!("{name};-2 - {name};-1"),
            Axis::Interval => format!("{name};{name};1"),
            Axis::Line => format!("{name} + 1/2;{name} - 1;-{name};{name} - {other};1/2"),
        };
        self.among(&forms.split(';').collect::<Vec<_>>()).to_owned()
    }

    pub(super) fn index_condition(&mut self) -> Option<String> {
        let known: Vec<Index> =
            self.indices.iter().rev().filter(|index| !index.axis.is_continuous()).cloned().collect();
        let index = (!known.is_empty()).then(|| self.among(&known))?;
        let other = self.partner(&index);
        let comparison = self.word(if let Axis::Range(_) = index.axis { "== != < <= > >=" } else { "== !=" });
        Some(format!("{} {comparison} {other}", index.name))
    }

    /// The two sides of a delta.
    pub(super) fn meeting(&mut self) -> Option<String> {
        let known: Vec<Index> = self.indices.iter().rev().filter(|index| index.axis.is_sampled()).cloned().collect();
        let index = (!known.is_empty()).then(|| self.among(&known))?;
        let partner = self.partner(&index);
        // Dirac's delta has no value at 0.
        (partner != index.name || !index.axis.is_continuous()).then(|| format!("{}, {partner}", index.name))
    }

    fn partner(&mut self, index: &Index) -> String {
        let peers = self.indices_on(index.axis).into_iter().filter(|peer| peer.name != index.name);
        let other = self.among(&peers.map(|peer| peer.name).chain([index.name.clone()]).collect::<Vec<_>>());
        let forms = match index.axis {
            Axis::Range(size) => {
                format!("{other};{other};{other} + 1;{other} - 1;1;2;{0};{0} - {other};2{other}", SIZE_NAMES[size])
            }
            Axis::Lattice => format!("{other};{other} + 1;-{other};0;2{other}"),
            Axis::Offsets => format!("{other};-{other};0"),
            Axis::Circle(0) => format!("{other};-{other};0"),
            _ => other,
        };
        self.among(&forms.split(';').collect::<Vec<_>>()).to_owned()
    }

    /// The arrays in scope. The innermost come first, and twice.
    pub(super) fn visible(&self, is_real: bool) -> Vec<Tensor> {
        let all = self.locals.iter().rev().chain(self.locals.last()).chain(&self.inputs);
        all.filter(|tensor| tensor.is_array() && !(is_real && tensor.is_complex)).cloned().collect()
    }

    /// A sum over a product of entries. The same tensor often comes again, so that terms merge.
    pub(super) fn contraction(&mut self, first: Option<Tensor>, is_real: bool) -> String {
        let (mut context, mut factors, mut is_complex) = (Context::default(), Vec::new(), false);
        let mut tensor = first.unwrap_or_else(|| self.among(&self.visible(false)));
        for _ in 0..=self.choices.weighted(&[12, 12, 6, 3, 1]) {
            let mut written = tensor.name.clone();
            for (position, axis) in tensor.axes.iter().enumerate() {
                if axis.is_continuous() && self.one_in(3) {
                    written = format!("deriv({written}, {})", position + 1);
                }
            }
            let at: Vec<String> = tensor.axes.iter().map(|&axis| self.place(axis, &mut context)).collect();
            let entry = if at.is_empty() { written } else { format!("{written}({})", at.join(", ")) };
            factors.push(entry + if self.one_in(2) && tensor.is_complex { "'" } else { "" });
            is_complex |= tensor.is_complex;
            if !self.one_in(3) {
                tensor = self.among(&self.visible(false));
            }
        }
        let product = context.around(factors.join(" * "));
        if is_real && is_complex {
            format!("{}({product})", self.word("real imag abs2"))
        } else {
            format!("({product})")
        }
    }
}
