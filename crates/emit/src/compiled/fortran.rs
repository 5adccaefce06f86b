//! Fortran 2008, with the formula's own subscripts.

use std::collections::{BTreeSet, HashSet};
use std::sync::LazyLock;

use combdiff_plan::{Comparison, Element, Primitive};

use super::library::{blas_letter, function_words, helpers_in};
use super::syntax::{Argument, Array, BlasArgument, Failure, Routine, STATUS, Syntax, Transposition};
use super::wrapping::broken;
use crate::code::{Code, indented, list, words};
use crate::helpers::{Helper, needed};
use crate::names::{Alphabet, Namer};

pub struct Fortran;

fn type_of(element: Element) -> &'static str {
    match element {
        Element::Integer => "integer",
        Element::Real => "real(dp)",
        Element::Complex => "complex(dp)",
    }
}

fn helpers() -> Vec<Helper> {
    helpers_in(
        &[include_str!("helpers/fortran.template"), include_str!("helpers/fortran_decompositions.template")],
        type_of,
    )
}

/// Declares each `libm_NAME` in the code as the function of one real number that C's library has under that name.
fn interfaces_to_c(code: &str) -> Vec<String> {
    let names: BTreeSet<&str> =
        words(code).filter(|word| is_reserved(word)).filter_map(|word| word.strip_prefix("libm_")).collect();
    let declare = |name: &&str| {
        let lines =
            ["use, intrinsic :: iso_c_binding, only: c_double", "real(c_double), value :: x", "real(c_double) :: y"];
        let heading = format!("pure function libm_{name}(x) result(y) bind(c, name=\"{name}\")");
        enclosed("interface", enclosed(&heading, lines.map(str::to_owned).to_vec(), "end function"), "end interface")
    };
    names.iter().flat_map(declare).collect()
}

/// Keywords, intrinsic procedures, and the helpers.
fn is_reserved(name: &str) -> bool {
    static WORDS: LazyLock<HashSet<String>> = LazyLock::new(|| {
        let listed = words(include_str!("helpers/fortran.reserved")).map(str::to_owned);
        listed
            .chain(helpers().into_iter().map(|helper| helper.name))
            .chain(function_words(|code| code.fortran))
            .collect()
    });
    WORDS.contains(name)
}

fn call(function: &str, arguments: &[&Code]) -> Code {
    Code::atom(format!("{function}({})", list(arguments)))
}

fn subscripted<T: ToString>(name: &str, subscripts: &[T]) -> String {
    if subscripts.is_empty() {
        name.to_owned()
    } else {
        format!("{name}({})", list(subscripts.iter().map(T::to_string)))
    }
}

fn declaration(argument: &Argument) -> Vec<String> {
    let variable = |element, intent, name: &str| format!("{}, intent({intent}) :: {name}", type_of(element));
    match argument {
        Argument::Size(name) => vec![variable(Element::Integer, "in", name)],
        Argument::Input(array) => vec![variable(array.element, "in", &subscripted(&array.name, &array.extents))],
        Argument::Output(array) => vec![variable(array.element, "out", &subscripted(&array.name, &array.extents))],
        Argument::Function(name, interface) => {
            let dummies: Vec<_> = (1..=interface.len()).map(|n| format!("{name}_{n}")).collect();
            let mut body = vec!["import :: dp".to_owned()];
            for (n, &(element, rank)) in interface.iter().enumerate() {
                let intent = if n + 1 == interface.len() { "out" } else { "in" };
                body.push(variable(element, intent, &subscripted(&dummies[n], &vec![":"; rank])));
            }
            let heading = format!("subroutine {}", subscripted(name, &dummies));
            enclosed("interface", enclosed(&heading, body, "end subroutine"), "end interface")
        }
    }
}

fn enclosed(open: &str, body: Vec<String>, close: &str) -> Vec<String> {
    [open.to_owned()].into_iter().chain(indented(body)).chain([close.to_owned()]).collect()
}

/// Keeps a line within the standard's 132 columns.
fn continued(line: String) -> Vec<String> {
    match line.trim_start() {
        directive if directive.starts_with("!$omp") => broken(&line, " &", "!$omp "),
        comment if comment.starts_with('!') => broken(&line, "", "! "),
        _ => broken(&line, " &", "    ").into_iter().flat_map(cut).collect(),
    }
}

/// Cuts a line that has no space to break at.
fn cut(mut line: String) -> Vec<String> {
    let mut lines = Vec::new();
    while line.len() > 132 {
        let rest = line.split_off(120);
        lines.push(std::mem::replace(&mut line, format!("&{rest}")) + "&");
    }
    lines.push(line);
    lines
}

