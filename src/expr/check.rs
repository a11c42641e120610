//! Parses an expression, looks its names up and checks its types.

use std::{ops::RangeInclusive, thread};

use cel::{
    common::ast::{self, IdedExpr, LiteralValue, SourceInfo, operators},
    parser::Parser,
};

use super::{
    Expr, INVALID, Mistake, Op, Type,
    scan::{Scanned, Word, scan},
};
use crate::text;

/// Of operations within operations, as in a long sum.
const MAX_DEPTH: usize = 64;
/// The parser recurses with large frames, so an expression with more operators than this gets a stack of its own.
const SHALLOW: usize = 5;
const DEEP_STACK: usize = 64 << 20;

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

const OPERATORS: [(&str, Op); 16] = [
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
    (operators::LOGICAL_NOT, Op::Not),
    (operators::LOGICAL_AND, Op::All),
    (operators::LOGICAL_OR, Op::Any),
    (operators::CONDITIONAL, Op::Select),
];

/// An expression whose syntax is right. It can be compiled for one set of names after another.
pub(crate) struct Parsed {
    scanned: Scanned,
    tree: IdedExpr,
    places: SourceInfo,
}

pub(crate) struct Compiled<K> {
    pub(crate) expr: Expr,
    pub(crate) ty: Type,
    /// What its names stand for, each once, in the order of their first use.
    pub(crate) inputs: Vec<K>,
}

impl Parsed {
    pub(crate) fn new(source: &str) -> Result<Self, Mistake> {
        let scanned = scan(source)?;
        if scanned.code.matches(|c: char| "(?+-*/%<>=".contains(c)).count() <= SHALLOW {
            return Self::parse(scanned, source);
        }
        let thread = thread::Builder::new().name("parser".into()).stack_size(DEEP_STACK);
        let parsed = thread::scope(|scope| {
            thread.spawn_scoped(scope, || Self::parse(scanned, source)).ok()?.join().ok()
        });
        parsed.unwrap_or_else(|| {
            Err(Mistake { offset: 0, message: "there is no memory to parse this; simplify it".into() })
        })
    }

    fn parse(scanned: Scanned, source: &str) -> Result<Self, Mistake> {
        let parser = Parser::new().max_recursion_depth(MAX_DEPTH as u16 / 2);
        match parser.parse_with_source_info(&scanned.code) {
            Ok((tree, places)) => Ok(Self { scanned, tree, places }),
            Err(errors) => {
                let first = errors.errors.first();
                let offset = scanned.offset(first.map_or(0, |error| error.pos.1.max(1) as usize - 1));
                let message = match first {
                    Some(error) if error.msg.contains("ecursion") => "this is nested too deeply; simplify it",
                    _ if offset == source.len() => {
                        "the expression ends too early; a value or a `)` is missing"
                    }
                    _ => "this does not fit here; a value, an operator or a bracket is missing or too many",
                };
                Err(Mistake { offset, message: message.into() })
            }
        }
    }

    /// `look_up` gets each name with its offset.
    pub(crate) fn compile<K: PartialEq>(
        &self,
        look_up: impl FnMut(&str, usize) -> Result<(K, Type), String>,
    ) -> Result<Compiled<K>, Mistake> {
        let mut checker = Checker { parsed: self, look_up, inputs: Vec::new() };
        let Typed { expr, ty, .. } = checker.check(&self.tree, 0)?;
        Ok(Compiled { expr, ty, inputs: checker.inputs })
    }
}

struct Typed {
    expr: Expr,
    ty: Type,
    offset: usize,
}

impl Typed {
    fn mistake(&self, message: impl Into<String>) -> Mistake {
        Mistake { offset: self.offset, message: message.into() }
    }

    fn is_text(&self) -> bool {
        matches!(self.ty, Type::Choice(_) | Type::Text)
    }

    /// True and false count as 1 and 0.
    fn need_number(&self) -> Result<(), Mistake> {
        if self.is_text() { Err(self.mistake("this is text, where a number belongs")) } else { Ok(()) }
    }

    fn need_flag(&self) -> Result<(), Mistake> {
        match self.ty {
            Type::Flag => Ok(()),
            _ => Err(self.mistake(format!(
                "this is {}, where true or false belongs; compare it with something",
                self.ty.noun()
            ))),
        }
    }
}

struct Checker<'a, K, F> {
    parsed: &'a Parsed,
    look_up: F,
    inputs: Vec<K>,
}

