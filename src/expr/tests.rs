use proptest::{collection::vec, prelude::*, sample::select};

use super::{check::Compiled, *};
use crate::testing::seeded;

fn compile(source: &str) -> Result<Compiled<Datum<'static>>, Mistake> {
    Parsed::new(source)?.compile(|name, _| match name {
        "x" | "Küche.in" => Ok((Datum::Number(4.0), Type::Number)),
        "zero" => Ok((Datum::Number(0.0), Type::Number)),
        "on" => Ok((Datum::Flag(true), Type::Flag)),
        "switch" => Ok((Datum::Text("auto"), Type::Choice(vec!["auto".into(), "by_hand".into()]))),
        _ => Err("no such name".into()),
    })
}

/// The value at 90 s, in words.
fn value(source: &str) -> String {
    let compiled = compile(source).unwrap_or_else(|mistake| panic!("{source}: {mistake:?}"));
    match compiled.expr.evaluate(&|index| compiled.inputs[index], 90.0) {
        Ok(Datum::Number(number)) => number.to_string(),
        Ok(Datum::Flag(flag)) => flag.to_string(),
        Ok(Datum::Text(text)) => text.into(),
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
        let Err(mistake) = compile(&marked.replace('§', "")) else { panic!("{marked}") };
        assert!(
            Some(mistake.offset) == marked.find('§') && mistake.message.contains(cure),
            "{marked}: {mistake:?}"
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
        ("x".repeat(1001), "at most 1000"),
    ] {
        let Err(mistake) = compile(&source) else { panic!("{limit}") };
        assert!(mistake.message.contains(limit), "{mistake:?}");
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
            Err(mistake) => prop_assert!(source.is_char_boundary(mistake.offset)),
        }
    }
}
