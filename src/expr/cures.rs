//! What to write in place of the operators, numbers and functions of other languages, such as Structured Text,
//! C and Python.
//!
//! Where a spelling has two meanings, the cure gives both. The wrong one could load and give other values.

use super::words::{first_word, is_in_word, last_word};
use crate::text::{self, quoted};

const NO_COMMENTS: &str = "an expression has no comments; put it after the closing quote, behind a #";
const EXCLUSIVE_OR: &str = "(a) != (b) for \"exclusive or\" of two conditions";
const SELECT: &str = "write select(condition, value if true, value if false)";
pub(super) const CONDITIONAL: &str =
    "this needs three parts; write condition ? value if true : value if false";
const ANY_SHIFT_RIGHT: &str = "write floor(x / pow(2, n)) to shift x right by n bits";
const ANY_SHIFT_LEFT: &str = "write (x * pow(2, n)) to shift x left by n bits";

/// The cure for the symbol that starts `rest`. `None` if the symbol is valid there.
pub(super) fn for_symbol(before: &str, rest: &str, expects_value: bool) -> Option<String> {
    let symbol = rest.chars().next()?;
    let after = &rest[symbol.len_utf8()..];
    let starts = |spellings: &[&str]| spellings.iter().any(|spelling| rest.starts_with(spelling));
    let left = || operand_before(before);
    let cure = match symbol {
        _ if starts(&["===", "!=="]) => return Some(format!("write {} for {}", &rest[..2], &rest[..3])),
        _ if starts(&["==", "!=", "<=", ">=", "&&", "||"]) => return None,
        _ if starts(&["<>", "~=", "≠"]) => "write != for \"is not\"",
        _ if starts(&["=>", "≥"]) => "write >= for \"at least\"",
        _ if starts(&["=<", "≤"]) => "write <= for \"at most\"",
        _ if starts(&["+=", "-=", "*=", "/=", "++"]) => {
            "an expression changes no point; write only the new value, or use `rate` for a change in each second"
        }
        _ if starts(&["=", ":="]) => {
            "write == to compare; to give a point a value, keep only what follows the ="
        }
        _ if starts(&["<<", ">>"]) => return Some(shift(symbol == '<', left(), number_at(&rest[2..]))),
        _ if starts(&["//"]) => {
            "write floor(x / y) to divide and round down; a comment goes after the closing quote, behind a #"
        }
        _ if starts(&["/*", "(*", "#"]) => NO_COMMENTS,
        _ if starts(&["**"]) => "write pow(x, y) for a power",
        '^' => return Some(format!("write pow(x, y) for a power, or {EXCLUSIVE_OR}")),
        '&' => return Some(and_or_bit_test("`&`", left(), after)),
        '|' => {
            return Some(format!(
                "`|` is not an operator here; write || for \"or\", or take one bit at a time, like {}",
                bit_test("x", Some(4))
            ));
        }
        '~' => "write !(condition) for \"not\", or (65535 - x) to invert the bits of a u16",
        '[' if !expects_value => {
            let mask = number_at(after).and_then(mask_of_bit);
            return Some(format!("a value has no index; write {}", bit_test(left(), mask)));
        }
        '[' | ']' | '{' | '}' => "write round brackets to group a calculation, and none around a name",
        '+' if expects_value => "leave out this +, or put a value before it",
        '%' if after.trim_start().chars().next().is_none_or(|next| "&|)<>=,?:*/+".contains(next)) => {
            "% gives a remainder; for a percentage, leave out the unit"
        }
        '(' | ')' | '+' | '-' | '*' | '/' | '%' | '<' | '>' | '!' | '?' | ':' | ',' => return None,
        ';' => "leave out the ;, and join conditions with && or ||",
        '$' => "leave out the $ before a name, and write 0x before a number in hex",
        '“' | '”' | '„' | '‘' | '’' | '‚' | '«' | '»' | '`' | '´' => {
            "use straight quotes, as in 'auto'"
        }
        '−' | '–' | '—' => "use a plain minus (-)",
        '×' | '·' | '⋅' => "write * to multiply",
        '÷' => "write / to divide",
        '°' => "leave out the unit, and give the number in the point's own unit",
        _ => {
            return Some(format!(
                "{} has no meaning in an expression; remove it",
                quoted(&symbol.to_string())
            ));
        }
    };
    Some(cure.into())
}

