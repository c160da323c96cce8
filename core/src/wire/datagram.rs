//! A node that speaks in bytes.

use super::encode::Writer;
use super::{DecodeError, EncodeError, Field, decode, max_len};
use crate::balancer::HealthModel;
use crate::cup::{Coverage, Message, Node, NodeStorage, Overlay, Transmit, Verifier};
use crate::units::Instant;

impl<Key, Id, const KEYS: usize, const REPLICAS: usize, const NEIGHBOURS: usize, V, H, S>
    Node<Key, Id, KEYS, REPLICAS, NEIGHBOURS, V, H, S>
where
    Key: Field + Copy + Eq,
    Id: Field + Copy + Eq,
    V: Verifier<Key, Id, Proof: Field>,
    H: HealthModel,
    S: NodeStorage<Key>,
{
    /// Decodes a datagram from the neighbour `from`, and handles its messages.
    ///
    /// # Errors
    /// If it does not decode. It is then counted as malformed, and nothing else changes.
    pub fn handle_datagram(
        &mut self,
        from: Id,
        datagram: &[u8],
        now: Instant,
        overlay: &impl Overlay<Key, Id>,
    ) -> Result<(), DecodeError> {
        for message in decode(datagram).inspect_err(|_| self.count_malformed())? {
            self.handle_message(from, message, now, overlay);
        }
        Ok(())
    }

    /// The next datagram to send, written into `buffer`, and the neighbour to send it to.
    ///
    /// A response is split into as many datagrams as the buffer's length calls for.
    ///
    /// # Errors
    /// If the buffer is shorter than [`max_len`]; the message then stays queued. Or if a [`Field`]
    /// breaks its word; the message is then dropped.
    pub fn poll_datagram<'a>(
        &mut self,
        now: Instant,
        buffer: &'a mut [u8],
    ) -> Result<Option<(Id, &'a [u8])>, EncodeError> {
        if buffer.len() < max_len::<Key, Id, V::Proof>() {
            return Err(EncodeError::BufferTooShort);
        }
        let Some(Transmit { to, message }) = self.poll_transmit(now) else { return Ok(None) };
        let mut writer = Writer::new(buffer);
        writer.message(&message)?;
        if let Message::Response { mut part, .. } = message {
            while part.end < part.total
                && part.coverage == Coverage::Whole
                && writer.has_room::<Id, V::Proof>()
                && let Some(next) = self.poll_next_part(&to)
            {
                writer.extend_response(&next.part, next.update.as_ref())?;
                part = next.part;
            }
        }
        Ok(Some((to, writer.finish())))
    }
}
