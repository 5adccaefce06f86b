//! Puts the file together: the comment, the imports, the function and its helpers.

use std::collections::{HashMap, HashSet};

use combdiff_plan::{Check, Element, Plan, Step};

use super::branches::with_masked_branches;
use super::library::{Library, is_reserved};
use super::{Writer, string};
use crate::Unsupported;
use crate::code::{indented, list, words};
use crate::names::{Alphabet, Namer, Names};
use crate::survey::{discards_values, steps_to_run};
use crate::{comment, helpers};

/// A decorator, so it must be defined before the function. The other helpers follow that, out of the reader's way.
const RENAMING: &str = "_also_named";

pub fn module(plan: &Plan, library: Library, name: &str, formula: &str) -> Result<String, Unsupported> {
    let masked = matches!(library, Library::Jax | Library::Torch).then(|| with_masked_branches(plan));
    let plan = masked.as_ref().unwrap_or(plan);
    let namer = Namer::new(Alphabet::Unicode, is_reserved);
    let name = namer.clone().claim(name);
    let mut writer = Writer {
        plan,
        library,
        names: Names::new(plan, namer),
        lines: Vec::new(),
        quiet: discards_values(plan),
        views: HashSet::new(),
        ranges: HashMap::new(),
        counting: library.ufuncs().to_owned(),
        loops: Vec::new(),
        order: Vec::new(),
    };
    writer.receive_arguments();
    if library == Library::Jax {
        writer.make_room_for_indices();
    }
    writer.gap();
    steps_to_run(plan).into_iter().try_for_each(|step| writer.step(step))?;
    writer.return_outputs();

    let mut lines = writer.heading(&name);
    lines.extend(indented(std::mem::take(&mut writer.lines)));
    let function = lines.join("\n");
    let function_acts_on_entries = words(&function).any(|word| word == "_entrywise");
    let (mut parts, after): (Vec<_>, Vec<_>) =
        helpers::needed(library.helpers(), &function).into_iter().partition(|helper| helper[4..].starts_with(RENAMING));
    parts.push(function);
    parts.extend(after);
    let code = parts.join("\n\n\n");

    let mut notes: Vec<_> = library.notes().iter().map(|&note| note.to_owned()).collect();
    if function_acts_on_entries {
        notes.push("A function of numbers is called on whole arrays, and must act on each entry.".into());
    }
    let header = comment::header(plan, &writer.names, formula, &notes);
    let header: String = header.iter().map(|line| format!("# {line}").trim_end().to_owned() + "\n").collect();
    Ok(format!("{header}\n{}\n\n{code}\n", imports(library, &code)))
}

fn imports(library: Library, code: &str) -> String {
    let mentions = |name: &str| {
        let is_whole = |(at, _): (usize, _)| !code[..at].ends_with(|c| unicode_ident::is_xid_continue(c) || c == '.');
        code.match_indices(&format!("{name}.")).any(is_whole)
    };
    let group = |imports: &[(&str, &str)]| -> String {
        imports.iter().filter(|(name, _)| mentions(name)).map(|(_, line)| format!("{line}\n")).collect()
    };
    let groups = [group(&[("functools", "import functools"), ("math", "import math")]), group(&library.imports())];
    groups.into_iter().filter(|group| !group.is_empty()).collect::<Vec<_>>().join("\n")
}

impl Writer<'_> {
    fn heading(&self, name: &str) -> Vec<String> {
        let parameters = self.parameters();
        let mut lines = Vec::new();
        let renamed = parameters.iter().filter(|parameter| parameters.iter().all(|p| p.name != parameter.own_name));
        let renamed =
            list(renamed.map(|parameter| format!("{}: {}", string(&parameter.own_name), string(&parameter.name))));
        if !renamed.is_empty() {
            lines.push(format!("@{RENAMING}({{{renamed}}})"));
        }
        if self.quiet && self.library == Library::Numpy {
            lines.push("@np.errstate(all=\"ignore\")  # values that are discarded may be infinite".into());
        }
        let parameters = parameters.iter().map(|p| format!("{}{}", p.name, if p.optional { "=None" } else { "" }));
        lines.push(format!("def {name}({}):", list(parameters)));
        lines
    }

    /// The name of a factor for the results, by which those of the steps' checks take effect that cannot stop the code
    /// where they stand. It is NaN if a check fails, but in Dask computing it raises the error.
    pub(super) fn validity<'s>(&mut self, steps: impl IntoIterator<Item = &'s Step>) -> Option<String> {
        let (mut ranges, mut factors) = (Vec::new(), Vec::new());
        for step in steps {
            match step {
                Step::Check(Check::Range { tensor, first, last }) if self.library == Library::Jax => {
                    ranges.push(format!(
                        "({}, {}, {})",
                        self.name(*tensor),
                        self.names.size(first),
                        self.names.size(last)
                    ));
                }
                Step::Check(Check::Zero { tensor, message }) if self.library == Library::Dask => {
                    factors.push(format!("_one_if_zeros({}, {})", self.name(*tensor), string(message)));
                }
                Step::Check(Check::Zero { tensor, .. }) => ranges.push(format!("({}, 0, 0)", self.name(*tensor))),
                _ => {}
            }
        }
        factors.extend((!ranges.is_empty()).then(|| format!("_nan_unless_inside({})", list(ranges))));
        let name = (!factors.is_empty()).then(|| self.names.namer.claim("validity"))?;
        self.line(format!("{name} = {}", factors.join(" * ")));
        Some(name)
    }

    fn return_outputs(&mut self) {
        let is_deferred = matches!(self.library, Library::Jax | Library::Dask);
        let validity = self.validity(steps_to_run(self.plan).into_iter().filter(|_| is_deferred));
        let mut returned = HashSet::new();
        let outputs = self.plan.outputs.iter().map(|output| {
            let name = self.name(output.tensor);
            let is_shared = !returned.insert(output.tensor) || self.views.contains(&output.tensor);
            match self.library {
                _ if let Some(validity) = &validity
                    && self.element(output.tensor) != Element::Integer =>
                {
                    format!("{validity} * {name}")
                }
                Library::Dask => format!("da.asarray({name})"),
                _ if is_shared => name + self.library.copy(),
                _ => name,
            }
        });
        let line = format!("return {}", list(outputs));
        self.line(line);
    }
}
