use proptest::{collection::vec, prelude::*, sample::select};

use super::{check::Compiled, *};
use crate::testing::seeded;

fn compile(source: &str) -> Result<Compiled<ExprValue<'static>>, ExprError> {
    Parsed::new(source)?.compile(|name, _| match name {
        "x" | "Küche.in" => Ok((ExprValue::Number(4.0), Type::Number)),
        "zero" => Ok((ExprValue::Number(0.0), Type::Number)),
        "status" => Ok((ExprValue::Number(f64::from(0b1011_0100)), Type::Number)),
        "mod" => Ok((ExprValue::Number(3.0), Type::Number)),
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
        ("0XFF + 5. + mod", "263"),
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
        ("x > 1§)", "closes nothing"),
        ("on == §'on'", "without quotes"),
        ("x > 1§,000", "thousands mark"),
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

/// Each row has what was written, words of its cure, the expression after that cure, and the value that the first
/// has in its own language. `status` is 0b1011_0100, `x` is 4, and the time is 90 s.
#[test]
fn the_cure_for_another_language_gives_the_value_that_was_meant() {
    for (written, cure, cured, expected) in [
        ("status & 4", "floor(status / 4) % 2 != 0", "floor(status / 4) % 2 != 0", "true"),
        ("status & 0x08", "floor(status / 8) % 2 != 0", "floor(status / 8) % 2 != 0", "false"),
        ("status AND 16#1", "status % 2 != 0", "status % 2 != 0", "false"),
        ("status && 4", "floor(x / 4) % 2 != 0", "floor(status / 4) % 2 != 0", "true"),
        ("-x & 8", "floor(x / 8) % 2 != 0", "floor(-x / 8) % 2 != 0", "true"),
        ("status & 0x70", "(floor(status / 16) % 8 * 16)", "(floor(status / 16) % 8 * 16)", "48"),
        ("status & 15", "(status % 16)", "(status % 16)", "4"),
        (
            "status & 1 << x",
            "floor(status / pow(2, n)) % 2 != 0",
            "floor(status / pow(2, x)) % 2 != 0",
            "true",
        ),
        ("status.5", "floor(status / 32) % 2 != 0", "floor(status / 32) % 2 != 0", "true"),
        ("status.%X6", "pow(2, n)", "floor(status / pow(2, 6)) % 2 != 0", "false"),
        ("status[7]", "floor(status / 128) % 2 != 0", "floor(status / 128) % 2 != 0", "true"),
        ("on & x > 5", "&& for", "on && x > 5", "false"),
        ("on | x > 5", "|| for", "on || x > 5", "true"),
        ("x > 1 ^ x > 2", "(a) != (b)", "(x > 1) != (x > 2)", "false"),
        ("on XOR x > 5", "(a) != (b)", "(on) != (x > 5)", "true"),
        ("x ^ 2", "pow(x, y)", "pow(x, 2)", "16"),
        ("x ** 3", "pow(x, y)", "pow(x, 3)", "64"),
        ("~status", "(65535 - x)", "(65535 - status)", "65355"),
        ("NOT x > 5", "!(condition)", "!(x > 5)", "true"),
        ("!x > 5", "inside brackets", "!(x > 5)", "true"),
        ("status >> 3", "floor(status / 8)", "floor(status / 8)", "22"),
        ("x << 2", "(x * 4)", "(x * 4)", "16"),
        ("1 << x", "(x * pow(2, n))", "(1 * pow(2, x))", "16"),
        ("x <> 4", "!=", "x != 4", "false"),
        ("x !== 4", "write != for", "x != 4", "false"),
        ("x => 4", "write >=", "x >= 4", "true"),
        ("x ≤ 3", "write <=", "x <= 3", "false"),
        ("x := 5", "only what follows", "5", "5"),
        ("7 // 2", "floor(x / y)", "floor(7 / 2)", "3"),
        ("7 MOD x", "write %", "7 % x", "3"),
        ("x GT 3", "write >", "x > 3", "true"),
        ("x in [3, 4]", "(x == a || x == b)", "(x == 3 || x == 4)", "true"),
        ("x not in [3, 4]", "(x != a && x != b)", "(x != 3 && x != 4)", "false"),
        ("1 if on else 2", "select(condition", "select(on, 1, 2)", "1"),
        ("IF on THEN 1 ELSE 2", "select(condition", "select(on, 1, 2)", "1"),
        ("on ? 1", "three parts", "on ? 1 : 0", "1"),
        ("on ?: 1", "three parts", "on ? 2 : 1", "2"),
        ("SEL(on, 1, 2)", "select(G, IN1, IN0)", "select(on, 2, 1)", "2"),
        ("LIMIT(5, x, 9)", "clamp(IN, MN, MX)", "clamp(x, 5, 9)", "5"),
        ("int(-2.5)", "(x - x % 1)", "(-2.5 - -2.5 % 1)", "-2"),
        ("log10(100) == 2", "(ln(x) / ln(10))", "(ln(100) / ln(10)) == 2", "true"),
        ("math.sqrt(x)", "leave out `math.`", "sqrt(x)", "2"),
        ("round(1.26, 1)", "round(x * 10) / 10", "round(1.26 * 10) / 10", "1.3"),
        ("16#B4 == status", "write 180", "180 == status", "true"),
        ("0b1011_0100 == status", "write 180", "180 == status", "true"),
        ("0B4h == status", "write 180", "180 == status", "true"),
        ("INT#4", "leave out `INT#`", "4", "4"),
        ("time > 2min", "write 120", "time > 120", "false"),
        ("time > 500 ms", "write 0.5", "time > 0.5", "true"),
        ("time == T#1M30S", "write 90", "time == 90", "true"),
        ("x < 50%", "leave out the unit", "x < 50", "true"),
        ("x > +3", "leave out this +", "x > 3", "true"),
        ("x != NaN", "'invalid'", "x != 'invalid'", "true"),
        ("switch == “auto”", "as in 'auto'", "switch == 'auto'", "true"),
        ("x (* four *)", "no comments", "x", "4"),
    ] {
        let Err(error) = compile(written) else { panic!("{written}") };
        assert!(error.message.contains(cure), "{written}: {error:?}");
        assert_eq!(value(cured), expected, "{cured}");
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

const TOKENS: [&str; 31] = [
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
    "&",
    "<<",
    "[",
    "#",
    "16",
    "≥",
    "0xFFFFFFFFFFFFFFFF",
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
