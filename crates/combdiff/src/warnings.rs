//! Data that evaluates without an error, but to a result that may mislead.

use std::collections::BTreeSet;

use combdiff_calculus::{Hiding, on_deep_stack};
use combdiff_kernels::ForkDelay;
use combdiff_language::Name;
use ndarray::{ArrayViewD, Axis};
use num_complex::Complex64;

use crate::{Array, Derived, Error};

pub(crate) const HIDDEN_NAN: &str = "which no result shows: a comparison with NaN is false, and `step` of it is 0";

/// A wave that is a smaller share of a function's variation is taken for the tail of a resolved spectrum.
const NEGLIGIBLE_SHARE: f64 = 1e-6;

impl Derived {
    /// What a caller should know of results from these inputs, which may be any of the program's: that one holds the
    /// shortest wave of an even count of samples, where the program's derivatives drop it.
    pub fn warnings(&self, inputs: &[(&str, Array<'_>)]) -> Vec<String> {
        let warning = |(name, axis): &(Name, usize)| {
            let name: &str = name;
            let array = &inputs.iter().find(|input| input.0 == name)?.1;
            // A row may stand for a vector.
            let is_vector = self.inputs().iter().any(|input| input.name == name && input.periods.len() == 1);
            let axis = if is_vector { array.shape().iter().position(|&length| length > 1)? } else { *axis };
            let count = *array.shape().get(axis).filter(|count| count.is_multiple_of(2))?;
            let epsilon = self.epsilon(name);
            let alternates = match array {
                Array::Integer(array) => alternates(array.view(), axis, epsilon, |entry| (entry as f64).into()),
                Array::Real(array) => alternates(array.view(), axis, epsilon, Complex64::from),
                Array::Complex(array) => alternates(array.view(), axis, epsilon, Complex64::from),
            };
            alternates.then(|| {
                let place = if is_vector { String::new() } else { format!(" along axis {}", axis + 1) };
                format!(
                    "`{name}` holds a wave that alternates from sample to sample{place}, which `deriv` drops here; \
                     use an odd count of samples, such as {}",
                    count + 1
                )
            })
        };
        self.lost_waves().iter().filter_map(warning).collect()
    }

    /// Where an evaluation at these inputs would lose a number in silence: it divides by one that has overflowed, or
    /// tests a NaN. Finding out costs about as much as [`Derived::eval`].
    pub fn lost_numbers(&self, inputs: &[(&str, Array<'_>)]) -> Result<Vec<String>, Error> {
        let (counter, places) = {
            let _delay = ForkDelay::begin();
            on_deep_stack(|| self.formula().watch())
        };
        let counts = if places.is_empty() { Vec::new() } else { self.evaluate(&counter, inputs)? };
        let is_positive = |count: &Array| matches!(count, Array::Real(count) if count.sum() > 0.0);
        let found = places.into_iter().zip(counts).filter(|(_, count)| is_positive(&count.1));
        let _delay = ForkDelay::begin();
        let warnings = found.map(|(place, _)| match (place, self.formula().hidden_text(place)) {
            (Hiding::Divisor(_), text) => format!("`{text}` overflows, so a quotient by it is 0 and may be wrong"),
            (Hiding::Test(..), text) => format!("`{text}` is NaN, {HIDDEN_NAN}"),
        });
        Ok(warnings.collect::<BTreeSet<String>>().into_iter().collect())
    }

    /// For the binding: whether any data can have [`Derived::warnings`].
    #[doc(hidden)]
    pub fn may_warn(&self) -> bool {
        !self.lost_waves().is_empty()
    }
}

/// Whether the alternating wave along an axis stands out from the rest, and from rounding to `epsilon`.
fn alternates<T: Copy>(array: ArrayViewD<T>, axis: usize, epsilon: f64, number: impl Fn(T) -> Complex64) -> bool {
    // Lengths are summed with `hypot`, and entries are scaled, so that no square overflows.
    let (mut wave, mut variation, mut size) = (0.0_f64, 0.0_f64, 0.0_f64);
    for line in array.lanes(Axis(axis)) {
        let (count, entries) = (line.len() as f64, || line.iter().map(|&entry| number(entry)));
        let largest = entries().map(|entry| entry.l1_norm()).fold(f64::MIN_POSITIVE, f64::max);
        let scaled = || entries().map(|entry| entry / largest);
        let mean = scaled().sum::<Complex64>() / count;
        let signed = scaled().zip([1.0, -1.0].into_iter().cycle()).map(|(entry, sign)| entry * sign);
        let spread = scaled().map(|entry| (entry - mean).norm_sqr()).sum::<f64>() / count;
        wave = wave.hypot(signed.sum::<Complex64>().norm() / count * largest);
        variation = variation.hypot(spread.sqrt() * largest);
        size = size.hypot(largest);
    }
    wave > NEGLIGIBLE_SHARE * variation + epsilon * size
}
