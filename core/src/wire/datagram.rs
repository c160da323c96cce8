//! The calls of a node and of a leaf that take and give bytes.

use super::decode::Messages;
use super::encode::{write_head, write_message, write_query, write_update};
use super::writer::Writer;
use super::{DecodeError, EncodeError, Field, layout, max_len};
use crate::balancer::HealthModel;
use crate::cup::{Coverage, Leaf, Message, Node, NodeStorage, Overlay, Transmit, Verifier};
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
        let mut messages = Messages::new(datagram);
        messages.check().inspect_err(|_| self.count_malformed())?;
        while let Some(message) = &messages.next() {
            self.receive(from, message, now, overlay);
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
        let Some(Transmit { to, ref message }) = self.poll_transmit(now) else { return Ok(None) };
        let mut writer = Writer::new(buffer);
        if let Some(mut response) = write_message(&mut writer, message)
            && let Message::Response { mut part, .. } = *message
        {
            while part.end < part.total
                && part.coverage == Coverage::Whole
                && response.has_room::<Id, V::Proof>(&writer)
                && let Some(next) = self.poll_next_part(&to)
            {
                response.extend(&mut writer, &next.part, next.update.as_ref());
                part = next.part;
            }
        }
        Ok(Some((to, writer.finish()?)))
    }
}

impl<Key, Id, const REPLICAS: usize, V, H> Leaf<Key, Id, REPLICAS, V, H>
where
    Key: Field + Copy + Eq,
    Id: Field + Copy + Eq,
    V: Verifier<Key, Id, Proof: Field>,
    H: HealthModel,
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
    ) -> Result<(), DecodeError> {
        let mut messages = Messages::new(datagram);
        messages.check().inspect_err(|_| self.count_malformed())?;
        while let Some(message) = &messages.next() {
            self.receive(from, message, now);
        }
        Ok(())
    }

    /// The next datagram to send, written into `buffer`, and the neighbour to send it to.
    ///
    /// # Errors
    /// As for [`Node::poll_datagram`].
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
        // A leaf sends only these three kinds, and so need not link the code for the others.
        match &message {
            Message::Query { key, resume } => write_query(&mut writer, key, *resume),
            Message::Publish { key, update } => {
                write_update(&mut writer, layout::PUBLISH, key, update)
            }
            clear_bit => write_head(&mut writer, layout::CLEAR_BIT, clear_bit.key()),
        }
        Ok(Some((to, writer.finish()?)))
    }
}
