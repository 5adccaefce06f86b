//! Batched matrix products, with the operands read in place in any index order.

mod axis;
mod entrywise;
mod micro;
mod panels;
mod product;
mod roles;
mod rows;

use std::collections::BTreeMap;

use combdiff_plan::{Contraction, Expression, Index, Map, Read, Reduction, TensorId};

use self::axis::Offsets;
use self::entrywise::Entrywise;
use self::micro::Micros;
use self::product::{Block, Matrix, Product};
use self::roles::{Operand, Roles};
use crate::Options;
use crate::error::Result;
use crate::layout::{Layout, Tensors, dot};
use crate::map::MapKernel;
use crate::memory::{Address, Buffer, reserve, with_scratch};
use crate::packed::PackedProduct;
use crate::simd::can_pass;
use crate::steps::Operation;
use crate::team::{Poll, Team, part};

const MOST_DEPTH: usize = 256;
const STREAMED_DEPTH: usize = 8;
/// Half of a second-level cache.
const BLOCK_WORDS: usize = 1 << 16;
/// With so many words of columns, the arithmetic on `A` takes as long as fetching it from memory.
const HIDING_COLUMNS: usize = 32;
const CYCLES_BETWEEN_POLLS: usize = 1 << 22;

pub(crate) fn compile(contraction: &Contraction, layouts: &[Layout], options: &Options) -> Result<Box<dyn Operation>> {
    if let Some(product) = PackedProduct::new(contraction, layouts, options)? {
        return Ok(Box::new(product));
    }
    if let Some(roles) = Roles::new(contraction, layouts) {
        if let Some(product) = Entrywise::new(contraction, &roles, layouts, options)? {
            return Ok(Box::new(product));
        } else if let Some(roles) = roles.oriented() {
            return Ok(Box::new(Batch::new(roles, contraction.output, contraction.scale, layouts, options)?));
        }
    }
    let Contraction { loops, left, right, output, target, scale } = contraction.clone();
    let value =
        Expression::Product(vec![Expression::Read(left), Expression::Read(right), Expression::Number(scale.into())]);
    let target = target.into_iter().map(Index::of).collect();
    Ok(Box::new(MapKernel::new(&Map { loops, value, reduction: Reduction::Sum, output, target }, layouts, options)?))
}

/// Where `A`, `B` and `C` start, for each product; the summed batch is innermost.
type Starts = Vec<[isize; 3]>;

struct Batch {
    roles: Roles,
    product: Product,
    output: TensorId,
    /// The tables that the batch looks up, if they never change.
    fixed_tables: Option<Vec<TensorId>>,
    /// By the addresses of those tables, which differ between the blocks of a sweep.
    starts: BTreeMap<Vec<usize>, Starts>,
    key: Vec<usize>,
    split: Split,
    /// An output for each stretch of the sum but the first.
    partial_outputs: Buffer,
}

/// How the work is cut. Only the cuts of the sum change the rounding, and they follow from the sizes alone.
struct Split {
    depth: usize,
    depth_block: usize,
    /// The blocks of depth in all the products that are summed into one.
    terms: usize,
    sum_parts: usize,
    row_block: usize,
    column_block: usize,
    tasks: usize,
}

impl Split {
    fn new(roles: &Roles, product: &Product, output_words: usize, options: &Options) -> Split {
        let (depth, cycles) = (roles.count(&roles.depth), roles.cycles());
        // A wide `B` that is read in place streams best a few rows at a time.
        let streams_b =
            !product.copies_b && product.rows <= product.micros.rows && product.columns > 4 * product.panel();
        let depth_block = depth.div_ceil(depth.div_ceil(if streams_b { STREAMED_DEPTH } else { MOST_DEPTH }));
        let terms = roles.count(&roles.summed_batch) * depth.div_ceil(depth_block);
        let affordable = (terms * depth_block / 1024).min(4 * BLOCK_WORDS / output_words).min(terms);
        let sum_parts = 1 << options.tasks(cycles, affordable.min(32)).ilog2();

        let wanted = options.tasks(cycles, 4 * options.threads);
        let mut cuts = wanted.div_ceil(sum_parts * roles.count(&roles.kept_batch));
        let (panel, patch_rows) = (product.panel(), product.micros.rows);
        let panels = product.columns.div_ceil(panel);
        // Cutting columns reads `A` again, and cutting rows copies `B` again.
        let fitting = panels.div_ceil((BLOCK_WORDS / (depth_block * panel)).max(1));
        let by_columns = if product.rows > 4 * product.columns { 1 } else { cuts.min(panels.div_ceil(2)) };
        let column_block = panels.div_ceil(fitting.max(by_columns)) * panel;
        cuts = cuts.div_ceil(product.columns.div_ceil(column_block));
        let row_block = product.rows.div_ceil(cuts).min(1 << 12).next_multiple_of(patch_rows);
        let mut split = Split { depth, depth_block, terms, sum_parts, row_block, column_block, tasks: 0 };
        split.tasks = options.tasks(cycles, split.units(roles, product).min(16 * options.threads));
        split
    }

