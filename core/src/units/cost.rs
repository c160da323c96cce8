/// How much of a replica's capacity one request takes.
///
/// It is in the unit that the capacity counts: if that is bytes a second, the cost is the
/// request's bytes. All replicas of a key must use the same unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Cost(pub u32);

impl Cost {
    /// The cost of every request, where capacity is requests a second.
    pub const ONE: Self = Self(1);
}
