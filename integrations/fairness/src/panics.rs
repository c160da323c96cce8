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
        let earlier = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !IS_CATCHING.get() {
                // The hook is the whole process's, so other panics go on to the one that was there.
                earlier(info);
            } else if let Some(first) = PLACE.replace(info.location().map(ToString::to_string)) {
                // A panic while another unwinds aborts the process, and no report will tell of it.
                eprintln!("The subject panicked at {first}, and then again:");
                earlier(info);
            }
        }));
    });

    let was_catching = IS_CATCHING.replace(true);
    // An instance that has panicked is only dropped, so nothing sees it in a broken state.
    let result = panic::catch_unwind(AssertUnwindSafe(work));
    IS_CATCHING.set(was_catching);
    let place = PLACE.take();
    result.map_err(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let message = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
        place.map_or(message.into(), |place| format!("{message}, at {place}"))
    })
}
