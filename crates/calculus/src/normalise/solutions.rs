//! Roots, minimisers and fixed points, each with the residual and the Jacobian of its equation.

use super::{Normaliser, Tensor};
use crate::normal::{Driver, Region, Variable};
use combdiff_language as language;
use combdiff_language::{Equation, Op, Result, Term};

impl Normaliser {
    pub(super) fn solution(&mut self, equation: Equation, term: &Term) -> Result<Tensor> {
        let function = &term.arguments()[0];
        // Symbols are chosen by depth, so that equal equations are one node, and past those of the equations around.
        let around = self.symbols.iter().filter(|(_, symbol)| term.mentions(symbol)).map(|(key, _)| key.0);
        let around: Vec<usize> = around.collect();
        let depth = (solution_depth(term)..).find(|depth| !around.contains(depth)).expect("few depths are taken");
        let mut outer = self.bound_in(term);
        outer.sort_by_key(|variable| self.indices[variable].id);
        let symbols: Vec<language::Variable> =
            outer.iter().enumerate().map(|(n, v)| self.symbol(depth, n + 1, v)).collect();
        let x = [self.symbol(depth, 0, &function.fresh_parameters()[0])];
        let point = [x[0].term()];
        let body = function.substitute(&outer, &language::Variable::terms(&symbols)).apply(&point);
        let residual = match equation {
            Equation::Root => body.clone(),
            Equation::FixedPoint => Term::add_all(&[body.clone(), point[0].map(|entry| -entry)]),
            Equation::Argmin => Term::lambda(&x, &body).pullback(&point, &Term::integer(1)).inside(Op::Element(0)),
        };
        let jacobian = Term::lambda(&x, &residual).jacobian(&point[0]);
        let parts = [&term.arguments()[1], &body, &residual, &jacobian];
        let operands = parts.iter().map(|part| Ok(self.tensor(part)?.operand())).collect::<Result<Vec<_>>>()?;
        let axes = self.fresh_axes(term.ty());
        let indices = outer.iter().map(|variable| &self.indices[variable]).chain(&axes).map(Variable::index).collect();
        let parameters = vec![self.store.input(&x[0])];
        let batch = symbols.iter().map(|symbol| self.store.input(symbol)).collect();
        let region = Region { driver: Driver::Solution(equation), parameters, batch };
        Ok(Tensor { value: self.store.region(region, &operands, indices), axes })
    }

    fn symbol(&mut self, depth: usize, position: usize, like: &language::Variable) -> language::Variable {
        let fresh = || language::Variable::fresh(like.name(), like.ty().clone());
        self.symbols.entry((depth, position, like.ty().clone())).or_insert_with(fresh).clone()
    }
}

fn solution_depth(term: &Term) -> usize {
    let mut depths = rustc_hash::FxHashMap::default();
    for part in term.parts() {
        let counted = if let Op::Solution(_) = part.op() { &part.arguments()[..2] } else { part.arguments() };
        let below = counted.iter().map(|argument| depths[argument]).max().unwrap_or(0);
        depths.insert(part.clone(), below + usize::from(matches!(part.op(), Op::Solution(_))));
    }
    depths[term]
}
