//! Reads typed values from parsed TOML. Errors point at the value in the file, and unknown keys are refused.

use std::{fmt::Display, ops::RangeInclusive, str::FromStr, time::Duration};

use toml::de::{DeTable, DeValue};

use super::{Invalid, Source};

/// One value in a file, with its key.
#[derive(Clone, Copy)]
pub(crate) struct Item<'a> {
    source: &'a Source,
    pub(crate) key: &'a str,
    key_offset: usize,
    pub(crate) offset: usize,
    pub(crate) value: &'a DeValue<'a>,
}

impl<'a> Item<'a> {
    pub(super) fn root(source: &'a Source, value: &'a DeValue<'a>) -> Self {
        Self { source, key: "", key_offset: 0, offset: 0, value }
    }

    pub(crate) fn error(self, message: impl Display) -> Invalid {
        self.source.error(self.offset, message)
    }

    /// An error at a byte offset within this item's string. If escapes have shifted the offsets, it points at
    /// the start of the item.
    pub(crate) fn error_within(self, offset: usize, message: impl Display) -> Invalid {
        let text = self.value.as_str().unwrap_or("");
        // The string starts after one quote, after three, or after three and a line break.
        let start = [1, 3, 4]
            .into_iter()
            .map(|quotes| self.offset + quotes)
            .find(|&start| self.source.has_text_at(start, text));
        self.source.error(start.map_or(self.offset, |start| start + offset), message)
    }

    /// Adds to the file's [`Source::warnings`].
    pub(crate) fn warn(self, message: impl Display) {
        self.source.warn(self.offset, message);
    }

    /// For a time that is not read with [`Self::duration`].
    pub(crate) fn warn_of_months(self) {
        if let Some(warning) = self.value.as_str().and_then(super::months_warning) {
            self.warn(warning);
        }
    }

    pub(crate) fn key_error(self, message: impl Display) -> Invalid {
        self.source.error(self.key_offset, message)
    }

    pub(crate) fn expected(self, what: impl Display) -> Invalid {
        self.error(format!("{} must be {what}", super::quoted(self.key)))
    }

    fn expected_number(self, what: impl Display) -> Invalid {
        self.expected(format!("{what}{}", if self.value.is_str() { ", without quotes" } else { "" }))
    }

    pub(crate) fn text(self) -> Result<&'a str, Invalid> {
        self.value.as_str().ok_or_else(|| self.expected("text in quotes"))
    }

    pub(crate) fn flag(self) -> Result<bool, Invalid> {
        self.value.as_bool().ok_or_else(|| self.expected("true or false"))
    }

    pub(crate) fn number(self) -> Result<f64, Invalid> {
        let number = match self.value {
            DeValue::Integer(integer) => {
                i128::from_str_radix(integer.as_str(), integer.radix()).ok().map(|n| n as f64)
            }
            DeValue::Float(float) => float.as_str().parse().ok(),
            DeValue::String(text) if super::has_decimal_comma(text) => {
                return Err(self.error("this number has a comma; write a point for a decimal comma, no thousands mark, and no quotes"));
            }
            _ => None,
        };
        number.filter(|number| number.is_finite()).ok_or_else(|| self.expected_number("a finite number"))
    }

    /// A whole number in a range. `72.0` is as good as `72`.
    pub(crate) fn integer<T>(self, range: RangeInclusive<T>) -> Result<T, Invalid>
    where
        T: TryFrom<i64> + PartialOrd + Display,
    {
        let whole = match self.value {
            DeValue::Integer(integer) => i64::from_str_radix(integer.as_str(), integer.radix()).ok(),
            _ => self.number().ok().filter(|number| number.fract() == 0.0).map(|number| number as i64),
        };
        let fitting = whole.and_then(|whole| T::try_from(whole).ok()).filter(|whole| range.contains(whole));
        fitting.ok_or_else(|| {
            self.expected_number(format!("a whole number in {}..{}", range.start(), range.end()))
        })
    }

    /// Text, or a whole number as text, for values such as `502` and `"0.0.0.0:502"`.
    pub(crate) fn text_or_integer(self) -> Result<String, Invalid> {
        match self.value.as_str() {
            Some(text) => Ok(text.into()),
            None => match self.integer(i64::MIN..=i64::MAX) {
                Ok(number) => Ok(number.to_string()),
                Err(_) => Err(self.expected("a whole number or text in quotes")),
            },
        }
    }

    pub(crate) fn parsed<T: FromStr<Err: Display>>(self) -> Result<T, Invalid> {
        self.text_or_integer()?.parse().map_err(|error| self.error(error))
    }

    pub(crate) fn duration(self) -> Result<Duration, Invalid> {
        let text = self.value.as_str().ok_or_else(|| self.expected("a time with its unit, like \"5s\""))?;
        self.warn_of_months();
        super::duration(text).map_err(|error| self.error(error))
    }

    pub(crate) fn choice<T: Copy>(self, options: &[(&str, T)]) -> Result<T, Invalid> {
        super::choose(self.key, self.text()?, options).map_err(|error| self.error(error))
    }

    /// The elements of an array. Any other value is a list of one, so `[bus]` reads like `[[bus]]`.
    pub(crate) fn list(self) -> Vec<Self> {
        match self.value {
            DeValue::Array(array) => array
                .iter()
                .map(|value| Self { offset: value.span().start, value: value.get_ref(), ..self })
                .collect(),
            _ => vec![self],
        }
    }

    /// The entries of a table whose keys the user chooses, in file order.
    pub(crate) fn entries(self) -> Result<Vec<Self>, Invalid> {
        let table: &DeTable<'a> = self.value.as_table().ok_or_else(|| self.expected(table_form(self.key)))?;
        let entries = table.iter().map(|(key, value)| Self {
            source: self.source,
            key: key.get_ref(),
            key_offset: key.span().start,
            offset: value.span().start,
            value: value.get_ref(),
        });
        Ok(entries.collect())
    }

    /// Refuses keys that belong elsewhere or have another name here. Each group of keys comes with its cure.
    pub(crate) fn refuse_keys(self, groups: &[(&[&str], &str)]) -> Result<(), Invalid> {
        for entry in self.entries()? {
            if let Some((_, cure)) = groups.iter().find(|(keys, _)| keys.contains(&entry.key)) {
                return Err(entry.key_error(format!("unknown key `{}`; {cure}", entry.key)));
            }
        }
        Ok(())
    }

    /// A table with fixed keys. Any other key is an error.
    pub(crate) fn keys(self, known: &[&str]) -> Result<Keys<'a>, Invalid> {
        let entries = self.entries()?;
        match entries.iter().find(|entry| !known.contains(&entry.key)) {
            Some(entry) => Err(entry.key_error(super::unknown("key", entry.key, known.iter().copied()))),
            None => Ok(Keys { table: self, entries }),
        }
    }
}

