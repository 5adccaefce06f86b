//! Arrays that a program writes out, and the sizes of arrays.

use super::Elaborator;
use super::annotations::Role;
use super::broadcast::Shape;
use super::ranges::Obligation;
use super::scope::Scope;
use super::value::{Argument, Value};
use crate::syntax::Expression;
use crate::{Comparison, Diagnostic, Domain, Op, Result, Sharing, Size, Span, Term, Type, Variable};

/// An item of `[A b; c' d]`, with its axes where it has them.
struct Block {
    term: Term,
    axes: [Option<Domain>; 2],
    span: Span,
}

impl Block {
    fn extent(&self, axis: usize) -> Domain {
        self.axes[axis].clone().unwrap_or_else(|| Domain::up_to(Size::constant(1)))
    }
}

impl Elaborator {
    /// `[a, b]`
    pub(super) fn vector(&mut self, entries: &[Argument]) -> Result<Value> {
        if let Some(entry) = entries.iter().find(|entry| !entry.value.is_scalar()) {
            let error = Diagnostic::new(entry.span, format!("expected a number, found {}", entry.value.describe()));
            return Err(error.help("a matrix is written `[a b; c d]`, and `[x; y]` joins two vectors"));
        }
        self.joined(&entries.iter().map(|entry| vec![entry.clone()]).collect::<Vec<_>>())
    }

    /// Numbers and blocks, side by side in rows. Columns alone make a vector, and one row of numbers a row.
    pub(super) fn joined(&mut self, rows: &[Vec<Argument>]) -> Result<Value> {
        let mut blocks: Vec<Vec<Block>> = Vec::new();
        for row in rows {
            let row = row.iter().map(|item| self.block_of(item)).collect::<Result<Vec<Block>>>()?;
            for block in &row[1..] {
                self.inference.unify(&row[0].extent(0), &block.extent(0), [row[0].span, block.span])?;
            }
            blocks.push(row);
        }
        // An `I` that stands alone in its row has the width of the others.
        for pair in blocks.windows(2).filter(|pair| pair[0].len() == 1 && pair[1].len() == 1) {
            self.inference.unify(&pair[0][0].extent(1), &pair[1][0].extent(1), [pair[0][0].span, pair[1][0].span])?;
        }
        let (mut placed, mut top, mut width) = (Vec::new(), Size::constant(0), None);
        for row in &blocks {
            let (height, mut left) = (self.count(&row[0].extent(0), row[0].span)?, Size::constant(0));
            for block in row {
                let own = self.count(&block.extent(1), block.span)?;
                placed.push((block, [(top.clone(), height.clone()), (left.clone(), own.clone())]));
                left = left.plus(&own);
            }
            if !self.inference.unify_sizes(width.get_or_insert_with(|| left.clone()), &left) {
                let error = Diagnostic::new(row[0].span.to(row[row.len() - 1].span), "this row has another length");
                return Err(error
                    .label(blocks[0][0].span, "than the first")
                    .help("`[a -b]` has two entries, `[a - b]` one"));
            }
            top = top.plus(&height);
        }
        let is_flat = |axis: usize| placed.iter().all(|(block, _)| block.axes[axis].is_none());
        let is_column = is_flat(1) && blocks.iter().all(|row| row.len() == 1);
        let is_row = !is_column && is_flat(0) && blocks.len() == 1;
        let index = |size: Size| Variable::fresh("", Type::Index(Domain::up_to(size)));
        let indices = [(!is_row).then(|| index(top)), width.filter(|_| !is_column).map(index)];
        let entries = placed.iter().map(|(block, places)| entry_of(block, places, &indices));
        let array = Term::lambda(
            &indices.iter().flatten().cloned().collect::<Vec<_>>(),
            &Term::new(Op::Add, entries.collect()),
        );
        let is_complex = placed.iter().any(|(block, _)| block.term.ty().is_complex());
        let array = array.promoted_to(&Type::number(is_complex));
        Ok(if is_row { Value::Row(array) } else { array.into() })
    }

    fn block_of(&mut self, item: &Argument) -> Result<Block> {
        let (term, shape) = self.shaped(item)?;
        let mut own = term.ty().axes().unwrap_or_default().into_iter();
        let axes = match shape {
            Shape::Row => [None, own.next()],
            Shape::Scalar | Shape::Column | Shape::Matrix => [own.next(), own.next()],
            Shape::Other => {
                let message =
                    format!("an array is made of numbers, vectors and matrices, not {}", term.ty().describe());
                return Err(Diagnostic::new(item.span, message));
            }
        };
        Ok(Block { term, axes, span: item.span })
    }

    /// The length of an axis that counts from 1.
    fn count(&mut self, axis: &Domain, span: Span) -> Result<Size> {
        match self.inference.settle(axis)?.as_range().filter(|range| range.first == Size::constant(1)) {
            Some(range) => Ok(self.counted(range.count(), span)),
            None => {
                let message = format!(
                    "only axes that count from 1 can be joined, and this one runs over {}",
                    self.inference.show(axis)
                );
                Err(Diagnostic::new(span, message))
            }
        }
    }

