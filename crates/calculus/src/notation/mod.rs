//! How a formula reads: which parts get names, where matrix notation is shorter, and text, LaTeX and JSON.

mod arrays;
mod bounds;
mod calls;
mod definitions;
mod expression;
mod header;
mod index_form;
mod indices;
mod json;
mod latex;
mod latex_names;

mod matrix_form;
mod names;
mod naming;
mod pieces;
mod projection;
mod reductions;
mod rewriting;
mod spectra;
mod text;

use combdiff_language::Variable;
use rustc_hash::{FxHashMap, FxHashSet};

use self::bounds::Bounds;
use self::expression::Expression;
use self::indices::Placement;
use self::names::Names;
use self::naming::Naming;
use crate::normal::Store;
use crate::{Formula, on_deep_stack};

/// How tensors are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notation {
    /// Matrix notation wherever it can say the same, and indices elsewhere.
    #[default]
    Auto,
    /// Sums over indices throughout.
    Index,
}

/// Turns a formula into one expression tree, which each format then prints.
struct Writer<'a> {
    formula: &'a Formula,
    store: &'a Store,
    notation: Notation,
    naming: Naming,
    names: Names,
    bounds: Bounds,
    /// What the printed text tells a reader of each index's range, by the variable's id.
    placements: FxHashMap<u32, Placement>,
    /// The inputs that are read at computed indices, which only their sizes show to be inside.
    shifted: FxHashSet<Variable>,
    /// Whether a row such as `X[i, :]` may stand for a vector here. Elsewhere indices read better.
    takes_rows: bool,
}

impl Formula {
    /// A whole program that means the same.
    pub fn text(&self, notation: Notation) -> String {
        on_deep_stack(|| self.program_text(&self.expression(notation)))
    }

    /// For display mathematics, without the delimiters.
    pub fn latex(&self, notation: Notation) -> String {
        on_deep_stack(|| latex::latex(self, &self.expression(notation)))
    }

    pub fn json(&self, notation: Notation) -> String {
        on_deep_stack(|| json::json(self, &self.expression(notation)))
    }

    /// One operand on a line, with the names of the inputs but not their types.
    pub fn operand_text(&self, node: &crate::normal::Node, operand: &crate::normal::Operand) -> String {
        let is_read = |axis: &&crate::normal::Variable| operand.value.factors().any(|factor| factor.mentions(axis));
        let output = crate::Output {
            role: crate::Role::Result,
            parameters: Vec::new(),
            axes: node.axes.iter().filter(is_read).chain(&operand.locals).cloned().collect(),
            value: operand.value.clone(),
            is_complex: !self.store.is_plainly_real(&operand.value),
            projection: None,
        };
        let formula = Formula { outputs: vec![output], value: None, reading: None, ..self.clone() };
        on_deep_stack(|| {
            let program = formula.expression(Notation::Auto);
            let body = formula.levels().iter().fold(&program, |program, _| match program {
                Expression::Lambda(_, body) => body,
                other => other,
            });
            let result = if let Expression::Block(_, result) = body { result } else { body };
            text::text(result).split_whitespace().collect::<Vec<_>>().join(" ")
        })
    }

    /// A node with its operands written out, on a line.
    pub(crate) fn call_text(&self, id: crate::normal::NodeId) -> String {
        let mut formula = self.clone();
        formula.store.forget_name(id);
        formula.operand_text(&formula.store[id], &crate::normal::Operand::scalar(formula.store.whole(id).into()))
    }

    /// The names and numbers in its text.
    pub(crate) fn length(&self) -> usize {
        text::words(&text::text(&self.expression(Notation::Auto))).count()
    }

    fn expression(&self, notation: Notation) -> Expression {
        if let Some(reading) = &self.reading {
            return reading.expression(notation);
        }
        if let Some(reading) = self.for_reading() {
            return reading.written(notation);
        }
        self.written(notation)
    }

    fn written(&self, notation: Notation) -> Expression {
        let (names, (naming, bounds, placements, shifted)) = (Names::new(self), Default::default());
        Writer {
            formula: self,
            store: &self.store,
            notation,
            naming,
            names,
            bounds,
            placements,
            shifted,
            takes_rows: false,
        }
        .program()
    }

    fn program_text(&self, program: &Expression) -> String {
        self.declarations.iter().map(|line| format!("{line}\n")).chain([text::text(program)]).collect()
    }
}
