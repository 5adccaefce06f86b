//! Finds the parts that an expression holds more than once, so that each is computed once.

use std::collections::HashMap;

use combdiff_plan::{Expression, Primitive};

use crate::arithmetic::Fraction;

/// Each repeated part, with what stands for it from its first use on.
#[derive(Clone)]
pub struct Repeats<T>(HashMap<String, Option<T>>);

impl<T: Clone> Repeats<T> {
    pub fn of(expression: &Expression) -> Self {
        let mut counts = HashMap::new();
        let mut unseen = vec![expression];
        while let Some(part) = unseen.pop() {
            if is_worth_a_name(part) {
                let count = counts.entry(key(part)).or_insert(0);
                *count += 1;
                if *count > 1 {
                    continue;
                }
            }
            unseen.extend(part.operands());
        }
        Repeats(counts.into_iter().filter(|(_, count)| *count > 1).map(|(key, _)| (key, None)).collect())
    }

    /// `Some(None)` for a repeated part that nothing stands for yet.
    pub fn get(&self, part: &Expression) -> Option<Option<T>> {
        if self.0.is_empty() { None } else { self.0.get(&key(part)).cloned() }
    }

    pub fn set(&mut self, part: &Expression, value: T) {
        self.0.insert(key(part), Some(value));
    }
}

/// Expressions hold floating-point numbers, and so have no hash of their own.
fn key(expression: &Expression) -> String {
    format!("{expression:?}")
}

fn is_worth_a_name(expression: &Expression) -> bool {
    match expression {
        Expression::Read(read) => read.indices.iter().any(|index| !index.lookups.is_empty() || index.loops.len() > 1),
        Expression::Number(_) | Expression::Index(_) | Expression::Function(Primitive::Real | Primitive::Imag, _) => {
            false
        }
        _ => !Fraction::splits(expression),
    }
}
