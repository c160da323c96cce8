//! An allocator in Rust, described by closures.

use std::convert::Infallible;
use std::fmt;
use std::ops::RangeInclusive;

use crate::check::check;
use crate::law::Law;
use crate::panics;
use crate::report::Report;
use crate::settings::Settings;
use crate::target::{Answer, Call, Fault, Method, Target};

/// An allocator to be tried under the [laws](Law). A replica is an index into the weights.
///
/// Each closure that you give turns on the laws that need it, and the report names the rest as not
/// tried. `T` is one instance of the allocator, and needs no traits.
#[must_use = "a subject is not tried until `check` is called"]
pub struct Subject<'a, T> {
    closures: Closures<'a, T>,
    settings: Settings,
}

impl<'a, T> Subject<'a, T> {
    /// `new` makes an instance from weights and a seed. It is called many thousands of times.
    ///
    /// Draw all of the instance's randomness from the seed, and a check repeats exactly.
    pub fn new(new: impl FnMut(&[u32], u64) -> T + 'a) -> Self {
        let closures = Closures {
            new: Box::new(new),
            pick: None,
            set_weight: None,
            retry: None,
            keyed: None,
            instance: None,
        };
        Self { closures, settings: Settings::default() }
    }

    /// How it chooses the replica for the next request.
    pub fn pick(mut self, pick: impl FnMut(&mut T) -> Option<usize> + 'a) -> Self {
        self.closures.pick = Some(Box::new(pick));
        self
    }

    /// How a replica is given a new weight. It turns on [`Law::Update`].
    pub fn set_weight(mut self, set_weight: impl FnMut(&mut T, usize, u32) + 'a) -> Self {
        self.closures.set_weight = Some(Box::new(set_weight));
        self
    }

    /// How it chooses when the given replica has failed. It turns on [`Law::Retry`].
    ///
    /// It is called with any replica, whatever was last picked.
    pub fn retry(mut self, retry: impl FnMut(&mut T, usize) -> Option<usize> + 'a) -> Self {
        self.closures.retry = Some(Box::new(retry));
        self
    }

    /// How it chooses the replica for a key. It turns on [`Law::Agreement`] and [`Law::Movement`].
    pub fn keyed(mut self, keyed: impl FnMut(&mut T, u64) -> Option<usize> + 'a) -> Self {
        self.closures.keyed = Some(Box::new(keyed));
        self
    }

    /// The weights that it claims to take. Default `0..=1_000`.
    pub fn weights(mut self, weights: RangeInclusive<u32>) -> Self {
        self.settings.weights = weights;
        self
    }

    /// How many replicas it is tried with, within `1..=1_024`. Default `1..=8`.
    pub fn replicas(mut self, replicas: RangeInclusive<usize>) -> Self {
        self.settings.replicas = replicas;
        self
    }

    /// A share may be off by this part of itself, as on a hash ring. It is below 1. Default 0.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.settings.tolerance = tolerance;
        self
    }

    /// The [least bias](Report::least_bias) to catch beyond the tolerance, from 0.001 to 1. Half
    /// the bias takes four times as long. Default 0.03.
    pub fn least_bias(mut self, least_bias: f64) -> Self {
        self.settings.least_bias = least_bias;
        self
    }

    /// The source of every case, key and instance's seed. Default 1.
    pub fn seed(mut self, seed: u64) -> Self {
        self.settings.seed = seed;
        self
    }

    /// Leaves out a law that the allocator does not claim to keep. The report says so.
    pub fn waive(mut self, law: Law) -> Self {
        self.settings.waived.push(law);
        self
    }

    /// Tries the laws, on this thread. A fair subject fails at most one check in a million.
    ///
    /// A panic in a closure is caught, and breaks [`Law::Answer`]. To keep those quiet, the first
    /// check wraps the process's panic hook. A closure that never returns cannot be stopped.
    ///
    /// # Panics
    /// If a setting is outside its stated range, or the weights hold none above zero.
    #[track_caller]
    pub fn check(mut self) -> Report {
        if let Err(error) = self.settings.validate() {
            panic!("{error}");
        }
        let Ok(report) = check(&mut self.closures, &self.settings);
        report
    }
}

impl<T> fmt::Debug for Subject<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Subject").field("settings", &self.settings).finish_non_exhaustive()
    }
}

type New<'a, T> = Box<dyn FnMut(&[u32], u64) -> T + 'a>;
type Pick<'a, T> = Box<dyn FnMut(&mut T) -> Answer + 'a>;
type PickBy<'a, T, By> = Box<dyn FnMut(&mut T, By) -> Answer + 'a>;
type SetWeight<'a, T> = Box<dyn FnMut(&mut T, usize, u32) + 'a>;

struct Closures<'a, T> {
    new: New<'a, T>,
    pick: Option<Pick<'a, T>>,
    set_weight: Option<SetWeight<'a, T>>,
    retry: Option<PickBy<'a, T, usize>>,
    keyed: Option<PickBy<'a, T, u64>>,
    instance: Option<T>,
}

impl<T> Closures<'_, T> {
    /// `None` if there is no instance, or no closure for the call.
    fn call(&mut self, call: Call<'_>, answers: &mut Vec<Answer>) -> Option<()> {
        match call {
            Call::New { weights, seed } => {
                // The old one goes first, in case the two would share something such as a port.
                self.instance = None;
                self.instance = Some((self.new)(weights, seed));
            }
            Call::SetWeight { replica, weight } => {
                self.set_weight.as_mut()?(self.instance.as_mut()?, replica, weight);
            }
            Call::Pick { times } => {
                let (pick, instance) = (self.pick.as_mut()?, self.instance.as_mut()?);
                answers.extend((0..times).map(|_| pick(instance)));
            }
            Call::Retry { failed, times } => {
                let (retry, instance) = (self.retry.as_mut()?, self.instance.as_mut()?);
                answers.extend((0..times).map(|_| retry(instance, failed)));
            }
            Call::Keyed { keys } => {
                let (keyed, instance) = (self.keyed.as_mut()?, self.instance.as_mut()?);
                answers.extend(keys.iter().map(|&key| keyed(instance, key)));
            }
        }
        Some(())
    }
}

impl<T> Target for Closures<'_, T> {
    type Error = Infallible;

    fn has(&self, method: Method) -> bool {
        match method {
            Method::Pick => self.pick.is_some(),
            Method::SetWeight => self.set_weight.is_some(),
            Method::Retry => self.retry.is_some(),
            Method::Keyed => self.keyed.is_some(),
        }
    }

    fn run(
        &mut self,
        calls: &[Call<'_>],
        answers: &mut Vec<Answer>,
    ) -> Result<(), Fault<Infallible>> {
        let mut done = 0;
        let result = panics::catch(|| {
            for &call in calls {
                self.call(call, answers).expect("a trial starts with `new`, and asks what it has");
                done += 1;
            }
        });
        result.map_err(|message| Fault::Panic { call: done, message })
    }

    fn drop_instance(&mut self) -> Result<(), String> {
        panics::catch(|| self.instance = None)
    }
}
