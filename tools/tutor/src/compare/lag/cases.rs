//! The rows of the three experiments about lag.

use std::path::PathBuf;

use anyhow::Result;

use crate::compare::experiment::Experiment;
use crate::display::{PresentWait, Settings, Wait};
use crate::lab::scratch::Scratch;
use crate::program::Program;

const LOW_LATENCY: &str = "low-latency";
const SLEEP_BEFORE_PRESENT: &str = include_str!("sleep-before-present.patch");

#[derive(Clone)]
pub struct Case {
    pub label: String,
    pub binary: PathBuf,
    pub has_pacer: bool,
    pub flags: &'static str,
    /// `None` is the learner's own display.
    pub display: Option<Settings>,
}

impl Case {
    fn of(program: &Program) -> Result<Self> {
        Ok(Self {
            label: program.title(),
            binary: program.build()?,
            has_pacer: program.name == LOW_LATENCY,
            flags: "",
            display: None,
        })
    }

    fn with(&self, label: &str, flags: &'static str, display: Option<Settings>) -> Self {
        Self { label: label.to_owned(), flags, display, ..self.clone() }
    }
}

pub fn of(experiment: Experiment, is_simulated: bool, chosen: &[Program]) -> Result<Vec<Case>> {
    let displays = if is_simulated {
        Wait::ALL.map(|wait| Some(Settings { wait, ..Settings::default() })).to_vec()
    } else {
        vec![None]
    };
    let chosen = chosen.iter().map(Case::of).collect::<Result<Vec<_>>>()?;
    match experiment {
        Experiment::Deadlines => deadlines(&chosen),
        Experiment::Cap => cap(displays[0]),
        _ if chosen.is_empty() => latency(&displays),
        _ => {
            let mut cases = Vec::new();
            for display in displays {
                cases.extend(chosen.iter().map(|case| Case { display, ..case.clone() }));
            }
            Ok(cases)
        }
    }
}

fn latency(displays: &[Option<Settings>]) -> Result<Vec<Case>> {
    let chapter_4 = Case::of(&Program::find("4")?)?;
    let low_latency = Case::of(&Program::find(LOW_LATENCY)?)?;
    let mut cases = Vec::new();
    for &display in displays {
        for (label, flags) in [
            ("2 slots, {images} images", "--frames-in-flight 2 --images 4"),
            ("1 slot, {images} images", "--frames-in-flight 1 --images 4"),
            ("3 slots, {images} images", "--frames-in-flight 3 --images 4"),
            ("2 slots, {images} images", "--frames-in-flight 2 --images 3"),
        ] {
            cases.push(chapter_4.with(label, flags, display));
        }
        // The simulated displays differ only under FIFO, so one row of mailbox is enough.
        if display == displays[0] {
            cases.push(chapter_4.with("mailbox", "--present-mode mailbox", display));
        }
        cases.push(low_latency.with(LOW_LATENCY, "", display));
        if let Some(settings) = display {
            let without = Settings { present_wait: PresentWait::None, ..settings };
            cases.push(low_latency.with("low-latency by the clock", "", Some(without)));
        }
    }
    Ok(cases)
}

/// `low-latency`, or the chosen programs, on each display with each deadline.
fn deadlines(chosen: &[Case]) -> Result<Vec<Case>> {
    let programs = match chosen {
        [] => vec![Case::of(&Program::find(LOW_LATENCY)?)?],
        _ => chosen.to_vec(),
    };
    let mut cases = Vec::new();
    for (present_wait, kind) in [(PresentWait::Shown, ""), (PresentWait::None, ", no present wait")]
    {
        for wait in Wait::ALL {
            for deadline in [0.0, 0.4, 0.7, 0.95] {
                let display = Settings {
                    wait,
                    deadline,
                    present_wait,
                    wake_late_ms: 1.0,
                    ..Settings::default()
                };
                for program in &programs {
                    let mut label = format!("deadline {deadline}{kind}");
                    if !chosen.is_empty() {
                        label = format!("{label}, {}", program.label);
                    }
                    cases.push(program.with(&label, "", Some(display)));
                }
            }
        }
    }
    Ok(cases)
}

fn cap(display: Option<Settings>) -> Result<Vec<Case>> {
    let program = Program::find("4")?;
    let chapter_4 = Case::of(&program)?;
    let sleeps_late = Case {
        binary: Scratch::temporary("sleep-before-present", &program, SLEEP_BEFORE_PRESENT)?
            .build()?,
        ..chapter_4.clone()
    };
    Ok(vec![
        chapter_4.with("fifo, no cap", "", display),
        chapter_4.with("fifo, cap 50 before the input", "--max-fps 50", display),
        sleeps_late.with("fifo, cap 50 before the present", "", display),
        chapter_4.with("mailbox, no cap", "--present-mode mailbox", display),
        chapter_4.with("mailbox, cap 100", "--present-mode mailbox --max-fps 100", display),
        chapter_4.with("mailbox, cap 50", "--present-mode mailbox --max-fps 50", display),
    ])
}
