//! Checks that a shader asks only for what its pipeline has.
//!
//! A driver may crash on a shader that does not. That is easy to cause while you edit one, and
//! naga cannot notice, since it never sees the pipeline.

use std::rc::Rc;

use anyhow::{Context, Result, bail, ensure};
use ash::vk;
use naga::{AddressSpace, Binding, ImageClass, ShaderStage, TypeInner};

use crate::descriptors::SetLayout;
use crate::shader::Shader;

/// What a pipeline gives to its shaders.
pub struct Offer<'a> {
    pub sets: &'a [Rc<SetLayout>],
    pub push_constant_bytes: usize,
    pub vertex_attributes: usize,
}

/// Checks the entry point called `name`.
pub fn check(shader: &Shader, stage: ShaderStage, name: &str, offer: &Offer<'_>) -> Result<()> {
    let module = &shader.module;
    let index = module
        .entry_points
        .iter()
        .position(|entry| entry.stage == stage && entry.name == name)
        .with_context(|| format!("there is no {stage:?} entry point called `{name}`"))?;

    let uses = shader.info.get_entry_point(index);
    for (handle, variable) in module.global_variables.iter() {
        if !uses[handle].is_empty() {
            let name = variable.name.as_deref().unwrap_or_default();
            check_variable(module, variable, offer).with_context(|| format!("`{name}`"))?;
        }
    }

    if stage == ShaderStage::Vertex {
        for argument in &module.entry_points[index].function.arguments {
            check_vertex_input(&argument.binding, offer)?;
            if let TypeInner::Struct { members, .. } = &module.types[argument.ty].inner {
                for member in members {
                    check_vertex_input(&member.binding, offer)?;
                }
            }
        }
    }
    Ok(())
}

fn check_variable(
    module: &naga::Module,
    variable: &naga::GlobalVariable,
    offer: &Offer<'_>,
) -> Result<()> {
    let inner = &module.types[variable.ty].inner;
    if variable.space == AddressSpace::Immediate {
        let (needed, offered) = (inner.size(module.to_ctx()), offer.push_constant_bytes);
        ensure!(
            needed as usize <= offered,
            "it has {needed} bytes, and the pipeline has {offered}"
        );
    }
    let Some(naga::ResourceBinding { group, binding }) = variable.binding else { return Ok(()) };
    let needed = match (variable.space, inner) {
        (AddressSpace::Uniform, _) => vk::DescriptorType::UNIFORM_BUFFER,
        (AddressSpace::Storage { .. }, _) => vk::DescriptorType::STORAGE_BUFFER,
        (_, TypeInner::Sampler { .. }) => vk::DescriptorType::SAMPLER,
        (_, TypeInner::Image { class: ImageClass::Storage { .. }, .. }) => {
            vk::DescriptorType::STORAGE_IMAGE
        }
        (_, TypeInner::Image { .. }) => vk::DescriptorType::SAMPLED_IMAGE,
        // Anything else is left to validation.
        _ => return Ok(()),
    };
    let offered = offer.sets.get(group as usize).and_then(|set| set.types.get(binding as usize));
    if offered != Some(&needed) {
        bail!("the pipeline has no {needed:?} at @group({group}) @binding({binding})");
    }
    Ok(())
}

fn check_vertex_input(binding: &Option<Binding>, offer: &Offer<'_>) -> Result<()> {
    if let Some(Binding::Location { location, .. }) = binding {
        let is_offered = (*location as usize) < offer.vertex_attributes;
        ensure!(is_offered, "the pipeline has no vertex attribute at @location({location})");
    }
    Ok(())
}
