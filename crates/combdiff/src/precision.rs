//! Inputs that were stored in fewer than 64 bits, and so have their symmetries to fewer digits.

use combdiff_plan::{Check, Plan, Step};
use ndarray::{ArrayD, IxDyn};
use num_complex::Complex64;

use crate::{Array, Derived, Error, ErrorKind};

impl Derived {
    /// For the command and the binding: gives, by name, the spacing at 1 of the numbers that inputs were stored in.
    #[doc(hidden)]
    pub fn with_epsilons<'a>(&self, epsilons: impl IntoIterator<Item = (&'a str, f64)>) -> Derived {
        let mut derived = self.clone();
        let coarse = epsilons.into_iter().filter(|&(_, epsilon)| epsilon > f64::EPSILON);
        derived.epsilons.extend(coarse.map(|(name, epsilon)| (name.to_owned(), epsilon)));
        derived
    }

    pub(crate) fn epsilon(&self, input: &str) -> f64 {
        self.epsilons.iter().find(|(name, _)| name == input).map_or(f64::EPSILON, |&(_, epsilon)| epsilon)
    }

    pub(crate) fn tell_epsilons(&self, plan: &mut Plan) {
        for step in plan.setup.iter_mut().chain(&mut plan.steps) {
            if let Step::Check(Check::Symmetry { tensor, epsilon, .. }) = step {
                *epsilon = self.epsilon(&plan.tensors[tensor.0].name);
            }
        }
    }

    /// With exact symmetries where coarse data has them only to its rounding, which a comparison would take for a fault.
    pub(crate) fn symmetrised<'a>(&self, data: &'a [(&str, Array<'_>)]) -> Result<Vec<(&'a str, Array<'a>)>, Error> {
        let mut exact: Vec<(&str, Array)> = data.iter().map(|(name, array)| (*name, array.view())).collect();
        let is_coarse = |name: &str| self.epsilon(name) > f64::EPSILON;
        if !data.iter().any(|(name, _)| is_coarse(name)) {
            return Ok(exact);
        }
        // Binding refuses what lacks a symmetry by more than that.
        let bound = match self.bind(data) {
            Err(error) if error.kind() != ErrorKind::Data => return Ok(exact),
            bound => bound?,
        };
        for (name, array) in exact.iter_mut().filter(|(name, _)| is_coarse(name)) {
            let Some(orbits) = bound.orbits_of(name, &[])? else { continue };
            let entries: Vec<Complex64> = match &*array {
                Array::Integer(_) => continue,
                Array::Real(entries) => entries.iter().map(Complex64::from).collect(),
                Array::Complex(entries) => entries.iter().copied().collect(),
            };
            let mean = ArrayD::from_shape_vec(IxDyn(array.shape()), orbits.averaged(&entries));
            let mean = mean.expect("there is a mean for each entry");
            *array = if let Array::Real(_) = array { mean.mapv(|z| z.re).into() } else { mean.into() };
        }
        Ok(exact)
    }
}
