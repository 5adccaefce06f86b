//! The routines that generated code calls: the languages' own, those of BLAS, and our helpers.

use combdiff_plan::{Element, Unary};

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
pub fn helpers_in(file: &str, type_of: fn(Element) -> &'static str) -> Vec<Helper> {
    let instances = |block: &str| {
        let elements: &[Element] =
            if block.contains('$') { &[Element::Real, Element::Complex] } else { &[Element::Real] };
        let instance = |&element: &Element| {
            let text = block.trim_end().replace("$kind", kind(element)).replace("$type", type_of(element));
            let text = text.replace("$z", blas_letter(element));
            let (abs, log) = if element == Element::Complex { ("cabs", "clog") } else { ("fabs", "log") };
            text.replace("$abs", abs).replace("$log", log)
        };
        elements.iter().map(instance).collect::<Vec<_>>()
    };
    let helper = |source: String| {
        let heading = source.lines().find(|line| !line.starts_with(['/', '!', ' '])).unwrap_or_default();
        let name = heading.split('(').next().and_then(|start| crate::code::words(start).last());
        Helper { name: name.unwrap_or_default().to_owned(), source }
    };
    file.split("\n\n\n").skip(1).flat_map(instances).map(helper).collect()
}

/// The name of the function in both languages' libraries, or else of the helpers that stand in for it.
pub fn function_name(function: Unary) -> Result<&'static str, &'static str> {
    match function {
        Unary::Exp => Ok("exp"),
        Unary::Log => Ok("log"),
        Unary::Sin => Ok("sin"),
        Unary::Cos => Ok("cos"),
        Unary::Tan => Ok("tan"),
        Unary::Atan => Ok("atan"),
        Unary::Sinh => Ok("sinh"),
        Unary::Cosh => Ok("cosh"),
        Unary::Tanh => Ok("tanh"),
        Unary::Asin => Ok("asin"),
        Unary::Acos => Ok("acos"),
        Unary::Asinh => Ok("asinh"),
        Unary::Acosh => Ok("acosh"),
        Unary::Atanh => Ok("atanh"),
        Unary::Erf => Ok("erf"),
        Unary::Abs => Ok("abs"),
        Unary::Real => Ok("real"),
        Unary::Imag => Ok("imag"),
        Unary::Conj => Ok("conj"),
        Unary::Angle => Err("angle"),
        Unary::Sign => Err("sign"),
        Unary::Log1p => Err("log1p"),
        Unary::Sigmoid => Err("sigmoid"),
        Unary::Softplus => Err("softplus"),
        Unary::Relu => Err("relu"),
        Unary::Step => Err("step"),
    }
}
