//! Writes the steps. A node is stored when a step first reads it, so each value is computed just before its use.

mod axis_order;
mod call;
mod checks;
mod contraction;
mod convolution;
mod decomposition;
mod differences;
mod expression;
mod index;
mod map;
mod matrix;
mod newton;
mod reduction;
mod sampling;
mod table;
mod untaken;

use combdiff_calculus::normal::{Driver, Factor, NodeId, Operand, Operation, Variable};
use combdiff_calculus::{Formula, Output};
use combdiff_language::{Decomposition, Diagnostic, Family, Result};
use combdiff_plan as plan;
use combdiff_plan::{Element, Loop, LoopId, Plan, Reduction, Size, Step, Tensor, TensorId};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::arrange::Recipes;
use crate::fusion::Fusion;
use crate::graph::Graph;
use crate::interface::{element, formula_only};

/// A tensor, and for each of its axes the node's axis that it holds.
#[derive(Clone)]
struct Stored {
    tensor: TensorId,
    order: Vec<usize>,
}

/// What a tensor was made for, so that it is made once.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Key {
    Node(NodeId),
    Array(Operand, Element),
    Derivative(TensorId, usize),
    Call(Operand),
    /// A part of a decomposition of a tensor.
    Part(Decomposition, usize, TensorId),
    Table(table::Key),
}

/// The loops of one step.
struct Scope {
    variables: Vec<Variable>,
    loops: Vec<Loop>,
    /// The order of axes that suits the step's operands best, as far as there is one.
    layout: Vec<Variable>,
}

/// A tensor that is about to be written.
#[derive(Clone, Copy)]
struct Target<'a> {
    name: &'a str,
    element: Element,
    axes: &'a [Variable],
}

struct Lowering<'a, 'g> {
    graph: &'a mut Graph<'g>,
    recipes: &'a Recipes,
    fusion: &'a Fusion,
    plan: Plan,
    made: FxHashMap<Key, Stored>,
    /// The inverses that are never formed.
    solved: FxHashSet<NodeId>,
    /// The nodes whose failure is no error.
    guarded: FxHashSet<NodeId>,
}

pub fn lower(
    graph: &mut Graph,
    formula: &Formula,
    recipes: &Recipes,
    fusion: &Fusion,
    outputs: &[Output],
) -> Result<Plan> {
    if recipes.is_circular() {
        return Err(internal("a value depends on itself"));
    }
    let (plan, solved) = (graph.interface.plan.clone(), matrix::solved(graph, recipes, outputs));
    let guarded = untaken::guarded(graph, recipes, outputs);
    let mut lowering = Lowering { graph, recipes, fusion, plan, made: FxHashMap::default(), solved, guarded };
    lowering.inputs(formula)?;
    for output in outputs {
        let element = if output.is_complex { Element::Complex } else { Element::Real };
        let name = output.role.to_string();
        let tensor = lowering.output(Target { name: &name, element, axes: &output.axes }, &output.value)?;
        lowering.plan.outputs.push(plan::Output { name, tensor });
    }
    Ok(lowering.plan)
}

impl Scope {
    fn id(&self, variable: &Variable) -> Result<LoopId> {
        let position = self.variables.iter().position(|other| other == variable);
        position.map(LoopId).ok_or_else(|| internal("an index has no loop"))
    }

    fn indices(&self, variables: &[Variable]) -> Result<Vec<plan::Index>> {
        variables.iter().map(|variable| Ok(plan::Index::of(self.id(variable)?))).collect()
    }
}

impl Lowering<'_, '_> {
    fn scope(&self, variables: Vec<Variable>) -> Result<Scope> {
        let new_loop = |variable: &Variable| {
            Ok(Loop { name: variable.hint.0.to_string(), extent: self.graph.interface.extent(&variable.domain)? })
        };
        let loops = variables.iter().map(new_loop).collect::<Result<_>>()?;
        Ok(Scope { variables, loops, layout: Vec::new() })
    }

    fn new_tensor(&mut self, name: &str, element: Element, shape: Vec<Size>) -> TensorId {
        self.plan.tensors.push(Tensor { name: name.to_owned(), element, shape, symmetries: Vec::new() });
        TensorId(self.plan.tensors.len() - 1)
    }

    fn tensor_for(&mut self, target: Target) -> Result<TensorId> {
        let shape = target.axes.iter().map(|axis| self.graph.interface.extent(&axis.domain)).collect::<Result<_>>()?;
        Ok(self.new_tensor(target.name, target.element, shape))
    }

    fn once(&mut self, key: Key, make: impl FnOnce(&mut Self) -> Result<TensorId>) -> Result<TensorId> {
        if let Some(stored) = self.made.get(&key) {
            return Ok(stored.tensor);
        }
        let tensor = make(self)?;
        self.made.insert(key, Stored { tensor, order: Vec::new() });
        Ok(tensor)
    }