/// The cure for a word that another language reserves. Most are valid names of points, so they are refused
/// only where no name can stand.
pub(super) fn for_word(before: &str, word: &str, after: &str, expects_value: bool) -> Option<String> {
    if let Some(digits) = after.strip_prefix('#') {
        return typed_literal(word, digits);
    }
    let lower = word.to_ascii_lowercase();
    let instead = match &*lower {
        "and" => return Some(and_or_bit_test(&quoted(word), operand_before(before), after)),
        "or" => "||",
        "not" if !expects_value => return Some("write (x != a && x != b) for `not in`".into()),
        "not" => return Some(format!("write ! for {}, with brackets: !(condition)", quoted(word))),
        "true" | "false" if lower != word => return Some(format!("write {lower} in lower case")),
        "if" if after.trim_start().starts_with(|c| is_in_word(c) || c == '(') => return Some(SELECT.into()),
        _ if expects_value => return None,
        "if" | "then" | "else" => return Some(SELECT.into()),
        "xor" => return Some(format!("write {EXCLUSIVE_OR}")),
        "mod" => "%",
        "div" => "floor(x / y)",
        "shl" => return Some(ANY_SHIFT_LEFT.into()),
        "shr" => return Some(ANY_SHIFT_RIGHT.into()),
        "in" => "(x == a || x == b)",
        "is" => return Some("write == for `is`, and != for `is not`".into()),
        "eq" => "==",
        "ne" => "!=",
        "lt" => "<",
        "le" => "<=",
        "gt" => ">",
        "ge" => ">=",
        _ => {
            let number = last_word(before);
            let is_unit = number.parse::<f64>().is_ok() && word.chars().all(char::is_alphabetic);
            return is_unit.then(|| without_unit(&format!("{number} {word}")));
        }
    };
    Some(format!("write {instead} for {}", quoted(word)))
}

/// The cure for a name that is no point, if it looks like something else.
pub(super) fn for_unknown_name(name: &str, mut is_point: impl FnMut(&str) -> bool) -> Option<String> {
    // Structured Text writes a bit as `status.2` or `status.%X2`.
    if let Some((point, bit)) = name.rsplit_once('.')
        && let digits = bit.trim_start_matches(['x', 'X'])
        && digits.chars().all(|c| c.is_ascii_digit())
        && is_point(point)
    {
        let mask = digits.parse().ok().and_then(mask_of_bit);
        return Some(format!("a dot does not select a bit; write {}", bit_test(point, mask)));
    }
    if let Some(number) = whole_number(name) {
        return Some(format!("write {number} for {}", quoted(name)));
    }
    let number = name.trim_end_matches(char::is_alphabetic);
    if number.parse::<f64>().is_ok() && !number.ends_with('.') {
        return Some(without_unit(name));
    }
    let cure = match &*name.to_lowercase() {
        "pi" | "m_pi" | "math.pi" | "π" => format!("write 3.14159265 for {}", quoted(name)),
        "none" => "write 'invalid' for \"no value\", or put a choice in quotes".into(),
        "null" | "nan" | "invalid" => "write 'invalid', in quotes, for \"no value\"".into(),
        "on" | "off" => format!("write true or false for a switch, or put a choice in quotes: '{name}'"),
        _ if name.ends_with(['²', '³']) => "write pow(x, y) for a power".into(),
        _ => return None,
    };
    Some(cure)
}

/// The cure for a function of another language.
pub(super) fn for_function(name: &str) -> Option<String> {
    let lower = name.to_ascii_lowercase();
    let cure = match &*lower {
        "iif" => SELECT,
        "sel" => "write select(G, IN1, IN0) for SEL(G, IN0, IN1): the value if true comes first",
        "limit" => "write clamp(IN, MN, MX) for LIMIT(MN, IN, MX): the value comes first",
        "mod" | "fmod" => "write (x % y) for a remainder",
        "expt" => "write pow(x, y) for a power",
        "log" | "log10" => "write ln(x) for the natural logarithm, or (ln(x) / ln(10)) for base 10",
        "tan" => "write (sin(x) / cos(x))",
        "int" | "trunc" => "write (x - x % 1) to drop the fraction, or round(x)",
        "shl" => ANY_SHIFT_LEFT,
        "shr" => ANY_SHIFT_RIGHT,
        "xor" => return Some(format!("write {EXCLUSIVE_OR}")),
        "bit" | "getbit" | "testbit" | "bitand" => return Some(format!("write {}", bit_test("x", None))),
        _ if lower.contains("_to_") || ["float", "double", "real"].contains(&&*lower) => {
            "numbers need no conversion; leave it out, or write round(x) for a whole number"
        }
        _ => {
            return name
                .rsplit_once('.')
                .map(|(module, _)| format!("leave out {}", quoted(&format!("{module}."))));
        }
    };
    Some(cure.into())
}

