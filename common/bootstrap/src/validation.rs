//! Validation: a layer that checks each Vulkan call, and a messenger that hears what it finds.
//!
//! A driver does not check your calls. A wrong one may work on your GPU and crash on another. The
//! Khronos validation layer stands between you and the driver, and reports each rule that you break.

use std::ffi::{CStr, c_void};
use std::io::Write;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ash::vk;

use crate::printable;

pub(crate) const LAYER: &CStr = c"VK_LAYER_KHRONOS_validation";

/// The rule that a swapchain's extent must suit the surface, under its old id and its new one.
const EXTENT_RULE: [&str; 2] = [
    "VUID-VkSwapchainCreateInfoKHR-imageExtent-01274",
    "VUID-VkSwapchainCreateInfoKHR-pNext-07781",
];

/// An optional check. Layer 1.4.341 runs it when asked, and yet warns that it has no such setting.
const LOAD_AFTER_STORE: &CStr = c"syncval_load_op_after_store_op_validation";

/// How to validate. The synchronization checks are always on.
#[derive(Clone, Default)]
pub struct ValidationOptions {
    /// Keep a clone of this, and you can read its count even after the instance is destroyed.
    pub messenger: Arc<Messenger>,
    /// Turns off the check that two threads never use one object at the same time.
    pub skip_thread_checks: bool,
}

/// Whether an instance is validated, and if not, why not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ValidationStatus {
    /// The layer checks every call.
    On,
    /// Validation was not asked for.
    Off,
    /// The loader does not know of the layer.
    NotInstalled,
    /// The loader lists the layer, but cannot load its library.
    DoesNotLoad,
}

/// Prints the layer's warnings and errors on stderr, and counts them.
///
/// The layer calls it on the thread that made the wrong call, which may be any thread.
#[derive(Default)]
pub struct Messenger {
    stops_wrong_calls: bool,
    count: AtomicU32,
    /// `Some` while a swapchain is created. Messages about its extent wait here.
    extent_messages: Mutex<Option<Vec<String>>>,
}

impl Messenger {
    /// A messenger that also makes a wrong call fail, so that the driver never gets it.
    pub fn that_stops_wrong_calls() -> Self {
        Self { stops_wrong_calls: true, ..Self::default() }
    }

    /// How many messages have been printed.
    pub fn count(&self) -> u32 {
        self.count.load(Ordering::Relaxed)
    }

    /// Whatever is created from this points to `self`, and must be destroyed first.
    pub(crate) fn create_info(&self) -> vk::DebugUtilsMessengerCreateInfoEXT<'static> {
        use vk::DebugUtilsMessageSeverityFlagsEXT as Severity;
        use vk::DebugUtilsMessageTypeFlagsEXT as Kind;
        vk::DebugUtilsMessengerCreateInfoEXT::default()
            .message_severity(Severity::WARNING | Severity::ERROR)
            .message_type(Kind::VALIDATION | Kind::PERFORMANCE)
            .user_data(std::ptr::from_ref(self).cast_mut().cast())
            .pfn_user_callback(Some(callback))
    }

    /// Keeps messages about a swapchain's extent back, until [`Self::release_extent_messages`].
    pub(crate) fn hold_extent_messages(&self) {
        *self.extent_messages() = Some(Vec::new());
    }

    /// Prints the messages that were kept back, unless a resize of the window explains them.
    pub(crate) fn release_extent_messages(&self, window_was_resized: impl FnOnce() -> bool) {
        let messages = self.extent_messages().take().unwrap_or_default();
        if !messages.is_empty() && !window_was_resized() {
            for message in messages {
                self.print(&message);
            }
        }
    }

    fn extent_messages(&self) -> MutexGuard<'_, Option<Vec<String>>> {
        self.extent_messages.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn receive(&self, id: &str, message: String) {
        if id == "VALIDATION-SETTINGS" && message.contains(&*LOAD_AFTER_STORE.to_string_lossy()) {
            return;
        }
        match &mut *self.extent_messages() {
            Some(held) if EXTENT_RULE.contains(&id) => held.push(message),
            _ => self.print(&message),
        }
    }

    fn print(&self, message: &str) {
        self.count.fetch_add(1, Ordering::Relaxed);
        // `eprintln!` would panic if stderr were closed.
        let _ = writeln!(std::io::stderr(), "{}", printable(message));
    }
}