    /// A count such as `n - 1` is the length of its axis only while it is not negative.
    fn counted(&mut self, count: Size, span: Span) -> Size {
        self.obligations.push(Obligation::Count(count.clone(), span));
        count
    }

    /// `zeros(n)`, `ones(n, m)` or `zeros(size(A))`.
    pub(super) fn filled(&mut self, entry: i64, sizes: &[Argument]) -> Result<Term> {
        let sizes = match sizes {
            [Argument { value: Value::Tuple(items), span }] => {
                items.iter().map(|item| item.clone().at(*span)).collect()
            }
            _ => sizes.to_vec(),
        };
        let axes = sizes.iter().map(|size| Ok(Variable::fresh("", Type::Index(Domain::up_to(self.size(size)?)))));
        Ok(Term::lambda(&axes.collect::<Result<Vec<_>>>()?, &Term::integer(entry)))
    }

    /// `size(A, k)`, or the tuple `size(A)`.
    pub(super) fn size_of(&mut self, operand: &Argument, axis: Option<&Argument>) -> Result<Value> {
        let (tensor, shape) = self.shaped(operand)?;
        self.require_discrete(&tensor, operand.span);
        let mut sizes: Vec<Value> = Vec::from_iter((shape == Shape::Row).then(|| Term::integer(1).into()));
        for index in tensor.open_fully().0 {
            sizes.push(match index.ty().domain().map(|domain| self.inference.resolve(&domain)) {
                Some(Domain::Range(range)) => Term::size(&self.counted(range.count(), operand.span)).into(),
                _ => Term::sum(&[index], &Term::integer(1)).into(),
            });
        }
        match axis {
            Some(axis) => Ok(sizes.swap_remove(self.axis_number(axis, sizes.len())?)),
            None => Ok(Value::Tuple(sizes)),
        }
    }

    /// The position of the axis that a number names.
    pub(super) fn axis_number(&mut self, number: &Argument, order: usize) -> Result<usize> {
        let position =
            self.real(number, "the number of an axis")?.as_integer().and_then(|n| usize::try_from(n - 1).ok());
        let error = || Diagnostic::new(number.span, format!("there is no such axis: they are numbered 1 to {order}"));
        position.filter(|&position| position < order).ok_or_else(error)
    }

    pub(super) fn length(&mut self, operand: &Argument) -> Result<Term> {
        let tensor = self.tensor(operand)?;
        self.require_discrete(&tensor, operand.span);
        let axes = tensor.ty().axes().unwrap_or_default();
        let count = axes.first().and_then(|axis| Some(self.inference.resolve(axis).as_range()?.count()));
        // As a size it can end a range.
        Ok(match count.filter(|count| axes.len() == 1 && count.sides().1 == Size::constant(0)) {
            Some(count) => Term::size(&count),
            None => tensor.map(|_| Term::integer(1)).total(),
        })
    }

    /// `project(Space, t)`
    pub(super) fn project(&mut self, space: &Expression, tensor: &Argument, scope: Scope) -> Result<Term> {
        let mut inner = self.scopes.open(Some(scope));
        let ty = self.annotation(space, Role::Entry, &mut inner)?;
        let is_tensor = ty.axes().is_some() && !matches!(ty.element(), Type::Index(_));
        let Some(named) = ty.signature().and_then(|signature| signature.space.clone()).filter(|_| is_tensor) else {
            let error = Diagnostic::new(space.span, "`project` takes a space of tensors");
            return Err(error.help("name one such as `Sym`, `SSym` or `Her`, or declare it with `@space`"));
        };
        let term = self.conform(tensor, &ty, space.span)?.promoted_to(&ty);
        Ok(term.define("", Sharing::Shared).inside(Op::Project(named)))
    }
}

/// What a block adds to the entry at `indices`. Along each axis it has a start and a length.
fn entry_of(block: &Block, places: &[(Size, Size); 2], indices: &[Option<Variable>; 2]) -> Term {
    let along = |axis: usize| Some(indices[axis].as_ref()?.term() - Term::size(&places[axis].0));
    let own: Vec<Term> = (0..2).filter(|&axis| block.axes[axis].is_some()).filter_map(along).collect();
    (0..2).fold(block.term.apply(&own), |entry, axis| {
        let Some(position) = along(axis) else { return entry };
        if block.axes[axis].is_none() {
            return Term::delta(&position, &Term::integer(1), &entry);
        }
        let bounds = [(Term::integer(1), position.clone()), (position, Term::size(&places[axis].1))];
        let inside = bounds.map(|(a, b)| Term::compare(Comparison::LessOrEqual, a, b));
        Term::when(&Term::new(Op::And, inside.to_vec()), &entry)
    })
}
