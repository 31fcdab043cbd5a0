//! Makes a whole witness: executes the block natively, and asks the node for whatever that lacks.
//!
//! Traces leave out system calls, fee vaults, ancestors and the siblings that deletions need. Some nodes' witnesses
//! leave out the last two.

use std::{collections::HashSet, sync::Arc};

use alloy_primitives::{B256, Bytes, keccak256};
use jam_rollup_op::{ChainRules, L2Block, MESSAGE_PASSER, Missing, Pool};

use super::{
    Node,
    blocks::quantity,
    proofs::{nodes_of, one_key},
    sibling::Sibling,
};
use crate::rpc::RetryPolicy;
use crate::source::{
    RollupBlock, Witness, blocking,
    decode::{Header, Json, Touched},
    error::{ErrorKind, Result, SourceError},
};

/// How far back `BLOCKHASH` sees.
const MAX_ANCESTORS: u64 = 256;

/// A block that is being executed until nothing is missing.
struct Trial {
    chain_id: u64,
    rules: Arc<ChainRules>,
    parent: Header,
    header: Header,
    transactions: Vec<Bytes>,
}

impl Trial {
    /// A block that fails for any other reason is the service's to judge.
    fn missing(&self, pool: &Pool) -> Option<Missing> {
        let parent = jam_rollup_eth::Header::decode(&self.parent.rlp).ok()?;
        let header = jam_rollup_eth::Header::decode(&self.header.rlp).ok()?;
        let transactions: Vec<_> = self.transactions.iter().map(|raw| &raw[..]).collect();
        let block = L2Block { header: &header, hash: self.header.hash.0, transactions: &transactions };
        jam_rollup_op::find_missing(self.chain_id, &self.rules, &parent, &block, pool)
    }
}

impl Node {
    pub(super) async fn build_witness(
        &self,
        rules: &Arc<ChainRules>,
        parent: &Header,
        block: &RollupBlock,
        touched: Touched,
    ) -> Result<Witness> {
        let state = nodes_of(self.proofs(parent, &touched.keys).await?).collect();
        let mut witness = Witness { state, codes: touched.codes.into_iter().collect(), headers: Vec::new() };
        self.complete(rules, parent, block, &mut witness).await?;
        Ok(witness)
    }

    /// A node with witnesses may offer nothing else. Then its witness goes on as it is, and the service names the lack.
    pub(super) async fn mend_witness(
        &self,
        rules: &Arc<ChainRules>,
        parent: &Header,
        block: &RollupBlock,
        mut witness: Witness,
    ) -> Result<Witness> {
        match self.complete(rules, parent, block, &mut witness).await {
            Err(error) if error.is_transient() || error.kind == ErrorKind::Pruned => Err(error),
            _ => Ok(witness),
        }
    }

    async fn complete(
        &self,
        rules: &Arc<ChainRules>,
        parent: &Header,
        block: &RollupBlock,
        witness: &mut Witness,
    ) -> Result<()> {
        let trial = Arc::new(Trial {
            chain_id: self.chain_id,
            rules: rules.clone(),
            parent: parent.clone(),
            header: Header::from_rlp(block.header.clone())?,
            transactions: block.transactions.clone().unwrap_or_default(),
        });
        let mut known = HashSet::new();
        witness.state.retain(|node| known.insert(node.clone()));
        if witness.headers.is_empty() {
            witness.headers.push(parent.rlp.clone());
        }
        let (mut pool, mut news) = (Pool::default(), witness.clone());
        let mut last = None;
        loop {
            let task = trial.clone();
            let execute = move || {
                pool.extend(news.state, news.codes, news.headers);
                (task.missing(&pool), pool)
            };
            let missing;
            (missing, pool) = blocking(execute).await;
            let Some(missing) = missing else { return Ok(()) };
            if last.as_ref() == Some(&missing) {
                // Only the first block after a checkpoint needs it, and there the service reports it.
                if missing == Missing::MessagePasser {
                    return Ok(());
                }
                return Err(SourceError::new(
                    ErrorKind::NoWitness,
                    format!("the node does not give {}", describe(&missing)),
                ));
            }
            news = self
                .supply(&missing, &trial, witness)
                .await
                .map_err(|error| error.within(format!("asking for {}", describe(&missing))))?;
            news.state.retain(|node| known.insert(node.clone()));
            witness.state.extend(news.state.iter().cloned());
            witness.codes.extend(news.codes.iter().cloned());
            witness.headers.splice(..0, news.headers.iter().cloned());
            last = Some(missing);
        }
    }

    async fn supply(&self, missing: &Missing, trial: &Trial, witness: &Witness) -> Result<Witness> {
        let mut news = Witness::default();
        match *missing {
            Missing::Node { address, slot, sibling: false, .. } => {
                news.state = nodes_of(self.proofs(&trial.parent, &one_key(address, slot)).await?).collect();
            }
            Missing::Node { hash, address, slot, ref path, sibling: true } => {
                let sibling = Sibling { hash: hash.into(), path: path.clone(), address, slot };
                news.state = self.sibling(sibling, &trial.parent, &trial.header).await?;
            }
            Missing::MessagePasser => match self.proofs(&trial.parent, &one_key(MESSAGE_PASSER, None)).await {
                Ok(proofs) => news.state = nodes_of(proofs).collect(),
                Err(error) if error.is_transient() => return Err(error),
                Err(_) => {}
            },
            Missing::Code { hash, address } => {
                let call = ("eth_getCode", vec![format!("{address:#x}").into(), quantity(trial.parent.number)]);
                let code = Json::from(&*self.client.call(call, RetryPolicy::UntilSynced).await?).bytes()?;
                news.codes.extend(Some(code).filter(|code| keccak256(code) == hash));
            }
            Missing::Ancestor { number } => {
                let known = witness.headers.iter().filter_map(|rlp| Header::from_rlp(rlp.clone()).ok());
                let child = known.filter(|header| header.number > number).min_by_key(|header| header.number);
                let child = child.as_ref().unwrap_or(&trial.header);
                // Execution names one ancestor at a time. Going twice as far back each time saves most of the runs.
                let further = number.saturating_sub(trial.header.number.saturating_sub(number));
                let further = further.max(trial.header.number.saturating_sub(MAX_ANCESTORS)).min(number);
                let headers = match self.ancestors(further, child, RetryPolicy::Standard).await {
                    Ok(headers) => headers,
                    Err(_) => self.ancestors(number, child, RetryPolicy::UntilSynced).await?,
                };
                news.headers = headers.into_iter().map(|header| header.rlp).collect();
            }
        }
        Ok(news)
    }
}

fn describe(missing: &Missing) -> String {
    match missing {
        Missing::Node { hash, address, .. } => format!("trie node {} of account {address:#x}", B256::from(*hash)),
        Missing::MessagePasser => format!("the proof of account {MESSAGE_PASSER:#x}"),
        Missing::Code { address, .. } => format!("the code of account {address:#x}"),
        Missing::Ancestor { number } => format!("the header of block {number}"),
    }
}