impl<K: PartialEq, F: FnMut(&str, usize) -> Result<(K, Type), String>> Checker<'_, K, F> {
    fn check(&mut self, node: &IdedExpr, depth: usize) -> Result<Typed, Mistake> {
        let Parsed { scanned, places, .. } = self.parsed;
        let mut start = places.offset_for(node.id).map_or(0, |(start, _)| start as usize);
        // The parser places a call at its bracket.
        if matches!(&node.expr, ast::Expr::Call(call) if scanned.word(&call.func_name).is_some()) {
            start = scanned.code[..start].rfind('w').unwrap_or(start);
        }
        let offset = scanned.offset(start);
        let fail = |message: String| Mistake { offset, message };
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
                Some(Word::Name(name)) => self.name(name, offset).map_err(fail)?,
                _ => return Err(fail("an operator is missing here".into())),
            },
            ast::Expr::Call(call) if call.target.is_none() => {
                let op = self.op(&call.func_name, call.args.len()).map_err(fail)?;
                let arguments = call.args.iter().map(|argument| self.check(argument, depth + 1));
                let (expr, ty) = apply(op, arguments.collect::<Result<_, _>>()?)?;
                (
                    if call.func_name == operators::NOT_EQUALS {
                        Expr::Call(Op::Not, vec![expr])
                    } else {
                        expr
                    },
                    ty,
                )
            }
            _ => return Err(fail("this has no meaning in an expression".into())),
        };
        Ok(Typed { expr, ty, offset })
    }

    fn name(&mut self, name: &str, offset: usize) -> Result<(Expr, Type), String> {
        if name == "time" {
            return Ok((Expr::Time, Type::Number));
        }
        let (key, ty) = (self.look_up)(name, offset)?;
        let index = self.inputs.iter().position(|known| *known == key).unwrap_or_else(|| {
            self.inputs.push(key);
            self.inputs.len() - 1
        });
        Ok((Expr::Input(index), ty))
    }

    fn op(&self, identifier: &str, arguments: usize) -> Result<Op, String> {
        let Some(Word::Function(name)) = self.parsed.scanned.word(identifier) else {
            let operator = OPERATORS.iter().find(|(symbol, _)| *symbol == identifier);
            return operator.map(|(_, op)| *op).ok_or_else(|| "an operator is missing here".into());
        };
        match FUNCTIONS.iter().find(|(known, ..)| known.eq_ignore_ascii_case(name)) {
            Some((_, op, takes)) if takes.contains(&arguments) => Ok(*op),
            Some((name, _, takes)) => {
                let more = if takes.start() < takes.end() { " or more" } else { "" };
                Err(format!("{name} takes {}{more} value(s), not {arguments}", takes.start()))
            }
            None => Err(text::unknown("function", name, FUNCTIONS.iter().map(|(name, ..)| *name))),
        }
    }
}

fn apply(mut op: Op, arguments: Vec<Typed>) -> Result<(Expr, Type), Mistake> {
    let ty = match (op, &arguments[..]) {
        (Op::Not | Op::All | Op::Any, _) => {
            arguments.iter().try_for_each(Typed::need_flag)?;
            Type::Flag
        }
        (Op::Select, [condition, yes, no]) => {
            condition.need_flag()?;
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
            arguments.iter().try_for_each(Typed::need_number)?;
            if let Some(flag) = arguments.iter().find(|argument| argument.ty == Type::Flag) {
                return Err(
                    flag.mistake("this is true or false, which has no order; join two comparisons with &&")
                );
            }
            Type::Flag
        }
        _ => {
            arguments.iter().try_for_each(Typed::need_number)?;
            Type::Number
        }
    };
    Ok((Expr::Call(op, arguments.into_iter().map(|argument| argument.expr).collect()), ty))
}

fn common_type(first: &Typed, second: &Typed) -> Result<Type, Mistake> {
    match (&first.ty, &second.ty) {
        (Type::Flag, Type::Flag) => Ok(Type::Flag),
        (Type::Flag | Type::Number, Type::Flag | Type::Number) => Ok(Type::Number),
        (Type::Choice(these), Type::Choice(those)) => Ok(Type::Choice([&these[..], those].concat())),
        _ if first.is_text() && second.is_text() => Ok(Type::Text),
        (Type::Choice(choices), _) if !matches!(first.expr, Expr::Text(_)) => {
            Err(second.mistake(format!("this must be one of {}, in quotes", text::list(choices))))
        }
        (one, other) => {
            Err(second.mistake(format!("this is {}, but its counterpart is {}", other.noun(), one.noun())))
        }
    }
}

/// A choice that a point does not have would make the comparison false for ever.
fn check_choice(point: &Typed, literal: &Typed) -> Result<(), Mistake> {
    match (&point.expr, &point.ty, &literal.expr) {
        (Expr::Input(_), Type::Choice(choices), Expr::Text(wanted))
            if !choices.iter().any(|choice| text::same_word(choice, wanted)) =>
        {
            Err(literal.mistake(text::unknown("choice", wanted, choices.iter().map(String::as_str))))
        }
        _ => Ok(()),
    }
}
