//! A finished formula's functions of matrices, as a plan computes them and as people read them.

use combdiff_language::{self as language, Domain, Family, Result};
use rustc_hash::FxHashSet;

use crate::Formula;
use crate::normal::{Factor, Images, Index, NodeId, Operand, Operation, Part, Polynomial, Store, Substitution};
use crate::normalise::{Normaliser, Tensor};

/// The node that is being spelt out, as its messages name it.
pub(super) struct Subject {
    pub whole: String,
    pub matrix: String,
    /// "eigenvalue" or "singular value".
    pub value: &'static str,
    pub may_be_untaken: bool,
}

impl Formula {
    /// An equal formula whose only function of a matrix is the exponential. `None` if this one is such.
    pub fn spelt_out(&self) -> Result<Option<Formula>> {
        // One that stands inside a function on a spectrum waits until that has been given its points.
        let is_due = |store: &Store, id: NodeId| {
            let is_spelt = match &store[id].operation {
                Operation::Frechet(family) => *family != Family::Exponential,
                other => matches!(other, Operation::NoJump(..)),
            };
            is_spelt && store[id].axes.iter().all(|axis| axis.domain != Domain::Line)
        };
        let mut spelt: Option<Formula> = None;
        loop {
            let formula = spelt.as_ref().unwrap_or(self);
            let image = |normaliser: &mut Normaliser, id: NodeId, operands: &[Tensor]| {
                normaliser.spelt(&formula.store[id].operation, operands, &formula.subject(id, spelt.is_none()))
            };
            match formula.with_images(is_due, image)? {
                Some(further) => spelt = Some(further),
                None => return Ok(spelt),
            }
        }
    }

    /// An equal formula for people: without its checks, and with vectors where a textbook has them.
    pub(crate) fn for_reading(&self) -> Option<Formula> {
        let is_changed = |store: &Store, id: NodeId| match (&store[id].operation, &store[id].operands[..]) {
            (Operation::Frechet(Family::Spectrum), [function, _]) => {
                function.value.factors().any(|factor| factor.mentions(&function.locals[1]))
            }
            (operation, [_, _]) => matches!(operation, Operation::Frechet(Family::Singular) | Operation::NoJump(..)),
            _ => false,
        };
        let reading = self.with_images(is_changed, |normaliser, id, operands| match self.store[id].operation {
            Operation::Frechet(family) => {
                Ok(operands[1].with_value(normaliser.through_vectors(family, &operands[0], &operands[1])?))
            }
            _ => Ok(Tensor::scalar(Polynomial::one())),
        });
        let mut reading = reading.ok()??;
        let values: Vec<Polynomial> = reading.outputs.iter().map(|output| output.value.clone()).collect();
        let values = crate::shorten::shorten(&mut reading.store, &values, values.len());
        reading.outputs.iter_mut().zip(values).for_each(|(output, value)| output.value = value);
        Some(reading)
    }

