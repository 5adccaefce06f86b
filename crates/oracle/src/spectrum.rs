//! The spectrum of a Hermitian matrix that has infinitesimal parts, which need not be Hermitian.
//!
//! Jacobi's rotations diagonalise the plain matrix. A similarity transform then clears the infinitesimal parts between
//! groups of eigenvalues, and within a group a function is its Taylor polynomial. No divided difference is formed.

use std::ops::Range;

use num_complex::Complex64;

use crate::dense::Dense;
use crate::dual::{Dual, Tag};
use crate::interpreter::Meter;
use crate::scalar::NEAR;
use crate::{Failure, Result};

/// Eigenvalues that are nearer than this share of the largest, or of 1, are tried as one group.
const CLOSE: f64 = 1e-3;
/// This share of the largest eigenvalue is rounding.
const ROUNDING: f64 = 1e-15;
/// The further terms of a Taylor polynomial, for a group whose eigenvalues differ.
const FURTHER_TERMS: usize = 4;

/// A function of an eigenvalue and of its position. It is `None` at a position where its value does not matter.
pub type OnSpectrum<'a> = &'a dyn Fn(Dual, usize) -> Result<Option<Dual>>;

pub struct Spectrum {
    /// Ascending.
    pub values: Vec<f64>,
    vectors: Dense,
    /// The infinitesimal part of the matrix, in the basis of the vectors.
    motion: Dense,
    pub depth: usize,
    scale: f64,
}

/// The matrix is `basis * blocks * inv(basis)`, where `blocks` has a block for each group.
pub struct Separated {
    pub basis: Dense,
    pub blocks: Dense,
    /// `basis` is the plain vectors times the identity plus this.
    mixing: Dense,
}

impl Spectrum {
    pub fn of(matrix: &Dense) -> Result<Spectrum> {
        let (n, unit) = (matrix.rows, matrix.largest().max(f64::MIN_POSITIVE));
        let plain: Vec<Complex64> = matrix.entries.iter().map(|entry| entry.plain() / unit).collect();
        if !(0..n * n).all(|at| (plain[at] - plain[at % n * n + at / n].conj()).norm() < 1e-6) {
            return Err(Failure::Undefined("a matrix is not finite, or not Hermitian".into()));
        }
        let (found, vectors) = jacobi(n, plain);
        let mut order: Vec<usize> = (0..n).collect();
        order.sort_by(|&a, &b| found[a].total_cmp(&found[b]));
        let values: Vec<f64> =
            order.iter().map(|&k| if found[k].abs() < ROUNDING { 0.0 } else { found[k] * unit }).collect();
        let vectors = Dense::new(n, n, |i, j| vectors[i * n + order[j]].into());
        let motion = vectors.adjoint().times(&matrix.map(|entry| entry - Dual::Plain(entry.wide()))).times(&vectors);
        let scale = values.iter().fold(0.0, |scale: f64, value| scale.max(value.abs()));
        Ok(Spectrum { values, vectors, motion, depth: matrix.depth(), scale })
    }

    /// The positions of the eigenvalues that are equal but for what rounding may decide.
    pub fn repeats(&self) -> Vec<Range<usize>> {
        self.runs(NEAR * self.scale)
    }

    fn runs(&self, gap: f64) -> Vec<Range<usize>> {
        let mut next = 0;
        let range = |run: &[f64]| {
            next += run.len();
            next - run.len()..next
        };
        self.values.chunk_by(|a, b| b - a <= gap).map(range).collect()
    }

    /// Each pass makes `(D + N)(1 + X) = (1 + X)(D + C)` hold to one more order, with `C` inside the blocks and `X` outside.
    pub fn separated(&self, groups: &[Range<usize>]) -> Separated {
        let (n, zero) = (self.values.len(), || Dual::from(0.0));
        let together = |i: usize, j: usize| groups.iter().any(|group| group.contains(&i) && group.contains(&j));
        let [mut mixing, mut inside] = [(); 2].map(|()| Dense::new(n, n, |_, _| zero()));
        for _ in 0..self.depth {
            let moved = self.motion.plus(&self.motion.times(&mixing));
            inside = Dense::new(n, n, |i, j| if together(i, j) { moved[[i, j]].clone() } else { zero() });
            let back = mixing.times(&inside);
            mixing = Dense::new(n, n, |i, j| match together(i, j) {
                true => zero(),
                false => (&back[[i, j]] - &moved[[i, j]]) / Dual::from(self.values[i] - self.values[j]),
            });
        }
        let blocks = inside.plus(&Dense::new(n, n, |i, j| if i == j { self.values[i].into() } else { zero() }));
        Separated { basis: self.vectors.plus(&self.vectors.times(&mixing)), blocks, mixing }
    }

