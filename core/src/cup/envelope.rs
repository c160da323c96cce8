//! What a node keeps beside an update in order to pass it on.

/// Where an update came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Source<Id> {
    /// The next hop, which therefore need not be told of it.
    Upstream,
    Host,
    /// A neighbour that published it, and must hear if it is turned away further up.
    Neighbour(Id),
}

/// How far a publication has got with the next hop.
///
/// A lost birth has no later refresh nearby to repair it, and would hide a replica from every
/// peer. So each hop repeats a publication until the next has answered it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Delivery {
    /// The next hop has it, or need not have it.
    Done,
    Unsent,
    Sent,
    /// It went unanswered, and is to be sent again.
    ToRepeat,
    Repeated,
    /// Its repeat went unanswered too. Such publications take turns, one at a time.
    Unanswered,
    /// The next hop holds a newer version, but will forget it while this one still lives.
    Deferred,
    Refused,
}

impl Delivery {
    /// Whether the next hop's answer is still to come.
    pub(super) const fn is_owed(self) -> bool {
        !matches!(self, Self::Done | Self::Deferred | Self::Refused)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Envelope<Id, Proof> {
    pub(super) source: Source<Id>,
    pub(super) delivery: Delivery,
    /// Whether all that the subscribers have yet to hear is a longer life.
    pub(super) is_plain_refresh: bool,
    pub(super) proof: Proof,
}
