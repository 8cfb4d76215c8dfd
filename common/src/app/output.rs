//! The screenshot and the trace, with the runner's own errors and messages.

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

use anyhow::{Context, Result};
use report::OutputFile;

use crate::error::{Usage, printable, say};

pub(super) struct Output(OutputFile);

impl Output {
    pub fn check(path: &Path, what: &'static str, magic: &[u8]) -> Result<Self, Usage> {
        OutputFile::check(path, what, magic).map(Self).map_err(Usage)
    }

    pub fn write(&self, fill: impl FnOnce(&mut BufWriter<File>) -> Result<()>) -> Result<()> {
        let OutputFile { path, what } = &self.0;
        self.0.write(fill).with_context(|| format!("writing {}", path.display()))?;
        say!("{what} saved: {}", printable(&path.to_string_lossy()));
        Ok(())
    }
}
