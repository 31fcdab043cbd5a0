//! Writing runs as files that another JAM implementation can repeat.

use std::{
    fs::{self, File},
    io::{BufWriter, Write},
    path::Path,
};

use host_sim::{CaptureKind, LocalNode};
use jam_codec::Encode;
use jam_std_common::hash_raw;

use crate::{
    failure::{Context, Result},
    jam::Jam,
    operator::AccumulatedPackage,
};

pub(super) struct Export<'a> {
    folder: &'a Path,
    node: LocalNode,
}

impl<'a> Export<'a> {
    pub(super) fn new(folder: &'a Path, jam: &Jam) -> Result<Self> {
        let node = jam.local().context("--export needs the embedded chain")?.clone();
        fs::create_dir_all(folder).with_context(|| format!("creating {}", folder.display()))?;
        node.with(|sim| sim.set_capture(true));
        Ok(Self { folder, node })
    }

    /// Writes a package's two runs, and drops those of packages without blocks.
    pub(super) fn write(&self, accumulated: &AccumulatedPackage) -> Result<()> {
        let captures = self.node.with(|sim| sim.take_captures());
        let hash = hash_raw(&accumulated.package.encode()).into();
        for capture in captures.into_iter().filter(|capture| capture.packages == [hash]) {
            let kind = if capture.kind == CaptureKind::Refine { "refine" } else { "accumulate" };
            let path = self.folder.join(format!("{}.{kind}.json", accumulated.cost.first));
            let write = || -> Result<()> {
                let mut file = BufWriter::new(File::create(&path)?);
                serde_json::to_writer(&mut file, &capture.json)?;
                Ok(file.flush()?)
            };
            write().with_context(|| format!("writing {}", path.display()))?;
        }
        Ok(())
    }
}
