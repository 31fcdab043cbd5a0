//! A free list for each size class, in front of a bump allocator.
//!
//! Blocks have no header and never merge: the caller's layout names the class. Taking or returning one costs about
//! five instructions, and the heap never exceeds the sum of each class's peak.

use core::{
    alloc::{GlobalAlloc, Layout},
    cell::Cell,
    ptr,
};

/// The alignment of every block, and the step between small classes.
const GRAIN: usize = 16;
/// Above this size there are four classes to each doubling.
const SMALL: usize = 1024;
const CLASSES: usize = SMALL / GRAIN + 1 + 4 * (usize::BITS - SMALL.ilog2()) as usize;
/// Each growth is a system call on the host, so steps rise with the heap, from what accumulate needs.
const FIRST_STEP: usize = 32 << 10;
const LARGEST_STEP: usize = 2 << 20;

/// One run of memory that can grow at its end.
///
/// # Safety
/// The bytes that `grow` adds must be zero, writable, and used by nothing else.
pub(crate) unsafe trait Memory {
    fn end(&self) -> usize;
    fn grow(&self, bytes: usize) -> bool;
}

/// All zeros when new, so it needs no start-up code.
pub(crate) struct Heap<M> {
    free: [Cell<*mut u8>; CLASSES],
    /// `next..end` has never been handed out, so it is still zero.
    next: Cell<usize>,
    end: Cell<usize>,
    step: Cell<usize>,
    memory: M,
}

/// The class that holds `size` bytes, and the size of its blocks.
#[inline(always)]
fn class(size: usize) -> (usize, usize) {
    if size <= SMALL {
        let grains = (size + GRAIN - 1) >> GRAIN.ilog2();
        return (grains, grains * GRAIN);
    }
    let shift = (size - 1).ilog2() - 2;
    let quarters = ((size - 1) >> shift) + 1;
    (SMALL / GRAIN + 4 * (shift + 2 - SMALL.ilog2()) as usize + quarters - 4, quarters << shift)
}

impl<M: Memory> Heap<M> {
    pub(crate) const fn new(memory: M) -> Self {
        let free = [const { Cell::new(ptr::null_mut()) }; CLASSES];
        Self { free, next: Cell::new(0), end: Cell::new(0), step: Cell::new(0), memory }
    }

    #[inline(always)]
    fn list(&self, class: usize) -> &Cell<*mut u8> {
        // SAFETY: `CLASSES` covers every size that a `usize` can hold.
        unsafe { self.free.get_unchecked(class) }
    }

    #[inline(always)]
    fn reuse(&self, class: usize) -> Option<*mut u8> {
        let block = self.list(class).get();
        if block.is_null() {
            return None;
        }
        // SAFETY: a free block starts with the address of the next one.
        self.list(class).set(unsafe { block.cast::<*mut u8>().read() });
        Some(block)
    }

    #[inline(always)]
    fn bump(&self, bytes: usize) -> *mut u8 {
        let start = self.next.get();
        if start + bytes > self.end.get() {
            return self.grow_and_bump(bytes);
        }
        self.next.set(start + bytes);
        start as *mut u8
    }

    #[cold]
    #[inline(never)]
    fn grow_and_bump(&self, bytes: usize) -> *mut u8 {
        if self.end.get() == 0 {
            self.end.set(self.memory.end());
            self.next.set(self.end.get().next_multiple_of(GRAIN));
        }
        let start = self.next.get();
        self.step.set((2 * self.step.get()).clamp(FIRST_STEP, LARGEST_STEP));
        let more = (start + bytes - self.end.get()).next_multiple_of(self.step.get());
        if !self.memory.grow(more) {
            return ptr::null_mut();
        }
        self.end.set(self.end.get() + more);
        self.next.set(start + bytes);
        start as *mut u8
    }

    #[inline(always)]
    fn take(&self, size: usize) -> *mut u8 {
        let (class, bytes) = class(size);
        self.reuse(class).unwrap_or_else(|| self.bump(bytes))
    }

    /// # Safety
    /// `block` came from `take` with a size of the same class, and is no longer used.
    #[inline(always)]
    unsafe fn give(&self, block: *mut u8, size: usize) {
        let list = self.list(class(size).0);
        // SAFETY: every block holds at least one aligned word.
        unsafe { block.cast::<*mut u8>().write(list.replace(block)) }
    }

    /// Aligns within a larger block, whose address is kept in the word before the result.
    #[cold]
    fn take_aligned(&self, layout: Layout) -> *mut u8 {
        let block = self.take(layout.size() + layout.align());
        if block.is_null() {
            return block;
        }
        let aligned = block.map_addr(|address| (address + 1).next_multiple_of(layout.align()));
        // SAFETY: at least `GRAIN` bytes of the block lie before `aligned`.
        unsafe { aligned.cast::<*mut u8>().sub(1).write(block) };
        aligned
    }
}

