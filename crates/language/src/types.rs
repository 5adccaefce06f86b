//! Types. A tensor is a function of indices.

use std::sync::Arc;

use crate::{Affine, Domain, Name};

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Type {
    /// As a parameter of a tensor, a point on the whole line.
    Real,
    Complex,
    Index(Domain),
    Condition,
    Function(Arc<Signature>),
    Tuple(Vec<Type>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Signature {
    pub parameters: Vec<Type>,
    pub result: Type,
    pub space: Option<Arc<Space>>,
}

/// What a named function type promises beyond its signature.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Space {
    pub name: Name,
    pub symmetries: Vec<Symmetry>,
    pub linear: bool,
    /// Whether the language has it without a declaration, as it has `RM`.
    pub is_predefined: bool,
}

/// `T(a₀, a₁, …) = ± T(arguments)`, conjugated or not, where part `n` of an argument stands for `aₙ`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Symmetry {
    pub arguments: Vec<Affine<usize>>,
    pub negate: bool,
    pub conjugate: bool,
}

impl Symmetry {
    pub fn permuting(order: impl IntoIterator<Item = usize>) -> Self {
        Symmetry { arguments: order.into_iter().map(Affine::of).collect(), negate: false, conjugate: false }
    }

    pub fn permutation(&self) -> Option<Vec<usize>> {
        self.arguments.iter().map(|argument| argument.as_part().copied()).collect()
    }

    pub fn image<P: Ord + Clone>(&self, of: &[Affine<P>]) -> Vec<Affine<P>> {
        self.arguments.iter().map(|argument| argument.substitute(|&axis| of[axis].clone())).collect()
    }

    /// This one, and then `next` on the result.
    pub fn then(&self, next: &Symmetry) -> Symmetry {
        Symmetry {
            arguments: next.image(&self.arguments),
            negate: self.negate != next.negate,
            conjugate: self.conjugate != next.conjugate,
        }
    }

    /// As an equation about `tensor`: `A(a, b) = A(b, a)'`.
    pub fn equation(&self, tensor: &str) -> String {
        let (parameters, image) = self.sides(tensor);
        format!("{tensor}({parameters}) = {image}")
    }

    /// As it is written in a `@space` named `space`.
    pub fn declaration(&self, space: &str) -> String {
        let list = |axes: &[usize]| match axes {
            [only] => format!("({},)", only + 1),
            _ => format!("({})", axes.iter().map(|axis| (axis + 1).to_string()).collect::<Vec<_>>().join(", ")),
        };
        let axes = || self.arguments.iter().enumerate();
        let reflected: Vec<usize> = axes().filter(|(n, a)| **a == Affine::of(*n).times(-1)).map(|(n, _)| n).collect();
        let only_reflects = axes().all(|(n, argument)| reflected.contains(&n) || *argument == Affine::of(n));
        match (self.permutation(), self.negate, self.conjugate) {
            (Some(order), false, false) => format!("({}, :id)", list(&order)),
            (Some(order), true, false) => format!("({}, :neg)", list(&order)),
            (Some(order), false, true) => format!("({}, :conj)", list(&order)),
            (None, false, false) if only_reflects => format!("({}, :ineg)", list(&reflected)),
            (None, false, true) if only_reflects => format!("({}, :inegc)", list(&reflected)),
            _ => {
                let (parameters, image) = self.sides(space);
                format!("({parameters}) -> {image}")
            }
        }
    }

    fn sides(&self, tensor: &str) -> (String, String) {
        let letters = ('a'..='z').chain('α'..='ω').map(String::from).filter(|letter| letter != tensor);
        let names: Vec<String> = letters.take(self.arguments.len()).collect();
        let arguments: Vec<String> = self.arguments.iter().map(|a| a.display(|&axis| names[axis].clone())).collect();
        let (sign, mark) = (if self.negate { "-" } else { "" }, if self.conjugate { "'" } else { "" });
        (names.join(", "), format!("{sign}{tensor}({}){mark}", arguments.join(", ")))
    }
}