/// An expression that tests the bits of `mask` in `value`, and what it means. With `!= 0`, it also holds for a
/// negative value.
pub(super) fn bit_test(value: &str, mask: Option<u64>) -> String {
    let Some(mask) = mask.filter(|mask| *mask != 0) else {
        return format!("floor({value} / pow(2, n)) % 2 != 0 to test bit n");
    };
    let first = mask.trailing_zeros();
    let shifted = if first == 0 { value.into() } else { format!("floor({value} / {})", 1u64 << first) };
    match (mask >> first).checked_add(1) {
        Some(2) => format!("{shifted} % 2 != 0 to test bit {first}"),
        Some(count) if count.is_power_of_two() => format!(
            "({shifted} % {count}{}) for bits {first} to {} of a value that is not negative",
            if first == 0 { String::new() } else { format!(" * {}", 1u64 << first) },
            mask.ilog2()
        ),
        _ => format!("{shifted} % 2 != 0 to test bit {first}, and likewise for each other bit"),
    }
}

fn and_or_bit_test(operator: &str, left: &str, after: &str) -> String {
    let bits = bit_test(left, number_at(after));
    format!("{operator} is not an operator here; write && for \"and\", or {bits}")
}

fn shift(is_left: bool, value: &str, count: Option<u64>) -> String {
    match (is_left, count.and_then(mask_of_bit)) {
        (true, Some(factor)) => format!("there are no shifts; write ({value} * {factor})"),
        (false, Some(factor)) => format!("there are no shifts; write floor({value} / {factor})"),
        (true, None) => ANY_SHIFT_LEFT.into(),
        (false, None) => ANY_SHIFT_RIGHT.into(),
    }
}

/// Dropping the unit is not enough: `5min` would become 5 seconds.
fn without_unit(quantity: &str) -> String {
    let cure = "leave out the unit, and give the number in the point's own unit";
    match text::duration(quantity) {
        Ok(time) if text::months_warning(quantity).is_none() => {
            format!("{cure}; `time` is in seconds, so write {} there", time.as_secs_f64())
        }
        _ => cure.into(),
    }
}

/// Structured Text's `16#FF`, `T#5s` and `INT#5`.
fn typed_literal(prefix: &str, rest: &str) -> Option<String> {
    let digits = first_word(rest);
    let plain = digits.replace('_', "").to_ascii_lowercase();
    let written = quoted(&format!("{prefix}#{digits}"));
    match &*prefix.to_ascii_lowercase() {
        "2" | "8" | "16" => {
            let number = u64::from_str_radix(&plain, prefix.parse().ok()?).ok()?;
            Some(format!("write {number} for {written}"))
        }
        "t" | "time" => {
            let seconds = text::duration(&plain.to_lowercase()).ok()?.as_secs_f64();
            Some(format!("`time` is in seconds; write {seconds} for {written}"))
        }
        _ => (plain.parse::<f64>().is_ok() || rest[digits.len()..].starts_with('#'))
            .then(|| format!("a number needs no type; leave out {}", quoted(&format!("{prefix}#")))),
    }
}

/// A whole number in any common notation, such as `0b101`, `1_000` or `0FFh`.
fn whole_number(word: &str) -> Option<u64> {
    if !word.starts_with(|c: char| c.is_ascii_digit()) {
        return None;
    }
    let plain = word.replace('_', "").to_ascii_lowercase();
    let prefixes = [("0x", 16), ("16#", 16), ("0b", 2), ("2#", 2), ("0o", 8), ("8#", 8)];
    let prefixed =
        prefixes.into_iter().find_map(|(prefix, radix)| Some((plain.strip_prefix(prefix)?, radix)));
    // Without a letter among its digits, `10h` is more likely ten hours.
    let suffixed = plain.strip_suffix('h').filter(|digits| digits.contains(char::is_alphabetic));
    let (digits, radix) = suffixed.map(|digits| (digits, 16)).or(prefixed).unwrap_or((&plain, 10));
    u64::from_str_radix(digits, radix).ok()
}

fn mask_of_bit(bit: u64) -> Option<u64> {
    1u64.checked_shl(bit.try_into().ok()?)
}

/// The whole number that starts `text`, unless it is part of a calculation.
fn number_at(text: &str) -> Option<u64> {
    let text = text.trim_start();
    let (word, rest) = text.split_at(text.find(|c| !is_in_word(c) && c != '#').unwrap_or(text.len()));
    let rest = rest.trim_start();
    let goes_on =
        rest.starts_with(['+', '-', '*', '/', '%']) || rest.starts_with("<<") || rest.starts_with(">>");
    whole_number(word).filter(|_| !goes_on)
}

/// The name or number that ends `text`, or `x` if that is part of a calculation.
fn operand_before(text: &str) -> &str {
    let word = last_word(text);
    let earlier = text.trim_end().strip_suffix(word).unwrap_or("").trim_end();
    let is_alone = earlier.is_empty() || earlier.ends_with(['(', '&', '|', ',']);
    if is_alone && !word.is_empty() { word } else { "x" }
}
