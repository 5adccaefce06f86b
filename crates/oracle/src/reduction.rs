//! Reductions of dual numbers, and the weights that the entries have in them.

#![deny(clippy::wildcard_enum_match_arm)]

use combdiff_language::{Primitive, Reduction, Type};

use crate::Result;
use crate::dual::{Dual, Tag};
use crate::interpreter::Interpreter;
use crate::scalar::{NEAR, unary};
use crate::value::Value;

impl Interpreter {
    pub fn reduced(&self, reduction: Reduction, entries: Vec<Dual>) -> Dual {
        match reduction {
            Reduction::Sum => entries.into_iter().sum(),
            Reduction::Product => entries.iter().fold(1.0.into(), |product, entry| product * entry),
            Reduction::Max => self.maximum(&entries),
            Reduction::Min => -self.maximum(&entries.into_iter().map(|entry| -entry).collect::<Vec<_>>()),
            Reduction::LogSumExp => {
                let shift = Dual::from(largest(&entries).clamp(f64::MIN, f64::MAX));
                let sum: Dual = entries.iter().map(|entry| unary(Primitive::Exp, &(entry - &shift), false)).sum();
                unary(Primitive::Log, &sum, false) + shift
            }
        }
    }

    /// The slope of the reduction along each entry.
    pub fn weights(&self, reduction: Reduction, ty: &Type, tensor: &Value) -> Result<Value> {
        let grid = self.grid(&ty.plain())?;
        let entries = grid.entries(tensor)?;
        self.meter.spend(entries.len().saturating_pow(2))?;
        let slope = |position: usize| {
            let (tag, mut moved) = (Tag::fresh(), entries.clone());
            moved[position] = &moved[position] + tag.epsilon();
            self.reduced(reduction, moved).slope(tag)
        };
        grid.table((0..entries.len()).map(slope).collect())
    }

    /// The mean of the entries that reach it, so that they share its slope equally.
    fn maximum(&self, entries: &[Dual]) -> Dual {
        let largest = largest(entries);
        self.meter.note_delicate(entries.iter().filter(|entry| largest - entry.re() < NEAR).count() > 1);
        let ties: Vec<Dual> = entries.iter().filter(|entry| entry.re() == largest).cloned().collect();
        let count = ties.len() as f64;
        if ties.is_empty() { largest.into() } else { ties.into_iter().sum::<Dual>().scaled(count.recip()) }
    }
}

/// NaN if an entry is.
fn largest(entries: &[Dual]) -> f64 {
    let larger = |a: f64, b: f64| if a.is_nan() || a > b { a } else { b };
    entries.iter().map(Dual::re).fold(f64::NEG_INFINITY, larger)
}
