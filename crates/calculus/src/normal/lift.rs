//! Lifts an expression out of its network into a node, once up to symmetry, and proves that node's symmetries.
//!
//! The expression is written in each orientation of its free indices. The least is its key, and two orientations with
//! one key are a symmetry: so `C * C'` is found to be Hermitian, and `ρ(n, -b)` to be `ρ(n, b)'`.

use combdiff_language::{Affine, Comparison, Hint, Number, Symmetry, Type};
use combdiff_operations::{Arguments, Gives, Parity, Part};

use super::canonical::signed;
use super::labelling::mix;
use super::{Factor, Monomial, NodeId, Operand, Operation, Polynomial, Store, Substitution, Variable, as_variable};

const MOST_PERMUTATIONS: usize = 24;
const MOST_REFLECTIONS: usize = 12;

/// With the number of axes, since the operands may turn out not to depend on one.
pub(super) type Key = (Operation, usize, Vec<Operand>);

/// `expression(map(y)) = scale · key(y)`, with the key conjugated if `map` says so.
#[derive(Clone, Debug)]
pub(super) struct Orientation {
    map: Symmetry,
    inverse: Symmetry,
    scale: Number,
}

pub(super) type Lifted = (NodeId, Orientation);

impl Orientation {
    /// `(c, s)` with `self's expression(x) = c · other's expression(s(x))`, where both have one key.
    fn in_terms_of(&self, other: &Orientation) -> (Number, Symmetry) {
        let change = self.inverse.then(&other.map);
        let divisor = if change.conjugate { other.scale.conj() } else { other.scale.clone() };
        (&self.scale * &divisor.inverse().expect("a scale is never zero"), change)
    }
}

impl Store {
    /// The operation on collected operands, as a multiple of one factor. `own` are the result's further indices.
    pub fn lift(&mut self, operation: Operation, operands: Vec<Operand>, own: &[Variable]) -> Polynomial {
        let (scale, factor) = self.lift_as(operation, operands, own, |_, _, _| true);
        Polynomial::from(factor).scaled(&scale)
    }

    /// A node that is already there serves if `accepts` its scale and the change of indices. Otherwise the new one is
    /// the expression exactly as it is written.
    pub(super) fn lift_as(
        &mut self,
        operation: Operation,
        operands: Vec<Operand>,
        own: &[Variable],
        accepts: impl Fn(&super::Node, &Number, &Symmetry) -> bool,
    ) -> (Number, Factor) {
        let mut free: Vec<Variable> = operands.iter().flat_map(|operand| operand.value.free_variables()).collect();
        free.retain(|variable| !variable.is_local());
        free.sort();
        free.dedup();
        let batch = free.len();
        free.extend_from_slice(own);
        let axes: Vec<Variable> = free.iter().enumerate().map(|(n, variable)| variable.axis_at(n)).collect();
        let renaming = Substitution::renaming(&free[..batch], &axes);
        let operands: Vec<Operand> = operands.iter().map(|o| o.with_value(o.value.substitute(&renaming))).collect();

        let mut keyed: Vec<(Vec<Operand>, Orientation)> = Vec::new();
        for (map, inverse) in self.orientations(&operation, &operands, &axes, batch) {
            keyed.push(self.key(&operation, &operands, &axes, batch, map, inverse));
        }
        keyed.sort_by(|a, b| a.0.cmp(&b.0));
        let (key, first) = ((operation.clone(), axes.len(), keyed[0].0.clone()), keyed[0].1.clone());
        let indices = Variable::indices(&free);
        let known = self.up_to_symmetry.get(&key).map(|(node, orientation)| (*node, first.in_terms_of(orientation)));
        if let Some((node, (scale, change))) = &known
            && accepts(&self[*node], scale, change)
        {
            let conjugate = change.conjugate && !self[*node].is_real();
            return (scale.clone(), Factor { conjugate, ..Factor::new(*node, change.image(&indices)) });
        }

        let mut symmetries = symmetries(&keyed);
        if let Operation::Call { function, derivatives } = &operation
            && let Some(call) = super::operations::call_type(function.ty(), derivatives).signature()
        {
            let is_hessian = derivatives.len() == 2 && axes.len() == 2 && self.is_jacobian(&operation, &operands);
            symmetries.extend(is_hessian.then(|| Symmetry::permuting([1, 0])));
            symmetries.extend(call.result.symmetries().iter().map(|declared| {
                let own =
                    declared.arguments.iter().map(|argument| argument.substitute(|axis| Affine::of(axis + batch)));
                Symmetry { arguments: (0..batch).map(Affine::of).chain(own).collect(), ..declared.clone() }
            }));
        }
        let is_own_conjugate = symmetries.contains(&Symmetry { conjugate: true, ..Symmetry::permuting(0..axes.len()) });
        let element = Type::number(!is_own_conjugate && !self.gives_real(&operation, &operands));
        let node = self.intern(operation, axes, operands, element, &symmetries);
        self.up_to_symmetry.entry(key).or_insert((node, first));
        (Number::one(), Factor::new(node, indices))
    }

