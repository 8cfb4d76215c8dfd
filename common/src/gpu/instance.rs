//! The Vulkan instance, with the validation layer when it is wanted.

use std::ffi::{CStr, c_char};
use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use ash::{ext, khr, vk};

use super::{Validation, ValidationMode, loader, validation};
use crate::error::say;

pub(super) const NO_DRIVER: &str =
    "no Vulkan driver was found; `cargo tutor doctor` says what to install";

pub(crate) struct Instance {
    pub entry: ash::Entry,
    pub raw: ash::Instance,
    pub has_debug_utils: bool,
    pub has_surface_maintenance1: bool,
    pub validation: Arc<Validation>,
    messenger: vk::DebugUtilsMessengerEXT,
}

impl Instance {
    /// `surface_extensions` are those the window needs: none when there is no window.
    pub fn new(surface_extensions: &[&CStr], validation: &Arc<Validation>) -> Result<Rc<Self>> {
        const REMEDY: &str = "`cargo tutor doctor` says what to do";
        let (entry, mode) = (loader::load()?, validation.mode);
        let create = |layer| Self::create(entry.clone(), surface_extensions, layer, validation);
        if mode == ValidationMode::Off {
            return create(None);
        }
        let is_listed = validation_layer_version(&entry).is_some();
        if is_listed {
            // The loader lists a layer by its manifest, and only now tries to load its library.
            match create(Some(validation::LAYER)) {
                Err(error) if error.downcast_ref().is_some_and(may_be_the_layer) => {}
                result => return result,
            }
        }
        let instance = create(None)?;
        let problem = if is_listed { "is installed but does not load" } else { "is not installed" };
        if mode == ValidationMode::Required {
            bail!("--validate needs the Khronos validation layer, which {problem}; {REMEDY}");
        } else if is_listed {
            say!("note: the validation layer {problem}, so this run goes without it; {REMEDY}");
        }
        Ok(instance)
    }

