//! The function's parameters, and the lines that convert them, read the sizes off them and check them.

use combdiff_plan::{DomainKind, Element, Size, SizeId, SizeSource, TensorId};

use super::library::Library;
use super::{Writer, string};
use crate::code::{Code, linear, list};
use crate::survey::{function_order, is_called};

pub struct Parameter {
    pub name: String,
    /// In the formula.
    pub own_name: String,
    pub optional: bool,
}

impl Writer<'_> {
    fn domain_of(&self, size: usize) -> Option<usize> {
        self.plan.domains.iter().position(|domain| domain.size.0 == size)
    }

    fn is_given(&self, size: usize) -> bool {
        matches!(self.plan.sizes[size].source, SizeSource::Given)
    }

    pub(super) fn parameters(&self) -> Vec<Parameter> {
        let (plan, names) = (self.plan, &self.names);
        let mut parameters = Vec::new();
        let mut add = |name: &str, own_name: &str, optional| {
            parameters.push(Parameter { name: name.to_owned(), own_name: own_name.to_owned(), optional });
        };
        for input in &plan.inputs {
            add(names.tensor(input.tensor), &plan.tensors[input.tensor.0].name, false);
        }
        for n in function_order(plan) {
            add(&names.functions[n], &plan.functions[n].name, !is_called(plan, n));
        }
        for size in (0..plan.sizes.len()).filter(|&size| self.is_given(size) && self.domain_of(size).is_none()) {
            add(&names.sizes[size], &plan.sizes[size].name, false);
        }
        for (domain, name) in plan.domains.iter().zip(&names.domains) {
            add(name, &domain.name, !self.is_given(domain.size.0));
        }
        parameters.sort_by_key(|parameter| parameter.optional);
        parameters
    }

    pub(super) fn receive_arguments(&mut self) {
        let inputs: Vec<_> = self.plan.inputs.iter().map(|input| input.tensor).collect();
        let torch = self.library == Library::Torch;
        if torch {
            self.line(format!(
                "real, device = _precision_and_device({})",
                list(inputs.iter().map(|&id| self.name(id)))
            ));
        }
        for &input in &inputs {
            let (name, tensor) = (self.name(input), &self.plan.tensors[input.0]);
            let lazy = self.library == Library::Dask && tensor.element != Element::Integer;
            let helper = if lazy { "_lazy_array" } else { "_array" };
            let (dtype, device) = (self.library.dtype(tensor.element), if torch { ", device" } else { "" });
            self.line(format!("{name} = {helper}({}, {name}, {}, {dtype}{device})", string(&name), tensor.shape.len()));
            self.views.insert(input);
        }
        for size in 0..self.plan.sizes.len() {
            self.lines.extend(self.size_definition(size));
        }
        for &input in &inputs {
            let (name, shape) = (self.name(input), &self.plan.tensors[input.0].shape);
            if !shape.iter().enumerate().all(|(axis, size)| self.defines(input, axis, size)) {
                self.line(format!("_expect_shape({}, {name}, {})", string(&name), self.shape(shape)));
            }
        }
        for (n, domain) in self.plan.domains.iter().enumerate() {
            let (name, size) = (&self.names.domains[n], &self.names.sizes[domain.size.0]);
            let arguments = format!("{}, {name}, {size}", string(name));
            self.line(match domain.kind {
                DomainKind::Lattice => format!("{name} = _lattice({arguments})"),
                DomainKind::Offsets { symmetric: true } => format!("{name} = _symmetric_offsets({arguments})"),
                DomainKind::Offsets { symmetric: false } => format!("{name} = _offsets({arguments})"),
            });
        }
    }

    /// Whether the size is by definition the length of this axis.
    fn defines(&self, tensor: TensorId, axis: usize, size: &Size) -> bool {
        let (0, &[(SizeId(id), 1)]) = (size.constant, &size.terms[..]) else { return false };
        matches!(&self.plan.sizes[id].source, SizeSource::Axis { input, axis: own, rest, divisor: 1 }
            if *input == tensor && *own == axis && *rest == Size::default())
    }

    fn size_definition(&self, size: usize) -> Vec<String> {
        let name = &self.names.sizes[size];
        let not_negative = format!("_require({name} >= 0, {})", string(&format!("the size {name} is negative")));
        match (&self.plan.sizes[size].source, self.domain_of(size)) {
            (SizeSource::Axis { input, axis, rest, divisor }, _) => {
                let length = Code::atom(format!("{}.shape[{axis}]", self.name(*input)));
                if *rest == Size::default() && *divisor == 1 {
                    return vec![format!("{name} = {length}")];
                }
                let less = rest.times(-1);
                let value = linear([(length, 1)].into_iter().chain(self.names.size_terms(&less)), less.constant);
                let value = if *divisor == 1 { value } else { value.infix("//", &Code::number(divisor)) };
                vec![format!("{name} = {value}"), not_negative]
            }
            (SizeSource::Least([first, second]), _) => {
                vec![format!("{name} = max(0, min({}, {}))", self.names.size(first), self.names.size(second))]
            }
            (SizeSource::Given, Some(domain)) => vec![match self.plan.domains[domain].kind {
                DomainKind::Lattice => format!("{name} = int(np.prod({}))", self.names.domains[domain]),
                DomainKind::Offsets { .. } => format!("{name} = len({})", self.names.domains[domain]),
            }],
            (SizeSource::Given, None) => vec![format!("{name} = _size({}, {name})", string(name))],
        }
    }
}
