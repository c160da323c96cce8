//! Trace lines, through `log` or `defmt`. With neither feature they leave no code and no data.

/// Says which node and key a line is about.
///
/// Keys and ids need not be printable, so a node goes by its seed and a key by its place in the
/// node's table.
#[derive(Clone, Copy, Debug)]
pub(super) struct Subject {
    #[cfg(any(feature = "log", feature = "defmt"))]
    pub(super) node: u16,
    #[cfg(any(feature = "log", feature = "defmt"))]
    pub(super) key: Option<u16>,
}

#[cfg_attr(not(any(feature = "log", feature = "defmt")), allow(unused_variables))]
impl Subject {
    pub(super) const fn new(seed: u64) -> Self {
        Self {
            #[cfg(any(feature = "log", feature = "defmt"))]
            node: seed as u16,
            #[cfg(any(feature = "log", feature = "defmt"))]
            key: None,
        }
    }

    pub(super) fn set_key(&mut self, index: Option<usize>) {
        #[cfg(any(feature = "log", feature = "defmt"))]
        {
            self.key = index.map(|index| index as u16);
        }
    }

    /// Writes one line, such as `node 3, key 0: Asking -> Following`.
    pub(super) fn trace(self, [first, second, third]: [&str; 3]) {
        #[cfg(feature = "log")]
        match self.key {
            Some(key) => log::trace!("node {}, key {key}: {first}{second}{third}", self.node),
            None => log::trace!("node {}: {first}{second}{third}", self.node),
        }
        #[cfg(feature = "defmt")]
        defmt::trace!(
            "node {}, key {}: {=str}{=str}{=str}",
            self.node,
            self.key,
            first,
            second,
            third
        );
    }
}

/// One copy for all counters saves a microcontroller 100 bytes of flash.
#[cfg_attr(target_os = "none", inline(never))]
pub(super) fn increment(counter: &mut u32) {
    *counter = counter.saturating_add(1);
}

/// Counts a drop or a repeat in the named field of the counters, and traces it.
macro_rules! count {
    ($cx:expr, $counter:ident) => {{
        $crate::cup::trace::increment(&mut $cx.counters.$counter);
        $cx.subject.trace(["counted as ", stringify!($counter), ""]);
    }};
}

pub(super) use count;
