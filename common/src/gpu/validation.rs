//! Prints and counts what the validation layer reports.

use std::cell::{Cell, RefCell};
use std::ffi::{CStr, c_void};

use ash::vk;

use crate::error::{printable, say};

pub(super) const LAYER: &CStr = c"VK_LAYER_KHRONOS_validation";

/// The rule that a swapchain's extent must suit the surface, under its old and its new id.
const EXTENT_RULE: [&str; 2] = [
    "VUID-VkSwapchainCreateInfoKHR-imageExtent-01274",
    "VUID-VkSwapchainCreateInfoKHR-pNext-07781",
];

// The layer reports on the thread that made the call, and one thread makes all calls.
thread_local! {
    static REPORTED: Cell<u32> = const { Cell::new(0) };
    static HELD: RefCell<Option<Vec<String>>> = const { RefCell::new(None) };
}

/// How many warnings and errors the layer has reported.
pub(crate) fn reported() -> u32 {
    REPORTED.get()
}

/// Runs `create`, and drops complaints about the extent if `was_resized` says that the window
/// changed size meanwhile. No program can win that race; nothing else is ever excused.
pub(crate) fn excusing_a_resize<T>(
    create: impl FnOnce() -> T,
    was_resized: impl FnOnce() -> bool,
) -> T {
    HELD.set(Some(Vec::new()));
    let created = create();
    let held = HELD.take().unwrap_or_default();
    if !held.is_empty() && !was_resized() {
        held.iter().for_each(|line| report(line));
    }
    created
}

fn receive(id: &str, line: String) {
    HELD.with_borrow_mut(|held| match held {
        Some(held) if EXTENT_RULE.contains(&id) => held.push(line),
        _ => report(&line),
    });
}

fn report(line: &str) {
    REPORTED.set(REPORTED.get().saturating_add(1));
    say!("{line}");
}

/// With `is_strict`, a call that the layer faults goes no further.
pub(super) fn messenger_info(is_strict: bool) -> vk::DebugUtilsMessengerCreateInfoEXT<'static> {
    use vk::{
        DebugUtilsMessageSeverityFlagsEXT as Severity, DebugUtilsMessageTypeFlagsEXT as Kind,
    };
    vk::DebugUtilsMessengerCreateInfoEXT::default()
        .message_severity(Severity::WARNING | Severity::ERROR)
        .message_type(Kind::VALIDATION | Kind::PERFORMANCE)
        .user_data(std::ptr::without_provenance_mut(is_strict.into()))
        .pfn_user_callback(Some(callback))
}

unsafe extern "system" fn callback(
    severity: vk::DebugUtilsMessageSeverityFlagsEXT,
    _kind: vk::DebugUtilsMessageTypeFlagsEXT,
    data: *const vk::DebugUtilsMessengerCallbackDataEXT<'_>,
    user: *mut c_void,
) -> vk::Bool32 {
    // SAFETY: the layer passes a valid struct whose strings are null or end in NUL.
    let (id, message) = unsafe { ((*data).message_id_name_as_c_str(), (*data).message_as_c_str()) };
    let [id, message] = [id, message].map(|text| text.unwrap_or_default().to_string_lossy());
    let is_error = severity.contains(vk::DebugUtilsMessageSeverityFlagsEXT::ERROR);
    let level = if is_error { "error" } else { "warning" };
    receive(&id, printable(&format!("validation {level} [{id}] {message}")));
    // A true answer makes the layer refuse the call, so that no driver acts on an illegal one.
    (is_error && !user.is_null() && !EXTENT_RULE.contains(&&*id)).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_extent_rule_is_excused_and_only_during_a_resize() {
        let complain = |id: &'static str| move || receive(id, id.to_owned());
        excusing_a_resize(complain(EXTENT_RULE[0]), || true);
        assert_eq!(reported(), 0);
        excusing_a_resize(complain(EXTENT_RULE[1]), || false);
        assert_eq!(reported(), 1);
        excusing_a_resize(complain("VUID-something-else"), || true);
        assert_eq!(reported(), 2);
        complain(EXTENT_RULE[0])();
        assert_eq!(reported(), 3);
    }
}
