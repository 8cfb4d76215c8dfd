//! Takes this layer's place in the loader's chain, and finds the functions of the next link.

use std::collections::BTreeMap;
use std::ffi::{CStr, CString, c_char, c_void};
use std::sync::Mutex;

use ash::vk::{self, Handle};

use crate::state::{self, lock};
use crate::{objects, physical, queues, surface, swapchain};

/// A Vulkan function's name, and our stand-in for it.
pub type Hook = (&'static str, *const ());

/// Lists hooks as `PFN_vkName => function`, and checks each function against that type.
macro_rules! hooks {
    ($($kind:ident => $function:expr),* $(,)?) => {
        vec![$((&stringify!($kind)[4..], $function as ash::vk::$kind as *const ())),*]
    };
}
pub(crate) use hooks;

/// The next link's function of this type, for a dispatchable handle. Needs an `unsafe` block.
macro_rules! next {
    ($handle:expr, $kind:ident) => {
        std::mem::transmute::<unsafe extern "system" fn(), ash::vk::$kind>(crate::chain::lookup(
            $handle,
            &stringify!($kind)[4..],
        ))
    };
}
pub(crate) use next;

pub type Allocator<'a> = *const vk::AllocationCallbacks<'a>;

/// The next link's functions, by dispatch table and name.
static NEXT: Mutex<BTreeMap<(usize, &str), unsafe extern "system" fn()>> =
    Mutex::new(BTreeMap::new());

fn device_hooks() -> Vec<Hook> {
    let own = hooks![PFN_vkGetDeviceProcAddr => get_device_proc_addr];
    [own, objects::hooks(), queues::hooks(), swapchain::hooks()].concat()
}

fn instance_hooks() -> Vec<Hook> {
    let own = hooks![
        PFN_vkGetInstanceProcAddr => get_instance_proc_addr,
        PFN_vkCreateInstance => create_instance,
        PFN_vkCreateDevice => create_device,
    ];
    [own, physical::hooks(), surface::hooks()].concat()
}

/// A queue shares its device's table, and a physical device its instance's.
unsafe fn table(handle: impl Handle) -> usize {
    // SAFETY: the first word of any dispatchable object points to its dispatch table.
    unsafe { *(handle.as_raw() as *const usize) }
}

pub unsafe fn lookup(handle: impl Handle, name: &'static str) -> unsafe extern "system" fn() {
    // SAFETY: the caller's arguments. A hook is handed out only if the next link has its function.
    lock(&NEXT)[&(unsafe { table(handle) }, name)]
}

/// Looks everything up now. Once the chain is complete, the loader would answer with its top.
unsafe fn remember(
    handle: impl Handle,
    hooks: Vec<Hook>,
    getter: (&'static str, *const ()),
    find: impl Fn(*const c_char) -> vk::PFN_vkVoidFunction,
) {
    // SAFETY: the handle has just been created, and `getter` is a function.
    let (table, own) = unsafe {
        (table(handle), std::mem::transmute::<*const (), vk::PFN_vkVoidFunction>(getter.1))
    };
    for (name, _) in hooks {
        let spelt = |suffix: &str| find(CString::new(format!("{name}{suffix}")).ok()?.as_ptr());
        let function = if name == getter.0 { own } else { spelt("").or_else(|| spelt("KHR")) };
        lock(&NEXT).extend(function.map(|function| ((table, name), function)));
    }
}

unsafe fn hook_for(hooks: Vec<Hook>, name: *const c_char) -> vk::PFN_vkVoidFunction {
    // SAFETY: the caller's arguments, and every hook is a function.
    unsafe {
        let name = CStr::from_ptr(name).to_str().ok()?;
        let (_, hook) = hooks
            .into_iter()
            .find(|(it, _)| *it == name || Some(*it) == name.strip_suffix("KHR"))?;
        std::mem::transmute::<*const (), vk::PFN_vkVoidFunction>(hook)
    }
}

pub unsafe extern "system" fn get_instance_proc_addr(
    instance: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: the caller's arguments. Only a real instance is looked into.
    unsafe {
        let hook = hook_for([instance_hooks(), device_hooks()].concat(), name);
        if instance.is_null() || CStr::from_ptr(name) == c"vkCreateDevice" {
            return hook;
        }
        next!(instance, PFN_vkGetInstanceProcAddr)(instance, name)
            .map(|below| hook.unwrap_or(below))
    }
}

pub unsafe extern "system" fn get_device_proc_addr(
    device: vk::Device,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: the caller's arguments.
    unsafe {
        let below = next!(device, PFN_vkGetDeviceProcAddr)(device, name)?;
        Some(hook_for(device_hooks(), name).unwrap_or(below))
    }
}

/// `VkLayerInstanceLink` and `VkLayerDeviceLink`, as far as they agree.
#[repr(C)]
struct Link {
    next: *const Link,
    get_instance_proc_addr: vk::PFN_vkGetInstanceProcAddr,
    /// In a device link only.
    get_device_proc_addr: Option<vk::PFN_vkGetDeviceProcAddr>,
}

/// The start of `VkLayerInstanceCreateInfo` and `VkLayerDeviceCreateInfo`.
#[repr(C)]
struct LinkInfo {
    kind: vk::StructureType,
    next: *mut LinkInfo,
    function: u32,
    link: *const Link,
}

/// Takes our link out of a create info's chain, leaving the next one for the layer below.
unsafe fn take_link<'a>(chain: *const c_void, kind: vk::StructureType) -> Option<&'a Link> {
    let mut info = chain as *mut LinkInfo;
    // SAFETY: every struct in a chain starts with a type and a pointer, and the rest is read only
    // for the loader's own, which it expects each layer to advance.
    unsafe {
        while !info.is_null() && ((*info).kind != kind || (*info).function != 0) {
            info = (*info).next;
        }
        let link = info.as_ref()?.link.as_ref()?;
        (*info).link = link.next;
        Some(link)
    }
}

/// Records where the validation layer is: 1 above this one, 2 below it, 0 absent.
unsafe fn locate_validation(link: &Link) {
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap_or_default();
    let range = |line: &str| {
        let (start, end) = line.split(' ').next()?.split_once('-')?;
        Some(usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()?)
    };
    let code: Vec<_> =
        maps.lines().filter(|line| line.contains("khronos_validation")).filter_map(range).collect();
    // SAFETY: the loader ends the list with null.
    let mut below = std::iter::successors(Some(link), |link| unsafe { link.next.as_ref() });
    let is_below = below
        .any(|link| code.iter().any(|it| it.contains(&(link.get_instance_proc_addr as usize))));
    state::set("validation_position", u64::from(!code.is_empty()) + u64::from(is_below));
}

unsafe extern "system" fn create_instance(
    info: *const vk::InstanceCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: *mut vk::Instance,
) -> vk::Result {
    // SAFETY: the caller's arguments, and the loader's link.
    unsafe {
        let Some(link) = take_link((*info).p_next, vk::StructureType::LOADER_INSTANCE_CREATE_INFO)
        else {
            return vk::Result::ERROR_INITIALIZATION_FAILED;
        };
        locate_validation(link);
        let sees_portability =
            (*info).flags.contains(vk::InstanceCreateFlags::ENUMERATE_PORTABILITY_KHR);
        state::set("enumerates_portability", sees_portability.into());
        let find = link.get_instance_proc_addr;
        let Some(create) = find(vk::Instance::null(), c"vkCreateInstance".as_ptr()) else {
            return vk::Result::ERROR_INITIALIZATION_FAILED;
        };
        let result = std::mem::transmute::<unsafe extern "system" fn(), vk::PFN_vkCreateInstance>(
            create,
        )(info, allocator, out);
        if result == vk::Result::SUCCESS {
            let getter = ("vkGetInstanceProcAddr", find as *const ());
            remember(*out, instance_hooks(), getter, |name| find(*out, name));
        }
        result
    }
}

unsafe extern "system" fn create_device(
    gpu: vk::PhysicalDevice,
    info: *const vk::DeviceCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: *mut vk::Device,
) -> vk::Result {
    // SAFETY: the caller's arguments, and the loader's link.
    unsafe {
        let link = take_link((*info).p_next, vk::StructureType::LOADER_DEVICE_CREATE_INFO);
        let Some(find) = link.and_then(|link| link.get_device_proc_addr) else {
            return vk::Result::ERROR_INITIALIZATION_FAILED;
        };
        let families = queues::real_families(std::slice::from_raw_parts(
            (*info).p_queue_create_infos,
            (*info).queue_create_info_count as usize,
        ));
        // The loader drops the extensions that the driver lacks, such as the portability subset.
        let result = next!(gpu, PFN_vkCreateDevice)(
            gpu,
            &(*info).queue_create_infos(&families),
            allocator,
            out,
        );
        if result == vk::Result::SUCCESS {
            let getter = ("vkGetDeviceProcAddr", find as *const ());
            remember(*out, device_hooks(), getter, |name| find(*out, name));
        }
        result
    }
}

/// Asks for a whole list in Vulkan's two-call way.
pub fn fetch<T: Default + Clone>(
    mut call: impl FnMut(*mut u32, *mut T) -> vk::Result,
) -> Result<Vec<T>, vk::Result> {
    let mut count = 0;
    call(&mut count, std::ptr::null_mut()).result()?;
    let mut items = vec![T::default(); count as usize];
    call(&mut count, items.as_mut_ptr()).result()?;
    items.truncate(count as usize);
    Ok(items)
}

/// Answers such a question from `items`. `store` puts one item into the caller's array.
pub unsafe fn answer<T, Out>(
    items: Result<Vec<T>, vk::Result>,
    count: *mut u32,
    out: *mut Out,
    store: impl Fn(*mut Out, T),
) -> vk::Result {
    let items = match items {
        Ok(items) => items,
        Err(error) => return error,
    };
    let all = items.len() as u32;
    // SAFETY: the caller's arguments: `out` is null or has room for `count` items.
    unsafe {
        *count = if out.is_null() { all } else { all.min(*count) };
        if !out.is_null() {
            (0..*count as usize).zip(items).for_each(|(index, item)| store(out.add(index), item));
        }
        if *count < all { vk::Result::INCOMPLETE } else { vk::Result::SUCCESS }
    }
}
