//! Random objectives whose sums nest under ranges, windows, strides, tables and masks, or round a circle or a lattice.
//!
//! Their values are far cheaper than a loop over all their indices, so a gradient that loses the structure stands out.

use crate::choices::Choices;

const CONSTANTS: [(&str, &str); 4] =
    [("c", "RV{n}"), ("near", "((N, N) -> N{n}){n, z}"), ("owner", "((N,) -> N{n}){p}"), ("v", "Field")];
const VARIABLES: [(&str, &str); 7] =
    [("x", "RV{n}"), ("y", "RV{n}"), ("X", "RM{n, d}"), ("w", "RV{h}"), ("r", "RV{p}"), ("u", "Field"), ("q", "Field")];
const DOMAINS: [&str; 3] = [
    "base = I; periodic = true",
    "base = R; lower = 0; upper = 1; periodic = true",
    "base = R; lower = -1; upper = 1; periodic = true",
];

struct Writer {
    choices: Choices,
    /// How many indices have been named.
    count: usize,
    definitions: Vec<String>,
    /// Whether a term under a moving range may need both of its indices.
    has_pairs: bool,
}

/// A program, and whether its natural order is that of its long axes, but for a logarithm.
pub fn objective(choices: Choices) -> (String, bool) {
    let mut writer = Writer { choices, count: 0, definitions: Vec::new(), has_pairs: false };
    let depth = 1 + writer.choices.weighted(&[4, 4, 1]);
    let (declarations, body) = match writer.pick(6) {
        0 => {
            let domain = DOMAINS[writer.pick(DOMAINS.len())];
            let declarations = format!("@domain L begin {domain} end\n@space Field begin type = (L,) -> R end\n");
            (declarations, format!("sum(s::L, u(s) * {})", writer.field("s", depth)))
        }
        _ => {
            let (term, weight) = (writer.bent("i", depth), writer.leaf("i"));
            (String::new(), format!("sum(i in 1:n, x(i) * c(i) + {weight} * {term})"))
        }
    };
    let body = format!("begin\n{}{body}\nend", writer.definitions.concat());
    (declarations + &gradient(&CONSTANTS, &VARIABLES, &body), !writer.has_pairs)
}

/// The program for the gradient of a body, with those of the inputs that it uses. Each is a name and a type.
pub fn gradient(constants: &[(&str, &str)], variables: &[(&str, &str)], body: &str) -> String {
    let is_used = |name: &str| body.split(|c: char| !c.is_alphanumeric()).any(|word| word == name);
    let list = |inputs: &[(&str, &str)]| {
        let used = inputs.iter().filter(|(name, _)| is_used(name));
        used.map(|(name, ty)| format!("{name}::{ty}")).collect::<Vec<_>>().join(", ")
    };
    let constants = if list(constants).is_empty() { String::new() } else { format!("({}) -> ", list(constants)) };
    format!("{constants}grad(({}) -> {body})", list(variables))
}

impl Writer {
    fn pick(&mut self, count: usize) -> usize {
        self.choices.weighted(&vec![1; count])
    }

    fn index(&mut self) -> String {
        self.count += 1;
        format!("j{}", self.count)
    }

    fn leaf(&mut self, at: &str) -> String {
        format!("{}({at})", ["x", "y", "x", "c"][self.pick(4)])
    }

    fn function(&mut self, operand: String) -> String {
        let forms =
            ["(#)", "(#)", "tanh(#)", "exp(#)", "(#)^2", "sqrt(1 + (#)^2)", "log(2 + (#)^2)", "(1 / (2 + sin(#)))"];
        forms[self.pick(forms.len())].replace('#', &operand)
    }

    /// A function of a number that depends on one index in `1:n`, perhaps by way of a definition.
    fn bent(&mut self, at: &str, depth: usize) -> String {
        if depth > 0 && self.pick(4) == 0 {
            let index = self.index();
            let value = self.scalar(&index, depth);
            self.definitions.push(format!("f{index} = ({index}::N{{n}}) -> {value}\n"));
            return self.function(format!("f{index}({at})"));
        }
        let value = self.scalar(at, depth);
        self.function(value)
    }

