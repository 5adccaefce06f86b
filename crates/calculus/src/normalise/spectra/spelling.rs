//! Writes each function of a matrix as a plan computes it: with one decomposition, divided differences and products.
//!
//! The `k`-th derivative along `E₁ … Eₖ` is, in the basis of the eigenvectors, the sum over all orders of the directions
//! and all chains `i₀ … iₖ` of `f[λ(i₀), …, λ(iₖ)] E₁(i₀, i₁) ⋯ Eₖ(iₖ₋₁, iₖ)` (Daleckii and Krein).

use combdiff_language::{self as language, Type};
use combdiff_language::{Comparison, Domain, Family, Meeting, Number, Op, Primitive, Reduction, Result, Term};
use combdiff_operations::Kink;
use itertools::Itertools;

use super::formulas::Subject;
use crate::normal::{Factor, Operand, Operation, Polynomial, Variable};
use crate::normalise::{Normaliser, Tensor};

/// Values that are closer than the largest over this are repeated. It is 256 roundings.
const RESOLUTION: i64 = 1 << 44;
/// A function jumps where it changes by more than its slopes explain and than its largest value over this.
const LEAST_JUMP: i64 = 1 << 26;

/// A function and its first derivatives at some points, as vectors.
pub(super) struct Table {
    pub points: Term,
    pub slopes: Vec<Term>,
}

impl Normaliser {
    pub(super) fn spelt(&mut self, operation: &Operation, operands: &[Tensor], subject: &Subject) -> Result<Tensor> {
        let [parameter, matrix, directions @ ..] = operands else { unreachable!("it has a parameter and a matrix") };
        let directions: Vec<Term> = directions.iter().map(|direction| self.stand_in(direction.clone())).collect();
        let term = match *operation {
            Operation::NoJump(family, meeting) => {
                let (_, values, _) = self.spectrum_of(family, matrix, &parameter.axes[1].domain);
                let table = self.table(parameter, &values, 0)?;
                match meeting {
                    Meeting::Repeated => self.without_jumps(&table, "is repeated", subject)?,
                    Meeting::AtZero => self.vanishing_at_zero(&table, subject)?,
                }
            }
            Operation::Frechet(Family::Power) => self.spelt_power(parameter, matrix, &directions, subject)?,
            Operation::Frechet(Family::Adjugate) => self.spelt_adjugate(matrix, &directions),
            Operation::Frechet(family) => self.spelt_on_spectrum(family, parameter, matrix, &directions, subject)?,
            _ => unreachable!("only these are spelt out"),
        };
        self.tensor(&term)
    }

    fn spelt_on_spectrum(
        &mut self,
        family: Family,
        function: &Tensor,
        matrix: &Tensor,
        directions: &[Term],
        subject: &Subject,
    ) -> Result<Term> {
        let (axis, order) = (&function.axes[1].domain, directions.len());
        let (left, values, right) = self.spectrum_of(family, matrix, axis);
        let table = self.table(function, &values, order)?;
        let mut checks = self.within_domain(function, &table, order, subject)?;
        let result = if order == 0 {
            Term::weighted_product(&left, &table.slopes[0], &right)
        } else if family == Family::Singular {
            self.singular_derivative([&left, &right], &table, directions, subject)?
        } else {
            if self.may_jump(function) {
                checks = checks * self.without_jumps(&table, "is repeated", subject)?;
            }
            let differences = self.differences(&table)?;
            let turned: Vec<Term> = directions.iter().map(|e| left.adjoint().times(e).times(&left).shared()).collect();
            let core = chains(axis, order + 1, |chain| {
                let link = |(n, direction): (usize, &Term)| direction.at([&chain[n], &chain[n + 1]]);
                let orders = turned.iter().permutations(order);
                let products =
                    orders.map(|order| Term::new(Op::Mul, order.into_iter().enumerate().map(link).collect()));
                Term::add_all(&products.map(|product| product * differences.apply(chain)).collect_vec())
            });
            left.times(&core.shared()).times(&left.adjoint())
        };
        Ok(result.map(|entry| &checks * entry))
    }