    /// The formula with each chosen node replaced by the image of its operands. `None` if none is chosen.
    fn with_images(
        &self,
        is_chosen: impl Fn(&Store, NodeId) -> bool,
        mut image: impl FnMut(&mut Normaliser, NodeId, &[Tensor]) -> Result<Tensor>,
    ) -> Result<Option<Formula>> {
        let nodes = self.store.reachable(self.value.iter().chain(&self.outputs).map(|output| &output.value));
        if !nodes.iter().any(|&id| is_chosen(&self.store, id)) {
            return Ok(None);
        }
        let (mut formula, mut images) = (Formula { reading: None, ..self.clone() }, Images::default());
        let mut normaliser = Normaliser { store: std::mem::take(&mut formula.store), ..Normaliser::default() };
        normaliser
            .store
            .symbols()
            .chain(self.inputs.iter().map(|input| &input.variable))
            .for_each(language::Variable::reserve);
        normaliser.store.work = 0;
        for id in nodes {
            let (node, store) = (&self.store[id], &mut normaliser.store);
            let operands: Vec<Operand> =
                node.operands.iter().map(|o| images.operand(store, o, |_, value| value)).collect();
            if is_chosen(&self.store, id) {
                let (batch, own) = node.axes.split_at(node.axes.len() - node.own_axes());
                let fresh = store.fresh_like(batch);
                let opened = operands.iter().map(|operand| {
                    let (axes, value) = store.opened(operand);
                    Tensor { axes, value: value.substitute(&Substitution::renaming(batch, &fresh)) }
                });
                let opened: Vec<Tensor> = opened.collect();
                let result = image(&mut normaliser, id, &opened)?;
                // Its checks stay outside, so that the planner may multiply a product of matrices out.
                // Many functions of one matrix, as at many times, are not even stored.
                let is_open = result.value.terms.len() == 1 && opened[1].value.free_variables().len() < batch.len() + 2;
                let value = if is_open { result.value } else { normaliser.store.flattened(&result.value) };
                if let Some(name) = node.name.as_ref().filter(|name| name.exponent == 1.into()) {
                    let mut matrix = value.clone();
                    let is_check =
                        |f: &Factor| matches!(normaliser.store[f.node].operation, Operation::Required { .. });
                    matrix.terms.iter_mut().for_each(|(_, term)| term.factors.retain(|factor| !is_check(factor)));
                    normaliser.store.name_value(&matrix, &name.text, name.defined);
                }
                let value =
                    value.substitute(&Substitution::renaming(&[fresh, result.axes].concat(), &[batch, own].concat()));
                images.0.insert(id, value);
            } else if operands != node.operands {
                images.0.insert(id, store.rebuild(id, &operands));
            }
        }
        for output in formula.value.iter_mut().chain(&mut formula.outputs) {
            output.value = images.polynomial(&mut normaliser.store, &output.value);
        }
        Ok(Some(Formula { store: normaliser.store, ..formula }))
    }

    /// A formula that is partly spelt out is not `printable`.
    fn subject(&self, id: NodeId, printable: bool) -> Subject {
        let node = &self.store[id];
        let (Operation::Frechet(family) | Operation::NoJump(family, _)) = node.operation else {
            unreachable!("only these are spelt out")
        };
        Subject {
            whole: if printable && node.operation == Operation::Frechet(family) {
                self.call_text(id)
            } else {
                family.name().to_owned()
            },
            matrix: if printable { self.operand_text(node, &node.operands[1]) } else { "…".to_owned() },
            value: family.row().spectrum.unwrap_or_default(),
            may_be_untaken: self.is_behind_conditions(id),
        }
    }

    /// Whether each way to the node has a guard that can tell its matrices apart. One on its rows or columns cannot,
    /// and one on sizes alone may only say that a sum is not empty.
    fn is_behind_conditions(&self, id: NodeId) -> bool {
        let node = &self.store[id];
        let batch = &node.axes[..node.axes.len() - node.own_axes()];
        let is_condition = |factor: &Factor| {
            let is_of_sizes = |index: &Index| index.as_size(Part::size_id).is_some();
            self.store[factor.node].is_guard()
                && !(self.store[factor.node].operands.is_empty() && factor.indices.iter().all(is_of_sizes))
                && factor.variables().iter().all(|variable| batch.iter().any(|axis| axis.domain == variable.domain))
        };
        let mut pending: Vec<&Polynomial> =
            self.value.iter().chain(&self.outputs).map(|output| &output.value).collect();
        let mut reached = FxHashSet::default();
        while let Some(value) = pending.pop() {
            let open = value.terms.iter().filter(|(_, term)| !term.factors.iter().any(is_condition));
            for next in
                open.flat_map(|(_, term)| &term.factors).flat_map(Factor::nodes).filter(|&next| reached.insert(next))
            {
                pending.extend(self.store[next].operands.iter().map(|operand| &operand.value));
            }
        }
        !reached.contains(&id)
    }
}