// SAFETY: a block is in one free list or with one owner, and is as large and as aligned as its layout asks.
unsafe impl<M: Memory> GlobalAlloc for Heap<M> {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if layout.align() > GRAIN { self.take_aligned(layout) } else { self.take(layout.size()) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let (class, bytes) = class(layout.size());
        if layout.align() <= GRAIN && self.list(class).get().is_null() {
            return self.bump(bytes);
        }
        // SAFETY: the caller's promises are those of `alloc`, whose block holds `layout.size()` bytes.
        unsafe {
            let block = self.alloc(layout);
            if !block.is_null() {
                block.write_bytes(0, layout.size());
            }
            block
        }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: this undoes what `alloc` did for the same layout.
        unsafe {
            if layout.align() > GRAIN {
                self.give(block.cast::<*mut u8>().sub(1).read(), layout.size() + layout.align());
            } else {
                self.give(block, layout.size());
            }
        }
    }

    // Growing the last block in place would starve its old class: a loop that grows and drops a vector would leak.
    unsafe fn realloc(&self, old: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        if layout.align() <= GRAIN && class(size).0 == class(layout.size()).0 {
            return old;
        }
        // SAFETY: the caller promises that `size` makes a layout; both blocks hold the bytes copied.
        unsafe {
            let new = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !new.is_null() {
                new.copy_from_nonoverlapping(old, layout.size().min(size));
                self.dealloc(old, layout);
            }
            new
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use alloc::{vec, vec::Vec};
    use core::slice;
    use rand::{Rng, SeedableRng};

    struct Arena {
        end: Cell<usize>,
        limit: usize,
    }

    // SAFETY: the arena is a leaked, zeroed vector.
    unsafe impl Memory for Arena {
        fn end(&self) -> usize {
            self.end.get()
        }

        fn grow(&self, bytes: usize) -> bool {
            let fits = bytes <= self.limit - self.end.get();
            self.end.set(self.end.get() + if fits { bytes } else { 0 });
            fits
        }
    }

    fn heap(bytes: usize) -> Heap<Arena> {
        let start = vec![0u8; bytes].leak().as_mut_ptr() as usize;
        Heap::new(Arena { end: Cell::new(start + 3), limit: start + bytes })
    }

    #[test]
    fn classes_rise_with_size_and_waste_at_most_a_quarter() {
        let mut last = (0, 0);
        for size in 1..100_000 {
            let found = class(size);
            assert_eq!(found.0, last.0 + usize::from(size > last.1));
            assert!(found.1 >= size && found.1 < size + GRAIN.max(size / 4 + 1) && found.1.is_multiple_of(GRAIN));
            last = found;
        }
        assert!(class(isize::MAX as usize).0 < CLASSES);
    }

    #[test]
    fn blocks_keep_their_bytes_and_memory_is_reused() {
        // The run allocates over 40 MB in all.
        let heap = heap(8 << 20);
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut live: Vec<(*mut u8, Layout, u8)> = Vec::new();
        for _ in 0..30_000 {
            let bits = rng.random_range(1..16);
            let size = rng.random_range(1..1usize << bits);
            let mut layout = Layout::from_size_align(size, 1 << rng.random_range(0..8)).unwrap();
            // SAFETY: each block is used within its layout and freed once.
            unsafe {
                let holds = |block, len, byte| slice::from_raw_parts(block, len) == vec![byte; len];
                let old = (live.len() == 64).then(|| live.swap_remove(rng.random_range(0..64)));
                let block = match old {
                    Some((old, was, byte)) if rng.random() => {
                        layout = Layout::from_size_align(size, was.align()).unwrap();
                        let block = heap.realloc(old, was, size);
                        assert!(!block.is_null() && holds(block, size.min(was.size()), byte));
                        block
                    }
                    _ => {
                        if let Some((old, was, byte)) = old {
                            assert!(holds(old, was.size(), byte));
                            heap.dealloc(old, was);
                        }
                        let block = heap.alloc_zeroed(layout);
                        assert!(!block.is_null() && holds(block, size, 0));
                        block
                    }
                };
                assert!(block.addr().is_multiple_of(layout.align()));
                let byte = rng.random();
                block.write_bytes(byte, size);
                live.push((block, layout, byte));
            }
        }
    }

    #[test]
    fn a_refused_request_leaves_the_heap_usable() {
        let heap = heap(1 << 20);
        assert!(heap.take(2 << 20).is_null());
        assert!(heap.take(isize::MAX as usize).is_null());
        assert!(!heap.take(100).is_null());
    }
}
