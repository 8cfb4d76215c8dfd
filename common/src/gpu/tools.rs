//! Asks which layers have announced themselves through Vulkan's tooling info.

use ash::vk;

use super::Instance;
use crate::error::printable;

/// The name under which `tools/display-layer` announces itself.
const SIMULATED_DISPLAY: &std::ffi::CStr = c"Simulated display";

#[derive(Default)]
pub(crate) struct Tools {
    /// A validation layer is on, whether or not this program asked for it.
    pub validation: bool,
    /// The layer's own description, such as "60 Hz, waits in acquire".
    pub simulated_display: Option<String>,
}

impl Tools {
    pub(super) fn of(instance: &Instance, device: vk::PhysicalDevice) -> Self {
        // SAFETY: queries of a Vulkan 1.3 device that this instance listed.
        let tools = unsafe {
            let count = instance.raw.get_physical_device_tool_properties_len(device).unwrap_or(0);
            let mut tools = vec![vk::PhysicalDeviceToolProperties::default(); count];
            let result = instance.raw.get_physical_device_tool_properties(device, &mut tools);
            result.map_or(Vec::new(), |()| tools)
        };
        let display = tools.iter().find(|it| it.name_as_c_str() == Ok(SIMULATED_DISPLAY));
        Self {
            validation: instance.is_validating()
                || tools.iter().any(|it| it.purposes.contains(vk::ToolPurposeFlags::VALIDATION)),
            simulated_display: display.map(|it| {
                printable(&it.description_as_c_str().unwrap_or_default().to_string_lossy())
            }),
        }
    }

    pub fn simulated_refresh_hz(&self) -> Option<f64> {
        self.simulated_display.as_ref()?.split(' ').next()?.parse().ok()
    }
}
