//! Every pipeline of the program, so that each is made again when its shader is saved.
//!
//! You keep a [`PipelineId`], and look the pipeline up as you record: `pipelines[id]`.
//! Frames in flight still use a pipeline that has been replaced, so the old one is retired.

use std::ops::Index;
use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::Result;
use ash::vk;

use crate::gpu::Gpu;
use crate::pipeline::{Description, Kind, Pipeline};
use crate::retired::Retired;

/// How often a debug build reads the shader files.
const RELOAD_INTERVAL: Duration = Duration::from_millis(250);

#[derive(Clone, Copy)]
pub struct PipelineId(usize);

pub struct Pipelines {
    entries: Vec<Entry>,
    last_reload: Instant,
    gpu: Rc<Gpu>,
}

struct Entry {
    pipeline: Pipeline,
    /// The text that we last tried, so that an error is printed only once.
    last_tried: String,
}

impl Pipelines {
    pub fn new(gpu: &Rc<Gpu>) -> Self {
        Self { entries: Vec::new(), last_reload: Instant::now(), gpu: gpu.clone() }
    }

    pub fn add(&mut self, description: Description) -> Result<PipelineId> {
        let file = description.shader;
        let source = file.read_from_disk().unwrap_or_else(|| file.built_in.to_owned());
        let pipeline = Pipeline::new(&self.gpu, description, source.clone())?;
        self.entries.push(Entry { pipeline, last_tried: source });
        Ok(PipelineId(self.entries.len() - 1))
    }

    /// Makes the pipeline again, unless it draws to this format already. A pipeline that draws to
    /// the window needs this, because a new swapchain may have another format.
    pub fn set_colour_format(
        &mut self,
        id: PipelineId,
        format: vk::Format,
        retired: &mut Retired,
    ) -> Result<()> {
        let pipeline = &mut self.entries[id.0].pipeline;
        let mut description = pipeline.description.clone();
        if let Kind::Graphics(graphics) = &mut description.kind
            && graphics.colour_formats != [format]
        {
            graphics.colour_formats = vec![format];
            let new = Pipeline::new(&self.gpu, description, pipeline.source.clone())?;
            retired.push(std::mem::replace(pipeline, new));
        }
        Ok(())
    }

    /// Replaces each pipeline whose shader has changed. After an error, the old pipeline stays.
    pub fn reload_changed(&mut self, retired: &mut Retired) {
        if self.last_reload.elapsed() < RELOAD_INTERVAL {
            return;
        }
        self.last_reload = Instant::now();
        for Entry { pipeline, last_tried } in &mut self.entries {
            let file = pipeline.description.shader;
            let Some(source) = file.read_from_disk() else { continue };
            // Many editors empty a file for a moment as they save it.
            if source == *last_tried || source.is_empty() {
                continue;
            }
            last_tried.clone_from(&source);
            match Pipeline::new(&self.gpu, pipeline.description.clone(), source) {
                Ok(new) => {
                    retired.push(std::mem::replace(pipeline, new));
                    eprintln!("reloaded shaders/{}", file.name);
                }
                Err(error) => eprintln!("{error:#}\nkeeping the old shaders/{}", file.name),
            }
        }
    }
}

impl Index<PipelineId> for Pipelines {
    type Output = Pipeline;

    fn index(&self, id: PipelineId) -> &Pipeline {
        &self.entries[id.0].pipeline
    }
}