/// How the table under this key is written.
fn table_form(key: &str) -> String {
    let example = match key {
        "set" => "{ POINT = 5 } in a device, or { ID.POINT = 5 } in a step",
        "power" => "{ ID = \"off\" }",
        "fault" => "{ kind = \"silence\", device = \"ID\" }",
        "where" => "{ HEADER = \"VALUE\" }",
        "choices" => "{ 0 = \"off\", 1 = \"on\" }",
        _ => "{ KEY = VALUE }",
    };
    format!("a table, like {example}")
}

/// A TOML table whose keys are all known ones.
pub(crate) struct Keys<'a> {
    pub(crate) table: Item<'a>,
    entries: Vec<Item<'a>>,
}

impl<'a> Keys<'a> {
    pub(crate) fn get(&self, key: &str) -> Option<Item<'a>> {
        self.entries.iter().copied().find(|entry| entry.key == key)
    }

    pub(crate) fn require(&self, key: &str) -> Result<Item<'a>, Invalid> {
        self.get(key).ok_or_else(|| self.table.error(format!("`{key}` is missing; add it here")))
    }

    /// Requires exactly one of these keys, and returns it.
    pub(crate) fn one_of(&self, keys: &[&str]) -> Result<Item<'a>, Invalid> {
        let choices = || super::list(keys.iter().map(|key| format!("`{key}`")));
        let mut given = self.entries.iter().filter(|entry| keys.contains(&entry.key));
        match (given.next(), given.next()) {
            (Some(only), None) => Ok(*only),
            (_, Some(second)) => Err(second.key_error(format!("give only one of {}", choices()))),
            (None, None) => Err(self.table.error(format!("one of {} is missing; add it here", choices()))),
        }
    }

    /// Reads a key with `read`, if it is there.
    pub(crate) fn read<T>(
        &self,
        key: &str,
        read: impl FnOnce(Item<'a>) -> Result<T, Invalid>,
    ) -> Result<Option<T>, Invalid> {
        self.get(key).map(read).transpose()
    }

    pub(crate) fn flag(&self, key: &str) -> Result<bool, Invalid> {
        Ok(self.read(key, Item::flag)?.unwrap_or(false))
    }

    pub(crate) fn list(&self, key: &str) -> Vec<Item<'a>> {
        self.get(key).map(Item::list).unwrap_or_default()
    }

    pub(crate) fn entries(&self, key: &str) -> Result<Vec<Item<'a>>, Invalid> {
        Ok(self.read(key, Item::entries)?.unwrap_or_default())
    }
}
