//! Arch has one Vulkan driver package for each make of GPU. This finds the right ones.

use std::path::Path;

use crate::workspace::{entries, read};

/// The packages for the GPUs in `pci_devices`, a folder like `/sys/bus/pci/devices`.
///
/// `has_manifest` says whether a driver is installed already. That one has not helped, perhaps
/// because the GPU is too old, so it is left out.
pub fn gpu_packages(pci_devices: &Path, has_manifest: impl Fn(&str) -> bool) -> Vec<&'static str> {
    let package = |device: &Path| {
        let field = |name| read(&device.join(name)).unwrap_or_default();
        let has_nvidia_module = field("uevent").lines().any(|line| line == "DRIVER=nvidia");
        let (package, manifest) = match field("vendor").trim() {
            "0x1002" => ("vulkan-radeon", "radeon_icd"),
            "0x8086" => ("vulkan-intel", "intel_icd"),
            "0x10de" if has_nvidia_module => ("nvidia-utils", "nvidia_icd"),
            "0x10de" => ("vulkan-nouveau", "nouveau_icd"),
            _ => return None,
        };
        let is_gpu = field("class").starts_with("0x03");
        (is_gpu && !has_manifest(manifest)).then_some(package)
    };
    entries(pci_devices).iter().filter_map(|device| package(device)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workspace::write;

    /// Each device is its vendor, its class and its kernel module.
    fn packages(devices: &[[&str; 3]], installed: &str) -> Vec<&'static str> {
        let bus = tempfile::tempdir().unwrap();
        for (index, [vendor, class, module]) in devices.iter().enumerate() {
            let file = |name| bus.path().join(index.to_string()).join(name);
            write(&file("vendor"), format!("{vendor}\n")).unwrap();
            write(&file("class"), format!("{class}\n")).unwrap();
            write(&file("uevent"), format!("DRIVER={module}\nPCI_CLASS=30000\n")).unwrap();
        }
        gpu_packages(bus.path(), |manifest| manifest == installed)
    }

    #[test]
    fn each_gpu_gets_its_own_package_and_other_devices_get_none() {
        let (amd, intel) = (["0x1002", "0x030000", "amdgpu"], ["0x8086", "0x030000", "i915"]);
        let (wifi, virtual_card) = (["0x8086", "0x028000", "iwlwifi"], ["0x1234", "0x030000", ""]);
        let nvidia = |module| ["0x10de", "0x030200", module];
        assert_eq!(packages(&[wifi, amd], ""), ["vulkan-radeon"]);
        assert_eq!(packages(&[intel, nvidia("nvidia")], ""), ["vulkan-intel", "nvidia-utils"]);
        assert_eq!(packages(&[nvidia("nouveau")], ""), ["vulkan-nouveau"]);
        assert_eq!(packages(&[wifi, virtual_card], ""), [""; 0]);
        assert_eq!(packages(&[intel, amd], "intel_icd"), ["vulkan-radeon"]);
    }
}