    /// A term that depends on two indices. Unless it may couple them, it is a product of a factor for each.
    fn pair(&mut self, outer: &str, inner: &str, depth: usize, may_couple: bool) -> String {
        let (own, other) = (self.bent(inner, depth), self.leaf(outer));
        match self.choices.weighted(&[3, 2, 1, 2 * usize::from(may_couple), usize::from(may_couple)]) {
            0 => own,
            1 => format!("{other} * {own}"),
            2 => {
                let column = self.index();
                format!("sum({column}, X({outer}, {column}) * X({inner}, {column})) * {own}")
            }
            3 => self.function(format!("{own} - {other}")),
            _ => {
                let column = self.index();
                self.function(format!("sum({column}, (X({outer}, {column}) - X({inner}, {column}))^2) / 4"))
            }
        }
    }

    fn scalar(&mut self, at: &str, depth: usize) -> String {
        if depth == 0 {
            return self.leaf(at);
        }
        let (j, inner) = (self.index(), depth - 1);
        match self.pick(12) {
            0 => format!("{} {} {}", self.bent(at, depth), ["+", "*"][self.pick(2)], self.bent(at, inner)),
            1 | 2 => {
                let range = ["1:#", "#:n", "1:#-1", "#+1:n"][self.pick(4)].replace('#', &format!("({at})"));
                let may_couple = self.pick(4) == 0;
                self.has_pairs |= may_couple;
                format!("sum({j} in {range}, {})", self.pair(at, &j, inner, may_couple))
            }
            3 => {
                let place = format!("({}({at}) + {j} - {})", ["", "2 * ", "3 * "][self.pick(3)], 1 + self.pick(3));
                format!("sum({j}, 1 <= {place} && {place} <= n ? w({j}) * {} : 0)", self.pair(at, &place, inner, true))
            }
            4 => format!(
                "sum({j} in 1:n, ({at}) - 2 <= {j} && {j} <= ({at}) + 1 ? {} : 0)",
                self.pair(at, &j, inner, true)
            ),
            5 => format!("sum({j}, {})", self.pair(at, &format!("near({at}, {j})"), inner, true)),
            6 => {
                let (own, other) = (self.function(format!("r({j})")), self.bent(at, inner));
                format!("sum({j}, owner({j}) == {at} ? {own} * {other} : 0)")
            }
            7 => format!("(c({at}) > 0 ? {} : 0)", self.bent(at, depth)),
            8 => format!("sum({j} in 1:n, c({j}) > 0 ? {} : 0)", self.pair(at, &j, inner, false)),
            9 => {
                let range = ["1:#", "#:n"][self.pick(2)].replace('#', &format!("({at})"));
                format!("logsumexp({j} in {range}, {})", self.bent(&j, inner))
            }
            10 => {
                let (k, score) = (self.index(), self.leaf("#"));
                let (above, below) = (score.replace('#', &j), score.replace('#', &k));
                format!(
                    "sum({j} in 1:({at}), {} * exp({above} - logsumexp({k} in 1:({at}), {below})))",
                    self.bent(&j, inner)
                )
            }
            _ => {
                let (own, other) = (self.bent(&j, inner), self.leaf(&j));
                format!("sum({j} in 1:({at}), {own} * exp({other} - {}))", self.leaf(at))
            }
        }
    }

    /// A number that depends on one point of the circle or the lattice.
    fn field(&mut self, at: &str, depth: usize) -> String {
        let own = format!("{}({at})", ["u", "q"][self.pick(2)]);
        if depth == 0 {
            return self.function(own);
        }
        let j = self.index();
        let gap = [format!("{at} - {j}"), format!("{j} - {at}"), format!("{at} + {j}")][self.pick(3)].clone();
        let kernel = format!("{}({gap})", ["v", "v", "q"][self.pick(3)]);
        let (kernel, signal) = (self.function(kernel), self.field(&j, depth - 1));
        let factor = if self.pick(3) == 0 { format!("{own} * ") } else { String::new() };
        self.function(format!("sum({j}::L, {factor}{kernel} * {signal})"))
    }
}