    fn units(&self, roles: &Roles, product: &Product) -> usize {
        let blocks = product.rows.div_ceil(self.row_block) * product.columns.div_ceil(self.column_block);
        self.sum_parts * roles.count(&roles.kept_batch) * blocks
    }
}

impl Batch {
    fn new(roles: Roles, output: TensorId, scale: f64, layouts: &[Layout], options: &Options) -> Result<Batch> {
        let matrix = |rows, columns, strides: &[isize], width, conjugate| -> Result<Matrix> {
            let offsets = |loops: &Vec<usize>| Offsets::new(roles.along(loops, strides), width);
            Ok(Matrix { rows: offsets(rows)?, columns: offsets(columns)?, width, conjugate })
        };
        let a = matrix(&roles.rows, &roles.depth, &roles.a.strides, roles.a.width, roles.a.irregular.conjugate)?;
        let b = matrix(&roles.depth, &roles.columns, &roles.b.strides, roles.b.width, roles.b.irregular.conjugate)?;
        let c = matrix(&roles.rows, &roles.columns, &roles.c_strides, roles.c_width, false)?;
        let (rows, columns) = (roles.count(&roles.rows) * a.width, roles.count(&roles.columns) * b.width);
        let micros = Micros::new(options.vectors, columns);
        // A copy pays where the steps of the depth lie far apart, and are walked more than once.
        let reach = |offsets: &Offsets| match offsets {
            Offsets::Even(stride) => Some(stride.unsigned_abs() * roles.count(&roles.depth).min(MOST_DEPTH)),
            Offsets::Listed(_) => None,
        };
        let copies_a = reach(&a.columns).is_none_or(|words| words > 1 << 12);
        let copies_b = !b.columns.is_contiguous(b.width)
            || reach(&b.rows).is_none_or(|words| words > 1 << 12 && rows > micros.rows);
        let streams_a = a.columns.is_contiguous(a.width) && a.rows.is_contiguous(roles.count(&roles.depth) * a.width);
        let mut product = Product {
            a,
            b,
            c,
            scale,
            rows,
            columns,
            copies_a,
            copies_b,
            streams_a,
            a_passes: false,
            micros,
            vectors: options.vectors,
        };
        let words = layouts[output.0].words();
        let split = Split::new(&roles, &product, words, options);
        let of_a = &layouts[roles.a.irregular.tensor.0];
        let is_read_once = columns <= split.column_block
            && roles.products().saturating_mul(rows).saturating_mul(split.depth) <= of_a.words();
        product.a_passes = of_a.passing && streams_a && is_read_once && columns >= HIDING_COLUMNS && can_pass();
        let mut tables = Vec::new();
        [&roles.a, &roles.b].iter().for_each(|operand| list_tables(&operand.irregular, &mut tables));
        Ok(Batch {
            fixed_tables: tables.iter().all(|table| layouts[table.0].fixed).then_some(tables),
            starts: BTreeMap::new(),
            key: Vec::new(),
            partial_outputs: Buffer::new((split.sum_parts - 1) * words)?,
            roles,
            product,
            output,
            split,
        })
    }

    fn list_starts(&self, tensors: Tensors) -> Result<Starts> {
        let roles = &self.roles;
        let mut point = vec![0; roles.extents.len()];
        let mut starts = reserve(roles.products())?;
        for _ in 0..roles.products() {
            let start = |operand: &Operand| match tensors.locate(&operand.irregular, &point) {
                Some(offset) => Ok(offset + operand.offset + dot(&point, &operand.strides)),
                None => Err(tensors.out_of_range(operand.irregular.tensor)),
            };
            starts.push([start(&roles.a)?, start(&roles.b)?, dot(&point, &roles.c_strides)]);
            for &id in roles.kept_batch.iter().chain(&roles.summed_batch).rev() {
                point[id] = (point[id] + 1) % roles.extents[id];
                if point[id] > 0 {
                    break;
                }
            }
        }
        Ok(starts)
    }

