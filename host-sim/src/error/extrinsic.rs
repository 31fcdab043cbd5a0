//! Why the state transition rejects a part of a block's extrinsic.

/// Why a block may not include a report. The numbers are those of the public vectors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum ReportError {
    #[error("there is no such core")]
    BadCoreIndex = 0,
    #[error("it is guaranteed in a future slot")]
    FutureReportSlot = 1,
    #[error("it was guaranteed before the last rotation")]
    ReportEpochBeforeLast = 2,
    #[error("fewer than two validators guarantee it")]
    InsufficientGuarantees = 3,
    #[error("the guarantees are not in the order of their cores")]
    OutOfOrderGuarantee = 4,
    #[error("its guarantors are out of order or repeated")]
    NotSortedOrUniqueGuarantors = 5,
    #[error("a guarantor is not assigned to its core")]
    WrongAssignment = 6,
    #[error("its core holds another report")]
    CoreEngaged = 7,
    #[error("its anchor is not a recent block")]
    AnchorNotRecent = 8,
    #[error("it names a service that does not exist")]
    BadServiceId = 9,
    #[error("it names code that is not the service's current code")]
    BadCodeHash = 10,
    #[error("a package that it depends on was not reported recently")]
    DependencyMissing = 11,
    #[error("its package is already known")]
    DuplicatePackage = 12,
    #[error("its state root is not that of its anchor")]
    BadStateRoot = 13,
    #[error("its BEEFY root is not that of its anchor")]
    BadBeefyRoot = 14,
    #[error("its authorizer is not in the core's pool")]
    CoreUnauthorized = 15,
    #[error("a guarantor does not exist")]
    BadValidatorIndex = 16,
    #[error("it asks for too much accumulate gas")]
    GasTooHigh = 17,
    #[error("an item has less accumulate gas than its service requires")]
    ItemGasTooLow = 18,
    #[error("it has too many dependencies")]
    TooManyDependencies = 19,
    #[error("it imports from a package that was not reported recently with that segment root")]
    SegmentRootLookupInvalid = 20,
    #[error("a guarantor's signature is wrong")]
    BadSignature = 21,
    #[error("its outputs are too large")]
    TooBig = 22,
    #[error("a guarantor is an offender")]
    BannedValidator = 23,
    #[error("its lookup anchor is not a recent ancestor")]
    LookupAnchorNotRecent = 24,
    #[error("it has no results")]
    MissingWorkResults = 25,
}

/// Why a block may not include a dispute. The numbers are those of the public vectors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum DisputeError {
    #[error("the report was already judged")]
    AlreadyJudged = 0,
    #[error("the vote split is not a valid verdict")]
    BadVoteSplit = 1,
    #[error("the verdicts are out of order or repeated")]
    VerdictsNotSortedUnique = 2,
    #[error("the judgments are out of order or repeated")]
    JudgmentsNotSortedUnique = 3,
    #[error("the culprits are out of order or repeated")]
    CulpritsNotSortedUnique = 4,
    #[error("the faults are out of order or repeated")]
    FaultsNotSortedUnique = 5,
    #[error("a bad report needs two culprits")]
    NotEnoughCulprits = 6,
    #[error("a good report needs a validator who voted against it")]
    NotEnoughFaults = 7,
    #[error("a culprit's report was not judged bad")]
    CulpritsVerdictNotBad = 8,
    #[error("a fault does not contradict a verdict")]
    FaultVerdictWrong = 9,
    #[error("the offender is already known")]
    OffenderAlreadyReported = 10,
    #[error("the judgments are from neither this epoch nor the last")]
    BadJudgmentAge = 11,
    #[error("a judge does not exist")]
    BadValidatorIndex = 12,
    #[error("a signature is wrong")]
    BadSignature = 13,
    #[error("a culprit is not a validator")]
    BadGuarantorKey = 14,
    #[error("a faulty judge is not a validator")]
    BadAuditorKey = 15,
}

/// Why a block may not include a preimage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs)]
pub enum PreimageError {
    #[error("the service has no open request for it")]
    Unneeded = 0,
    #[error("the preimages are out of order or repeated")]
    NotSortedUnique = 1,
}