impl Fortran {
    fn statements(&self, routine: Routine) -> Vec<String> {
        let (sizes, others): (Vec<_>, Vec<_>) = routine.arguments.iter().partition(|a| matches!(a, Argument::Size(_)));
        let mut lines: Vec<_> = sizes.into_iter().chain(others).flat_map(declaration).collect();
        lines.push("integer, intent(out) :: info".into());
        for Array { name, element, extents, .. } in &routine.work {
            let attribute = if extents.is_empty() { "" } else { ", allocatable" };
            lines.push(format!("{}{attribute} :: {}", type_of(*element), subscripted(name, &vec![":"; extents.len()])));
        }
        lines.extend(routine.temporaries.iter().map(|(name, element)| format!("{} :: {name}", type_of(*element))));
        lines.extend(routine.counters.chunks(50).map(|counters| format!("integer :: {}", list(counters))));
        let is_called = |name: &&str| routine.body.iter().any(|line| line.contains(&format!("call {name}(")));
        lines.extend(
            ["dgemm", "dgemv", "zgemm", "zgemv"]
                .into_iter()
                .filter(is_called)
                .map(|name| format!("external :: {name}")),
        );
        lines.extend([String::new(), "info = 0".into()]);
        lines.extend(routine.unused.iter().map(|name| format!("associate (unused => {name}); end associate")));
        lines.extend(routine.checks);
        let arrays: Vec<_> = routine.work.iter().filter(|array| !array.extents.is_empty()).collect();
        for array in arrays {
            lines.push(format!("allocate({}, stat=info)", subscripted(&array.name, &array.extents)));
            lines.push(format!("if (info /= 0) then; {}; end if", self.fail(Failure::OutOfMemory).join("; ")));
        }
        lines.extend([String::new()].into_iter().chain(routine.body));
        lines
    }
}

impl Syntax for Fortran {
    fn namer(&self) -> Namer {
        Namer::new(Alphabet::CaselessAscii, is_reserved)
    }

    /// The routine is inside a module.
    fn is_in_library(&self, _: &str) -> bool {
        false
    }

    fn notes(&self) -> Vec<String> {
        let layout =
            "Arrays are Fortran's own: the formula's A(i, j) is A(i, j). Build with OpenMP, and link BLAS and LAPACK.";
        vec![layout.into(), format!("info is {STATUS}")]
    }

    fn file(&self, routine: Routine) -> String {
        let comment: String =
            routine.comment.iter().map(|line| format!("! {line}").trim_end().to_owned() + "\n").collect();
        let name = routine.name.clone();
        let heading =
            format!("subroutine {name}({})", list(routine.arguments.iter().map(Argument::name).chain(["info"])));
        let mut procedures = enclosed(&heading, self.statements(routine), &format!("end subroutine {name}"));
        let code = procedures.iter().filter(|line| !line.trim_start().starts_with('!')).cloned().collect::<Vec<_>>();
        let helpers = needed(helpers(), &code.join("\n"));
        let interfaces = interfaces_to_c(&[code, helpers.clone()].concat().join("\n"));
        for helper in helpers {
            procedures.extend([""].into_iter().chain(helper.lines()).map(str::to_owned));
        }
        let opening = ["use, intrinsic :: iso_fortran_env, only: dp => real64, int64", "implicit none", "private"];
        let opening =
            opening.into_iter().map(str::to_owned).chain([format!("public :: {name}")]).chain(interfaces).collect();
        let mut lines = enclosed(&format!("module {name}_module"), opening, "");
        lines.extend(enclosed("contains\n", procedures, &format!("end module {name}_module")));
        format!("{comment}\n{}\n", lines.into_iter().flat_map(continued).collect::<Vec<_>>().join("\n"))
    }

    fn base(&self) -> i64 {
        1
    }

    fn is_row_major(&self) -> bool {
        false
    }

    fn entry(&self, array: &Array, subscripts: &[Code]) -> Code {
        Code::atom(subscripted(&array.name, subscripts))
    }

    fn part(&self, array: &Array, leading: &[Code]) -> Code {
        let rest = vec![Code::atom(":"); if leading.is_empty() { 0 } else { array.extents.len() - leading.len() }];
        self.entry(array, &[leading, &rest].concat())
    }

    fn described_part(&self, array: &Array, leading: &[Code]) -> Vec<Code> {
        vec![self.part(array, leading)]
    }

    fn real(&self, number: f64) -> Code {
        match number {
            f64::INFINITY => Code::atom("infinity()"),
            f64::NEG_INFINITY => Code::atom("infinity()").negated(),
            _ if number.is_nan() => Code::atom("(infinity() - infinity())"),
            _ => Code::number(format!("{number:?}_dp")),
        }
    }

    fn complex(&self, real: f64, imaginary: f64) -> Code {
        let (parts, is_literal) =
            (list([self.real(real), self.real(imaginary)]), real.is_finite() && imaginary.is_finite());
        Code::atom(if is_literal { format!("({parts})") } else { format!("cmplx({parts}, dp)") })
    }

