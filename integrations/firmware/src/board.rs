//! What the firmware needs of QEMU's micro:bit: a way to stop, and a gauge of the stack.

#![no_std]

use cortex_m_rt::{ExceptionFrame, STACK_PAINT_VALUE, exception};
use cortex_m_semihosting::debug;

unsafe extern "C" {
    // The linker script defines these. The stack grows down, from its start to its end.
    static _stack_start: u32;
    static _stack_end: u32;
}

/// Stops QEMU, with an exit status that tells whether all went well.
pub fn exit(success: bool) -> ! {
    loop {
        debug::exit(if success { debug::EXIT_SUCCESS } else { debug::EXIT_FAILURE });
    }
}

/// The most bytes of stack used so far, read off the paint that was put on it at reset.
///
/// # Panics
/// If no paint is left, since the stack may then have run into the statics.
pub fn peak_stack() -> usize {
    let (start, end) = (&raw const _stack_start, &raw const _stack_end);
    let mut deepest = end;
    // SAFETY: these words are RAM, and the frames in use stop the search before it leaves it.
    while unsafe { deepest.read_volatile() } == STACK_PAINT_VALUE {
        deepest = deepest.wrapping_add(1);
    }
    assert!(deepest != end, "the stack overflowed");
    start.addr() - deepest.addr()
}

#[exception]
unsafe fn HardFault(_: &ExceptionFrame) -> ! {
    exit(false)
}
