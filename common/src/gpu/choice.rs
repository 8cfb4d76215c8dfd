//! Which device to use, and which of its queue families.

use anyhow::{Context, Result, anyhow, bail};
use ash::{khr, vk};

use super::instance::{Instance, NO_DRIVER, lists};
use crate::error::{Usage, printable};

/// A physical device, and either the families we would use or what it lacks.
#[derive(Clone)]
pub(super) struct Candidate {
    pub handle: vk::PhysicalDevice,
    pub name: String,
    pub kind: vk::PhysicalDeviceType,
    pub families: Result<Families, String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Families {
    pub draw: u32,
    pub present: u32,
}

/// The device types from best to worst, in the words shown to the learner.
const RANKING: [(vk::PhysicalDeviceType, &str); 4] = [
    (vk::PhysicalDeviceType::DISCRETE_GPU, "discrete"),
    (vk::PhysicalDeviceType::INTEGRATED_GPU, "integrated"),
    (vk::PhysicalDeviceType::VIRTUAL_GPU, "virtual"),
    (vk::PhysicalDeviceType::CPU, "software"),
];

impl Candidate {
    fn rank(&self) -> usize {
        RANKING.iter().position(|(kind, _)| *kind == self.kind).unwrap_or(RANKING.len())
    }

    pub fn kind_name(&self) -> &'static str {
        RANKING.get(self.rank()).map_or("other", |(_, name)| name)
    }
}

/// Examines every device. With a surface, presenting to it is one of the demands.
pub(super) fn candidates(
    instance: &Instance,
    surface: Option<vk::SurfaceKHR>,
) -> Result<Vec<Candidate>> {
    // SAFETY: a query of a live instance.
    let handles = match unsafe { instance.raw.enumerate_physical_devices() } {
        // What the loader answers when each installed driver is for hardware that is absent.
        Err(vk::Result::ERROR_INITIALIZATION_FAILED) => Vec::new(),
        result => result.context("listing the Vulkan devices")?,
    };
    handles.into_iter().map(|handle| examine(instance, handle, surface)).collect()
}

fn examine(
    instance: &Instance,
    handle: vk::PhysicalDevice,
    surface: Option<vk::SurfaceKHR>,
) -> Result<Candidate> {
    let surfaces = khr::surface::Instance::new(&instance.entry, &instance.raw);
    // SAFETY: queries of a device that this instance listed, with family indices that the device
    // listed and a surface that the caller keeps alive.
    let (properties, extensions, abilities) = unsafe {
        let mut abilities = Vec::new();
        for (index, family) in
            (0..).zip(instance.raw.get_physical_device_queue_family_properties(handle))
        {
            let presents = surface.map_or(Ok(true), |surface| {
                surfaces.get_physical_device_surface_support(handle, index, surface)
            });
            let draws =
                family.queue_flags.contains(vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE);
            abilities.push((draws, presents.context("asking which queues can present")?));
        }
        let extensions = instance.raw.enumerate_device_extension_properties(handle)?;
        (instance.raw.get_physical_device_properties(handle), extensions, abilities)
    };

    // Dynamic rendering, synchronization2 and timeline semaphores are all mandatory in 1.3.
    let families = if properties.api_version < vk::API_VERSION_1_3 {
        Err(format!("Vulkan 1.3 (it has {})", version_text(properties.api_version)))
    } else if surface.is_some() && !lists(&extensions, khr::swapchain::NAME) {
        Err("VK_KHR_swapchain".to_owned())
    } else {
        choose_families(&abilities).map_err(str::to_owned)
    };
    let name = printable(&properties.device_name_as_c_str().unwrap_or_default().to_string_lossy());
    Ok(Candidate { handle, name, kind: properties.device_type, families })
}

pub(super) fn version_text(version: u32) -> String {
    let (major, minor) = (vk::api_version_major(version), vk::api_version_minor(version));
    format!("{major}.{minor}.{}", vk::api_version_patch(version))
}

/// Takes `(draws, presents)` for each family. One family that does both is best.
fn choose_families(abilities: &[(bool, bool)]) -> Result<Families, &'static str> {
    let first = |test: fn(&(bool, bool)) -> bool| abilities.iter().position(test).map(|i| i as u32);
    let both = first(|&(draws, presents)| draws && presents);
    Ok(Families {
        draw: both.or(first(|family| family.0)).ok_or("a graphics and compute queue")?,
        present: both.or(first(|family| family.1)).ok_or("a queue that presents to this window")?,
    })
}

