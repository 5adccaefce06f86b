//! The operand and the output of a packed product, as tiles that match the blocks.

use combdiff_plan::TensorId;

use super::passes::Combination;
use crate::layout::{Layout, Tensors, row_major};
use crate::memory::Address;
use crate::simd::LANES;
use combdiff_plan::Blocking;

/// The operand or the output, and its tiled copies.
pub(super) struct Side {
    tensor: TensorId,
    /// The offset of each column. A real tensor takes the two parts of a complex operand as two columns.
    columns: Vec<isize>,
    copies: Vec<Tiled>,
    transfers: Vec<Transfer>,
    pub words: usize,
}

/// A combination of views, as tiles.
struct Tiled {
    views: Combination,
    /// For each axis, where each of its positions puts an entry.
    positions: Vec<Vec<isize>>,
    start: usize,
    column_words: usize,
}

/// One view of one column. Offsets come in pairs: in the tiles, and in the tensor.
struct Transfer {
    rows: Vec<[isize; 2]>,
    along_row: Vec<[isize; 2]>,
    /// One for each word of an entry that is moved.
    factors: Vec<f64>,
}

impl Side {
    pub fn new(tensor: TensorId, columns: Vec<isize>) -> Side {
        Side { tensor, columns, copies: Vec::new(), transfers: Vec::new(), words: 0 }
    }

    pub fn columns(&self) -> usize {
        self.columns.len()
    }

    /// The start of the first column's tiles, the words of a column, and the strides along the grid of blocks.
    pub fn tile(
        &mut self,
        views: &Combination,
        on_side: &[bool],
        blocking: &Blocking,
        layouts: &[Layout],
    ) -> (usize, usize, Vec<isize>) {
        let axes: Vec<usize> = (0..on_side.len()).filter(|&axis| on_side[axis]).collect();
        let select = |all: &[usize]| axes.iter().map(|&axis| all[axis]).collect::<Vec<_>>();
        let (edges, grid) = (select(&blocking.edges), select(&blocking.grid()));
        let tile_words = edges.iter().product::<usize>() * blocking.width;
        let (within, across) = (row_major(&edges, blocking.width), row_major(&grid, tile_words));
        let place = |n: usize, at: usize| (at / edges[n]) as isize * across[n] + (at % edges[n]) as isize * within[n];
        let along = |n: usize| (0..blocking.shape[axes[n]]).map(|at| place(n, at)).collect();
        let positions: Vec<Vec<isize>> = (0..axes.len()).map(along).collect();
        let column_words = (grid.iter().product::<usize>() * tile_words).next_multiple_of(LANES);
        let same =
            |copy: &&Tiled| (&copy.views, &copy.positions, copy.column_words) == (views, &positions, column_words);
        let start = self.copies.iter().find(same).map_or(self.words, |copy| copy.start);
        if start == self.words {
            self.add(
                Tiled { views: views.clone(), positions, start, column_words },
                &layouts[self.tensor.0],
                blocking.width,
            );
        }
        let mut strides = vec![0; on_side.len()];
        axes.iter().zip(across).for_each(|(&axis, stride)| strides[axis] = stride);
        (start, column_words, strides)
    }

    fn add(&mut self, copy: Tiled, layout: &Layout, width: usize) {
        for (view, &coefficient) in &copy.views {
            let parts = [coefficient, if view.conjugate { -coefficient } else { coefficient }].map(|part| part as f64);
            let pairs = |(positions, &axis): (&Vec<isize>, &usize)| -> Vec<[isize; 2]> {
                (0..).zip(positions).map(|(at, &tiled)| [tiled, at * layout.strides[axis]]).collect()
            };
            let mut axes: Vec<_> = copy.positions.iter().zip(&view.axes).map(pairs).collect();
            let along_row = axes.pop().unwrap_or(vec![[0, 0]]);
            for (column, &first) in self.columns.iter().enumerate() {
                let start = vec![[(copy.start + column * copy.column_words) as isize, first]];
                let rows = axes.iter().fold(start, |rows, axis| {
                    rows.iter()
                        .flat_map(|row| axis.iter().map(move |step| [row[0] + step[0], row[1] + step[1]]))
                        .collect()
                });
                let first_part = if width < layout.width() { column % 2 } else { 0 };
                let factors = parts[first_part..][..width.min(layout.width())].to_vec();
                self.transfers.push(Transfer { rows, along_row: along_row.clone(), factors });
            }
        }
        self.words += copy.column_words * self.columns.len();
        self.copies.push(copy);
    }

    /// # Safety
    /// `tiles` has room for `self.words`, and the tensor has the layout that was tiled.
    pub unsafe fn cut(&self, tensors: Tensors, tiles: Address) {
        unsafe {
            tiles.0.write_bytes(0, self.words);
            self.add_all::<0>([tiles, tensors.address(self.tensor)], 1.0);
        }
    }

    /// # Safety
    /// As for [`Self::cut`], and the tensor is row-major.
    pub unsafe fn join(&self, tensors: Tensors, tiles: Address, scale: f64) {
        let tensor = tensors.address(self.tensor);
        unsafe {
            tensor.0.write_bytes(0, tensors.layouts[self.tensor.0].words());
            self.add_all::<1>([tiles, tensor], scale);
        }
    }

    unsafe fn add_all<const TO: usize>(&self, places: [Address; 2], scale: f64) {
        for Transfer { rows, along_row, factors } in &self.transfers {
            // A few entries of every row at a time, so that a transposed view stays within few cache lines.
            for (stretch, row) in along_row.chunks(LANES).flat_map(|stretch| rows.iter().map(move |row| (stretch, row)))
            {
                for (part, factor) in (0..).zip(factors) {
                    let [to, from] = [TO, 1 - TO].map(|side| places[side].at(row[side] + part));
                    let factor = scale * factor;
                    stretch.iter().for_each(|at| unsafe { *to.offset(at[TO]) += factor * *from.offset(at[1 - TO]) });
                }
            }
        }
    }
}
