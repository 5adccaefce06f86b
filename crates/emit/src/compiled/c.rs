//! C99, with flat row-major arrays.

use std::collections::HashSet;
use std::sync::LazyLock;

use combdiff_plan::{Comparison, Element, Primitive};

use super::library::{blas_letter, function_words, helpers_in, kind};
use super::syntax::{Argument, Array, BlasArgument, Failure, Routine, STATUS, Syntax, Transposition};
use super::wrapping::broken;
use crate::code::{Binding, Code, indented, list, product, words};
use crate::helpers::{Helper, needed};
use crate::names::{Alphabet, Namer};

pub struct C;

fn type_of(element: Element) -> &'static str {
    match element {
        Element::Integer => "int",
        Element::Real => "double",
        Element::Complex => "double complex",
    }
}

fn helpers() -> Vec<Helper> {
    helpers_in(&[include_str!("helpers/c.template"), include_str!("helpers/c_decompositions.template")], type_of)
}

/// Keywords, and what the headers and the helpers define. Long names in capitals may be macros of the headers.
fn is_reserved(name: &str) -> bool {
    static WORDS: LazyLock<HashSet<String>> = LazyLock::new(|| {
        let listed = words(include_str!("helpers/c.reserved"));
        let mathematical = listed.flat_map(|word| [word.to_owned(), format!("c{word}")]);
        mathematical
            .chain(helpers().into_iter().map(|helper| helper.name))
            .chain(function_words(|code| code.c))
            .collect()
    });
    let in_capitals = name.len() > 2 && name.chars().all(|c| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '_');
    let is_prefixed = ["cblas_", "Cblas", "openblas_"].iter().any(|p| name.starts_with(p));
    (in_capitals || is_prefixed) && !name.ends_with(|c: char| c == '_' || c.is_ascii_digit()) || WORDS.contains(name)
}

fn call(function: &str, arguments: &[&Code]) -> Code {
    Code::atom(format!("{function}({})", list(arguments)))
}

/// Horner's form of the distance from the first entry. Axes without a subscript are at their start.
fn offset(array: &Array, subscripts: &[Code]) -> Code {
    let zero = Code::number(0);
    array.extents.iter().enumerate().fold(zero.clone(), |sum, (axis, extent)| {
        match (sum == zero, subscripts.get(axis).unwrap_or(&zero)) {
            (true, subscript) => subscript.clone(),
            (false, subscript) if *subscript == zero => sum.infix("*", extent),
            (false, subscript) => sum.infix("*", extent).infix("+", subscript),
        }
    })
}

fn parameter(argument: &Argument) -> String {
    match argument {
        Argument::Size(name) => format!("ptrdiff_t {name}"),
        Argument::Input(array) if array.extents.is_empty() => format!("{} {}", type_of(array.element), array.name),
        Argument::Input(array) => format!("const {} *{}", type_of(array.element), array.name),
        Argument::Output(array) => format!("{} *restrict {}", type_of(array.element), array.name),
        Argument::Function(name, interface) => {
            let types = interface.iter().enumerate().map(|(n, &(element, rank))| match rank {
                _ if n + 1 == interface.len() => format!("{} *", type_of(element)),
                0 => type_of(element).to_owned(),
                _ => format!("{}const {} *", "ptrdiff_t, ".repeat(rank), type_of(element)),
            });
            format!("void (*{name})({})", list(types))
        }
    }
}

impl C {
    fn statements(&self, routine: Routine) -> Vec<String> {
        let (scalars, arrays): (Vec<_>, Vec<_>) = routine.work.iter().partition(|array| array.extents.is_empty());
        let mut lines = vec!["int status = 0;".to_owned()];
        lines.extend(scalars.iter().map(|scalar| format!("{} {} = 0;", type_of(scalar.element), scalar.name)));
        lines.extend(arrays.iter().map(|array| format!("{} *{} = NULL;", type_of(array.element), array.name)));
        lines.extend(routine.unused.iter().map(|name| format!("(void){name};")));
        lines.push(String::new());
        lines.extend(routine.checks);
        for Array { name, extents, .. } in &arrays {
            let count =
                product([self.real(1.0)].into_iter().filter(|_| extents.len() > 1).chain(extents.iter().cloned()));
            lines.push(format!("{name} = allocate({count}, sizeof *{name});"));
        }
        if !arrays.is_empty() {
            let missing: Vec<_> = arrays.iter().map(|array| Code::atom(format!("!{}", array.name))).collect();
            let (open, close) = self.when(&self.any(&missing));
            lines.extend([open].into_iter().chain(indented(self.fail(Failure::OutOfMemory))).chain([close]));
        }
        lines.extend([String::new()].into_iter().chain(routine.body).chain([String::new()]));
        lines.dedup_by(|next, last| next.is_empty() && last.is_empty());
        let can_fail = lines.iter().any(|line| line.ends_with("goto done;"));
        let ending = arrays.iter().map(|array| format!("free({});", array.name)).chain(["return status;".into()]);
        indented(lines).chain(can_fail.then(|| "done:".into())).chain(indented(ending.collect())).collect()
    }
}

