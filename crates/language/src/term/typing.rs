//! The type of a term, from those of its parts. Debug builds check every term of every pass here, as it is made.

use super::{Derivative, Op, Term, least_axis};
use combdiff_operations::{Demand, Gives, Part};

use crate::{Domain, Signature, Size, Type};

pub(super) fn type_of(op: &Op, arguments: &[Term]) -> Type {
    let any_complex = || Type::number(arguments.iter().any(|argument| argument.ty().is_complex()));
    let function = || arguments[0].ty().signature().expect("elaboration lets only functions stand here");
    debug_assert!(is_well_formed(op, arguments), "ill-typed {op:?} of {arguments:?}");
    match op {
        Op::Number(number) => Type::number(!number.is_real()),
        Op::Named(..) | Op::Constant(_) | Op::Size(_) => Type::Real,
        Op::LeviCivita => Type::function(vec![Type::Index(Domain::up_to(Size::constant(3))); 3], Type::Real),
        Op::ShortestWave(circle) => Type::function(vec![Type::over(circle.clone())], Type::Real),
        Op::Project(space) => Type::Function(Signature { space: Some(space.clone()), ..function().clone() }.into()),
        Op::AsComplex => Type::Complex,
        Op::Free(variable) => variable.ty().clone(),
        Op::Bound(_, ty) => ty.clone(),
        Op::Lambda(parameters, _) => {
            Type::function(parameters.iter().map(|(_, ty)| ty.clone()).collect(), arguments[0].ty().clone())
        }
        Op::Apply => function().result.clone(),
        Op::Wrap(domain) => Type::over(domain.clone()),
        Op::Scalar(primitive) if primitive.row().gives_real() => Type::Real,
        Op::Add | Op::Mul | Op::Power(_) | Op::Scalar(_) | Op::Reduce(_) | Op::When => any_complex(),
        Op::Delta => arguments[2].ty().plain(),
        Op::Compare(_) | Op::And | Op::Or | Op::Not => Type::Condition,
        Op::Define(..) | Op::Hold => arguments[0].ty().clone(),
        Op::Matrix(function) => match function.row().gives {
            Gives::Number => any_complex(),
            Gives::RealNumber => Type::Real,
            Gives::Matrix => arguments[0].ty().plain(),
        },
        Op::Part(decomposition, position) => {
            let (part, [rows, columns]) = (decomposition.row().parts[*position], arguments[0].sides());
            let least = least_axis(arguments);
            let axes =
                part.sides().into_iter().map(|side| Type::over([&rows, &columns, &least][side as usize].clone()));
            Type::function(axes.collect(), if part == Part::Values { Type::Real } else { any_complex() })
        }
        Op::Frechet(_) => arguments[1].ty().with_element(any_complex()),
        Op::NoJump(..) => Type::Real,
        Op::Weights(_) | Op::Deriv(_) | Op::ByParts(_) => arguments[0].ty().plain(),
        Op::Pullback => Type::Tuple(function().parameters.clone()),
        Op::Opaque(derivative, position) => derivative.signature(function(), *position),
        Op::Solution(_) => function().parameters[0].plain(),
        Op::Tuple => Type::Tuple(arguments.iter().map(|argument| argument.ty().clone()).collect()),
        Op::Element(position) => match arguments[0].ty() {
            Type::Tuple(items) => items[*position].clone(),
            _ => unreachable!("elaboration takes elements of tuples only"),
        },
    }
}

impl Derivative {
    /// The type of this derivative of a function, with respect to its parameter at `position`.
    pub fn signature(self, function: &Signature, position: usize) -> Type {
        let Signature { parameters, result, .. } = function;
        let varied = &parameters[position];
        let (further, result) = match self {
            Derivative::Gradient => (None, varied),
            Derivative::Pullback => (Some(result), varied),
            Derivative::Pushforward => (Some(varied), result),
        };
        Type::function(parameters.iter().chain(further).cloned().collect(), result.clone())
    }
}

fn is_well_formed(op: &Op, arguments: &[Term]) -> bool {
    let scalars = |terms: &[Term]| terms.iter().all(|term| term.ty().is_scalar());
    let arity = || arguments[0].ty().signature().map(|signature| signature.parameters.len());
    match op {
        Op::Add | Op::Mul | Op::Power(_) | Op::Wrap(_) | Op::Compare(_) => scalars(arguments),
        Op::Scalar(primitive) => {
            let row = primitive.row();
            let is_real = || arguments.iter().all(|argument| !argument.ty().is_complex());
            scalars(arguments) && arguments.len() == row.arity() && (row.takes_complex() || is_real())
        }
        Op::Apply => arity() == Some(arguments.len() - 1),
        Op::Pullback => arity() == Some(arguments.len() - 2),
        Op::Reduce(reduction) | Op::Weights(reduction) => arguments[0].ty().signature().is_some_and(|signature| {
            signature.result.is_scalar() && (reduction.row().takes_complex || !signature.result.is_complex())
        }),
        Op::When => *arguments[0].ty() == Type::Condition && scalars(&arguments[1..]),
        Op::Delta => scalars(&arguments[2..]),
        Op::And | Op::Or | Op::Not => arguments.iter().all(|argument| *argument.ty() == Type::Condition),
        Op::Matrix(function) => match function.row().demands {
            Demand::Square => arity() == Some(2),
        },
        Op::Part(..) => arity() == Some(2) && scalars(&arguments[1..]),
        Op::Frechet(family) | Op::NoJump(family, _) => {
            let is_matrix = |term: &Term| term.ty().signature().is_some_and(|own| own.parameters.len() == 2);
            arity() == family.row().spectrum.map(|_| 2) && arguments.len() > 1 && arguments[1..].iter().all(is_matrix)
        }
        _ => true,
    }
}
