//! Turns the user's names into distinct identifiers of a target.

use std::collections::{HashMap, HashSet};

use combdiff_plan::{Plan, Size, TensorId};
use unicode_normalization::UnicodeNormalization;

use crate::code::{Code, linear};

/// Leaves room for a suffix within Fortran's 63 characters, which C99 tells apart too.
const LONGEST_ASCII: usize = 48;

const GREEK: &str = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho \
                     varsigma sigma tau upsilon phi chi psi omega";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Alphabet {
    Unicode,
    Ascii,
    CaselessAscii,
}

#[derive(Clone)]
pub struct Namer {
    alphabet: Alphabet,
    is_reserved: fn(&str) -> bool,
    taken: HashSet<String>,
    /// The last number tried after each stem, so that naming stays linear.
    numbers: HashMap<String, usize>,
}

impl Namer {
    pub fn new(alphabet: Alphabet, is_reserved: fn(&str) -> bool) -> Self {
        Namer { alphabet, is_reserved, taken: HashSet::new(), numbers: HashMap::new() }
    }

    /// An identifier like `hint` that no earlier call gave.
    pub fn claim(&mut self, hint: &str) -> String {
        let stem = self.spelling(hint);
        let mut name = stem.clone();
        while (self.is_reserved)(&self.key(&name)) || !self.taken.insert(self.key(&name)) {
            let number = self.numbers.entry(stem.clone()).or_insert(1);
            *number += 1;
            let gap = if stem.ends_with(|c: char| c.is_ascii_digit()) { "_" } else { "" };
            name = format!("{stem}{gap}{number}");
        }
        name
    }

    /// Names for all, where those that need no change come first and so stay as they are.
    fn claim_all(&mut self, hints: &[&str]) -> Vec<String> {
        let mut order: Vec<usize> = (0..hints.len()).collect();
        order.sort_by_key(|&n| self.spelling(hints[n]) != hints[n]);
        let mut names = vec![String::new(); hints.len()];
        for n in order {
            names[n] = self.claim(hints[n]);
        }
        names
    }

    fn key(&self, name: &str) -> String {
        if self.alphabet == Alphabet::CaselessAscii { name.to_ascii_lowercase() } else { name.to_owned() }
    }

    fn spelling(&self, hint: &str) -> String {
        let spelt: String = match self.alphabet {
            // Python folds identifiers to NFKC, and older ones lack the letters that Unicode added on higher planes.
            Alphabet::Unicode => {
                let keeps = |c| unicode_ident::is_xid_continue(c) && c <= '\u{ffff}' && !is_invisible(c);
                let kept: String = hint.nfkc().map(|c| if keeps(c) { c.to_string() } else { in_ascii(c) }).collect();
                kept.nfkc().collect()
            }
            _ => hint.nfkd().flat_map(|c| in_ascii(c).into_bytes()).map(char::from).take(LONGEST_ASCII).collect(),
        };
        // A leading underscore belongs to the helpers in Python, and to the compiler in C.
        let mut name = spelt.trim_start_matches('_').to_owned();
        if !name.starts_with(unicode_ident::is_xid_start) {
            name.insert(0, 'v');
        }
        if (self.is_reserved)(&self.key(&name)) {
            name.push('_');
        }
        name
    }
}

/// Characters that show nothing, break a line, or reorder the text around them.
pub fn is_invisible(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}')
}

fn in_ascii(c: char) -> String {
    let greek = |first: char| GREEK.split_whitespace().nth(c as usize - first as usize).unwrap_or_default();
    match c {
        _ if c.is_ascii_alphanumeric() => c.to_string(),
        _ if c.is_ascii() => "_".into(),
        'α'..='ω' => greek('α').into(),
        'Α'..='Ω' => greek('Α')[..1].to_uppercase() + &greek('Α')[1..],
        '\u{302}' => "_hat".into(),
        '\u{303}' => "_tilde".into(),
        '\u{304}' => "_bar".into(),
        '\u{307}' => "_dot".into(),
        '\u{300}'..='\u{36f}' => String::new(),
        '′' => "_prime".into(),
        '∂' => "d".into(),
        '∇' => "grad_".into(),
        'ħ' => "hbar".into(),
        _ => format!("u{:04x}", c as u32),
    }
}

