//! A script's syntax tree as JSON, for `--export-json`.

use serde_json::{Value, json};

use super::{Call, Expr, ExprKind, Literal, Statement, StatementKind};

/// `text` is the script that `statements` are from.
pub fn statements(text: &[u8], statements: &[Statement]) -> Value {
    let line_ends: Vec<usize> = memchr::memchr_iter(b'\n', text).collect();
    Exporter { line_ends }.statements(statements)
}

struct Exporter {
    line_ends: Vec<usize>,
}

impl Exporter {
    fn statements(&self, statements: &[Statement]) -> Value {
        statements.iter().map(|statement| self.statement(statement)).collect()
    }

    fn statement(&self, statement: &Statement) -> Value {
        let mut node = match &statement.kind {
            StatementKind::Version(version) => json!({"type": "version", "version": version.text}),
            StatementKind::Import { local, module, version } => {
                json!({"type": "import", "module": module.text, "version": version.text, "local": local})
            }
            StatementKind::Assign(name, value) => {
                json!({"type": "assignment", "target": name.text, "value": self.expr(value)})
            }
            StatementKind::Evaluate(value) => self.expr(value),
            StatementKind::If { condition, then, otherwise } => {
                let [then, otherwise] = [then, otherwise].map(|branch| self.statements(branch));
                json!({"type": "if", "condition": self.expr(condition), "then": then, "else": otherwise})
            }
            StatementKind::Discard => json!({"type": "discard"}),
            StatementKind::Continue => json!({"type": "continue"}),
        };
        node["line"] = (self.line_ends.partition_point(|&end| end < statement.place.start) + 1).into();
        node
    }

    fn expr(&self, expr: &Expr) -> Value {
        match &expr.kind {
            ExprKind::Literal(Literal::Bool(value)) => json!({"type": "boolean", "value": value}),
            ExprKind::Literal(Literal::Integer(value)) => json!({"type": "integer", "value": value}),
            ExprKind::Literal(Literal::Double(value)) => json!({"type": "double", "value": value}),
            ExprKind::Literal(Literal::String(value)) => json!({"type": "string", "value": value}),
            ExprKind::Literal(Literal::Symbol(value)) => json!({"type": "symbol", "value": value}),
            ExprKind::Variable(name) => json!({"type": "variable", "name": name}),
            ExprKind::List(items) => {
                let items: Value = items.iter().map(|item| self.expr(item)).collect();
                json!({"type": "list", "items": items})
            }
            ExprKind::Parenthesised(inner) => self.expr(inner),
            ExprKind::Not(inner) => json!({"type": "not", "value": self.expr(inner)}),
            ExprKind::Negate(inner) => json!({"type": "negation", "value": self.expr(inner)}),
            ExprKind::Binary(left, operator, right) => {
                let [left, right] = [left, right].map(|side| self.expr(side));
                json!({"type": "operation", "operator": operator.to_string(), "left": left, "right": right})
            }
            ExprKind::Index(of, index) => {
                json!({"type": "index", "of": self.expr(of), "index": self.expr(index)})
            }
            ExprKind::Slice { of, from, to } => {
                let [from, to] = [from, to].map(|bound| bound.as_ref().map(|bound| self.expr(bound)));
                json!({"type": "slice", "of": self.expr(of), "from": from, "to": to})
            }
            ExprKind::Call(call) => self.call(call),
        }
    }

    fn call(&self, Call { receiver, name, arguments, block }: &Call) -> Value {
        let receiver = receiver.as_ref().map(|receiver| self.expr(receiver));
        let arguments: Value = arguments.iter().map(|given| {
json!({"name": given.name.as_ref().map(|name| &name.text), "value": self.expr(&given.value)})
}).collect();
        let block = block
            .as_ref()
            .map(|block| json!({"variable": block.variable.text, "body": self.statements(&block.body)}));
        json!({"type": "call", "name": name.text, "receiver": receiver, "arguments": arguments, "block": block})
    }
}
