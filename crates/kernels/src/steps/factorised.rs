//! Functions of one large matrix: its steps share a factorisation, and the threads share out each step's result.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use combdiff_linalg::{Factorisation, Scalar, Singular, Square};
use combdiff_plan::{MatrixFunction, Step, TensorId};
use num_complex::Complex64;

use super::Operation;
use super::matrix::singular;
use crate::error::{Error, Result};
use crate::layout::{Layout, Number, Tensors};
use crate::memory::{filled, reserve};
use crate::team::Team;

/// The rows of an inverse, or the columns of a solution, that make a task.
const BLOCK: usize = 96;

/// The matrices that a list of steps factorises, each as a real or a complex one.
pub(crate) struct Factorisations {
    real: HashMap<TensorId, Shared<f64>>,
    complex: HashMap<TensorId, Shared<Complex64>>,
}

/// A step's hold on a factorisation, which the first step makes and the last one frees.
#[derive(Clone)]
struct Shared<T> {
    factors: Arc<Mutex<Option<Box<dyn Factorisation<T>>>>>,
    steps_before: usize,
    steps: usize,
}

/// The step's matrix, if the plan has its factors shared, and whether the step works in complex numbers.
fn matrix_of(step: &Step, layouts: &[Layout]) -> Option<(TensorId, bool)> {
    let matrix = step.factorises()?;
    let is_complex = step.reads().iter().chain(step.outputs()).any(|tensor| layouts[tensor.0].is_complex());
    (layouts[matrix.0].factorised && layouts[matrix.0].len() > 0).then_some((matrix, is_complex))
}

impl Factorisations {
    pub fn new(steps: &[Step], layouts: &[Layout]) -> Self {
        fn count<T>(all: &mut HashMap<TensorId, Shared<T>>, matrix: TensorId) {
            all.entry(matrix).or_insert_with(|| Shared { factors: Arc::default(), steps_before: 0, steps: 0 }).steps +=
                1;
        }
        let (mut real, mut complex) = (HashMap::new(), HashMap::new());
        for (matrix, is_complex) in steps.iter().filter_map(|step| matrix_of(step, layouts)) {
            if is_complex { count(&mut complex, matrix) } else { count(&mut real, matrix) }
        }
        Factorisations { real, complex }
    }

    /// To be called for each of the steps, in order. None for a step of another kind.
    pub fn compile(&mut self, step: &Step, layouts: &[Layout]) -> Option<Box<dyn Operation>> {
        match matrix_of(step, layouts)? {
            (matrix, true) => self.complex.get_mut(&matrix)?.next_step(step, matrix),
            (matrix, false) => self.real.get_mut(&matrix)?.next_step(step, matrix),
        }
    }
}

impl<T: Scalar + Number> Shared<T> {
    fn next_step(&mut self, step: &Step, matrix: TensorId) -> Option<Box<dyn Operation>> {
        let (shared, step, output) = (self.clone(), step.clone(), *step.outputs().first()?);
        self.steps_before += 1;
        Some(Box::new(move |tensors: Tensors, team: &Team| {
            let mut held = shared.factors.lock().unwrap_or_else(PoisonError::into_inner);
            let (layout, entries) = (&tensors.layouts[matrix.0], tensors.entries(matrix)?);
            let square = Square { n: layout.shape[0], entries: &entries, is_hermitian: layout.is_hermitian() };
            let factors = held.take().filter(|_| shared.steps_before > 0).unwrap_or_else(|| T::factorise(square));
            let run = Run { factors: &*factors, n: square.n, matrix, output, tensors };
            if let Step::Solve { transpose, right, .. } = step {
                run.solve(transpose, right, team)?;
            } else if let Step::Matrix { function, .. } = step {
                run.function(function, square, team)?;
            } else {
                return Err(Error::Internal("a step has no way to use the factors of its matrix".into()));
            }
            *held = (shared.steps_before + 1 < shared.steps).then_some(factors);
            Ok(())
        }))
    }
}

struct Run<'a, T> {
    factors: &'a dyn Factorisation<T>,
    n: usize,
    matrix: TensorId,
    output: TensorId,
    tensors: Tensors<'a>,
}

impl<T: Scalar + Number> Run<'_, T> {
    fn unless_singular(&self, outcome: std::result::Result<(), Singular>, result: &mut [T]) -> Result<()> {
        let layouts = self.tensors.layouts;
        outcome.or_else(|Singular| singular(&layouts[self.matrix.0], &layouts[self.output.0], result))
    }

    fn function(&self, function: MatrixFunction, matrix: Square<T>, team: &Team) -> Result<()> {
        if let Some(scale) = self.factors.multiple_of_inverse(function) {
            return self.inverse(scale, team);
        }
        let mut result = filled(self.tensors.layouts[self.output.0].len(), T::zero())?;
        let outcome = self.factors.function(function, matrix, &mut result);
        self.unless_singular(outcome, &mut result)?;
        self.tensors.store(self.output, 0, &result);
        Ok(())
    }

    fn inverse(&self, scale: T, team: &Team) -> Result<()> {
        let n = self.n;
        team.run(n.div_ceil(BLOCK), &|task, _| {
            let first = task * BLOCK;
            let mut rows = filled(BLOCK.min(n - first) * n, T::zero())?;
            let outcome = self.factors.inverse_rows(scale, first, &mut rows);
            self.unless_singular(outcome, &mut rows)?;
            self.tensors.store(self.output, first * n, &rows);
            Ok(())
        })
    }

    fn solve(&self, transpose: bool, right: TensorId, team: &Team) -> Result<()> {
        let sides = self.tensors.entries::<T>(right)?;
        let columns = sides.len() / self.n;
        team.run(columns.div_ceil(BLOCK), &|task, _| {
            let (first, count) = (task * BLOCK, BLOCK.min(columns - task * BLOCK));
            let mut block = reserve(self.n * count)?;
            sides.chunks(columns).for_each(|row| block.extend_from_slice(&row[first..first + count]));
            let outcome = self.factors.solve(transpose, &mut block);
            self.unless_singular(outcome, &mut block)?;
            for (number, row) in block.chunks(count).enumerate() {
                self.tensors.store(self.output, number * columns + first, row);
            }
            Ok(())
        })
    }
}