    pub fn function(&self, function: OnSpectrum, meter: &Meter) -> Result<Dense> {
        let (n, mut pieces) = (self.values.len(), Vec::new());
        let mut open = self.runs(CLOSE * self.scale.max(1.0));
        while let Some(group) = open.pop() {
            if let Some(polynomial) = self.polynomial(function, &group)? {
                pieces.push((group, polynomial));
                continue;
            }
            let gap = |k: usize| self.values[k] - self.values[k - 1];
            let cut = (group.start + 1..group.end).max_by(|&a, &b| gap(a).total_cmp(&gap(b))).unwrap_or(group.end);
            let is_repeated = gap(cut) <= NEAR * self.scale;
            meter.note_delicate(is_repeated);
            if is_repeated && self.depth > 0 {
                return Err(Failure::Undefined("a function of a matrix is not smooth at a repeated value".into()));
            }
            open.extend([group.start..cut, cut..group.end]);
        }
        let Separated { basis, blocks, mixing } =
            self.separated(&pieces.iter().map(|piece| piece.0.clone()).collect::<Vec<_>>());
        let mut middle = Dense::new(n, n, |_, _| 0.0.into());
        for (group, polynomial) in &pieces {
            let image = polynomial
                .at(&Dense::new(group.len(), group.len(), |i, j| blocks[[group.start + i, group.start + j]].clone()));
            for (i, row) in group.clone().zip(image.entries.chunks(group.len())) {
                middle.entries[i * n..][group.clone()].clone_from_slice(row);
            }
        }
        // The mixing is infinitesimal, so its geometric series ends.
        let (identity, negated) = (Dense::identity(n), mixing.map(|entry| -entry.clone()));
        let inverse = (0..self.depth).fold(identity.clone(), |sum, _| identity.plus(&negated.times(&sum)));
        Ok(basis.times(&middle).times(&inverse).times(&self.vectors.adjoint()))
    }

    /// The polynomial that stands for the function at all of a group's positions, if there is one.
    fn polynomial(&self, function: OnSpectrum, group: &Range<usize>) -> Result<Option<Polynomial>> {
        let (first, last) = (self.values[group.start], self.values[group.end - 1]);
        let further = if last - first <= 10.0 * ROUNDING * first.abs() { 0 } else { FURTHER_TERMS };
        let mut found: Option<Polynomial> = None;
        for position in group.clone() {
            let at = |x: Dual| function(x, position);
            let Some(value) = at(self.values[position].into())? else { continue };
            let own =
                Polynomial::of(&|x| Ok(at(x)?.unwrap_or(0.0.into())), (first + last) / 2.0, self.depth + further)?;
            let common = found.get_or_insert_with(|| own.clone());
            let image = common.at(&Dense::new(1, 1, |_, _| self.values[position].into()));
            let is_same =
                own.coefficients.iter().zip(&common.coefficients).all(|(a, b)| (a - b).bulk() <= NEAR * b.bulk());
            // The value is uncertain by its own rounding, and by that of the eigenvalue.
            let size = value.bulk() + own.centre.abs() * own.coefficients.get(1).map_or(0.0, Dual::bulk);
            if group.len() > 1 && !(is_same && (&image[[0, 0]] - &value).bulk() <= 1e-13 * size) {
                return Ok(None);
            }
        }
        Ok(Some(found.unwrap_or(Polynomial { centre: 0.0, coefficients: vec![0.0.into()] })))
    }
}

#[derive(Clone)]
struct Polynomial {
    centre: f64,
    coefficients: Vec<Dual>,
}

impl Polynomial {
    fn of(function: &dyn Fn(Dual) -> Result<Dual>, centre: f64, degree: usize) -> Result<Polynomial> {
        let coefficient = |order: usize| {
            let tags: Vec<Tag> = (0..order).map(|_| Tag::fresh()).collect();
            let value = function(tags.iter().fold(Dual::from(centre), |x, tag| x + tag.epsilon()))?;
            Ok((1..).zip(tags).fold(value, |value, (count, tag)| value.slope(tag).scaled(f64::from(count).recip())))
        };
        Ok(Polynomial { centre, coefficients: (0..=degree).map(coefficient).collect::<Result<_>>()? })
    }

    fn at(&self, matrix: &Dense) -> Dense {
        let n = matrix.rows;
        let multiple = |number: &Dual| Dense::new(n, n, |i, j| if i == j { number.clone() } else { 0.0.into() });
        let shifted = matrix.plus(&multiple(&(-self.centre).into()));
        self.coefficients
            .iter()
            .rev()
            .fold(multiple(&0.0.into()), |sum, next| sum.times(&shifted).plus(&multiple(next)))
    }
}

/// The eigenvalues, in no order, and the vectors as columns. The entries are at most 1.
fn jacobi(n: usize, mut matrix: Vec<Complex64>) -> (Vec<f64>, Vec<Complex64>) {
    let mut vectors: Vec<Complex64> = (0..n * n).map(|at| f64::from(at / n == at % n).into()).collect();
    let pairs = || (0..n).flat_map(|p| (p + 1..n).map(move |q| (p, q)));
    for (p, q) in (0..30).flat_map(|_| pairs()) {
        let (size, gap) = (matrix[p * n + q].norm(), matrix[q * n + q].re - matrix[p * n + p].re);
        if size < 1e-30 {
            continue;
        }
        let (sine, cosine) = ((2.0 * size / gap).atan() / 2.0).sin_cos();
        let rotate = |entries: &mut [Complex64], first: usize, second: usize, sine: Complex64| {
            let (a, b) = (entries[first], entries[second]);
            (entries[first], entries[second]) = (cosine * a - sine.conj() * b, sine * a + cosine * b);
        };
        let sine = matrix[p * n + q] / size * sine;
        for k in 0..n {
            rotate(&mut matrix, k * n + p, k * n + q, sine);
            rotate(&mut vectors, k * n + p, k * n + q, sine);
        }
        (0..n).for_each(|k| rotate(&mut matrix, p * n + k, q * n + k, sine.conj()));
        (matrix[p * n + q], matrix[q * n + p]) = (Complex64::ZERO, Complex64::ZERO);
    }
    ((0..n).map(|k| matrix[k * n + k].re).collect(), vectors)
}
