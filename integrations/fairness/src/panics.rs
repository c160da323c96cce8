//! Catches a subject's panics, and keeps them off the terminal. Shrinking may cause hundreds.

use std::cell::{Cell, RefCell};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

thread_local! {
    /// Whether this thread is inside [`catch`].
    static IS_CATCHING: Cell<bool> = const { Cell::new(false) };
    /// Where it last panicked in there.
    static PLACE: RefCell<Option<String>> = const { RefCell::new(None) };
}

/// Runs `work`. If that panics, it gives the message and the place.
pub(crate) fn catch(work: impl FnOnce()) -> Result<(), String> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        // The hook is the whole process's, so all other panics go on to the one that was there.
        let earlier = panic::take_hook();
        panic::set_hook(Box::new(move |info| match IS_CATCHING.get() {
            true => PLACE.set(info.location().map(ToString::to_string)),
            false => earlier(info),
        }));
    });

    let was_catching = IS_CATCHING.replace(true);
    // An instance that has panicked is only dropped, so nothing sees it in a broken state.
    let result = panic::catch_unwind(AssertUnwindSafe(work));
    IS_CATCHING.set(was_catching);
    result.map_err(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let message = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
        PLACE.take().map_or(message.into(), |place| format!("{message}, at {place}"))
    })
}
