//! The choice of a device and of its queue families, on made-up machines.

use ash::vk::{self, PhysicalDeviceType as Kind};
use bootstrap::{Device, PhysicalDevice, QueueFamilies};

fn device(name: &str, device_type: Kind, lacks: Option<&str>) -> PhysicalDevice {
    PhysicalDevice {
        name: name.to_owned(),
        properties: vk::PhysicalDeviceProperties { device_type, ..Default::default() },
        lacks: lacks.map(str::to_owned),
        ..Default::default()
    }
}

fn machine() -> Vec<PhysicalDevice> {
    vec![
        device("llvmpipe", Kind::CPU, None),
        device("Old Discrete", Kind::DISCRETE_GPU, Some("Vulkan 1.3")),
        device("Laptop", Kind::INTEGRATED_GPU, None),
        device("Card 4070", Kind::DISCRETE_GPU, None),
    ]
}

/// The chosen device's name, or the error.
fn chosen(all: &[PhysicalDevice], wanted: Option<&str>) -> String {
    match PhysicalDevice::choose(all.to_vec(), wanted) {
        Ok(device) => device.name,
        Err(error) => error.to_string(),
    }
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
    let family = |flags| vk::QueueFamilyProperties::default().queue_flags(flags);
    let draws = family(vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE);
    let copies = family(vk::QueueFlags::TRANSFER);
    let families = |graphics, present| Ok(QueueFamilies { graphics, present });
    let choose = QueueFamilies::choose;
    assert_eq!(choose(&[draws, copies, draws], Some(&[1, 2])), families(2, Some(2)));
    assert_eq!(choose(&[copies, draws], Some(&[0])), families(1, Some(0)));
    assert_eq!(choose(&[copies, draws], None), families(1, None));
    assert!(choose(&[draws], Some(&[])).is_err());
    assert!(choose(&[copies], Some(&[0])).is_err());
}

/// This only has to compile: threads can share a device.
const _: fn(&Device) -> &(dyn Send + Sync) = |device| device;
