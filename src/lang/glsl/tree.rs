//! The syntax tree of a function or a declaration.

use std::rc::Rc;

use crate::lang::syntax::Span;

/// The index of an expression in [`Body::expressions`].
pub(super) type ExprId = usize;

pub(super) enum Expr {
    Number(Rc<str>),
    Name(Rc<str>),
    Call {
        name: Rc<str>,
        arguments: Vec<ExprId>,
    },
    /// An array's constructor.
    Array {
        of: Type,
        items: Vec<ExprId>,
    },
    /// Items in braces, which take their types from what they initialize.
    List(Vec<ExprId>),
    Member {
        of: ExprId,
        name: Rc<str>,
    },
    Length(ExprId),
    Index {
        of: ExprId,
        index: ExprId,
    },
    Prefix {
        operator: Rc<str>,
        operand: ExprId,
    },
    /// `++` or `--`.
    Step {
        operator: &'static str,
        target: ExprId,
        gives_old: bool,
    },
    Infix {
        operator: &'static str,
        left: ExprId,
        right: ExprId,
    },
    /// With the operator of an update such as `+=`.
    Assignment {
        operator: Option<&'static str>,
        target: ExprId,
        value: ExprId,
    },
    Conditional {
        condition: ExprId,
        branches: [ExprId; 2],
    },
    Sequence(Vec<ExprId>),
}

/// A type as it is written.
#[derive(Clone, Default)]
pub(super) struct Type {
    pub name: Rc<str>,
    /// The fields of a structure or a block, where it is defined.
    pub fields: Option<Rc<[Declarator]>>,
    /// For an array, the size of each axis if that is written, from the outermost.
    pub sizes: Vec<Option<ExprId>>,
}

/// A variable, a parameter or a field.
#[derive(Clone, Default)]
pub(super) struct Declarator {
    pub name: Rc<str>,
    pub span: Span,
    pub qualifiers: Vec<Rc<str>>,
    pub of: Type,
    pub initial: Option<ExprId>,
    /// Whether it is among the statements outside all functions, so that functions see it.
    pub is_global: bool,
}

impl Declarator {
    pub(super) fn is(&self, qualifier: &str) -> bool {
        self.qualifiers.iter().any(|own| &**own == qualifier)
    }

    /// Whether a parameter's last value goes back to the caller.
    pub(super) fn is_output(&self) -> bool {
        self.is("out") || self.is("inout")
    }

    /// Whether a global gets its value from outside the shader.
    pub(super) fn is_external(&self) -> bool {
        ["uniform", "in", "varying", "attribute", "buffer"].iter().any(|qualifier| self.is(qualifier))
    }
}

/// A structure's definition declares a variable with this name, which holds the structure's zero. So types have the
/// scopes that variables have.
pub(super) fn variable_of_type(name: &str) -> Rc<str> {
    format!("struct {name}").into()
}

pub(super) enum Statement {
    Block(Vec<Statement>),
    Declaration(Vec<Declarator>),
    Effect(Option<ExprId>),
    Branch {
        condition: ExprId,
        branches: Box<[Statement; 2]>,
    },
    Loop(Box<Loop>),
    Switch {
        selector: ExprId,
        body: Vec<Statement>,
    },
    /// With no constant, it is `default`.
    Label(Option<ExprId>),
    Jump {
        word: Rc<str>,
        value: Option<ExprId>,
        span: Span,
    },
}

pub(super) struct Loop {
    pub start: Statement,
    pub condition: Option<ExprId>,
    pub step: Option<ExprId>,
    pub body: Statement,
    /// It is false for `do`.
    pub tests_first: bool,
    pub span: Span,
}

/// Some statements. Their expressions live in one array, so that dropping a deep one does not recurse.
#[derive(Default)]
pub(super) struct Body {
    pub statements: Vec<Statement>,
    pub expressions: Vec<(Expr, Span)>,
}

impl Body {
    /// Whether an expression names a variable, or a part of one.
    pub(super) fn is_place(&self, mut expr: ExprId) -> bool {
        while let Expr::Member { of, .. } | Expr::Index { of, .. } = self.expressions[expr].0 {
            expr = of;
        }
        matches!(self.expressions[expr].0, Expr::Name(_))
    }

    /// The declarators of its outermost statements.
    pub(super) fn declarators(&self) -> impl Iterator<Item = &Declarator> {
        self.statements
            .iter()
            .flat_map(|statement| if let Statement::Declaration(all) = statement { &all[..] } else { &[] })
    }
}

pub(super) struct Header {
    /// It has the function's name.
    pub result: Declarator,
    pub parameters: Vec<Declarator>,
    /// It holds the sizes of arrays.
    pub body: Body,
}
