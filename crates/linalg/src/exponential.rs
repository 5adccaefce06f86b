//! The exponential of any square matrix and its Fréchet derivatives, by scaling and squaring.
//!
//! The work is done on a *jet*: a matrix for each subset of the directions, which is the derivative along those. So
//! the derivatives are those of the algorithm, and the scaling depends on the matrix alone.
//!
//! A diagonal entry is held without its leading 1 for as long as it is near 1. Adding the 1 at the start would round
//! away what a small entry contributes, and a slow rate beside a fast one would lose its digits.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use crate::lu::{Field, real};

/// The Taylor polynomial has so many groups of three terms. At a norm of 1/2, the first term that it lacks is 1e-18.
const GROUPS: usize = 5;
/// Up to this order, plain loops multiply faster than `faer` can start.
const TINY: usize = 4;

/// The memory for one exponential at a time.
pub struct Exponential<T> {
    n: usize,
    /// The first three powers, a sum, and a product.
    jets: [Vec<T>; 5],
    /// For each diagonal entry, the 1 that it is held without, or 0.
    ones: Vec<f64>,
}

impl<T: Clone> Exponential<T> {
    /// `jet` has room for `2ᵏ` matrices of order `n`, for `k` directions.
    pub fn new(n: usize, jet: Vec<T>) -> Self {
        Exponential { n, jets: [jet.clone(), jet.clone(), jet.clone(), jet.clone(), jet], ones: vec![1.0; n] }
    }
}

pub(crate) fn exponential<'a, T: Field>(
    work: &'a mut Exponential<T>,
    matrices: &mut dyn Iterator<Item = &[T]>,
) -> &'a [T] {
    let (n, size, [first, second, third, sum, product], ones) =
        (work.n, work.n * work.n, &mut work.jets, &mut work.ones);
    let (last, real) = (first.len() - size, real::<T>);
    first.fill(real(0.0));
    for (number, matrix) in matrices.enumerate() {
        first[(1 << number >> 1) * size..][..size].copy_from_slice(matrix);
    }
    let row_sums = first[..size].chunks(n.max(1)).map(|row| row.iter().map(|entry| entry.l1_norm()).sum::<f64>());
    let norm = row_sums.max_by(f64::total_cmp).unwrap_or(0.0);
    if n == 0 || !norm.is_finite() || !first[..size].iter().all(|entry| entry.is_finite()) {
        sum.fill(real(f64::NAN) * real(1.0));
        return &sum[last..];
    }
    let squarings = (norm.log2() + 1.0).ceil().max(0.0) as i32;
    let scale = real(0.5_f64.powi(squarings));
    first.iter_mut().for_each(|entry| *entry *= scale);
    multiply(n, first, first, second);
    multiply(n, second, first, third);
    product.fill(real(0.0));
    // Horner's rule in the third power, with each group divided by the factorial before its first term.
    for group in (0..GROUPS).rev() {
        let [a, b, c] = [1, 2, 3].map(|term| real(((3 * group + term) as f64).recip()));
        for (at, entry) in sum.iter_mut().enumerate() {
            *entry = a * (first[at] + b * (second[at] + c * (third[at] + product[at])));
        }
        if group > 0 {
            multiply(n, sum, third, product);
        }
    }
    ones.fill(1.0);
    for _ in 0..squarings {
        multiply(n, sum, sum, product);
        for ((row, squares), one) in sum.chunks_mut(n).zip(product.chunks(n)).zip(ones.iter().cycle()) {
            for ((entry, &square), other) in row.iter_mut().zip(squares).zip(&*ones) {
                *entry = square + *entry * real(one + other);
            }
        }
        for (entry, one) in sum.iter_mut().step_by(n + 1).zip(&mut *ones).filter(|(entry, _)| entry.l1_norm() > 0.5) {
            *entry += real(std::mem::take(one));
        }
    }
    sum.iter_mut().step_by(n + 1).zip(&*ones).for_each(|(entry, &one)| *entry += real(one));
    &sum[last..]
}

/// The product rule: each subset of the directions is shared out between the factors in every way.
fn multiply<T: Field>(n: usize, left: &[T], right: &[T], product: &mut [T]) {
    let size = n * n;
    product.fill(real(0.0));
    for (subset, product) in product.chunks_mut(size).enumerate() {
        for part in (0..=subset).filter(|part| part & subset == *part) {
            let (left, right) = (&left[part * size..][..size], &right[(subset - part) * size..][..size]);
            match n {
                2 => add_product(2, left, right, product),
                3 => add_product(3, left, right, product),
                ..=TINY => add_product(n, left, right, product),
                _ => {
                    let [left, right] = [left, right].map(|matrix| MatRef::from_row_major_slice(matrix, n, n));
                    let product = MatMut::from_row_major_slice_mut(product, n, n);
                    matmul(product, Accum::Add, left, right, real::<T>(1.0), Par::Seq);
                }
            }
        }
    }
}

#[inline(always)]
fn add_product<T: Field>(n: usize, left: &[T], right: &[T], product: &mut [T]) {
    for (i, j) in (0..n).flat_map(|i| (0..n).map(move |j| (i, j))) {
        product[i * n + j] = (0..n).fold(product[i * n + j], |sum, k| sum + left[i * n + k] * right[k * n + j]);
    }
}
