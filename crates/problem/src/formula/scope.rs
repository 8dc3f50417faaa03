//! The parameters and tables that a problem's formulas share.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::lexer::{Token, Tokens, name_length};
use super::names::Names;
use super::parser::{functions, parse};
use super::program::Program;
use super::{Field, Formula, Variable};
use crate::digest::Digest;
use crate::error::Source;
use crate::table::Table;
use crate::{Error, Place, quote};

/// The most operations in all of a problem's formulas, each with its parameters substituted.
const MAX_OPERATIONS: usize = 250_000;

/// A line of `[parameters]`.
pub(crate) struct Definition<'a> {
    pub name: &'a str,
    pub name_place: &'a Place,
    pub text: String,
    pub place: &'a Place,
}

#[derive(Default)]
pub(crate) struct Scope {
    names: Names,
    operations: usize,
}

impl Scope {
    pub fn add_table(&mut self, table: Table, place: &Place) -> Result<(), Error> {
        check_name(&table.name, place)?;
        if functions().any(|function| function == table.name) {
            return Err(place.error(format!("{} is a built-in function", quote(&table.name))));
        }
        let digest = Digest::of_table(&table);
        self.names.tables.push((Arc::new(table), digest));
        Ok(())
    }

    /// Declares the named variable with this index, and its derivatives.
    pub fn add_variable(&mut self, name: &str, index: usize, place: &Place) -> Result<(), Error> {
        if name != "u" {
            check_name(name, place)?;
        }
        for (axis, variable) in ["", "x", "y", "z"].into_iter().zip(Variable::of(index)) {
            let spelling = format!("{name}{axis}");
            self.check_free(&spelling, place)?;
            self.names.variables.insert(spelling, variable);
        }
        Ok(())
    }

    pub fn add_data(
        &mut self,
        (name, place): (&str, &Place),
        field: &Arc<dyn Field>,
        digest: u128,
    ) -> Result<(), Error> {
        check_name(name, place)?;
        self.check_free(name, place)?;
        self.names.data.insert(name.into(), (self.names.graph.field(field), digest));
        Ok(())
    }

    fn check_free(&self, name: &str, place: &Place) -> Result<(), Error> {
        let meaning = match self.names.variables.get(name) {
            Some(variable) if variable.kind() == Variable::U => "a [variable]",
            Some(_) => "the derivative of a [variable]",
            None if self.names.data.contains_key(name) => "an entry of [data]",
            None => return Ok(()),
        };
        let error = place.error(format!("{} already stands for {meaning}", quote(name)));
        Err(error.with_help("choose another name"))
    }

    /// Compiles each parameter after those that it uses.
    pub fn add_parameters(&mut self, definitions: &[Definition]) -> Result<(), Error> {
        let mut formulas = Vec::new();
        for definition in definitions {
            check_name(definition.name, definition.name_place)?;
            self.check_free(definition.name, definition.name_place)?;
            formulas.push(Tokens::new(&definition.text, definition.place)?);
            self.names.parameters.insert(definition.name.into(), None);
        }
        for index in dependency_order(definitions, &formulas)? {
            let compiled =
                (parse(&formulas[index], &mut self.names)?, self.spelling(&formulas[index]));
            self.names.parameters.insert(definitions[index].name.into(), Some(compiled));
        }
        Ok(())
    }

    pub fn compile(&mut self, text: &str, place: &Place) -> Result<Formula, Error> {
        let tokens = Tokens::new(text, place)?;
        let root = parse(&tokens, &mut self.names)?;
        let program = Arc::new(Program::new(&self.names.graph, root));
        self.operations += program.nodes.len();
        if self.operations > MAX_OPERATIONS {
            return Err(place.error(format!(
                "with their parameters substituted, the formulas exceed {MAX_OPERATIONS} operations"
            )));
        }
        Ok(Formula { program, place: place.clone(), spelling: self.spelling(&tokens) })
    }

    /// Whether a formula compiled so far names this parameter.
    pub fn is_used(&self, name: &str) -> bool {
        self.names.used.contains(name)
    }

    /// A digest of the tokens, in which parameters and tables stand as their contents. Unlike one
    /// of the compiled program, it stays the same when the compiler learns a new simplification.
    fn spelling(&self, tokens: &Tokens) -> u128 {
        let mut digest = Digest::default();
        for (token, _) in &tokens.list {
            match *token {
                Token::Number(value) => digest.text("number").number(value),
                Token::Name(name)
                    if let Some(Some((_, inner))) = self.names.parameters.get(name) =>
                {
                    digest.text("parameter").nested(*inner)
                }
                Token::Name(name) if let Some((_, inner)) = self.names.data.get(name) => {
                    digest.text("data").nested(*inner)
                }
                Token::Function(name)
                    if let Some((_, inner)) =
                        self.names.tables.iter().find(|each| each.0.name == name) =>
                {
                    digest.text("table").nested(*inner)
                }
                Token::Name(word) | Token::Function(word) | Token::Symbol(word) => {
                    digest.text(word)
                }
                Token::End => &mut digest,
            };
        }
        digest.finish()
    }
}

impl Formula {
    /// Compiles a formula in any of the variables, with no parameters or tables.
    pub fn parse(text: &str) -> Result<Self, Error> {
        Scope::default().compile(text, &Place::new(&Source::file("formula", text), 0..text.len()))
    }
}

fn check_name(name: &str, place: &Place) -> Result<(), Error> {
    if name.is_empty() || name_length(name) < name.len() {
        let error = place.error(format!("{} cannot be used in a formula", quote(name)));
        return Err(error.with_help("a name is a letter followed by letters, digits or `_`"));
    }
    if matches!(name, "pi" | "π") || Variable::ALL.iter().any(|each| each.name() == name) {
        let error = place.error(format!("{} already has a meaning in formulas", quote(name)));
        return Err(error.with_help("choose another name"));
    }
    Ok(())
}

/// A depth-first search on an explicit path, as a chain of parameters may be very long.
fn dependency_order(definitions: &[Definition], formulas: &[Tokens]) -> Result<Vec<usize>, Error> {
    let indices: BTreeMap<_, _> = definitions.iter().map(|each| each.name).zip(0_usize..).collect();
    let mut entered = vec![false; definitions.len()];
    let mut done = entered.clone();
    let mut order = Vec::new();
    // Each entry is a parameter and the next of its tokens to look at.
    let mut path: Vec<(usize, usize)> = Vec::new();
    for first in 0..definitions.len() {
        path.extend((!done[first]).then_some((first, 0)));
        while let Some((current, at)) = path.pop() {
            entered[current] = true;
            let Some((token, _)) = formulas[current].list.get(at) else {
                done[current] = true;
                order.push(current);
                continue;
            };
            path.push((current, at + 1));
            let Token::Name(name) = token else { continue };
            match indices.get(name) {
                Some(&used) if !entered[used] => path.push((used, 0)),
                Some(&used) if !done[used] => {
                    let cycle = path.iter().map(|step| step.0).skip_while(|&index| index != used);
                    let names: Vec<_> =
                        cycle.chain([used]).map(|at| definitions[at].name).collect();
                    let (name, cycle) = (quote(name), quote(&names.join(" -> ")));
                    let message = format!("{name} is defined in terms of itself: {cycle}");
                    return Err(formulas[current].error(at, message));
                }
                _ => {}
            }
        }
    }
    Ok(order)
}
