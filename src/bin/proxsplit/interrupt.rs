//! Ctrl-C: the first during a solve asks it to stop, and any other quits, leaving no partial file.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// What shells report for a command ended by SIGINT.
const EXIT_INTERRUPTED: i32 = 130;
/// Wrappers such as `timeout` deliver one interruption twice, within this time.
const ECHO: Duration = Duration::from_millis(200);

static SOLVING: AtomicBool = AtomicBool::new(false);
static REQUESTED: AtomicBool = AtomicBool::new(false);
static PARTIAL_FILE: Mutex<Option<PathBuf>> = Mutex::new(None);

/// Takes over Ctrl-C. Where the system refuses, it keeps its usual effect.
pub fn install() {
    let mut first: Option<Instant> = None;
    let _ = ctrlc::set_handler(move || {
        if first.is_none() && SOLVING.load(Ordering::SeqCst) {
            first = Some(Instant::now());
            REQUESTED.store(true, Ordering::SeqCst);
        } else if first.is_none_or(|first| first.elapsed() > ECHO) {
            let partial = partial_file();
            if let Some(path) = partial.as_ref() {
                let _ = std::fs::remove_file(path);
            }
            std::process::exit(EXIT_INTERRUPTED);
        }
    });
}

/// Runs a solve whose observer watches [`requested`].
pub fn during_solve<R>(solve: impl FnOnce() -> R) -> R {
    SOLVING.store(true, Ordering::SeqCst);
    let result = solve();
    SOLVING.store(false, Ordering::SeqCst);
    result
}

/// Whether the user has asked the solve to stop.
pub fn requested() -> bool {
    REQUESTED.load(Ordering::Relaxed)
}

/// Runs `write`, and removes the file at `path` if the command quits meanwhile.
pub fn while_writing<R>(path: &Path, write: impl FnOnce() -> R) -> R {
    *partial_file() = Some(path.to_owned());
    let result = write();
    *partial_file() = None;
    result
}

fn partial_file() -> MutexGuard<'static, Option<PathBuf>> {
    PARTIAL_FILE.lock().unwrap_or_else(PoisonError::into_inner)
}
