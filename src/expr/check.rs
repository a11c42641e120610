//! Parses an expression, looks its names up and checks its types.

use std::{fmt::Display, ops::RangeInclusive, thread};

use cel::{
    common::ast::{self, IdedExpr, LiteralValue, SourceInfo, operators},
    parser::Parser,
};

use super::{
    Expr, ExprError, INVALID, Op, Type, cures,
    scan::{Scanned, Word, scan},
};
use crate::text;

/// How deep operations may nest. Each term of a long sum adds one level.
const MAX_DEPTH: usize = 64;
/// The parser recurses with large stack frames, so an expression with more operators than this is parsed on a
/// thread with a large stack.
const MAX_OPERATORS_WITHOUT_THREAD: usize = 5;
const PARSER_STACK_BYTES: usize = 64 << 20;

const FUNCTIONS: [(&str, Op, RangeInclusive<usize>); 14] = [
    ("abs", Op::Abs, 1..=1),
    ("min", Op::Min, 2..=usize::MAX),
    ("max", Op::Max, 2..=usize::MAX),
    ("clamp", Op::Clamp, 3..=3),
    ("select", Op::Select, 3..=3),
    ("round", Op::Round, 1..=1),
    ("floor", Op::Floor, 1..=1),
    ("ceil", Op::Ceil, 1..=1),
    ("sqrt", Op::Sqrt, 1..=1),
    ("pow", Op::Pow, 2..=2),
    ("exp", Op::Exp, 1..=1),
    ("ln", Op::Ln, 1..=1),
    ("sin", Op::Sin, 1..=1),
    ("cos", Op::Cos, 1..=1),
];

pub(crate) fn takes_several_values(function: &str) -> bool {
    FUNCTIONS.iter().any(|(name, _, counts)| *name == function && *counts.end() > 1)
}

const OPERATORS: [(&str, Op); 15] = [
    (operators::ADD, Op::Add),
    (operators::SUBSTRACT, Op::Subtract),
    (operators::MULTIPLY, Op::Multiply),
    (operators::DIVIDE, Op::Divide),
    (operators::MODULO, Op::Remainder),
    (operators::NEGATE, Op::Negate),
    (operators::LESS, Op::Less),
    (operators::LESS_EQUALS, Op::AtMost),
    (operators::GREATER, Op::Greater),
    (operators::GREATER_EQUALS, Op::AtLeast),
    (operators::EQUALS, Op::Equal),
    (operators::NOT_EQUALS, Op::Equal),
    (operators::LOGICAL_AND, Op::All),
    (operators::LOGICAL_OR, Op::Any),
    (operators::CONDITIONAL, Op::Select),
];

/// An expression whose syntax is right. It can be compiled several times, with different meanings for its
/// names.
pub(crate) struct Parsed {
    scanned: Scanned,
    tree: IdedExpr,
    positions: SourceInfo,
}

/// A checked expression with its type. `K` is the caller's key for an input.
pub(crate) struct Compiled<K> {
    pub(crate) expr: Expr,
    pub(crate) ty: Type,
    /// What its names stand for, each once, in the order of their first use.
    pub(crate) inputs: Vec<K>,
    /// What is valid in it, but likely a mistake.
    pub(crate) warnings: Vec<String>,
}

impl Parsed {
    pub(crate) fn new(source: &str) -> Result<Self, ExprError> {
        let scanned = scan(source)?;
        if scanned.code.matches(|c: char| "(?+-*/%<>=".contains(c)).count() <= MAX_OPERATORS_WITHOUT_THREAD {
            return Self::parse(scanned, source);
        }
        let thread = thread::Builder::new().name("parser".into()).stack_size(PARSER_STACK_BYTES);
        let parsed = thread::scope(|scope| {
            thread.spawn_scoped(scope, || Self::parse(scanned, source)).ok()?.join().ok()
        });
        parsed.unwrap_or_else(|| {
            Err(ExprError { offset: 0, message: "there is no memory to parse this; simplify it".into() })
        })
    }

