//! Storage aligned for the widest vector.

use bytemuck::{Pod, Zeroable};
use std::cell::RefCell;
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicUsize, Ordering};

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Line([u8; 64]);

// SAFETY: 64 bytes without padding, valid for every bit pattern.
unsafe impl Zeroable for Line {}
// SAFETY: as above.
unsafe impl Pod for Line {}

/// A slice on the heap that starts on a cache line.
pub struct Buffer<T> {
    lines: Vec<Line>,
    len: usize,
    element: PhantomData<T>,
}

impl<T: Pod> Buffer<T> {
    /// `len` zeros.
    pub fn zeroed(len: usize) -> Self {
        let count = (len * size_of::<T>()).div_ceil(size_of::<Line>());
        let mut lines = allocate(count);
        lines.resize(count, Line::zeroed());
        Self { lines, len, element: PhantomData }
    }

    /// `len` zeros, in at most so many parts, which `deal` may give to threads to clear.
    pub fn zeroed_in_parts(len: usize, parts: usize, deal: impl FnOnce(Vec<Uncleared>)) -> Self {
        let count = (len * size_of::<T>()).div_ceil(size_of::<Line>());
        let (mut lines, cleared) = (allocate(count), AtomicUsize::new(0));
        let parts = lines.spare_capacity_mut()[..count].chunks_mut(count.div_ceil(parts).max(1));
        deal(parts.map(|lines| Uncleared { lines, cleared: &cleared }).collect());
        assert_eq!(cleared.into_inner(), count, "every part must be cleared");
        // SAFETY: each part counts its lines once, when it has written them, and all are counted.
        unsafe { lines.set_len(count) };
        Self { lines, len, element: PhantomData }
    }
}

/// A part of a new [`Buffer`].
pub struct Uncleared<'a> {
    lines: &'a mut [MaybeUninit<Line>],
    cleared: &'a AtomicUsize,
}

impl Uncleared<'_> {
    pub fn clear(self) {
        self.lines.fill(MaybeUninit::zeroed());
        self.cleared.fetch_add(self.lines.len(), Ordering::Release);
    }
}

impl<T> Clone for Buffer<T> {
    fn clone(&self) -> Self {
        let mut lines = allocate(self.lines.len());
        lines.extend_from_slice(&self.lines);
        Self { lines, len: self.len, element: PhantomData }
    }
}

/// Room for `count` lines, on huge pages where the system has them: stencils stride through many
/// small pages, and physically scattered pages collide in the L2 cache.
fn allocate(count: usize) -> Vec<Line> {
    let lines: Vec<Line> = Vec::with_capacity(count);
    #[cfg(target_os = "linux")]
    if count >= 512 {
        const PAGE: usize = 4096;
        let start = lines.as_ptr() as usize;
        // SAFETY: the pages overlap a live allocation, and this advice changes no content.
        // A refusal costs only speed.
        unsafe {
            let length = start % PAGE + count * size_of::<Line>();
            libc::madvise((start - start % PAGE) as *mut _, length, libc::MADV_HUGEPAGE);
        }
    }
    lines
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];
    #[inline]
    fn deref(&self) -> &[T] {
        &bytemuck::cast_slice(&self.lines)[..self.len]
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut bytemuck::cast_slice_mut(&mut self.lines)[..self.len]
    }
}

/// Lends aligned memory of any content, which a thread keeps between calls. Calls may be nested.
pub fn with_scratch<T: Pod, R>(len: usize, work: impl FnOnce(&mut [T]) -> R) -> R {
    thread_local!(static SPARE: RefCell<Vec<Buffer<u8>>> = const { RefCell::new(Vec::new()) });
    let bytes = len * size_of::<T>();
    let spare = SPARE.with_borrow_mut(Vec::pop).filter(|buffer| buffer.len() >= bytes);
    let mut buffer = spare.unwrap_or_else(|| Buffer::zeroed(bytes));
    let result = work(bytemuck::cast_slice_mut(&mut buffer[..bytes]));
    SPARE.with_borrow_mut(|spare| spare.push(buffer));
    result
}

/// Asks the C allocator to keep freed fields for reuse. Returning them to the system would cost
/// a page fault for every 4 KiB of every temporary field.
pub fn keep_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: `mallopt` only sets thresholds of the allocator.
    unsafe {
        libc::mallopt(libc::M_MMAP_MAX, 0);
        libc::mallopt(libc::M_TRIM_THRESHOLD, i32::MAX);
        libc::mallopt(libc::M_TOP_PAD, 16 << 20);
    }
}
