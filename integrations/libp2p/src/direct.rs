//! What a requester and a provider say to each other, with no relay between them.

use libp2p_kad::RecordKey;
use max_cap::wire;

use crate::names::{Peer, Position};
use crate::node::Message;
use crate::proof::{Proof, Update};

// A datagram of CUP has its version, which is never zero, in the high half of its first byte.
const SUBSCRIBE: u8 = 1;
const UPDATE: u8 = 2;
const PLAIN: u8 = 3;
const ABSENT: u8 = 4;

#[derive(Clone, Debug)]
pub(crate) enum Direct {
    /// Asks for the receiver's own contract, and for its updates over the next two lifetimes.
    Subscribe(RecordKey),
    /// The sender's own contract or withdrawal.
    Update(Position, Update),
    /// The sender provides the key through Kademlia alone.
    Plain(Position),
    /// The sender does not provide the key, so its record is stale.
    Absent(Position),
}

impl Direct {
    pub(crate) fn encode(self) -> Vec<u8> {
        let framed = |kind, body: &[u8]| [&[kind], body].concat();
        match self {
            Self::Subscribe(key) => framed(SUBSCRIBE, key.as_ref()),
            Self::Update(key, update) => {
                let mut buffer = [0; wire::max_len::<Position, Peer, Proof>()];
                let datagram = wire::encode(&Message::Update { key, update }, &mut buffer);
                framed(UPDATE, datagram.expect("the buffer holds any message"))
            }
            Self::Plain(key) => framed(PLAIN, &key),
            Self::Absent(key) => framed(ABSENT, &key),
        }
    }

    /// `None` for anything else, such as a datagram of CUP.
    pub(crate) fn decode(frame: &[u8]) -> Option<Self> {
        match frame.split_first()? {
            (&SUBSCRIBE, key) => Some(Self::Subscribe(RecordKey::new(&key))),
            (&UPDATE, datagram) => match wire::decode(datagram).ok()?.next()? {
                Message::Update { key, update } => Some(Self::Update(key, update)),
                _ => None,
            },
            (&PLAIN, key) => key.try_into().ok().map(Self::Plain),
            (&ABSENT, key) => key.try_into().ok().map(Self::Absent),
            _ => None,
        }
    }
}
