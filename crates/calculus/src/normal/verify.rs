//! What must hold of every formula. Debug builds check each one as it is made.

use super::{Factor, Index, Node, NodeId, Operation, Part, Polynomial, Store, Variable};
use crate::Formula;

type Verdict = Result<(), String>;

fn require(holds: bool, invariant: &str) -> Verdict {
    if holds { Ok(()) } else { Err(invariant.to_owned()) }
}

impl Formula {
    /// Names the first invariant that is broken, and the node or the output that breaks it.
    pub fn verify(&self) -> Verdict {
        let outputs = || self.value.iter().chain(&self.outputs);
        for id in self.store.reachable(outputs().map(|output| &output.value)) {
            self.store.verify_node(id).map_err(|invariant| format!("%{}: {invariant}", id.0))?;
        }
        outputs().try_for_each(|output| {
            require(self.store.unbound_symbols(&output.value).is_empty(), "a region's symbols stand only in its body")
                .and_then(|()| self.store.verify_value(&output.value, &output.axes))
                .map_err(|invariant| format!("{}: {invariant}", output.role))
        })
    }
}

impl Store {
    fn verify_node(&self, id: NodeId) -> Verdict {
        let node = &self[id];
        require(node.children().all(|child| child < id), "a node comes after those that it reads")?;
        let is_numbered = node.axes.iter().enumerate().all(|(position, axis)| *axis == axis.axis_at(position));
        require(is_numbered, "axes are numbered by position")?;
        require(has_its_operands(node), "an operation has the operands that it takes")?;
        let fits = node.group.generators.iter().all(|symmetry| symmetry.arguments.len() == node.axes.len());
        require(fits, "a symmetry has an index for each axis")?;
        node.operands.iter().try_for_each(|operand| {
            require(operand.locals.iter().all(Variable::is_local), "an operand's own variables are local")?;
            self.verify_value(&operand.value, &[&node.axes[..], &operand.locals].concat())
        })
    }

    fn verify_value(&self, value: &Polynomial, scope: &[Variable]) -> Verdict {
        for (coefficient, monomial) in &value.terms {
            require(!coefficient.is_zero(), "no coefficient is 0")?;
            let is_numbered =
                monomial.summed.iter().enumerate().all(|(n, variable)| *variable == variable.summed_at(n));
            require(is_numbered, "summed variables are numbered by position")?;
            let is_bound = |variable: &Variable| scope.contains(variable) || monomial.summed.contains(variable);
            require(
                monomial.factors.iter().flat_map(Factor::variables).all(|v| is_bound(&v)),
                "each variable is bound",
            )?;
            for factor in &monomial.factors {
                require(factor.exponent != 0.into(), "no exponent is 0")?;
                require(self.has_all_indices(factor.node, &factor.indices), "an entry has an index for each axis")?;
            }
        }
        Ok(())
    }

    fn has_all_indices(&self, id: NodeId, indices: &[Index]) -> bool {
        let is_whole =
            |part: &Part| !matches!(part, Part::Lookup(table, inner) if !self.has_all_indices(*table, inner));
        indices.len() == self[id].axes.len() && indices.iter().flat_map(Index::parts).all(is_whole)
    }
}

#[deny(clippy::wildcard_enum_match_arm)]
fn has_its_operands(node: &Node) -> bool {
    use Operation::*;
    let locals: Vec<usize> = node.operands.iter().map(|operand| operand.locals.len()).collect();
    match &node.operation {
        Input(_) | Constant(_) | Named(..) | LeviCivita | ShortestWave | Coordinate | Zero | NonZero | NonNegative => {
            locals.is_empty()
        }
        Sum | Held | Deriv(_) => locals == [0],
        Scalar(function) => locals == vec![0; function.row().arity()],
        Compare { .. } => locals == [0, 0],
        Matrix(_) | Part(..) => locals == [2],
        Frechet(family) | NoJump(family, _) => {
            matches!(&locals[..], [own, 2, directions @ ..]
                if *own == family.row().spectrum.map_or(0, |_| 2) && directions.iter().all(|&count| count == 2))
        }
        Differences(order) => locals == vec![1; order + 3],
        Required { .. } => locals.len() == 1,
        Reduce(_) | Weights(_) => matches!(locals[..], [count] if count > 0),
        Running { .. } => matches!(locals[..], [1] | [1, 1]),
        Coincide => locals.len() == 2,
        Call { .. } => !locals.is_empty(),
        Region(region) => {
            let counts = region.driver.operands();
            locals.len() == counts.outside + counts.stated + counts.derived
        }
    }
}

#[test]
fn a_broken_formula_is_caught() {
    let derivation = crate::derive("(A::RM) -> grad((x::RV) -> sum(exp.(A * x)))", Default::default()).unwrap();
    assert_eq!(derivation.formula.verify(), Ok(()));
    let (mut unbound, mut short) = (derivation.formula.clone(), derivation.formula);
    unbound.outputs[0].axes.clear();
    assert_eq!(unbound.verify(), Err("grad_x: each variable is bound".to_owned()));
    short.outputs[0].value.terms[0].1.factors[0].indices.pop();
    assert_eq!(short.verify(), Err("grad_x: an entry has an index for each axis".to_owned()));
}

#[test]
fn a_symbol_outside_its_region_is_caught() {
    let mut formula = crate::derive("(a::R) -> root((y::R) -> y^3 + y - a, 0)", Default::default()).unwrap().formula;
    let solution = formula.outputs[0].value.clone();
    let function = formula.store[solution.terms[0].1.factors[0].node].operands[1].value.clone();
    formula.outputs[0].value = solution.plus(function);
    assert_eq!(formula.verify(), Err("result: a region's symbols stand only in its body".to_owned()));
}
