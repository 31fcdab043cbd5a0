// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.24;

/// @title Tells whether a block is in the chain that this contract runs on
/// @notice It sees 256 blocks back, 8,191 where EIP-2935 is active, and any block that someone saved in that time.
contract L1Hashes {
    struct L1Head {
        uint64 number;
        bytes32 hash;
    }

    /// @custom:storage-location erc7201:jam-rollup.L1Hashes
    struct SavedL1Hashes {
        mapping(uint64 number => bytes32 hash) hashes;
    }

    /// @dev ERC-7201's slot, so that a contract that inherits this one keeps its storage layout.
    bytes32 private constant SAVED_L1_HASHES = 0x7dcf31ce8d93b3c92beb10448caecddb35040fd756acc8540477583a4ef8bc00;
    /// @dev The contract of EIP-2935.
    address private constant L1_HISTORY = 0x0000F90827F1C53a10cb7A02335B175320002935;

    /// @notice A block's hash is now known for ever.
    /// @param number The block's number
    /// @param hash Its hash
    event L1HashSaved(uint64 indexed number, bytes32 indexed hash);

    /// @notice The block is not yet in the past, or is too old and was not saved.
    error UnknownL1Block();
    /// @notice This chain has another block of that number.
    error WrongL1Hash();

    /// @notice Keeps a block's hash for when the EVM can no longer see it. Anyone may call this.
    /// @param number The block's number
    function saveL1Hash(uint64 number) external {
        bytes32 hash = l1Hash(number);
        if (hash == 0) revert UnknownL1Block();
        _savedL1Hashes().hashes[number] = hash;
        emit L1HashSaved(number, hash);
    }

    /// @notice Reverts unless the block is in this chain.
    /// @param head The block's number and hash
    function checkL1Head(L1Head memory head) public view {
        bytes32 hash = l1Hash(head.number);
        if (hash == 0) revert UnknownL1Block();
        if (hash != head.hash) revert WrongL1Hash();
    }

    /// @notice Looks a block up. Check a claim with `checkL1Head` instead, since a claim of zero would equal "unknown".
    /// @param number The block's number
    /// @return hash Its hash, or zero if that is unknown
    function l1Hash(uint64 number) public view returns (bytes32 hash) {
        if (number >= block.number) return 0;
        hash = blockhash(number);
        if (hash == 0) hash = _savedL1Hashes().hashes[number];
        if (hash == 0) hash = _l1HashFromHistory(number);
    }

    /// @dev The call reverts outside the window, and succeeds with no bytes on a chain that lacks the contract.
    function _l1HashFromHistory(uint64 number) private view returns (bytes32) {
        (bool success, bytes memory answer) = L1_HISTORY.staticcall(abi.encode(number));
        return success && answer.length == 32 ? bytes32(answer) : bytes32(0);
    }

    function _savedL1Hashes() private pure returns (SavedL1Hashes storage saved) {
        // solhint-disable-next-line no-inline-assembly
        assembly ("memory-safe") {
            saved.slot := SAVED_L1_HASHES
        }
    }
}
