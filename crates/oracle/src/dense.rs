//! Small matrices of dual numbers.

use std::collections::BTreeSet;
use std::ops::Index;

use combdiff_language::Type;

use crate::Result;
use crate::dual::Dual;
use crate::interpreter::Interpreter;
use crate::value::Value;

#[derive(Clone)]
pub struct Dense {
    pub rows: usize,
    pub columns: usize,
    /// In row-major order.
    pub entries: Vec<Dual>,
}

impl Interpreter {
    /// It is charged for the products that will be taken of it.
    pub fn dense(&self, ty: &Type, matrix: &Value) -> Result<Dense> {
        let grid = self.grid(&ty.plain())?;
        let [rows, columns] = [0, 1].map(|axis| grid.axes[axis].count());
        self.meter.spend(rows.max(columns).saturating_pow(3).saturating_mul(4))?;
        Ok(Dense { rows, columns, entries: grid.entries(matrix)? })
    }
}

impl Index<[usize; 2]> for Dense {
    type Output = Dual;

    fn index(&self, [i, j]: [usize; 2]) -> &Dual {
        &self.entries[i * self.columns + j]
    }
}

impl Dense {
    pub fn new(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> Dual) -> Dense {
        Dense { rows, columns, entries: (0..rows * columns).map(|at| entry(at / columns, at % columns)).collect() }
    }

    pub fn identity(order: usize) -> Dense {
        Dense::new(order, order, |i, j| f64::from(i == j).into())
    }

    pub fn map(&self, image: impl Fn(&Dual) -> Dual) -> Dense {
        Dense { entries: self.entries.iter().map(image).collect(), ..*self }
    }

    pub fn plus(&self, other: &Dense) -> Dense {
        Dense::new(self.rows, self.columns, |i, j| &self[[i, j]] + &other[[i, j]])
    }

    pub fn times(&self, right: &Dense) -> Dense {
        Dense::new(self.rows, right.columns, |i, j| {
            let pairs = (0..self.columns).map(|k| (&self[[i, k]], &right[[k, j]]));
            pairs.filter(|(a, b)| !a.is_plain_zero() && !b.is_plain_zero()).map(|(a, b)| a * b).sum()
        })
    }

    pub fn adjoint(&self) -> Dense {
        Dense::new(self.columns, self.rows, |i, j| self[[j, i]].conj())
    }

    pub fn column(&self, j: usize) -> Vec<Dual> {
        (0..self.rows).map(|i| self[[i, j]].clone()).collect()
    }

    /// `[0 A; A' 0]`, whose eigenvalues are the singular values, their negatives, and zeros.
    pub fn dilation(&self) -> Dense {
        let order = self.rows + self.columns;
        Dense::new(order, order, |i, j| match (i.checked_sub(self.rows), j.checked_sub(self.rows)) {
            (None, Some(j)) => self[[i, j]].clone(),
            (Some(i), None) => self[[j, i]].conj(),
            _ => 0.0.into(),
        })
    }

    /// The size of the largest entry, without its infinitesimals.
    pub fn largest(&self) -> f64 {
        self.entries.iter().map(|entry| entry.plain().norm()).max_by(f64::total_cmp).unwrap_or(0.0)
    }

    /// How many derivatives are being taken of it: any more of its infinitesimal parts multiply to 0.
    pub fn depth(&self) -> usize {
        let mut tags = BTreeSet::new();
        self.entries.iter().for_each(|entry| entry.list_tags(&mut tags));
        tags.len()
    }
}
