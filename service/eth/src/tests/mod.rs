//! Tests that choose their own paths, or reach private codecs. Those of real chain data are in `tests/`.

mod claims;
mod hostile;
mod model;
mod state;
mod vectors;
