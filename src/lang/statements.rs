//! What statements mean: the last is the formula, and each before it is a definition.

use std::sync::Arc;

use super::builtins::Builtin;
use super::definition::{DefinedFunction, Head};
use super::foreign;
use super::formula::Formula;
use super::glsl;
use super::names::{BuiltinValue, split_library};
use super::scope::{Binding, Scope};
use super::syntax::{ExprId, ExprKind, Infix, Statement, check_comments};
use super::text::{Dialect, ParsedText, Text};
use super::uniform::{hides_builtin, leading_declaration};
use super::value::ExprValue;
use crate::base::stack::with_room;
use crate::base::{Error, Result};
use crate::ir::Id;

impl Scope {
    /// The formula of a text. An equation `a = b` gives `a − b`, and a condition gives a formula that is negative
    /// where it holds.
    pub(crate) fn formula(mut self, text: Text) -> Result<Formula> {
        self.shape(text)
    }

    pub(super) fn shape(&mut self, text: Text) -> Result<Formula> {
        let formula = if glsl::is_plainly_glsl(&text.document[text.range.clone()]) {
            self.shader(&text)
        } else {
            self.formula_in(Dialect::Shape, text.clone())
        };
        formula.map_err(|error| foreign::refusal(&text.document[text.range]).unwrap_or(error))
    }

    /// As [`formula`](Self::formula), for a scene's data. A condition counts as 1 or 0, and may use `==` and `!=`.
    pub(crate) fn data(mut self, text: Text) -> Result<Formula> {
        self.formula_in(Dialect::Data, text)
    }

    fn formula_in(&mut self, dialect: Dialect, text: Text) -> Result<Formula> {
        // One stack serves the whole text. Otherwise each round of a loop might have to make one.
        with_room(0, || self.lower_text(dialect, text))
    }

    fn parse(&mut self, text: Text, dialect: Dialect) -> Result<Arc<ParsedText>> {
        let text = self.take_uniforms(text)?;
        let source = &text.document[text.range.clone()];
        self.limits.check_length(source)?;
        check_comments(source, &|name| self.is_bound(name)).map_err(|error| text.locate(error))?;
        ParsedText::new(text, dialect, &self.limits)
    }

    fn lower_text(&mut self, dialect: Dialect, text: Text) -> Result<Formula> {
        let source = self.parse(text, dialect)?;
        let Statement { left, right, .. } = self.define_all_but_last(&source)?;
        let root = match (left, source.kind(right)) {
            (Some(left), _) if !self.names_the_formula(&source, left) => {
                self.equation(&source, left, right)?
            }
            (None, &ExprKind::Infix { operator: Infix::Equals, left, right })
                if dialect == Dialect::Shape =>
            {
                self.equation(&source, left, right)?
            }
            (None, ExprKind::Call { name, arguments })
                if dialect == Dialect::Shape
                    && split_library(name).1 == "Eq"
                    && arguments.len() == 2
                    && !self.is_bound(name) =>
            {
                self.equation(&source, arguments[0], arguments[1])?
            }
            _ => match self.lower_outermost(&source, right)? {
                ExprValue::Condition(condition) if dialect == Dialect::Shape => condition.margin,
                value => self.as_operand(value).number().map_err(|error| source.blame(error, right))?,
            },
        };
        Ok(self.extract(root))
    }

    /// A formula that is 1 where the text's condition holds, and 0 elsewhere. An equation is a condition too.
    pub(crate) fn condition(mut self, text: Text) -> Result<Formula> {
        let truth = self.truth(text)?;
        Ok(self.extract(truth))
    }

    /// The truth value of a text's condition.
    pub(super) fn truth(&mut self, text: Text) -> Result<Id> {
        let source = self.parse(text, Dialect::Data)?;
        let Statement { left, right, .. } = self.define_all_but_last(&source)?;
        if let Some(left) = left {
            let left = self.side_of_equation(&source, left)?;
            let right = self.side_of_equation(&source, right)?;
            return Ok(self.graph.equal(left, right).truth);
        }
        let value = self.lower_outermost(&source, right)?;
        let condition = value.condition().map_err(|error| source.blame(error, right))?;
        Ok(condition.truth)
    }

    /// Takes a text of definitions alone. They may use conditions as [`data`](Self::data) does.
    pub(crate) fn define(&mut self, text: Text) -> Result<()> {
        let source = self.parse(text, Dialect::Data)?;
        for statement in &source.ast.statements {
            self.define_one(&source, statement)?;
        }
        Ok(())
    }

