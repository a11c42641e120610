//! The requests that `compare` sends, and what it compares in their replies.

use std::{fmt, ops::Range};

use crate::{
    device::map::{Access, Map},
    rtu::{self, Exception, Request, Table, function},
    text,
};

/// A request that writes nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Question {
    Identify { code: u8, object: u8 },
    ServerId,
    Echo,
    Read { table: Table, start: u16, count: u16 },
}

/// What came back for a question.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Answer {
    NoReply,
    BadReply,
    Exception(Exception),
    /// What follows the function code.
    Data(Vec<u8>),
}

impl Question {
    pub(super) fn read(table: Table, start: u16, count: usize) -> Self {
        Self::Read { table, start, count: count as u16 }
    }

    /// The question that a request asks, if it is one.
    pub(super) fn of(pdu: &[u8]) -> Option<Self> {
        match Request::parse(pdu).ok()? {
            Request::Read { table, start, count } => Some(Self::Read { table, start, count }),
            Request::Identify { code, object } => Some(Self::Identify { code, object }),
            Request::ServerId => Some(Self::ServerId),
            _ => None,
        }
    }

    pub(super) fn pdu(self) -> Vec<u8> {
        match self {
            Self::Identify { code, object } => vec![function::IDENTIFY, function::MEI_IDENTIFY, code, object],
            Self::ServerId => vec![function::SERVER_ID],
            Self::Echo => vec![function::DIAGNOSTICS, 0, 0, 0xA5, 0x37],
            Self::Read { table, start, count } => {
                [&[table.read_function()][..], &start.to_be_bytes(), &count.to_be_bytes()].concat()
            }
        }
    }

    pub(super) fn addresses(self) -> Option<(Table, Range<u32>)> {
        let Self::Read { table, start, count } = self else { return None };
        Some((table, start.into()..u32::from(start) + u32::from(count)))
    }

    /// The points in it whose reading changes the device.
    pub(super) fn side_effects(self, map: &Map) -> Vec<&str> {
        let Some((table, addresses)) = self.addresses() else { return Vec::new() };
        let ids = map
            .slots_in(table, Access::Read, &addresses)
            .iter()
            .flat_map(|slot| map.points_at(table, Access::Read, slot));
        ids.map(|id| map.point(id))
            .filter(|point| point.has_side_effect)
            .map(|point| point.name.as_str())
            .collect()
    }
}

impl fmt::Display for Question {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Identify { code, .. } => write!(f, "identification with read code {code}"),
            Self::ServerId => write!(f, "function 17"),
            Self::Echo => write!(f, "the echo of function 08"),
            Self::Read { table, start, count: 0 } => write!(f, "a quantity of 0 at {} {start}", table.noun()),
            Self::Read { table, start, count: 1 } => write!(f, "{} {start}", table.noun()),
            Self::Read { table, start, count } => {
                write!(f, "{count} {}s {start}..{}", table.noun(), u32::from(start) + u32::from(count) - 1)
            }
        }
    }
}

impl Answer {
    pub(super) fn of(pdu: &[u8]) -> Self {
        match *pdu {
            [0x80..=0xFF, code] if Exception(code).is_from_gateway() => Self::NoReply,
            [0x80..=0xFF, code] => Self::Exception(Exception(code)),
            [] | [0x80..=0xFF, ..] => Self::BadReply,
            [_, ref data @ ..] => Self::Data(data.into()),
        }
    }

    /// The registers or bits, if it has as many as were asked for.
    pub(super) fn values(&self, question: Question) -> Option<Vec<u16>> {
        let (Self::Data(data), Question::Read { table, count, .. }) = (self, question) else { return None };
        let data = data.get(1..).filter(|data| data.len() == table.byte_count(count.into()))?;
        Some(table.unpack(data, count))
    }

    /// The objects of an identification, and the id to ask for next if more follow.
    pub(super) fn objects(&self) -> (Vec<(u8, String)>, Option<u8>) {
        let Self::Data(data) = self else { return (Vec::new(), None) };
        let mut objects = Vec::new();
        let mut rest = data.get(6..).unwrap_or_default();
        while let [id, length, tail @ ..] = rest
            && let Some((text, after)) = tail.split_at_checked((*length).into())
        {
            objects.push((*id, text::printable(&String::from_utf8_lossy(text))));
            rest = after;
        }
        (objects, data.get(4).copied().filter(|_| data[3] == 0xFF))
    }

    /// Values differ from site to site, so only this much of an answer is compared.
    pub(super) fn describe_without_values(&self, question: Question) -> String {
        match (self, question) {
            (Self::NoReply, _) => "no reply".into(),
            (Self::BadReply, _) => "a damaged reply".into(),
            (Self::Exception(exception), _) => exception.to_string(),
            (Self::Data(data), Question::Identify { .. }) => {
                format!("conformity level {:#04X}", data.get(2).unwrap_or(&0))
            }
            (Self::Data(data), Question::Echo) => rtu::hex(data),
            (Self::Data(_), Question::ServerId) => "an id".into(),
            (Self::Data(_), _) if self.values(question).is_some() => "values".into(),
            (Self::Data(data), _) => {
                format!("{} of data", text::counted(data.len().saturating_sub(1), "byte"))
            }
        }
    }
}

/// The reads that cover the map. None splits a point, or mixes points with and without side effects.
pub(super) fn block_reads(map: &Map) -> Vec<Question> {
    let mut questions = Vec::new();
    for table in Table::ALL.into_iter().filter(|table| map.functions.contains(&table.read_function())) {
        let max = map.max_quantity(table, Access::Read);
        let is_harmless = |address| Question::read(table, address, 1).side_effects(map).is_empty();
        for mut run in map
            .blocks(table, Access::Read)
            .flat_map(|block| block.chunk_by(|a, b| is_harmless(a.address) == is_harmless(b.address)))
        {
            while !run.is_empty() {
                let count = match run.get(max) {
                    None => run.len(),
                    // The limit may fall inside a point, which then goes into the next read.
                    Some(next) if usize::from(next.word) < max => max - usize::from(next.word),
                    Some(_) => max,
                };
                questions.push(Question::read(table, run[0].address, count));
                run = &run[count..];
            }
        }
    }
    questions
}

/// The questions that test which functions exist, where each block ends, and how much one request may read.
pub(super) fn edge_questions(map: &Map) -> Vec<Question> {
    let mut questions = vec![Question::ServerId, Question::Echo];
    for table in Table::ALL {
        let blocks: Vec<_> = map.blocks(table, Access::Read).collect();
        let start = blocks.iter().max_by_key(|block| block.len()).map_or(0, |block| block[0].address);
        questions.push(Question::read(table, start, 1));
        if !map.functions.contains(&table.read_function()) {
            continue;
        }
        for block in blocks {
            let (first, last) = (block[0].address, block[block.len() - 1].address);
            questions.extend(
                [first.checked_sub(1), last.checked_add(1)]
                    .into_iter()
                    .flatten()
                    .map(|beside| Question::read(table, beside, 1)),
            );
            questions.push(Question::read(table, last, 2));
        }
        let (max, standard) = (map.max_quantity(table, Access::Read), usize::from(table.max_read()));
        questions.extend([0, max, max + 1, standard + 1].map(|count| Question::read(table, start, count)));
    }
    questions
}