    fn create(
        entry: ash::Entry,
        surface_extensions: &[&CStr],
        layer: Option<&'static CStr>,
        validation: &Arc<Validation>,
    ) -> Result<Rc<Self>> {
        let mut offered = extensions_of(&entry, None);
        if layer.is_some() {
            offered.extend(extensions_of(&entry, layer));
        }
        let offers = |name: &CStr| lists(&offered, name);
        if let Some(missing) = surface_extensions.iter().find(|name| !offers(name)) {
            bail!(
                "no Vulkan driver here can draw to this display (none has {}); \
                 use --headless, or ask `cargo tutor doctor` what to install",
                missing.to_string_lossy()
            );
        }
        let mut extensions = surface_extensions.to_vec();
        let mut enable = |names: &[&'static CStr], wanted: bool| {
            let enabled = wanted && names.iter().all(|name| offers(name));
            extensions.extend(names.iter().filter(|_| enabled));
            enabled
        };
        let has_debug_utils = enable(&[ext::debug_utils::NAME], true);
        // Without this the loader hides MoltenVK.
        let portability = enable(&[khr::portability_enumeration::NAME], true);
        let has_surface_maintenance1 = enable(
            &[khr::get_surface_capabilities2::NAME, ext::surface_maintenance1::NAME],
            !surface_extensions.is_empty(),
        );
        let has_settings = layer.is_some()
            && enable(&[ext::layer_settings::NAME], {
                lists(&extensions_of(&entry, layer), ext::layer_settings::NAME)
            });
        let has_features =
            layer.is_some() && enable(&[ext::validation_features::NAME], !has_settings);

        let application = vk::ApplicationInfo::default()
            .application_name(c"Frames in Flight")
            .api_version(vk::API_VERSION_1_3);
        let (layers, extensions) = (pointers(layer.as_slice()), pointers(&extensions));
        let mut info = vk::InstanceCreateInfo::default()
            .application_info(&application)
            .enabled_layer_names(&layers)
            .enabled_extension_names(&extensions);
        if portability {
            info = info.flags(vk::InstanceCreateFlags::ENUMERATE_PORTABILITY_KHR);
        }

        // Vulkan lets one thread wait for a present while another uses the swapchain. Layer 1.3.239
        // reports that as an error, and 1.4.341 does not, so older ones lose their thread checks.
        let is_older = validation_layer_version(&entry) < Some(vk::make_api_version(0, 1, 4, 341));
        let checks_threads = !(is_older && validation.waits_for_presents);

        // Newer layers take settings by name. Older ones take lists of features.
        let settings = [
            (c"validate_sync", &vk::TRUE),
            (c"syncval_shader_accesses_heuristic", &vk::TRUE),
            (c"thread_safety", if checks_threads { &vk::TRUE } else { &vk::FALSE }),
        ];
        let settings = settings.map(|(name, value)| vk::LayerSettingEXT {
            value_count: 1,
            p_values: std::ptr::from_ref(value).cast(),
            ..vk::LayerSettingEXT::default()
                .layer_name(validation::LAYER)
                .setting_name(name)
                .ty(vk::LayerSettingTypeEXT::BOOL32)
        });
        let mut settings = vk::LayerSettingsCreateInfoEXT::default().settings(&settings);
        let switch = [vk::ValidationFeatureEnableEXT::SYNCHRONIZATION_VALIDATION];
        let disabled = (!checks_threads).then_some(vk::ValidationFeatureDisableEXT::THREAD_SAFETY);
        let mut features = vk::ValidationFeaturesEXT::default()
            .enabled_validation_features(&switch)
            .disabled_validation_features(disabled.as_slice());
        // This messenger hears what is reported while the instance itself is made and destroyed.
        let mut early_messenger = validation.messenger_info();
        if has_settings {
            info = info.push_next(&mut settings);
        }
        if has_features {
            info = info.push_next(&mut features);
        }
        let listen = has_debug_utils && layer.is_some();
        if listen {
            info = info.push_next(&mut early_messenger);
        }

        // SAFETY: everything that `info` points to is still in scope, and all of it is offered.
        let raw = match unsafe { entry.create_instance(&info, None) } {
            Err(vk::Result::ERROR_INCOMPATIBLE_DRIVER) => bail!(NO_DRIVER),
            result => result.context("creating the Vulkan instance")?,
        };
        let messenger = vk::DebugUtilsMessengerEXT::null();
        let mut this = Self {
            entry,
            raw,
            has_debug_utils,
            has_surface_maintenance1,
            validation: validation.clone(),
            messenger,
        };
        if listen {
            let info = validation.messenger_info();
            // SAFETY: the extension is enabled, and `this` keeps the callback's data alive.
            this.messenger = unsafe { this.debug().create_debug_utils_messenger(&info, None) }?;
        }
        Ok(Rc::new(this))
    }

    pub fn is_validating(&self) -> bool {
        self.messenger != vk::DebugUtilsMessengerEXT::null()
    }

    fn debug(&self) -> ext::debug_utils::Instance {
        ext::debug_utils::Instance::new(&self.entry, &self.raw)
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: the device and the surface each hold an `Rc` of this, so both are gone.
        unsafe {
            if self.is_validating() {
                self.debug().destroy_debug_utils_messenger(self.messenger, None);
            }
            self.raw.destroy_instance(None);
        }
    }
}

/// What different loaders answer when a layer's library does not load.
fn may_be_the_layer(error: &vk::Result) -> bool {
    use vk::Result as R;
    [R::ERROR_LAYER_NOT_PRESENT, R::ERROR_EXTENSION_NOT_PRESENT, R::ERROR_OUT_OF_HOST_MEMORY]
        .contains(error)
}

pub(super) fn validation_layer_version(entry: &ash::Entry) -> Option<u32> {
    // SAFETY: a query with no preconditions.
    let layers = unsafe { entry.enumerate_instance_layer_properties() }.ok()?;
    let layer = layers.iter().find(|layer| layer.layer_name_as_c_str() == Ok(validation::LAYER))?;
    Some(layer.spec_version)
}

fn extensions_of(entry: &ash::Entry, layer: Option<&CStr>) -> Vec<vk::ExtensionProperties> {
    // SAFETY: a query with no preconditions.
    unsafe { entry.enumerate_instance_extension_properties(layer) }.unwrap_or_default()
}

pub(super) fn lists(extensions: &[vk::ExtensionProperties], name: &CStr) -> bool {
    extensions.iter().any(|extension| extension.extension_name_as_c_str() == Ok(name))
}

pub(super) fn pointers(names: &[&CStr]) -> Vec<*const c_char> {
    names.iter().map(|name| name.as_ptr()).collect()
}
