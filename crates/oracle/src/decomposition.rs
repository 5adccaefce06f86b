//! The parts of decompositions. An eigenvalue or a vector that has no derivative fails only if it is read.

#![deny(clippy::wildcard_enum_match_arm)]

use std::rc::Rc;

use combdiff_language::{Decomposition, PIVOT_SHARE, Term};

use crate::dense::Dense;
use crate::dual::Dual;
use crate::grid::offset;
use crate::interpreter::{Interpreter, Meter};
use crate::scalar::{NEAR, power};
use crate::spectrum::{Separated, Spectrum};
use crate::value::Value;
use crate::{Failure, Result};

/// The eigenvalues and vectors of a matrix, or of its dilation.
struct Pairs {
    spectrum: Spectrum,
    separated: Separated,
    /// For each position, whether its eigenvalue is repeated.
    is_repeated: Vec<bool>,
    meter: Rc<Meter>,
}

impl Interpreter {
    pub fn part(&self, decomposition: Decomposition, position: usize, term: &Term, matrix: &Value) -> Result<Value> {
        let (matrix, grid) = (self.dense(term.arguments()[0].ty(), matrix)?, self.grid(term.ty())?);
        let (rows, order, least) = (matrix.rows, matrix.rows + matrix.columns, matrix.rows.min(matrix.columns));
        if grid.axes.iter().all(|axis| axis.count() != least) {
            return Err(Failure::Misfit("a thin factor is not as long as the smaller side of its matrix".into()));
        }
        // It takes the row and the column of an entry, where a vector is one row.
        let entry: Box<dyn Fn(usize, usize) -> Result<Dual>> = match decomposition {
            Decomposition::Cholesky => return grid.table(cholesky(&matrix, &self.meter)?.entries),
            Decomposition::Qr => return grid.table(qr(&matrix, &self.meter)?[position].entries.clone()),
            Decomposition::Eigenvalues | Decomposition::Eigen => {
                let pairs = Pairs::of(&matrix, self.meter.clone())?;
                Box::new(
                    move |i, k| if position == 0 { pairs.value(k) } else { pairs.vector(k, [0..rows, 0..rows], i) },
                )
            }
            Decomposition::SingularValues | Decomposition::Svd => {
                let pairs = Pairs::of(&matrix.dilation(), self.meter.clone())?;
                let is_values = grid.axes.len() == 1;
                Box::new(move |i, k| match (is_values, if position == 0 { 0..rows } else { rows..order }) {
                    (true, _) => pairs.value(order - 1 - k),
                    (false, own) => pairs.vector(order - 1 - k, [own, rows..order], i),
                })
            }
        };
        let axes = grid.axes.clone();
        grid.tensor(move |at| offset(&axes, at).and_then(|at| entry(at / least, at % least)).map(Value::from))
    }
}

impl Pairs {
    fn of(matrix: &Dense, meter: Rc<Meter>) -> Result<Pairs> {
        let spectrum = Spectrum::of(matrix)?;
        let groups = spectrum.repeats();
        let is_repeated = groups.iter().flat_map(|group| group.clone().map(|_| group.len() > 1)).collect();
        Ok(Pairs { separated: spectrum.separated(&groups), spectrum, is_repeated, meter })
    }

    fn require_simple(&self, k: usize) -> Result<()> {
        self.meter.note_delicate(self.is_repeated[k]);
        match self.is_repeated[k] && self.spectrum.depth > 0 {
            true => Err(Failure::Undefined("an eigenvalue is repeated, or a singular value is repeated or 0".into())),
            false => Ok(()),
        }
    }

    fn value(&self, k: usize) -> Result<Dual> {
        self.require_simple(k)?;
        Ok(self.separated.blocks[[k, k]].real())
    }

    /// An entry of a stretch of a vector, which is given the length 1. The stretch `leader` has the positive pivot.
    fn vector(&self, k: usize, [own, leader]: [std::ops::Range<usize>; 2], entry: usize) -> Result<Dual> {
        self.require_simple(k)?;
        let column = self.separated.basis.column(k);
        let sizes: Vec<f64> = column[leader.clone()].iter().map(|entry| entry.plain().norm()).collect();
        let least = PIVOT_SHARE * sizes.iter().copied().fold(0.0, f64::max);
        self.meter.note_delicate(sizes.iter().any(|size| (size - least).abs() < NEAR));
        let pivot = &column[leader.start + sizes.iter().position(|&size| size >= least).unwrap_or(0)];
        Ok(&column[own.start + entry] * pivot.conj() / (length(std::slice::from_ref(pivot)) * length(&column[own])))
    }
}

fn dot(a: &[Dual], b: &[Dual]) -> Dual {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

fn length(vector: &[Dual]) -> Dual {
    power(&dot(vector, vector).real(), 0.5, false)
}

fn cholesky(matrix: &Dense, meter: &Meter) -> Result<Dense> {
    let (n, mut lower) = (matrix.rows, matrix.map(|_| 0.0.into()));
    for (i, j) in (0..n).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let rest = &matrix[[i, j]] - dot(&lower.entries[j * n..][..j], &lower.entries[i * n..][..j]);
        if i == j {
            meter.note_delicate(rest.re().abs() <= NEAR * matrix[[i, i]].re().abs());
            if rest.re() <= 0.0 {
                return Err(Failure::Undefined("a matrix is not positive definite".into()));
            }
        }
        lower.entries[i * n + j] = if i == j { power(&rest.real(), 0.5, false) } else { rest / &lower[[j, j]] };
    }
    Ok(lower)
}

/// By Gram and Schmidt, twice over.
fn qr(matrix: &Dense, meter: &Meter) -> Result<[Dense; 2]> {
    let mut basis: Vec<Vec<Dual>> = Vec::new();
    for given in (0..matrix.rows.min(matrix.columns)).map(|j| matrix.column(j)) {
        let without = |column: Vec<Dual>, earlier: &Vec<Dual>| {
            let share = dot(earlier, &column);
            column.iter().zip(earlier).map(|(entry, earlier)| entry - earlier * &share).collect()
        };
        let column = basis.iter().chain(&basis).fold(given.clone(), without);
        let size = length(&column);
        if size.re() <= NEAR * length(&given).re() {
            meter.note_delicate(true);
            return Err(Failure::Undefined("the columns of a matrix depend on one another".into()));
        }
        basis.push(column.iter().map(|entry| entry / &size).collect());
    }
    let upper = |i: usize, j: usize| if i <= j { dot(&basis[i], &matrix.column(j)) } else { 0.0.into() };
    Ok([
        Dense::new(matrix.rows, basis.len(), |i, j| basis[j][i].clone()),
        Dense::new(basis.len(), matrix.columns, upper),
    ])
}
