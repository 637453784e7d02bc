//! The binary's allocator. It is in this room because an allocator cannot be written without `unsafe`.
//!
//! Why this is sound: every call goes to [`System`] as it came, and its answer comes back unchanged or not at all.
//! Advice changes no byte of memory.

use std::alloc::{GlobalAlloc, Layout, System};

/// The system's allocator, but where that refuses, this calls a function, which must not unwind.
pub struct Allocator(pub(crate) fn());

impl Allocator {
    #[inline(always)]
    fn checked(&self, block: *mut u8, size: usize) -> *mut u8 {
        if block.is_null() {
            self.0();
        } else if size >= LARGE {
            prefer_huge_pages(block, size);
        }
        block
    }
}

/// A block this large is a table or a sort, which small pages make slow to fill and to reach into.
const LARGE: usize = 8 << 20;

#[cold]
fn prefer_huge_pages(_block: *mut u8, _size: usize) {
    #[cfg(target_os = "linux")]
    {
        // The advice covers the block's whole mapping, which could not be moved as one if it were split.
        let before = _block.addr() % rustix::param::page_size();
        let start = _block.wrapping_sub(before).cast();
        // SAFETY: see above.
        let _ = unsafe { rustix::mm::madvise(start, before + _size, rustix::mm::Advice::LinuxHugepage) };
    }
}

// SAFETY: see above. In each method, the caller's promises are those that `System` asks for.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.checked(unsafe { System.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        self.checked(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        self.checked(unsafe { System.realloc(block, layout, size) }, size)
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}
