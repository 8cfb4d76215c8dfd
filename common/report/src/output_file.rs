//! The files that a run leaves behind: checked before it starts, and written whole or not at all.

use std::fs::{self, File};
use std::io::{BufWriter, Read, Write};
use std::path::{Path, PathBuf};

pub struct OutputFile {
    pub path: PathBuf,
    /// What it holds, such as "trace".
    pub what: &'static str,
}

impl OutputFile {
    /// Makes sure that `path` can be written, and changes nothing.
    ///
    /// An existing file is accepted only if it starts with `magic`, as an earlier run's would.
    pub fn check(path: &Path, what: &'static str, magic: &[u8]) -> Result<Self, String> {
        let refuse = |why: String| {
            format!("cannot write the {what} to '{}': {why}; give another path", path.display())
        };
        let this = Self { path: fs::canonicalize(path).unwrap_or(path.to_owned()), what };
        if path.file_name().is_none()
            || path.as_os_str().to_string_lossy().ends_with(std::path::is_separator)
        {
            return Err(refuse("that is no file name".to_owned()));
        }
        if path.exists() {
            if !path.is_file() {
                return Err(refuse("it is not an ordinary file".to_owned()));
            }
            let mut start = Vec::new();
            let file = File::options().read(true).write(true).open(path);
            file.and_then(|file| file.take(magic.len() as u64).read_to_end(&mut start))
                .map_err(|error| refuse(error.to_string()))?;
            if !start.is_empty() && start != magic {
                return Err(refuse(format!("that would overwrite a file which is not a {what}")));
            }
        }
        File::create_new(this.draft())
            .and_then(|_| fs::remove_file(this.draft()))
            .map_err(|error| refuse(error.to_string()))?;
        Ok(this)
    }

    fn draft(&self) -> PathBuf {
        self.path.with_added_extension(format!("{}.part", std::process::id()))
    }

    /// Replaces the file with what `fill` writes, unless that fails.
    pub fn write<E: From<std::io::Error>>(
        &self,
        fill: impl FnOnce(&mut BufWriter<File>) -> Result<(), E>,
    ) -> Result<(), E> {
        let attempt = || {
            let mut file = BufWriter::new(File::create_new(self.draft())?);
            fill(&mut file)?;
            file.flush()?;
            drop(file);
            Ok(fs::rename(self.draft(), &self.path)?)
        };
        attempt().inspect_err(|_| drop(fs::remove_file(self.draft())))
    }
}