impl Type {
    pub fn function(parameters: Vec<Type>, result: Type) -> Type {
        Type::Function(Arc::new(Signature { parameters, result, space: None }))
    }

    /// The type of a variable that ranges over `domain`.
    pub fn over(domain: Domain) -> Type {
        if domain == Domain::Line { Type::Real } else { Type::Index(domain) }
    }

    pub fn number(complex: bool) -> Type {
        if complex { Type::Complex } else { Type::Real }
    }

    pub fn signature(&self) -> Option<&Signature> {
        if let Type::Function(signature) = self { Some(signature) } else { None }
    }

    pub fn space(&self) -> Option<&Space> {
        self.signature()?.space.as_deref()
    }

    pub fn symmetries(&self) -> &[Symmetry] {
        self.space().map_or(&[], |space| &space.symmetries)
    }

    pub fn is_scalar(&self) -> bool {
        matches!(self, Type::Real | Type::Complex | Type::Index(_))
    }

    /// What a variable of this type ranges over, if it can be a tensor's index.
    pub fn domain(&self) -> Option<Domain> {
        match self {
            Type::Real => Some(Domain::Line),
            Type::Index(domain) => Some(domain.clone()),
            _ => None,
        }
    }

    /// The axes of a tensor, through every level of currying; none for a scalar. `None` for any other type.
    pub fn axes(&self) -> Option<Vec<Domain>> {
        let Some(signature) = self.signature() else { return self.is_scalar().then(Vec::new) };
        let own: Option<Vec<Domain>> = signature.parameters.iter().map(Type::domain).collect();
        Some([own?, signature.result.axes()?].concat())
    }

    /// What is left once every argument is given.
    pub fn element(&self) -> &Type {
        self.signature().map_or(self, |signature| signature.result.element())
    }

    pub fn is_complex(&self) -> bool {
        *self.element() == Type::Complex
    }

    /// The same shape with another element, and without the promises of a space.
    pub fn with_element(&self, element: Type) -> Type {
        match self.signature() {
            Some(signature) => Type::function(signature.parameters.clone(), signature.result.with_element(element)),
            None => element,
        }
    }

    /// The type of a value that is computed: numbers of the same shape, with no promises.
    pub fn plain(&self) -> Type {
        match self {
            Type::Tuple(items) => Type::Tuple(items.iter().map(Type::plain).collect()),
            _ => self.with_element(Type::number(self.is_complex())),
        }
    }

    pub fn map_domains(&self, image: &mut impl FnMut(&Domain) -> Domain) -> Type {
        match self {
            Type::Index(domain) => Type::over(image(domain)),
            Type::Tuple(items) => Type::Tuple(items.iter().map(|item| item.map_domains(image)).collect()),
            Type::Function(signature) => Type::Function(Arc::new(Signature {
                parameters: signature.parameters.iter().map(|parameter| parameter.map_domains(image)).collect(),
                result: signature.result.map_domains(image),
                space: signature.space.clone(),
            })),
            _ => self.clone(),
        }
    }

    /// Every domain that it mentions, in the order of writing.
    pub fn domains(&self) -> Vec<Domain> {
        let mut found = Vec::new();
        self.map_domains(&mut |domain| {
            found.push(domain.clone());
            domain.clone()
        });
        found
    }

    /// In words, for messages.
    pub fn describe(&self) -> String {
        let field = if self.is_complex() { "complex" } else { "real" };
        match (self, self.axes()) {
            (Type::Index(_), _) => "an index".into(),
            (Type::Condition, _) => "a condition".into(),
            (Type::Tuple(items), _) => format!("a tuple of {}", items.len()),
            (_, Some(axes)) if axes.is_empty() => format!("a {field} number"),
            (_, Some(axes)) if !axes.contains(&Domain::Line) => match axes.len() {
                1 => format!("a {field} vector"),
                2 => format!("a {field} matrix"),
                order => format!("a {field} tensor of order {order}"),
            },
            _ => "a function".into(),
        }
    }
}
