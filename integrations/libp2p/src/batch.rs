//! What goes over a stream: a batch of datagrams one way, and a receipt the other.

use std::io;

use futures::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use libp2p_request_response::{self as request_response, ProtocolSupport};
use libp2p_swarm::StreamProtocol;

use crate::config::Config;

const PROTOCOL: StreamProtocol = StreamProtocol::new("/max-cap/cup/1");

/// An honest neighbour needs one in each direction.
const STREAMS_PER_CONNECTION: usize = 8;

pub(crate) type Exchange = request_response::Behaviour<Codec>;

pub(crate) fn exchange(config: &Config) -> Exchange {
    let limits = request_response::Config::default()
        .with_request_timeout(config.neighbour_timeout)
        .with_max_concurrent_streams(STREAMS_PER_CONNECTION);
    Exchange::new([(PROTOCOL, ProtocolSupport::Full)], limits)
}

/// Datagrams of the core's wire format, each after two bytes of length. An empty one is a probe.
#[derive(Clone, Debug, Default)]
pub struct Batch(Vec<u8>);

impl Batch {
    const MAX_LEN: usize = 64 * 1024;

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Returns whether there was room.
    #[must_use]
    pub(crate) fn push(&mut self, datagram: &[u8]) -> bool {
        let fits = self.0.len() + 2 + datagram.len() <= Self::MAX_LEN;
        if fits {
            self.0.extend((datagram.len() as u16).to_be_bytes());
            self.0.extend(datagram);
        }
        fits
    }

    /// `None` if the batch is too long, or ends in the middle of a datagram.
    pub(crate) fn datagrams(&self) -> Option<Vec<&[u8]>> {
        let mut rest = (self.0.len() <= Self::MAX_LEN).then_some(&self.0[..])?;
        let mut datagrams = Vec::new();
        while !rest.is_empty() {
            let (len, tail) = rest.split_first_chunk()?;
            let (datagram, tail) = tail.split_at_checked(u16::from_be_bytes(*len).into())?;
            datagrams.push(datagram);
            rest = tail;
        }
        Some(datagrams)
    }
}

/// Says that a batch arrived, and whether its receiver can be anyone's next hop.
#[derive(Clone, Copy, Debug)]
pub struct Receipt {
    pub(crate) routes: bool,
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
        Ok(Receipt { routes: flags[0] & 1 == 1 })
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
        io.write_all(&[receipt.routes.into()]).await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_batch_takes_no_more_and_still_reads_back() {
        let (mut batch, datagram) = (Batch::default(), [9; 1_022]);
        let taken = (0..100).filter(|_| batch.push(&datagram)).count();
        assert_eq!(taken, 64);
        assert_eq!(batch.datagrams(), Some(vec![&datagram[..]; 64]));
    }
}
