//! The syntax tree. It lives in one array, so that dropping a deep one does not recurse.

use std::fmt;
use std::ops::Range;

pub(crate) type Span = Range<usize>;
pub(crate) type ExprId = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Prefix {
    Negate,
    Root,
    Not,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Infix {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equals,
    And,
    Or,
}

impl Infix {
    pub(crate) fn is_comparison(self) -> bool {
        matches!(self, Self::Less | Self::AtMost | Self::Greater | Self::AtLeast)
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Number(f64),
    Name(Box<str>),
    Call(Box<str>, Box<[ExprId]>),
    Swizzle(ExprId, Box<str>),
    Prefix(Prefix, ExprId),
    Infix(Infix, ExprId, ExprId),
    Conditional([ExprId; 3]),
}

#[derive(Clone, Debug)]
pub(crate) struct Expr {
    pub kind: Kind,
    pub span: Span,
}

/// `right`, or `left = right`. Whether the latter defines or equates depends on the names in scope.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Statement {
    pub left: Option<ExprId>,
    pub right: ExprId,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Ast {
    pub exprs: Vec<Expr>,
    pub statements: Vec<Statement>,
}

impl fmt::Display for Ast {
    /// An outline, with one line for each node and its span.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for statement in &self.statements {
            writeln!(f, "{}", if statement.left.is_some() { "Assign" } else { "Formula" })?;
            let mut pending = vec![(statement.right, 1)];
            pending.extend(statement.left.map(|left| (left, 1)));
            while let Some((id, depth)) = pending.pop() {
                let Expr { kind, span } = &self.exprs[id];
                let (label, children) = match kind {
                    Kind::Number(value) => (format!("Number {value:?}"), vec![]),
                    Kind::Name(name) => (format!("Name {name}"), vec![]),
                    Kind::Call(name, arguments) => (format!("Call {name}"), arguments.to_vec()),
                    Kind::Swizzle(vector, axes) => (format!("Swizzle {axes}"), vec![*vector]),
                    Kind::Prefix(operator, a) => (format!("{operator:?}"), vec![*a]),
                    Kind::Infix(operator, a, b) => (format!("{operator:?}"), vec![*a, *b]),
                    Kind::Conditional(parts) => ("Conditional".to_owned(), parts.to_vec()),
                };
                writeln!(f, "{:indent$}{label}  @{span:?}", "", indent = 2 * depth.min(60))?;
                pending.extend(children.into_iter().rev().map(|child| (child, depth + 1)));
            }
        }
        Ok(())
    }
}
