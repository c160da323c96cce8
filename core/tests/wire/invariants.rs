//! What holds of the decoder for any bytes at all. The fuzzer runs this too.

use std::fmt::Debug;

use max_cap::cup::{Coverage, Message};
use max_cap::wire::{self, Bytes, DecodeError, EncodeError, Field};

/// Panics if `datagram` breaks an invariant, read with short, long or varying names.
pub(crate) fn check(datagram: &[u8]) {
    check_as::<u16, u16, ()>(datagram);
    check_as::<u32, u32, ()>(datagram);
    check_as::<u32, u32, [u8; 4]>(datagram);
    check_as::<Bytes<8>, Bytes<64>, Bytes<64>>(datagram);
}

pub(crate) trait Value: Field + Copy + Eq + Debug {}

impl<T: Field + Copy + Eq + Debug> Value for T {}

pub(crate) fn read<Key: Value, Id: Value, Proof: Value>(
    datagram: &[u8],
) -> Result<Vec<Message<Key, Id, Proof>>, DecodeError> {
    wire::decode(datagram).map(Iterator::collect)
}

/// Writes into a buffer of just the size that is said to suffice.
pub(crate) fn write<Key: Value, Id: Value, Proof: Value>(
    message: &Message<Key, Id, Proof>,
) -> Vec<u8> {
    wire::encode(message, &mut vec![0xAA; wire::max_len::<Key, Id, Proof>()]).unwrap().to_vec()
}

fn check_as<Key: Value, Id: Value, Proof: Value>(datagram: &[u8]) {
    let result = read::<Key, Id, Proof>(datagram);
    if let Some(version) = datagram.first().map(|first| first >> 4).filter(|&v| v != 1) {
        assert_eq!(result, Err(DecodeError::UnknownVersion(version)));
    }
    let Ok(messages) = result else { return };
    assert!(!messages.is_empty());
    for message in &messages {
        match message {
            Message::Response { part, update, .. } => {
                assert!(part.start <= part.end && part.end <= part.total);
                let is_mark = part.coverage != Coverage::Whole && Some(message) == messages.last();
                assert!(update.is_some() || messages.len() == 1 || is_mark, "an entry was skipped");
            }
            _ => assert_eq!(messages.len(), 1),
        }
        check_round_trip(message);
    }

    let extended = [datagram, &[0xEE, 0, 2, 0xAB, 0xCD]].concat();
    assert_eq!(read(&extended), Ok(messages), "an unknown extension changed the meaning");
    assert!(read::<Key, Id, Proof>(&datagram[..datagram.len() - 1]).is_err(), "a cut went unseen");
}

pub(crate) fn check_round_trip<Key: Value, Id: Value, Proof: Value>(
    message: &Message<Key, Id, Proof>,
) {
    let mut bytes = write(message);
    assert_eq!(read(&bytes), Ok(vec![*message]));
    bytes.pop();
    assert_eq!(wire::encode(message, &mut bytes), Err(EncodeError::BufferTooShort));
}
