//! Formulas built with Rust's operators.

use std::fmt;
use std::iter::{Product, Sum};
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::formula::Formula;
use super::scope::Scope;
use crate::base::{Error, Result, ensure_default_mode};
use crate::ir::{Id, Op};

/// An expression under construction. Each operator takes constant time, and clones share their parts.
///
/// Operands may be expressions, references to them, numbers, or parsed formulas. Variables with the same name
/// are the same.
///
/// ```
/// use isowalk::{Expr, Formula};
///
/// let t = Expr::variable("t");
/// let rate = Expr::variable("rate");
/// let wave = (-&rate * &t).exp() * (2.0 * &t).sin() + Formula::parse("t^2")?;
/// let slope = wave.formula()?.derivative("t");
/// assert_eq!(slope.substitute("rate", 3.0)?.substitute("t", 0.0)?.to_string(), "2");
/// # Ok::<(), isowalk::Error>(())
/// ```
#[derive(Clone)]
pub struct Expr(Arc<ExprTerm>);

/// One node of an [`Expr`]. Nothing is simplified or shared by value until it becomes a formula.
struct ExprTerm {
    kind: TermKind,
    operands: Vec<Expr>,
}

enum TermKind {
    Number(f64),
    Variable(String),
    Formula(Formula),
    Apply(Op),
}

/// A long chain would overflow the stack if it were dropped by recursion.
impl Drop for ExprTerm {
    fn drop(&mut self) {
        while let Some(Expr(operand)) = self.operands.pop() {
            if let Some(mut term) = Arc::into_inner(operand) {
                self.operands.append(&mut term.operands);
            }
        }
    }
}

/// Defines a method for each function of one or two operands.
macro_rules! functions {
    ($($name:ident($($other:ident)?) = $op:ident),*) => {$(
        #[doc = concat!("The language's `", stringify!($name), "`.")]
        pub fn $name(&self $(, $other: impl Into<Self>)?) -> Self {
            Self::new(TermKind::Apply(Op::$op), vec![self.clone() $(, $other.into())?])
        }
    )*};
}

impl Expr {
    fn new(kind: TermKind, operands: Vec<Self>) -> Self {
        Self(Arc::new(ExprTerm { kind, operands }))
    }

    /// A variable. Any name will do, but a formula prints as text that parses back only if the language
    /// allows its names.
    pub fn variable(name: &str) -> Self {
        Self::new(TermKind::Variable(name.to_owned()), Vec::new())
    }

    functions! {
        sqrt() = Sqrt, cbrt() = Cbrt, square() = Square, exp() = Exp, ln() = Ln, log2() = Log2, log10() = Log10,
        sin() = Sin, cos() = Cos, tan() = Tan, asin() = Asin, acos() = Acos, atan() = Atan,
        sinh() = Sinh, cosh() = Cosh, tanh() = Tanh, asinh() = Asinh, acosh() = Acosh, atanh() = Atanh,
        expm1() = Expm1, log1p() = Log1p, erf() = Erf, softplus() = Softplus, sigmoid() = Logistic,
        abs() = Abs, sign() = Sign, floor() = Floor,
        pow(exponent) = Pow, atan2(x) = Atan2, hypot(other) = Hypot, min(other) = Min, max(other) = Max
    }

    /// The language's `mod`, which is floored.
    pub fn modulo(&self, divisor: impl Into<Self>) -> Self {
        Self::new(TermKind::Apply(Op::Mod), vec![self.clone(), divisor.into()])
    }

    /// The language's `self < 0 ? then : otherwise`.
    pub fn if_negative(&self, then: impl Into<Self>, otherwise: impl Into<Self>) -> Self {
        let condition = Self::new(TermKind::Apply(Op::IsNegative), vec![self.clone()]);
        Self::new(TermKind::Apply(Op::Select), vec![condition, then.into(), otherwise.into()])
    }

    /// Simplifies it to a formula. A number that is not finite is refused.
    pub fn formula(&self) -> Result<Formula> {
        ensure_default_mode(|| {
            let mut builder = FormulaBuilder::default();
            let root = builder.lower(self)?;
            Ok(builder.scope.extract(root))
        })
    }
}