/// The identifier of everything that a plan names.
pub struct Names {
    tensors: Vec<String>,
    pub sizes: Vec<String>,
    pub domains: Vec<String>,
    pub functions: Vec<String>,
    /// For the names that a generator adds.
    pub namer: Namer,
}

impl Names {
    /// What the caller sees is named first.
    pub fn new(plan: &Plan, mut namer: Namer) -> Self {
        let inputs = plan.inputs.iter().map(|input| &plan.tensors[input.tensor.0].name);
        let arguments =
            inputs.chain(plan.functions.iter().map(|f| &f.name)).chain(plan.domains.iter().map(|domain| &domain.name));
        let mut arguments = namer.claim_all(&arguments.map(String::as_str).collect::<Vec<_>>()).into_iter();
        let mut tensors = vec![String::new(); plan.tensors.len()];
        for (input, name) in plan.inputs.iter().zip(&mut arguments) {
            tensors[input.tensor.0] = name;
        }
        let functions = arguments.by_ref().take(plan.functions.len()).collect();
        let domains = arguments.collect();
        let is_domain = |name: &str| plan.domains.iter().any(|domain| domain.name == name);
        let sizes = plan.sizes.iter().map(|size| &size.name);
        let sizes = sizes.map(|name| namer.claim(&format!("{}{name}", if is_domain(name) { "n_" } else { "" })));
        let sizes = sizes.collect();
        let outputs = plan.outputs.iter().map(|output| (output.tensor.0, &output.name));
        for (tensor, hint) in outputs.chain(plan.tensors.iter().map(|tensor| &tensor.name).enumerate()) {
            if tensors[tensor].is_empty() {
                tensors[tensor] = namer.claim(if hint.is_empty() { "t" } else { hint });
            }
        }
        Names { tensors, sizes, domains, functions, namer }
    }

    pub fn tensor(&self, id: TensorId) -> &str {
        &self.tensors[id.0]
    }

    /// Names the tensor that was last added to the plan.
    pub fn add_tensor(&mut self, name: String) {
        self.tensors.push(name);
    }

    /// The terms of a size without its constant, to stand in a longer sum.
    pub fn size_terms(&self, size: &Size) -> Vec<(Code, i64)> {
        size.terms.iter().map(|&(id, coefficient)| (Code::atom(&self.sizes[id.0]), coefficient)).collect()
    }

    pub fn size(&self, size: &Size) -> Code {
        linear(self.size_terms(size), size.constant)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn claimed(alphabet: Alphabet, hints: &[&str]) -> Vec<String> {
        Namer::new(alphabet, |name| name == "lambda").claim_all(hints)
    }

    #[test]
    fn names_that_python_folds_together_stay_apart() {
        assert_eq!(claimed(Alphabet::Unicode, &["ϕ", "φ", "x₁", "x1"]), ["φ2", "φ", "x1_2", "x1"]);
    }

    #[test]
    fn a_spelt_out_letter_avoids_keywords_and_other_names() {
        assert_eq!(
            claimed(Alphabet::Ascii, &["λ", "ρ", "rho", "Ω", "x̂"]),
            ["lambda_", "rho2", "rho", "Omega", "x_hat"]
        );
    }

    #[test]
    fn case_does_not_tell_fortran_names_apart() {
        assert_eq!(claimed(Alphabet::CaselessAscii, &["A", "a", "LAMBDA"]), ["A", "a2", "LAMBDA_"]);
    }

    #[test]
    fn nothing_breaks_out_of_a_name() {
        for alphabet in [Alphabet::Unicode, Alphabet::Ascii] {
            assert_eq!(claimed(alphabet, &["f(); g", "", "2x", "_a\n"]), ["f____g", "v", "v2x", "a_"]);
        }
    }
}
