//! How a call ends.

use core::ffi::{CStr, c_char};

use max_cap::{Full, Rejected, UnknownReplica, cup, wire};

/// Zero is success, above zero is another ordinary result, and below zero is the caller's
/// mistake. Later versions may add more of either sign.
#[repr(i32)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// Done.
    Ok = 0,
    /// There is nothing to give: no replica, update, datagram, event or counter.
    None = 1,
    /// A query is on its way, and an event will end the wait.
    Pending = 2,
    /// The replica has no room for the request just now.
    Busy = 3,
    /// The replica is new, and every slot holds a live contract.
    ReplicasFull = 4,
    /// The key is new, and no other can be evicted.
    KeysFull = 5,
    /// That version is already held.
    Duplicate = 6,
    /// A newer version is held.
    Outdated = 7,
    /// The contract has no life left.
    Expired = 8,
    /// Nothing is held on that replica.
    UnknownReplica = 9,
    /// The datagram does not decode.
    Malformed = 10,
    /// The update was turned away for a reason that has no status of its own.
    Rejected = 11,
    /// A pointer is null.
    NullPointer = -1,
    /// A pointer is not aligned for its type.
    Misaligned = -2,
    /// A buffer is too short.
    TooShort = -3,
    /// A number is out of range, a kind is unknown, or a field that must be zero is not.
    InvalidValue = -4,
    /// The memory holds no object of this type.
    Uninitialized = -5,
    /// The call came from the object's own callback.
    InUse = -6,
    /// The routing callback gave an unknown kind of hop. The call went ahead, as with no route.
    InvalidHop = -7,
    /// An object's size is not the library's: their versions or capacities differ.
    WrongSize = -8,
}

const TEXTS: [(Status, &CStr); 20] = [
    (Status::Ok, c"ok"),
    (Status::None, c"nothing to give"),
    (Status::Pending, c"a query is on its way"),
    (Status::Busy, c"the replica is busy"),
    (Status::ReplicasFull, c"every slot holds a live contract"),
    (Status::KeysFull, c"no key can be evicted"),
    (Status::Duplicate, c"that version is already held"),
    (Status::Outdated, c"a newer version is held"),
    (Status::Expired, c"the contract has no life left"),
    (Status::UnknownReplica, c"nothing is held on that replica"),
    (Status::Malformed, c"the datagram does not decode"),
    (Status::Rejected, c"the update was turned away"),
    (Status::NullPointer, c"a pointer is null"),
    (Status::Misaligned, c"a pointer is misaligned"),
    (Status::TooShort, c"a buffer is too short"),
    (Status::InvalidValue, c"a value is not valid"),
    (Status::Uninitialized, c"the object is not initialized"),
    (Status::InUse, c"the object is in use"),
    (Status::InvalidHop, c"the routing callback gave an unknown kind of hop"),
    (Status::WrongSize, c"the header's version or capacities are not the library's"),
];

/// A few words on a status, for a log. The string is static, and never null.
#[unsafe(no_mangle)]
pub extern "C" fn max_cap_status_text(status: i32) -> *const c_char {
    let known = TEXTS.iter().find(|&&(known, _)| known as i32 == status);
    known.map_or(c"unknown status", |&(_, text)| text).as_ptr()
}

/// Anything but [`Status::Ok`] is an `Err`, so that `?` ends the call with it.
pub(crate) type Result<T = ()> = core::result::Result<T, Status>;

impl Status {
    pub(crate) fn of(call: impl FnOnce() -> Result) -> Self {
        call().err().unwrap_or(Self::Ok)
    }
}

/// Narrows a number from C to the range of the field that it sets.
pub(crate) fn in_range<T: TryFrom<U>, U>(number: U) -> Result<T> {
    number.try_into().map_err(|_| Status::InvalidValue)
}

impl From<Full> for Status {
    fn from(_: Full) -> Self {
        Self::ReplicasFull
    }
}

impl From<UnknownReplica> for Status {
    fn from(_: UnknownReplica) -> Self {
        Self::UnknownReplica
    }
}

impl From<Rejected> for Status {
    fn from(rejected: Rejected) -> Self {
        match rejected {
            Rejected::Duplicate => Self::Duplicate,
            Rejected::Outdated => Self::Outdated,
            Rejected::Expired => Self::Expired,
            Rejected::Full => Self::ReplicasFull,
            _ => Self::Rejected,
        }
    }
}

impl From<cup::Error> for Status {
    fn from(error: cup::Error) -> Self {
        match error {
            cup::Error::KeysFull => Self::KeysFull,
            cup::Error::Rejected(rejected) => rejected.into(),
            _ => Self::Rejected,
        }
    }
}

impl From<wire::DecodeError> for Status {
    fn from(_: wire::DecodeError) -> Self {
        Self::Malformed
    }
}

impl From<wire::EncodeError> for Status {
    /// Keys and ids are integers here, so only the buffer can be at fault.
    fn from(_: wire::EncodeError) -> Self {
        Self::TooShort
    }
}
