//! What is checked of a node's chain, and of a service on it, before the service is paid or believed.

use jam_rollup_programs::{AUTHORIZER, EARLIER_SERVICES, EarlierService, SERVICE};
use jam_rollup_service::{Hash, MIN_ITEM_GAS, MIN_MEMO_GAS};
use jam_std_common::{BlockDesc, NodeError, NodeExt, NodeResult, Service as Account, hash_raw};
use jam_types::{HeaderHash, ProtocolParameters, ServiceId, Slot};

use super::Jam;
use crate::{
    failure::{Context, Result, ensure},
    text::Hex,
};

/// How far back the block that created a service is looked for. Each step is a request.
const MAX_SEARCH_SLOTS: Slot = 256;

/// Fails unless the chain has the prices and limits that are constants in the service.
pub(super) fn check_parameters(chain: &ProtocolParameters) -> Result<()> {
    let paper = ProtocolParameters::full();
    macro_rules! parameter {
        ($name:ident, $suits:tt, $words:literal, $value:expr) => {
            let (name, found, value) = (stringify!($name), chain.$name, $value);
            ensure!(
                u64::from(found) $suits u64::from(value),
                Configuration,
                "the chain's {name} is {found}, and the service needs {}{value}",
                $words
            );
        };
    }
    // With other prices, the deposits that rollups lock would not be those that JAM demands.
    parameter!(deposit_per_account, ==, "", paper.deposit_per_account);
    parameter!(deposit_per_item, ==, "", paper.deposit_per_item);
    parameter!(deposit_per_byte, ==, "", paper.deposit_per_byte);
    parameter!(transfer_memo_size, ==, "", paper.transfer_memo_size);
    parameter!(max_report_elective_data, >=, "at least ", paper.max_report_elective_data);
    parameter!(max_accumulate_gas, >, "more than ", MIN_ITEM_GAS);
    parameter!(max_service_code_size, >=, "at least ", SERVICE.len() as u64);
    parameter!(max_authorizer_code_size, >=, "at least ", AUTHORIZER.len() as u64);
    // These bound a block's accumulate gas, and so the depth of the yield's tree, for which accumulate reserves gas.
    parameter!(max_accumulate_gas, <=, "at most ", paper.max_accumulate_gas);
    parameter!(core_count, <=, "at most ", paper.core_count);
    parameter!(block_gas_limit, <=, "at most ", paper.block_gas_limit);
    // A block's record says until which slot JAM keeps its segments.
    parameter!(slot_period_sec, <=, "at most ", paper.slot_period_sec);
    parameter!(epoch_period, <=, "at most ", paper.epoch_period);
    parameter!(availability_timeout, <=, "at most ", paper.availability_timeout);
    Ok(())
}

fn earlier_release(code_hash: &Hash) -> Option<&'static EarlierService> {
    EARLIER_SERVICES.iter().find(|release| release.code_hash == hex::encode(code_hash))
}

fn is_released(code_hash: &Hash) -> bool {
    *code_hash == hash_raw(SERVICE) || earlier_release(code_hash).is_some()
}

/// What is known to be wrong with a released blob. Its services stay usable, since their rollups must hand over.
pub(super) fn known_fault(code_hash: &Hash) -> Option<&'static str> {
    earlier_release(code_hash)?.known_fault
}

/// Whether no other code than ours can ever have run in a service: ours never upgrades, and nothing has run yet.
fn is_unused_release(account: &Account) -> bool {
    is_released(&account.code_hash.0) && account.last_accumulation_slot == 0
}

/// Fails unless the service runs a released blob with our minimum gas.
pub(super) fn check_account(id: ServiceId, account: &Account) -> Result<()> {
    let Account { code_hash, min_item_gas, min_memo_gas, .. } = *account;
    ensure!(
        is_released(&code_hash.0),
        Configuration,
        "service {id} does not run this release of jam-rollup or an earlier one: its code hash is {}. Check --service",
        Hex(code_hash.0)
    );
    ensure!(
        (min_item_gas, min_memo_gas) == (MIN_ITEM_GAS, MIN_MEMO_GAS),
        Configuration,
        "service {id} has a minimum gas of {min_item_gas} for an item and {min_memo_gas} for a transfer, and \
         jam-rollup needs {MIN_ITEM_GAS} and {MIN_MEMO_GAS}"
    );
    Ok(())
}

