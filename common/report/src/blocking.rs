//! The verdict on a program that is watched from outside: the call that it waits in, what it waits
//! for, what overlap would gain, and where the book has the fix.

use std::fmt;

use crate::diagnosis::Totals;
use crate::verdict::Verdict;

/// What a wait is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Awaited {
    /// The frame this many before the newest that was submitted. 0 is the newest itself.
    Frame(u64),
    /// Work that was submitted after the newest frame, and is no frame itself.
    OtherWork,
    /// Work on another queue, which waits for no frame.
    OtherQueue,
    OtherDevice,
    Image,
}

impl fmt::Display for Awaited {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Frame(0) => f.write_str("the frame that was just submitted"),
            Self::Frame(1) => f.write_str("the frame before the one that was just submitted"),
            Self::Frame(age) => write!(f, "the frame {age} before the one that was just submitted"),
            Self::OtherWork => f.write_str("a separate submit, such as an upload"),
            Self::OtherQueue => f.write_str("work on another queue"),
            Self::OtherDevice => f.write_str("work on another device"),
            Self::Image => f.write_str("a swapchain image"),
        }
    }
}

/// The Vulkan function in which the CPU waits longest.
#[derive(Clone, Debug)]
pub struct Blocking {
    pub call: &'static str,
    /// In each frame, on average.
    pub ms: f64,
    /// The program calls the function in a loop, and the loop is the wait.
    pub is_polled: bool,
    pub awaited: Option<Awaited>,
    /// The debug name of what it waits on.
    pub object: Option<String>,
}

impl Blocking {
    /// Whether the GPU has nothing left to do when the wait ends.
    fn empties_the_queue(&self) -> bool {
        matches!(self.awaited, Some(Awaited::Frame(0) | Awaited::OtherWork))
    }

    /// Whether this wait makes the frames take turns, even if some of the CPU's work comes before it.
    pub fn serialises(&self, totals: &Totals) -> bool {
        let always_overlaps = 10 * totals.overlapped > 9 * totals.frames;
        self.empties_the_queue() && (!always_overlaps || is_longer_than_its_work(totals))
    }
}

fn is_longer_than_its_work(totals: &Totals) -> bool {
    let work = totals.cpu.get().zip(totals.gpu.get()).map(|(cpu, gpu)| cpu.max(gpu));
    totals.period.get().zip(work).is_some_and(|(period, work)| period > 1.1 * work)
}

impl fmt::Display for Blocking {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let how = if self.is_polled { "polling" } else { "in" };
        write!(f, "The CPU waits {:.1} ms a frame {how} {}", self.ms, self.call)?;
        if let Some(name) = &self.object {
            write!(f, " on \"{name}\"")?;
        }
        if let Some(awaited) = self.awaited {
            write!(f, ", for {awaited}")?;
        }
        f.write_str(".")
    }
}

pub(crate) struct Explanation {
    pub lines: Vec<String>,
    /// An estimate: the longer of the CPU's work and the GPU's. Only where overlap would help.
    pub frame_ms_with_overlap: Option<f64>,
    pub page: Option<&'static str>,
}

pub(crate) fn explain(
    verdict: Verdict,
    totals: &Totals,
    blocking: Option<&Blocking>,
) -> Explanation {
    // Some of the chapters' sentences take for granted what only a chapter has.
    let mut lines = vec![match verdict {
        Verdict::BlocksInPresent => {
            "Limited by present: the call lasts until its own frame is drawn.".to_owned()
        }
        Verdict::CpuBound if totals.takes_turns() => {
            "CPU-bound: the CPU is busy nearly all the time, so it sets the pace.".to_owned()
        }
        Verdict::Serialised if !totals.takes_turns() => {
            "Partly serialised: only some of the CPU's work overlaps the GPU's.".to_owned()
        }
        _ => verdict.to_string(),
    }];
    lines.extend(blocking.map(Blocking::to_string));

    let mut frame_ms_with_overlap = None;
    if let (Some(period), Some(cpu), Some(gpu)) =
        (totals.period.get(), totals.cpu.get(), totals.gpu.get())
    {
        let overlapped = cpu.max(gpu);
        match verdict {
            Verdict::Serialised | Verdict::BlocksInPresent => {
                frame_ms_with_overlap = Some(overlapped);
                lines.push(format!(
                    "With overlap, the work would fit into an estimated {overlapped:.1} ms a frame, in place of {period:.1} ms."
                ));
            }
            Verdict::Vsync { .. } if blocking.is_some_and(Blocking::empties_the_queue) => {
                lines.push(format!(
                    "With overlap, the work would need an estimated {overlapped:.1} ms of each refresh, in place of {:.1} ms.",
                    cpu + gpu
                ));
            }
            Verdict::CpuBound | Verdict::GpuBound if is_longer_than_its_work(totals) => {}
            Verdict::SlowPresent | Verdict::Unknown => {}
            _ => lines.push("More overlap would not raise the frame rate.".to_owned()),
        }
    }
    let advice = advice(verdict, blocking);
    lines.extend(advice.map(|(what, page)| format!("{what}: {page}")));
    Explanation { lines, frame_ms_with_overlap, page: advice.map(|(_, page)| page) }
}

