//! One generator for NumPy, JAX, PyTorch and Dask: whole-array operations, a line a step.

mod arguments;
mod branches;
mod library;
mod map;
mod module;
mod pointwise;
mod product;
mod read;
mod steps;
mod value;

use std::collections::{HashMap, HashSet};

use combdiff_plan::{Element, Loop, LoopId, Plan, Size, TensorId};

use crate::code::{Code, list};
use crate::indices::never_negative;
use crate::names::Names;
use value::{Storage, Value};

pub use library::Library;
pub use module::module;

/// Writes the body of the function.
struct Writer<'a> {
    plan: &'a Plan,
    library: Library,
    names: Names,
    lines: Vec<String>,
    /// Whether floating-point warnings are silenced.
    quiet: bool,
    /// Tensors that may share memory with another.
    views: HashSet<TensorId>,
    /// The variable that holds `arange(extent)`, by the loop's name and extent.
    ranges: HashMap<(String, Size), String>,
    /// The module that makes those.
    counting: String,
    /// The loops of the step at hand, and the order of their axes in what it computes entry by entry.
    loops: Vec<Loop>,
    order: Vec<LoopId>,
}

impl Writer<'_> {
    fn line(&mut self, line: impl Into<String>) {
        self.lines.push(line.into());
    }

    fn name(&self, tensor: TensorId) -> String {
        self.names.tensor(tensor).to_owned()
    }

    fn element(&self, tensor: TensorId) -> Element {
        self.plan.tensors[tensor.0].element
    }

    fn extent(&self, size: &Size) -> Code {
        let code = self.names.size(size);
        if never_negative(size) { code } else { Code::atom(format!("max({code}, 0)")) }
    }

    fn loop_extent(&self, id: LoopId) -> Code {
        self.extent(&self.loops[id.0].extent)
    }

    fn shape(&self, sizes: &[Size]) -> String {
        tuple(sizes.iter().map(|size| self.extent(size)))
    }

    /// The value in a variable, so that it can be used twice.
    fn named(&mut self, value: Value, hint: &str) -> Value {
        if value.code.is_name() {
            return value;
        }
        let name = self.names.namer.claim(hint);
        self.line(format!("{name} = {}", value.code));
        Value { code: Code::atom(name), ..value }
    }

    fn define(&mut self, tensor: TensorId, value: &Value) {
        if value.storage == Storage::View {
            self.views.insert(tensor);
        }
        self.line(format!("{} = {}", self.name(tensor), value.code));
    }

    /// The lines that `write` adds, for the body of an inner function.
    fn inner<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> (Vec<String>, T) {
        let (outer, ranges) = (std::mem::take(&mut self.lines), self.ranges.clone());
        let result = write(self);
        self.ranges = ranges;
        (std::mem::replace(&mut self.lines, outer), result)
    }

    fn inner_function(&mut self, name: &str, parameters: &[String], body: Vec<String>) {
        self.gap();
        self.line(format!("def {name}({}):", list(parameters)));
        self.lines.extend(crate::code::indented(body));
        self.gap();
    }

    fn gap(&mut self) {
        if self.lines.last().is_some_and(|line| !line.is_empty()) {
            self.line("");
        }
    }
}

fn tuple<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    let items: Vec<_> = items.into_iter().collect();
    let comma = if items.len() == 1 { "," } else { "" };
    format!("({}{comma})", list(items))
}

fn string(text: &str) -> String {
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if crate::names::is_invisible(c) => format!("\\u{:04x}", c as u32),
        _ => c.to_string(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}
