//! Literals, variables, operators and subscripts.

use super::Checker;
use super::typed::{Expr, Kind};
use crate::diagnostic::{Error, Place, Result};
use crate::lang::ngless::signature::Type;
use crate::lang::ngless::syntax::{self, ExprKind, Literal, Operator};
use crate::lang::ngless::values::integer;
use crate::value::{Number, Value};

fn is_number(ty: &Type) -> bool {
    matches!(ty, Type::Integer | Type::Double)
}

/// An integer becomes a double, and anything else stays as it is.
pub fn widened(expr: Expr) -> Expr {
    match expr.ty {
        Type::Integer => {
            Expr { ty: Type::Double, place: expr.place.clone(), kind: Kind::ToDouble(Box::new(expr)) }
        }
        _ => expr,
    }
}

fn literal(literal: &Literal) -> (Kind, Type) {
    let (value, ty) = match literal {
        Literal::Bool(truth) => (integer((*truth).into()), Type::Bool),
        Literal::Integer(value) => (integer(*value), Type::Integer),
        Literal::Double(value) => (Value::Number(Number::float(*value)), Type::Double),
        Literal::String(text) => (Value::text(text), Type::String),
        Literal::Symbol(name) => (Value::text(name), Type::Symbol),
    };
    (Kind::Constant(value), ty)
}

