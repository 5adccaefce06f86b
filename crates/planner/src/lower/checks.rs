//! Takes in the inputs, and checks what the formula assumes of them.

use combdiff_calculus::Formula;
use combdiff_calculus::normal::{Factor, NodeId, Variable};
use combdiff_language::{Domain, Result, Shape, Type};
use combdiff_plan::{Check, Size, Step, TensorId};

use super::{Key, Lowering, Stored};
use crate::interface::formula_only;

impl Lowering<'_, '_> {
    pub(super) fn inputs(&mut self, formula: &Formula) -> Result<()> {
        let (interface, request) = (self.graph.interface, self.graph.request);
        for requirement in &formula.requirements {
            let (size, description) = (interface.size(&requirement.at_least_zero), requirement.description.clone());
            self.plan.steps.push(Step::Check(Check::Size { size, description }));
        }
        for (domain, size) in &formula.domain_sizes {
            let (Domain::Declared(declared), Ok(points)) = (domain, interface.extent(domain)) else { continue };
            let (size, description) =
                (interface.size(size), format!("`{}` has as many points as its size says", declared.name));
            for size in [points.plus(&size.times(-1)), size.plus(&points.times(-1))] {
                self.plan.steps.push(Step::Check(Check::Size { size, description: description.clone() }));
            }
        }
        let inputs = formula.inputs.iter().zip(&interface.tensors).zip(&request.constants);
        let arrays = inputs.filter_map(|((input, tensor), constant)| Some((input, (*tensor)?, *constant)));
        for (position, (input, tensor, constant)) in arrays.enumerate() {
            self.plan.inputs[position].constant = constant;
            let id = self.graph.store.input(&input.variable);
            let stored = Stored { tensor, order: (0..self.graph.store[id].axes.len()).collect() };
            self.record_symmetries(id, &stored);
            self.made.insert(Key::Node(id), stored.clone());
            self.check_entries(input.variable.ty().element(), tensor)?;
            self.check_symmetries(&input.variable, id, &stored)?;
        }
        Ok(())
    }

    fn check_entries(&mut self, element: &Type, tensor: TensorId) -> Result<()> {
        let Type::Index(domain) = element else { return Ok(()) };
        let interface = self.graph.interface;
        let (first, last) = match (domain.as_range(), domain.shape()) {
            (Some(range), _) => (interface.size(&range.first), interface.size(&range.last)),
            (_, Some(Shape::Lattice)) => (Size::default(), interface.extent(domain)?.plus(&Size::from(-1))),
            (_, Some(Shape::Offsets { .. })) => {
                let name = &self.plan.tensors[tensor.0].name;
                return Err(formula_only(format!("the input `{name}` holds offsets, which no array can give")));
            }
            _ => return Ok(()),
        };
        self.plan.steps.push(Step::Check(Check::Range { tensor, first, last }));
        Ok(())
    }

    fn check_symmetries(&mut self, input: &combdiff_language::Variable, id: NodeId, stored: &Stored) -> Result<()> {
        let (axes, tensor) = (self.graph.store[id].axes.clone(), stored.tensor);
        let scope = self.scope(axes.clone())?;
        for symmetry in input.ty().symmetries() {
            let moved = Factor::new(id, symmetry.image(&Variable::indices(&axes)));
            let mut image = self.read_at(&scope, &moved, stored)?;
            image.conjugate = symmetry.conjugate && input.ty().is_complex();
            let (negate, epsilon, description) = (symmetry.negate, f64::EPSILON, symmetry.equation(input.name()));
            self.plan.steps.push(Step::Check(Check::Symmetry { tensor, image, negate, epsilon, description }));
        }
        Ok(())
    }
}
