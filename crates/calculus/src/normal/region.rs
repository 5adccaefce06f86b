//! Nodes that have a body, and bind symbols in it.

use std::collections::BTreeSet;

use combdiff_language::{Domain, Equation, Type};
use rustc_hash::FxHashMap;

use super::{Factor, Index, NodeId, Operand, Operation, Polynomial, Store, Substitution, Variable, as_variable};

/// A body that a driver evaluates again and again, with the symbols bound to other values.
///
/// A symbol is an `Input` node that stands nowhere but in the body. The body does not mention the node's leading
/// axes: it reads the symbols of `batch` in their place.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Region {
    pub driver: Driver,
    /// The tensors that the driver sets. The node's own axes are those of the first.
    pub parameters: Vec<NodeId>,
    /// An index for each leading axis.
    pub batch: Vec<NodeId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Driver {
    /// `[start]`, the body `[function]`, and for Newton's method `[residual, jacobian]`. The parameter is the unknown.
    Solution(Equation),
}

/// How many operands of each kind a region has, in their order.
pub struct OperandCounts {
    /// In these, no symbol is bound.
    pub outside: usize,
    /// The body as the program states it, which is printed.
    pub stated: usize,
    /// What has been derived from the body for evaluation alone.
    pub derived: usize,
}

impl Driver {
    pub fn operands(self) -> OperandCounts {
        match self {
            Driver::Solution(_) => OperandCounts { outside: 1, stated: 1, derived: 2 },
        }
    }
}

impl Region {
    pub fn symbols(&self) -> impl Iterator<Item = NodeId> {
        self.batch.iter().chain(&self.parameters).copied()
    }

    /// How many of the first operands are printed.
    pub fn printed(&self) -> usize {
        let counts = self.driver.operands();
        counts.outside + counts.stated
    }
}

impl Store {
    /// The entry at `indices`, which are the variables that the batch's symbols stand for, and then the node's own.
    pub(crate) fn region(&mut self, region: Region, operands: &[Operand], indices: Vec<Index>) -> Polynomial {
        let batch_domains = region.batch.iter().filter_map(|&symbol| self[symbol].element.domain());
        let own_domains = self[region.parameters[0]].axes.iter().map(|axis| axis.domain.clone());
        let domains: Vec<Domain> = batch_domains.chain(own_domains).collect();
        let axes: Vec<Variable> =
            domains.into_iter().enumerate().map(|(n, domain)| Variable::axis(n, domain, Default::default())).collect();
        let leading: Vec<Variable> = indices[..region.batch.len()].iter().filter_map(as_variable).cloned().collect();
        let to_axes = Substitution::renaming(&leading, &axes);
        let operands = operands.iter().map(|o| o.with_value(self.collect(&o.value.substitute(&to_axes)))).collect();
        Factor::new(self.intern(Operation::Region(region), axes, operands, Type::Real, &[]), indices).into()
    }

    /// The symbols of regions that a value reads outside the bodies in which they are bound.
    pub(super) fn unbound_symbols(&self, value: &Polynomial) -> BTreeSet<NodeId> {
        let nodes = self.reachable([value]);
        let region_of =
            |id: NodeId| if let Operation::Region(region) = &self[id].operation { Some(region) } else { None };
        let symbols: BTreeSet<NodeId> =
            nodes.iter().filter_map(|&id| region_of(id)).flat_map(Region::symbols).collect();
        let mut unbound: FxHashMap<NodeId, BTreeSet<NodeId>> = FxHashMap::default();
        let read_by = |value: &Polynomial, unbound: &FxHashMap<NodeId, BTreeSet<NodeId>>| -> BTreeSet<NodeId> {
            value.factors().flat_map(Factor::nodes).flat_map(|child| unbound[&child].iter().copied()).collect()
        };
        for id in nodes {
            let mut found: BTreeSet<NodeId> = symbols.get(&id).copied().into_iter().collect();
            for (position, operand) in self[id].operands.iter().enumerate() {
                let binder = region_of(id).filter(|region| position >= region.driver.operands().outside);
                let is_bound = |symbol: NodeId| binder.is_some_and(|region| region.symbols().any(|own| own == symbol));
                found.extend(read_by(&operand.value, &unbound).into_iter().filter(|&symbol| !is_bound(symbol)));
            }
            unbound.insert(id, found);
        }
        read_by(value, &unbound)
    }
}
