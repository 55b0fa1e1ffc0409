//! Working memory that a thread keeps between lines.

use halocline_kernels::Buffer;
use halocline_linalg::C64;
use std::cell::RefCell;

thread_local! {
    static SPARE: RefCell<Vec<Buffer<C64>>> = const { RefCell::new(Vec::new()) };
}

/// Lends aligned memory of any content. Calls may be nested.
pub fn with_scratch<R>(length: usize, work: impl FnOnce(&mut [C64]) -> R) -> R {
    let spare = SPARE.with_borrow_mut(Vec::pop).filter(|buffer| buffer.len() >= length);
    let mut buffer = spare.unwrap_or_else(|| Buffer::zeroed(length));
    let result = work(&mut buffer[..length]);
    SPARE.with_borrow_mut(|spare| spare.push(buffer));
    result
}
