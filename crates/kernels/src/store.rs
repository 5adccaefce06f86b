//! Tensors that stay the same from call to call, shared by all the plans of one binding.
//!
//! A tensor is known by how it is computed. So the plans for the value and for the gradient, or for two sizes of the
//! unknown, find each other's results.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Weak};

use combdiff_plan::{Step, TensorId, Visitor};

use crate::Array;
use crate::error::Result;
use crate::executor::Executor;
use crate::fork::{ForkSafe, Locked};
use crate::layout::Layout;
use crate::memory::{Address, Buffer};
use crate::packed::Packing;
use crate::resolve::copy;
use crate::steps::Context;
use crate::team::Team;

pub(crate) struct Stored {
    pub layout: Layout,
    pub address: Address,
    /// None for a caller's array.
    buffer: Option<Buffer>,
}

impl Stored {
    /// # Safety
    /// The array has the layout's shape and element, and outlives the result.
    pub unsafe fn borrow(array: &Array, layout: &Layout) -> Arc<Stored> {
        let layout = Layout { strides: array.strides().collect(), fixed: true, ..layout.clone() };
        Arc::new(Stored { layout, address: array.address(), buffer: None })
    }

    pub fn is_borrowed(&self) -> bool {
        self.buffer.is_none()
    }

    pub fn is_packed(&self) -> bool {
        self.layout.packing.is_some()
    }

    /// Runs a step whose tensors are numbered as in `layouts`, and gives its outputs.
    pub fn compute(
        step: &Step,
        mut layouts: Vec<Layout>,
        operands: &[(TensorId, Arc<Stored>)],
        context: &Context,
        team: &Team,
    ) -> Result<Vec<Arc<Stored>>> {
        operands.iter().for_each(|(tensor, value)| layouts[tensor.0] = value.layout.clone());
        let supplied: Vec<TensorId> =
            operands.iter().map(|(tensor, _)| *tensor).chain(step.outputs().iter().copied()).collect();
        let mut executor = Executor::new(std::slice::from_ref(step), &[], layouts, &supplied, context)?;
        operands.iter().for_each(|(tensor, value)| executor.addresses[tensor.0] = value.address);
        let mut results = Vec::new();
        for output in step.outputs() {
            let layout = Layout { fixed: true, ..executor.layouts[output.0].clone() };
            let buffer = Buffer::new(layout.words())?;
            executor.addresses[output.0] = buffer.address();
            results.push(Arc::new(Stored { layout, address: buffer.address(), buffer: Some(buffer) }));
        }
        // SAFETY: the operands hold their layouts, and the outputs are new.
        unsafe { executor.run(team)? };
        Ok(results)
    }

    /// A private copy, which is packed if that is asked for and it has a packed form.
    pub fn copy(self: &Arc<Self>, packed: bool, context: &Context, team: &Team) -> Result<Arc<Stored>> {
        let (from, to, dense) = (TensorId(0), TensorId(1), self.layout.unpacked());
        let packing = if packed { Packing::new(&dense)? } else { None };
        let layouts = vec![dense.clone(), packing.map_or(dense.clone(), |packing| dense.packed(Arc::new(packing)))];
        Ok(Stored::compute(&copy(from, &dense, to), layouts, &[(from, self.clone())], context, team)?.remove(0))
    }
}

/// Stands for a way to compute a tensor, or to check one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Recipe(usize);

/// It keeps no tensor alive.
#[derive(Default)]
pub(crate) struct Store(ForkSafe<Shelves>);

#[derive(Default)]
struct Shelves {
    recipes: HashMap<String, Recipe>,
    /// By whether they are packed, too.
    values: HashMap<(Recipe, bool), Weak<Stored>>,
    passed: HashSet<Recipe>,
}

impl Store {
    fn shelves(&self) -> Locked<'_, Shelves> {
        self.0.lock()
    }

    fn intern(&self, description: String) -> Recipe {
        let recipes = &mut self.shelves().recipes;
        let next = Recipe(recipes.len());
        *recipes.entry(description).or_insert(next)
    }

    pub fn recipe_of_constant(&self, number: usize) -> Recipe {
        self.intern(format!("constant {number}"))
    }

    /// `step` has its tensors numbered by [`Renumbering`], and `tensors` says what each is.
    pub fn recipe_of_step(&self, step: &Step, tensors: &[(Option<Recipe>, &Layout)]) -> Recipe {
        let describe = |(recipe, layout): &(Option<Recipe>, &Layout)| {
            format!("{:?}", (recipe, layout.element, &layout.shape, &layout.symmetries, layout.tolerant))
        };
        self.intern(tensors.iter().map(describe).fold(format!("{step:?}"), |text, tensor| text + &tensor))
    }

    /// Of the output that has this number among those of a step.
    pub fn recipe_of_output(&self, step: Recipe, number: usize) -> Recipe {
        self.intern(format!("output {number} of {step:?}"))
    }

    pub fn get(&self, recipe: Recipe, packed: bool) -> Option<Arc<Stored>> {
        self.shelves().values.get(&(recipe, packed))?.upgrade()
    }

    pub fn put(&self, recipe: Recipe, value: &Arc<Stored>) {
        self.shelves().values.insert((recipe, value.is_packed()), Arc::downgrade(value));
    }

    pub fn has_passed(&self, check: Recipe) -> bool {
        self.shelves().passed.contains(&check)
    }

    pub fn pass(&self, check: Recipe) {
        self.shelves().passed.insert(check);
    }
}

/// Numbers a step's tensors from 0 in the order in which it mentions them, and lists what they were.
#[derive(Default)]
pub(crate) struct Renumbering(pub Vec<TensorId>);

impl Visitor for Renumbering {
    fn operand(&mut self, tensor: &mut TensorId) {
        let number = self.0.iter().position(|known| known == tensor).unwrap_or(self.0.len());
        if number == self.0.len() {
            self.0.push(*tensor);
        }
        *tensor = TensorId(number);
    }

    fn output(&mut self, tensor: &mut TensorId) {
        self.operand(tensor);
    }
}
