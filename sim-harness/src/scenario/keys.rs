//! Every setting, once: its name, type, default and help. Each is a flag and a scenario key.

use std::marker::PhantomData;
use std::ops::Range;
use std::path::{Path, PathBuf};

use max_cap::{Duration, Rate, Share};

use super::changes::Changes;
use super::values::{
    ArrivalSource, Capacities, Contenders, Count, CutOffName, Factor, LatencySource, PolicyName,
    Selection, Service, Value, Variation,
};
use crate::input::{DateOrder, DecimalMark, MAX_KEYS, TimeUnit};

pub(crate) const MAX_NODES: u64 = 4_000_000;
/// In a run, counting liars and the idle ones of a pool.
pub(crate) const MAX_REPLICAS: u64 = 2_048;
/// In a plan, which simulates nothing.
pub(crate) const MAX_PLANNED_REPLICAS: u64 = 16_384;
/// At one replica.
pub(crate) const MAX_WORKERS: u64 = 50_000;
pub(crate) const MAX_DIMENSIONS: u64 = 10;

/// A setting whose value is a `T`. With `DEFAULT` it always has one.
#[derive(Debug)]
pub(crate) struct Key<T, const DEFAULT: bool> {
    pub(crate) name: &'static str,
    value: PhantomData<T>,
}

/// A setting, whatever its type.
#[derive(Debug)]
pub(crate) struct Setting {
    pub(crate) name: &'static str,
    pub(crate) heading: &'static str,
    pub(crate) placeholder: &'static str,
    pub(crate) help: &'static str,
    pub(crate) default: Option<&'static str>,
    /// Checks a value, and gives the file that it names, if any.
    pub(crate) check: fn(&str) -> Result<Option<PathBuf>, String>,
}

