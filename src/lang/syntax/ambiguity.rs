//! Refuses the expressions that another language groups or reads differently, with both readings.

use super::ast::{Ast, ExprId, ExprKind, Infix, Prefix, Subscript};
use crate::base::{Error, Result};

/// An infix operator that has no brackets around it.
#[derive(Clone, Copy)]
struct Operation<'a> {
    operator: Infix,
    left: ExprId,
    right: ExprId,
    /// The text between the operands. In a product it may be blank.
    written: &'a str,
}

/// What an expression is in two languages, and how to write each.
type Readings = (&'static str, &'static str);

/// A syntax tree with its text.
#[derive(Clone, Copy)]
struct Tree<'a> {
    ast: &'a Ast,
    text: &'a str,
}

pub(super) fn check(ast: &Ast, text: &str) -> Result<()> {
    let tree = Tree { ast, text };
    for (expr, node) in ast.nodes.iter().enumerate() {
        let readings = match &node.kind {
            &ExprKind::Infix { operator, left, right } => {
                tree.of_operation(Operation { operator, left, right, written: tree.between(left, right) })
            }
            &ExprKind::Prefix { operator: Prefix::Not, operand } => tree.of_negation(expr, operand),
            ExprKind::Array(items) => tree.of_array(items),
            ExprKind::Subscripted { array, subscripts } => tree.of_subscripts(*array, subscripts),
            ExprKind::Number(_) => of_number(tree.text_of(expr)),
            _ => None,
        };
        if let Some((both, help)) = readings {
            return Err(Error::syntax(format!("ambiguous: {both}")).at(node.span.clone()).with_help(help));
        }
    }
    Ok(())
}

fn of_number(digits: &str) -> Option<Readings> {
    if digits == "000" {
        return Some((
            "the comma before this may separate thousands, or two numbers",
            "write `1000`, or `1, 0`",
        ));
    }
    if digits.starts_with('0') && is_whole(digits) && digits.trim_start_matches('0').len() > 1 {
        return Some(("a leading zero makes a number octal in C, and not here", "leave the zero out"));
    }
    None
}

