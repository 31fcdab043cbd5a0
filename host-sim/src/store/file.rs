//! redb's storage backend. redb verifies its checksums only when it repairs, so a damaged page could read as wrong
//! or missing data. Here every block of the file ends in a checksum, which is verified on each read.

use std::{
    fs::File,
    io::{self, ErrorKind, Read, Seek, SeekFrom, Write},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use redb::{BackendError, StorageBackend};

/// A disk writes a sector whole, so a crash never separates a block from its checksum.
const BLOCK: usize = 512;
const DATA: usize = BLOCK - 8;
/// The blocks read or written at a time.
const BATCH: usize = 2048;
const MAGIC: &[u8; 12] = b"jam-host-sim";
/// The version of this container and of every record in it.
pub(super) const FORMAT: u32 = 1;

/// Block 0 holds the magic, the format and redb's length. redb's bytes follow.
#[derive(Clone, Debug)]
pub(super) struct CheckedFile(Arc<Mutex<Blocks>>);

#[derive(Debug)]
struct Blocks {
    file: File,
    length: u64,
}

fn damaged(cause: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, cause.into())
}

fn checksum(index: u64, data: &[u8]) -> [u8; 8] {
    let hash = blake2b_simd::Params::new().salt(&index.to_le_bytes()).hash(data);
    std::array::from_fn(|byte| hash.as_bytes()[byte])
}

impl CheckedFile {
    pub(super) fn create(file: File) -> io::Result<Self> {
        let mut blocks = Blocks { file, length: 0 };
        blocks.write_header(0)?;
        Ok(Self(Arc::new(Mutex::new(blocks))))
    }

    /// Returns the file's format instead if that is newer than ours.
    pub(super) fn open(mut file: File) -> io::Result<Result<Self, u32>> {
        let mut start = [0; 24];
        file.read_exact(&mut start)?;
        if !start.starts_with(MAGIC) {
            return Err(damaged("it does not have the header of a state file"));
        }
        let format = u32::from_le_bytes(std::array::from_fn(|byte| start[12 + byte]));
        if format > FORMAT {
            return Ok(Err(format));
        }
        let mut blocks = Blocks { file, length: u64::from_le_bytes(std::array::from_fn(|byte| start[16 + byte])) };
        blocks.read(0, 1)?;
        if blocks.file.metadata()?.len() < physical_length(blocks.length) {
            return Err(ErrorKind::UnexpectedEof.into());
        }
        Ok(Ok(Self(Arc::new(Mutex::new(blocks)))))
    }

    fn lock(&self) -> MutexGuard<'_, Blocks> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn physical_length(length: u64) -> u64 {
    (1 + length.div_ceil(DATA as u64)) * BLOCK as u64
}

impl Blocks {
    fn write_header(&mut self, length: u64) -> io::Result<()> {
        let mut header = [&MAGIC[..], &FORMAT.to_le_bytes(), &length.to_le_bytes()].concat();
        header.resize(DATA, 0);
        self.write(0, &header)?;
        self.length = length;
        Ok(())
    }

    fn read_raw(&mut self, first: u64, count: usize) -> io::Result<Vec<u8>> {
        let mut raw = vec![0; count * BLOCK];
        self.file.seek(SeekFrom::Start(first * BLOCK as u64))?;
        self.file.read_exact(&mut raw)?;
        Ok(raw)
    }

    fn read(&mut self, first: u64, count: usize) -> io::Result<Vec<u8>> {
        let mut data = Vec::with_capacity(count * DATA);
        for (index, block) in (first..).zip(self.read_raw(first, count)?.chunks(BLOCK)) {
            if block[DATA..] != checksum(index, &block[..DATA]) {
                return Err(damaged(format!("the checksum at byte {} does not match", index * BLOCK as u64)));
            }
            data.extend_from_slice(&block[..DATA]);
        }
        Ok(data)
    }

    fn write(&mut self, first: u64, data: &[u8]) -> io::Result<()> {
        let mut raw = Vec::with_capacity(data.len() / DATA * BLOCK);
        for (index, block) in (first..).zip(data.chunks(DATA)) {
            raw.extend_from_slice(block);
            raw.extend_from_slice(&checksum(index, block));
        }
        self.file.seek(SeekFrom::Start(first * BLOCK as u64))?;
        self.file.write_all(&raw)
    }

    /// The first block of a range of redb's bytes, their offset in it, and the number of blocks.
    fn locate(&self, offset: u64, length: usize) -> io::Result<(u64, usize, usize)> {
        if offset.saturating_add(length as u64) > self.length {
            return Err(ErrorKind::UnexpectedEof.into());
        }
        let skip = (offset % DATA as u64) as usize;
        Ok((1 + offset / DATA as u64, skip, (skip + length).div_ceil(DATA)))
    }

    fn read_at(&mut self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        for (offset, out) in (offset..).step_by(BATCH * DATA).zip(out.chunks_mut(BATCH * DATA)) {
            let (first, skip, count) = self.locate(offset, out.len())?;
            out.copy_from_slice(&self.read(first, count)?[skip..][..out.len()]);
        }
        Ok(())
    }

    fn write_at(&mut self, offset: u64, data: &[u8]) -> io::Result<()> {
        for (offset, data) in (offset..).step_by(BATCH * DATA).zip(data.chunks(BATCH * DATA)) {
            let (first, skip, count) = self.locate(offset, data.len())?;
            let mut blocks = vec![0; count * DATA];
            blocks[..DATA].copy_from_slice(&self.read(first, 1)?);
            blocks[(count - 1) * DATA..].copy_from_slice(&self.read(first + count as u64 - 1, 1)?);
            blocks[skip..][..data.len()].copy_from_slice(data);
            self.write(first, &blocks)?;
        }
        Ok(())
    }

    /// Orders its writes so that the header never states a greater length than the file has.
    fn resize(&mut self, length: u64) -> io::Result<()> {
        if length < self.length {
            self.write_at(length, &vec![0; (length.next_multiple_of(DATA as u64).min(self.length) - length) as usize])?;
            self.write_header(length)?;
            self.file.sync_data()?;
            return self.file.set_len(physical_length(length));
        }
        // Writing the new blocks, unlike leaving a hole, keeps a zeroed block recognisable as damage.
        let end = physical_length(length) / BLOCK as u64;
        for first in (physical_length(self.length) / BLOCK as u64..end).step_by(BATCH) {
            if let Err(error) = self.write(first, &vec![0; (end - first).min(BATCH as u64) as usize * DATA]) {
                self.file.set_len(physical_length(self.length))?;
                return Err(error);
            }
        }
        self.file.sync_data()?;
        self.write_header(length)
    }
}

impl StorageBackend for CheckedFile {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.lock().length)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        Ok(self.lock().read_at(offset, out)?)
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        Ok(self.lock().resize(length)?)
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        Ok(self.lock().file.sync_data()?)
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        Ok(self.lock().write_at(offset, data)?)
    }
}
