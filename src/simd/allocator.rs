//! The binary's allocator. It is in this room because an allocator cannot be written without `unsafe`.
//!
//! Why this is sound: every call goes to [`System`] as it came, and its answer comes back unchanged or not at all.

use std::alloc::{GlobalAlloc, Layout, System};

/// The system's allocator, but where that refuses, this calls a function, which must not unwind.
pub struct Allocator(pub(crate) fn());

impl Allocator {
    #[inline(always)]
    fn checked(&self, block: *mut u8) -> *mut u8 {
        if block.is_null() {
            self.0();
        }
        block
    }
}

// SAFETY: see above. In each method, the caller's promises are those that `System` asks for.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.checked(unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        self.checked(unsafe { System.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        self.checked(unsafe { System.realloc(block, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}
