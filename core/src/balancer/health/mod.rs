//! What a caller learns from outcomes and knows for itself: ejection, warm-up, tiers, bias.
//!
//! All of it follows one rule: health must not lose requests that would be served without it.
//! To hold back a dead replica costs nothing. To hold back a live one costs requests only if
//! the others cannot take them. So whatever is held back is given back as the others run short.
//!
//! An outcome only updates the `state` of one replica. What that means for picks is decided in
//! `assess`, for all replicas together, whenever the weights are made.
//!
//! | a replica is | if |
//! |---|---|
//! | offered | its contract is live and neither it nor the caller has drained it |
//! | in service | it is not ejected |
//! | tolerated | it is ejected, but picked as usual because the others are no better |
//! | relied on | it is in service or tolerated |
//! | answering | it is in service, or has lately served a request or said "busy" |
//! | full | it has lately said "busy" |
//! | in use | first tries go to its tier |

mod assess;
mod calls;
mod cap;
mod ejection;
mod history;
mod model;
mod settings;
mod state;
mod summary;
mod tiers;
mod warm_up;

pub use calls::UnknownReplica;
pub use settings::{Cap, Health, Outcome, Tier};
pub use summary::HealthCounters;
