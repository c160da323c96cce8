//! What a replica says of itself.

use max_cap::{Change, Contract, Rate, Update, Version};

use crate::status::{Result, Status};
use crate::units::{max_cap_duration, max_cap_id, max_cap_rate};

/// A replica's promise to serve so many requests a second, for so long.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct max_cap_contract {
    /// The honored capacity. Zero drains the replica: it is known, but never picked.
    pub capacity: max_cap_rate,
    /// Counted from when the contract is received.
    pub lifetime: max_cap_duration,
    /// The measured load, for the policies that read it. Zero unless `has_load` is 1.
    pub load: max_cap_rate,
    /// 0 or 1.
    pub has_load: u32,
}

/// One of `MAX_CAP_UPDATE_*`.
pub type max_cap_update_kind = u32;
/// A birth, a refresh or a new promise.
pub const MAX_CAP_UPDATE_CONTRACT: max_cap_update_kind = 1;
/// The replica has withdrawn. Of the contract only `lifetime` is set: how long an older one lives.
pub const MAX_CAP_UPDATE_DELETE: max_cap_update_kind = 2;

/// A contract or a delete, with the version that lets it arrive late, twice or out of order.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct max_cap_update {
    /// The replica that speaks.
    pub replica: max_cap_id,
    /// Grows when the replica restarts.
    pub epoch: u32,
    /// Grows with each update of an epoch.
    pub sequence: u32,
    /// What it announces.
    pub kind: max_cap_update_kind,
    /// The promise.
    pub contract: max_cap_contract,
}

impl From<Contract> for max_cap_contract {
    fn from(contract: Contract) -> Self {
        Self {
            capacity: contract.capacity().into(),
            lifetime: contract.lifetime().into(),
            load: contract.load().unwrap_or_default().into(),
            has_load: contract.load().is_some().into(),
        }
    }
}

impl TryFrom<&max_cap_contract> for Contract {
    type Error = Status;

    fn try_from(contract: &max_cap_contract) -> Result<Self> {
        let load = match (contract.has_load, contract.load.try_into()?) {
            (0, Rate::ZERO) => None,
            (1, load) => Some(load),
            _ => return Err(Status::InvalidValue),
        };
        Ok(Self::new(contract.capacity.try_into()?, contract.lifetime.into()).with_load(load))
    }
}

impl From<Update<max_cap_id>> for max_cap_update {
    fn from(update: Update<max_cap_id>) -> Self {
        let (kind, contract) = match update.change {
            Change::Contract(contract) => (MAX_CAP_UPDATE_CONTRACT, contract),
            Change::Delete { remember } => {
                (MAX_CAP_UPDATE_DELETE, Contract::new(Rate::ZERO, remember))
            }
        };
        let Version { epoch, sequence } = update.version;
        Self { replica: update.replica, epoch, sequence, kind, contract: contract.into() }
    }
}

impl TryFrom<&max_cap_update> for Update<max_cap_id> {
    type Error = Status;

    fn try_from(update: &max_cap_update) -> Result<Self> {
        let contract = Contract::try_from(&update.contract)?;
        let change = match (update.kind, contract.capacity(), contract.load()) {
            (MAX_CAP_UPDATE_CONTRACT, ..) => Change::Contract(contract),
            (MAX_CAP_UPDATE_DELETE, Rate::ZERO, None) => {
                Change::Delete { remember: contract.lifetime() }
            }
            _ => return Err(Status::InvalidValue),
        };
        Ok(Self::new(update.replica, Version::new(update.epoch, update.sequence), change))
    }
}
