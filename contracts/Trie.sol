// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.24;

/// @title Proofs of presence and absence in Ethereum's state and storage tries
/// @notice A node is parsed only once its hash has matched, and every read is within its bounds.
library Trie {
    bytes32 internal constant EMPTY_ROOT = keccak256(hex"80");
    uint256 private constant KEY_NIBBLES = 64;

    /// @notice The nodes are not exactly the key's path, or are not those of such a trie.
    error BadTrieProof();

    /// @notice Follows a key from the root.
    /// @param root The trie's root
    /// @param key The hashed key
    /// @param nodes The nodes on its path, root first, less those that are embedded in their parent
    /// @return value The key's value, or no bytes if it is absent
    function get(bytes32 root, bytes32 key, bytes[] calldata nodes) internal pure returns (bytes calldata value) {
        value = msg.data[:0];
        uint256 used = 0;
        if (root != EMPTY_ROOT) {
            value = _node(nodes, used++, root);
            uint256 depth = 0;
            for (bool descend = true; descend;) {
                (value, depth, descend) = _step(value, key, depth);
                // A child is a list if it is embedded, and otherwise its hash.
                if (descend && uint8(value[0]) < 0xc0) {
                    if (value.length != 33) revert BadTrieProof();
                    value = _node(nodes, used++, bytes32(value[1:]));
                }
            }
        }
        if (used != nodes.length) revert BadTrieProof();
    }

    /// @notice Reads a leaf of the state trie.
    /// @param rlp The leaf's value
    /// @return fields Its nonce, balance, storage root and code hash
    function accountFields(bytes calldata rlp) internal pure returns (uint256[4] memory fields) {
        (uint256 start, uint256 end) = _item(rlp, 0);
        end = start;
        for (uint256 i = 0; i < fields.length; ++i) {
            (start, end) = _item(rlp, end);
            fields[i] = _integer(rlp[start:end]);
        }
        if (end != rlp.length || fields[0] > type(uint64).max) revert BadTrieProof();
    }

    /// @notice Reads a leaf of a storage trie.
    /// @param rlp The leaf's value
    /// @return The slot's value
    function slotValue(bytes calldata rlp) internal pure returns (uint256) {
        (uint256 start, uint256 end) = _item(rlp, 0);
        if (end != rlp.length) revert BadTrieProof();
        return _integer(rlp[start:end]);
    }

    /// @dev A path that ends at a hash proves nothing, so a missing node is an error and never an absence.
    function _node(bytes[] calldata nodes, uint256 index, bytes32 hash) private pure returns (bytes calldata) {
        if (index == nodes.length || keccak256(nodes[index]) != hash) revert BadTrieProof();
        return nodes[index];
    }

    /// @dev Gives the RLP of the child to descend into, or else the key's value, which is empty if it is absent.
    function _step(bytes calldata node, bytes32 key, uint256 depth)
        private
        pure
        returns (bytes calldata next, uint256 nextDepth, bool descend)
    {
        (uint256 first,) = _item(node, 0);
        (uint256 pathStart, uint256 second) = _item(node, first);
        (uint256 start, uint256 end) = _item(node, second);
        if (end != node.length) {
            next = _child(node, first, _nibble(key, depth));
            // The empty string is the only child of one byte.
            return next.length == 1 ? (node[:0], depth, false) : (next, depth + 1, true);
        }

        (bool matches, bool leaf, uint256 length) = _compare(node[pathStart:second], key, depth);
        if (!matches) return (node[:0], depth, false);
        return leaf ? (node[start:], depth, false) : (node[second:], depth + length, true);
    }

    function _child(bytes calldata branch, uint256 offset, uint256 index) private pure returns (bytes calldata) {
        (, uint256 end) = _item(branch, offset);
        for (; index > 0; --index) {
            offset = end;
            (, end) = _item(branch, offset);
        }
        return branch[offset:end];
    }

    /// @dev Compares the hex-prefix path of a leaf or an extension with the key from `depth` on.
    function _compare(bytes calldata path, bytes32 key, uint256 depth)
        private
        pure
        returns (bool matches, bool leaf, uint256 length)
    {
        uint256 flags = uint8(path[0]) >> 4;
        uint256 odd = flags & 1;
        leaf = flags & 2 != 0;
        length = 2 * (path.length - 1) + odd;
        if (leaf ? depth + length != KEY_NIBBLES : depth + length >= KEY_NIBBLES) revert BadTrieProof();

        uint256 nibbles = _integer(path[1:]) | ((odd * (uint8(path[0]) & 0x0f)) << (8 * (path.length - 1)));
        matches = nibbles == (uint256(key) << (4 * depth)) >> (4 * (KEY_NIBBLES - length));
    }

    function _nibble(bytes32 key, uint256 depth) private pure returns (uint256) {
        if (depth >= KEY_NIBBLES) revert BadTrieProof();
        return (uint256(key) << (4 * depth)) >> 252;
    }

    /// @dev The bounds of the payload of the RLP item at `offset`.
    function _item(bytes calldata rlp, uint256 offset) private pure returns (uint256 start, uint256 end) {
        // Offsets are within calldata and lengths have at most eight bytes, so nothing overflows.
        unchecked {
            uint256 prefix = uint8(rlp[offset]);
            if (prefix < 0x80) return (offset, offset + 1);
            uint256 length = prefix & 0x3f;
            start = offset + 1;
            if (length > 55) {
                start += length - 55;
                length = _integer(rlp[offset + 1:start]);
            }
            end = start + length;
        }
    }

    function _integer(bytes calldata digits) private pure returns (uint256) {
        if (digits.length > 32) revert BadTrieProof();
        return uint256(bytes32(digits)) >> (8 * (32 - digits.length));
    }
}
