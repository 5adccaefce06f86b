//! Gives a name to each loop and intermediate that the plan leaves without one.

use std::collections::HashSet;

use combdiff_plan::{Loop, Plan, Step, Tensor, TensorId, Visitor};

/// A product is named after its factors only while that stays easy to read.
const LONGEST_PRODUCT: usize = 10;

pub fn with_hints(plan: &Plan) -> Plan {
    let mut plan = plan.clone();
    let arrays = plan.tensors.iter().map(|tensor| &tensor.name);
    let taken = arrays.chain(plan.sizes.iter().map(|size| &size.name)).map(|name| name.to_lowercase()).collect();
    let mut namer = Namer { tensors: &mut plan.tensors, taken };
    plan.setup.iter_mut().chain(&mut plan.steps).for_each(|step| namer.step(step));
    plan
}

struct Namer<'a> {
    tensors: &'a mut [Tensor],
    /// The names of arrays and sizes, in lower case.
    taken: HashSet<String>,
}

impl Visitor for Namer<'_> {
    fn loops(&mut self, loops: &mut [Loop]) {
        name_loops(loops, &self.taken);
    }

    fn after_step(&mut self, step: &mut Step) {
        if let Step::Contract(product) = step {
            name_product(self.tensors, [product.left.tensor, product.right.tensor], product.output);
        }
    }
}

fn name_loops(loops: &mut [Loop], taken: &HashSet<String>) {
    for n in 0..loops.len() {
        if loops[n].name.is_empty() {
            let mut letters = "ijklpqrsabcd".chars().map(String::from);
            let free = letters.find(|letter| !taken.contains(letter) && loops.iter().all(|own| own.name != *letter));
            loops[n].name = free.unwrap_or_else(|| "i".to_owned());
        }
    }
}

fn name_product(tensors: &mut [Tensor], factors: [TensorId; 2], output: TensorId) {
    let [left, right] = factors.map(|factor| &tensors[factor.0].name);
    let name = format!("{left}_{right}");
    let reads_well = !left.is_empty() && !right.is_empty() && name.chars().count() <= LONGEST_PRODUCT;
    if reads_well && tensors[output.0].name.is_empty() {
        tensors[output.0].name = name;
    }
}
