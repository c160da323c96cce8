//! Each fault has its own name.

use max_cap::cup::Message;
use max_cap::wire::{self, Bytes, DecodeError, EncodeError, Field};

use crate::invariants::read;
use crate::vectors::vector;

#[test]
fn a_damaged_field_is_named() {
    for (name, at, byte, error) in [
        ("query", 0, 0x21, DecodeError::UnknownVersion(2)),
        ("query", 0, 0x01, DecodeError::UnknownVersion(0)),
        ("query", 0, 0x17, DecodeError::UnknownKind(7)),
        ("update", 20, 0x7F, DecodeError::InvalidRate),
        ("delete", 26, 0x00, DecodeError::InvalidRate),
        ("response", 6, 4, DecodeError::InvalidPart),
        ("response", 8, 6, DecodeError::InvalidPart),
        ("response", 13, 3, DecodeError::Truncated),
    ] {
        let mut datagram = vector(name);
        datagram[at] = byte;
        assert_eq!(read::<u32, u32, ()>(&datagram), Err(error), "byte {at} of {name}");
    }
}

#[test]
fn no_beginning_of_a_datagram_passes_for_a_whole_one() {
    for datagram in ["query", "clear-bit", "ack", "update", "response"].map(vector) {
        for len in 0..datagram.len() {
            assert_eq!(read::<u32, u32, ()>(&datagram[..len]), Err(DecodeError::Truncated));
        }
    }
}

#[test]
fn a_name_or_proof_that_its_type_cannot_hold_is_refused() {
    type Name = Bytes<8>;
    let (signed, bad_proof) = (vector("signed"), Some(DecodeError::InvalidProof));
    assert_eq!(read::<Bytes<3>, Name, ()>(&signed), Err(DecodeError::InvalidName));
    assert_eq!(read::<Name, Name, Bytes<2>>(&signed).err(), bad_proof);
    assert_eq!(read::<u32, u32, [u8; 4]>(&vector("update")).err(), bad_proof, "it is missing");
    let twice = [&signed[..], &[1, 0, 1, 0xAA]].concat();
    assert_eq!(read::<Name, Name, Name>(&twice).err(), bad_proof);
}

#[test]
fn a_field_that_breaks_its_word_is_not_written() {
    struct Overlong;

    impl Field for Overlong {
        const MAX_LEN: usize = 2;
        const FIXED_LEN: bool = false;

        fn to_bytes(&self) -> impl AsRef<[u8]> {
            [0; 3]
        }

        fn from_bytes(_: &[u8]) -> Option<Self> {
            Some(Self)
        }
    }

    let message = Message::<_, u32>::ClearBit { key: Overlong };
    assert_eq!(wire::encode(&message, &mut [0; 64]), Err(EncodeError::FieldLength));
}