    fn parse(scanned: Scanned, source: &str) -> Result<Self, ExprError> {
        let parser = Parser::new().max_recursion_depth(MAX_DEPTH as u16 / 2);
        match parser.parse_with_source_info(&scanned.code) {
            Ok((tree, positions)) => Ok(Self { scanned, tree, positions }),
            Err(errors) => {
                let first = errors.errors.first();
                let offset = scanned.offset(first.map_or(0, |error| error.pos.1.max(1) as usize - 1));
                let message = match first {
                    // The cel crate's errors have no kind, so only the text shows that the limit was reached.
                    Some(error) if error.msg.contains("ecursion") => "this is nested too deeply; simplify it",
                    _ if has_incomplete_conditional(&scanned.code) => cures::CONDITIONAL,
                    _ if offset == source.len() => {
                        "the expression ends too early; a value or a `)` is missing"
                    }
                    _ => "this does not fit here; check for a missing or extra value, operator or bracket",
                };
                Err(ExprError { offset, message: message.into() })
            }
        }
    }

    /// Checks the expression. `look_up` is called with each name and its offset, and returns its key and
    /// type.
    pub(crate) fn compile<K: PartialEq, E: Display>(
        &self,
        look_up: impl FnMut(&str, usize) -> Result<(K, Type), E>,
    ) -> Result<Compiled<K>, ExprError> {
        let mut checker = Checker { parsed: self, look_up, inputs: Vec::new(), warnings: Vec::new() };
        let TypedExpr { expr, ty, .. } = checker.check(&self.tree, 0)?;
        Ok(Compiled { expr, ty, inputs: checker.inputs, warnings: checker.warnings })
    }
}

fn has_incomplete_conditional(code: &str) -> bool {
    code.matches('?').count() != code.matches(':').count() || code.replace(' ', "").contains("?:")
}

/// A checked part of an expression, with its type and its offset in the text.
struct TypedExpr {
    expr: Expr,
    ty: Type,
    offset: usize,
}

impl TypedExpr {
    fn error(&self, message: impl Into<String>) -> ExprError {
        ExprError { offset: self.offset, message: message.into() }
    }

    fn is_text(&self) -> bool {
        matches!(self.ty, Type::Choice(_) | Type::Text)
    }

    /// True and false count as 1 and 0.
    fn require_number(&self) -> Result<(), ExprError> {
        if self.is_text() {
            Err(self.error("this is text, where a number belongs; compare it with == or !=, or write a number without quotes"))
        } else {
            Ok(())
        }
    }

    fn require_flag(&self) -> Result<(), ExprError> {
        match self.ty {
            Type::Flag => Ok(()),
            _ => Err(self.error(format!(
                "this is {}, where true or false belongs; compare it with something",
                self.ty.noun()
            ))),
        }
    }
}

/// Turns the parser's tree into an [`Expr`], and collects the inputs that it names.
struct Checker<'a, K, F> {
    parsed: &'a Parsed,
    look_up: F,
    inputs: Vec<K>,
    warnings: Vec<String>,
}

