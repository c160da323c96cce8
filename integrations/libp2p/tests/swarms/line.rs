//! A connection that takes time, and whose bytes are counted.

use std::collections::VecDeque;
use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use futures::{AsyncRead, AsyncWrite, FutureExt};
use tokio::time::{Instant, Sleep, sleep};

pub(crate) struct Line<T> {
    inner: T,
    delay: Duration,
    /// What has been read, and when it may be handed on. An empty chunk is the end.
    in_transit: VecDeque<(Instant, VecDeque<u8>)>,
    timer: Pin<Box<Sleep>>,
    /// Both directions together.
    bytes: Arc<AtomicU64>,
}

impl<T> Line<T> {
    pub(crate) fn new(inner: T, delay: Duration, bytes: Arc<AtomicU64>) -> Self {
        Self { inner, delay, in_transit: VecDeque::new(), timer: Box::pin(sleep(delay)), bytes }
    }
}

impl<T: AsyncRead + Unpin> AsyncRead for Line<T> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context,
        out: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        let (this, mut chunk) = (self.get_mut(), [0; 2_048]);
        while this.in_transit.back().is_none_or(|(_, last)| !last.is_empty())
            && let Poll::Ready(len) = Pin::new(&mut this.inner).poll_read(cx, &mut chunk)?
        {
            this.bytes.fetch_add(len as u64, Ordering::Relaxed);
            this.in_transit.push_back((Instant::now() + this.delay, chunk[..len].to_vec().into()));
        }
        let Some((due, first)) = this.in_transit.front_mut() else { return Poll::Pending };
        if Instant::now() < *due {
            this.timer.as_mut().reset(*due);
            ready!(this.timer.poll_unpin(cx));
        }
        let len = io::Read::read(first, out)?;
        if len > 0 && first.is_empty() {
            this.in_transit.pop_front();
        }
        Poll::Ready(Ok(len))
    }
}

impl<T: AsyncWrite + Unpin> AsyncWrite for Line<T> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let len = ready!(Pin::new(&mut self.inner).poll_write(cx, bytes))?;
        self.bytes.fetch_add(len as u64, Ordering::Relaxed);
        Poll::Ready(Ok(len))
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_flush(cx)
    }

    fn poll_close(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_close(cx)
    }
}
