//! The fields of a datagram, read in order.

use super::layout::{self, LIFE_IN_SECONDS, LIFE_LEN, NO_RATE, RATE_LEN};
use super::{DecodeError, Field};
use crate::contract::Version;
use crate::units::{Duration, Rate};

/// A read that fails gives zero, and the reader keeps the first fault. So its user checks once, at
/// the end, which takes far less flash than a check after each field.
#[derive(Clone, Copy)]
pub(super) struct Reader<'a> {
    rest: &'a [u8],
    pub(super) fault: Option<DecodeError>,
}

impl<'a> Reader<'a> {
    pub(super) const fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes, fault: None }
    }

    pub(super) fn fail(&mut self, fault: DecodeError) {
        self.fault.get_or_insert(fault);
    }

    /// `None` only with a fault.
    pub(super) fn name<Name: Field>(&mut self) -> Option<Name> {
        let len = if Name::FIXED_LEN { Name::MAX_LEN } else { self.byte().into() };
        let name = Name::from_bytes(self.take(len)).filter(|_| len <= Name::MAX_LEN);
        if name.is_none() {
            self.fail(DecodeError::InvalidName);
        }
        name
    }

    pub(super) fn version(&mut self) -> Version {
        let both = self.number(8);
        Version::new((both >> 32) as u32, both as u32)
    }

    pub(super) fn life(&mut self) -> Duration {
        // There are only 23 bits of either unit, so the product cannot overflow.
        let (count, unit) = match self.number(LIFE_LEN) {
            millis @ ..LIFE_IN_SECONDS => (millis, 1_000),
            seconds => (seconds ^ LIFE_IN_SECONDS, 1_000_000),
        };
        Duration::from_micros(count.wrapping_mul(unit))
    }

    pub(super) fn rate(&mut self) -> Option<Rate> {
        let thousandths = Some(self.number(RATE_LEN)).filter(|&number| number != NO_RATE)?;
        if thousandths > Rate::MAX.as_thousandths() {
            self.fail(DecodeError::InvalidRate);
        }
        Some(Rate::from_thousandths(thousandths))
    }

    /// Checks the extensions that fill what is left, and gives the value of the one with `wanted`
    /// for its tag. It is empty if there is none.
    pub(super) fn extension(&mut self, wanted: u8) -> &'a [u8] {
        let (start, mut found) = (self.rest, None);
        while !self.rest.is_empty() {
            let (tag, value) = (self.byte(), self.block());
            if tag == wanted && found.replace(value).is_some() && tag == layout::PROOF {
                self.fail(DecodeError::InvalidProof);
            }
        }
        // Another tag may be sought next.
        self.rest = start;
        found.unwrap_or_default()
    }

    /// Reads the next block with `read`, and then goes on after it.
    pub(super) fn in_block<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        let block = self.block();
        let after = core::mem::replace(&mut self.rest, block);
        let value = read(self);
        self.rest = after;
        value
    }

    /// Two bytes of length, and that many bytes.
    fn block(&mut self) -> &'a [u8] {
        let len = self.u16();
        self.take(len.into())
    }

    pub(super) fn byte(&mut self) -> u8 {
        self.number(1) as u8
    }

    pub(super) fn u16(&mut self) -> u16 {
        self.number(2) as u16
    }

    fn number(&mut self, len: usize) -> u64 {
        self.take(len).iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
    }

    fn take(&mut self, len: usize) -> &'a [u8] {
        self.rest.split_off(..len).unwrap_or_else(|| {
            self.fail(DecodeError::Truncated);
            self.rest = &[];
            &[]
        })
    }
}
