//! Sends the questions to the real device.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use super::question::{self, Answer, Question};
use crate::{
    device::map::{Access, Map},
    error::Error,
    master::connection::{Master, RequestError},
    rtu::Exception,
};

/// A question is repeated, so that noise on the line does not show as a difference.
const MAX_ATTEMPTS: usize = 3;

/// What the real device has answered.
#[derive(Default)]
pub(crate) struct DeviceReplies {
    pub(crate) answers: BTreeMap<Question, Answer>,
    /// Blocks that were refused, and then asked for in parts.
    pub(super) split_blocks: BTreeSet<Question>,
    /// The points that were not read, because that changes them.
    pub(crate) skipped: BTreeSet<String>,
    pub(crate) response_times: Vec<Duration>,
}

/// One pass through all questions, on one real device.
pub(crate) struct Questioner<'a> {
    pub(crate) master: &'a mut Master,
    pub(crate) address: u8,
    pub(crate) map: &'a Map,
    pub(crate) allows_side_effects: bool,
    /// Gets a line before each question.
    pub(crate) show_progress: fn(&str),
    pub(crate) replies: DeviceReplies,
}

impl Questioner<'_> {
    pub(crate) async fn run(mut self) -> Result<DeviceReplies, Error> {
        let blocks = question::block_reads(self.map);
        self.check_presence(&blocks).await?;
        for code in 1..=4 {
            let mut object = 0;
            // The object id must rise with each reply, so the loop ends.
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
        for question in question::edge_questions(self.map).into_iter().chain(assumed) {
            self.ask(question).await?;
        }
        // A device that has stopped answering meanwhile is an error, and not a list of differences.
        self.check_presence(&question::block_reads(self.map)).await?;
        Ok(self.replies)
    }

    /// Fails unless the device answers at all.
    async fn check_presence(&mut self, blocks: &[Question]) -> Result<(), Error> {
        let mut failure = RequestError::NoReply;
        let harmless = blocks.iter().filter(|block| block.side_effects(self.map).is_empty());
        for question in harmless.copied().take(2).chain([Question::Identify { code: 1, object: 0 }]) {
            match self.ask_with_retries(question).await? {
                Answer::NoReply => {}
                Answer::BadReply => failure = RequestError::BadReply("it is damaged each time".into()),
                _ => return Ok(()),
            }
        }
        Err(self.master.explain(failure, self.address, "the first registers"))
    }

    /// Halves a refused block until it shows which points are missing.
    async fn read_block(&mut self, block: Question) -> Result<(), Error> {
        let mut pending = vec![block];
        while let Some(question @ Question::Read { table, start, count }) = pending.pop() {
            let Some(Answer::Exception(Exception::ADDRESS | Exception::VALUE)) = self.ask(question).await?
            else {
                continue;
            };
            let slots =
                self.map.slots_in(table, Access::Read, &(start.into()..u32::from(start) + u32::from(count)));
            let borders = (1..slots.len()).filter(|&index| slots[index].word == 0);
            if let Some(half) = borders.min_by_key(|index| index.abs_diff(slots.len() / 2)) {
                self.replies.split_blocks.insert(question);
                pending.push(Question::read(table, start + half as u16, slots.len() - half));
                pending.push(Question::read(table, start, half));
            }
        }
        Ok(())
    }

    /// `None` if it is skipped.
    async fn ask(&mut self, question: Question) -> Result<Option<Answer>, Error> {
        let side_effects = question.side_effects(self.map);
        if !self.allows_side_effects && !side_effects.is_empty() {
            self.replies.skipped.extend(side_effects.into_iter().map(String::from));
            return Ok(None);
        }
        if !self.replies.answers.contains_key(&question) {
            (self.show_progress)(&format!("question {}: {question}", self.replies.answers.len() + 1));
            let answer = self.ask_with_retries(question).await?;
            self.replies.answers.insert(question, answer);
        }
        Ok(self.replies.answers.get(&question).cloned())
    }

    async fn ask_with_retries(&mut self, question: Question) -> Result<Answer, Error> {
        let mut answer = Answer::NoReply;
        for _ in 0..MAX_ATTEMPTS {
            answer = match self.master.exchange(self.address, &question.pdu()).await {
                Ok((pdu, time)) => {
                    self.replies.response_times.push(time);
                    Answer::of(&pdu)
                }
                Err(RequestError::Link(error)) => return Err(error),
                Err(RequestError::BadReply(_)) => Answer::BadReply,
                Err(_) => Answer::NoReply,
            };
            if !matches!(answer, Answer::NoReply | Answer::BadReply | Answer::Exception(Exception::BUSY)) {
                break;
            }
        }
        Ok(answer)
    }
}