impl Jam {
    /// Fails if the node shows that the service was not created with a released blob. Tells whether it shows that it
    /// was. `account` is the service at the final block `at`.
    pub(super) async fn check_creation(
        &self,
        id: ServiceId,
        account: &Account,
        at: BlockDesc,
        named: Option<HeaderHash>,
    ) -> Result<bool> {
        let created = match named {
            Some(block) => {
                let named = || format!("reading service {id} at --creation-block {}", Hex(block.0));
                let created = self.node.service_data(block, id).await.with_context(named)?;
                let created = created.filter(|created| created.creation_slot == account.creation_slot);
                created.context("the block does not have the service").with_context(named)?
            }
            None if is_unused_release(account) => return Ok(true),
            None => {
                let Some(block) = self.block_of_slot(account.creation_slot, at).await? else { return Ok(false) };
                let created = if_shown(self.node.service_data(block.header_hash, id).await)?;
                // Our own node replaces its service's blob when it opens a folder that another build wrote.
                let is_nodes_own = self.bootstrap().is_none() && id == super::SERVICE;
                match created.flatten() {
                    Some(created) if is_unused_release(&created) || !is_nodes_own => created,
                    _ => return Ok(false),
                }
            }
        };
        let (slot, code_hash) = (account.creation_slot, Hex(created.code_hash.0));
        ensure!(
            is_released(&code_hash.0),
            Configuration,
            "service {id} was created in slot {slot} with other code, {code_hash}, and upgraded to jam-rollup later. \
             That code may have yielded false blocks or left false records"
        );
        ensure!(
            is_unused_release(&created),
            Configuration,
            "service {id} had already run by the end of {}, so other code may have run in it before jam-rollup's",
            if named.is_some() { "--creation-block" } else { "the block that created it" }
        );
        Ok(true)
    }

    /// The ancestor of `from` in this slot, if it is recent and the node has it.
    pub(super) async fn block_of_slot(&self, slot: Slot, from: BlockDesc) -> Result<Option<BlockDesc>> {
        let mut next = Some(from).filter(|from| from.slot.saturating_sub(slot) <= MAX_SEARCH_SLOTS);
        while let Some(block) = next.filter(|block| block.slot > slot) {
            next = if_shown(self.node.parent(block.header_hash).await)?.filter(|parent| parent.slot < block.slot);
        }
        Ok(next.filter(|block| block.slot == slot))
    }
}

/// Nodes say in various ways that they have pruned a block. A node that does not respond has said nothing.
fn if_shown<T>(response: NodeResult<T>) -> Result<Option<T>> {
    match response {
        Err(error @ NodeError::NetworkFailure) => Err(error.into()),
        response => Ok(response.ok()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_blob_of_the_first_release_is_accepted_with_a_warning() {
        let hash = alloy_primitives::hex!("7f89839598a4e0f58e170dfcd252524e1806db1b4c21a44d4928058df26d975a");
        assert!(is_released(&hash) && !is_released(&hash_raw(AUTHORIZER)));
        assert!(known_fault(&hash).is_some() && known_fault(&hash_raw(SERVICE)).is_none());
    }

    #[test]
    fn both_of_the_papers_sizes_suit_the_service_and_other_prices_do_not() {
        for sizes in [ProtocolParameters::full(), ProtocolParameters::tiny()] {
            check_parameters(&sizes).unwrap();
            let refusal = |chain| check_parameters(&chain).unwrap_err().message;
            assert_eq!(
                refusal(ProtocolParameters { deposit_per_item: 9, ..sizes }),
                "the chain's deposit_per_item is 9, and the service needs 10"
            );
            assert_eq!(
                refusal(ProtocolParameters { max_report_elective_data: 1024, ..sizes }),
                "the chain's max_report_elective_data is 1024, and the service needs at least 49152"
            );
        }
    }
}