    fn convert(&self, value: &Code, _: Element, to: Element) -> Code {
        Code::atom(match to {
            Element::Integer => format!("int({value})"),
            Element::Real => format!("real({value}, dp)"),
            Element::Complex => format!("cmplx({value}, kind=dp)"),
        })
    }

    fn has_narrow_sizes(&self) -> bool {
        true
    }

    fn widened(&self, integer: &Code) -> Code {
        let is_number = integer.to_string().parse::<i64>().is_ok();
        Code::number(if is_number { format!("{integer}_int64") } else { format!("int({integer}, int64)") })
    }

    fn narrowed(&self, integer: &Code) -> Code {
        call("narrowed", &[integer])
    }

    fn at_least(&self, integer: &Code, least: i64) -> Code {
        call("max", &[integer, &Code::number(least)])
    }

    fn modulo(&self, integer: &Code, length: &Code) -> Code {
        call("modulo", &[integer, length])
    }

    fn function(&self, function: Primitive, arguments: &[Code], element: Element) -> Code {
        Code::spelt(function.row().code(element == Element::Complex).fortran, arguments)
    }

    fn whole_power(&self, base: &Code, exponent: i64, _: Element) -> Code {
        base.infix("**", &Code::number(exponent))
    }

    fn square_root(&self, operand: &Code, element: Element) -> Code {
        Code::spelt(
            if element == Element::Complex { "sqrt(unsigned_zeros({x}))" } else { "sqrt" },
            std::slice::from_ref(operand),
        )
    }

    /// Compilers warn of `==` on real numbers, though here it is meant.
    fn compare(&self, comparison: Comparison, left: &Code, right: &Code, element: Element) -> Code {
        match (comparison, element) {
            (Comparison::NotEqual, Element::Integer) => left.infix("/=", right),
            (Comparison::NotEqual, _) => Code::atom(format!(".not. {}", call("is_equal", &[left, right]))),
            (Comparison::Equal, Element::Real) => call("is_equal", &[left, right]),
            _ => left.compare(comparison, right),
        }
    }

    fn all(&self, conditions: &[Code]) -> Code {
        Code::joined(conditions, " .and. ")
    }

    fn any(&self, conditions: &[Code]) -> Code {
        Code::joined(conditions, " .or. ")
    }

    fn comment(&self, text: &str) -> String {
        format!("! {text}")
    }

    fn define(&self, name: &str, _: Element, value: &Code) -> String {
        format!("{name} = {value}")
    }

    fn assign(&self, place: &Code, value: &Code) -> String {
        format!("{place} = {value}")
    }

    fn clear(&self, array: &Array) -> String {
        format!("{} = 0", subscripted(&array.name, &vec![":"; array.extents.len()]))
    }

    fn update(&self, place: &Code, operator: &str, value: &Code) -> String {
        self.assign(place, &place.infix(operator, value))
    }

    fn when(&self, condition: &Code) -> (String, String) {
        (format!("if ({condition}) then"), "end if".into())
    }

    fn count(&self, counter: &str, extent: &Code) -> (String, String) {
        (format!("do {counter} = 1, {extent}"), "end do".into())
    }

    fn forever(&self) -> (String, String) {
        ("do".into(), "end do".into())
    }

    fn leave_loop(&self) -> String {
        "exit".into()
    }

    fn parallel(&self, mut clauses: Vec<String>, private: &[String]) -> String {
        clauses.extend((!private.is_empty()).then(|| format!("private({})", list(private))));
        format!("!$omp parallel do {}", clauses.join(" "))
    }

    fn fail(&self, failure: Failure) -> Vec<String> {
        vec![format!("info = {}", failure as u8), "return".into()]
    }

    fn call(&self, routine: &str, arguments: &[Code]) -> String {
        format!("call {routine}({})", list(arguments))
    }

    fn try_call(&self, helper: &str, arguments: &[Code]) -> Vec<String> {
        vec![self.call(helper, &[arguments, &[Code::atom("info")]].concat()), "if (info /= 0) return".into()]
    }

    fn blas(&self, routine: &str, element: Element, arguments: &[BlasArgument]) -> String {
        let spelt = arguments.iter().map(|argument| match argument {
            BlasArgument::Transposition(Transposition::None) => Code::atom("'N'"),
            BlasArgument::Transposition(Transposition::Plain) => Code::atom("'T'"),
            BlasArgument::Transposition(Transposition::Conjugate) => Code::atom("'C'"),
            BlasArgument::Integer(code) | BlasArgument::Start(code) => code.clone(),
            BlasArgument::Factor(x) if element == Element::Complex => self.complex(*x, 0.0),
            BlasArgument::Factor(x) => self.real(*x),
        });
        self.call(&format!("{}{routine}", blas_letter(element)), &spelt.collect::<Vec<_>>())
    }
}
