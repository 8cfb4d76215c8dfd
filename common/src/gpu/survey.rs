//! What this machine has, for the programs in `tools/`.

use std::rc::Rc;

use serde_json::{Value, json};

use super::choice::{candidates, version_text};
use super::instance::validation_layer_version;
use super::{DeviceRequest, Gpu, Instance, Validation, ValidationMode, loader};

/// The loader, the devices and the validation layer, as JSON.
pub fn survey() -> Value {
    let entry = loader::load().ok();
    let loader = entry.as_ref().map(|entry| {
        // SAFETY: a query with no preconditions.
        let version = unsafe { entry.try_enumerate_instance_version() }.ok().flatten();
        version_text(version.unwrap_or(ash::vk::API_VERSION_1_0))
    });
    let devices: Vec<Value> = instance(ValidationMode::Off)
        .and_then(|instance| candidates(&instance, None))
        .unwrap_or_default()
        .iter()
        .map(|it| json!({ "name": it.name, "kind": it.kind_name(), "lacks": it.families.clone().err() }))
        .collect();
    let listed = entry.as_ref().and_then(validation_layer_version).map(version_text);
    // Without a driver there is no instance to load the layer into, so only its listing is known.
    let loads = devices.is_empty() || instance(ValidationMode::Required).is_ok();
    json!({
        "loader": loader,
        "devices": devices,
        "layer": listed.as_ref().filter(|_| loads),
        "layer_listed": listed,
    })
}

/// A device with no window and no validation, with its name and its driver's.
pub fn headless_gpu(device: Option<&str>) -> anyhow::Result<(Rc<Gpu>, [String; 2])> {
    let gpu = Gpu::new(
        instance(ValidationMode::Off)?,
        DeviceRequest { name: device, ..Default::default() },
    )?;
    let names = [gpu.about.name.clone(), gpu.about.driver.clone()];
    Ok((gpu, names))
}

fn instance(mode: ValidationMode) -> anyhow::Result<Rc<Instance>> {
    Instance::new(&[], &Validation::new(mode, false))
}
