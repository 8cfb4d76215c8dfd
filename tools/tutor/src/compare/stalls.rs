//! `compare stalls`.

use anyhow::{Result, bail};

use super::bench::{Calibration, Case};
use crate::program::Program;

pub fn cases(_chosen: &[Program], _calibration: &Calibration) -> Result<Vec<Case>> {
    bail!("there is nothing to measure yet")
}
