//! Computes a map straight into packed form, by rewriting it as a map over the kept blocks.

use combdiff_plan::{Bounds, Comparison, Element, Expression, Index, LoopId, Map, Read, Reduction, TensorId, Visitor};

use crate::Options;
use crate::error::{Error, Result};
use crate::layout::{Layout, Tensors};
use crate::map::{MapKernel, gives_each_axis_a_loop};
use crate::memory::Address;
use crate::resolve::{constant, loop_of};
use crate::steps::Operation;
use crate::team::Team;

pub(crate) struct PackedMap {
    kernel: MapKernel,
    /// Those of the plan, with the output as an array of blocks, and then that of `corners`.
    layouts: Vec<Layout>,
    /// Each kept block's first index along each axis.
    corners: Vec<i64>,
}

impl PackedMap {
    /// Whether each axis of the output has a loop of its own, and the padding would come out as zero.
    pub fn accepts(map: &Map, output: &Layout) -> bool {
        map.reduction == Reduction::Sum && gives_each_axis_a_loop(map, output)
    }

    pub fn new(map: &Map, layouts: &[Layout], options: &Options) -> Result<PackedMap> {
        let output = &layouts[map.output.0];
        let packing = output.packing.as_ref().filter(|_| Self::accepts(map, output));
        let packing = packing.ok_or_else(|| Error::Internal(format!("`{}` cannot be written packed", output.name)))?;
        let (edges, blocks) = (&packing.blocking.edges, packing.weights.len());
        let corners =
            packing.places.iter().zip(edges.iter().cycle()).map(|(place, edge)| (place * edge) as i64).collect();

        let (block, table) = (LoopId(map.loops.len()), TensorId(layouts.len()));
        let corner = |axis: usize| Read {
            tensor: table,
            indices: vec![Index::of(block), Index { offset: constant(axis), ..Index::default() }],
            conjugate: false,
        };
        let mut map = map.clone();
        let axes: Vec<LoopId> = map.target.iter().filter_map(Index::lone_loop).collect();
        let padded = |axis: usize| !output.shape[axis].is_multiple_of(edges[axis]);
        for axis in (0..axes.len()).filter(|&axis| padded(axis)) {
            map.value = Expression::Where {
                comparison: Comparison::Less,
                left: Box::new(Expression::Index(Index::of(axes[axis]))),
                right: Box::new(Expression::Number((output.shape[axis] as f64).into())),
                then: Box::new(map.value),
            };
        }
        Shift(|index: &mut Index| {
            for (id, factor) in index.loops.clone() {
                let Some(axis) = axes.iter().position(|&other| other == id) else { continue };
                index.lookups.push((corner(axis), factor));
            }
            if (0..axes.len()).any(padded) && index.bounds == Bounds::Inside {
                index.bounds = Bounds::MayLeave;
            }
        })
        .expression(&mut map.value);
        axes.iter().zip(edges).for_each(|(id, &edge)| map.loops[id.0].extent = constant(edge));
        map.loops.push(loop_of(blocks));
        map.target.insert(0, Index::of(block));

        let mut layouts = layouts.to_vec();
        layouts[map.output.0] = Layout::dense(&output.name, output.element, [&[blocks], &edges[..]].concat());
        layouts.push(Layout::dense("corners", Element::Integer, vec![blocks, edges.len()]));
        Ok(PackedMap { kernel: MapKernel::new(&map, &layouts, options)?, layouts, corners })
    }
}

struct Shift<F>(F);

impl<F: FnMut(&mut Index)> Visitor for Shift<F> {
    fn after_index(&mut self, index: &mut Index) {
        self.0(index);
    }
}

impl Operation for PackedMap {
    fn run(&mut self, tensors: Tensors, team: &Team) -> Result<()> {
        let addresses = tensors.addresses_and(Address(self.corners.as_mut_ptr().cast()));
        // SAFETY: the packed output is the array of blocks, and the table is ours.
        self.kernel.run(unsafe { Tensors::new(&self.layouts, &addresses) }, team)
    }
}
