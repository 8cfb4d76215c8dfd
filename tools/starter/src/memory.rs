//! The memory behind a buffer or an image.
//!
//! A driver may allow as few as 4096 allocations, and each is slow. So gpu-allocator takes a few
//! large blocks from the driver, and hands out parts of them.

use std::rc::Rc;
use std::sync::PoisonError;

use anyhow::{Context, Result};
use gpu_allocator::vulkan::{Allocation, AllocationCreateDesc};

use crate::gpu::Gpu;

/// An allocation that is given back when it is dropped.
pub struct Memory {
    pub allocation: Allocation,
    gpu: Rc<Gpu>,
}

impl Memory {
    pub fn new(gpu: &Rc<Gpu>, request: &AllocationCreateDesc<'_>) -> Result<Self> {
        let mut allocator = gpu.allocator.lock().unwrap_or_else(PoisonError::into_inner);
        let allocation = allocator
            .allocate(request)
            .with_context(|| format!("allocating memory for {}", request.name))?;
        Ok(Self { allocation, gpu: gpu.clone() })
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        let mut allocator = self.gpu.allocator.lock().unwrap_or_else(PoisonError::into_inner);
        // This fails only for an allocation that came from another allocator.
        let _ = allocator.free(std::mem::take(&mut self.allocation));
    }
}
