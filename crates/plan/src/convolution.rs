//! Cyclic convolutions, which run by Fourier transforms.

use crate::{DomainId, Size, Tensor, TensorId};

/// `output[batch…, rows…, columns…, p…] = Σ kernel[batch…, rows…, summed…, p - q…] · signal[batch…, summed…, columns…, q…]`
/// over `summed…` and `q…`. The three tensors have one element.
///
/// A transform's rounding is of the same size in every entry. So an entry whose terms are all far smaller than the
/// others', as in the tail of a Gaussian, must be summed directly.
#[derive(Clone, Debug)]
pub struct Convolution {
    pub kernel: TensorId,
    pub signal: TensorId,
    pub output: TensorId,
    /// How many axes are batch, rows, summed and columns.
    pub counts: [usize; 4],
    /// For each of the last axes, the lattice whose points are subtracted on it. Without one, its positions wrap.
    pub cycles: Vec<Option<DomainId>>,
}

impl Convolution {
    /// The extents of the batch, the rows, the summed axes, the columns and the cycles.
    pub fn groups<'a>(&self, tensors: &'a [Tensor]) -> [&'a [Size]; 5] {
        self.groups_of(&tensors[self.kernel.0].shape, &tensors[self.signal.0].shape)
    }

    /// The same, of whatever describes the axes of the kernel and of the signal.
    pub fn groups_of<'a, T>(&self, kernel: &'a [T], signal: &'a [T]) -> [&'a [T]; 5] {
        let [batch, rows, summed, columns] = self.counts;
        let (own, cycles) = kernel.split_at(batch + rows + summed);
        [&own[..batch], &own[batch..batch + rows], &own[batch + rows..], &signal[batch + summed..][..columns], cycles]
    }
}
