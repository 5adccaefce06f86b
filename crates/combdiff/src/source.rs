//! A program's text, and how a message points into it.

use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use combdiff_language::Diagnostic;

/// A program, with the name that messages give it. Made from a bare string, it is called `<program>`.
#[derive(Clone, Debug)]
pub struct Source {
    name: Arc<str>,
    text: Arc<str>,
}

impl Source {
    /// `name` is usually a file's path.
    pub fn new(name: &str, text: &str) -> Source {
        Source { name: name.into(), text: text.into() }
    }

    /// What stands before `:line:column` in messages.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The program.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The message, `name:line:column`, the marked lines and the way out.
    pub(crate) fn render(&self, diagnostic: &Diagnostic, level: Level<'_>, renderer: &Renderer) -> String {
        let boundary = |at: usize| (0..=at.min(self.text.len())).rfind(|&at| self.text.is_char_boundary(at));
        let marks = diagnostic.labels.iter().enumerate().filter_map(|(n, (span, label))| {
            let kind = if n == 0 { AnnotationKind::Primary } else { AnnotationKind::Context };
            let range = boundary(span.start)?..boundary(span.end.max(span.start))?;
            Some(kind.span(range).label((!label.is_empty()).then_some(label.as_str())))
        });
        let snippet = Snippet::source(self.text()).path(self.name()).annotations(marks);
        let title = Group::with_title(level.primary_title(&diagnostic.message));
        let help = diagnostic.help.as_ref();
        if diagnostic.labels.is_empty() {
            let lines =
                [title].into_iter().chain(help.map(|help| Group::with_title(Level::HELP.secondary_title(help))));
            return lines.map(|line| renderer.render(&[line])).collect::<Vec<_>>().join("\n");
        }
        renderer.render(&[title.element(snippet).elements(help.map(|help| Level::HELP.message(help)))])
    }
}

impl From<&str> for Source {
    fn from(text: &str) -> Source {
        Source::new("<program>", text)
    }
}

impl From<&String> for Source {
    fn from(text: &String) -> Source {
        text.as_str().into()
    }
}

impl From<String> for Source {
    fn from(text: String) -> Source {
        text.as_str().into()
    }
}
