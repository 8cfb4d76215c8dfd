//! Keeps lavapipe, which would draw on every core, off the frame loop's core.

/// Lavapipe reads its number of drawing threads from this variable. It has no other way to set it.
pub(super) const THREADS: &str = "LP_NUM_THREADS";

/// Sets the variable, unless the user has or it would not be safe. Returns whether it did.
pub(super) fn spare_a_core() -> bool {
    if std::env::var_os(THREADS).is_some() || !may_change_the_environment() {
        return false;
    }
    let others = std::thread::available_parallelism().map_or(1, usize::from) - 1;
    // With 0, lavapipe's queue thread draws by itself. One worker would be no faster, and it might
    // wake up on the frame loop's core.
    let workers = if others == 1 { 0 } else { others };
    // SAFETY: `may_change_the_environment` has checked that no other thread can be reading it.
    unsafe { std::env::set_var(THREADS, workers.to_string()) };
    true
}

/// Windows locks its environment. Elsewhere this must be the only thread, which Linux can tell us.
fn may_change_the_environment() -> bool {
    cfg!(windows) || std::fs::read_dir("/proc/self/task").is_ok_and(|threads| threads.count() == 1)
}
