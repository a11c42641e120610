use proptest::{collection::vec, prelude::*, sample::select};

use super::{check::Compiled, *};
use crate::testing::seeded;

fn compile(source: &str) -> Result<Compiled<ExprValue<'static>>, ExprError> {
    Parsed::new(source)?.compile(|name, _| match name {
        "x" | "Küche.in" => Ok((ExprValue::Number(4.0), Type::Number)),
        "zero" => Ok((ExprValue::Number(0.0), Type::Number)),
        "on" => Ok((ExprValue::Flag(true), Type::Flag)),
        "switch" => Ok((ExprValue::Text("auto"), Type::Choice(vec!["auto".into(), "by_hand".into()]))),
        _ => Err("no such name"),
    })
}

/// The value at 90 s, in words.
fn value(source: &str) -> String {
    let compiled = compile(source).unwrap_or_else(|error| panic!("{source}: {error:?}"));
    match compiled.expr.evaluate(&|index| compiled.inputs[index], 90.0) {
        Ok(ExprValue::Number(number)) => number.to_string(),
        Ok(ExprValue::Flag(flag)) => flag.to_string(),
        Ok(ExprValue::Text(text)) => text.into(),
        Err(undefined) => undefined.to_string(),
    }
}

#[test]
fn arithmetic_is_that_of_a_calculator() {
    for (source, expected) in [
        ("1 / 2", "0.5"),
        ("1 + 2 * x - 0.5", "8.5"),
        ("10 - 4 - 3", "3"),
        ("x-1", "3"),
        ("-x * -(1 + 1)", "8"),
        ("--x", "4"),
        ("1 - -2 - - -3 + (x)--1 + ---1", "4"),
        ("--on", "1"),
        ("7.5 % 2 + 0x10 + 1e-1 + .4", "18"),
        ("time / 60", "1.5"),
        ("1.5 * on + Küche.in", "5.5"),
        ("abs(1 - x) + min(x, 2, 9) + max(x, 2) + clamp(x, 0, 1)", "10"),
        (
            "round(2.5) + floor(-0.5) + ceil(0.1) + sqrt(x) + pow(2, 3) + exp(0) + ln(1) + sin(0) + cos(0)",
            "15",
        ),
        ("select(x > 3, 'on', \"off\")", "on"),
        ("x > 5 ? 1 :\n 2", "2"),
    ] {
        assert_eq!(value(source), expected, "{source}");
    }
}

#[test]
fn comparisons_and_logic() {
    for source in [
        "x == 4.0 && x != 5 && x >= 4 && x <= 4",
        "!(x < 4) && !(x > 4)",
        "0.1 + 0.2 == 0.3 && !(0.1 + 0.2 > 0.3) && 4294967295 > 4294967294",
        "on || on && false",
        "!!on && !(!!!on) && on == 1",
        "switch == 'AUTO' && switch != 'by-hand'",
    ] {
        assert_eq!(value(source), "true", "{source}");
    }
}

#[test]
fn what_is_undefined_stays_so_unless_it_is_guarded() {
    for source in ["1 / zero > 5", "!(1 / zero > 5)", "min(x % zero, 1)", "zero / zero != 1"] {
        assert_eq!(value(source), "it divides by zero", "{source}");
    }
    for source in ["sqrt(-x) < 1", "max(ln(zero), 1)", "exp(1000) > 1"] {
        assert_eq!(value(source), "it gives no finite number", "{source}");
    }
    assert_eq!(value("zero != 0 && 1 / zero > 5"), "false");
    assert_eq!(value("select(zero == 0, 7, 1 / zero)"), "7");
}

#[test]
fn a_mistake_has_its_place_and_its_cure() {
    // The mark stands before the place.
    for (marked, cure) in [
        ("Küche.in + §y", "no such name"),
        ("x §= 4", "=="),
        ("on §and on", "&&"),
        ("x > 1§,5", "decimal comma"),
        ("x > 20 §°C", "leave out the unit"),
        ("!!§5", "compare it"),
        ("1 + ! ! ! !§x", "compare it"),
        ("--§switch == 'auto'", "a number belongs"),
        ("on && §--on", "compare it"),
        ("on && §x", "compare it"),
        ("§switch + 1", "a number belongs"),
        ("switch == §'atuo'", "did you mean `auto`"),
        ("switch == §0", "auto, by_hand"),
        ("1 §< x < 5", "&&"),
        ("§clmap(x, 0, 1)", "did you mean `clamp`"),
        ("§abs(x, 1)", "takes 1"),
        ("(x + 1§", "ends too early"),
        ("x §4", "does not fit"),
        ("x * §/ 2", "does not fit"),
        ("§", "ends too early"),
        ("switch == §'auto", "closing quote"),
    ] {
        let Err(error) = compile(&marked.replace('§', "")) else { panic!("{marked}") };
        assert!(
            Some(error.offset) == marked.find('§') && error.message.contains(cure),
            "{marked}: {error:?}"
        );
    }
}

#[test]
fn size_and_depth_are_limited() {
    let nested = |depth| format!("{}x{}", "abs(".repeat(depth), ")".repeat(depth));
    assert_eq!([5, 16].map(|depth| value(&nested(depth))), ["4"; 2]);
    assert_eq!(value(&["x"; 64].join("+")), "256");
    assert_eq!(value(&["on"; 200].join("&&")), "true");
    for (source, limit) in [
        (nested(17), "at most 16"),
        (["x"; 500].join("+"), "at most 64"),
        ("on?1:".repeat(190) + "1", "nested too deeply"),
        ("!".repeat(900) + "on", "at most 64"),
        ("x".repeat(1001), "at most 1000"),
    ] {
        let Err(error) = compile(&source) else { panic!("{limit}") };
        assert!(error.message.contains(limit), "{error:?}");
    }
}

const TOKENS: [&str; 24] = [
    "x",
    "on",
    "switch",
    "time",
    "'auto'",
    "1",
    "1e999",
    "99999999999999999999",
    "0.",
    "(",
    ")",
    "min(",
    "select(",
    ",",
    "+",
    "-",
    "/",
    "!",
    "==",
    "<",
    "&&",
    "?",
    ":",
    " ",
];

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn any_run_of_tokens_has_a_value_or_a_mistake_within_it(tokens in vec(select(&TOKENS[..]), 0..9)) {
        let source = tokens.concat();
        match compile(&source) {
            Ok(_) => prop_assert!(!value(&source).is_empty()),
            Err(error) => prop_assert!(source.is_char_boundary(error.offset)),
        }
    }
}