macro_rules! settings {
    (@default) => { None::<&str> };
    (@default $default:literal) => { Some($default) };
    ($([$heading:expr] $(
        $(#[doc = $help:literal])+
        $key:ident $name:literal <$placeholder:ident>: $type:ty $(= $default:literal)?;
    )+)+) => {
        $($(pub(crate) const $key: Key<$type, { settings!(@default $($default)?).is_some() }> =
            Key { name: $name, value: PhantomData };)+)+

        pub(crate) const SETTINGS: &[Setting] = &[$($(Setting {
            name: $name,
            heading: $heading,
            placeholder: stringify!($placeholder),
            help: concat!($($help),+),
            default: settings!(@default $($default)?),
            check: |text| Ok(<$type>::parse(text)?.file().map(Path::to_path_buf)),
        },)+)+];
    };
}

/// The heading of the settings that only `compare` reads.
pub(crate) const COMPARISON: &str = "Comparison";
pub(crate) const READING: &str = "Reading files";

settings! {
    ["Choosing a replica"]
    /// max-cap, headroom, adaptive, avail-cap or inv-load; or a rival: uniform, smooth-wrr,
    /// smooth-wrr-random-start, edf-wrr, two-choices, least-load, omniscient, peak-ewma,
    /// weighted-peak-ewma, prequal, prequal-sync, oracle
    POLICY "policy" <NAME>: PolicyName = "max-cap";
    /// random or smooth
    SELECTION "selection" <MODE>: Selection = "random";
    /// How often replicas report their load or a new capacity
    UPDATE_PERIOD "update-period" <TIME>: Duration = "1s";
    /// The requests a second that headroom plans for, instead of learning them
    PLANNED_DEMAND "planned-demand" <RATE>: Rate;
    /// How many replicas inv-load weighs for one pick, instead of all
    SAMPLE "sample" <COUNT>: Count<1, MAX_REPLICAS>;
    /// Turns admission on, and tries a request this many more times after refusals, and as many
    /// after failures
    RETRIES "retries" <COUNT>: Count<0, 100>;
    /// Whether peers eject replicas that keep failing; by default they do with retries
    HEALTH "health" <BOOL>: bool;
    /// Whether each peer stops retrying while many of its retries are lost too
    RETRY_BUDGET "retry-budget" <BOOL>: bool = "true";
    /// With retries, a try that can go elsewhere is refused if it would wait longer than this; by
    /// default 150ms with workers or a service time, and for adaptive, peak-ewma and prequal.
    /// Otherwise replicas keep a token bucket
    REFUSE_AFTER "refuse-after" <TIME>: Duration;
    /// A replica that goes by its queue refuses any try that would wait longer than this; by
    /// default half of the timeout
    MAX_WAIT "max-wait" <TIME>: Duration;
    /// Whether peers prefer near replicas; by default they do for adaptive with retries
    NEARNESS "nearness" <BOOL>: bool;
    /// Whether replicas correct their capacity by what they serve while busy; by default for
    /// adaptive, and for all that refuse by their queues
    LEARN_CAPACITY "learn-capacity" <BOOL>: bool;

    ["Replicas"]
    /// Requests a second for each replica: a comma list, or a file
    CAPACITIES "capacities" <LIST_OR_FILE>: Capacities = "10,1,10,10,10,10,10,100,100,100";
    /// Draws this many replicas from the capacities
    REPLICAS "replicas" <COUNT>: Count<1, MAX_PLANNED_REPLICAS>;
    /// Scales the capacities to this sum
    TOTAL_CAPACITY "total-capacity" <RATE>: Rate;
    /// Each key is held by this many replicas, and the load is a share of the most that they can
    /// carry; by default every replica holds every key
    COPIES "copies" <COUNT>: Count<1, MAX_REPLICAS>;
    /// How many requests each replica works on at once; by default 1
    WORKERS "workers" <COUNT>: Count<1, MAX_WORKERS>;
    /// Gives each replica the whole number of workers with which a request takes about this long
    SERVICE_TIME "service-time" <TIME>: Duration;
    /// Each answer begins after this much of its work. The replica's gate and the peer take the
    /// request for ended then, though it still holds its worker
    ANSWER_AFTER "answer-after" <TIME>: Duration;
    /// fixed or exponential: how long a request takes, with a mean of workers / capacity
    SERVICE "service" <KIND>: Service = "fixed";
    /// Each replica is told a capacity that is wrong by up to this factor, either way
    CLAIM_ERROR "claim-error" <FACTOR>: Factor = "1";
    /// The share of the replicas that do not steer under adaptive
    NOT_STEERING "not-steering" <SHARE>: Share = "0";
    /// This many replicas, the last in the list, always ask for the greatest steering factor
    FALSE_FACTORS "false-factors" <COUNT>: Count<0, MAX_REPLICAS> = "0";
    /// Adds replicas that claim a million times the largest capacity and serve nothing
    LIARS "liars" <COUNT>: Count<0, MAX_REPLICAS> = "0";
    /// The share of its requests that each replica fails, in the order of the capacities, such as
    /// 0,0,80%; those not listed fail none
    FAILURES "failures" <SHARES>: Vec<Share>;
    /// Likewise, the share that each answers within a millisecond and wrongly, as with a 404. Peers
    /// take those for served, and they count as lost
    WRONG_ANSWERS "wrong-answers" <SHARES>: Vec<Share>;
    /// Each second, other work takes from nothing up to this share of each capacity
    EXTRANEOUS "extraneous" <SHARE>: Share = "0";
    /// How many replicas leave, and how many enter, each churn period
    CHURN "churn" <COUNT>: Count<0, MAX_REPLICAS> = "0";
    /// When replicas are first replaced, in whole seconds
    CHURN_START "churn-start" <TIME>: Duration = "600s";
    /// How often replicas are replaced, in whole seconds
    CHURN_PERIOD "churn-period" <TIME>: Duration = "60s";
    /// The replicas that take turns under churn; by default five times those that serve
    POOL "pool" <COUNT>: Count<2, MAX_REPLICAS>;

    ["Requests"]
    /// poisson, pareto, or logs to replay whole: one file or several, plain or gzip; - is standard
    /// input
    ARRIVALS "arrivals" <KIND_OR_FILE>: ArrivalSource = "poisson";
    /// Demand over total capacity; by default 0.8, or a file's own pace
    LOAD "load" <RATIO>: Factor;
    /// Requests a second, instead of a load
    DEMAND "demand" <RATE>: Rate;
    /// How long requests arrive for
    DURATION "duration" <TIME>: Duration = "3000s";
    /// The measures begin after this long
    SETTLE "settle" <TIME>: Duration = "0s";
    /// A request with no answer by then counts as timed out
    TIMEOUT "timeout" <TIME>: Duration = "10s";
    /// The standard deviation of the requests' costs, which are lognormal with a mean of 1
    COST_SPREAD "cost-spread" <RATIO>: Factor = "0";
    /// The share of the requests that only wait and need no worker, as long polls do
    WAITING "waiting" <SHARE>: Share = "0";
    /// How long those wait. It counts neither as response time nor towards the timeout
    WAITING_TIME "waiting-time" <TIME>: Duration = "30s";
    /// What changes during the run, as a comma list of: 300s demand 2 (doubles); 300s popularity
    /// (reverses); 300s capacity 9 0.5 (replica 9 halves, unannounced); 300s join 9
    CHANGES "changes" <LIST>: Changes;
    /// The shape of Pareto gaps, from 1.01. The demand is their long-run mean, and most runs see more
    PARETO_SHAPE "pareto-shape" <ALPHA>: Factor = "1.1";
    /// How many of the nodes receive requests; by default all
    DISPATCHERS "dispatchers" <COUNT>: Count<1, MAX_NODES>;
    /// How many keys are asked for
    KEYS "keys" <COUNT>: Count<1, { MAX_KEYS as u64 }> = "1";
    /// The exponent of the keys' Zipf popularity
    ZIPF "zipf" <EXPONENT>: Factor = "1";
    /// Decides all that is left to chance
    SEED "seed" <NUMBER>: Count<0, { u64::MAX }> = "1";

    ["Network"]
    /// The peers in the CAN
    NODES "nodes" <COUNT>: Count<1, MAX_NODES> = "1024";
    /// The dimensions of the CAN, from 1 to 10
    DIMENSIONS "dimensions" <COUNT>: Count<1, MAX_DIMENSIONS> = "2";
    /// One hop's delay, or a file of round-trip milliseconds: a matrix, or a list of edges
    LATENCY "latency" <TIME_OR_FILE>: LatencySource = "50ms";
    /// Each overlay message takes up to this much longer, so they overtake each other
    JITTER "jitter" <TIME>: Duration = "0s";
    /// The share of overlay messages that are dropped
    LOSS "loss" <SHARE>: Share = "0";
    /// The share of overlay messages that arrive twice
    DUPLICATION "duplication" <SHARE>: Share = "0";
    /// The datagrams a second that each peer can send; by default any number
    LINK_RATE "link-rate" <RATE>: Rate;
    /// The share of the peers that sleep in turns. A sleeping peer hears, relays and asks nothing
    SLEEPERS "sleepers" <SHARE>: Share = "0";
    /// How long a sleeper sleeps
    ASLEEP_FOR "asleep-for" <TIME>: Duration = "60s";
    /// How long it is awake in between
    AWAKE_FOR "awake-for" <TIME>: Duration = "240s";
    /// When the two halves of the CAN cannot reach each other, such as 600s..660s
    PARTITIONS "partitions" <SPANS>: Vec<Range<Duration>>;
    /// When peers' own links are down, for requests and overlay messages, such as 600s..600.2s
    OUTAGES "outages" <SPANS>: Vec<Range<Duration>>;
    /// The share of the peers that have those outages
    OUTAGE_SHARE "outage-share" <SHARE>: Share = "1";
    /// The nodes that join each minute, as a share of those at the start
    JOINS "joins" <SHARE>: Share = "0";
    /// The share of the nodes that leave each minute, and say so
    LEAVES "leaves" <SHARE>: Share = "0";
    /// The share of the nodes that crash each minute
    CRASHES "crashes" <SHARE>: Share = "0";
    /// When the first key's authority crashes
    CRASH_AUTHORITY "crash-authority" <TIME>: Duration;
    /// How long neighbours take to notice a crash and take over the zone
    TAKEOVER "takeover" <TIME>: Duration = "5s";

    ["CUP"]
    /// How long a contract lives
    LIFETIME "lifetime" <TIME>: Duration = "300s";
    /// When a node gives up a key's updates: never, second-chance, linear, logarithmic; or
    /// plain-caching, which is a push depth of 0
    CUT_OFF "cut-off" <RULE>: CutOffName = "never";
    /// The queries a second, for each step of depth, that linear and logarithmic ask for
    CUT_OFF_RATE "cut-off-rate" <RATE>: Rate = "0.01";
    /// Updates go at most this many hops from the authority
    PUSH_DEPTH "push-depth" <HOPS>: Count<0, 65_535>;
    /// The longest that a node waits before it tries a silent neighbour again
    MAX_BACK_OFF "max-back-off" <TIME>: Duration = "16s";
    /// Sends every message through the wire format, and counts bytes
    WIRE "wire" <BOOL>: bool = "false";
    /// The longest datagram, in bytes
    DATAGRAM "datagram" <BYTES>: Count<64, 65_507> = "1200";

    [READING]
    /// The column of the arrivals: its name, or its number from 1
    ARRIVALS_COLUMN "arrivals-column" <COLUMN>: String;
    /// The unit of arrivals that are plain numbers: s, ms, us or ns
    ARRIVALS_UNIT "arrivals-unit" <UNIT>: TimeUnit;
    /// The column with the requests of each row's interval, or none if each row is one request
    COUNT_COLUMN "count-column" <COLUMN>: String;
    /// The column with the requests a second in each row's interval
    RATE_COLUMN "rate-column" <COLUMN>: String;
    /// The column with each request's key, such as path
    KEY_COLUMN "key-column" <COLUMN>: String;
    /// The column with each request's cost, such as bytes; capacities count requests of the mean cost
    COST_COLUMN "cost-column" <COLUMN>: String;
    /// Spreads arrivals at random over their second, minute or interval, if the file is no more precise
    SPREAD "spread" <BOOL>: bool = "true";
    /// How to read 01/02/2024: day-first or month-first
    DATE_ORDER "date-order" <ORDER>: DateOrder;
    /// The column of the capacities: its name, or its number from 1
    CAPACITIES_COLUMN "capacities-column" <COLUMN>: String;
    /// The time that the file's capacities are counted over; by default its header's, or 1s
    CAPACITIES_PER "capacities-per" <TIME>: Duration;
    /// The column with the number of replicas in each row of the capacities, or none
    REPLICAS_COLUMN "replicas-column" <COLUMN>: String;
    /// The column of the round trips, in a list of edges
    LATENCY_COLUMN "latency-column" <COLUMN>: String;
    /// The unit of the round trips: s, ms, us or ns
    LATENCY_UNIT "latency-unit" <UNIT>: TimeUnit;
    /// The mark before a fraction: point or comma
    DECIMAL_MARK "decimal-mark" <MARK>: DecimalMark;

    [COMPARISON]
    /// The policies to compare, such as max-cap,headroom,max-cap/smooth; by default the likely
    /// ones, unless a setting is varied or the scenario has a policy
    POLICIES "policies" <LIST>: Contenders;
    /// Values of one setting to compare, such as load=0.6,0.8; part them with `;` if they
    /// hold commas
    VARY "vary" <KEY_AND_VALUES>: Variation;
    /// How many seeds each is run with, counting up from the seed
    SEEDS "seeds" <COUNT>: Count<1, 10_000> = "5";
}
