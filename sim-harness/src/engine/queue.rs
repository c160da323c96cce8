//! One replica's workers, and the queue for them: first come, first served.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::num::NonZeroU32;
use std::ops::Range;

use max_cap::request::Ticket;
use max_cap::{Cost, Instant};

/// Beyond this many, requests are lumped together, so that an overload takes fixed memory.
const LONGEST: usize = 1 << 16;

/// Something that falls due. The earliest is the greatest, and so the top of a heap.
#[derive(Debug)]
struct Due<T> {
    at: Reverse<(Instant, u64)>,
    item: T,
}

impl<T> Ord for Due<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.at.cmp(&other.at)
    }
}

impl<T> PartialOrd for Due<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> PartialEq for Due<T> {
    fn eq(&self, other: &Self) -> bool {
        self.at == other.at
    }
}

impl<T> Eq for Due<T> {}

/// Items in order of time, and at one instant in the order in which they came.
#[derive(Debug)]
struct Timeline<T> {
    heap: BinaryHeap<Due<T>>,
    added: u64,
}

impl<T> Timeline<T> {
    const fn new() -> Self {
        Self { heap: BinaryHeap::new(), added: 0 }
    }

    /// Gives the item back if there is no room.
    fn push(&mut self, at: Instant, item: T) -> Result<(), T> {
        if self.heap.len() == LONGEST {
            return Err(item);
        }
        self.added += 1;
        self.heap.push(Due { at: Reverse((at, self.added)), item });
        Ok(())
    }

    fn pop_due(&mut self, now: Instant) -> Option<(Instant, T)> {
        self.heap.peek().filter(|next| next.at.0.0 <= now)?;
        self.heap.pop().map(|Due { at: Reverse((at, _)), item }| (at, item))
    }
}

#[derive(Debug)]
pub(super) struct Queue {
    pub(super) workers: NonZeroU32,
    /// When each worker that has had a request will be free. The microseconds are unrounded, so that
    /// short services add up, and are kept as bits, which sort as the floats do.
    free_at: BinaryHeap<Reverse<u64>>,
    /// The requests that wait or are served, and the sum of their costs.
    jobs: Timeline<Cost>,
    work: u64,
    /// The cost of those beyond the longest queue, and when the last of them ends.
    lump: (u64, Instant),
    answers: Timeline<Ticket>,
}

impl Queue {
    pub(super) fn new(workers: NonZeroU32) -> Self {
        Self {
            workers,
            free_at: BinaryHeap::new(),
            jobs: Timeline::new(),
            work: 0,
            lump: (0, Instant::ZERO),
            answers: Timeline::new(),
        }
    }

    /// Adds a request that takes a worker so many `seconds`, and returns when it has that worker.
    pub(super) fn push(&mut self, cost: Cost, seconds: f64, now: Instant) -> Range<Instant> {
        self.drop_served(now);
        let now = now.as_micros() as f64;
        let is_free = |&Reverse(bits): &Reverse<u64>| f64::from_bits(bits) <= now;
        let has_new_worker = self.free_at.len() < self.workers.get() as usize
            && !self.free_at.peek().is_some_and(is_free);
        let first = if has_new_worker { None } else { self.free_at.pop() };
        let begins = first.map_or(now, |Reverse(bits)| f64::from_bits(bits).max(now));
        let ends = begins + seconds * 1e6;
        self.free_at.push(Reverse(ends.to_bits()));

        let [begins, ends] = [begins, ends].map(|at| Instant::from_micros(at.round() as u64));
        match self.jobs.push(ends, cost) {
            Ok(()) => self.work += u64::from(cost.0),
            Err(cost) => self.lump = (self.lump.0 + u64::from(cost.0), ends.max(self.lump.1)),
        }
        begins..ends
    }

    /// Keeps a ticket until its request is answered. It gives the ticket back if it holds too many.
    pub(super) fn hold(&mut self, ticket: Ticket, until: Instant) -> Result<(), Ticket> {
        self.answers.push(until, ticket)
    }

    /// The next request that has been answered by `now`, and when.
    pub(super) fn pop_answered(&mut self, now: Instant) -> Option<(Instant, Ticket)> {
        self.answers.pop_due(now)
    }

    /// The cost of all that waits or is served.
    pub(super) fn work(&mut self, now: Instant) -> Cost {
        self.drop_served(now);
        Cost((self.work + self.lump.0).try_into().unwrap_or(u32::MAX))
    }

    fn drop_served(&mut self, now: Instant) {
        while let Some((_, cost)) = self.jobs.pop_due(now) {
            self.work -= u64::from(cost.0);
        }
        if self.lump.1 <= now {
            self.lump.0 = 0;
        }
    }
}
