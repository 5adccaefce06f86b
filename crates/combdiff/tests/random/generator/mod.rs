//! Random well-typed programs, as text. Each draws on a few axes and a few features, so that these meet often.

mod arrays;
mod derivatives;
mod indices;
mod scalars;
mod spaces;
mod spectra;
mod tensors;

use crate::choices::{Choices, Tree};
use indices::Index;
use spaces::{Axis, Tensor};

/// Text between a pair of these may be left to inference: the types of indices, and the sizes in types.
const INDEX_TYPE: [char; 2] = ['⟦', '⟧'];
const SIZES: [char; 2] = ['⟪', '⟫'];

const PLAIN_NAMES: &str = "x A y B w T z D h G c H f J g M";
const AWKWARD_NAMES: &str = "i j k v a b dx da t s e λ x_1 x1 grad_x v_x result value N R C I y z ψ̃ x₁ E \
    delta gamma softmax mean real conj transpose adjugate step sign pi diagm tr inv end_ in1 K1 p q";

#[derive(Clone, Copy)]
enum Feature {
    Complex,
    Functions,
    Conditions,
    Shifts,
    Tables,
    Definitions,
    Matrices,
    MatrixFunctions,
    Derivatives,
    Products,
    Solutions,
    Unknowns,
    AwkwardNames,
    Arrays,
    Extremes,
    Spectra,
}

/// In the order of the features: one program in so many has it.
const RARITIES: [usize; 16] = [2, 2, 3, 2, 7, 2, 2, 5, 3, 7, 10, 7, 5, 3, 5, 5];

pub struct Generator {
    choices: Choices,
    features: Vec<bool>,
    axes: Vec<Axis>,
    declarations: Vec<(String, String)>,
    /// Only those that the program comes to use are its inputs.
    inputs: Vec<Tensor>,
    /// Definitions and the parameters of inner functions.
    locals: Vec<Tensor>,
    indices: Vec<Index>,
    names: Vec<String>,
    /// How many derivatives are open.
    order: usize,
}

/// The program, leaving to inference as much as the choices ask and `is_accepted` allows; and the choices made.
pub fn program(choices: Choices, is_accepted: impl Fn(&str) -> bool) -> (String, Tree) {
    let (features, axes, declarations, inputs, locals, indices, names) = Default::default();
    let mut generator = Generator { choices, features, axes, declarations, inputs, locals, indices, names, order: 0 };
    let (inferred, text) = (generator.pick(3), generator.program());
    let written = |inferred: usize| {
        [INDEX_TYPE, SIZES].iter().enumerate().fold(text.clone(), |text, (n, marks)| {
            text.split(marks).enumerate().filter(|(piece, _)| piece % 2 == 0 || n >= inferred).map(|p| p.1).collect()
        })
    };
    let text = (1..=inferred).rev().map(written).find(|text| is_accepted(text)).unwrap_or_else(|| written(0));
    (text, generator.choices.made())
}

/// Whether the name stands in the text as a whole word.
fn mentions(text: &str, name: &str) -> bool {
    let is_letter = |c: char| c.is_alphanumeric() || matches!(c, '_' | '\u{303}');
    text.split(|c| !is_letter(c)).any(|word| word.trim_start_matches(|c: char| c.is_ascii_digit()) == name)
}

impl Generator {
    fn pick(&mut self, count: usize) -> usize {
        self.choices.weighted(&vec![1; count])
    }

    fn one_in(&mut self, count: usize) -> bool {
        self.choices.weighted(&[count - 1, 1]) == 1
    }