    /// `order` is a wish, which counts if the node is not stored yet.
    fn stored(&mut self, id: NodeId, order: Option<Vec<usize>>) -> Result<Stored> {
        if let Some(stored) = self.made.get(&Key::Node(id)) {
            return Ok(stored.clone());
        }
        let first_new = self.plan.tensors.len();
        let stored = self.store(id, order)?;
        if stored.tensor.0 >= first_new {
            self.record_symmetries(id, &stored);
        }
        self.made.insert(Key::Node(id), stored.clone());
        Ok(stored)
    }

    fn store(&mut self, id: NodeId, order: Option<Vec<usize>>) -> Result<Stored> {
        let node = self.graph.store[id].clone();
        let operands = self.recipes.operands.get(&id).unwrap_or(&node.operands);
        let name = node.name.as_ref().filter(|name| name.exponent == 1.into()).map_or("", |name| &name.text);
        let target = Target { name, element: element(&node.element), axes: &node.axes };
        let tensor = match &node.operation {
            Operation::Input(variable) => return Err(formula_only(format!("`{}` has no value", variable.name()))),
            Operation::Coincide => return Err(formula_only("it has a delta on a space of tensors".to_owned())),
            Operation::Zero => self.dirac(target)?,
            Operation::Matrix(function) => self.matrix_function(id, *function, &operands[0], target)?,
            Operation::Part(decomposition, position) => {
                self.part(id, *decomposition, *position, &operands[0], target)?
            }
            Operation::Frechet(Family::Exponential) => self.exponential(&operands[1..], target)?,
            Operation::Differences(order) => self.differences(*order, operands, target)?,
            Operation::Required { message, may_be_untaken } => {
                self.required(message, *may_be_untaken && self.guarded.contains(&id), &operands[0], target)?
            }
            Operation::Reduce(Reduction::Product) => self.product(operands, target)?,
            Operation::Reduce(reduction) => self.extremum(*reduction, operands, target)?,
            Operation::Running { reduction, backward } => self.running(*reduction, *backward, operands, target)?,
            Operation::Weights(reduction) => self.shares(*reduction, &operands[0], target)?,
            Operation::Deriv(orders) => return self.derivative(id, orders),
            Operation::Call { function, derivatives } => self.call(function, derivatives, operands, target)?,
            Operation::Region(region) => match region.driver {
                Driver::Solution(equation) => self.newton(id, region, equation, operands, target)?,
            },
            Operation::Named(..)
            | Operation::LeviCivita
            | Operation::Held
            | Operation::Frechet(_)
            | Operation::NoJump(..) => {
                return Err(internal("a symbol is not spelt out"));
            }
            Operation::Sum
            | Operation::Scalar(_)
            | Operation::Constant(_)
            | Operation::Coordinate
            | Operation::ShortestWave
            | Operation::NonZero
            | Operation::NonNegative
            | Operation::Compare { .. } => {
                let is_symmetric =
                    node.group.blocks.iter().any(|block| !block.negate && block.axes.len() == node.axes.len());
                let order = match order.filter(|_| !is_symmetric) {
                    Some(order) => order,
                    None => self.layout(&node.axes, operands)?,
                };
                let axes: Vec<Variable> = order.iter().map(|&axis| node.axes[axis].clone()).collect();
                let target = Target { axes: &axes, ..target };
                let tensor = match node.body() {
                    Some(_) => self.array(target, &operands[0].value)?,
                    None => self.pointwise(target, id)?,
                };
                return Ok(Stored { tensor, order });
            }
        };
        Ok(Stored { tensor, order: (0..node.axes.len()).collect() })
    }

    /// Adds a step that can fail, and that computes the node or solves with it.
    fn push_fallible(&mut self, id: NodeId, step: Step) {
        self.plan.tolerant.extend(step.outputs().iter().filter(|_| self.guarded.contains(&id)));
        self.plan.steps.push(step);
    }

    fn record_symmetries(&mut self, id: NodeId, Stored { tensor, order }: &Stored) {
        let place = |axis: usize| order.iter().position(|&other| other == axis).unwrap_or(axis);
        let symmetries = self.graph.store[id].group.generators.iter().filter_map(|symmetry| {
            let moved = symmetry.permutation()?;
            let permutation: Vec<usize> = order.iter().map(|&axis| place(moved[axis])).collect();
            let (negate, conjugate) = (symmetry.negate, symmetry.conjugate);
            (!permutation.is_sorted()).then_some(plan::Symmetry { permutation, negate, conjugate })
        });
        self.plan.tensors[tensor.0].symmetries = symmetries.collect();
    }

    /// Whether an entry of the node is read from a tensor, rather than computed where it is needed.
    fn is_stored(&self, factor: &Factor) -> bool {
        let node = &self.graph.store[factor.node];
        let is_leaf =
            node.operands.is_empty() && !matches!(node.operation, Operation::Input(_) | Operation::ShortestWave);
        let is_table = matches!(node.element, combdiff_language::Type::Index(_)) && self.table_domain(factor).is_some();
        let is_sampled = node.axes.iter().all(|axis| axis.domain.is_sampled());
        is_sampled && !is_leaf && !is_table && !node.is_guard() && !self.fusion.inlined.contains(&factor.node)
    }
}

fn internal(what: &str) -> Diagnostic {
    Diagnostic::unplaced(format!("a fault in combdiff's planner: {what}"))
}
