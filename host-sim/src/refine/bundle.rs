use bytes::Bytes;
use jam_codec::{Decode, Encode};
use jam_std_common::hash_raw;
use jam_types::{
    Hash, ImportSpec, ProtocolParameters, RootIdentifier, SEGMENT_LEN, SegmentBytes, SegmentTreeRoot, VecMap, WorkItem,
    WorkPackage, WorkPackageHash,
};

use super::segments;
use crate::{Error, PackageError, Result};

impl PackageError {
    pub(super) fn limit(what: &'static str, found: impl TryInto<u128>, limit: impl Into<u128>) -> Result<(), Self> {
        let (found, limit) = (found.try_into().unwrap_or(u128::MAX), limit.into());
        if found > limit { Err(Self::Limit { what, found, limit }) } else { Ok(()) }
    }
}

pub(crate) fn check_limits(package: &WorkPackage, p: &ProtocolParameters) -> Result<(), PackageError> {
    let sum = |of: &dyn Fn(&WorkItem) -> u128| package.items.iter().map(of).sum::<u128>();
    if package.items.is_empty() {
        return Err(PackageError::NoItems);
    }
    PackageError::limit("work items", package.items.len(), p.max_work_items)?;
    PackageError::limit("extrinsics", package.extrinsic_count(), p.max_extrinsics)?;
    PackageError::limit("imports", package.import_count(), p.max_imports)?;
    PackageError::limit("exports", package.export_count(), p.max_exports)?;
    PackageError::limit("dependencies", package.dependency_count(), p.max_dependencies)?;
    // Both totals must be strictly below their constants.
    PackageError::limit("refine gas", sum(&|item| item.refine_gas_limit.into()), p.max_refine_gas.saturating_sub(1))?;
    let accumulate_gas = sum(&|item| item.accumulate_gas_limit.into());
    PackageError::limit("accumulate gas", accumulate_gas, p.max_accumulate_gas.saturating_sub(1))?;

    let import_bytes = (SEGMENT_LEN + 32 * usize::from(segments::depth(p.max_imports as usize))) as u128;
    let bytes = (package.authorization.len() + package.authorizer.config.len()) as u128
        + sum(&|item| item.payload.len() as u128 + item.import_segments.len() as u128 * import_bytes)
        + sum(&|item| item.extrinsics.iter().map(|extrinsic| u128::from(extrinsic.len)).sum());
    PackageError::limit("bundle bytes", bytes, p.max_input)
}

/// An imported segment, with the root and depth of its Merkle proof.
#[derive(Clone, Debug)]
pub struct Import {
    /// The data.
    pub segment: SegmentBytes,
    /// The root of the exporting package's segments. A report names it where the import is by package hash.
    pub root: SegmentTreeRoot,
    /// The hashes in its proof, which count toward the bundle's length.
    pub depth: u8,
}

impl Import {
    /// Treats `segment` as the only export of its package, which is enough for a dry run.
    pub fn new(segment: SegmentBytes) -> Self {
        Self { root: segments::root(std::slice::from_ref(&segment)), segment, depth: 0 }
    }
}

/// A work package with its extrinsics and imports.
#[derive(Clone, Debug)]
pub struct Bundle {
    package: WorkPackage,
    pub(crate) encoded_package: Bytes,
    hash: WorkPackageHash,
    pub(crate) extrinsics: Vec<Bytes>,
    pub(crate) imports: Vec<Import>,
}

impl Bundle {
    /// Joins the parts, which are listed item after item, and checks the extrinsics against the package.
    pub fn new(package: WorkPackage, extrinsics: Vec<Bytes>, imports: Vec<Import>) -> Result<Self> {
        let count = |what, named: u32, given: usize| match named as usize {
            named if named == given => Ok(()),
            named => Err(PackageError::Count { what, named, given }),
        };
        count("extrinsics", package.extrinsic_count(), extrinsics.len())?;
        count("imports", package.import_count(), imports.len())?;
        let mut pairs = package.items.iter().flat_map(|item| &item.extrinsics).zip(&extrinsics);
        if let Some(index) = pairs.position(|(x, data)| x.len as usize != data.len() || x.hash.0 != hash_raw(data)) {
            return Err(PackageError::Extrinsic(index).into());
        }
        let encoded_package = Bytes::from(package.encode());
        Ok(Self { hash: hash_raw(&encoded_package).into(), package, encoded_package, extrinsics, imports })
    }