    fn among<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.pick(items.len())].clone()
    }

    fn word(&mut self, words: &'static str) -> &'static str {
        self.among(&words.split_whitespace().collect::<Vec<_>>())
    }

    fn has(&self, feature: Feature) -> bool {
        self.features[feature as usize]
    }

    /// The weight of a choice that needs a feature.
    fn with(&self, feature: Feature, weight: usize) -> usize {
        weight * usize::from(self.has(feature))
    }

    /// A part of the program with decisions of its own. What it brings into scope ends with it.
    fn part<T>(&mut self, make: impl FnOnce(&mut Self) -> T) -> T {
        let (locals, indices) = (self.locals.len(), self.indices.len());
        self.choices.descend();
        let made = make(self);
        self.choices.ascend();
        self.locals.truncate(locals);
        self.indices.truncate(indices);
        made
    }

    fn name(&mut self) -> String {
        let is_awkward = self.one_in(2) && self.has(Feature::AwkwardNames);
        let wanted = if is_awkward { self.word(AWKWARD_NAMES) } else { "x" };
        let names = [wanted].into_iter().chain(PLAIN_NAMES.split(' ')).map(String::from);
        let is_free =
            |name: &String| !self.names.contains(name) && self.indices.iter().all(|index| index.name != *name);
        let name = names.chain((1..).map(|n| format!("u{n}"))).find(is_free).expect("there is no end to the names");
        self.names.push(name.clone());
        name
    }

    fn program(&mut self) -> String {
        self.features = RARITIES.iter().map(|&rarity| self.one_in(rarity)).collect();
        self.axes = self.part(Self::palette);
        self.part(|this| {
            for _ in 0..2 + this.pick(4) {
                let input = this.part(|this| {
                    let (axes, is_complex) = (this.shape(4), this.is_complex(false));
                    this.variable(axes, is_complex, true)
                });
                this.inputs.push(input);
            }
        });
        let depth = self.choices.weighted(&[16, 32, 24, 7, 1]);
        let form = self.choices.weighted(&[12, 3, 1, 1]);
        self.order = usize::from(form == 0);
        let body = match form {
            0 => self.dependent(None, depth, false),
            1 => {
                let (axes, is_real) = (self.shape(3), self.one_in(2));
                self.part(|this| this.derivative(&axes, depth + 1, is_real))
            }
            _ => {
                let outputs = (1..form).map(|_| {
                    let axes = self.shape(3);
                    self.tensor(&axes, depth, false)
                });
                format!("({})", outputs.collect::<Vec<_>>().join(", "))
            }
        };
        self.enclosed(&body, form == 0)
    }

    /// With its inputs and declarations.
    fn enclosed(&mut self, body: &str, is_objective: bool) -> String {
        let mut used: Vec<Tensor> = self.inputs.iter().filter(|input| mentions(body, &input.name)).cloned().collect();
        for (size, name) in spaces::SIZE_NAMES.iter().enumerate() {
            let shows = |input: &Tensor| input.is_array() && mentions(&input.ty, name);
            let is_needed = mentions(body, name) || used.iter().any(|input| mentions(&input.ty, name));
            if is_needed && !used.iter().any(shows) {
                used.insert(0, self.variable(vec![Axis::Range(size)], false, false));
            }
        }
        if !used.iter().any(Tensor::is_array) {
            used.push(self.variable(Vec::new(), false, false));
        }
        let first = used.iter().position(Tensor::is_array);
        let varies =
            |(n, input): (usize, &Tensor)| is_objective && input.is_array() && (self.one_in(2) || Some(n) == first);
        let varied: Vec<bool> = used.iter().enumerate().map(varies).collect();
        let parameters = |wanted: bool| {
            let inputs = used.iter().zip(&varied).filter(|(_, varied)| **varied == wanted);
            inputs.map(|(input, _)| input.parameter()).collect::<Vec<_>>().join(", ")
        };
        let text = if is_objective { format!("grad(({}) -> {body})", parameters(true)) } else { body.to_owned() };
        let text = if varied.contains(&false) { format!("({}) -> {text}", parameters(false)) } else { text };
        self.declarations.iter().rev().fold(text, |text, (name, declaration)| {
            if mentions(&text, name) { format!("{declaration}\n{text}") } else { text }
        })
    }
}
