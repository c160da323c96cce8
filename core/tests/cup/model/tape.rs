use max_cap::{Demand, Duration, Policy, Rate, Sample};

/// The bytes that choose what a run does. Once they are used up, every choice is the first.
pub(crate) struct Tape<'a>(pub(crate) &'a [u8]);

impl Tape<'_> {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or_default()
    }

    pub(crate) fn below(&mut self, bound: usize) -> usize {
        usize::from(self.byte()) % bound
    }

    pub(crate) fn flag(&mut self) -> bool {
        self.below(2) == 1
    }

    pub(crate) fn one_of<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// Mostly everyday spans, which are apt to coincide, and sometimes an extreme one.
    pub(crate) fn span(&mut self) -> Duration {
        match self.byte() {
            secs @ ..192 => Duration::from_secs(u64::from(secs % 32)),
            192..240 => Duration::from_micros(self.one_of(&[1, 255, 999_999, 300_000_000])),
            240..255 => Duration::from_micros(u64::MAX >> self.below(64)),
            255 => Duration::MAX,
        }
    }

    /// Mostly everyday rates, which are apt to repeat, and sometimes an extreme one.
    pub(crate) fn rate(&mut self) -> Rate {
        match self.byte() {
            ..192 => Rate::per_second(self.one_of(&[10, 10, 100, 1, 0])),
            192..248 => Rate::from_thousandths(Rate::MAX.as_thousandths() >> self.below(43)),
            248.. => Rate::MAX,
        }
    }

    pub(crate) fn policy(&mut self) -> Policy {
        match self.below(8) {
            0..2 => Policy::MaxCap,
            2 => Policy::Adaptive,
            3 => Policy::AvailCap,
            4 => Policy::InvLoad(Sample::All),
            5 => Policy::InvLoad(Sample::Of(self.one_of(&[1, 2, u16::MAX]).try_into().unwrap())),
            6 => Policy::Headroom(Demand::Learned),
            _ => Policy::Headroom(Demand::Planned(self.rate())),
        }
    }
}
