//! Compares a model with what a device was heard to answer, for `rbsim record --device`.

use super::{
    copy::DeviceCopy,
    question::{Answer, Question},
    questioner::DeviceReplies,
    simulated::Difference,
};
use crate::{
    bus::describe_request,
    device::{Device, Model},
    record::Sample,
    rtu::{self, Line},
};

/// The model with the presets that fit the first answers, and the answers that it would not have given.
pub(crate) fn fit_model(
    model: &Model,
    address: u8,
    line: Option<Line>,
    samples: &[Sample<'_>],
) -> (Device, Vec<Difference>) {
    let mut first_answers = DeviceReplies::default();
    for sample in samples {
        if let Some(question) = Question::of(sample.request) {
            first_answers.answers.entry(question).or_insert_with(|| answer_of(sample));
        }
    }
    let copy = DeviceCopy::new(model, address, line, &first_answers, &[]);
    let start = copy.simulated();
    let mut differences = Vec::new();
    for sample in samples {
        // Each sample meets the copy as it starts, since a write could change later answers.
        let mut simulated = copy.simulated();
        let found = if let Some(question) = Question::of(sample.request) {
            let answers = [(question, answer_of(sample))].into();
            simulated.differences(&DeviceReplies { answers, ..DeviceReplies::default() })
        } else {
            let real = describe_outcome(&answer_of(sample), sample.request);
            let modelled = describe_outcome(&simulated.answer_pdu(sample.request), sample.request);
            let frame = rtu::with_crc([&[address], sample.request].concat());
            let question = describe_request(&frame, Some(&model.map));
            Vec::from_iter((real != modelled).then_some(Difference {
                question,
                device: real,
                model: modelled,
            }))
        };
        for difference in found {
            if !differences.contains(&difference) {
                differences.push(difference);
            }
        }
    }
    for difference in copy.value_differences() {
        if differences.iter().all(|known| known.question != difference.question) {
            differences.push(difference);
        }
    }
    (start.0, differences)
}

fn answer_of(sample: &Sample<'_>) -> Answer {
    sample.reply.map_or(Answer::NoReply, Answer::of)
}

fn describe_outcome(answer: &Answer, request: &[u8]) -> String {
    let is_write = matches!(rtu::Request::parse(request), Ok(rtu::Request::Write { .. }));
    match answer {
        Answer::Data(data) if is_write && data.len() != 4 => {
            format!("accepted, with {} bytes of data", data.len())
        }
        Answer::Data(_) => "accepted".into(),
        Answer::Exception(exception) => exception.to_string(),
        Answer::NoReply | Answer::BadReply => "no reply".into(),
    }
}
