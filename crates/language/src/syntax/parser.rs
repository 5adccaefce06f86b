//! Tokens to a tree, by precedence climbing with Julia's precedences.

use super::lexer::{Token, tokens};
use super::{Declaration, Expression, Form, Statement, StatementForm};
use crate::{Diagnostic, Name, Result, Span, limits};

const ARROW: u8 = 2;
const CHOICE: u8 = 3;
const SIGN: u8 = 11;
const POWER: u8 = 13;

fn precedence(operator: &str) -> u8 {
    match operator {
        "->" => ARROW,
        "?" => CHOICE,
        "||" => 4,
        "&&" => 5,
        "==" | "!=" | "<" | "<=" | ">" | ">=" | "in" => 6,
        "|>" | "▷" => 7,
        ":" => 8,
        "+" | "-" | ".+" | ".-" => 9,
        "*" | "/" | ".*" | "./" | "\\" | "∘" | "⋅" | "×" => 10,
        "^" | ".^" => POWER,
        _ => 0,
    }
}

/// The statements of a text.
pub fn parse(text: &str) -> Result<Vec<Statement>> {
    Parser { tokens: tokens(text)?, at: 0, depth: 0, in_choice: false }.statements("", Span::default())
}

/// Whether the text is worth running: it is whole, or no further line could mend it.
pub fn is_complete(text: &str) -> bool {
    let Ok(tokens) = tokens(text) else { return true };
    let count =
        |symbols: [&str; 5]| tokens.iter().filter(|t| matches!(t.0, Token::Symbol(s) if symbols.contains(&s))).count();
    let last = tokens.iter().rev().find(|token| !matches!(token.0, Token::Symbol("" | "\n")));
    let hangs =
        matches!(last, Some((Token::Symbol(symbol), _)) if precedence(symbol) > 0 || matches!(*symbol, "=" | ","));
    count(["(", ".(", "[", "{", "begin"]) <= count([")", ")", "]", "}", "end"]) && !hangs
}

struct Parser {
    tokens: Vec<(Token, Span)>,
    at: usize,
    depth: usize,
    /// Between `?` and its `:`, where `:` does not make a range.
    in_choice: bool,
}

