//! Awkward cases first, and then random ones.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::strategy::ValueTree;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

use super::{Case, Question, Step};
use crate::settings::Settings;
use crate::target::Method;

/// Enough steps for a weight to change, be used and change again, on several replicas.
const MOST_STEPS: usize = 12;
/// A step asks up to this many times, which leaves a round robin anywhere in a small cycle.
const MOST_TIMES: u32 = 20;
/// So many places in the list each have a case in which they hold half of the weight.
const PLACES: usize = 8;

/// Cases without end, whose steps use only the given methods.
pub(crate) fn cases(settings: &Settings, methods: &[Method]) -> impl Iterator<Item = Case> + use<> {
    let seed = settings.seed.to_le_bytes().repeat(4);
    let rng = TestRng::from_seed(RngAlgorithm::ChaCha, &seed);
    let mut runner = TestRunner::new_with_rng(Config::default(), rng);

    let (settings, methods) = (settings.clone(), methods.to_vec());
    let mut awkward = awkward_weights(&settings).into_iter().enumerate();
    std::iter::repeat_with(move || {
        let (weights, steps) = match awkward.next() {
            Some((turn, weights)) => {
                let steps = awkward_steps(turn, &weights, &settings, &methods);
                (weights, steps)
            }
            None => {
                let weights = draw(vec(weight(&settings), settings.replicas.clone()), &mut runner);
                let steps = draw(steps(weights.len(), &settings, &methods), &mut runner);
                (weights, steps)
            }
        };
        let (failed, seed) = draw((0..weights.len(), any::<u64>()), &mut runner);
        Case { weights, steps, failed, seed }
    })
}

fn draw<S: Strategy>(strategy: S, runner: &mut TestRunner) -> S::Value {
    strategy.new_tree(runner).expect("only a filter can reject a value").current()
}

/// The weights on which allocators most often go wrong, the simplest first.
fn awkward_weights(settings: &Settings) -> Vec<Vec<u32>> {
    let (largest, most) = (*settings.weights.end(), *settings.replicas.end());
    let mut lists = vec![
        vec![1],
        vec![0],
        vec![1, 1],
        vec![0, 1],
        vec![1, 0],
        vec![0, 0],
        vec![1, 2],
        vec![1, 1, 1],
        vec![3, 2, 1],
        vec![0, 2, 0, 1, 0],
        vec![1, largest],
        vec![largest, 1, 1],
        // A total that is far from any power of two, for a draw that is taken modulo it.
        vec![largest / 3; 2],
        vec![largest; most],
        // The first that do not fit in a byte, and in two.
        vec![1 << 8; 2],
        vec![1 << 16; 2],
    ];
    // A small bias shows best in a large share, so each place in the list has one in turn.
    let others = most as u32 - 1;
    let small = (largest / others.max(1)).clamp(1, 10);
    lists.extend((0..PLACES).map(|place| {
        let mut weights = vec![small; most];
        weights[place * (most - 1) / (PLACES - 1)] = small * others;
        weights
    }));

    let mut distinct = Vec::new();
    for weights in lists.iter().map(|weights| settings.weights_near(weights)) {
        if !distinct.contains(&weights) {
            distinct.push(weights);
        }
    }
    distinct
}

/// The changes that most often go wrong, one kind for each `turn`. Every question comes before
/// each, so that whatever the subject works out on first use is there to go stale.
fn awkward_steps(
    turn: usize,
    weights: &[u32],
    settings: &Settings,
    methods: &[Method],
) -> Vec<Step> {
    let last = weights.len() - 1;
    let kinds = [
        vec![(0, u32::MAX)],
        vec![(last, 0), (last, weights[last])],
        vec![(last, weights[last].saturating_add(1))],
        (0..=last).map(|replica| (replica, 0)).chain([(0, 1), (last, 2)]).collect(),
        vec![(0, 0)],
    ];
    let questions = methods.iter().filter_map(|&method| Question::by(method, 0));
    let asks = questions.map(|question| Step::Ask { question, times: 1 });
    let steps = kinds[turn % kinds.len()].iter().flat_map(|&(replica, weight)| {
        let change = Step::SetWeight { replica, weight: settings.weight_near(weight) };
        asks.clone().chain(methods.contains(&Method::SetWeight).then_some(change))
    });
    steps.collect()
}

/// Any weight that the subject takes, with the small ones and the two ends more often.
fn weight(settings: &Settings) -> impl Strategy<Value = u32> + use<> {
    let (least, largest) = settings.weights.clone().into_inner();
    prop_oneof![
        4 => least..=largest,
        4 => least..=settings.weight_near(least.saturating_add(10)),
        1 => Just(least),
        1 => Just(largest),
    ]
}

fn steps(replicas: usize, settings: &Settings, methods: &[Method]) -> BoxedStrategy<Vec<Step>> {
    if methods.is_empty() {
        return Just(Vec::new()).boxed();
    }
    let parts = (select(methods.to_vec()), 0..replicas, weight(settings), 1..=MOST_TIMES);
    let step =
        parts.prop_map(|(method, replica, weight, times)| match Question::by(method, replica) {
            Some(question) => Step::Ask { question, times },
            None => Step::SetWeight { replica, weight },
        });
    vec(step, 1..=MOST_STEPS).boxed()
}
