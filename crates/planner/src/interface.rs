//! What every plan of a formula has in common: its sizes, domains and inputs.

use combdiff_calculus::Formula;
use combdiff_calculus::normal::{Index, Part, Polynomial, Variable};
use combdiff_language as language;
use combdiff_language::{Affine, Diagnostic, Domain, Name, Result, Shape, Type};
use combdiff_plan as plan;
use combdiff_plan::{DomainId, DomainKind, Element, Plan, Size, SizeId, SizeSource, SizeSymbol, Tensor, TensorId};
use rustc_hash::FxHashMap;

/// A size of the program, or the number of points of a declared domain.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Symbol {
    Size(language::SizeId),
    Points(Domain),
}

#[derive(Clone, Debug, Default)]
pub struct Interface {
    /// Has no steps and no outputs.
    pub plan: Plan,
    /// For each of the formula's inputs. An unknown function has none.
    pub tensors: Vec<Option<TensorId>>,
    symbols: FxHashMap<Symbol, SizeId>,
    /// For each input of a space that the program declares: that space's name.
    spaces: Vec<(TensorId, Name)>,
}

impl Interface {
    /// Refuses a formula whose inputs or outputs cannot be arrays.
    pub fn of(formula: &Formula) -> Result<Interface> {
        for output in formula.value.iter().chain(&formula.outputs) {
            if let Some(parameter) = output.parameters.first() {
                return Err(formula_only(format!("the result is a function of `{}`", parameter.name())));
            }
            output.axes.iter().try_for_each(|axis| require_sampled(&axis.domain))?;
        }
        let mut interface = Interface::default();
        let mut shapes: Vec<Vec<Affine<Symbol>>> = Vec::new();
        for input in &formula.inputs {
            let (name, ty) = (input.variable.name().to_string(), input.variable.ty());
            let Some(axes) = ty.axes().filter(|axes| !axes.contains(&Domain::Line)) else {
                if ty.signature().is_none() {
                    return Err(formula_only(format!("the input `{name}` is {}", ty.describe())));
                }
                interface.plan.functions.push(plan::Function { name, definition: None });
                interface.tensors.push(None);
                continue;
            };
            shapes.push(axes.iter().map(extent).collect::<Result<_>>()?);
            let tensor = TensorId(interface.plan.tensors.len());
            let element = element(ty.element());
            interface.plan.tensors.push(Tensor { name, element, shape: Vec::new(), symmetries: Vec::new() });
            interface.plan.inputs.push(plan::Input { tensor, constant: false });
            interface.tensors.push(Some(tensor));
            interface.spaces.extend(ty.space().filter(|space| !space.is_predefined).map(|s| (tensor, s.name.clone())));
        }
        interface.find_sizes(formula, &shapes);
        for least in &formula.least_sizes {
            let source = SizeSource::Least(least.sides.each_ref().map(|side| interface.size(side)));
            interface.add_size(formula, Symbol::Size(least.id), source);
        }
        for (tensor, shape) in shapes.iter().enumerate() {
            interface.plan.tensors[tensor].shape = shape.iter().map(|extent| interface.translate(extent)).collect();
        }
        Ok(interface)
    }

