//! The syntax tree. It lives in one array, so that dropping a deep one does not recurse.

use std::fmt;
use std::ops::Range;

use super::grammar::Origins;

/// A range of bytes in a text.
pub(crate) type Span = Range<usize>;
/// The index of an expression in [`Ast::nodes`].
pub(crate) type ExprId = usize;

/// An operator that comes before its operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Prefix {
    Negate,
    Root,
    Not,
}

/// An operator that comes between its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Infix {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    MatrixProduct,
    Power,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equals,
    Differs,
    And,
    Or,
}

impl Infix {
    /// Whether it is one of the comparisons, which chain.
    pub(crate) fn is_comparison(self) -> bool {
        matches!(
            self,
            Self::Less | Self::AtMost | Self::Greater | Self::AtLeast | Self::Equals | Self::Differs
        )
    }
}

/// The form of an expression, with its parts.
#[derive(Clone, Debug)]
pub(crate) enum ExprKind {
    Number(f64),
    Name(Box<str>),
    Call {
        name: Box<str>,
        arguments: Box<[ExprId]>,
    },
    Swizzle {
        vector: ExprId,
        axes: Box<str>,
    },
    Prefix {
        operator: Prefix,
        operand: ExprId,
    },
    Infix {
        operator: Infix,
        left: ExprId,
        right: ExprId,
    },
    Conditional {
        condition: ExprId,
        if_true: ExprId,
        if_false: ExprId,
    },
    Block(Box<[Statement]>),
    Array(Box<[ExprId]>),
    /// Several expressions in round brackets.
    Tuple(Box<[ExprId]>),
    /// It is the only item of a call or of an array.
    Loop {
        body: ExprId,
        clauses: Box<[Clause]>,
    },
    Subscripted {
        array: ExprId,
        subscripts: Box<[Subscript]>,
    },
    Keyed {
        archive: ExprId,
        key: Box<str>,
    },
}

/// `for names in source if filter`.
#[derive(Clone, Debug)]
pub(crate) struct Clause {
    pub names: Vec<Box<str>>,
    pub source: ExprId,
    pub filter: Option<ExprId>,
}

/// What is taken along one axis of an array.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Subscript {
    One(ExprId),
    Slice([Option<ExprId>; 2]),
}

impl ExprKind {
    /// What an outline calls it.
    fn label(&self) -> String {
        match self {
            Self::Number(value) => format!("Number {value:?}"),
            Self::Name(name) => format!("Name {name}"),
            Self::Call { name, .. } => format!("Call {name}"),
            Self::Swizzle { axes, .. } => format!("Swizzle {axes}"),
            Self::Prefix { operator, .. } => format!("{operator:?}"),
            Self::Infix { operator, .. } => format!("{operator:?}"),
            Self::Conditional { .. } => "Conditional".to_owned(),
            Self::Block(_) => "Block".to_owned(),
            Self::Array(_) => "Array".to_owned(),
            Self::Tuple(_) => "Tuple".to_owned(),
            Self::Loop { .. } => "Loop".to_owned(),
            Self::Subscripted { .. } => "Subscripted".to_owned(),
            Self::Keyed { key, .. } => format!("Keyed {key}"),
        }
    }

    fn children(&self) -> Vec<ExprId> {
        match *self {
            Self::Number(_) | Self::Name(_) => Vec::new(),
            Self::Call { ref arguments, .. } => arguments.to_vec(),
            Self::Swizzle { vector, .. } => vec![vector],
            Self::Prefix { operand, .. } => vec![operand],
            Self::Infix { left, right, .. } => vec![left, right],
            Self::Conditional { condition, if_true, if_false } => vec![condition, if_true, if_false],
            Self::Block(ref statements) => {
                statements.iter().flat_map(|own| own.left.into_iter().chain([own.right])).collect()
            }
            Self::Array(ref items) | Self::Tuple(ref items) => items.to_vec(),
            Self::Loop { body, ref clauses } => clauses
                .iter()
                .flat_map(|clause| [Some(clause.source), clause.filter])
                .flatten()
                .chain([body])
                .collect(),
            Self::Subscripted { array, ref subscripts } => {
                let bounds = subscripts.iter().flat_map(|&subscript| match subscript {
                    Subscript::One(index) => [Some(index), None],
                    Subscript::Slice(ends) => ends,
                });
                std::iter::once(array).chain(bounds.flatten()).collect()
            }
            Self::Keyed { archive, .. } => vec![archive],
        }
    }
}

/// An expression, and where it is in the text.
#[derive(Clone, Debug)]
pub(crate) struct AstNode {
    pub kind: ExprKind,
    pub span: Span,
}

/// `right`, or `left = right`. Whether the latter defines or equates depends on the names in scope.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Statement {
    pub left: Option<ExprId>,
    pub right: ExprId,
    /// The operator of an update such as `left += right`.
    pub update: Option<Infix>,
}

/// The statements of a text, and all the expressions in them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Ast {
    pub nodes: Vec<AstNode>,
    pub statements: Vec<Statement>,
    pub origins: Origins,
}

/// An outline indents no further than this many levels, so that its size is linear in the tree's.
const MAX_INDENTED_DEPTH: usize = 60;

impl Ast {
    fn write_outline(&self, f: &mut fmt::Formatter<'_>, root: ExprId) -> fmt::Result {
        let mut pending = vec![(root, 1)];
        while let Some((id, depth)) = pending.pop() {
            let AstNode { kind, span } = &self.nodes[id];
            let indent = 2 * depth.min(MAX_INDENTED_DEPTH);
            writeln!(f, "{:indent$}{}  @{span:?}", "", kind.label())?;
            for child in kind.children().into_iter().rev() {
                pending.push((child, depth + 1));
            }
        }
        Ok(())
    }
}

impl fmt::Display for Ast {
    /// An outline, with one line for each node and its span.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for statement in &self.statements {
            if let Some(left) = statement.left {
                writeln!(f, "Assign")?;
                self.write_outline(f, left)?;
            } else {
                writeln!(f, "Formula")?;
            }
            self.write_outline(f, statement.right)?;
        }
        Ok(())
    }
}
