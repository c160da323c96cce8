use rand_core::Rng;

/// 2³² over the golden ratio: the step that leaves the most even gaps.
const STEP: u32 = 0x9E37_79B9;

/// Draws that spread evenly, from a random start.
///
/// The sequence does not depend on the weights, so no update can restart it, and each draw
/// is uniform on its own.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sequence(Option<u32>);

impl Sequence {
    pub(crate) const fn new() -> Self {
        Self(None)
    }

    pub(crate) fn next(&mut self, rng: &mut (impl Rng + ?Sized)) -> u32 {
        let draw = self.0.map_or_else(|| rng.next_u32(), |last| last.wrapping_add(STEP));
        self.0 = Some(draw);
        draw
    }
}