impl Checker<'_> {
    pub fn expr(&mut self, expr: &syntax::Expr) -> Expr {
        let place = &expr.place;
        let typed = match &expr.kind {
            ExprKind::Parenthesised(inner) => return self.expr(inner),
            ExprKind::Variable(name) => return self.variable(name, place),
            ExprKind::Call(call) => return self.call(call, place),
            ExprKind::Literal(value) => Ok(literal(value)),
            ExprKind::List(items) => self.list(items),
            ExprKind::Not(inner) => {
                Ok((Kind::Not(Box::new(self.expr_of(inner, &Type::Bool, "what follows `not`"))), Type::Bool))
            }
            ExprKind::Negate(inner) => self.negation(inner),
            ExprKind::Binary(left, operator, right) => self.binary(left, *operator, right, place),
            ExprKind::Index(of, index) => self.index(of, index),
            ExprKind::Slice { of, from, to } => self.slice(of, from.as_deref(), to.as_deref()),
        };
        match typed {
            Ok((kind, ty)) => Expr { kind, ty, place: place.clone() },
            Err(error) => self.fault(error, place),
        }
    }

    pub fn expr_of(&mut self, expr: &syntax::Expr, wanted: &Type, what: &str) -> Expr {
        let expr = self.expr(expr);
        if expr.ty.fits(wanted) {
            return expr;
        }
        let error = Error::program(format_args!("{what} must be {wanted}, but this is {}", expr.ty));
        let compares = *wanted == Type::Bool && is_number(&expr.ty);
        self.fault(
            if compares { error.help("compare it with something, as in `n > 0`") } else { error },
            &expr.place,
        )
    }

    pub fn variable(&mut self, name: &str, place: &Place) -> Expr {
        let Some(&variable) = self.names.get(name) else {
            if let Some((_, ty, value)) =
                self.header.constants.iter().find(|(constant, ..)| *constant == name)
            {
                return Expr { kind: Kind::Constant(value.clone()), ty: ty.clone(), place: place.clone() };
            }
            let known = self
                .names
                .keys()
                .map(String::as_str)
                .chain(self.header.constants.iter().map(|(name, ..)| *name));
            let error = Error::program(format_args!("there is no variable `{name}`"))
                .help(format_args!(
                    "text goes in quotes, as in \"{name}\", and a symbol in braces, as in {{{name}}}"
                ))
                .suggest(name, known);
            return self.fault(error, place);
        };
        let kind = Kind::Variable(variable, (!self.assigned.contains(&variable)).then(|| name.into()));
        let expr = Expr { kind, ty: self.types[variable].clone(), place: place.clone() };
        if let Some(block) = self.block.as_mut().filter(|block| block.variable != variable) {
            block.captured.entry(variable).or_insert_with(|| expr.clone());
        }
        if expr.ty.is_lazy() {
            self.last_use_of_sets = self.statement_end;
        }
        expr
    }

    fn list(&mut self, items: &[syntax::Expr]) -> Result<(Kind, Type), Error> {
        let items: Vec<Expr> = items.iter().map(|item| self.expr(item)).collect();
        let ty = items.first().map_or(Type::Unknown, |first| first.ty.clone());
        match items.iter().find(|item| !item.ty.fits(&ty)) {
            Some(odd) => {
                Err(Error::program(format_args!("a list holds values of one type, not {ty} and {}", odd.ty)))
            }
            None if matches!(ty, Type::Void | Type::Read | Type::MappedRead) => {
                Err(Error::program(format_args!("a list cannot hold {ty}")))
            }
            None => Ok((Kind::List(items), ty.list())),
        }
    }

    fn negation(&mut self, inner: &syntax::Expr) -> Result<(Kind, Type), Error> {
        let inner = self.expr(inner);
        match (&inner.kind, inner.ty.clone()) {
            (Kind::Constant(Value::Number(number)), Type::Integer) => {
                Ok((Kind::Constant(integer(-number.truncate())), Type::Integer))
            }
            (_, ty @ (Type::Integer | Type::Double | Type::Unknown)) => {
                Ok((Kind::Negate(Box::new(inner)), ty))
            }
            (_, ty) => Err(Error::program(format_args!("only a number has a negative, and this is {ty}"))),
        }
    }

    fn binary(
        &mut self,
        left: &syntax::Expr,
        operator: Operator,
        right: &syntax::Expr,
        place: &Place,
    ) -> Result<(Kind, Type), Error> {
        use Operator::{Add, Equal, JoinPath, Multiply, NotEqual, Subtract};
        let following =
            if let ExprKind::Binary(_, following, _) = right.kind { Some(following) } else { None };
        let grouping = || {
            let [left, right] = [left, right].map(|side| &self.text[side.place.clone()]);
            format!("operators have no precedence, so this means `{left} {operator} ({right})`")
        };
        let regrouped = following.map(|_| grouping());
        let (mut left, mut right) = (self.expr(left), self.expr(right));
        if is_number(&left.ty) && is_number(&right.ty) && left.ty != right.ty {
            (left, right) = (widened(left), widened(right));
        }
        let ty =
            match (&left.ty, operator, &right.ty) {
                (Type::Unknown, ..) | (.., Type::Unknown) => Type::Unknown,
                (Type::String, Add | JoinPath, Type::String) => Type::String,
                (Type::String, Equal | NotEqual, Type::String)
                | (Type::Bool, Equal | NotEqual, Type::Bool) => Type::Bool,
                (ty, _, other) if is_number(ty) && ty == other && operator != JoinPath => {
                    if operator.compares() { Type::Bool } else { ty.clone() }
                }
                (a, _, b) => {
                    let error = Error::program(format_args!("`{operator}` cannot take {a} and {b}"));
                    return Err(match (regrouped, a, b) {
                        (Some(regrouped), _, Type::Bool) => {
                            error.help(format_args!("{regrouped}; add brackets"))
                        }
                        (_, Type::String, _) | (.., Type::String) => error.help(
                            "a number becomes text with `.to_string()`, and text a number with `read_int`",
                        ),
                        (_, Type::Read, _) => {
                            error.help("its length is `len(read)`, and its mean quality `read.avg_quality()`")
                        }
                        _ => error,
                    });
                }
            };
        if let (Multiply | Subtract, Some(Add | Subtract), Some(regrouped)) = (operator, following, regrouped)
        {
            self.warnings
                .push(Error::program(regrouped).at(place.clone()).help("add brackets to say what you mean"));
        }
        Ok((Kind::Binary(Box::new(left), operator, Box::new(right)), ty))
    }

    fn subscripted(&mut self, of: &syntax::Expr) -> Result<Expr, Error> {
        match self.expr(of) {
            of @ Expr { ty: Type::Read | Type::List(_) | Type::Unknown, .. } => Ok(of),
            Expr { ty: Type::ReadSet, .. } => Err(Error::program("a read set has no parts by number")
                .help("slice each read, in the block of `preprocess(reads) using |read|:`")),
            of => Err(Error::program(format_args!("only a read or a list has parts, and this is {}", of.ty))),
        }
    }

    fn index(&mut self, of: &syntax::Expr, index: &syntax::Expr) -> Result<(Kind, Type), Error> {
        let (of, index) = (self.subscripted(of)?, self.expr_of(index, &Type::Integer, "an index"));
        let ty = match &of.ty {
            Type::List(item)
                if **item == Type::Unknown && matches!(of.kind, Kind::List(_) | Kind::Variable(..)) =>
            {
                return Err(Error::program("this list is empty"));
            }
            Type::List(item) => (**item).clone(),
            ty => ty.clone(),
        };
        Ok((Kind::Index(Box::new(of), Box::new(index)), ty))
    }

    fn slice(
        &mut self,
        of: &syntax::Expr,
        from: Option<&syntax::Expr>,
        to: Option<&syntax::Expr>,
    ) -> Result<(Kind, Type), Error> {
        let of = self.subscripted(of)?;
        let [from, to] = [(from, 0), (to, i64::MAX)].map(|(bound, open)| match bound {
            Some(bound) => self.expr_of(bound, &Type::Integer, "a bound"),
            None => Expr { kind: Kind::Constant(integer(open)), ty: Type::Integer, place: of.place.clone() },
        });
        let ty = of.ty.clone();
        Ok((Kind::Slice(Box::new([of, from, to])), ty))
    }
}
