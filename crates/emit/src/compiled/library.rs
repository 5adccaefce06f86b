//! The routines that generated code calls: the languages' own, those of BLAS, and our helpers.

use combdiff_operations::Code;
use combdiff_plan::{Element, Primitive};

use crate::helpers::Helper;

/// The ending of a helper's name, where there is one for each element.
pub fn kind(element: Element) -> &'static str {
    if element == Element::Complex { "complex" } else { "real" }
}

pub fn blas_letter(element: Element) -> &'static str {
    if element == Element::Complex { "z" } else { "d" }
}

/// Routines are parted by two empty lines. One with `$kind` in its name is a template for both elements, in which
/// `$type` stands for the element's type, `$z` for its letter in BLAS, and `$abs` and `$log` for C's functions.
/// `$or` starts the names of LAPACK's orthogonal or unitary routines. In Fortran, `$own` makes the element of a complex
/// number.
pub fn helpers_in(files: &[&str], type_of: fn(Element) -> &'static str) -> Vec<Helper> {
    let instances = |block: &str| {
        let elements: &[Element] =
            if block.contains('$') { &[Element::Real, Element::Complex] } else { &[Element::Real] };
        let instance = |&element: &Element| {
            let text = block.trim_end().replace("$kind", kind(element)).replace("$type", type_of(element));
            let text = text.replace("$z", blas_letter(element));
            let text = text.replace("$or", if element == Element::Complex { "un" } else { "or" });
            let (abs, log) = if element == Element::Complex { ("cabs", "clog") } else { ("fabs", "log") };
            let text = text.replace("$own", if element == Element::Complex { "" } else { "real" });
            text.replace("$abs", abs).replace("$log", log)
        };
        elements.iter().map(instance).collect::<Vec<_>>()
    };
    let helper = |source: String| {
        let heading = source.lines().find(|line| !line.starts_with(['/', '!', ' '])).unwrap_or_default();
        let name = heading.split('(').next().and_then(|start| crate::code::words(start).last());
        Helper { name: name.unwrap_or_default().to_owned(), source }
    };
    files.iter().flat_map(|file| file.split("\n\n\n").skip(1)).flat_map(instances).map(helper).collect()
}

/// Every word in one language's spellings of the scalar functions, which no variable may hide.
pub fn function_words(spelling: fn(&Code) -> &'static str) -> impl Iterator<Item = String> {
    let codes =
        Primitive::ALL.iter().flat_map(|function| [false, true].map(|is_complex| function.row().code(is_complex)));
    codes.flat_map(move |code| crate::code::words(spelling(code))).filter(|word| word.len() > 1).map(str::to_owned)
}
