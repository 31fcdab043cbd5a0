// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.24;

import {JamTrees} from "./JamTrees.sol";
import {L1Hashes} from "./L1Hashes.sol";
import {Trie} from "./Trie.sol";

/// @title Checks the exit proofs of jam-rollup
/// @notice Each function reverts unless its claim holds. The structs take a proof file's JSON as it is.
/// A version 2 file needs the anchored functions, which work only on the rollup's own L1.
/// @dev The BEEFY root is taken as given: the validators' signatures over it are not checked here.
contract ExitVerifier is L1Hashes {
    /// @notice All that is taken as given. A bridge fixes the service and the rollup itself.
    /// The service must have been created with a released jam-rollup blob, not upgraded to one.
    struct Trust {
        bytes32 beefyRoot;
        uint32 service;
        bytes32 rollup;
    }

    struct Block {
        uint64 number;
        bytes32 hash;
        bytes32 stateRoot;
    }

    /// @notice An absent account has zeros and the hashes of no storage and no code.
    struct Account {
        bool exists;
        uint64 nonce;
        uint256 balance;
        bytes32 storageRoot;
        bytes32 codeHash;
    }

    struct Evidence {
        JamTrees.Path leaf;
        JamTrees.YieldsPath yields;
        JamTrees.MountainPath mountain;
        bytes[] accountProof;
        bytes[] storageProof;
    }

    address private constant MESSAGE_PASSER = 0x4200000000000000000000000000000000000016;
    uint8 private constant BLOCK_TAG = 0;
    uint8 private constant ANCHORED_BLOCK_TAG = 3;

    /// @notice The evidence does not lead from the block to the BEEFY root.
    error NotIncluded();
    /// @notice The block's state differs from what is claimed.
    error FalseClaim();

    /// @notice Checks an account, present or absent.
    /// @param trust The root, service and rollup to believe
    /// @param target The rollup's block
    /// @param who The account's address
    /// @param account What is claimed of it
    /// @param evidence The proof's `evidence`
    function verifyAccount(
        Trust calldata trust,
        Block calldata target,
        address who,
        Account calldata account,
        Evidence calldata evidence
    ) external pure {
        _checkInclusion(trust, _blockLeaf(trust, target), evidence);
        _checkAccount(target, who, account, evidence);
    }

    /// @notice Checks a storage slot. One that is absent, or whose account is, holds zero.
    /// @param trust The root, service and rollup to believe
    /// @param target The rollup's block
    /// @param who The account's address
    /// @param slot The slot's key, not hashed
    /// @param value What it is claimed to hold
    /// @param evidence The proof's `evidence`
    function verifySlot(
        Trust calldata trust,
        Block calldata target,
        address who,
        bytes32 slot,
        uint256 value,
        Evidence calldata evidence
    ) external pure {
        _checkInclusion(trust, _blockLeaf(trust, target), evidence);
        _checkSlot(target, who, slot, value, evidence);
    }

    /// @notice Checks that an OP withdrawal was sent. Paying it only once is the caller's job.
    /// @param trust The root, service and rollup to believe
    /// @param target The rollup's block
    /// @param withdrawal The withdrawal's hash
    /// @param evidence The proof's `evidence`
    /// @return outputRoot The block's OP output root, version 0
    function verifyWithdrawal(
        Trust calldata trust,
        Block calldata target,
        bytes32 withdrawal,
        Evidence calldata evidence
    ) external pure returns (bytes32 outputRoot) {
        _checkInclusion(trust, _blockLeaf(trust, target), evidence);
        return _checkWithdrawal(target, withdrawal, evidence);
    }

    /// @notice Checks an account of an anchored rollup, and that its L1 head is in this chain.
    /// @param trust The root, service and rollup to believe
    /// @param target The rollup's block
    /// @param l1Head The L1 block that the leaf names: the block's origin or a later one
    /// @param who The account's address
    /// @param account What is claimed of it
    /// @param evidence The proof's `evidence`
    function verifyAnchoredAccount(
        Trust calldata trust,
        Block calldata target,
        L1Head calldata l1Head,
        address who,
        Account calldata account,
        Evidence calldata evidence
    ) external view {
        _checkAnchoredInclusion(trust, target, l1Head, evidence);
        _checkAccount(target, who, account, evidence);
    }

    /// @notice Checks a storage slot of an anchored rollup, and that its L1 head is in this chain.
    /// @param trust The root, service and rollup to believe
    /// @param target The rollup's block
    /// @param l1Head The L1 block that the leaf names: the block's origin or a later one
    /// @param who The account's address
    /// @param slot The slot's key, not hashed
    /// @param value What it is claimed to hold
    /// @param evidence The proof's `evidence`
    function verifyAnchoredSlot(
        Trust calldata trust,
        Block calldata target,
        L1Head calldata l1Head,
        address who,
        bytes32 slot,
        uint256 value,
        Evidence calldata evidence
    ) external view {
        _checkAnchoredInclusion(trust, target, l1Head, evidence);
        _checkSlot(target, who, slot, value, evidence);
    }

    /// @notice Checks an OP withdrawal of an anchored rollup, and that its L1 head is in this chain.
    /// That is not enough to pay on: in `anchored` mode the operator still chooses the signed transactions.
    /// @param trust The root, service and rollup to believe
    /// @param target The rollup's block
    /// @param l1Head The L1 block that the leaf names: the block's origin or a later one
    /// @param withdrawal The withdrawal's hash
    /// @param evidence The proof's `evidence`
    /// @return outputRoot The block's OP output root, version 0
    function verifyAnchoredWithdrawal(
        Trust calldata trust,
        Block calldata target,
        L1Head calldata l1Head,
        bytes32 withdrawal,
        Evidence calldata evidence
    ) external view returns (bytes32 outputRoot) {
        _checkAnchoredInclusion(trust, target, l1Head, evidence);
        return _checkWithdrawal(target, withdrawal, evidence);
    }

    /// @dev The only place that spells the anchored leaf, so that none is accepted without the check of L1.
    function _checkAnchoredInclusion(
        Trust calldata trust,
        Block calldata target,
        L1Head calldata l1Head,
        Evidence calldata evidence
    ) private view {
        bytes memory leaf = abi.encodePacked(
            ANCHORED_BLOCK_TAG, trust.rollup, target.number, target.hash, target.stateRoot, l1Head.number, l1Head.hash
        );
        _checkInclusion(trust, leaf, evidence);
        checkL1Head(l1Head);
    }

    function _blockLeaf(Trust calldata trust, Block calldata target) private pure returns (bytes memory) {
        return abi.encodePacked(BLOCK_TAG, trust.rollup, target.number, target.hash, target.stateRoot);
    }

    function _checkInclusion(Trust calldata trust, bytes memory leaf, Evidence calldata evidence) private pure {
        bytes32 node = JamTrees.yieldOf(keccak256(leaf), evidence.leaf);
        node = JamTrees.blockRoot(trust.service, node, evidence.yields);
        if (JamTrees.beefyRoot(node, evidence.mountain) != trust.beefyRoot) revert NotIncluded();
    }

    function _checkAccount(Block calldata target, address who, Account calldata account, Evidence calldata evidence)
        private
        pure
    {
        Account memory found = _account(target, who, evidence);
        if (evidence.storageProof.length != 0) revert Trie.BadTrieProof();
        if (keccak256(abi.encode(found)) != keccak256(abi.encode(account))) revert FalseClaim();
    }

    function _checkSlot(Block calldata target, address who, bytes32 slot, uint256 value, Evidence calldata evidence)
        private
        pure
    {
        if (_slot(_account(target, who, evidence).storageRoot, slot, evidence) != value) revert FalseClaim();
    }

    function _checkWithdrawal(Block calldata target, bytes32 withdrawal, Evidence calldata evidence)
        private
        pure
        returns (bytes32 outputRoot)
    {
        bytes32 storageRoot = _account(target, MESSAGE_PASSER, evidence).storageRoot;
        // `sentMessages` is the mapping at slot 0.
        if (_slot(storageRoot, keccak256(abi.encode(withdrawal, 0)), evidence) != 1) revert FalseClaim();
        return keccak256(abi.encode(0, target.stateRoot, storageRoot, target.hash));
    }

    function _account(Block calldata target, address who, Evidence calldata evidence)
        private
        pure
        returns (Account memory account)
    {
        bytes calldata rlp = Trie.get(target.stateRoot, keccak256(abi.encodePacked(who)), evidence.accountProof);
        if (rlp.length == 0) return Account(false, 0, 0, Trie.EMPTY_ROOT, keccak256(""));
        uint256[4] memory fields = Trie.accountFields(rlp);
        return Account(true, uint64(fields[0]), fields[1], bytes32(fields[2]), bytes32(fields[3]));
    }

    function _slot(bytes32 storageRoot, bytes32 slot, Evidence calldata evidence) private pure returns (uint256) {
        bytes calldata rlp = Trie.get(storageRoot, keccak256(abi.encode(slot)), evidence.storageProof);
        return rlp.length == 0 ? 0 : Trie.slotValue(rlp);
    }
}