impl<K: PartialEq, E: Display, F: FnMut(&str, usize) -> Result<(K, Type), E>> Checker<'_, K, F> {
    fn check(&mut self, node: &IdedExpr, depth: usize) -> Result<TypedExpr, ExprError> {
        let Parsed { scanned, positions, .. } = self.parsed;
        let mut start = positions.offset_for(node.id).map_or(0, |(start, _)| start as usize);
        // The parser gives the position of a call's bracket, but an error should point at the function's
        // name, which is `w` and a number here.
        if matches!(&node.expr, ast::Expr::Call(call) if scanned.word(&call.func_name).is_some()) {
            start = scanned.code[..start].rfind('w').unwrap_or(start);
        }
        let offset = scanned.offset(start);
        let fail = |message: String| ExprError { offset, message };
        if depth > MAX_DEPTH {
            return Err(fail(format!(
                "an expression can be at most {MAX_DEPTH} operations deep; group it with brackets"
            )));
        }
        let (expr, ty) = match &node.expr {
            ast::Expr::Literal(LiteralValue::Boolean(flag)) => (Expr::Flag(**flag), Type::Flag),
            ast::Expr::Literal(LiteralValue::Int(number)) => (Expr::Number(**number as f64), Type::Number),
            ast::Expr::Literal(LiteralValue::Double(number)) => (Expr::Number(**number), Type::Number),
            ast::Expr::Ident(identifier) => match scanned.word(identifier) {
                Some(Word::Text(text)) => (Expr::Text(text.clone()), Type::Choice(vec![text.clone()])),
                Some(Word::Name(name)) => self.check_name(name, offset)?,
                _ => return Err(fail("an operator is missing here".into())),
            },
            ast::Expr::Call(call) if call.func_name == operators::LOGICAL_NOT => {
                let ops = scanned.prefixes.get(&start).map_or(&[Op::Not][..], Vec::as_slice);
                let mut value = self.check(&call.args[0], depth + ops.len())?;
                for &op in ops.iter().rev() {
                    let (expr, ty) = check_call(op, vec![value])?;
                    value = TypedExpr { expr, ty, offset };
                }
                (value.expr, value.ty)
            }
            ast::Expr::Call(call) if call.target.is_none() => {
                let op = self.find_op(&call.func_name, call.args.len()).map_err(fail)?;
                let arguments = call.args.iter().map(|argument| self.check(argument, depth + 1));
                let arguments: Vec<_> = arguments.collect::<Result<_, _>>()?;
                if let (Op::Equal, [left, right]) = (op, &arguments[..]) {
                    self.warnings.extend(flag_comparison_warning(left, right));
                    self.warnings.extend(flag_comparison_warning(right, left));
                }
                let (expr, ty) = check_call(op, arguments)?;
                if call.func_name == operators::NOT_EQUALS {
                    (Expr::Call(Op::Not, vec![expr]), ty)
                } else {
                    (expr, ty)
                }
            }
            _ => return Err(fail("this has no meaning in an expression".into())),
        };
        Ok(TypedExpr { expr, ty, offset })
    }

    fn check_name(&mut self, name: &str, offset: usize) -> Result<(Expr, Type), ExprError> {
        if name == "time" {
            return Ok((Expr::Time, Type::Number));
        }
        let (key, ty) = (self.look_up)(name, offset).map_err(|error| {
            let cure = cures::for_unknown_name(name, |point| (self.look_up)(point, offset).is_ok());
            ExprError { offset, message: cure.unwrap_or_else(|| error.to_string()) }
        })?;
        let index = match self.inputs.iter().position(|known| *known == key) {
            Some(index) => index,
            None => {
                self.inputs.push(key);
                self.inputs.len() - 1
            }
        };
        Ok((Expr::Input(index), ty))
    }

    fn find_op(&self, identifier: &str, arguments: usize) -> Result<Op, String> {
        let Some(Word::Function(name)) = self.parsed.scanned.word(identifier) else {
            let operator = OPERATORS.iter().find(|(symbol, _)| *symbol == identifier);
            return operator.map(|(_, op)| *op).ok_or_else(|| "an operator is missing here".into());
        };
        match FUNCTIONS.iter().find(|(known, ..)| known.eq_ignore_ascii_case(name)) {
            Some((_, op, takes)) if takes.contains(&arguments) => Ok(*op),
            Some((name, _, takes)) => {
                let more = if takes.start() < takes.end() { " or more" } else { "" };
                let cure = if *name == "round" { "; write round(x * 10) / 10 for one decimal" } else { "" };
                Err(format!(
                    "{name} takes {}{more}, not {arguments}{cure}",
                    text::counted(*takes.start(), "value")
                ))
            }
            None => Err(match cures::for_function(name) {
                Some(cure) => format!("unknown function {}; {cure}", text::quoted(name)),
                None => text::unknown("function", name, FUNCTIONS.iter().map(|(name, ..)| *name)).to_string(),
            }),
        }
    }
}

