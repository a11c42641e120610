//! Wrong data for a reply, chosen so that a master which accepts it is likely to act on it.

use crate::rtu::function;

/// How registers change. Bits are always inverted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WrongData {
    /// Higher by half, which passes a plausibility check and still crosses most limits.
    Higher,
    /// Lower by half.
    Lower,
    /// One high bit is flipped, as by a spike on the line.
    Wild,
    /// So many registers from an index on get these words, and the others stay.
    Words { index: u8, count: u8, words: [u16; 4] },
}

impl WrongData {
    pub(crate) const ALL: [Self; 3] = [Self::Higher, Self::Lower, Self::Wild];

    pub(crate) fn words(index: usize, given: &[u16]) -> Option<Self> {
        let mut words = [0; 4];
        words.get_mut(..given.len())?.copy_from_slice(given);
        Some(Self::Words { index: index.try_into().ok()?, count: given.len() as u8, words })
    }

    /// Changes the data of a whole reply, and leaves its length and its CRC as they are.
    pub(super) fn apply(self, frame: &mut [u8]) {
        let end = frame.len() - 2;
        // A fixed reply can be too short to have any data, and one option of the MR-AOP4 replies with a single byte.
        match frame[1] {
            function::READ_COILS | function::READ_DISCRETE_INPUTS if end >= 4 => {
                frame[3..end].iter_mut().for_each(|bits| *bits = !*bits)
            }
            function::READ_HOLDING | function::READ_INPUT | function::READ_WRITE if end >= 5 => {
                for (index, word) in frame[3..end].chunks_exact_mut(2).enumerate() {
                    let wrong = self.word(index, i16::from_be_bytes([word[0], word[1]]));
                    word.copy_from_slice(&wrong.to_be_bytes());
                }
            }
            _ => frame[end - 1] ^= 1,
        }
    }

    fn word(self, index: usize, word: i16) -> i16 {
        let half = (word / 2).abs().max(1);
        match self {
            Self::Higher => word.wrapping_add(half),
            Self::Lower => word.wrapping_sub(half),
            Self::Wild => word ^ 0x4000,
            Self::Words { index: first, count, words } => {
                let own = index.checked_sub(first.into()).filter(|own| *own < count.into());
                own.map_or(word, |own| words[own] as i16)
            }
        }
    }
}
