//! The grammar of formulas, from the loosest binding to the tightest:
//!
//! ```text
//! either     = both { "||" both }
//! both       = comparison { "&&" comparison }
//! comparison = sum { ("<" | "<=" | ">" | ">=" | "==" | "!=") sum }
//! sum        = product { ("+" | "-") product }
//! product    = signed { ("*" | "/") signed }
//! signed     = ("+" | "-") signed | atom [ "²" | "³" | "^" signed ]
//! atom       = number | name | function "(" either { "," either } ")" | "(" either ")"
//! ```

use std::f64::consts::{E, PI};

use super::field::enlist;
use super::graph::{Id, Node};
use super::lexer::{Token, Tokens};
use super::names::Names;
use super::operation::{Binary, Unary};
use crate::error::nearest;
use crate::{Error, counted, quote};

/// The deepest nesting of parentheses, signs and powers, which bounds the recursion.
const MAX_DEPTH: usize = 100;

/// Other spellings of functions.
const ALIASES: [(&str, &str); 8] = [
    ("ln", "log"),
    ("pow", "^"),
    ("sgn", "sign"),
    ("heaviside", "step"),
    ("arcsin", "asin"),
    ("arccos", "acos"),
    ("arctan", "atan"),
    ("arctan2", "atan2"),
];

/// The names of the built-in functions.
pub(super) fn functions<'a>() -> impl Iterator<Item = &'a str> {
    let unary = Unary::ALL.iter().map(|operation| operation.name());
    let binary = Binary::ALL.iter().map(|operation| operation.name());
    let all = unary.chain(binary).chain(["if"]).chain(ALIASES.map(|(alias, _)| alias));
    all.filter(|name| name.starts_with(char::is_alphabetic))
}

/// Adds a formula to the graph of `names`.
pub(super) fn parse(tokens: &Tokens, names: &mut Names) -> Result<Id, Error> {
    let mut parser = Parser { tokens, names, next: 0, depth: 0 };
    if parser.peek() == Token::End {
        return Err(tokens.place.error("the formula is empty"));
    }
    let root = parser.either()?;
    if parser.peek() == Token::End { Ok(root) } else { Err(parser.expected_operator()) }
}

struct Parser<'a> {
    tokens: &'a Tokens<'a>,
    names: &'a mut Names,
    next: usize,
    depth: usize,
}

type Parsed = Result<Id, Error>;

