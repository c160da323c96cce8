//! Keys, ids and proofs as bytes.

use core::fmt;

/// A key, an id or a proof that can go on the wire.
///
/// A key or an id has at most 255 bytes, and a proof at most 65,000.
pub trait Field: Sized {
    /// The most bytes that a value has.
    const MAX_LEN: usize;
    /// Whether every value has exactly that many. If not, keys and ids get a length byte.
    const FIXED_LEN: bool;

    /// The value's bytes.
    fn to_bytes(&self) -> impl AsRef<[u8]>;

    /// The value that has these bytes, if there is one.
    fn from_bytes(bytes: &[u8]) -> Option<Self>;
}

macro_rules! big_endian {
    ($($int:ty),+) => {$(
        /// Most significant byte first.
        impl Field for $int {
            const MAX_LEN: usize = size_of::<Self>();
            const FIXED_LEN: bool = true;

            fn to_bytes(&self) -> impl AsRef<[u8]> {
                self.to_be_bytes()
            }

            fn from_bytes(bytes: &[u8]) -> Option<Self> {
                bytes.try_into().ok().map(Self::from_be_bytes)
            }
        }
    )+};
}

big_endian!(u8, u16, u32, u64, u128);

impl<const N: usize> Field for [u8; N] {
    const MAX_LEN: usize = N;
    const FIXED_LEN: bool = true;

    fn to_bytes(&self) -> impl AsRef<[u8]> {
        self
    }

    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        bytes.try_into().ok()
    }
}

/// No proof. A proof that arrives is dropped, so such a node can listen in a network that signs,
/// but cannot relay for it.
impl Field for () {
    const MAX_LEN: usize = 0;
    const FIXED_LEN: bool = true;

    fn to_bytes(&self) -> impl AsRef<[u8]> {
        []
    }

    fn from_bytes(_: &[u8]) -> Option<Self> {
        Some(())
    }
}

/// Up to `N` bytes, held inline and `Copy`: a key, an id or a proof whose length varies.
///
/// ```
/// use max_cap::wire::Bytes;
///
/// let key = Bytes::<16>::try_from(&b"song.ogg"[..])?;
/// assert_eq!(key.as_ref(), b"song.ogg");
/// # Ok::<(), max_cap::wire::TooLong>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Bytes<const N: usize> {
    len: u16,
    /// Zero beyond `len`, so that equal values compare equal.
    bytes: [u8; N],
}

/// There are more bytes than a [`Bytes`] has room for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct TooLong;

impl fmt::Display for TooLong {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("more bytes than there is room for")
    }
}

impl core::error::Error for TooLong {}

impl<const N: usize> TryFrom<&[u8]> for Bytes<N> {
    type Error = TooLong;

    fn try_from(value: &[u8]) -> Result<Self, TooLong> {
        let mut bytes = [0; N];
        // Not `copy_from_slice`, whose check of the lengths can survive the optimiser as a panic.
        let room = bytes.get_mut(..value.len()).ok_or(TooLong)?;
        room.iter_mut().zip(value).for_each(|(place, byte)| *place = *byte);
        Ok(Self { len: value.len().try_into().map_err(|_| TooLong)?, bytes })
    }
}

impl<const N: usize> AsRef<[u8]> for Bytes<N> {
    fn as_ref(&self) -> &[u8] {
        self.bytes.get(..self.len.into()).unwrap_or_default()
    }
}

/// Hashes as its bytes do, whatever `N` is.
impl<const N: usize> core::hash::Hash for Bytes<N> {
    fn hash<H: core::hash::Hasher>(&self, hasher: &mut H) {
        self.as_ref().hash(hasher);
    }
}

impl<const N: usize> fmt::Debug for Bytes<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "b\"{}\"", self.as_ref().escape_ascii())
    }
}

impl<const N: usize> Field for Bytes<N> {
    const MAX_LEN: usize = N;
    const FIXED_LEN: bool = false;

    fn to_bytes(&self) -> impl AsRef<[u8]> {
        self.as_ref()
    }

    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        bytes.try_into().ok()
    }
}
