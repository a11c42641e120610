//! Puts the questions to the real device.

use std::{
    collections::{BTreeMap, BTreeSet},
    io::{self, IsTerminal},
    time::Duration,
};

use super::question::{self, Answer, Question};
use crate::{
    cli::{
        master::connection::{Master, Trouble},
        warn,
    },
    device::map::{Access, Map},
    rtu::Exception,
    sim::Error,
};

/// A request that noise has spoilt is no difference.
const TRIES: usize = 3;

#[derive(Default)]
pub(super) struct Record {
    pub(super) answers: BTreeMap<Question, Answer>,
    /// Blocks that were refused, and then asked for in parts.
    pub(super) split: BTreeSet<Question>,
    /// The points that were not read, because that changes them.
    pub(super) skipped: BTreeSet<String>,
    pub(super) times: Vec<Duration>,
}

pub(super) struct Interview<'a> {
    pub(super) master: &'a mut Master,
    pub(super) address: u8,
    pub(super) map: &'a Map,
    pub(super) allows_side_effects: bool,
    pub(super) record: Record,
}

impl Interview<'_> {
    pub(super) async fn hold(mut self) -> Result<Record, Error> {
        let blocks = question::blocks(self.map);
        self.greet(&blocks).await?;
        for code in 1..=4 {
            let mut object = 0;
            // Each reply must lead further, so this ends.
            while let Some(next) =
                self.ask(Question::Identify { code, object }).await?.and_then(|answer| answer.objects().1)
                && next > object
            {
                object = next;
            }
        }
        for block in blocks {
            self.read_block(block).await?;
        }
        let assumed =
            self.map.assumptions.iter().map(|rule| Question::read(rule.table, rule.start, rule.count.into()));
        for question in question::probes(self.map).into_iter().chain(assumed) {
            self.ask(question).await?;
        }
        // A device that was lost on the way would differ in everything after that.
        self.greet(&question::blocks(self.map)).await?;
        if io::stderr().is_terminal() {
            warn("\r\x1B[K");
        }
        Ok(self.record)
    }

    /// Makes sure that something is there.
    async fn greet(&mut self, blocks: &[Question]) -> Result<(), Error> {
        let mut trouble = Trouble::Silence;
        let harmless = blocks.iter().filter(|block| block.side_effects(self.map).is_empty());
        for question in harmless.copied().take(2).chain([Question::Identify { code: 1, object: 0 }]) {
            match self.try_hard(question).await? {
                Answer::Silence => {}
                Answer::Garbled => trouble = Trouble::Garbled("it is damaged each time".into()),
                _ => return Ok(()),
            }
        }
        Err(self.master.explain(trouble, self.address, "the first registers"))
    }

    /// Halves a refused block until it shows which points are missing.
    async fn read_block(&mut self, block: Question) -> Result<(), Error> {
        let mut open = vec![block];
        while let Some(question @ Question::Read { table, start, count }) = open.pop() {
            let Some(Answer::Refusal(Exception::ADDRESS | Exception::VALUE)) = self.ask(question).await?
            else {
                continue;
            };
            let slots =
                self.map.slots_in(table, Access::Read, &(start.into()..u32::from(start) + u32::from(count)));
            let borders = (1..slots.len()).filter(|&index| slots[index].word == 0);
            if let Some(half) = borders.min_by_key(|index| index.abs_diff(slots.len() / 2)) {
                self.record.split.insert(question);
                open.push(Question::read(table, start + half as u16, slots.len() - half));
                open.push(Question::read(table, start, half));
            }
        }
        Ok(())
    }

    /// `None` if it is skipped.
    async fn ask(&mut self, question: Question) -> Result<Option<Answer>, Error> {
        let side_effects = question.side_effects(self.map);
        if !self.allows_side_effects && !side_effects.is_empty() {
            self.record.skipped.extend(side_effects.into_iter().map(String::from));
            return Ok(None);
        }
        if !self.record.answers.contains_key(&question) {
            if io::stderr().is_terminal() {
                warn(&format!("\r\x1B[Kquestion {}: {question}", self.record.answers.len() + 1));
            }
            let answer = self.try_hard(question).await?;
            self.record.answers.insert(question, answer);
        }
        Ok(self.record.answers.get(&question).cloned())
    }

    async fn try_hard(&mut self, question: Question) -> Result<Answer, Error> {
        let mut answer = Answer::Silence;
        for _ in 0..TRIES {
            answer = match self.master.exchange(self.address, &question.pdu()).await {
                Ok((pdu, time)) => {
                    self.record.times.push(time);
                    Answer::of(&pdu)
                }
                Err(Trouble::Link(error)) => return Err(error),
                Err(Trouble::Garbled(_)) => Answer::Garbled,
                Err(_) => Answer::Silence,
            };
            if !matches!(answer, Answer::Silence | Answer::Garbled | Answer::Refusal(Exception::BUSY)) {
                break;
            }
        }
        Ok(answer)
    }
}