impl<'a> Parser<'a> {
    fn peek(&self) -> Token<'a> {
        self.tokens.list[self.next].0
    }

    fn eat(&mut self, symbol: &'static str) -> bool {
        let found = self.peek() == Token::Symbol(symbol);
        self.next += usize::from(found);
        found
    }

    fn chain(&mut self, operations: &[Binary], operand: fn(&mut Self) -> Parsed) -> Parsed {
        let mut left = operand(self)?;
        while let Some(&operation) = operations.iter().find(|each| self.eat(each.name())) {
            let right = operand(self)?;
            left = self.names.graph.binary(operation, left, right);
        }
        Ok(left)
    }

    fn either(&mut self) -> Parsed {
        self.chain(&[Binary::Or], |parser| parser.chain(&[Binary::And], Self::comparison))
    }

    /// `a < b < c` means `a < b && b < c`.
    fn comparison(&mut self) -> Parsed {
        const COMPARISONS: [(&str, Binary); 6] = [
            ("<", Binary::Less),
            (">", Binary::Less),
            ("<=", Binary::LessOrEqual),
            (">=", Binary::LessOrEqual),
            ("==", Binary::Equal),
            ("!=", Binary::NotEqual),
        ];
        let (mut left, mut all) = (self.sum()?, None);
        while let Some(&(symbol, operation)) = COMPARISONS.iter().find(|each| self.eat(each.0)) {
            let right = self.sum()?;
            let (a, b) = if symbol.starts_with('>') { (right, left) } else { (left, right) };
            let holds = self.names.graph.binary(operation, a, b);
            all = Some(all.map_or(holds, |all| self.names.graph.binary(Binary::And, all, holds)));
            left = right;
        }
        Ok(all.unwrap_or(left))
    }

    fn sum(&mut self) -> Parsed {
        self.chain(&[Binary::Add, Binary::Subtract], |parser| {
            parser.chain(&[Binary::Multiply, Binary::Divide], Self::signed)
        })
    }

    fn signed(&mut self) -> Parsed {
        if self.depth > MAX_DEPTH {
            let message = format!("the formula is nested more than {MAX_DEPTH} deep");
            return Err(self.tokens.error(self.next, message));
        }
        self.depth += 1;
        let value = if self.eat("-") {
            let operand = self.signed()?;
            self.names.graph.unary(Unary::Negate, operand)
        } else if self.eat("+") {
            self.signed()?
        } else {
            self.power()?
        };
        self.depth -= 1;
        Ok(value)
    }

    fn power(&mut self) -> Parsed {
        let base = self.atom()?;
        let exponent = if self.eat("^") {
            self.signed()?
        } else if self.eat("²") {
            self.names.graph.constant(2.0)
        } else if self.eat("³") {
            self.names.graph.constant(3.0)
        } else {
            return Ok(base);
        };
        Ok(self.names.graph.binary(Binary::Power, base, exponent))
    }

    fn atom(&mut self) -> Parsed {
        let (at, token) = (self.next, self.peek());
        self.next += 1;
        match token {
            Token::Number(value) if value.is_finite() => self.number(at, value),
            Token::Number(_) => Err(self.tokens.error(at, "the number is too large")),
            Token::Name(name) => self.name(at, name),
            Token::Function(name) => {
                self.next += 1;
                let mut arguments = vec![self.either()?];
                while self.eat(",") {
                    arguments.push(self.either()?);
                }
                self.close(at + 1)?;
                self.call(at, name, &arguments)
            }
            Token::Symbol("(") => {
                let inner = self.either()?;
                self.close(at).map(|()| inner)
            }
            Token::Symbol(_) => {
                let found = quote(self.tokens.spelling(at));
                Err(self.tokens.error(at, format!("expected a number, a name or `(`, not {found}")))
            }
            Token::End => {
                let last = quote(self.tokens.spelling(at - 1));
                Err(self.tokens.error(at - 1, format!("the formula ends after {last}")))
            }
        }
    }

    /// `2π` is the one product that needs no sign, except where readers disagree, as in `1/2π`.
    fn number(&mut self, at: usize, value: f64) -> Parsed {
        let number = self.names.graph.constant(value);
        let mut before = self.tokens.list[..at].iter().rev().map(|(token, _)| *token);
        let operator = before.find(|token| !matches!(token, Token::Symbol("+" | "-")));
        if self.tokens.spelling(self.next) != "π"
            || matches!(operator, Some(Token::Symbol("/" | "^")))
        {
            return Ok(number);
        }
        let factor = self.power()?;
        Ok(self.names.graph.binary(Binary::Multiply, number, factor))
    }

    fn close(&mut self, opened: usize) -> Result<(), Error> {
        match self.peek() {
            _ if self.eat(")") => Ok(()),
            Token::End => Err(self.tokens.error(opened, "this `(` is never closed")),
            _ => Err(self.expected_operator()),
        }
    }

    fn expected_operator(&self) -> Error {
        let found = quote(self.tokens.spelling(self.next));
        let error = |message: &str| self.tokens.error(self.next, message);
        match self.peek() {
            Token::Symbol(")") => error("this `)` closes nothing"),
            Token::Symbol(",") => error("unexpected `,`")
                .with_help("write decimals with a point, and a list as [\"a\", \"b\"]"),
            _ => error(&format!("expected an operator before {found}"))
                .with_help("write products with `*`"),
        }
    }

    fn name(&mut self, at: usize, name: &str) -> Parsed {
        if let Some(id) = self.names.parameter(name) {
            return Ok(id);
        }
        if let Some(&(id, _)) = self.names.data.get(name) {
            return Ok(id);
        }
        if let Some(variable) = self.names.variable(name) {
            return Ok(self.names.graph.add(Node::Variable(variable)));
        }
        match name {
            "pi" => Ok(self.names.graph.constant(PI)),
            "e" => Ok(self.names.graph.constant(E)),
            _ if self.function_names().any(|function| function == name) => {
                let error = self.tokens.error(at, format!("{} is a function", quote(name)));
                Err(error.with_help(format!("write {}", quote(&format!("{name}(t)")))))
            }
            _ => {
                let error = self.tokens.error(at, format!("unknown name {}", quote(name)));
                Err(match nearest(name, self.value_names()) {
                    Some(near) => error.suggesting(name, [near]),
                    None => error.with_help("define it under [parameters]"),
                })
            }
        }
    }

    fn value_names(&self) -> impl Iterator<Item = &str> {
        self.names.values().chain(["pi"])
    }

    fn function_names(&self) -> impl Iterator<Item = &str> {
        self.names.tables.iter().map(|(table, _)| table.name.as_str()).chain(functions())
    }

    fn call(&mut self, at: usize, name: &str, arguments: &[Id]) -> Parsed {
        let own = ALIASES.iter().find(|(alias, _)| *alias == name).map_or(name, |(_, own)| own);
        let unary = Unary::ALL.iter().copied().find(|operation| operation.name() == own);
        let binary = Binary::ALL.iter().copied().find(|operation| operation.name() == own);
        let table = self.names.tables.iter().map(|each| &each.0).find(|table| table.name == name);
        let graph = &mut self.names.graph;
        let wanted = match (unary, binary, table, arguments) {
            (Some(operation), _, _, &[a]) => return Ok(graph.unary(operation, a)),
            (
                _,
                Some(operation @ (Binary::Min | Binary::Max | Binary::Hypot)),
                _,
                [a, rest @ ..],
            ) if !rest.is_empty() => {
                return Ok(rest.iter().fold(*a, |a, &b| graph.binary(operation, a, b)));
            }
            (_, Some(operation), _, &[a, b]) => return Ok(graph.binary(operation, a, b)),
            (_, _, Some(table), &[argument]) => {
                if let Some(gap) = graph.value(argument).and_then(|value| table.gap(value)) {
                    return Err(self.tokens.error(at, gap));
                }
                let table = enlist(&mut graph.tables, table);
                return Ok(graph.add(Node::Lookup { table, slope: false, argument }));
            }
            (.., &[a, b, c]) if name == "if" => return Ok(graph.add(Node::Select(a, b, c))),
            (Some(_), ..) | (_, _, Some(_), _) => 1,
            (_, Some(_), ..) => 2,
            _ if name == "if" => 3,
            _ => return Err(self.unknown_function(at, name)),
        };
        let (name, wanted) = (quote(name), counted(wanted, "argument"));
        Err(self.tokens.error(at, format!("{name} takes {wanted}, not {}", arguments.len())))
    }

    fn unknown_function(&self, at: usize, name: &str) -> Error {
        if self.value_names().any(|value| value == name) {
            let error = self.tokens.error(at, format!("{} is not a function", quote(name)));
            return error.with_help("write products with `*`");
        }
        let error = self.tokens.error(at, format!("unknown function {}", quote(name)));
        error.suggesting(name, self.function_names())
    }
}
