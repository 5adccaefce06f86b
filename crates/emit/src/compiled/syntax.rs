//! Where C and Fortran differ.

use combdiff_plan::{Comparison, Element, Primitive};

use crate::code::Code;
use crate::names::Namer;

/// The status that the routine ends with. The helpers use these numbers too.
#[derive(Clone, Copy)]
pub enum Failure {
    BadArgument = 1,
    OutOfMemory = 2,
    Undefined = 5,
}

pub const STATUS: &str = "0: done; 1: a bad size, index or domain; 2: out of memory; 3: a singular matrix; \
                          4: Newton's method failed; 5: a function of a matrix, or a derivative, does not exist.";

#[derive(Clone)]
pub struct Array {
    pub name: String,
    pub element: Element,
    /// Empty for a scalar.
    pub extents: Vec<Code>,
    pub by_reference: bool,
}

pub enum Argument {
    Size(String),
    Input(Array),
    Output(Array),
    /// A routine of the caller's, with the element and rank of each argument and, last, of its result.
    Function(String, Vec<(Element, usize)>),
}

impl Argument {
    pub fn name(&self) -> &str {
        match self {
            Argument::Size(name) | Argument::Function(name, _) => name,
            Argument::Input(array) | Argument::Output(array) => &array.name,
        }
    }
}

pub struct Routine {
    pub name: String,
    pub comment: Vec<String>,
    pub arguments: Vec<Argument>,
    /// Arguments that the body never mentions.
    pub unused: Vec<String>,
    pub counters: Vec<String>,
    pub temporaries: Vec<(String, Element)>,
    pub work: Vec<Array>,
    /// What is checked before the work arrays are allocated.
    pub checks: Vec<String>,
    pub body: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Transposition {
    None,
    Plain,
    Conjugate,
}

pub enum BlasArgument {
    Transposition(Transposition),
    Integer(Code),
    /// In the routine's element.
    Factor(f64),
    /// The first entry of a matrix or vector.
    Start(Code),
}

pub trait Syntax {
    fn namer(&self) -> Namer;
    /// Whether the name is fit for a variable, but belongs to the system where it is global.
    fn is_in_library(&self, name: &str) -> bool;
    fn notes(&self) -> Vec<String>;
    fn file(&self, routine: Routine) -> String;

    /// The subscript of an axis's first entry, which is also where loops start.
    fn base(&self) -> i64;
    fn is_row_major(&self) -> bool;
    fn entry(&self, array: &Array, subscripts: &[Code]) -> Code;
    /// To pass to a routine: the part of the array at these leading subscripts.
    fn part(&self, array: &Array, leading: &[Code]) -> Code;
    /// To pass the same to a routine of the caller's, which does not know the extents.
    fn described_part(&self, array: &Array, leading: &[Code]) -> Vec<Code>;

    fn real(&self, number: f64) -> Code;
    fn complex(&self, real: f64, imaginary: f64) -> Code;
    fn convert(&self, value: &Code, from: Element, to: Element) -> Code;
    /// Whether sizes and counters have only 32 bits, as the entries of tables have in both languages.
    fn has_narrow_sizes(&self) -> bool;
    /// A variable or a whole number in 64 bits.
    fn widened(&self, integer: &Code) -> Code;
    /// A wide integer as a subscript. One that is too large for that stays outside every axis.
    fn narrowed(&self, integer: &Code) -> Code;
    fn at_least(&self, integer: &Code, least: i64) -> Code;
    /// In `0..length`, also for a negative integer.
    fn modulo(&self, integer: &Code, length: &Code) -> Code;
    /// The parts of a number are only asked of complex ones.
    /// `element` is that of the arguments.
    fn function(&self, function: Primitive, arguments: &[Code], element: Element) -> Code;
    fn whole_power(&self, base: &Code, exponent: i64, element: Element) -> Code;
    fn square_root(&self, operand: &Code, element: Element) -> Code;
    fn compare(&self, comparison: Comparison, left: &Code, right: &Code, element: Element) -> Code;
    fn all(&self, conditions: &[Code]) -> Code;
    fn any(&self, conditions: &[Code]) -> Code;

    fn comment(&self, text: &str) -> String;
    fn define(&self, name: &str, element: Element, value: &Code) -> String;
    fn assign(&self, place: &Code, value: &Code) -> String;
    /// Sets a whole array to 0.
    fn clear(&self, array: &Array) -> String;
    fn update(&self, place: &Code, operator: &str, value: &Code) -> String;
    /// The lines before and after a block.
    fn when(&self, condition: &Code) -> (String, String);
    fn count(&self, counter: &str, extent: &Code) -> (String, String);
    fn forever(&self) -> (String, String);
    fn leave_loop(&self) -> String;
    fn parallel(&self, clauses: Vec<String>, private: &[String]) -> String;
    fn fail(&self, failure: Failure) -> Vec<String>;
    fn call(&self, routine: &str, arguments: &[Code]) -> String;
    /// Calls a helper that gives a status, and ends with that unless it is 0.
    fn try_call(&self, helper: &str, arguments: &[Code]) -> Vec<String>;
    fn blas(&self, routine: &str, element: Element, arguments: &[BlasArgument]) -> String;
}