impl Parser {
    fn symbol(&self) -> Option<&'static str> {
        if let Token::Symbol(symbol) = self.tokens[self.at].0 { Some(symbol) } else { None }
    }

    fn span(&self) -> Span {
        self.tokens[self.at].1
    }

    fn since(&self, start: Span) -> Span {
        start.to(self.tokens[self.at - 1].1)
    }

    fn take(&mut self, symbol: &str) -> bool {
        let found = self.symbol() == Some(symbol);
        self.at += usize::from(found && !symbol.is_empty());
        found
    }

    fn skip_line_breaks(&mut self) {
        while self.take("\n") {}
    }

    fn name(&mut self) -> Option<Name> {
        let Token::Name(name) = self.tokens[self.at].0.clone() else { return None };
        self.at += 1;
        Some(name)
    }

    fn expected(&self, what: &str) -> Diagnostic {
        let found = match &self.tokens[self.at].0 {
            Token::Number(_) => "a number".to_owned(),
            Token::Name(name) => format!("`{name}`"),
            Token::Symbol("") => "the end of the program".to_owned(),
            Token::Symbol("\n") => "the end of the line".to_owned(),
            Token::Symbol(" ") => "another entry after a space".to_owned(),
            Token::Symbol(symbol) => format!("`{symbol}`"),
        };
        let error = Diagnostic::new(self.span(), format!("expected {what}, found {found}"));
        let word = |at: usize| if let Some((Token::Name(name), _)) = self.tokens.get(at) { &**name } else { "" };
        match (word(self.at.wrapping_sub(1)), word(self.at)) {
            ("lambda" | "def" | "function" | "fn", _) => error.help("a function is written `(x::RV) -> dot(x, x)`"),
            ("for", _) | (_, "for") => {
                error.help("a loop is written as a sum: `sum(i, x(i)^2)` or `sum(i in 2:n, ...)`")
            }
            ("if", _) | (_, "if") => error.help("a choice is written `x > 0 ? x : 0`"),
            ("return", _) => error.help("the last expression of a block is its value: leave `return` out"),
            (_, "and" | "or") => error.help("conditions are joined by `&&` and `||`"),
            _ if self.symbol().is_none() => error.help("put an operator or a comma before it: a product is `a * b`"),
            _ => error,
        }
    }

    fn unclosed(&self, closing: &str, opening: Span) -> Diagnostic {
        let error = self.expected(&format!("`{closing}`")).label(opening, "opened here");
        if error.help.is_some() { error } else { error.help(format!("close it with `{closing}`")) }
    }

    fn statements(&mut self, closing: &str, opening: Span) -> Result<Vec<Statement>> {
        let outer = std::mem::take(&mut self.in_choice);
        let mut statements = Vec::new();
        loop {
            while self.take("\n") || self.take(";") {}
            if self.take(closing) {
                self.in_choice = outer;
                return Ok(statements);
            }
            if self.symbol() == Some("") {
                return Err(self.unclosed(closing, opening));
            }
            let start = self.span();
            let form = self.statement()?;
            statements.push(Statement { form, span: self.since(start), is_quiet: self.symbol() == Some(";") });
            if !self.symbol().is_some_and(|symbol| ["\n", ";", "", closing].contains(&symbol)) {
                return Err(self.expected("the end of the statement"));
            }
        }
    }

    fn statement(&mut self) -> Result<StatementForm> {
        if self.take("@space") {
            return self.declaration().map(StatementForm::Space);
        }
        if self.take("@domain") {
            return self.declaration().map(StatementForm::Domain);
        }
        let left = self.bare_tuple()?;
        if !self.take("=") {
            return Ok(StatementForm::Value(left));
        }
        let value = self.bare_tuple()?;
        if let Form::Call(function, arguments) = &*left.form
            && let Some(name) = function.as_name()
        {
            let parameters = Expression::new(Form::Tuple(arguments.clone()), left.span);
            let span = left.span.to(value.span);
            return Ok(StatementForm::Definition(
                vec![name.clone()],
                Expression::new(Form::Arrow(parameters, value), span),
            ));
        }
        let names: Option<Vec<Name>> = left.items().iter().map(|item| item.as_name().cloned()).collect();
        let error =
            || Diagnostic::new(left.span, "only names can be defined").help("write `y = ...`, or `==` to compare");
        Ok(StatementForm::Definition(names.filter(|names| !names.is_empty()).ok_or_else(error)?, value))
    }

    fn bare_tuple(&mut self) -> Result<Expression> {
        let mut items = vec![self.expression(0)?];
        while self.take(",") {
            items.push(self.expression(0)?);
        }
        let span = self.since(items[0].span);
        Ok(if items.len() == 1 { items.remove(0) } else { Expression::new(Form::Tuple(items), span) })
    }

    fn declaration(&mut self) -> Result<Declaration> {
        let name = self.name().ok_or_else(|| self.expected("the name of the new type"))?;
        let opening = self.span();
        if !self.take("begin") {
            return Err(self.expected("`begin`"));
        }
        let statements = self.nested(|parser| parser.statements("end", opening))?;
        let fields = statements.into_iter().map(|statement| match statement.form {
            StatementForm::Definition(names, value) if names.len() == 1 => {
                Ok((names[0].clone(), statement.span, value))
            }
            _ => Err(Diagnostic::new(statement.span, "expected a field").help("write `name = value`, one a line")),
        });
        Ok(Declaration { name, fields: fields.collect::<Result<_>>()? })
    }

    fn deepen(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > limits::SYNTAX_DEPTH {
            let message = format!("expressions are nested more than {} deep", limits::SYNTAX_DEPTH);
            return Err(Diagnostic::new(self.span(), message).help("name the inner parts with definitions"));
        }
        Ok(())
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = self.depth;
        self.deepen()?;
        let result = parse(self);
        self.depth = outer;
        result
    }

    fn operator(&self) -> (&'static str, u8) {
        let symbol = self.symbol().filter(|&symbol| symbol != ":" || !self.in_choice).unwrap_or("");
        (symbol, precedence(symbol))
    }

    fn expression(&mut self, floor: u8) -> Result<Expression> {
        self.nested(|parser| {
            let mut left = parser.postfix()?;
            while let (operator, level) = parser.operator()
                && level > floor
            {
                parser.at += 1;
                let start = left.span;
                let form = match level {
                    ARROW => Form::Arrow(left, parser.expression(ARROW - 1)?),
                    CHOICE => parser.choice(left)?,
                    POWER => Form::Chain(left, vec![(operator, parser.expression(POWER - 1)?)]),
                    _ => {
                        let mut rest = vec![(operator, parser.expression(level)?)];
                        while let (operator, next) = parser.operator()
                            && next == level
                        {
                            parser.at += 1;
                            rest.push((operator, parser.expression(level)?));
                        }
                        Form::Chain(left, rest)
                    }
                };
                left = Expression::new(form, parser.since(start));
            }
            Ok(left)
        })
    }

    fn choice(&mut self, condition: Expression) -> Result<Form> {
        let outer = std::mem::replace(&mut self.in_choice, true);
        let yes = self.expression(ARROW - 1)?;
        self.in_choice = outer;
        self.skip_line_breaks();
        if !self.take(":") {
            return Err(self.expected("`:`").help("a choice has two branches: `i != j ? 1 / r(i, j) : 0`"));
        }
        Ok(Form::Choice(condition, yes, self.expression(ARROW - 1)?))
    }

    fn postfix(&mut self) -> Result<Expression> {
        let mut node = self.atom()?;
        while let Some(symbol @ ("(" | "[" | ".(" | "{" | "'" | "::")) = self.symbol() {
            self.deepen()?;
            self.at += 1;
            let start = node.span;
            let form = match symbol {
                "(" => Form::Call(node, self.items(")")?.0),
                "[" => Form::Call(node, self.items("]")?.0),
                ".(" => Form::Broadcast(node, self.items(")")?.0),
                "{" => Form::Sized(node, self.items("}")?.0),
                "'" => Form::Unary("'", node),
                _ => Form::Typed(node, self.postfix()?),
            };
            node = Expression::new(form, self.since(start));
        }
        Ok(node)
    }

    /// The items up to `closing`, and whether there was a comma.
    fn items(&mut self, closing: &str) -> Result<(Vec<Expression>, bool)> {
        let (opening, outer) = (self.tokens[self.at - 1].1, std::mem::take(&mut self.in_choice));
        let (mut items, mut has_comma) = (Vec::new(), false);
        while !self.take(closing) {
            let first = self.at;
            let mut item = self.expression(0)?;
            if closing == "]" && self.tokens[first..self.at].iter().any(|token| token.0 == Token::Name("end".into())) {
                item = Expression::new(Form::WithEnd(item.clone()), item.span);
            }
            if let Some(name) = item.as_name().cloned()
                && self.take("=")
            {
                item = Expression::new(Form::Keyword(name, self.expression(0)?), self.since(item.span));
            }
            items.push(item);
            let keyword_follows = matches!(self.tokens.get(self.at + 2), Some((Token::Symbol("="), _)));
            if self.take(",") || (keyword_follows && self.take(";")) {
                has_comma = true;
            } else if self.symbol() != Some(closing) {
                return Err(self.unclosed(closing, opening));
            }
        }
        self.in_choice = outer;
        Ok((items, has_comma))
    }

    fn atom(&mut self) -> Result<Expression> {
        self.skip_line_breaks();
        let (token, start) = self.tokens[self.at].clone();
        self.at += 1;
        let form = match token {
            Token::Number(number) => {
                let (next, span) = &self.tokens[self.at];
                if span.start == start.end && matches!(next, Token::Name(_) | Token::Symbol("(")) {
                    Form::Chain(Expression::new(Form::Number(number), start), vec![("*", self.expression(POWER - 1)?)])
                } else {
                    Form::Number(number)
                }
            }
            Token::Name(name) => Form::Name(name),
            Token::Symbol("begin") => Form::Block(self.statements("end", start)?),
            Token::Symbol("(") => match self.items(")")? {
                (mut items, false) if items.len() == 1 => {
                    return Ok(Expression { span: self.since(start), ..items.remove(0) });
                }
                (items, _) => Form::Tuple(items),
            },
            Token::Symbol(sign @ ("-" | "!")) => Form::Unary(sign, self.expression(SIGN)?),
            Token::Symbol("+") => return self.expression(SIGN),
            Token::Symbol(":") if matches!(self.symbol(), Some("," | "]" | ")")) => Form::WholeAxis,
            Token::Symbol(":") => Form::Symbol(self.name().ok_or_else(|| {
                self.expected("a name after `:`").help("a slice has both of its ends, as in `x[1:k]` and `x[2:end]`")
            })?),
            Token::Symbol("[") => self.array(start)?,
            Token::Symbol("@pct") => self.quoted()?,
            Token::Symbol(_) => {
                self.at -= 1;
                return Err(self.expected("a value"));
            }
        };
        Ok(Expression::new(form, self.since(start)))
    }

    /// What follows the `[` of a vector or a matrix.
    fn array(&mut self, opening: Span) -> Result<Form> {
        let outer = std::mem::take(&mut self.in_choice);
        let (mut rows, mut separator) = (vec![vec![self.expression(0)?]], None);
        while !self.take("]") {
            match self.symbol() {
                Some(between @ ("," | " ")) if separator.replace(between).is_none_or(|first| first == between) => {
                    self.at += 1
                }
                Some("," | " ") => {
                    let error =
                        Diagnostic::new(self.span(), "the entries of this array are parted by both commas and spaces");
                    return Err(error.help("use one of the two; `[a -b]` has two entries, and `[a - b]` one"));
                }
                Some(";" | "\n") => {
                    while self.take(";") || self.take("\n") {}
                    rows.push(Vec::new());
                    if matches!(self.symbol(), Some("+" | "-")) && self.span().end < self.tokens[self.at + 1].1.start {
                        let error = Diagnostic::new(self.span(), "a row of an array starts with an operator");
                        return Err(error.help("to go on with an entry, end the line before with the operator"));
                    }
                }
                _ => return Err(self.unclosed("]", opening)),
            }
            if self.symbol() != Some("]") {
                let entry = self.expression(0)?;
                rows.last_mut().expect("there is a first row").push(entry);
            }
        }
        self.in_choice = outer;
        rows.retain(|row| !row.is_empty());
        Ok(if rows.len() == 1 && separator != Some(" ") { Form::Vector(rows.remove(0)) } else { Form::Rows(rows) })
    }

    fn quoted(&mut self) -> Result<Form> {
        let context = match &self.tokens[self.at..] {
            [(Token::Name(hole), _), (Token::Name(name), span), ..] if **hole == *"_" => {
                Some(Expression::new(Form::Name(name.clone()), *span))
            }
            _ => None,
        };
        self.at += if context.is_some() { 2 } else { 0 };
        Ok(Form::Quoted(context, self.expression(0)?))
    }
}
