//! The protocol's bytes, written from the manual alone.

use std::io;
use std::time::{Duration, SystemTime};

use futures::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use libp2p::identity::Keypair;
use libp2p::kad::{KBucketKey, RecordKey};
use libp2p::{Multiaddr, PeerId, request_response};
use max_cap_libp2p::max_cap::wire::{self, Bytes};
use max_cap_libp2p::max_cap::{self, Change, Version, cup};
use max_cap_libp2p::{Contract, Rate};

pub(crate) type Update = max_cap::Update<Bytes<44>, Bytes<512>>;
pub(crate) type Message = cup::Message<[u8; 32], Bytes<44>, Bytes<512>>;

pub(crate) const LIFE: Duration = Duration::from_secs(600);

pub(crate) fn digest(key: &RecordKey) -> [u8; 32] {
    KBucketKey::from(key.clone()).hashed_bytes().try_into().unwrap()
}

pub(crate) fn name(peer: PeerId) -> Bytes<44> {
    peer.to_bytes()[..].try_into().unwrap()
}

pub(crate) fn contract(per_second: u32, life: Duration) -> Change {
    Change::Contract(Contract::new(Rate::per_second(per_second), life.into()))
}

/// What a replica puts its name to.
#[derive(Clone)]
pub(crate) struct Terms {
    pub(crate) key: RecordKey,
    pub(crate) replica: PeerId,
    pub(crate) version: Version,
    pub(crate) change: Change,
    pub(crate) end: SystemTime,
    pub(crate) address: Multiaddr,
}

impl Terms {
    pub(crate) fn signed_by(&self, signer: &Keypair) -> Update {
        let capacity = match self.change {
            Change::Contract(contract) => contract.capacity().as_thousandths(),
            Change::Delete { .. } => u64::MAX,
        };
        let end = self.end.duration_since(SystemTime::UNIX_EPOCH).unwrap().as_millis() as u64;
        let tail = [&end.to_be_bytes()[..], &[self.address.len() as u8], self.address.as_ref()];
        let statement = [
            &b"max-cap-libp2p-update:1:"[..],
            &digest(&self.key),
            &self.replica.to_bytes(),
            &self.version.epoch.to_be_bytes(),
            &self.version.sequence.to_be_bytes(),
            &capacity.to_be_bytes(),
            &u64::MAX.to_be_bytes(),
            &tail.concat(),
        ];
        let proof = [signer.sign(&statement.concat()).unwrap(), tail.concat()].concat();
        max_cap::Update::new(name(self.replica), self.version, self.change)
            .with_proof(proof[..].try_into().unwrap())
    }
}

pub(crate) fn framed(datagram: &[u8]) -> Vec<u8> {
    [&(datagram.len() as u16).to_be_bytes(), datagram].concat()
}

pub(crate) fn batch(messages: impl IntoIterator<Item = Message>) -> Vec<u8> {
    let frame = |message| framed(wire::encode(&message, &mut [0; 1_024]).unwrap());
    messages.into_iter().flat_map(frame).collect()
}

/// A codec that passes bytes through.
#[derive(Clone, Default)]
pub(crate) struct Raw;

impl request_response::Codec for Raw {
    type Protocol = &'static str;
    type Request = Vec<u8>;
    type Response = Vec<u8>;

    async fn read_request<T>(&mut self, _: &&str, io: &mut T) -> io::Result<Vec<u8>>
    where
        T: AsyncRead + Unpin + Send,
    {
        let mut bytes = Vec::new();
        io.read_to_end(&mut bytes).await.map(|_| bytes)
    }

    async fn read_response<T>(&mut self, name: &&'static str, io: &mut T) -> io::Result<Vec<u8>>
    where
        T: AsyncRead + Unpin + Send,
    {
        self.read_request(name, io).await
    }

    async fn write_request<T>(&mut self, _: &&str, io: &mut T, bytes: Vec<u8>) -> io::Result<()>
    where
        T: AsyncWrite + Unpin + Send,
    {
        io.write_all(&bytes).await
    }

    async fn write_response<T>(&mut self, _: &&str, io: &mut T, bytes: Vec<u8>) -> io::Result<()>
    where
        T: AsyncWrite + Unpin + Send,
    {
        io.write_all(&bytes).await
    }
}