    fn gives_real(&self, operation: &Operation, operands: &[Operand]) -> bool {
        match operation {
            Operation::Scalar(primitive) if primitive.row().gives_real() => true,
            Operation::Matrix(function) if function.row().gives == Gives::RealNumber => true,
            Operation::Reduce(reduction) | Operation::Weights(reduction) if !reduction.row().takes_complex => true,
            Operation::Part(decomposition, position) if decomposition.row().parts[*position] == Part::Values => true,
            Operation::Compare { .. } | Operation::Coincide | Operation::NoJump(..) | Operation::Required { .. } => {
                true
            }
            Operation::Call { function, derivatives } => {
                !super::operations::call_type(function.ty(), derivatives).is_complex()
            }
            _ => operands.iter().all(|operand| self.is_plainly_real(&operand.value)),
        }
    }

    /// Each as a map from the key's indices to the expression's, and its inverse.
    fn orientations(
        &self,
        operation: &Operation,
        operands: &[Operand],
        axes: &[Variable],
        batch: usize,
    ) -> Vec<(Symmetry, Symmetry)> {
        let is_complex = operands.iter().any(|operand| !self.is_plainly_real(&operand.value));
        let commutes = match operation {
            Operation::Scalar(primitive) => primitive.row().commutes_with_conj(),
            Operation::Matrix(function) => function.row().commutes_with_conj,
            Operation::Reduce(reduction) => reduction.row().takes_complex,
            Operation::Sum | Operation::Part(..) | Operation::Frechet(_) => true,
            _ => false,
        };
        let mut all = Vec::new();
        for mut order in self.orders(operands, &axes[..batch]) {
            order.extend(batch..axes.len());
            let place = |axis| order.iter().position(|&other| other == axis).expect("an order lists every axis");
            let (map, inverse) = (Symmetry::permuting((0..axes.len()).map(place)), Symmetry::permuting(order.clone()));
            for involution in self.involutions(operation, operands, axes, batch) {
                for conjugate in [false, true].into_iter().take(1 + usize::from(is_complex && commutes)) {
                    let involution = Symmetry { conjugate, ..involution.clone() };
                    all.push((map.then(&involution), involution.then(&inverse)));
                }
            }
        }
        all
    }

    /// The axes sorted by the roles they play, in every order that ties allow. With too many, neighbours are exchanged.
    fn orders(&self, operands: &[Operand], axes: &[Variable]) -> Vec<Vec<usize>> {
        let mut roles: Vec<u64> = axes.iter().map(|axis| mix(&axis.domain)).collect();
        // Beside a delta, either of its indices may be written for the other.
        let has_delta =
            |monomial: &Monomial| monomial.factors.iter().any(|f| self[f.node].operation == Operation::Zero);
        let monomials = operands.iter().flat_map(|operand| &operand.value.terms).map(|term| &term.1);
        for factor in monomials.filter(|monomial| !has_delta(monomial)).flat_map(|monomial| &monomial.factors) {
            for (index, orbit) in factor.indices.iter().zip(&self[factor.node].group.orbits) {
                let axis = as_variable(index).and_then(|variable| axes.iter().position(|axis| axis == variable));
                // A guard's index may change sign, and a periodic one may be shifted.
                if let Some(axis) =
                    axis.filter(|&n| !axes[n].domain.allows_reflection() && !self[factor.node].is_guard())
                {
                    roles[axis] = roles[axis].wrapping_add(mix((factor.node, factor.exponent, orbit)));
                }
            }
        }
        let mut sorted: Vec<usize> = (0..axes.len()).collect();
        sorted.sort_by_key(|&axis| roles[axis]);
        let is_tied = |a: usize, b: usize| {
            roles[sorted[a]] == roles[sorted[b]] && axes[sorted[a]].domain == axes[sorted[b]].domain
        };
        let exchanged = |order: &Vec<usize>, a: usize, b: usize| {
            let mut order = order.clone();
            order.swap(a, b);
            order
        };
        let mut orders = vec![sorted.clone()];
        for last in 1..axes.len() {
            let partners = || (0..=last).rev().filter(|&other| is_tied(other, last));
            orders = orders.iter().flat_map(|order| partners().map(|other| exchanged(order, other, last))).collect();
            if orders.len() > MOST_PERMUTATIONS {
                let neighbours = (1..axes.len()).filter(|&n| is_tied(n - 1, n)).map(|n| exchanged(&sorted, n - 1, n));
                return [sorted.clone()].into_iter().chain(neighbours).collect();
            }
        }
        orders
    }

