// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.24;

/// @title The three Keccak trees between a rollup's block and JAM's BEEFY root
/// @notice Siblings come from the bottom up. Bit `i` of a position is set if sibling `i` is on the left.
library JamTrees {
    struct Path {
        uint64 position;
        bytes32[] siblings;
    }

    struct YieldsPath {
        uint32 index;
        uint32 count;
        bytes[] siblings;
    }

    struct MountainPath {
        uint64 position;
        bytes32[] siblings;
        bytes32[] lowerPeaks;
        bytes32[] higherPeaks;
    }

    /// @notice A path has a shape that no such tree has.
    error BadShape();

    /// @notice Climbs the service's own tree.
    /// @param leaf The hash of one of its statements
    /// @param path The leaf's path
    /// @return The service's yield
    function yieldOf(bytes32 leaf, Path calldata path) internal pure returns (bytes32) {
        return _climb(leaf, path.position, path.siblings, hex"01");
    }

    /// @notice Climbs the tree of one JAM block's yields.
    /// @dev Leaves enter this tree unhashed. Were the path to name its own sides and lengths, the last 32 bytes of any
    /// service's leaf could pass for an inner node. Both follow from the index and the count instead.
    /// @param service The service's id
    /// @param yielded Its yield
    /// @param path The yield's path
    /// @return The block's leaf in the mountain range
    function blockRoot(uint32 service, bytes32 yielded, YieldsPath calldata path) internal pure returns (bytes32) {
        (uint256 depth, uint256 onLeft, uint256 lone) = _shape(path.index, path.count);
        if (path.siblings.length != depth) revert BadShape();

        bytes memory node = abi.encodePacked(
            uint8(service), uint8(service >> 8), uint8(service >> 16), uint8(service >> 24), yielded
        );
        if (depth == 0) return keccak256(node);
        for (uint256 level = 0; level < depth; ++level) {
            bytes calldata sibling = path.siblings[level];
            if (sibling.length != (_bit(lone, level) ? 36 : 32)) revert BadShape();
            node = _bit(onLeft, level) ? bytes.concat("node", sibling, node) : bytes.concat("node", node, sibling);
            node = abi.encode(keccak256(node));
        }
        return bytes32(node);
    }

    /// @notice Climbs one mountain of the range, and folds the peaks from the lowest.
    /// @param leaf The root of a block's yields
    /// @param path Its path, and the other peaks
    /// @return root The BEEFY root
    function beefyRoot(bytes32 leaf, MountainPath calldata path) internal pure returns (bytes32 root) {
        root = _climb(leaf, path.position, path.siblings, "");
        if (path.lowerPeaks.length != 0) root = _bag(_fold(path.lowerPeaks[0], path.lowerPeaks[1:]), root);
        return _fold(root, path.higherPeaks);
    }

    /// @dev One bit for each sibling: whether it is on the left, and whether it is a single leaf.
    function _shape(uint256 index, uint256 count) private pure returns (uint256 depth, uint256 onLeft, uint256 lone) {
        if (index >= count) revert BadShape();
        for (; count > 1; ++depth) {
            uint256 left = (count + 1) / 2;
            bool right = index >= left;
            onLeft = (onLeft << 1) | (right ? 1 : 0);
            lone = (lone << 1) | ((right ? left : count - left) == 1 ? 1 : 0);
            (index, count) = right ? (index - left, count - left) : (index, left);
        }
    }

    function _climb(bytes32 node, uint256 position, bytes32[] calldata siblings, bytes memory tag)
        private
        pure
        returns (bytes32)
    {
        if (siblings.length > 63 || position >> siblings.length != 0) revert BadShape();
        for (uint256 level = 0; level < siblings.length; ++level) {
            (bytes32 left, bytes32 right) = _bit(position, level) ? (siblings[level], node) : (node, siblings[level]);
            node = keccak256(bytes.concat(tag, left, right));
        }
        return node;
    }

    function _fold(bytes32 root, bytes32[] calldata peaks) private pure returns (bytes32) {
        for (uint256 i = 0; i < peaks.length; ++i) {
            root = _bag(root, peaks[i]);
        }
        return root;
    }

    function _bag(bytes32 lower, bytes32 higher) private pure returns (bytes32) {
        return keccak256(bytes.concat("peak", lower, higher));
    }

    function _bit(uint256 bits, uint256 index) private pure returns (bool) {
        return (bits >> index) & 1 == 1;
    }
}
