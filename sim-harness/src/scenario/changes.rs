//! Things that change in the middle of a run, such as `300s demand 2`.

use max_cap::Duration;

use super::values::{Count, Factor, Value, normalized};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Change {
    /// Demand becomes this many times what it was at the start.
    Demand(Factor),
    /// The keys' order of popularity is reversed, so the coldest becomes the hottest.
    Popularity,
    /// The replica's true capacity becomes this many times its own, and nobody is told.
    Capacity(usize, Factor),
    /// The replica, which has been away so far, begins to serve.
    Join(usize),
}

impl Change {
    pub(crate) const fn replica(self) -> Option<usize> {
        if let Self::Capacity(replica, _) | Self::Join(replica) = self {
            Some(replica)
        } else {
            None
        }
    }
}

/// In order of time.
#[derive(Clone, Debug, Default)]
pub(crate) struct Changes(pub(crate) Vec<(Duration, Change)>);

impl Changes {
    fn until(&self, at: Duration) -> impl DoubleEndedIterator<Item = Change> {
        self.0[..self.0.partition_point(|&(when, _)| when <= at)].iter().map(|&(_, change)| change)
    }

    pub(crate) fn demand_at(&self, at: Duration) -> Factor {
        let of = |change| if let Change::Demand(factor) = change { Some(factor) } else { None };
        self.until(at).rev().find_map(of).unwrap_or(Factor(1.0))
    }

    pub(crate) fn most_demand(&self) -> Factor {
        Factor(self.0.iter().map(|&(at, _)| self.demand_at(at).0).fold(1.0, f64::max))
    }

    pub(crate) fn is_reversed_at(&self, at: Duration) -> bool {
        self.until(at).filter(|change| matches!(change, Change::Popularity)).count() % 2 == 1
    }

    pub(crate) fn ever_reverses(&self) -> bool {
        self.0.iter().any(|(_, change)| matches!(change, Change::Popularity))
    }

    pub(crate) fn joins_late(&self, replica: usize) -> bool {
        self.0.iter().any(|&(_, change)| matches!(change, Change::Join(late) if late == replica))
    }
}

impl Value for Changes {
    fn parse(text: &str) -> Result<Self, String> {
        let one = |item: &str| change(item).map_err(|cause| format!("`{}`: {cause}", item.trim()));
        let mut changes: Vec<_> =
            text.trim_end_matches(',').split(',').map(one).collect::<Result<_, _>>()?;
        changes.sort_by_key(|&(at, _)| at);
        Ok(Self(changes))
    }
}

fn change(text: &str) -> Result<(Duration, Change), String> {
    const FORMS: &str = "must be as one of `300s demand 2`, `300s popularity`, `300s capacity 9 0.5` and `300s join 9`";
    let replica = |text| Count::<0, 65_535>::parse(text).map(|Count(index)| index as usize);
    let text = normalized(text);
    let [at, rest @ ..] = &text.split_whitespace().collect::<Vec<_>>()[..] else {
        return Err(FORMS.into());
    };
    let change = match *rest {
        ["demand", factor] => match Factor::parse(factor)? {
            Factor(0.0) => return Err("the demand must be above zero".into()),
            factor => Change::Demand(factor),
        },
        ["popularity"] => Change::Popularity,
        ["capacity", index, factor] => Change::Capacity(replica(index)?, Factor::parse(factor)?),
        ["join", index] => Change::Join(replica(index)?),
        _ => return Err(FORMS.into()),
    };
    Ok((Duration::parse(at)?, change))
}
