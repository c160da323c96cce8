//! The fields of a datagram, written in order.

use super::layout::{LIFE_IN_SECONDS, LIFE_LEN, NO_RATE, RATE_LEN};
use super::{EncodeError, Field};
use crate::contract::Version;
use crate::units::{Duration, Rate, quotient};

/// Like the reader, it keeps the first fault, and is checked only at the end.
pub(super) struct Writer<'a> {
    buffer: &'a mut [u8],
    pub(super) len: usize,
    fault: Option<EncodeError>,
}

impl<'a> Writer<'a> {
    pub(super) const fn new(buffer: &'a mut [u8]) -> Self {
        Self { buffer, len: 0, fault: None }
    }

    pub(super) fn finish(self) -> Result<&'a [u8], EncodeError> {
        self.fault.map_or(self.buffer.get(..self.len).ok_or(EncodeError::BufferTooShort), Err)
    }

    pub(super) fn room(&self) -> usize {
        self.buffer.len().saturating_sub(self.len)
    }

    pub(super) fn name<Name: Field>(&mut self, name: &Name) {
        let bytes = name.to_bytes();
        self.check_len::<Name>(bytes.as_ref(), u8::MAX.into());
        if !Name::FIXED_LEN {
            self.byte(bytes.as_ref().len() as u8);
        }
        self.bytes(bytes.as_ref());
    }

    /// An extension whose value is `field`, unless that is empty.
    pub(super) fn extension<F: Field>(&mut self, tag: u8, field: &F) {
        let bytes = field.to_bytes();
        self.check_len::<F>(bytes.as_ref(), u16::MAX);
        if let len @ 1.. = bytes.as_ref().len() {
            self.byte(tag);
            self.u16(len as u16);
            self.bytes(bytes.as_ref());
        }
    }

    fn check_len<F: Field>(&mut self, bytes: &[u8], longest: u16) {
        let len = bytes.len();
        let fits =
            if F::FIXED_LEN { len == F::MAX_LEN } else { len <= F::MAX_LEN.min(longest.into()) };
        if !fits || len > u16::MAX.into() {
            self.fault.get_or_insert(EncodeError::FieldLength);
        }
    }

    pub(super) fn version(&mut self, version: Version) {
        self.number(u64::from(version.epoch) << 32 | u64::from(version.sequence), 8);
    }

    pub(super) fn life(&mut self, lifetime: Duration) {
        // Not `as_millis`, which would link the compiler's 64-bit division on a microcontroller.
        let thousands = |number| quotient(number, 1_000).unwrap_or_default();
        let life = match thousands(lifetime.as_micros()) {
            millis @ ..LIFE_IN_SECONDS => millis,
            millis => LIFE_IN_SECONDS | thousands(millis).min(const { LIFE_IN_SECONDS - 1 }),
        };
        self.number(life, LIFE_LEN);
    }

    pub(super) fn rate(&mut self, rate: Option<Rate>) {
        self.number(rate.map_or(NO_RATE, Rate::as_thousandths), RATE_LEN);
    }

    pub(super) fn byte(&mut self, byte: u8) {
        self.number(byte.into(), 1);
    }

    pub(super) fn u16(&mut self, number: u16) {
        self.number(number.into(), 2);
    }

    /// Lets `write` write again at an earlier place.
    pub(super) fn amend(&mut self, at: usize, write: impl FnOnce(&mut Self)) {
        let end = core::mem::replace(&mut self.len, at);
        write(self);
        self.len = end;
    }

    /// The low `len` bytes of `number`.
    fn number(&mut self, mut number: u64, len: usize) {
        for byte in self.take(len).iter_mut().rev() {
            (*byte, number) = (number as u8, number >> 8);
        }
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.take(bytes.len()).iter_mut().zip(bytes).for_each(|(place, byte)| *place = *byte);
    }

    /// The next `len` bytes of the buffer, or none if they do not fit.
    fn take(&mut self, len: usize) -> &mut [u8] {
        let start = self.len;
        self.len = start.saturating_add(len);
        self.buffer.get_mut(start..self.len).unwrap_or_else(|| {
            self.fault.get_or_insert(EncodeError::BufferTooShort);
            &mut []
        })
    }
}
