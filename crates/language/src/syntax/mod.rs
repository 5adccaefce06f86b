//! Text to a tree.

mod lexer;
mod parser;
mod tree;

pub use parser::{is_complete, parse};
pub use tree::{Declaration, Expression, Form, Parameter, Statement, StatementForm};
