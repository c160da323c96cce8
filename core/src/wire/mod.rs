//! Messages to bytes and back: version 1 of the format in `docs/wire.md`.
//!
//! Most hosts need only [`Node::poll_datagram`](crate::cup::Node::poll_datagram) and
//! [`Node::handle_datagram`](crate::cup::Node::handle_datagram), with a buffer of at least
//! [`max_len`] bytes.
//!
//! ```
//! use max_cap::cup::Message;
//! use max_cap::wire;
//!
//! let query = Message::<u32, u32>::Query { key: 42, resume: 0 };
//! let mut buffer = [0; wire::max_len::<u32, u32, ()>()];
//! let datagram = wire::encode(&query, &mut buffer)?;
//! assert_eq!(datagram, [0x11, 0, 0, 0, 42, 0, 0]);
//! assert!(wire::decode(datagram)?.eq([query]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod datagram;
mod decode;
mod encode;
mod error;
mod field;
mod layout;
mod reader;
mod writer;

pub use decode::decode;
pub use encode::encode;
pub use error::{DecodeError, EncodeError};
pub use field::{Bytes, Field, TooLong};
pub use layout::{VERSION, max_len};
