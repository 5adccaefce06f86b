//! Where a derivation takes the steps that keep the formula finite on hard data.

use super::Normaliser;
use crate::normal::Polynomial;
use crate::stable::{Shifts, Vanishing};

#[derive(Default)]
pub(crate) struct Stability {
    /// Whether the steps are taken. The formula is then not fit to print.
    pub is_taken: bool,
    /// Whether any of them would have changed the formula.
    pub is_needed: bool,
    pub(super) vanishing: Vanishing,
    shifts: Shifts,
}

impl Normaliser {
    /// For a value that is about to be differentiated or to be an output.
    pub fn shifted(&mut self, value: Polynomial, is_derivative: bool) -> Polynomial {
        let Stability { is_taken, is_needed, shifts, .. } = &mut self.stability;
        if *is_taken {
            return shifts.apply(&mut self.store, &value, is_derivative);
        }
        *is_needed = *is_needed || shifts.are_needed(&mut self.store, &value, is_derivative);
        value
    }

    /// For the outputs, once the last derivative is taken.
    pub fn finished(&mut self, values: Vec<Polynomial>) -> Vec<Polynomial> {
        if !self.stability.is_taken {
            self.stability.is_needed |= self.stability.vanishing.is_needed(&self.store, &values);
            return values;
        }
        let values = self.store.released(&values);
        self.stability.vanishing.apply(&mut self.store, &values)
    }
}
