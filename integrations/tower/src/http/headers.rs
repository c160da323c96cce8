//! The headers. All are structured fields, as in RFC 9651.

use std::ops::RangeInclusive;

use http::{HeaderMap, HeaderName, HeaderValue};
use max_cap::request::Terms;
use max_cap::{Contract, Duration, Rate};
use sfv::{BareItem, Dictionary, FieldType, Item, ListEntry, Parser};

/// In a response: the server's contract, as in `capacity=120.5, lifetime=300`.
pub const CONTRACT: HeaderName = HeaderName::from_static("max-cap-contract");
/// In a request: the milliseconds of waiting beyond which it would rather be refused.
pub const PATIENCE: HeaderName = HeaderName::from_static("max-cap-patience");
/// In a request, under Adaptive: the `load` at which a server that has just started should begin.
pub const LEVEL: HeaderName = HeaderName::from_static("max-cap-level");

const LIFETIMES: RangeInclusive<Duration> = Duration::from_secs(1)..=Duration::from_secs(3_600);

pub(super) fn write_contract(headers: &mut HeaderMap, contract: &Contract) {
    let (capacity, lifetime) = (contract.capacity(), contract.lifetime().as_millis() / 1_000);
    let load = contract.load().map(|load| format!(", load={load}")).unwrap_or_default();
    let text = format!("capacity={capacity}, lifetime={lifetime}{load}");
    headers.insert(CONTRACT, HeaderValue::try_from(text).expect("it is printable"));
}

/// `None` unless every member that is known is in range.
pub(super) fn read_contract(headers: &HeaderMap) -> Option<Contract> {
    let members: Dictionary = read(headers, CONTRACT)?;
    let number = |entry: &ListEntry| match entry {
        ListEntry::Item(item) => thousandths(&item.bare_item),
        ListEntry::InnerList(_) => None,
    };
    let rate = |entry| rate(number(entry)?);
    let lifetime = Duration::from_millis(number(members.get("lifetime")?)?);
    let load = match members.get("load") {
        Some(load) => Some(rate(load)?),
        None => None,
    };
    let contract = Contract::new(rate(members.get("capacity")?)?, lifetime).with_load(load);
    LIFETIMES.contains(&lifetime).then_some(contract)
}

pub(super) fn write_patience(headers: &mut HeaderMap, patience: Duration) {
    headers.insert(PATIENCE, patience.as_millis().into());
}

pub(super) fn write_terms(headers: &mut HeaderMap, terms: Terms) {
    if let Some(patience) = terms.patience {
        write_patience(headers, patience);
    }
    if let Some(level) = terms.level {
        headers.insert(LEVEL, HeaderValue::try_from(level.to_string()).expect("it is printable"));
    }
}

/// The terms are meant for this server. A proxy must not pass them on to the next.
pub(super) fn take_terms(headers: &mut HeaderMap) -> Terms {
    let mut take = |name: HeaderName| {
        let item = read::<Item>(headers, name.clone());
        headers.remove(name);
        thousandths(&item?.bare_item)
    };
    let mut terms = Terms::default();
    terms.patience = take(PATIENCE).map(Duration::from_micros);
    terms.level = take(LEVEL).and_then(rate);
    terms
}

fn rate(thousandths: u64) -> Option<Rate> {
    (thousandths <= Rate::MAX.as_thousandths()).then_some(Rate::from_thousandths(thousandths))
}

/// A header that comes twice is from two servers, or is broken. Neither can be believed.
fn read<T: FieldType>(headers: &HeaderMap, name: HeaderName) -> Option<T> {
    let mut values = headers.get_all(name).into_iter();
    let only = values.next().filter(|_| values.next().is_none())?;
    Parser::new(only.as_bytes()).parse().ok()
}

/// A number that is not negative.
fn thousandths(item: &BareItem) -> Option<u64> {
    match item {
        BareItem::Integer(whole) => u64::try_from(i64::from(*whole)).ok()?.checked_mul(1_000),
        BareItem::Decimal(exact) => i64::from(exact.as_integer_scaled_1000()).try_into().ok(),
        _ => None,
    }
}
