//! The binary's allocator. It is in this room because an allocator cannot be written without `unsafe`.
//!
//! Why this is sound: every call goes to [`System`] as it came, and its answer comes back unchanged or not at all.
//! Advice changes no byte of memory, not even if the block that it was meant for has gone.

use std::alloc::{GlobalAlloc, Layout, System};
use std::mem::MaybeUninit;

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
    // The advice covers the block's whole mapping, which could not be moved as one if it were split.
    #[cfg(target_os = "linux")]
    advise(_block.addr(), _size, rustix::mm::Advice::LinuxHugepage);
}

/// Has another thread get the pages of `room`, which the system must clear, so that its writer need not wait for that.
#[cold]
pub fn back_soon<T>(_room: &[MaybeUninit<T>]) {
    #[cfg(target_os = "linux")]
    {
        let (start, size) = (_room.as_ptr().addr(), size_of_val(_room));
        let back = move || advise(start, size, rustix::mm::Advice::LinuxPopulateWrite);
        let _ = std::thread::Builder::new().stack_size(64 << 10).spawn(back);
    }
}

#[cfg(target_os = "linux")]
fn advise(start: usize, size: usize, advice: rustix::mm::Advice) {
    let before = start % rustix::param::page_size();
    // SAFETY: see above.
    let _ = unsafe {
        rustix::mm::madvise(std::ptr::without_provenance_mut(start - before), before + size, advice)
    };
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