    /// Each size comes from the simplest axis that has no other unknown. Where there is none, the caller gives one.
    fn find_sizes(&mut self, formula: &Formula, shapes: &[Vec<Affine<Symbol>>]) {
        let numbered = shapes.iter().enumerate();
        let mut axes: Vec<_> = numbered
            .flat_map(|(tensor, shape)| shape.iter().enumerate().map(move |(axis, extent)| (tensor, axis, extent)))
            .collect();
        // An axis over a domain also shows the size that the program gave it.
        let ties: Vec<_> = formula.domain_sizes.iter().map(|(domain, size)| (extent(domain), symbolic(size))).collect();
        for (tensor, axis, extent) in axes.clone() {
            let tied = ties.iter().filter(|(points, _)| points.as_ref() == Ok(extent));
            axes.extend(tied.map(|(_, size)| (tensor, axis, size)));
        }
        axes.sort_by_key(|(.., extent)| (extent.terms().len(), extent.as_part().is_none()));
        let shown = axes.iter().flat_map(|(.., extent)| extent.parts().cloned());
        let mut others = shown.collect::<Vec<_>>().into_iter().chain(mentioned(formula));
        loop {
            let count = self.plan.sizes.len();
            for &(tensor, axis, extent) in &axes {
                let mut unknown = extent.terms().iter().filter(|term| !self.symbols.contains_key(&term.0));
                if let (Some((symbol, divisor)), None) = (unknown.next(), unknown.next()) {
                    let rest = self.translate(&extent.minus(&Affine::of(symbol.clone()).times(*divisor)));
                    let source = SizeSource::Axis { input: TensorId(tensor), axis, rest, divisor: *divisor };
                    self.add_size(formula, symbol.clone(), source);
                }
            }
            if self.plan.sizes.len() == count {
                let Some(symbol) = others.find(|symbol| !self.symbols.contains_key(symbol)) else { return };
                self.add_size(formula, symbol, SizeSource::Given);
            }
        }
    }

    fn add_size(&mut self, formula: &Formula, symbol: Symbol, source: SizeSource) {
        let size = SizeId(self.plan.sizes.len());
        let name = match &symbol {
            Symbol::Points(Domain::Declared(declared)) => {
                let name = declared.name.to_string();
                let kind = match declared.shape {
                    Shape::Lattice => Some(DomainKind::Lattice),
                    Shape::Offsets { symmetric } => Some(DomainKind::Offsets { symmetric }),
                    _ => None,
                };
                self.plan.domains.extend(kind.map(|kind| plan::Domain { name: name.clone(), kind, size }));
                name
            }
            _ => match formula.size_names.iter().find(|(id, _)| Symbol::Size(*id) == symbol) {
                Some((_, name)) => name.to_string(),
                None => self.unused_name(formula),
            },
        };
        self.plan.sizes.push(SizeSymbol {
            name,
            source,
            is_domain: matches!(symbol, Symbol::Points(Domain::Declared(_))),
        });
        self.symbols.insert(symbol, size);
    }

    fn unused_name(&self, formula: &Formula) -> String {
        let position = self.plan.sizes.len();
        let letters = ["n", "m", "l", "d", "e", "f"].map(String::from).into_iter();
        let mut names = letters.chain((position + 1..).map(|number| format!("n{number}")));
        let is_taken = |name: &str| {
            self.plan.sizes.iter().any(|size| size.name == name)
                || formula.size_names.iter().any(|(_, other)| **other == *name)
                || formula.inputs.iter().any(|input| **input.variable.name() == *name)
        };
        names.find(|name| !is_taken(name)).expect("there is no end to the names")
    }

    fn translate(&self, size: &Affine<Symbol>) -> Size {
        Size::new(size.constant, size.terms().iter().map(|(symbol, count)| (self.symbols[symbol], *count)))
    }

    pub(crate) fn size(&self, size: &language::Size) -> Size {
        self.translate(&symbolic(size))
    }

    /// The sizes of the same axis in other inputs of one declared space. They may differ, but mostly do not.
    pub(crate) fn alike(&self, size: SizeId) -> impl Iterator<Item = SizeId> {
        let pairs = self.spaces.iter().flat_map(|a| self.spaces.iter().filter(|b| a.1 == b.1).map(|b| [a.0, b.0]));
        let axes = pairs.flat_map(|[a, b]| self.plan.tensors[a.0].shape.iter().zip(&self.plan.tensors[b.0].shape));
        axes.filter_map(move |(own, other)| {
            let (other_size, _) = *other.terms.first()?;
            (*own == Size::new(0, [(size, 1)]) && *other == Size::new(0, [(other_size, 1)])).then_some(other_size)
        })
    }

    /// The number of a domain's points.
    pub(crate) fn extent(&self, domain: &Domain) -> Result<Size> {
        Ok(self.translate(&extent(domain)?))
    }

