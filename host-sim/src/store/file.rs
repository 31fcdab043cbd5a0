//! The database file. redb verifies its checksums only when it repairs, so a damaged page could read as wrong or
//! missing data. Here every block of the file ends in a checksum, which is verified on each read.

use std::{
    fs::File,
    io::{self, ErrorKind, Read, Seek, SeekFrom, Write},
};

use super::locks::RangeLocks;

/// A disk writes a sector whole, so a crash never separates a block from its checksum.
const BLOCK: usize = 512;
const DATA: usize = BLOCK - 8;
/// The blocks read or written at a time.
const BATCH: usize = 2048;
const MAGIC: &[u8; 12] = b"jam-host-sim";
/// The version of this container and of every record in it.
pub(super) const FORMAT: u32 = 1;

/// Block 0 holds the magic, the format and redb's length. redb's bytes follow.
#[derive(Debug)]
pub(super) struct CheckedFile {
    file: File,
    locks: RangeLocks,
    /// In a reader, the length when it last read the header.
    length: u64,
}

fn damaged(cause: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, cause.into())
}

fn checksum(index: u64, data: &[u8]) -> [u8; 8] {
    let hash = blake2b_simd::Params::new().salt(&index.to_le_bytes()).hash(data);
    std::array::from_fn(|byte| hash.as_bytes()[byte])
}

fn physical_length(length: u64) -> u64 {
    (1 + length.div_ceil(DATA as u64)) * BLOCK as u64
}

fn read_blocks(mut file: &File, first: u64, count: usize) -> io::Result<Vec<u8>> {
    let mut raw = vec![0; count * BLOCK];
    file.seek(SeekFrom::Start(first * BLOCK as u64))?;
    file.read_exact(&mut raw)?;
    let mut data = Vec::with_capacity(count * DATA);
    for (index, block) in (first..).zip(raw.chunks(BLOCK)) {
        if block[DATA..] != checksum(index, &block[..DATA]) {
            return Err(damaged(format!("the checksum at byte {} does not match", index * BLOCK as u64)));
        }
        data.extend_from_slice(&block[..DATA]);
    }
    Ok(data)
}

/// The length in the header, which the file must have.
fn read_length(file: &File) -> io::Result<u64> {
    let header = read_blocks(file, 0, 1)?;
    let length = u64::from_le_bytes(std::array::from_fn(|byte| header[16 + byte]));
    if file.metadata()?.len() < physical_length(length) { Err(ErrorKind::UnexpectedEof.into()) } else { Ok(length) }
}

impl CheckedFile {
    /// Starts a file that no other process knows of yet.
    pub(super) fn create(file: File) -> io::Result<Self> {
        let mut created = Self { file, locks: RangeLocks::default(), length: 0 };
        created.write_header(0)?;
        Ok(created)
    }

    /// Returns the file's format instead if that is newer than ours.
    pub(super) fn open(mut file: File, locks: RangeLocks) -> io::Result<Result<Self, u32>> {
        let mut start = [0; 16];
        file.read_exact(&mut start)?;
        if !start.starts_with(MAGIC) {
            return Err(damaged("it does not have the header of a state file"));
        }
        let format = u32::from_le_bytes(std::array::from_fn(|byte| start[12 + byte]));
        if format > FORMAT {
            return Ok(Err(format));
        }
        let length = locks.read(|| read_length(&file))?;
        Ok(Ok(Self { file, locks, length }))
    }

    pub(super) fn locks(&self) -> &RangeLocks {
        &self.locks
    }

    pub(super) fn length(&self) -> u64 {
        self.length
    }

    pub(super) fn sync(&self) -> io::Result<()> {
        self.file.sync_data()
    }

    fn write_header(&mut self, length: u64) -> io::Result<()> {
        let mut header = [&MAGIC[..], &FORMAT.to_le_bytes(), &length.to_le_bytes()].concat();
        header.resize(DATA, 0);
        self.write(0, &header)?;
        self.length = length;
        Ok(())
    }

    fn read(&self, first: u64, count: usize) -> io::Result<Vec<u8>> {
        self.locks.read(|| read_blocks(&self.file, first, count))
    }

    fn write(&mut self, first: u64, data: &[u8]) -> io::Result<()> {
        let mut raw = Vec::with_capacity(data.len() / DATA * BLOCK);
        for (index, block) in (first..).zip(data.chunks(DATA)) {
            raw.extend_from_slice(block);
            raw.extend_from_slice(&checksum(index, block));
        }
        self.file.seek(SeekFrom::Start(first * BLOCK as u64))?;
        self.locks.write(|| self.file.write_all(&raw))
    }

