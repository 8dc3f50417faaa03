//! One expression of a graph, laid out for evaluation.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;

use super::field::enlist;
use super::graph::{Graph, Id, Node};
use super::operation::select;
use super::variable::Bits;
use super::{Field, Point, Variable};
use crate::table::Table;

/// Programs with at most this many registers are evaluated on the stack.
const STACK_REGISTERS: usize = 16;

pub(super) struct Program {
    /// In depth-first order, which depends on the expression alone; the last is the result.
    pub nodes: Vec<Node>,
    pub tables: Vec<Arc<Table>>,
    pub fields: Vec<Arc<dyn Field>>,
    /// For each node, the register that it writes and the node with registers for operands. No
    /// step writes a register that it reads.
    pub steps: Vec<(usize, Node)>,
    pub registers: usize,
    variables: Bits,
}

impl Graph {
    /// Copies a program in, with one variable replaced if asked, and returns its root.
    pub fn import(&mut self, program: &Program, replace: Option<(Variable, Id)>) -> Id {
        let mut ids: Vec<Id> = Vec::with_capacity(program.nodes.len());
        for &node in &program.nodes {
            let node =
                node.renumber(|id| ids[id], |at| enlist(&mut self.tables, &program.tables[at]));
            ids.push(match (replace, node) {
                (Some((variable, value)), _) if node == Node::Variable(variable) => value,
                (_, Node::Field(at)) => self.field(&program.fields[at]),
                _ => self.add(node),
            });
        }
        ids[ids.len() - 1]
    }
}

impl Program {
    pub fn new(graph: &Graph, root: Id) -> Self {
        let (mut nodes, mut tables, mut fields) = (Vec::new(), Vec::new(), Vec::new());
        let mut ids: HashMap<Id, Id> = HashMap::new();
        let mut pending = vec![root];
        while let Some(&id) = pending.last() {
            let node = graph.nodes[id];
            if let Some(operand) = node.operands().find(|id| !ids.contains_key(id)) {
                pending.push(operand);
                continue;
            }
            nodes.push(match node {
                Node::Field(at) => Node::Field(enlist(&mut fields, &graph.fields[at])),
                _ => node.renumber(|id| ids[&id], |at| enlist(&mut tables, &graph.tables[at])),
            });
            ids.insert(id, nodes.len() - 1);
            pending.pop();
        }
        let (steps, registers) = allocate_registers(&nodes);
        Self { nodes, tables, fields, steps, registers, variables: graph.variables[root] }
    }

    /// A bit for each variable that occurs.
    pub fn variables(&self) -> Bits {
        self.variables
    }

    pub fn eval(&self, point: &Point, others: &[f64]) -> f64 {
        thread_local!(static REGISTERS: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) });
        if self.registers <= STACK_REGISTERS {
            return self.run((point, others), &mut [0.0; STACK_REGISTERS]);
        }
        REGISTERS.with_borrow_mut(|registers| {
            registers.resize(registers.len().max(self.registers), 0.0);
            self.run((point, others), registers)
        })
    }

    fn run(&self, point: (&Point, &[f64]), registers: &mut [f64]) -> f64 {
        let mut value = 0.0;
        for &(target, node) in &self.steps {
            value = self.apply_at(node, point, registers);
            registers[target] = value;
        }
        value
    }

    #[inline(always)]
    fn apply_at(&self, node: Node, (point, others): (&Point, &[f64]), operands: &[f64]) -> f64 {
        match node {
            Node::Variable(Variable::Other(slot)) => {
                others.get(usize::from(slot)).copied().unwrap_or(0.0)
            }
            Node::Variable(variable) => point.0[variable.index()],
            Node::Field(field) => self.fields[field].at([point.0[0], point.0[1], point.0[2]]),
            _ => self.apply(node, |id| operands[id]),
        }
    }

    /// The value of a node that is neither a variable nor a field.
    #[inline(always)]
    pub fn apply(&self, node: Node, operand: impl Fn(usize) -> f64) -> f64 {
        match node {
            Node::Constant(bits) => f64::from_bits(bits),
            Node::Variable(_) | Node::Field(_) => f64::NAN,
            Node::Unary(operation, a) => operation.apply(operand(a)),
            Node::Binary(operation, a, b) => operation.apply((operand(a), operand(b))),
            Node::Select(a, b, c) => select(operand(a), operand(b), operand(c)),
            Node::Lookup { table, slope, argument } => {
                self.tables[table].lookup(operand(argument), slope)
            }
        }
    }

    /// Follows a NaN from the result back to a table whose argument depends on time alone.
    pub fn table_gap(&self, point: &Point) -> Option<String> {
        if self.tables.is_empty() || !self.eval(point, &[]).is_nan() {
            return None;
        }
        let (mut values, mut is_timed) = (Vec::new(), Vec::<bool>::new());
        for &node in &self.nodes {
            values.push(self.apply_at(node, (point, &[]), &values));
            is_timed.push(match node {
                Node::Variable(variable) => variable == Variable::T,
                Node::Field(_) => false,
                _ => node.operands().all(|id| is_timed[id]),
            });
        }
        let mut node = *self.nodes.last()?;
        while let Some(id) = node.operands().find(|&id| values[id].is_nan()) {
            node = self.nodes[id];
        }
        let Node::Lookup { table, argument, .. } = node else { return None };
        self.tables[table].gap(values[argument]).filter(|_| is_timed[argument])
    }
}

/// Reuses a register after its last reader, so that a long sum needs few arrays.
fn allocate_registers(nodes: &[Node]) -> (Vec<(usize, Node)>, usize) {
    let mut readers = vec![0_usize; nodes.len()];
    nodes.iter().flat_map(|node| node.operands()).for_each(|id| readers[id] += 1);
    let mut steps: Vec<(usize, Node)> = Vec::with_capacity(nodes.len());
    let (mut free, mut count) = (Vec::new(), 0);
    for node in nodes {
        let target = free.pop().unwrap_or(count);
        count = count.max(target + 1);
        steps.push((target, node.renumber(|id| steps[id].0, |table| table)));
        for id in node.operands() {
            readers[id] -= 1;
            if readers[id] == 0 {
                free.push(steps[id].0);
            }
        }
    }
    (steps, count)
}
