//! The system allocator, asking Linux for huge pages on large blocks, as NumPy does.
//! On a large network, faulting memory in 4 kB at a time otherwise takes a third of the run.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::hint::black_box;

const LARGE: usize = 4 << 20;
/// A thread that asks for this much at once has real work to do.
const SIZEABLE: usize = 64 << 10;
/// Just below the largest block that glibc learns to keep in a thread's heap.
const HEAP: usize = 31 << 20;
const PAGE: usize = 4_096;

struct HugePages;

#[global_allocator]
static ALLOCATOR: HugePages = HugePages;

thread_local!(static IS_HEAP_ADVISED: Cell<bool> = const { Cell::new(false) });

/// Smaller blocks get huge pages by being cut from a large one that was advised and freed.
fn advise_heap(size: usize) {
    if size >= SIZEABLE && !IS_HEAP_ADVISED.replace(true) {
        // The first block is mapped on its own, and teaches glibc to take the second from the heap.
        for size in [HEAP, HEAP - 2 * PAGE] {
            let _ = black_box(&mut Vec::<u8>::new()).try_reserve_exact(size);
        }
    }
}

fn advised(block: *mut u8, size: usize) -> *mut u8 {
    if size >= LARGE && !block.is_null() {
        let offset = block.addr() % PAGE;
        // SAFETY: the range is the mapped pages that hold the block, and this advice changes no
        // content or permission. A refusal is harmless.
        unsafe { libc::madvise(block.wrapping_sub(offset).cast(), size + offset, libc::MADV_HUGEPAGE) };
    }
    block
}

// SAFETY: every call goes to `System` with its arguments unchanged, and returns what that returns.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advise_heap(layout.size());
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advise_heap(layout.size());
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        advised(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}