    fn truncate(&self) -> io::Result<()> {
        self.locks.write(|| self.file.set_len(physical_length(self.length)))
    }

    /// The first block of a range of redb's bytes, their offset in it, and the number of blocks.
    fn locate(&mut self, offset: u64, length: usize) -> io::Result<(u64, usize, usize)> {
        let end = offset.saturating_add(length as u64);
        if end > self.length {
            // A writer in another process may have grown the file.
            self.length = self.locks.read(|| read_length(&self.file))?;
            if end > self.length {
                return Err(ErrorKind::UnexpectedEof.into());
            }
        }
        let skip = (offset % DATA as u64) as usize;
        Ok((1 + offset / DATA as u64, skip, (skip + length).div_ceil(DATA)))
    }

    pub(super) fn read_at(&mut self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        for (offset, out) in (offset..).step_by(BATCH * DATA).zip(out.chunks_mut(BATCH * DATA)) {
            let (first, skip, count) = self.locate(offset, out.len())?;
            out.copy_from_slice(&self.read(first, count)?[skip..][..out.len()]);
        }
        Ok(())
    }

    pub(super) fn write_at(&mut self, offset: u64, data: &[u8]) -> io::Result<()> {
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
    pub(super) fn resize(&mut self, length: u64) -> io::Result<()> {
        if length < self.length {
            self.write_at(length, &vec![0; (length.next_multiple_of(DATA as u64).min(self.length) - length) as usize])?;
            self.write_header(length)?;
            self.sync()?;
            return self.truncate();
        }
        // Writing the new blocks, unlike leaving a hole, keeps a zeroed block recognisable as damage.
        let end = physical_length(length) / BLOCK as u64;
        for first in (physical_length(self.length) / BLOCK as u64..end).step_by(BATCH) {
            if let Err(error) = self.write(first, &vec![0; (end - first).min(BATCH as u64) as usize * DATA]) {
                self.truncate()?;
                return Err(error);
            }
        }
        self.sync()?;
        self.write_header(length)
    }
}

#[cfg(all(test, any(target_os = "linux", target_vendor = "apple")))]
mod tests {
    use std::{os::unix::fs::FileExt, sync::mpsc, thread};

    use super::{super::locks::FolderLock, *};

    /// A writer and a reader of one file, which holds one block of sevens.
    fn pair() -> [CheckedFile; 2] {
        let folder = tempfile::tempdir().unwrap();
        let open = || File::options().read(true).write(true).open(folder.path().join("db")).unwrap();
        File::create(folder.path().join("db")).unwrap();
        let mut created = CheckedFile::create(open()).unwrap();
        created.resize(DATA as u64).unwrap();
        created.write_at(0, &[7; DATA]).unwrap();
        [FolderLock::for_writer, FolderLock::for_reader].map(|lock| {
            let file = open();
            let locks = lock(folder.path()).unwrap().range_locks(&file).unwrap();
            CheckedFile::open(file, locks).unwrap().unwrap()
        })
    }

    #[test]
    fn a_reader_sees_the_file_grow() {
        let [mut writer, mut reader] = pair();
        let mut out = [0; 3];
        assert_eq!(reader.read_at(5000, &mut out).unwrap_err().kind(), ErrorKind::UnexpectedEof);
        writer.resize(6000).unwrap();
        writer.write_at(5000, b"new").unwrap();
        reader.read_at(5000, &mut out).unwrap();
        assert_eq!(&out, b"new");
    }

    #[test]
    fn a_half_written_block_is_damage_only_if_no_write_is_in_progress() {
        let [writer, mut reader] = pair();
        let put = |byte| writer.file.write_all_at(&[byte], BLOCK as u64);
        let (attempted, attempts) = mpsc::channel();
        thread::scope(|scope| {
            let read = || {
                reader.locks.read(|| {
                    let result = read_blocks(&reader.file, 1, 1);
                    attempted.send(result.is_ok()).unwrap();
                    result
                })
            };
            let write_in_two_steps = || {
                put(8)?;
                let reading = scope.spawn(read);
                assert!(!attempts.recv().unwrap(), "the first attempt sees the half-written block");
                put(7).map(|()| reading)
            };
            assert_eq!(writer.locks.write(write_in_two_steps).unwrap().join().unwrap().unwrap(), [7; DATA]);
        });
        put(8).unwrap();
        assert_eq!(reader.read_at(0, &mut [0]).unwrap_err().kind(), ErrorKind::InvalidData);
    }
}
