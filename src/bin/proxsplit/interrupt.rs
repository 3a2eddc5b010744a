//! Signals: the first Ctrl-C during a solve asks it to stop, and any other signal quits, leaving no partial file.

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
/// Whether an interruption came from outside the job, and so probably reached the shell too.
static JOB_INTERRUPTED: AtomicBool = AtomicBool::new(false);
static PARTIAL_FILE: Mutex<Option<PathBuf>> = Mutex::new(None);

/// `first` is the time of the interruption that asked the solve to stop.
fn on_interruption(first: &mut Option<Instant>) {
    if first.is_none() && SOLVING.load(Ordering::SeqCst) {
        *first = Some(Instant::now());
        REQUESTED.store(true, Ordering::SeqCst);
    } else if first.is_none_or(|first| first.elapsed() > ECHO) {
        let _held = remove_partial_file();
        pass_on();
        std::process::exit(EXIT_INTERRUPTED);
    }
}

/// Takes over the signals that are not ignored. Where the system refuses, they keep their usual effect.
#[cfg(unix)]
#[allow(unsafe_code)]
pub fn install() {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
    use signal_hook::iterator::{SignalsInfo, exfiltrator::WithOrigin};

    // SAFETY: with no new action, `sigaction` only fills in the plain data that it is given.
    let is_heeded = |&signal: &i32| unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction != libc::SIG_IGN
    };
    // SAFETY: these calls only look up numbers. A sender that has ended has the group −1.
    let is_in_job = |sender: i32| unsafe {
        sender == libc::getppid() || [-1, libc::getpgrp()].contains(&libc::getpgid(sender))
    };
    let Ok(mut signals) =
        SignalsInfo::<WithOrigin>::new([SIGINT, SIGTERM, SIGHUP].into_iter().filter(is_heeded))
    else {
        return;
    };
    std::thread::spawn(move || {
        let mut first = None;
        for origin in &mut signals {
            if origin.signal == SIGINT {
                JOB_INTERRUPTED
                    .fetch_or(origin.process.is_none_or(|sender| !is_in_job(sender.pid)), Ordering::SeqCst);
                on_interruption(&mut first);
            } else {
                let _held = remove_partial_file();
                let _ = signal_hook::low_level::emulate_default_handler(origin.signal);
            }
        }
    });
}

#[cfg(not(unix))]
pub fn install() {
    let mut first = None;
    let _ = ctrlc::set_handler(move || on_interruption(&mut first));
}

/// Ends by SIGINT if the job was interrupted. A shell goes on with its loop or script after any other ending.
pub fn pass_on() {
    if JOB_INTERRUPTED.load(Ordering::SeqCst) {
        #[cfg(unix)]
        let _ = signal_hook::low_level::emulate_default_handler(signal_hook::consts::SIGINT);
    }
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

/// Runs `change` with no signal in between. It sets the file to remove if the command quits.
pub fn uninterrupted<R>(change: impl FnOnce(&mut Option<PathBuf>) -> R) -> R {
    change(&mut PARTIAL_FILE.lock().unwrap_or_else(PoisonError::into_inner))
}

/// No file is made or renamed while the guard is held.
fn remove_partial_file() -> MutexGuard<'static, Option<PathBuf>> {
    let partial = PARTIAL_FILE.lock().unwrap_or_else(PoisonError::into_inner);
    let _ = partial.as_deref().map(std::fs::remove_file::<&Path>);
    partial
}

/// The same, from a thread that may hold the guard itself.
pub fn try_remove_partial_file() {
    let _ = PARTIAL_FILE.try_lock().map(|partial| partial.as_deref().map(std::fs::remove_file::<&Path>));
}
