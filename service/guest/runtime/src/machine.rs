//! The parts that exist only in PolkaVM.

use crate::heap::{Heap, Memory};
use core::{arch, panic::PanicInfo};

// Every guest also links the crypto crate, so a program's source digest covers the shared macro.
arch::global_asm!(include_str!("../../../crypto/src/function.s"), include_str!("mem.s"), ".purgem function");

/// Memory from the `sbrk` instruction, so that a run maps only what it uses.
struct Sbrk;

// SAFETY: `sbrk` maps zeroed pages at the end of the heap, and nothing else calls it.
unsafe impl Memory for Sbrk {
    fn end(&self) -> usize {
        // Hosts agree on this result, but not on whether a call that grows returns the old end or the new one.
        polkavm_derive::sbrk(0) as usize
    }

    fn grow(&self, bytes: usize) -> bool {
        // Addresses have 32 bits, and a host may drop the rest of the request.
        bytes <= i32::MAX as usize && !polkavm_derive::sbrk(bytes).is_null()
    }
}

// SAFETY: a guest has one thread.
unsafe impl Sync for Heap<Sbrk> {}

#[global_allocator]
static HEAP: Heap<Sbrk> = Heap::new(Sbrk);

#[panic_handler]
fn panic(_: &PanicInfo) -> ! {
    // SAFETY: the instruction traps, which JAM reports as a panic.
    unsafe { arch::asm!("unimp", options(noreturn)) }
}
