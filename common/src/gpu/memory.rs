//! Device memory. Each buffer and image gets an allocation of its own, since there are only a few.

use anyhow::{Context, Result};
use ash::vk;

use super::Gpu;

/// Allocates memory with the first of `preferences` that a suitable memory type has.
pub(super) fn allocate(
    gpu: &Gpu,
    needs: vk::MemoryRequirements,
    preferences: &[vk::MemoryPropertyFlags],
) -> Result<vk::DeviceMemory> {
    // SAFETY: a query of a live device.
    let memory =
        unsafe { gpu.instance().get_physical_device_memory_properties(gpu.physical_device()) };
    let type_with = |flags: &vk::MemoryPropertyFlags| {
        (0..memory.memory_type_count).find(|&index| {
            needs.memory_type_bits & (1 << index) != 0
                && memory.memory_types[index as usize].property_flags.contains(*flags)
        })
    };
    let index =
        preferences.iter().find_map(type_with).context("the device has no suitable memory type")?;
    let info =
        vk::MemoryAllocateInfo::default().allocation_size(needs.size).memory_type_index(index);
    // SAFETY: the size and the type are ones that the device asked for.
    Ok(unsafe { gpu.device.allocate_memory(&info, None) }?)
}