    /// Reflections of symmetric axes, alone or with a periodic axis shifted by them, and the transpose of a matrix.
    fn involutions(
        &self,
        operation: &Operation,
        operands: &[Operand],
        axes: &[Variable],
        batch: usize,
    ) -> Vec<Symmetry> {
        let mut factors = operands.iter().flat_map(|operand| operand.value.factors());
        // A delta is even in a distance. Reflecting the points themselves may take them off a circle's samples.
        let is_delta = |factor: &Factor| self[factor.node].is_guard() || self.is_distribution(factor);
        let has_affine = factors.any(|factor| self[factor.node].group.is_affine() && !is_delta(factor));
        let mut all = vec![Symmetry::permuting(0..axes.len())];
        for (axis, variable) in axes[..batch].iter().enumerate() {
            let is_offset = !variable.domain.allows_shifts();
            if !variable.domain.allows_reflection() || !(is_offset || has_affine) || all.len() > MOST_REFLECTIONS {
                continue;
            }
            for mut reflected in all.clone() {
                reflected.arguments[axis] = Affine::of(axis).times(-1);
                let lattices = (0..batch)
                    .filter(|&n| is_offset && axes[n].domain.is_periodic() && !axes[n].domain.is_continuous());
                for lattice in lattices.filter(|&n| reflected.arguments[n] == Affine::of(n)) {
                    let mut shifted = reflected.clone();
                    shifted.arguments[lattice] = Affine::of(lattice).plus(&Affine::of(axis));
                    all.push(shifted);
                }
                all.push(reflected);
            }
        }
        all.retain(|candidate| candidate.then(candidate) == Symmetry::permuting(0..axes.len()));
        let (commutes, gives) = match operation {
            Operation::Matrix(function) => (function.row().commutes_with_transpose, function.row().gives),
            Operation::Frechet(family) => (family.row().is_holomorphic, Gives::Matrix),
            _ => (false, Gives::Number),
        };
        if commutes {
            for mut transposed in all.clone() {
                // The flag carries the transposition to `key`, which clears it.
                transposed.negate = true;
                if gives == Gives::Matrix {
                    transposed.arguments.swap(batch, batch + 1);
                }
                all.push(transposed);
            }
        }
        all
    }

    fn key(
        &mut self,
        operation: &Operation,
        operands: &[Operand],
        axes: &[Variable],
        batch: usize,
        mut map: Symmetry,
        mut inverse: Symmetry,
    ) -> (Vec<Operand>, Orientation) {
        let transposes = std::mem::take(&mut map.negate);
        inverse.negate = false;
        let domain_at = |position: usize| {
            let source = inverse.arguments[position].parts().find(|&&n| axes[n].domain.is_periodic());
            axes[*source.or(inverse.arguments[position].parts().next()).expect("a map is invertible")].domain.clone()
        };
        let targets: Vec<Variable> =
            (0..axes.len()).map(|n| Variable::axis(n, domain_at(n), Hint::default())).collect();
        let substitution = Substitution::new(&axes[..batch], &map.image(&Variable::indices(&targets)));
        let mut key: Vec<Operand> = Vec::new();
        for operand in operands {
            let mut substitution = substitution.clone();
            // A function on a spectrum has two locals too, but is no matrix.
            if let (true, [row, column]) = (transposes, &operand.locals[..])
                && row.domain == column.domain
            {
                substitution.0.extend([(row.clone(), column.index()), (column.clone(), row.index())]);
            }
            let moved = operand.value.substitute(&substitution);
            let mut value = if map.conjugate { self.collect(&self.conjugate(&moved)) } else { self.collect(&moved) };
            value.terms.sort_by(|a, b| a.1.cmp(&b.1));
            key.push(operand.with_value(value));
        }
        let scale = take_scale(operation, &mut key);
        (key, Orientation { scale: if map.conjugate { scale.conj() } else { scale }, map, inverse })
    }
}

/// Takes out of the operands what only scales the result, and orders those whose order does not matter.
fn take_scale(operation: &Operation, operands: &mut [Operand]) -> Number {
    let leading = operands[0].value.terms.first().map_or(Number::one(), |term| term.0.clone());
    match operation {
        Operation::Sum => {
            operands[0].value = operands[0].value.scaled(&leading.inverse().expect("a coefficient is never zero"));
            return leading;
        }
        Operation::Scalar(primitive) if primitive.row().parity != Parity::Neither && leading.leads_with_minus() => {
            operands[0].value = operands[0].value.negated();
            return signed(&Number::one(), primitive.row().parity == Parity::Odd);
        }
        Operation::Scalar(primitive) if primitive.row().arguments == Arguments::TwoAlike => operands.sort(),
        Operation::Compare { comparison: Comparison::Equal | Comparison::NotEqual, .. } => operands.sort(),
        Operation::Frechet(_) => {
            let mut negate = false;
            for direction in &mut operands[2..] {
                if direction.value.terms.first().is_some_and(|term| term.0.leads_with_minus()) {
                    (direction.value, negate) = (direction.value.negated(), !negate);
                }
            }
            operands[2..].sort();
            return signed(&Number::one(), negate);
        }
        _ => {}
    }
    Number::one()
}

/// What the orientations with equal keys prove. They are sorted by key.
fn symmetries(keyed: &[(Vec<Operand>, Orientation)]) -> Vec<Symmetry> {
    let mut found: Vec<Symmetry> = Vec::new();
    for class in keyed.chunk_by(|a, b| a.0 == b.0) {
        for (_, other) in &class[1..] {
            let (scale, change) = class[0].1.in_terms_of(other);
            let symmetry = Symmetry { negate: !scale.is_one(), ..change };
            if (scale.is_one() || (-&scale).is_one()) && !found.contains(&symmetry) {
                found.push(symmetry);
            }
        }
    }
    found
}
