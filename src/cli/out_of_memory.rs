//! Ending the command with a refusal, and no temporary file, when the system gives no more memory.
//!
//! The thread that was refused cannot go on, and may hold any lock. So it only wakes the thread for
//! signals, which frees a reserve to work in. If that gets stuck, the first ends the process after a while.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use super::ui::{FAILURE_STATUS, Ui};
use crate::text::Size;
use crate::{Error, os};

/// Never touched, so it costs only addresses.
const RESERVE: usize = 1 << 20;
const TIME_TO_CLEAN_UP: Duration = Duration::from_secs(3);

/// The size of the first allocation that failed.
static REFUSED_SIZE: AtomicUsize = AtomicUsize::new(0);

/// What a thread does that was refused `size` bytes.
pub fn stop(size: usize) -> ! {
    let _ = REFUSED_SIZE.compare_exchange(0, size, SeqCst, SeqCst);
    if os::ask_to_clean_up() {
        std::thread::sleep(TIME_TO_CLEAN_UP);
    }
    os::exit_at_once("hpa: error: out of memory\n", FAILURE_STATUS)
}

/// What then reports that through `ui`, and gives the exit status.
pub fn last_words(ui: Arc<Ui>) -> impl FnOnce() -> u8 {
    let reserve = std::hint::black_box(Vec::<u8>::with_capacity(RESERVE));
    move || {
        drop(reserve);
        let size = Size(REFUSED_SIZE.load(SeqCst) as u64);
        let refusal = Error::limit(format!("out of memory: the system refused {size} more"));
        ui.exit(Err(refusal.advise(
            "--max-memory, fewer --threads or a lower --level take less",
        )))
    }
}
