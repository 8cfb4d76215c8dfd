//! Finds a mistake by its name, and gives its patch and its page.

mod all;
mod facts;

use anyhow::Result;

pub use all::ALL;
pub use facts::{GPU_BOUND, Mistake, PREDICTIONS, Symptom};

use crate::Usage;
use crate::workspace::{self, root};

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
