//! What goes over a stream: a batch of frames one way, and a receipt the other.

use std::io;

use futures::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use libp2p_request_response::{self as request_response, ProtocolSupport};
use libp2p_swarm::StreamProtocol;

use crate::config::Config;

/// An honest neighbour needs one in each direction.
const STREAMS_PER_CONNECTION: usize = 8;

pub(crate) type Exchange = request_response::Behaviour<Codec>;

pub(crate) fn exchange(config: &Config) -> Exchange {
    let limits = request_response::Config::default()
        .with_request_timeout(config.neighbour_timeout)
        .with_max_concurrent_streams(STREAMS_PER_CONNECTION);
    Exchange::new([(config.protocol.clone(), ProtocolSupport::Full)], limits)
}

/// Frames, each after two bytes of length. A batch with none is a probe.
///
/// A frame is a datagram of the core's wire format, or a direct message.
#[derive(Clone, Debug, Default)]
pub struct Batch(Vec<u8>);

impl Batch {
    const MAX_LEN: usize = 64 * 1024;

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Returns whether there was room.
    #[must_use]
    pub(crate) fn push(&mut self, frame: &[u8]) -> bool {
        let fits = self.0.len() + 2 + frame.len() <= Self::MAX_LEN;
        if fits {
            self.0.extend((frame.len() as u16).to_be_bytes());
            self.0.extend(frame);
        }
        fits
    }

    /// `None` if the batch is too long, or ends in the middle of a frame.
    pub(crate) fn frames(&self) -> Option<Vec<&[u8]>> {
        let mut rest = (self.0.len() <= Self::MAX_LEN).then_some(&self.0[..])?;
        let mut frames = Vec::new();
        while !rest.is_empty() {
            let (len, tail) = rest.split_first_chunk()?;
            let (frame, tail) = tail.split_at_checked(u16::from_be_bytes(*len).into())?;
            frames.push(frame);
            rest = tail;
        }
        Some(frames)
    }
}

/// Says that a batch arrived.
#[derive(Clone, Copy, Debug)]
pub struct Receipt {
    /// Whether its receiver can be anyone's next hop.
    pub(crate) routes: bool,
    /// Whether it reads direct messages, which a peer of the first release does not.
    pub(crate) reads_direct: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Codec;

impl request_response::Codec for Codec {
    type Protocol = StreamProtocol;
    type Request = Batch;
    type Response = Receipt;

    /// Stops one byte past the limit, which is enough to tell that a batch is too long.
    async fn read_request<T>(&mut self, _: &StreamProtocol, io: &mut T) -> io::Result<Batch>
    where
        T: AsyncRead + Unpin + Send,
    {
        let mut bytes = Vec::new();
        io.take(Batch::MAX_LEN as u64 + 1).read_to_end(&mut bytes).await?;
        Ok(Batch(bytes))
    }

    async fn read_response<T>(&mut self, _: &StreamProtocol, io: &mut T) -> io::Result<Receipt>
    where
        T: AsyncRead + Unpin + Send,
    {
        let mut flags = [0];
        io.read_exact(&mut flags).await?;
        Ok(Receipt { routes: flags[0] & 1 != 0, reads_direct: flags[0] & 2 != 0 })
    }

    async fn write_request<T>(
        &mut self,
        _: &StreamProtocol,
        io: &mut T,
        batch: Batch,
    ) -> io::Result<()>
    where
        T: AsyncWrite + Unpin + Send,
    {
        io.write_all(&batch.0).await
    }

    async fn write_response<T>(
        &mut self,
        _: &StreamProtocol,
        io: &mut T,
        receipt: Receipt,
    ) -> io::Result<()>
    where
        T: AsyncWrite + Unpin + Send,
    {
        io.write_all(&[u8::from(receipt.routes) | u8::from(receipt.reads_direct) << 1]).await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_batch_takes_no_more_and_still_reads_back() {
        let (mut batch, frame) = (Batch::default(), [9; 1_022]);
        let taken = (0..100).filter(|_| batch.push(&frame)).count();
        assert_eq!(taken, 64);
        assert_eq!(batch.frames(), Some(vec![&frame[..]; 64]));
    }
}