    /// Takes the definitions of a text, and returns its last statement.
    fn define_all_but_last(&mut self, source: &Arc<ParsedText>) -> Result<Statement> {
        let Some((&last, definitions)) = source.ast.statements.split_last() else {
            let error = Error::syntax("the formula is empty").with_help("write one such as `x^2 + y^2 - 1`");
            return Err(source.text.blame(error, &(0..0)));
        };
        for statement in definitions {
            self.define_one(source, statement)?;
        }
        if last.update.is_some() {
            let error = Error::syntax("the last statement updates a name, and gives no value");
            return Err(
                source.blame(error.with_help("add a line with that name"), last.left.unwrap_or(last.right))
            );
        }
        Ok(last)
    }

    fn define_one(&mut self, source: &Arc<ParsedText>, statement: &Statement) -> Result<()> {
        let blame = |error| source.blame(error, statement.left.unwrap_or(statement.right));
        if let Some((name, value)) = self.assigned(self.outermost(source), statement)? {
            self.bind(name, Binding::Value(value));
            return Ok(());
        }
        let head =
            statement.left.filter(|_| statement.update.is_none()).and_then(|left| Head::of(source, left));
        let Some(Head { name, parameters: Some(parameters) }) = head else {
            let error = Error::syntax("this has no effect: only the last statement is the formula")
                .with_help("name it with `a = ...`, or join it to the next line with an operator");
            return Err(blame(error));
        };
        if let Some(twice) = repeated(&parameters) {
            return Err(blame(Error::invalid(format!("`{name}` has two parameters named `{twice}`"))));
        }
        let function = DefinedFunction {
            source: source.clone(),
            parameters,
            body: statement.right,
            visible_bindings: self.binding_count(),
        };
        self.bind(name, Binding::Function(Arc::new(function)));
        Ok(())
    }

    /// Whether a last statement `left = ...` names its formula. With a built-in on the left, it is an equation.
    fn names_the_formula(&self, source: &ParsedText, left: ExprId) -> bool {
        let Some(Head { name, parameters }) = Head::of(source, left) else { return false };
        let is_builtin = match parameters {
            Some(_) => Builtin::is_reserved(name),
            None => BuiltinValue::named(name).is_some(),
        };
        !self.unknowns.contains(name) && (self.is_bound(name) || !is_builtin)
    }

    /// `left − right`.
    fn equation(&mut self, source: &ParsedText, left: ExprId, right: ExprId) -> Result<Id> {
        let left = self.side_of_equation(source, left)?;
        let right = self.side_of_equation(source, right)?;
        Ok(self.graph.sub(left, right))
    }

    fn side_of_equation(&mut self, source: &ParsedText, side: ExprId) -> Result<Id> {
        let value = self.lower_outermost(source, side)?;
        self.as_operand(value).number().map_err(|error| source.blame(error, side))
    }

    /// Takes the declarations at the start of a formula, and returns the rest of it.
    fn take_uniforms(&mut self, Text { document, range }: Text) -> Result<Text> {
        let mut rest = &document[range.clone()];
        while let Some((name, uniform, after)) = leading_declaration(rest) {
            uniform.default_value().map_or(Ok(()), |value| uniform.check(name, value))?;
            self.declare_uniform(name, uniform);
            if hides_builtin(name) {
                self.declare(name);
            }
            rest = after;
        }
        let range = range.end - rest.len()..range.end;
        Ok(Text { document, range })
    }
}

/// A name that is in the list twice.
fn repeated(names: &[Box<str>]) -> Option<&str> {
    let mut sorted: Vec<&str> = names.iter().map(|name| &**name).collect();
    sorted.sort_unstable();
    sorted.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| pair[0])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Limits;
    use crate::ir::Graph;

    /// The value at (1, 0).
    fn value(formula: Result<Formula>) -> f64 {
        let mut graph = Graph::default();
        let root =
            formula.unwrap().bind(&mut graph, |graph, name| Some(graph.literal(f64::from(name == "x"))));
        graph.constant(root.unwrap()).unwrap().value
    }

    #[test]
    fn conditions_are_numbers_in_data() {
        let mut scope = Scope::new(2, Limits::default());
        scope.define(Text::new("face = x == 1; heat(q) = 5*(q.y <= 0)")).unwrap();
        for (text, wanted) in [
            ("100*(y <= 0)", 100.0),
            ("y < 0", 0.0),
            ("x == 1", 1.0),
            ("x != 1 ? 3 : 4", 4.0),
            ("max(face, 0.5) + heat(p)", 6.0),
            ("(x < 0) == (y < 0)", 1.0),
            ("0 == y < x", 1.0),
        ] {
            assert_eq!(value(scope.clone().data(Text::new(text))), wanted, "{text}");
        }
        for (text, wanted) in [("x = 1", 1.0), ("y == 0 and x > 1", 0.0), ("face", 1.0)] {
            assert_eq!(value(scope.clone().condition(Text::new(text))), wanted, "{text}");
        }
        for text in ["x == 1 ? 1 : 0", "x != 1"] {
            assert!(scope.clone().formula(Text::new(text)).is_err(), "{text}");
        }
    }
}