impl Syntax for C {
    fn namer(&self) -> Namer {
        Namer::new(Alphabet::Ascii, is_reserved)
    }

    /// A listed name stands for its variants too, such as those for other precisions.
    fn is_in_library(&self, name: &str) -> bool {
        const VARIANTS: [&str; 13] =
            ["", "f", "l", "f32", "f64", "f128", "f32x", "f64x", "64", "_r", "_l", "_unlocked", "_np"];
        let stems: Vec<_> = VARIANTS.iter().filter_map(|ending| name.strip_suffix(ending)).collect();
        words(include_str!("helpers/c.library")).any(|word| stems.contains(&word))
    }

    fn notes(&self) -> Vec<String> {
        let layout = "Arrays are dense and row-major: the formula's A(i, j) is A[(i - 1) * columns + j - 1].";
        let build = "No output may overlap another argument. Build with -std=c99 -fopenmp, and link BLAS and LAPACK.";
        vec![layout.into(), build.into(), format!("Returns {STATUS}")]
    }

    fn file(&self, routine: Routine) -> String {
        let comment: String =
            routine.comment.iter().map(|line| format!(" * {line}").trim_end().to_owned() + "\n").collect();
        let heading = format!("int {}({})", routine.name, list(routine.arguments.iter().map(parameter)));
        let lines = [heading, "{".into()].into_iter().chain(self.statements(routine)).chain(["}".into()]);
        let lines = lines.flat_map(|line| broken(&line, if line.contains("#pragma") { " \\" } else { "" }, "        "));
        let function = lines.collect::<Vec<_>>().join("\n");
        let blas = if function.contains("cblas_") { "\n#include <cblas.h>\n" } else { "" };
        let includes =
            ["complex", "math", "stddef", "stdlib", "string"].map(|header| format!("#include <{header}.h>\n")).concat();
        let helpers: String = needed(helpers(), &function).into_iter().map(|helper| helper + "\n\n").collect();
        format!("/*\n{comment} */\n\n{includes}{blas}\n{helpers}{function}\n")
    }

    fn base(&self) -> i64 {
        0
    }

    fn is_row_major(&self) -> bool {
        true
    }

    fn entry(&self, array: &Array, subscripts: &[Code]) -> Code {
        let is_variable = array.extents.is_empty() && !array.by_reference;
        Code::atom(if is_variable {
            array.name.clone()
        } else {
            format!("{}[{}]", array.name, offset(array, subscripts))
        })
    }

    fn part(&self, array: &Array, leading: &[Code]) -> Code {
        let is_pointer = !array.extents.is_empty() || array.by_reference;
        Code::atom(if is_pointer && leading.is_empty() {
            array.name.clone()
        } else {
            format!("&{}", self.entry(array, leading))
        })
    }

    fn described_part(&self, array: &Array, leading: &[Code]) -> Vec<Code> {
        match &array.extents[leading.len()..] {
            [] => vec![self.entry(array, leading)],
            extents => [extents, &[self.part(array, leading)]].concat(),
        }
    }

    fn real(&self, number: f64) -> Code {
        Code::number(format!("{number:?}").replace("inf", "INFINITY").replace("NaN", "NAN"))
    }

    fn complex(&self, real: f64, imaginary: f64) -> Code {
        let unit = Code::atom("I");
        let imaginary = if imaginary == 1.0 { unit } else { self.real(imaginary).infix("*", &unit) };
        if real == 0.0 { imaginary } else { self.real(real).infix("+", &imaginary) }
    }

    fn convert(&self, value: &Code, from: Element, to: Element) -> Code {
        match (from, to) {
            (Element::Complex, _) => call("creal", &[value]),
            (Element::Real, Element::Complex) => value.clone(),
            _ => Code::new(format!("({}){}", type_of(to), value.at(Binding::Atom)), Binding::Power),
        }
    }

