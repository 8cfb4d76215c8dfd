//! `compare latency`.

use anyhow::{Result, bail};

use super::bench::Bench;
use super::results::Results;
use crate::program::Program;

pub fn measure(_bench: &Bench, _chosen: &[Program], _yes: bool) -> Result<Results> {
    bail!("there is nothing to measure yet")
}