    /// The function and as many slopes as its derivative of this order needs.
    fn table(&mut self, function: &Tensor, values: &Term, order: usize) -> Result<Table> {
        let axis = &function.axes[1].domain;
        let mut points = values.clone();
        // Rounding must not take an eigenvalue of 0 out of the domain of a root.
        if self.has_root(function) {
            let (plain, noise) = (self.at_points(function, values), resolution(values));
            points = Term::tabulated([axis], |[i]| {
                let is_clear = Term::new(
                    Op::Or,
                    vec![is_finite(&plain.at([&i])), less(&abs(&values.at([&i])), &noise).inside(Op::Not)],
                );
                values.at([&i]) * Term::scalar(Primitive::Sign, vec![Term::when(&is_clear, &Term::integer(1))])
            });
        }
        let (mut slopes, mut slope) = (vec![self.at_points(function, &points)], function.clone());
        for _ in 0..=order {
            slope = self.slope_of(&slope)?;
            slopes.push(self.at_points(&slope, &points));
        }
        Ok(Table { points: points.shared(), slopes })
    }

    /// The factors that the function's variable goes through.
    fn varying_factors(&self, function: &Tensor) -> Vec<Factor> {
        let nodes = self.store.reachable([&function.value]);
        let values = nodes.iter().flat_map(|&id| &self.store[id].operands).map(|operand| &operand.value);
        let varies = |factor: &&Factor| factor.variables().iter().any(|variable| variable.domain == Domain::Line);
        values.chain([&function.value]).flat_map(Polynomial::factors).filter(varies).cloned().collect()
    }

    fn has_root(&self, function: &Tensor) -> bool {
        let is_root =
            |f: &Factor| !f.exponent.is_integer() || self.store[f.node].operation == Operation::Scalar(Primitive::Pow);
        self.varying_factors(function).iter().any(is_root)
    }

    fn may_jump(&self, function: &Tensor) -> bool {
        let is_smooth = |factor: &Factor| match self.store[factor.node].operation {
            Operation::Scalar(primitive) => !primitive.row().jumps && primitive.row().kink == Kink::Nowhere,
            ref other => {
                matches!(other, Operation::Sum | Operation::Coordinate | Operation::Input(_) | Operation::Deriv(_))
            }
        };
        function.mentions(1) || !self.varying_factors(function).iter().all(is_smooth)
    }

    /// 1, if the function and its slopes up to the order are finite at the points that are.
    fn within_domain(&mut self, function: &Tensor, table: &Table, order: usize, subject: &Subject) -> Result<Term> {
        let factors = self.varying_factors(function);
        if !factors.iter().any(|factor| factor.is_root_or_inverse() || self.store[factor.node].operation.is_partial()) {
            return Ok(Term::integer(1));
        }
        let is_log = |factor: &Factor| self.store[factor.node].operation == Operation::Scalar(Primitive::Log);
        let reason = match self.has_root(function) || factors.iter().any(is_log) {
            true => "; a logarithm or a root needs a positive definite matrix",
            false => "",
        };
        let Subject { whole, matrix, value, .. } = subject;
        let what = if order == 0 { "function" } else { "function or its slope" };
        let message =
            format!("`{whole}` is outside its domain: the {what} is not finite at some {value} of `{matrix}`{reason}");
        let faults = Term::tabulated([&function.axes[1].domain], |[i]| {
            let fails = |slope: &Term| Term::when(&is_finite(&slope.at([&i])).inside(Op::Not), &Term::integer(1));
            Term::when(
                &is_finite(&table.points.at([&i])),
                &Term::add_all(&table.slopes[..=order].iter().map(fails).collect_vec()),
            )
        });
        self.required(&faults, message, subject)
    }

