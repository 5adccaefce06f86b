//! The elementary functions against the standard library's, over their whole range.

use combdiff_kernels::{Array, Options, Vectors, evaluate};
use combdiff_plan::*;
use ndarray::Array1;
use num_complex::Complex64;

use crate::build::*;
use crate::harness::{NEVER, dense, hold_to_naive};
use crate::naive::{self, Number};
use crate::random::Random;

const ANALYTIC: [Primitive; 10] = {
    use Primitive::*;
    [Exp, Log, Log1p, Sin, Cos, Tan, Atan, Sinh, Cosh, Tanh]
};

fn arguments() -> Array1<f64> {
    let mut random = Random(1);
    let edges =
        [0.0, 5e-324, 1e-310, 1e-200, 1.0, 709.7, 709.9, 745.0, 746.0, 1e6, 1e22, 1e300, f64::INFINITY, f64::NAN];
    let turns = (1..200).map(|k| f64::from(k * k) * std::f64::consts::FRAC_PI_2);
    let spread: Vec<f64> =
        [3.0, 7.0, 40.0].iter().flat_map(|&reach| [reach; 1500]).map(|reach| (reach * random.real()).exp()).collect();
    edges.into_iter().chain(turns).chain(spread).flat_map(|x| [x, -x]).collect()
}

fn assert_accurate(value: impl Fn(Expression) -> Expression, exact: impl Fn(Number) -> Number, ulps: f64) {
    let (mut plan, arguments) = (Plan::default(), arguments());
    let (x, output) =
        (plan.input(Element::Real, arguments.shape(), false), plan.output(Element::Real, arguments.shape()));
    plan.steps.push(map(arguments.shape(), value(entry(x, &[0])), output, &[0]));
    for vectors in Vectors::available() {
        let options = Options { vectors, ..Options::default() };
        let results = evaluate(&plan, &[], &[], &[Array::from(arguments.view())], &options, NEVER).unwrap();
        for (&x, got) in arguments.iter().zip(&dense(&results[0])) {
            let (got, want) = (got.re, exact(Number::Real(x)).complex().re);
            let close =
                (got - want).abs() <= ulps * f64::EPSILON * want.abs().max(f64::MIN_POSITIVE) && want.is_finite();
            assert!(
                close || got == want || got.is_nan() && want.is_nan(),
                "{got:e} is not {want:e} at {x:e}: {:?}",
                plan.steps
            );
        }
    }
}

#[test]
fn real_functions_are_right_to_a_few_units_in_the_last_place() {
    for &function in Primitive::ALL.iter().filter(|function| function.row().arity() == 1) {
        assert_accurate(|x| unary(function, x), |x| naive::unary(function, x), 4.0);
        assert_accurate(
            |x| unary(function, x),
            |x| Number::Real((function.row().real.value)(x.complex().re, 0.0)),
            6.0,
        );
    }
}

#[test]
fn real_powers_are_right() {
    for exponent in [0.0, 3.0, -2.0, 0.37, -5.0 / 3.0] {
        let value = |x| Expression::Function(Primitive::Pow, vec![x, number(exponent)]);
        assert_accurate(value, |x| naive::binary(Primitive::Pow, x, Number::Real(exponent)), 64.0);
    }
}

#[test]
fn complex_functions_take_their_principal_values() {
    let (mut plan, mut random) = (Plan::default(), Random(2));
    let [z, w] = [(); 2].map(|()| entry(plan.input(Element::Complex, &[101], false), &[0]));
    let others = [Primitive::Conj, Primitive::Real, Primitive::Imag, Primitive::Abs, Primitive::Angle, Primitive::Sign];
    let functions = ANALYTIC.into_iter().chain(others).map(|function| unary(function, z.clone()));
    let powers = [(1, 2), (-3, 2), (5, 1), (-2, 1), (2, 3)].map(|(p, q)| Expression::Power(Box::new(z.clone()), p, q));
    for value in functions.chain(powers).chain([Expression::Function(Primitive::Pow, vec![z.clone(), w])]) {
        let output = plan.output(Element::Complex, &[101]);
        plan.steps.push(map(&[101], value, output, &[0]));
    }
    let mut inputs = [(); 2].map(|()| random.dense(Element::Complex, &[101]) * Complex64::from(3.0));
    inputs[0][[0]] = (-2.0).into();
    hold_to_naive(&plan, &inputs, &mut random);
}

#[test]
fn the_angle_is_right_in_every_octant() {
    for (re, im) in [(1.0, 0.0), (-1.0, 0.0), (0.0, 0.0), (0.0, -1.0), (-3.0, 0.5)] {
        let offset = Complex64::new(re, im);
        let point = |x| Expression::Sum(vec![Expression::Number(Complex64::new(0.0, im)), x]);
        let turned = |x| {
            Expression::Sum(vec![
                Expression::Number(offset),
                Expression::Product(vec![Expression::Number(Complex64::I), x]),
            ])
        };
        assert_accurate(|x| unary(Primitive::Angle, point(x)), |x| Number::Real(im.atan2(x.complex().re + 0.0)), 4.0);
        assert_accurate(|x| unary(Primitive::Angle, turned(x)), |x| Number::Real((im + x.complex().re).atan2(re)), 4.0);
    }
}
