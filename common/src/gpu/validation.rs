//! Prints and counts what the validation layer reports.

use std::ffi::{CStr, c_void};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ash::vk;

use crate::error::{printable, say};

pub(super) const LAYER: &CStr = c"VK_LAYER_KHRONOS_validation";

/// The rule that a swapchain's extent must suit the surface, under its old and its new id.
const EXTENT_RULE: [&str; 2] = [
    "VUID-VkSwapchainCreateInfoKHR-imageExtent-01274",
    "VUID-VkSwapchainCreateInfoKHR-pNext-07781",
];

/// Whether to load the validation layer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ValidationMode {
    Off,
    IfInstalled,
    /// The layer must load, and a call that it reports never reaches the driver.
    Required,
}

/// One instance's validation messages, from whichever thread they come.
pub(crate) struct Validation {
    pub mode: ValidationMode,
    /// A second thread will call `vkWaitForPresentKHR`.
    pub waits_for_presents: bool,
    reported: AtomicU32,
    /// Messages about the extent. They are kept back while a swapchain is being created.
    held: Mutex<Option<Vec<String>>>,
}

impl Validation {
    pub fn new(mode: ValidationMode, waits_for_presents: bool) -> Arc<Self> {
        Arc::new(Self {
            mode,
            waits_for_presents,
            reported: AtomicU32::new(0),
            held: Mutex::new(None),
        })
    }

    /// How many warnings and errors the layer has reported.
    pub fn reported(&self) -> u32 {
        self.reported.load(Ordering::Relaxed)
    }

    /// Runs `create`, and drops messages about the extent if `was_resized` says that the window
    /// changed size meanwhile. No program can prevent that. No other message is ever dropped.
    pub fn excusing_a_resize<T>(
        &self,
        create: impl FnOnce() -> T,
        was_resized: impl FnOnce() -> bool,
    ) -> T {
        *self.held() = Some(Vec::new());
        let created = create();
        let held = self.held().take().unwrap_or_default();
        if !held.is_empty() && !was_resized() {
            held.iter().for_each(|line| self.report(line));
        }
        created
    }

    /// The messenger that this describes must be destroyed before `self` is.
    pub(super) fn messenger_info(&self) -> vk::DebugUtilsMessengerCreateInfoEXT<'static> {
        use vk::{
            DebugUtilsMessageSeverityFlagsEXT as Severity, DebugUtilsMessageTypeFlagsEXT as Kind,
        };
        vk::DebugUtilsMessengerCreateInfoEXT::default()
            .message_severity(Severity::WARNING | Severity::ERROR)
            .message_type(Kind::VALIDATION | Kind::PERFORMANCE)
            .user_data(std::ptr::from_ref(self).cast_mut().cast())
            .pfn_user_callback(Some(callback))
    }

    fn held(&self) -> MutexGuard<'_, Option<Vec<String>>> {
        self.held.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn receive(&self, id: &str, line: String) {
        match &mut *self.held() {
            Some(held) if EXTENT_RULE.contains(&id) => held.push(line),
            _ => self.report(&line),
        }
    }

    fn report(&self, line: &str) {
        self.reported.fetch_add(1, Ordering::Relaxed);
        say!("{line}");
    }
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
    // SAFETY: `messenger_info` gave this pointer, and `Instance` keeps its target alive.
    let validation = unsafe { &*user.cast::<Validation>() };
    validation.receive(&id, printable(&format!("validation {level} [{id}] {message}")));
    // A true answer makes the layer refuse the call, so that no driver acts on an illegal one.
    let is_strict = validation.mode == ValidationMode::Required;
    (is_error && is_strict && !EXTENT_RULE.contains(&&*id)).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_extent_rule_is_excused_and_only_during_a_resize() {
        let validation = &Validation::new(ValidationMode::Required, false);
        let complain = |id: &'static str| move || validation.receive(id, id.to_owned());
        validation.excusing_a_resize(complain(EXTENT_RULE[0]), || true);
        assert_eq!(validation.reported(), 0);
        validation.excusing_a_resize(complain(EXTENT_RULE[1]), || false);
        assert_eq!(validation.reported(), 1);
        validation.excusing_a_resize(complain("VUID-something-else"), || true);
        assert_eq!(validation.reported(), 2);
        complain(EXTENT_RULE[0])();
        assert_eq!(validation.reported(), 3);
    }
}