    /// 1, if neither the function nor any slope but the last jumps between two points that are the same.
    pub(super) fn without_jumps(&mut self, table: &Table, fault: &str, subject: &Subject) -> Result<Term> {
        let (points, noise) = (&table.points, resolution(&table.points));
        let axis = &points.ty().axes().unwrap_or_default()[0];
        let faults = Term::tabulated([axis, axis], |[i, j]| {
            let jumps = table.slopes.windows(2).map(|pair| {
                let allowed = allowed_change(pair, &noise, &i) + allowed_change(pair, &noise, &j);
                Term::when(&less(&allowed, &abs(&(pair[0].at([&i]) - pair[0].at([&j])))), &Term::integer(1))
            });
            let is_same =
                Term::compare(Comparison::LessOrEqual, abs(&(points.at([&i]) - points.at([&j]))), noise.clone());
            Term::when(&is_same, &Term::add_all(&jumps.collect_vec()))
        });
        let Subject { matrix, value, .. } = subject;
        let message = format!(
            "there is no derivative: some {value} of `{matrix}` {fault}, and the program tells its copies or their vectors apart"
        );
        self.required(&faults, message, subject)
    }

    fn vanishing_at_zero(&mut self, table: &Table, subject: &Subject) -> Result<Term> {
        let (points, noise) = (&table.points, resolution(&table.points));
        let faults = Term::tabulated([&points.ty().axes().unwrap_or_default()[0]], |[i]| {
            let is_zero = Term::compare(Comparison::LessOrEqual, points.at([&i]), noise.clone());
            let jumps = less(&allowed_change(&table.slopes, &noise, &i), &abs(&table.slopes[0].at([&i])));
            Term::when(&Term::new(Op::And, vec![is_zero, jumps]), &Term::integer(1))
        });
        let matrix = &subject.matrix;
        let message = format!(
            "there is no derivative: a singular value of `{matrix}` is 0, where it has a kink and its vectors jump"
        );
        self.required(&faults, message, subject)
    }

    pub(super) fn required(&mut self, faults: &Term, message: String, subject: &Subject) -> Result<Term> {
        let faults = self.tensor(faults)?.operand();
        let operation = Operation::Required { message: message.into(), may_be_untaken: subject.may_be_untaken };
        let value = self.store.lift_all(operation, &[faults], &[]);
        Ok(self.stand_in(Tensor::scalar(value)))
    }

    /// Of the order that the table has the slopes for.
    pub(super) fn differences(&mut self, table: &Table) -> Result<Term> {
        let vectors = [&table.points].into_iter().chain(&table.slopes);
        let operands = vectors.map(|vector| Ok(self.tensor(vector)?.operand())).collect::<Result<Vec<Operand>>>()?;
        let order = table.slopes.len() - 2;
        let axes: Vec<Variable> = self.store.fresh_like(&vec![operands[0].locals[0].clone(); order + 1]);
        let value = self.store.lift_all(Operation::Differences(order), &operands, &axes);
        Ok(self.stand_in(Tensor { axes, value }))
    }
}

/// The matrix whose entry is the sum over all chains of so many indices that lead from its row to its column.
pub(super) fn chains(axis: &Domain, length: usize, link: impl FnOnce(&[Term]) -> Term) -> Term {
    let chain: Vec<_> = (0..length).map(|_| language::Variable::fresh("", Type::over(axis.clone()))).collect();
    let indices = language::Variable::terms(&chain);
    Term::tabulated([axis, axis], |[row, column]| {
        Term::sum(&chain, &Term::delta(&row, &indices[0], &Term::delta(&column, &indices[length - 1], &link(&indices))))
    })
}

/// How far a function may change at a point between two copies of it, given the function and its slope.
fn allowed_change(slopes: &[Term], noise: &Term, i: &Term) -> Term {
    Term::integer(4) * noise * abs(&slopes[1].at([i]))
        + largest(&slopes[0]) * Term::number(Number::ratio(1, LEAST_JUMP))
}

fn resolution(points: &Term) -> Term {
    largest(points) * Term::number(Number::ratio(1, RESOLUTION))
}

fn largest(vector: &Term) -> Term {
    vector.map(abs).inside(Op::Reduce(Reduction::Max))
}

fn abs(number: &Term) -> Term {
    Term::scalar(Primitive::Abs, vec![number.clone()])
}

pub(super) fn less(left: &Term, right: &Term) -> Term {
    Term::compare(Comparison::Less, left.clone(), right.clone())
}

fn is_finite(number: &Term) -> Term {
    less(&abs(number), &Term::identity_of(Reduction::Min))
}