/// The best suitable device among those that `wanted`, an index or part of a name, selects.
pub(super) fn choose<'a>(
    all: &'a [Candidate],
    wanted: Option<&str>,
) -> Result<(&'a Candidate, Families)> {
    if all.is_empty() {
        bail!(NO_DRIVER);
    }
    let selects = |index: usize, device: &Candidate| match wanted {
        None => true,
        Some(text) => match text.parse::<usize>() {
            Ok(number) if number < all.len() || text.len() < 3 => number == index,
            // Longer numbers are model numbers, as in `--device 4070`.
            _ => device.name.to_lowercase().contains(&text.to_lowercase()),
        },
    };
    let selected = || (0..).zip(all).filter(|&(index, device)| selects(index, device));
    if selected().next().is_none() {
        let names: Vec<_> = (0..).zip(all).map(|(i, it)| format!("{i}: {}", it.name)).collect();
        let wanted = wanted.unwrap_or_default();
        bail!(Usage(format!("no device matches '{wanted}'; choose from {}", names.join("; "))));
    }
    selected()
        .filter_map(|(_, device)| Some((device, device.families.clone().ok()?)))
        .min_by_key(|(device, _)| device.rank())
        .ok_or_else(|| {
            let gaps: Vec<_> = selected()
                .filter_map(|(_, it)| {
                    Some(format!("{} lacks {}", it.name, it.families.clone().err()?))
                })
                .collect();
            anyhow!(
                "no suitable device: {}; update the driver or try another --device",
                gaps.join("; ")
            )
        })
}

#[cfg(test)]
mod tests {
    use super::*;
    use vk::PhysicalDeviceType as Kind;

    fn device(name: &str, kind: Kind, lacks: Option<&str>) -> Candidate {
        let families = lacks.map_or(Ok(Families { draw: 0, present: 0 }), |gap| Err(gap.into()));
        Candidate { handle: vk::PhysicalDevice::null(), name: name.into(), kind, families }
    }

    fn machine() -> Vec<Candidate> {
        vec![
            device("llvmpipe", Kind::CPU, None),
            device("Old Discrete", Kind::DISCRETE_GPU, Some("Vulkan 1.3")),
            device("Laptop", Kind::INTEGRATED_GPU, None),
            device("Card 4070", Kind::DISCRETE_GPU, None),
        ]
    }

    fn chosen(all: &[Candidate], wanted: Option<&str>) -> String {
        choose(all, wanted).map_or_else(|error| error.to_string(), |(it, _)| it.name.clone())
    }

    #[test]
    fn discrete_beats_integrated_beats_software() {
        assert_eq!(chosen(&machine(), None), "Card 4070");
        assert_eq!(chosen(&machine()[..3], None), "Laptop");
        assert_eq!(chosen(&machine()[..2], None), "llvmpipe");
    }

    #[test]
    fn a_device_is_picked_by_index_or_by_part_of_its_name() {
        assert_eq!(chosen(&machine(), Some("2")), "Laptop");
        assert_eq!(chosen(&machine(), Some("LLVM")), "llvmpipe");
        assert_eq!(chosen(&machine(), Some("laptop")), "Laptop");
        assert_eq!(chosen(&machine(), Some("4070")), "Card 4070");
        assert!(chosen(&machine(), Some("7")).contains("choose from 0: llvmpipe; 1: Old"));
    }

    #[test]
    fn a_refusal_says_what_each_device_lacks() {
        let all = [device("A", Kind::CPU, Some("x")), device("B", Kind::OTHER, Some("y"))];
        assert!(chosen(&all, None).contains("A lacks x; B lacks y"));
    }

    #[test]
    fn families_are_shared_when_they_can_be_and_split_when_they_must() {
        let choose = |list: &[(bool, bool)]| choose_families(list).map(|it| (it.draw, it.present));
        assert_eq!(choose(&[(true, false), (false, true), (true, true)]), Ok((2, 2)));
        assert_eq!(choose(&[(false, true), (true, false)]), Ok((1, 0)));
        assert!(choose(&[(true, false)]).is_err());
        assert!(choose(&[(false, true)]).is_err());
    }
}