/// The layer calls this with each message. If it returns true, the layer stops the wrong call.
unsafe extern "system" fn callback(
    severity: vk::DebugUtilsMessageSeverityFlagsEXT,
    _kind: vk::DebugUtilsMessageTypeFlagsEXT,
    data: *const vk::DebugUtilsMessengerCallbackDataEXT<'_>,
    user_data: *mut c_void,
) -> vk::Bool32 {
    // SAFETY: `create_info` gave this pointer, and the instance keeps the messenger alive.
    let messenger = unsafe { &*user_data.cast::<Messenger>() };
    // SAFETY: the layer passes a valid struct, whose strings are null or end in NUL.
    let (id, text) = unsafe { ((*data).message_id_name_as_c_str(), (*data).message_as_c_str()) };
    let id = id.unwrap_or_default().to_string_lossy();
    let text = text.unwrap_or_default().to_string_lossy();

    let is_error = severity.contains(vk::DebugUtilsMessageSeverityFlagsEXT::ERROR);
    let level = if is_error { "error" } else { "warning" };
    messenger.receive(&id, format!("validation {level} [{id}] {text}"));
    (is_error && messenger.stops_wrong_calls && !EXTENT_RULE.contains(&&*id)).into()
}

/// The version of the validation layer, if the loader lists one.
pub fn validation_layer_version(entry: &ash::Entry) -> Option<u32> {
    // SAFETY: this query has no preconditions.
    let layers = unsafe { entry.enumerate_instance_layer_properties() }.ok()?;
    let layer = layers.iter().find(|layer| layer.layer_name_as_c_str() == Ok(LAYER))?;
    Some(layer.spec_version)
}

impl ValidationOptions {
    /// These options for a layer that has `VK_EXT_layer_settings`.
    pub(crate) fn as_settings(&self) -> [vk::LayerSettingEXT<'static>; 4] {
        [
            setting(c"validate_sync", true),
            // Two optional checks: what shaders read and write, and a pass that loads an
            // attachment which the pass before it stored.
            setting(c"syncval_shader_accesses_heuristic", true),
            setting(LOAD_AFTER_STORE, true),
            setting(c"thread_safety", !self.skip_thread_checks),
        ]
    }

    /// These options for an older layer, which has only `VK_EXT_validation_features`.
    pub(crate) fn as_features(&self) -> vk::ValidationFeaturesEXT<'static> {
        let features = vk::ValidationFeaturesEXT::default().enabled_validation_features(&[
            vk::ValidationFeatureEnableEXT::SYNCHRONIZATION_VALIDATION,
        ]);
        if self.skip_thread_checks {
            features.disabled_validation_features(&[vk::ValidationFeatureDisableEXT::THREAD_SAFETY])
        } else {
            features
        }
    }
}

fn setting(name: &'static CStr, is_on: bool) -> vk::LayerSettingEXT<'static> {
    let value: &'static vk::Bool32 = if is_on { &vk::TRUE } else { &vk::FALSE };
    let mut setting = vk::LayerSettingEXT::default()
        .layer_name(LAYER)
        .setting_name(name)
        .ty(vk::LayerSettingTypeEXT::BOOL32);
    // ash's `values` would count bytes, and Vulkan wants a count of values.
    setting.value_count = 1;
    setting.p_values = std::ptr::from_ref(value).cast();
    setting
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_extent_rule_is_excused_and_only_by_a_resize() {
        let printed = |id: &str, was_resized: bool| {
            let messenger = Messenger::default();
            messenger.hold_extent_messages();
            messenger.receive(id, id.to_owned());
            messenger.release_extent_messages(|| was_resized);
            messenger.count()
        };
        assert_eq!(printed(EXTENT_RULE[0], true), 0);
        assert_eq!(printed(EXTENT_RULE[1], false), 1);
        assert_eq!(printed("VUID-something-else", true), 1);
    }

    #[test]
    fn only_the_false_warning_about_a_setting_is_left_out() {
        let messenger = Messenger::default();
        messenger.receive("VALIDATION-SETTINGS", format!("{LOAD_AFTER_STORE:?} is not known"));
        assert_eq!(messenger.count(), 0);
        messenger.receive("VALIDATION-SETTINGS", "\"another\" is not known".to_owned());
        assert_eq!(messenger.count(), 1);
    }
}