    fn has_narrow_sizes(&self) -> bool {
        false
    }

    fn widened(&self, integer: &Code) -> Code {
        Code::new(format!("(ptrdiff_t){}", integer.at(Binding::Atom)), Binding::Power)
    }

    fn narrowed(&self, integer: &Code) -> Code {
        integer.clone()
    }

    fn at_least(&self, integer: &Code, least: i64) -> Code {
        call("at_least", &[integer, &Code::number(least)])
    }

    fn modulo(&self, integer: &Code, length: &Code) -> Code {
        call("modulo", &[integer, length])
    }

    fn function(&self, function: Primitive, arguments: &[Code], element: Element) -> Code {
        Code::spelt(function.row().code(element == Element::Complex).c, arguments)
    }

    fn whole_power(&self, base: &Code, exponent: i64, element: Element) -> Code {
        call(&format!("power_{}", kind(element)), &[base, &Code::number(exponent)])
    }

    fn square_root(&self, operand: &Code, element: Element) -> Code {
        Code::spelt(
            if element == Element::Complex { "csqrt(unsigned_zeros({x}))" } else { "sqrt" },
            std::slice::from_ref(operand),
        )
    }

    fn compare(&self, comparison: Comparison, left: &Code, right: &Code, _: Element) -> Code {
        left.compare(comparison, right)
    }

    fn all(&self, conditions: &[Code]) -> Code {
        Code::joined(conditions, " && ")
    }

    fn any(&self, conditions: &[Code]) -> Code {
        Code::joined(conditions, " || ")
    }

    fn comment(&self, text: &str) -> String {
        format!("/* {text} */")
    }

    fn define(&self, name: &str, element: Element, value: &Code) -> String {
        format!("{} {name} = {value};", if element == Element::Integer { "ptrdiff_t" } else { type_of(element) })
    }

    fn assign(&self, place: &Code, value: &Code) -> String {
        format!("{place} = {value};")
    }

    fn clear(&self, array: &Array) -> String {
        let size = product(array.extents.iter().cloned().chain([Code::atom(format!("sizeof *{}", array.name))]));
        self.call("memset", &[Code::atom(&array.name), Code::number(0), size])
    }

    fn update(&self, place: &Code, operator: &str, value: &Code) -> String {
        format!("{place} {operator}= {value};")
    }

    fn when(&self, condition: &Code) -> (String, String) {
        (format!("if ({condition}) {{"), "}".into())
    }

    fn count(&self, counter: &str, extent: &Code) -> (String, String) {
        (format!("for (ptrdiff_t {counter} = 0; {counter} < {extent}; {counter}++) {{"), "}".into())
    }

    fn forever(&self) -> (String, String) {
        ("for (;;) {".into(), "}".into())
    }

    fn leave_loop(&self) -> String {
        "break;".into()
    }

    /// Temporaries are declared inside the loops, and so are private.
    fn parallel(&self, clauses: Vec<String>, _: &[String]) -> String {
        format!("#pragma omp parallel for {}", clauses.join(" "))
    }

    fn fail(&self, failure: Failure) -> Vec<String> {
        vec![format!("status = {};", failure as u8), "goto done;".into()]
    }

    fn call(&self, routine: &str, arguments: &[Code]) -> String {
        format!("{routine}({});", list(arguments))
    }

    fn try_call(&self, helper: &str, arguments: &[Code]) -> Vec<String> {
        vec![format!("status = {}", self.call(helper, arguments)), "if (status) goto done;".into()]
    }

    fn blas(&self, routine: &str, element: Element, arguments: &[BlasArgument]) -> String {
        let spelt = arguments.iter().map(|argument| match argument {
            BlasArgument::Transposition(Transposition::None) => "CblasNoTrans".into(),
            BlasArgument::Transposition(Transposition::Plain) => "CblasTrans".into(),
            BlasArgument::Transposition(Transposition::Conjugate) => "CblasConjTrans".into(),
            BlasArgument::Integer(integer) => integer.to_string(),
            BlasArgument::Factor(x) if element == Element::Complex => format!("&(double complex){{{}}}", self.real(*x)),
            BlasArgument::Factor(x) => self.real(*x).to_string(),
            BlasArgument::Start(entry) => {
                entry.to_string().strip_suffix("[0]").map_or(format!("&{entry}"), str::to_owned)
            }
        });
        format!("cblas_{}{routine}(CblasRowMajor, {});", blas_letter(element), list(spelt))
    }
}