    fn partial_output(&self, sum_part: usize, tensors: Tensors) -> Address {
        let words = tensors.layouts[self.output.0].words();
        match sum_part {
            0 => tensors.address(self.output),
            _ => Address(self.partial_outputs.address().at(((sum_part - 1) * words) as isize)),
        }
    }

    /// Units run through the blocks of columns, then of rows, then the kept batch, then the parts of the sum.
    fn task(&self, number: usize, starts: &Starts, tensors: Tensors, scratch: Address, poll: Poll) -> Result<()> {
        let Batch { roles, product, split, .. } = self;
        let (a, b) = (tensors.address(roles.a.irregular.tensor), tensors.address(roles.b.irregular.tensor));
        let (kept, summed) = (roles.count(&roles.kept_batch), roles.count(&roles.summed_batch));
        let (across, down) = (product.columns.div_ceil(split.column_block), product.rows.div_ceil(split.row_block));
        let units = part(split.units(roles, product), split.tasks, number);
        let (mut column, mut row) =
            (units.start % across * split.column_block, units.start / across % down * split.row_block);
        let (mut member, mut sum_part) = (units.start / (across * down) % kept, units.start / (across * down * kept));
        let (mut patch, mut unpolled, blocks) = (product.patch(), 0, split.terms / summed);
        let (mut terms, mut c) = (part(split.terms, split.sum_parts, sum_part), self.partial_output(sum_part, tensors));
        let mut first_term = (terms.start / blocks, terms.start % blocks * split.depth_block);
        for _ in units {
            let rows = row..product.rows.min(row + split.row_block);
            let columns = column..product.columns.min(column + split.column_block);
            let (mut summand, mut depth) = first_term;
            for term in terms.clone() {
                let starts = starts[member * summed + summand];
                let block = Block {
                    a: a.at(starts[0]),
                    b: b.at(starts[1]),
                    c: c.at(starts[2]),
                    rows: rows.clone(),
                    columns: columns.clone(),
                    depth: depth..split.depth.min(depth + split.depth_block),
                    accumulate: term > terms.start,
                };
                // SAFETY: `Roles` and `list_starts` have checked every index against its axis.
                unsafe { product.multiply(&block, &mut patch, scratch.0) };
                (summand, depth) =
                    if block.depth.end == split.depth { (summand + 1, 0) } else { (summand, block.depth.end) };
                unpolled += rows.len() * columns.len() * block.depth.len() / 16;
                if unpolled > CYCLES_BETWEEN_POLLS {
                    unpolled = 0;
                    poll()?;
                }
            }
            column = columns.end;
            if column == product.columns {
                (column, row) = (0, rows.end);
            }
            if row == product.rows {
                (row, member) = (0, member + 1);
            }
            if member == kept {
                (member, sum_part) = (0, sum_part + 1);
                (terms, c) = (part(split.terms, split.sum_parts, sum_part), self.partial_output(sum_part, tensors));
                first_term = (terms.start / blocks, terms.start % blocks * split.depth_block);
            }
        }
        Ok(())
    }
}

fn list_tables(read: &Read, tables: &mut Vec<TensorId>) {
    for (table, _) in read.indices.iter().flat_map(|index| &index.lookups) {
        tables.push(table.tensor);
        list_tables(table, tables);
    }
}

impl Operation for Batch {
    fn cycles(&self) -> f64 {
        self.roles.cycles()
    }

    fn run(&mut self, tensors: Tensors, team: &Team) -> Result<()> {
        self.key.clear();
        self.key.extend(self.fixed_tables.iter().flatten().map(|&table| tensors.address(table).0.addr()));
        if self.fixed_tables.is_none() || !self.starts.contains_key(&self.key) {
            self.starts.insert(self.key.clone(), self.list_starts(tensors)?);
        }
        let (batch, split, starts) = (&*self, &self.split, &self.starts[&self.key]);
        let words = batch.product.scratch_words(split.column_block, split.depth_block);
        team.run(split.tasks, &|number, poll| {
            with_scratch(words, |scratch| batch.task(number, starts, tensors, scratch, poll))
        })?;
        for sum_part in 1..split.sum_parts {
            let (to, from) = (tensors.address(self.output), self.partial_output(sum_part, tensors));
            // SAFETY: both are whole outputs, and apart.
            unsafe { to.add_words(from, tensors.layouts[self.output.0].words()) };
        }
        Ok(())
    }
}