fn is_whole(digits: &str) -> bool {
    digits.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether the name after a `0` makes it a number such as `0x1F` or `0b11`.
fn is_other_base(name: &str) -> bool {
    name.len() > 1
        && name.starts_with(['x', 'X', 'b', 'o'])
        && name.bytes().skip(1).all(|byte| byte.is_ascii_hexdigit())
}

impl<'a> Tree<'a> {
    fn kind(self, expr: ExprId) -> &'a ExprKind {
        &self.ast.nodes[expr].kind
    }

    /// It has any brackets that are around the expression.
    fn text_of(self, expr: ExprId) -> &'a str {
        &self.text[self.ast.nodes[expr].span.clone()]
    }

    fn between(self, left: ExprId, right: ExprId) -> &'a str {
        &self.text[self.ast.nodes[left].span.end..self.ast.nodes[right].span.start]
    }

    /// Whether an expression ends with its `last` operand, and so has no brackets around it.
    fn is_bare(self, expr: ExprId, last: ExprId) -> bool {
        self.ast.nodes[expr].span.end == self.ast.nodes[last].span.end
    }

    fn operation(self, expr: ExprId) -> Option<Operation<'a>> {
        let &ExprKind::Infix { operator, left, right } = self.kind(expr) else { return None };
        self.is_bare(expr, right).then(|| Operation {
            operator,
            left,
            right,
            written: self.between(left, right),
        })
    }

    fn is_operation(self, expr: ExprId, operator: Infix) -> bool {
        self.operation(expr).is_some_and(|own| own.operator == operator)
    }

    /// The expression without the minus signs before it.
    fn unsigned(self, mut expr: ExprId) -> ExprId {
        while let &ExprKind::Prefix { operator: Prefix::Negate, operand } = self.kind(expr)
            && self.is_bare(expr, operand)
        {
            expr = operand;
        }
        expr
    }

    fn is_condition(self, expr: ExprId) -> bool {
        match *self.kind(expr) {
            ExprKind::Infix { operator, .. } => {
                operator.is_comparison() || matches!(operator, Infix::And | Infix::Or)
            }
            ExprKind::Prefix { operator, .. } => operator == Prefix::Not,
            _ => false,
        }
    }

    /// The value of an expression that C takes for a whole number, if it is a literal.
    fn whole_literal(self, expr: ExprId) -> Option<f64> {
        let expr = self.unsigned(expr);
        let &ExprKind::Number(value) = self.kind(expr) else { return None };
        is_whole(self.text_of(expr).trim_matches(['(', ')'])).then_some(value)
    }

    fn of_operation(self, own: Operation) -> Option<Readings> {
        let Operation { operator, left, right, written } = own;
        let origins = self.ast.origins;
        match operator {
            Infix::Multiply if written.trim().is_empty() && self.is_operation(left, Infix::Modulo) => {
                Some(("this product can be within the `%`, or after it", "write `x % (2*a)` or `(x % 2)*a`"))
            }
            Infix::Multiply
                if written.is_empty() && self.ends_with_zero(left) && is_other_base(self.text_of(right)) =>
            {
                Some(("this is a product here, and a number in C and Python", "write the number in decimal"))
            }
            Infix::Power if origins.matlab && self.is_chain_of_powers(own) => Some((
                "MATLAB groups powers from the left, and other languages from the right",
                "write `(a^b)^c` or `a^(b^c)`",
            )),
            Infix::Modulo if origins.matlab => Some((
                "`%` is a remainder here, and begins a comment in MATLAB",
                "write `mod(a, b)`, or begin a comment with `#`",
            )),
            Infix::Modulo if origins.c || origins.javascript => Some((
                "`%` has the sign of its right side here, and of its left side in C and JavaScript",
                "write `mod(a, b)`, or `a - b*trunc(a/b)`",
            )),
            Infix::Multiply
                if origins.python && (self.repeats_list(left, right) || self.repeats_list(right, left)) =>
            {
                Some((
                    "`*` scales an array here, and repeats a list in Python",
                    "write `np.array(a)*2`, or one list",
                ))
            }
            Infix::Divide if origins.c && self.whole_literal(left)? % self.whole_literal(right)? != 0.0 => {
                Some((
                    "this is a fraction here, but C drops the remainder of whole numbers",
                    "write `1.0/2`, or `trunc(1.0/2)`",
                ))
            }
            Infix::Add
                if origins.python
                    && [left, right].iter().all(|&side| matches!(self.kind(side), ExprKind::Array(_))) =>
            {
                Some((
                    "`+` adds arrays here, and joins lists in Python",
                    "write `np.array(a) + b`, or one list",
                ))
            }
            Infix::Add if origins.python && self.is_condition(left) && self.is_condition(right) => Some((
                "`+` counts conditions here, and is their `or` in NumPy",
                "write `1*(a > 0) + (b > 0)` or `(a > 0) | (b > 0)`",
            )),
            Infix::Or
                if written.trim() == "|" && [left, right].iter().any(|&side| self.is_logical_and(side)) =>
            {
                Some((
                    "`|` binds more loosely than `and` here, and more tightly in C, Python and MATLAB",
                    "write `(a | b) and c` or `a | (b and c)`",
                ))
            }
            _ if operator.is_comparison() => self.of_chain(self.operation(left)?),
            _ => None,
        }
    }

    fn repeats_list(self, list: ExprId, count: ExprId) -> bool {
        matches!(self.kind(list), ExprKind::Array(_)) && self.whole_literal(count).is_some()
    }

    fn ends_with_zero(self, expr: ExprId) -> bool {
        let last = self.operation(expr).map_or(expr, |own| own.right);
        self.text_of(self.unsigned(last)) == "0"
    }

    fn is_chain_of_powers(self, power: Operation) -> bool {
        !power.written.is_empty() && self.is_operation(self.unsigned(power.right), Infix::Power)
    }

    fn is_logical_and(self, expr: ExprId) -> bool {
        self.operation(expr).is_some_and(|own| own.operator == Infix::And && own.written.trim() != "&")
    }

    /// Of a comparison whose left side is the operation `first`.
    fn of_chain(self, first: Operation) -> Option<Readings> {
        if !first.operator.is_comparison() {
            return None;
        }
        if self.ast.origins.matlab || self.ast.origins.c {
            return Some((
                "comparisons chain here, but C and MATLAB compare the first one's result",
                "write `a < b && b < c` or `(a < b) < c`",
            ));
        }
        let middle = self.operation(first.right).filter(|middle| middle.written == " ^ ")?;
        let is_number = |expr| matches!(self.kind(expr), ExprKind::Number(_));
        if is_number(middle.left) && !is_number(first.left) {
            return Some((
                "`^` is a power here, and an exclusive or in C",
                "write `2^x`, or `xor(a > 0, b > 0)`",
            ));
        }
        None
    }

    /// In other languages, `!` and `~` bind more tightly than arithmetic.
    fn of_negation(self, expr: ExprId, operand: ExprId) -> Option<Readings> {
        let outermost = self
            .operation(operand)
            .filter(|_| !self.text_of(expr).trim_start_matches('(').starts_with("not"))?;
        let first = std::iter::successors(Some(outermost), |own| self.operation(own.left)).last()?;
        if self.is_condition(first.left) && !matches!(first.operator, Infix::Equals | Infix::Differs) {
            return Some((
                "this negates all that follows here, and only the first brackets in C, NumPy and MATLAB",
                "write `(!(a < b))*c`, or `!(...)` around the whole",
            ));
        }
        None
    }

    /// In MATLAB, spaces separate the items of an array. Commas show that they do not, unless the text is MATLAB's.
    fn of_array(self, items: &[ExprId]) -> Option<Readings> {
        let mut pending =
            if items.len() == 1 || self.ast.origins.matlab { items.to_vec() } else { Vec::new() };
        while let Some(expr) = pending.pop() {
            let Some(Operation { left, right, written, .. }) = self.operation(self.unsigned(expr)) else {
                continue;
            };
            if written.starts_with(char::is_whitespace) && ["", "+", "-", "−"].contains(&written.trim_start())
            {
                return Some((
                    "a space separates the items of an array in MATLAB, and here it does not",
                    "write `[a, b]` for two items, or `[a*b]` or `[a - b]` for one",
                ));
            }
            pending.extend([left, right]);
        }
        None
    }

    fn of_subscripts(self, array: ExprId, subscripts: &[Subscript]) -> Option<Readings> {
        let &[Subscript::One(index)] = subscripts else { return None };
        let is_list_of_one = matches!(self.kind(index), ExprKind::Array(items)
            if items.len() == 1 && !matches!(self.kind(items[0]), ExprKind::Loop { .. }));
        if is_list_of_one && self.between(array, index) == "[" {
            return Some((
                "`[[i]]` counts from 1 in Mathematica, and from 0 in NumPy",
                "write `a[i]`, from 0",
            ));
        }
        None
    }
}
