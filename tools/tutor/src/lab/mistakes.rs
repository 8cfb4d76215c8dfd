//! What a mistake is: a patch, the conditions that expose it, its symptom and its explanation.

mod all;

use anyhow::Result;

pub use all::ALL;

use crate::Usage;
use crate::faults::Rule;
use crate::workspace::{self, root};

/// What a learner may predict.
pub const PREDICTIONS: [&str; 5] = [
    "it hangs",
    "it breaks a rule of Vulkan, and a check says so",
    "it runs with no complaint, but reads the wrong data",
    "it is correct, but slower",
    "it crashes",
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Symptom {
    /// A wait with this name times out.
    Deadlock(&'static str),
    /// The validation layer's first message contains this.
    Validation(&'static str),
    /// The offscreen swapchain's own check says this. It runs without the layer, which would
    /// speak first, and differently in each version.
    SwapchainCheck(&'static str),
    OverwrittenUniforms,
    StaleAnswer,
    NoOverlap,
    Panic(&'static str),
}

impl Symptom {
    /// Its place in [`PREDICTIONS`].
    pub fn prediction(self) -> usize {
        match self {
            Self::Deadlock(_) => 0,
            Self::Validation(_) | Self::SwapchainCheck(_) => 1,
            Self::OverwrittenUniforms | Self::StaleAnswer => 2,
            Self::NoOverlap => 3,
            Self::Panic(_) => 4,
        }
    }
}

/// All that is known about one mistake, apart from its patch. The longer texts are Markdown.
pub struct Mistake {
    pub name: &'static str,
    pub title: &'static str,
    /// The chapter or variation that it is made in, as `cargo tutor run` takes it.
    pub chapter: &'static str,
    /// What you see, in a few words, for lists.
    pub summary: &'static str,
    /// What the patch does.
    pub change: &'static str,
    /// The flags of a run that exposes it.
    pub flags: &'static str,
    /// Rules for the fault layer. With any, the run needs a window.
    pub faults: &'static [Rule],
    pub needs_modern_layer: bool,
    /// What the lab looks for in that run.
    pub symptom: Symptom,
    pub what_happens: &'static str,
    pub cause: &'static str,
    pub fix: &'static str,
    pub hint: &'static str,
}

/// The GPU is by far the slower, so the CPU is sure to get ahead of it.
pub const GPU_BOUND: &str = "--cpu-ms 2 --gpu-ms 20";

impl Mistake {
    pub fn find(name: &str) -> Result<&'static Self> {
        let found = ALL
            .iter()
            .find(|it| it.name == name.trim_end_matches(['/', '\\']).trim_start_matches("lab/"));
        Ok(found.ok_or_else(|| {
            Usage(format!("there is no mistake '{name}'; `cargo tutor lab` lists them"))
        })?)
    }

    pub fn page(&self) -> String {
        format!("docs/mistakes/{}.md", self.name)
    }

    pub fn patch(&self) -> Result<String> {
        workspace::read(&root().join(self.page()).with_extension("patch"))
    }

    /// The last two sections of its page.
    pub fn explanation(&self) -> Result<String> {
        let [cause, fix] = [self.cause, self.fix].map(wrap);
        Ok(format!("## The cause\n\n{cause}\n\n## The fix\n\n{fix}\n"))
    }
}

/// Breaks a paragraph into lines that fit a terminal of 80 columns.
pub fn wrap(paragraph: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in paragraph.split_whitespace() {
        match lines.last_mut().filter(|line| line.len() + word.len() < 79) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(word.to_owned()),
        }
    }
    lines.join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::program::Program;

    #[test]
    fn each_patch_changes_its_own_program_or_common() {
        for mistake in &ALL {
            let (patch, program) = (mistake.patch().unwrap(), Program::find(mistake.chapter));
            let path = patch.lines().find_map(|it| it.strip_prefix("+++ b/")).unwrap();
            let sources = program.unwrap().sources();
            assert!(path.starts_with(&sources) || path.starts_with("common/"), "{}", mistake.name);
        }
    }

    #[test]
    fn wrapping_keeps_every_word_and_fits_the_terminal() {
        for text in ALL.iter().flat_map(|it| [it.cause, it.fix]) {
            assert_eq!(wrap(text).replace('\n', " "), text);
            assert!(wrap(text).lines().all(|line| line.len() < 80));
        }
    }
}