    /// Of a lattice or of offsets.
    pub(crate) fn domain(&self, domain: &Domain) -> Option<DomainId> {
        let size = self.symbols.get(&Symbol::Points(domain.clone()))?;
        self.plan.domains.iter().position(|domain| domain.size == *size).map(DomainId)
    }
}

pub(crate) fn element(ty: &Type) -> Element {
    match ty {
        Type::Complex => Element::Complex,
        Type::Index(domain) if !domain.is_continuous() => Element::Integer,
        _ => Element::Real,
    }
}

pub(crate) fn formula_only(reason: String) -> Diagnostic {
    Diagnostic::unplaced(format!("this gives a formula, but no numbers: {reason}"))
}

fn require_sampled(domain: &Domain) -> Result<()> {
    let reason = match domain {
        _ if domain.is_sampled() => return Ok(()),
        Domain::Declared(declared) => format!("the interval `{}` has no samples", declared.name),
        Domain::Line => "the whole line has no samples".to_owned(),
        _ => return Err(formula_only("an index runs over all integers".to_owned())),
    };
    Err(formula_only(reason).help("functions are evaluated on circles: a `@domain` with ends and `periodic = true`"))
}

fn symbolic(size: &language::Size) -> Affine<Symbol> {
    size.substitute(|&id| Affine::of(Symbol::Size(id)))
}

fn extent(domain: &Domain) -> Result<Affine<Symbol>> {
    require_sampled(domain)?;
    Ok(domain.as_range().map_or_else(|| Affine::of(Symbol::Points(domain.clone())), |range| symbolic(&range.count())))
}

/// The symbols that evaluating the formula may need, some of them often.
fn mentioned(formula: &Formula) -> Vec<Symbol> {
    let mut found = Mentions::default();
    for ty in formula.inputs.iter().map(|input| input.variable.ty()) {
        let is_array = ty.axes().is_some_and(|axes| !axes.contains(&Domain::Line));
        ty.domains().iter().filter(|_| is_array).for_each(|domain| found.domain(domain));
    }
    formula.requirements.iter().for_each(|requirement| found.size(&requirement.at_least_zero));
    for (domain, size) in &formula.domain_sizes {
        found.domain(domain);
        found.size(size);
    }
    let outputs = || formula.value.iter().chain(&formula.outputs);
    outputs().for_each(|output| found.value(&output.axes, &output.value));
    for id in formula.store.reachable(outputs().map(|output| &output.value)) {
        let node = &formula.store[id];
        node.axes.iter().for_each(|axis| found.domain(&axis.domain));
        node.element.domains().iter().for_each(|domain| found.domain(domain));
        node.operands.iter().for_each(|operand| found.value(&operand.locals, &operand.value));
    }
    found.0.retain(|symbol| formula.least_sizes.iter().all(|least| *symbol != Symbol::Size(least.id)));
    found.0
}

#[derive(Default)]
struct Mentions(Vec<Symbol>);

impl Mentions {
    fn size(&mut self, size: &language::Size) {
        self.0.extend(size.parts().map(|&id| Symbol::Size(id)));
    }

    fn domain(&mut self, domain: &Domain) {
        match domain.as_range() {
            Some(range) => [&range.first, &range.last].into_iter().for_each(|end| self.size(end)),
            None => self.0.extend(domain.is_sampled().then(|| Symbol::Points(domain.clone()))),
        }
    }

    fn value(&mut self, variables: &[Variable], value: &Polynomial) {
        let summed = value.terms.iter().flat_map(|(_, monomial)| &monomial.summed);
        variables.iter().chain(summed).for_each(|variable| self.domain(&variable.domain));
        value.factors().for_each(|factor| self.indices(&factor.indices));
    }

    fn indices(&mut self, indices: &[Index]) {
        for part in indices.iter().flat_map(Index::parts) {
            match part {
                Part::Size(id) => self.0.push(Symbol::Size(*id)),
                Part::Lookup(_, inner) => self.indices(inner),
                Part::Variable(_) => {}
            }
        }
    }
}
