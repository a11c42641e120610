//! Puts the segments that one side of a TCP connection sent back in order, each byte once.

/// Beyond this many bytes after a hole, the missing segment is taken as lost from the capture.
const MAX_EARLY_BYTES: usize = 16 * 1024;
const MAX_EARLY_SEGMENTS: usize = 64;

/// The next part of the stream.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum StreamChunk {
    Bytes(Vec<u8>),
    /// The capture lacks some bytes here.
    Gap,
}

#[derive(Default)]
pub(super) struct Reassembly {
    /// The sequence number of the next byte to give out.
    next: Option<u32>,
    /// Segments that came before their turn, with their sequence numbers.
    early: Vec<(u32, Vec<u8>)>,
}

/// How far `sequence` lies after `next`. Sequence numbers wrap around.
pub(super) fn distance(next: u32, sequence: u32) -> i32 {
    sequence.wrapping_sub(next) as i32
}

impl Reassembly {
    pub(super) fn start_at(&mut self, sequence: u32) {
        self.next.get_or_insert(sequence);
    }

    /// Whether the other side acknowledges bytes of this one that the capture has not had so far.
    pub(super) fn is_behind(&self, acknowledged: u32) -> bool {
        self.next.is_none_or(|next| distance(next, acknowledged) > 1)
    }

    pub(super) fn push(&mut self, sequence: u32, payload: &[u8]) -> Vec<StreamChunk> {
        if payload.is_empty() {
            return Vec::new();
        }
        self.start_at(sequence);
        self.early.push((sequence, payload.into()));
        let mut chunks = self.take_ready();
        while self.early.len() > MAX_EARLY_SEGMENTS
            || self.early.iter().map(|(_, bytes)| bytes.len()).sum::<usize>() > MAX_EARLY_BYTES
        {
            chunks.extend(self.skip_hole(None));
        }
        chunks
    }

    /// The other side has got everything before `sequence`. What the capture lacks of that will not be sent again.
    pub(super) fn acknowledge(&mut self, sequence: u32) -> Vec<StreamChunk> {
        let mut chunks = Vec::new();
        // A FIN takes up one sequence number without a byte.
        while self.next.is_some_and(|next| distance(next, sequence) > 1) {
            chunks.extend(self.skip_hole(Some(sequence)));
        }
        chunks
    }

    /// Gives out what is still waiting behind holes.
    pub(super) fn end(&mut self) -> Vec<StreamChunk> {
        let mut chunks = Vec::new();
        while !self.early.is_empty() {
            chunks.extend(self.skip_hole(None));
        }
        chunks
    }

    /// Goes on at the first early segment, or at `limit` if that comes sooner.
    fn skip_hole(&mut self, limit: Option<u32>) -> Vec<StreamChunk> {
        let next = self.next.unwrap_or_default();
        let starts = self.early.iter().map(|(sequence, _)| *sequence).chain(limit);
        self.next = starts.min_by_key(|&sequence| distance(next, sequence));
        let mut chunks = vec![StreamChunk::Gap];
        chunks.extend(self.take_ready());
        chunks
    }

    fn take_ready(&mut self) -> Vec<StreamChunk> {
        let mut chunks = Vec::new();
        while let Some(next) = self.next
            && let Some(index) = self.early.iter().position(|(sequence, _)| distance(next, *sequence) <= 0)
        {
            let (sequence, mut bytes) = self.early.swap_remove(index);
            let repeated = next.wrapping_sub(sequence) as usize;
            if repeated < bytes.len() {
                bytes.drain(..repeated);
                self.next = Some(next.wrapping_add(bytes.len() as u32));
                chunks.push(StreamChunk::Bytes(bytes));
            }
        }
        chunks
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bytes(text: &str) -> StreamChunk {
        StreamChunk::Bytes(text.into())
    }

    #[test]
    fn each_byte_comes_once_and_in_order_also_where_the_numbers_wrap() {
        let mut stream = Reassembly::default();
        assert_eq!(stream.push(u32::MAX - 1, b"abc"), [bytes("abc")]);
        assert_eq!(stream.push(u32::MAX - 1, b"abc"), []);
        assert_eq!(stream.push(3, b"fg"), []);
        assert_eq!(stream.push(0, b"cde"), [bytes("de"), bytes("fg")]);
    }

    #[test]
    fn a_hole_that_the_other_side_has_acknowledged_is_skipped() {
        let mut stream = Reassembly::default();
        stream.push(10, b"ab");
        assert_eq!(stream.push(15, b"fg"), []);
        assert_eq!(stream.acknowledge(12), []);
        assert_eq!(stream.acknowledge(17), [StreamChunk::Gap, bytes("fg")]);
    }
}
