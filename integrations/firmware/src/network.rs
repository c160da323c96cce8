//! Several peers on one chip, with a lossy link and a clock that jumps. On a real device, a
//! radio and a timer take the place of this file.

use max_cap::{Duration, Instant, cup};

use crate::peer::{Address, FRAME_LEN, Peer};

/// The link loses one frame in this many.
const LOSS: u32 = 7;

pub struct Network {
    pub peers: &'static mut [Peer],
    pub now: Instant,
    /// All that were sent, lost or not.
    pub frames: u32,
}

impl Network {
    /// A peer's address is its index.
    pub fn new(peers: &'static mut [Peer]) -> Self {
        Self { peers, now: Instant::ZERO, frames: 0 }
    }

    /// Every device's main loop: do what is due, send what there is, sleep until the deadline.
    pub fn run_for(&mut self, span: Duration) -> Result<(), cup::Error> {
        let end = self.now + span;
        while self.now < end {
            self.peers.iter_mut().try_for_each(|peer| peer.wake(self.now))?;
            while (0..self.peers.len()).any(|sender| self.carry_frame(sender)) {}
            let deadline = self.peers.iter().map(Peer::next_deadline).fold(end, Instant::min);
            self.now = self.now.max(deadline);
        }
        Ok(())
    }

    /// Returns whether the sender had one.
    fn carry_frame(&mut self, sender: usize) -> bool {
        let mut buffer = [0; FRAME_LEN];
        let Some((to, frame)) = self.peers[sender].transmit(self.now, &mut buffer) else {
            return false;
        };
        self.frames += 1;
        if !self.frames.is_multiple_of(LOSS) {
            self.peers[usize::from(to)].receive(sender as Address, frame, self.now);
        }
        true
    }
}
