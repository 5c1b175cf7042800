//! Formulas built with Rust's operators.

use std::fmt;
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Formula;
use super::formula::Variable;
use crate::error::{Error, Result};
use crate::ir::{Graph, Id, Op};

/// An expression under construction. Each operator takes constant time, and clones share their parts.
///
/// Operands may be expressions, references to them, numbers, or parsed formulas. Variables with the same name
/// are the same.
///
/// ```
/// use isowalk::{Expr, Formula};
///
/// let (t, rate) = (Expr::variable("t"), Expr::variable("rate"));
/// let wave = (-&rate * &t).exp() * (2.0 * &t).sin() + Formula::parse("t^2")?;
/// let slope = wave.formula()?.derivative("t");
/// assert_eq!(slope.substitute("rate", 3.0)?.substitute("t", 0.0)?.to_string(), "2");
/// # Ok::<(), isowalk::Error>(())
/// ```
#[derive(Clone)]
pub struct Expr(Arc<Term>);

struct Term {
    kind: Kind,
    operands: Vec<Expr>,
}

enum Kind {
    Number(f64),
    Variable(String),
    Formula(Formula),
    Apply(Op),
}

/// A long chain would overflow the stack if it were dropped by recursion.
impl Drop for Term {
    fn drop(&mut self) {
        while let Some(Expr(operand)) = self.operands.pop() {
            if let Some(mut term) = Arc::into_inner(operand) {
                self.operands.append(&mut term.operands);
            }
        }
    }
}

macro_rules! functions {
    ($($name:ident($($other:ident)?) = $op:ident),*) => {$(
        #[doc = concat!("The language's `", stringify!($name), "`.")]
        pub fn $name(&self $(, $other: impl Into<Self>)?) -> Self {
            Self::new(Kind::Apply(Op::$op), vec![self.clone() $(, $other.into())?])
        }
    )*};
}

impl Expr {
    fn new(kind: Kind, operands: Vec<Self>) -> Self {
        Self(Arc::new(Term { kind, operands }))
    }

    /// A variable. Any name will do, but a formula prints as text that parses back only if the language
    /// allows its names.
    pub fn variable(name: &str) -> Self {
        Self::new(Kind::Variable(name.to_owned()), Vec::new())
    }

    functions! {
        sqrt() = Sqrt, cbrt() = Cbrt, square() = Square, exp() = Exp, ln() = Ln, log2() = Log2, log10() = Log10,
        sin() = Sin, cos() = Cos, tan() = Tan, asin() = Asin, acos() = Acos, atan() = Atan,
        sinh() = Sinh, cosh() = Cosh, tanh() = Tanh, asinh() = Asinh, acosh() = Acosh, atanh() = Atanh,
        abs() = Abs, sign() = Sign, floor() = Floor,
        pow(exponent) = Pow, atan2(x) = Atan2, hypot(other) = Hypot, min(other) = Min, max(other) = Max
    }

    /// The language's `mod`, which is floored.
    pub fn modulo(&self, divisor: impl Into<Self>) -> Self {
        Self::new(Kind::Apply(Op::Mod), vec![self.clone(), divisor.into()])
    }

    /// The language's `self < 0 ? then : otherwise`.
    pub fn if_negative(&self, then: impl Into<Self>, otherwise: impl Into<Self>) -> Self {
        let condition = Self::new(Kind::Apply(Op::IsNegative), vec![self.clone()]);
        Self::new(Kind::Apply(Op::Select), vec![condition, then.into(), otherwise.into()])
    }

    /// Simplifies it to a formula. A number that is not finite is refused.
    pub fn formula(&self) -> Result<Formula> {
        let (mut graph, mut variables, mut inputs) = (Graph::default(), Vec::new(), FxHashMap::default());
        let mut input = |graph: &mut Graph, name: &str| {
            *inputs.entry(name.to_owned()).or_insert_with(|| {
                variables.push(Variable::named(name));
                graph.input(variables.len() - 1)
            })
        };
        let (mut done, mut pending, mut last) =
            (FxHashMap::<*const Term, Id>::default(), vec![self], Id::default());
        while let Some(&Expr(term)) = pending.last() {
            let id = |operand: &Self| done.get(&Arc::as_ptr(&operand.0)).copied();
            if let Some(operand) = term.operands.iter().find(|operand| id(operand).is_none()) {
                pending.push(operand);
                continue;
            }
            let operands: Vec<Id> = term.operands.iter().filter_map(id).collect();
            last = match &term.kind {
                Kind::Number(value) if value.is_finite() => graph.literal(*value),
                Kind::Number(value) => return Err(Error::invalid(format!("{value} is not a finite number"))),
                Kind::Variable(name) => input(&mut graph, name),
                Kind::Formula(formula) => formula.bind(&mut graph, |graph, name| Some(input(graph, name)))?,
                Kind::Apply(Op::Select) => graph.select(operands[0], operands[1], operands[2]),
                Kind::Apply(op) => graph.binary(*op, operands[0], operands[operands.len() - 1]),
            };
            done.insert(Arc::as_ptr(term), last);
            pending.pop();
        }
        Ok(Formula::from_graph(&graph, last, &variables))
    }
}

impl fmt::Debug for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Expr").field(&self.formula().map(|formula| formula.to_string())).finish()
    }
}

impl From<f64> for Expr {
    fn from(value: f64) -> Self {
        Self::new(Kind::Number(value), Vec::new())
    }
}

impl From<Formula> for Expr {
    fn from(formula: Formula) -> Self {
        Self::new(Kind::Formula(formula), Vec::new())
    }
}

impl From<&Expr> for Expr {
    fn from(expr: &Expr) -> Self {
        expr.clone()
    }
}

macro_rules! operators {
    ($left:ty; $($operator:ident $name:ident),*) => {$(
        impl<T: Into<Expr>> $operator<T> for $left {
            type Output = Expr;
            fn $name(self, other: T) -> Expr {
                Expr::new(Kind::Apply(Op::$operator), vec![self.into(), other.into()])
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
                Expr::new(Kind::Apply(Op::Neg), vec![self.into()])
            }
        }
    };
}
operators!(Expr; Add add, Sub sub, Mul mul, Div div);
operators!(&Expr; Add add, Sub sub, Mul mul, Div div);