/// What to do, and the page that shows how.
fn advice(verdict: Verdict, blocking: Option<&Blocking>) -> Option<(&'static str, &'static str)> {
    let call = blocking.map_or("", |it| it.call);
    let awaited = blocking.and_then(|it| it.awaited);
    // Under vsync such a wait may cost nothing yet, and has the same fix.
    let is_hidden_by_vsync = matches!(verdict, Verdict::Vsync { .. })
        && blocking.is_some_and(Blocking::empties_the_queue);
    Some(match if is_hidden_by_vsync { Verdict::Serialised } else { verdict } {
        Verdict::Serialised if awaited == Some(Awaited::OtherWork) => {
            ("Record the work into the frame, and do not wait for it", "docs/uploads.md")
        }
        Verdict::Serialised if awaited == Some(Awaited::OtherQueue) => {
            ("Keep drawing, and ask in each frame whether it has finished", "docs/streaming.md")
        }
        Verdict::Serialised if call.ends_with("WaitIdle") => (
            "Wait for the fence of an older frame instead",
            "docs/mistakes/wait-idle-every-frame.md",
        ),
        Verdict::Serialised if call == "vkGetQueryPoolResults" => {
            ("Read the results of an older frame, after its fence", "docs/readback.md")
        }
        Verdict::Serialised if awaited == Some(Awaited::Image) => {
            ("Ask for one more swapchain image", "docs/slots-and-images.md")
        }
        Verdict::Serialised => {
            ("Give a second frame its own fence and command buffer", "docs/2-frames-in-flight.md")
        }
        Verdict::BlocksInPresent | Verdict::SlowPresent => {
            ("A later present may block for less", "docs/late-present.md")
        }
        Verdict::Vsync { .. } => {
            ("To lower the lag, start each frame later", "docs/low-latency.md")
        }
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::made_up::MadeUp;

    fn totals(run: MadeUp) -> Totals {
        let mut totals = Totals::default();
        run.records()[30..].windows(2).for_each(|pair| totals.add(&pair[1], &pair[0]));
        totals
    }

    #[test]
    fn a_serialised_program_is_told_its_call_its_gain_and_a_page_that_exists() {
        let totals = totals(MadeUp { slots: 1, cpu: 6.0, gpu: 10.0, ..MadeUp::default() });
        for (call, awaited, page) in [
            ("vkQueueWaitIdle", Awaited::Frame(0), "wait-idle-every-frame"),
            ("vkQueueWaitIdle", Awaited::OtherWork, "uploads"),
            ("vkQueueWaitIdle", Awaited::OtherQueue, "streaming"),
            ("vkWaitForFences", Awaited::Frame(0), "2-frames-in-flight"),
            ("vkGetQueryPoolResults", Awaited::Frame(0), "readback"),
            ("vkAcquireNextImageKHR", Awaited::Image, "slots-and-images"),
        ] {
            let (awaited, object) = (Some(awaited), Some("main".to_owned()));
            let blocking = Blocking { call, ms: 10.0, is_polled: false, awaited, object };
            let said = explain(Verdict::Serialised, &totals, Some(&blocking));
            assert!(said.lines[1].contains(&format!("10.0 ms a frame in {call} on \"main\", for")));
            assert!(said.lines[2].contains("estimated 10.0 ms a frame, in place of 16.0 ms"));
            assert!(said.page.unwrap().contains(page), "{call}");
            assert!(Path::new("../..").join(said.page.unwrap()).is_file());
        }
    }

    #[test]
    fn frames_that_overlap_are_serialised_if_a_wait_for_the_newest_still_costs_time() {
        let serialises = |awaited, present_cost| {
            let (awaited, call) = (Some(awaited), "vkWaitForFences");
            let blocking = Blocking { call, ms: 5.0, is_polled: false, awaited, object: None };
            let run = MadeUp { slots: 2, cpu: 10.0, gpu: 10.0, present_cost, ..MadeUp::default() };
            blocking.serialises(&totals(run))
        };
        assert!(serialises(Awaited::Frame(0), 5.0) && serialises(Awaited::OtherWork, 5.0));
        assert!(!serialises(Awaited::Frame(0), 0.0) && !serialises(Awaited::Frame(1), 5.0));
    }
}
