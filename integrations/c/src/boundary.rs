//! From C's pointers to Rust's references. Every dereference in the crate is here.
//!
//! Each function relies on the crate's safety contract for what it cannot check.

use core::mem::MaybeUninit;
use core::slice;

use crate::status::{Result, Status};

/// Memory in which C keeps an object for us.
pub(crate) trait Memory {
    type Object;

    /// Marks memory that holds such an object. It differs for each type.
    const TAG: u64;
}

/// Stands in for the tag during a call, so that a callback cannot borrow the object again.
const IN_USE: u64 = u64::from_be_bytes(*b"mc:inuse");

#[repr(C)]
struct Tagged<T> {
    tag: u64,
    object: T,
}

fn check<T>(pointer: *const T) -> Result {
    if pointer.is_null() {
        Err(Status::NullPointer)
    } else if !pointer.is_aligned() {
        Err(Status::Misaligned)
    } else {
        Ok(())
    }
}

pub(crate) fn check_array<T>(first: *const T, len: usize) -> Result {
    check(first)?;
    core::alloc::Layout::array::<T>(len).map(drop).map_err(|_| Status::InvalidValue)
}

fn tagged<M: Memory>(memory: *mut M) -> Result<*mut Tagged<M::Object>> {
    const { assert!(size_of::<Tagged<M::Object>>() <= size_of::<M>(), "raise the header's size") };
    const { assert!(align_of::<Tagged<M::Object>>() <= align_of::<M>()) };
    check(memory).map(|()| memory.cast())
}

/// Puts an object into `size` bytes, whatever they held.
///
/// It is inlined, so that the object is built in place and not on a small stack.
#[inline(always)]
pub(crate) unsafe fn init<M: Memory>(
    memory: *mut M,
    size: usize,
    new: impl FnOnce() -> M::Object,
) -> Result {
    let place = tagged(memory)?;
    // More is refused too: the caller would count on room that the library does not use.
    if size != size_of::<M>() {
        return Err(Status::WrongSize);
    }
    // SAFETY: the memory is aligned, and long enough.
    unsafe { place.write(Tagged { tag: M::TAG, object: new() }) };
    Ok(())
}

/// Lends the object to `call`, and gives the status for C.
pub(crate) unsafe fn with<M: Memory>(
    memory: *mut M,
    call: impl FnOnce(&mut M::Object) -> Result,
) -> Status {
    // SAFETY: the caller's contract is the same.
    Status::of(|| unsafe { lend(memory, call) })
}

/// Lends the object to `call`.
pub(crate) unsafe fn lend<M: Memory>(
    memory: *mut M,
    call: impl FnOnce(&mut M::Object) -> Result,
) -> Result {
    let place = tagged(memory)?;
    // SAFETY: only `init` writes this tag, and it is gone while the object is lent. The loan
    // does not cover the tag, which a call from a callback reads.
    unsafe {
        match (*place).tag {
            tag if tag == M::TAG => (*place).tag = IN_USE,
            IN_USE => return Err(Status::InUse),
            _ => return Err(Status::Uninitialized),
        }
        let result = call(&mut (*place).object);
        (*place).tag = M::TAG;
        result
    }
}

/// Like [`with`], but success ends the object.
pub(crate) unsafe fn finish<M: Memory>(
    memory: *mut M,
    call: impl FnOnce(&mut M::Object) -> Result,
) -> Status {
    // SAFETY: success shows that the memory holds a `Tagged`.
    unsafe {
        let status = with(memory, call);
        if status == Status::Ok {
            (*memory.cast::<Tagged<M::Object>>()).tag = 0;
        }
        status
    }
}

/// Reads an argument. Every bit pattern must be a valid `T`, so it has no `bool` and no `enum`.
pub(crate) unsafe fn input<'a, T>(pointer: *const T) -> Result<&'a T> {
    // SAFETY: it is neither null nor misaligned.
    check(pointer).map(|()| unsafe { &*pointer })
}

/// Changes an argument in place. Every bit pattern must be a valid `T`.
pub(crate) unsafe fn edit<T>(pointer: *mut T, change: impl FnOnce(&mut T)) -> Status {
    // SAFETY: it is neither null nor misaligned.
    Status::of(|| check(pointer).map(|()| change(unsafe { &mut *pointer })))
}

/// Reads an array, which may be null if it is empty.
pub(crate) unsafe fn inputs<'a, T>(first: *const T, len: usize) -> Result<&'a [T]> {
    if len == 0 {
        return Ok(&[]);
    }
    // SAFETY: it is neither null, misaligned nor longer than a slice can be.
    check_array(first, len).map(|()| unsafe { slice::from_raw_parts(first, len) })
}

/// The place for a result. Take it before changing anything, so that a refusal has no effect.
pub(crate) unsafe fn output<'a, T>(pointer: *mut T) -> Result<&'a mut MaybeUninit<T>> {
    // SAFETY: it is neither null nor misaligned, and need not be initialized.
    check(pointer).map(|()| unsafe { &mut *pointer.cast() })
}

/// Writes what `result` gives, or ends with [`Status::None`]. It is not called for a bad pointer.
pub(crate) unsafe fn give<T>(pointer: *mut T, result: impl FnOnce() -> Option<T>) -> Result {
    // SAFETY: the caller's contract is the same.
    unsafe { output(pointer) }?.write(result().ok_or(Status::None)?);
    Ok(())
}

/// Up to `limit` bytes of a buffer, cleared, since C may pass one that is uninitialized.
pub(crate) unsafe fn scratch<'a>(first: *mut u8, len: usize, limit: usize) -> Result<&'a mut [u8]> {
    check_array(first, len)?;
    let len = len.min(limit);
    // SAFETY: it is not null, and its bytes are written before the slice is made.
    unsafe {
        first.write_bytes(0, len);
        Ok(slice::from_raw_parts_mut(first, len))
    }
}