/// Turns an expression into nodes of a graph.
#[derive(Default)]
struct FormulaBuilder {
    scope: Scope,
    /// The node of each term by its address, so that a shared term is lowered once.
    lowered: FxHashMap<*const ExprTerm, Id>,
}

impl FormulaBuilder {
    /// Lowers operands before their users. It keeps its own stack, since a chain may be very long.
    fn lower(&mut self, root: &Expr) -> Result<Id> {
        let mut pending = vec![root];
        let mut latest = Id::default();
        while let Some(&Expr(term)) = pending.last() {
            if let Some(operand) = term.operands.iter().find(|operand| self.id_of(operand).is_none()) {
                pending.push(operand);
                continue;
            }
            latest = self.lower_term(term)?;
            self.lowered.insert(Arc::as_ptr(term), latest);
            pending.pop();
        }
        Ok(latest)
    }

    fn id_of(&self, expr: &Expr) -> Option<Id> {
        self.lowered.get(&Arc::as_ptr(&expr.0)).copied()
    }

    /// Lowers a term whose operands have all been lowered.
    fn lower_term(&mut self, term: &ExprTerm) -> Result<Id> {
        let operands: Vec<Id> = term.operands.iter().filter_map(|operand| self.id_of(operand)).collect();
        let scope = &mut self.scope;
        match &term.kind {
            TermKind::Number(value) if value.is_finite() => Ok(scope.graph.literal(*value)),
            TermKind::Number(value) => Err(Error::invalid(format!("{value} is not a finite number"))),
            TermKind::Variable(name) => Ok(scope.variable(name, || None)),
            TermKind::Formula(formula) => {
                let inputs: Vec<Id> =
                    formula.uniforms().map(|(name, uniform)| scope.declare_uniform(name, uniform)).collect();
                Ok(formula.copy_into(&mut scope.graph, &inputs))
            }
            TermKind::Apply(op) => Ok(scope.graph.apply_to(*op, &operands)),
        }
    }
}

impl fmt::Debug for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Expr").field(&self.formula().map(|formula| formula.to_string())).finish()
    }
}

impl From<f64> for Expr {
    fn from(value: f64) -> Self {
        Self::new(TermKind::Number(value), Vec::new())
    }
}

impl From<Formula> for Expr {
    fn from(formula: Formula) -> Self {
        Self::new(TermKind::Formula(formula), Vec::new())
    }
}

impl From<&Expr> for Expr {
    fn from(expr: &Expr) -> Self {
        expr.clone()
    }
}

impl<T: Into<Expr>> Sum<T> for Expr {
    fn sum<I: Iterator<Item = T>>(terms: I) -> Self {
        terms.fold(Self::from(0.0), |sum, term| sum + term)
    }
}

impl<T: Into<Expr>> Product<T> for Expr {
    fn product<I: Iterator<Item = T>>(factors: I) -> Self {
        factors.fold(Self::from(1.0), |product, factor| product * factor)
    }
}

/// Defines Rust's operators with `$left` on the left, and with a number on the left of it.
macro_rules! operators {
    ($left:ty; $($operator:ident $name:ident),*) => {$(
        impl<T: Into<Expr>> $operator<T> for $left {
            type Output = Expr;
            fn $name(self, other: T) -> Expr {
                Expr::new(TermKind::Apply(Op::$operator), vec![self.into(), other.into()])
            }
        }

        impl $operator<$left> for f64 {
            type Output = Expr;
            fn $name(self, other: $left) -> Expr {
                Expr::from(self).$name(other)
            }
        })*

        impl Neg for $left {
            type Output = Expr;
            fn neg(self) -> Expr {
                Expr::new(TermKind::Apply(Op::Neg), vec![self.into()])
            }
        }
    };
}
operators!(Expr; Add add, Sub sub, Mul mul, Div div);
operators!(&Expr; Add add, Sub sub, Mul mul, Div div);
