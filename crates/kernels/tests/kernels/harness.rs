//! Runs a plan in every way that there is, and compares.

use combdiff_kernels::{Array, Constants, Error, Options, Vectors, evaluate};
use combdiff_plan::{Plan, Step};

use crate::naive::{Dense, interpret};
use crate::random::Random;

pub const NEVER: &dyn Fn() -> bool = &|| false;

pub fn dense(array: &Array) -> Dense {
    match array {
        Array::Integer(array) => array.mapv(|x| (x as f64).into()),
        Array::Real(array) => array.mapv(Into::into),
        Array::Complex(array) => array.to_owned(),
    }
}

/// Small problems take the paths of large ones.
pub fn eager(threads: usize, vectors: Vectors) -> Options {
    Options { threads, vectors, task_cycles: 50 }
}

/// The plan with every symmetric constant packed, however small it is and however it is read.
pub fn all_packed(plan: &Plan) -> Plan {
    let inputs = plan.inputs.iter().filter(|input| input.constant).map(|input| input.tensor);
    let constants = inputs.chain(plan.setup.iter().flat_map(Step::outputs).copied());
    Plan { packed: constants.filter(|id| !plan.tensors[id.0].symmetries.is_empty()).collect(), ..plan.clone() }
}

pub fn once(plan: &Plan, inputs: &[Array]) -> Result<Vec<Dense>, Error> {
    Ok(evaluate(plan, &[], &[], inputs, &Options::default(), NEVER)?.iter().map(dense).collect())
}

pub fn assert_close(got: &Dense, want: &Dense, context: &dyn Fn() -> String) {
    assert_eq!(got.shape(), want.shape(), "{}", context());
    let scale = want.iter().map(|z| z.norm()).filter(|size| size.is_finite()).fold(1.0, f64::max);
    for ((at, got), want) in got.indexed_iter().zip(want) {
        assert!(got == want || (got - want).norm() <= 1e-10 * scale, "{got} is not {want} at {at:?}: {}", context());
    }
}

/// With each vector width, one thread and two, random strides, bound and at once.
pub fn hold_to_naive(plan: &Plan, inputs: &[Dense], random: &mut Random) {
    let wanted = interpret(plan, inputs);
    let compare = |results: &[Array], options: &Options| {
        assert_eq!(results.len(), wanted.len());
        for (got, want) in results.iter().zip(&wanted) {
            assert_close(&dense(got), want, &|| format!("{options:?}\n{plan:?}"));
        }
    };
    for vectors in Vectors::available() {
        let elements = plan.inputs.iter().map(|input| plan.tensors[input.tensor.0].element);
        let arrays: Vec<Array> =
            inputs.iter().zip(elements).map(|(input, element)| random.laid_out(input, element)).collect();
        let select = |constant: bool| -> Vec<Array> {
            arrays
                .iter()
                .zip(&plan.inputs)
                .filter(|(_, input)| input.constant == constant)
                .map(|(array, _)| array.view())
                .collect()
        };
        let options = Options { vectors, ..Options::default() };
        compare(&evaluate(plan, &[], &[], &arrays, &options, NEVER).unwrap(), &options);
        let [alone, together] = [1, 2].map(|threads| {
            let (plan, options) = (&all_packed(plan), eager(threads, vectors));
            let constants = Constants::new(plan, &[], &[], &select(true), &options, NEVER).unwrap();
            let program = constants.prepare(plan, &[], NEVER).unwrap();
            let results = program.call(&select(false), NEVER).unwrap();
            compare(&results, &options);
            assert_eq!(results, program.call(&select(false), NEVER).unwrap(), "a second call differs: {plan:?}");
            results
        });
        assert_eq!(alone, together, "the result depends on the threads: {plan:?}");
    }
}

/// `COMBDIFF_TEST_SCALE=50` makes a long run of it.
pub fn seeds(count: u64) -> impl Iterator<Item = Random> {
    let scale = std::env::var("COMBDIFF_TEST_SCALE").map_or(1, |scale| scale.parse().unwrap());
    (0..count * scale).map(Random)
}