    /// Reads JAM's encoding of a bundle. Each import's root is computed from its proof.
    pub fn decode(mut bytes: Bytes) -> Result<Self> {
        let malformed = |cause: jam_codec::Error| Error::malformed("bundle", cause);
        let mut rest = &bytes[..];
        let package = WorkPackage::decode(&mut rest).map_err(malformed)?;
        bytes = bytes.slice_ref(rest);
        let mut take = |length: usize| match length <= bytes.len() {
            true => Ok(bytes.split_to(length)),
            false => Err(Error::malformed("bundle", "it is truncated")),
        };
        let lengths = package.items.iter().flat_map(|item| &item.extrinsics).map(|extrinsic| extrinsic.len as usize);
        let extrinsics = lengths.map(&mut take).collect::<Result<_>>()?;
        let data = take(package.import_count() as usize * SEGMENT_LEN)?;
        let (mut proofs, mut imports) = (&bytes[..], Vec::new());
        for (index, (spec, segment)) in package.import_specs().zip(data.as_chunks::<SEGMENT_LEN>().0).enumerate() {
            let proof = Vec::<Hash>::decode(&mut proofs).map_err(malformed)?;
            let root = segments::root_from_proof(segment, spec.index, &proof)
                .filter(|root| !matches!(spec.root, RootIdentifier::Direct(named) if named != *root))
                .ok_or(PackageError::ImportProof(index))?;
            imports.push(Import { segment: segment.into(), root, depth: proof.len() as u8 });
        }
        if !proofs.is_empty() {
            return Err(Error::malformed("bundle", "it has trailing bytes"));
        }
        let bundle = Self::new(package, extrinsics, imports)?;
        let roots = bundle.segment_roots();
        let disagrees = |(spec, import): (&ImportSpec, &Import)| match spec.root {
            RootIdentifier::Indirect(package) => roots.get(&package) != Some(&import.root),
            RootIdentifier::Direct(_) => false,
        };
        let mismatch = bundle.package.import_specs().zip(&bundle.imports).position(disagrees);
        mismatch.map_or(Ok(bundle), |index| Err(PackageError::ImportProof(index).into()))
    }

    /// The work package.
    pub fn package(&self) -> &WorkPackage {
        &self.package
    }

    /// The hash of the work package.
    pub fn hash(&self) -> WorkPackageHash {
        self.hash
    }

    pub(crate) fn encoded_len(&self) -> u32 {
        let extrinsics = self.extrinsics.iter().map(Bytes::len).sum::<usize>();
        let imports = self.imports.iter().map(|import| SEGMENT_LEN + 1 + 32 * usize::from(import.depth));
        (self.encoded_package.len() + extrinsics + imports.sum::<usize>()) as u32
    }

    pub(super) fn segment_roots(&self) -> VecMap<WorkPackageHash, SegmentTreeRoot> {
        let mut roots = VecMap::new();
        for (spec, import) in self.package.import_specs().zip(&self.imports) {
            if let RootIdentifier::Indirect(package) = spec.root {
                roots.insert(package, import.root);
            }
        }
        roots
    }

    pub(crate) fn extrinsics_of(&self, item: usize) -> Option<&[Bytes]> {
        self.part_of(&self.extrinsics, item, |item| item.extrinsics.len())
    }

    pub(crate) fn imports_of(&self, item: usize) -> Option<&[Import]> {
        self.part_of(&self.imports, item, |item| item.import_segments.len())
    }

    fn part_of<'a, T>(&self, all: &'a [T], item: usize, count: fn(&WorkItem) -> usize) -> Option<&'a [T]> {
        let length = count(self.package.items.get(item)?);
        all.get(self.package.items[..item].iter().map(count).sum::<usize>()..)?.get(..length)
    }
}
