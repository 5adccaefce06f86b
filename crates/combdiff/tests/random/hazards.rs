//! Random objectives made of the forms that fail on hard data: logarithms, roots and quotients of sums of exponentials
//! under weights and masks, determinants and products, kinks that cancel, distances, clamps and powers.

use crate::choices::Choices;
use crate::objectives::gradient;

/// The inputs that multiply exponentials. The judge keeps them from being negative or huge.
pub const WEIGHTS: [&str; 4] = ["w", "W", "a", "b"];
/// The inputs that stand only under a logarithm of their determinant or product. The judge gives them any scale.
pub const FACTORS: [&str; 2] = ["A", "p"];

const CONSTANTS: [(&str, &str); 4] = [("c", "RV{n}"), ("w", "RV{n}"), ("W", "RM{n, n}"), ("to", "((N,) -> N{n}){n}")];
const VARIABLES: [(&str, &str); 9] = [
    ("x", "RV{n}"),
    ("y", "RV{n}"),
    ("S", "RM{n, n}"),
    ("t", "R"),
    ("b", "R"),
    ("a", "RV{n}"),
    ("X", "RM{n, d}"),
    ("A", "RM{n, n}"),
    ("p", "RV{n}"),
];

struct Writer {
    choices: Choices,
    /// How many names have been made.
    count: usize,
    definitions: Vec<String>,
}

pub fn objective(choices: Choices) -> String {
    let mut writer = Writer { choices, count: 0, definitions: Vec::new() };
    let depth = writer.choices.weighted(&[5, 1]);
    let term = if writer.pick(4) == 0 { writer.singular("i") } else { writer.of_exponentials("i", depth) };
    let term = writer.form(&["#", "c(i) * #", "c(i) > 0 ? # : 0", "(# - c(i))^2"], &[&term]);
    let body = format!("begin\n{}sum(i in 1:n, {term})\nend", writer.definitions.concat());
    gradient(&CONSTANTS, &VARIABLES, &body)
}

impl Writer {
    fn pick(&mut self, count: usize) -> usize {
        self.choices.weighted(&vec![1; count])
    }

    fn name(&mut self) -> String {
        self.count += 1;
        format!("j{}_", self.count)
    }

    /// One of the forms in brackets, with the first part for `#`, the second for `$` and the third for `%`.
    fn form(&mut self, forms: &[&str], parts: &[&str]) -> String {
        let form = format!("({})", forms[self.pick(forms.len())]);
        ["#", "$", "%"].iter().zip(parts).fold(form, |form, (mark, part)| form.replace(mark, part))
    }

    fn exponent(&mut self, outer: &str, inner: &str, depth: usize) -> String {
        if depth > 0 && self.pick(2) == 0 {
            return self.of_exponentials(inner, depth - 1);
        }
        let forms = ["x($)", "x($)", "-y($)", "t * c($)", "S(#, $)", "x($) - y(#)", "x($) + y($)", "-(x($) - y(#))^2"];
        self.form(&forms, &[outer, inner])
    }

    /// An exponential at two indices, perhaps with a weight, a mask or a name.
    fn exponential(&mut self, outer: &str, inner: &str, depth: usize) -> String {
        let exponent = self.exponent("ROW", "COLUMN", depth);
        let forms = [
            "exp#",
            "exp#",
            "w(COLUMN) * exp#",
            "W(ROW, COLUMN) * exp#",
            "a(COLUMN) * exp#",
            "b * exp#",
            "c(COLUMN) > 0 ? exp# : 0",
            "exp#^2",
            "1 / exp#",
        ];
        let mut term = self.form(&forms, &[&exponent]);
        if self.pick(4) == 0 {
            let name = self.name();
            let body = term.replace("ROW", "u").replace("COLUMN", "v");
            self.definitions.push(format!("e{name} = (u::N{{n}}, v::N{{n}}) -> {body}\n"));
            term = format!("e{name}(ROW, COLUMN)");
        }
        term.replace("ROW", outer).replace("COLUMN", inner)
    }

    /// A sum over `inner`, of which `#` is the term.
    fn sum(&mut self, outer: &str, inner: &str) -> String {
        let forms = [
            "sum($ in 1:n, #)",
            "sum($ in 1:n, #)",
            "sum($ in 1:%, #)",
            "sum($ in %:n, #)",
            "sum($ in 1:n, $ != % ? # : 0)",
            "sum($ in 1:n, to($) == to(%) ? # : 0)",
        ];
        self.form(&forms, &["#", inner, outer])
    }

    fn of_exponentials(&mut self, at: &str, depth: usize) -> String {
        let (j, k) = (self.name(), self.name());
        let (sum, term, other) = (self.sum(at, &j), self.exponential(at, &j, depth), self.exponential(at, &k, 0));
        let (own, lone) = (term.replace(&j, at), other.replace(&k, at));
        let total = sum.replace('#', &term);
        let mean = sum.replace('#', &format!("y({j}) * {term}"));
        let second = self.sum(at, &k).replace('#', &other);
        let forms = ["#", "#", "#", "1 + #", "# + $", "# + %", "# / n", "c(@) > 0 ? # : $"];
        let positive = self.form(&forms, &[&total, &lone, &second]).replace('@', at);
        let pair = format!("({own} + {lone})");
        let forms = [
            "log(#)",
            "log(#)",
            "$ / #",
            "% / #",
            "log($ / #)",
            "# / (1 + #)",
            "sqrt($) / sqrt(#)",
            "log(# * #) / 2",
            "log(@)",
            "$ / @",
            "log(cosh(x(!)))",
            "log(sigmoid(x(!)))",
            "sinh(x(!)) / cosh(x(!))",
            "x(!) / (exp(x(!)) + 2)",
        ];
        self.form(&forms, &[&positive, &own, &mean]).replace('@', &pair).replace("(!)", &format!("({at})"))
    }

    fn singular(&mut self, at: &str) -> String {
        let (j, k) = (self.name(), self.name());
        let argument = self.form(&["x(#)", "x(#) - y(#)", "t * c(#)", "2 * x(#)"], &[at]);
        let gaps = format!("((X({at}, {k}) - X({j}, {k})) / (1 + t^2))^2");
        let forms = [
            "max(#, 0) + log1p(exp(-abs(#)))",
            "relu(#) - relu(-#)",
            "(1 + abs(#)) * exp(-abs(#))",
            "sign(#) * log1p(abs(#))",
            "# >= 0 ? abs(#) : -abs(#)",
            "acos(clamp(#, -1, 1))",
            "sqrt(relu(#))",
            "a(%)^(2 + t^2)",
            "sum(@ in 1:n, exp(-sqrt($)))",
            "sum(@ in 1:n, cos(sqrt($)))",
            "log(abs(det(A)))",
            "log(det(A)^2)",
            "log(prod(p .^ 2))",
            "det(S) + sum(adjugate(S))",
            "sum(@ in 1:%-1, x(@) * log(y(%)))",
        ];
        self.form(&forms, &[&argument, &format!("sum({k}, {gaps})"), at]).replace('@', &j)
    }
}