/// Checks the types of an operation's arguments, and returns the call with the type of its result.
fn check_call(mut op: Op, arguments: Vec<TypedExpr>) -> Result<(Expr, Type), ExprError> {
    let ty = match (op, &arguments[..]) {
        (Op::Not, [value]) if value.ty != Type::Flag => {
            return Err(value.error(format!(
                "this is {}, but ! needs true or false; compare it inside brackets, as in !(x == y)",
                value.ty.noun()
            )));
        }
        (Op::All, [value, TypedExpr { expr: Expr::Number(mask), .. }]) if value.ty == Type::Number => {
            let bits = cures::bit_test("x", Some(*mask as u64));
            return Err(value.error(format!(
                "this is a number, but && joins conditions; compare it with something, or write {bits}"
            )));
        }
        (Op::Not | Op::All | Op::Any, _) => {
            arguments.iter().try_for_each(TypedExpr::require_flag)?;
            Type::Flag
        }
        (Op::Select, [condition, yes, no]) => {
            condition.require_flag()?;
            common_type(yes, no)?
        }
        (Op::Equal, [point, word]) if point.ty == Type::Number && word.expr == Expr::Text(INVALID.into()) => {
            Type::Flag
        }
        (Op::Equal, [left, right]) => {
            if matches!(common_type(left, right)?, Type::Choice(_)) {
                check_choice(left, right)?;
                check_choice(right, left)?;
                op = Op::SameChoice;
            }
            Type::Flag
        }
        (Op::Less | Op::AtMost | Op::Greater | Op::AtLeast, _) => {
            arguments.iter().try_for_each(TypedExpr::require_number)?;
            if let Some(flag) = arguments.iter().find(|argument| argument.ty == Type::Flag) {
                return Err(
                    flag.error("this is true or false, which has no order; use it without the comparison, or join two comparisons with &&, as in 1 < x && x < 5")
                );
            }
            Type::Flag
        }
        _ => {
            arguments.iter().try_for_each(TypedExpr::require_number)?;
            Type::Number
        }
    };
    // `collect` would keep the buffer of the typed arguments, which is four times as large.
    let mut operands = Vec::with_capacity(arguments.len());
    operands.extend(arguments.into_iter().map(|argument| argument.expr));
    Ok((Expr::Call(op, operands), ty))
}

/// The type that two values share, for the two sides of `==` or the two results of `select`.
fn common_type(first: &TypedExpr, second: &TypedExpr) -> Result<Type, ExprError> {
    match (&first.ty, &second.ty) {
        (Type::Flag, Type::Flag) => Ok(Type::Flag),
        (Type::Flag | Type::Number, Type::Flag | Type::Number) => Ok(Type::Number),
        (Type::Choice(these), Type::Choice(those)) => Ok(Type::Choice([&these[..], those].concat())),
        _ if first.is_text() && second.is_text() => Ok(Type::Text),
        (Type::Choice(choices), _) if !matches!(first.expr, Expr::Text(_)) => {
            Err(second.error(format!("this must be one of {}, in quotes", text::list(choices))))
        }
        (one, other) => Err(second.error(format!(
            "this is {}, but the other value is {}; write numbers, true and false without quotes, and text in quotes",
            other.noun(),
            one.noun()
        ))),
    }
}

/// True and false equal no number but 1 and 0.
fn flag_comparison_warning(flag: &TypedExpr, literal: &TypedExpr) -> Option<String> {
    match literal.expr {
        Expr::Number(number) if flag.ty == Type::Flag && number != 0.0 && number != 1.0 => Some(format!(
            "a value that is true or false is compared with {number}, which it never equals; write true or false there"
        )),
        _ => None,
    }
}

/// Refuses a comparison with a word that is not one of the point's choices, because it could never be true.
fn check_choice(point: &TypedExpr, literal: &TypedExpr) -> Result<(), ExprError> {
    match (&point.expr, &point.ty, &literal.expr) {
        (Expr::Input(_), Type::Choice(choices), Expr::Text(wanted))
            if !choices.iter().any(|choice| text::same_word(choice, wanted)) =>
        {
            Err(literal
                .error(text::unknown("choice", wanted, choices.iter().map(String::as_str)).to_string()))
        }
        _ => Ok(()),
    }
}
