//! A local JAM host on PolkaVM.
