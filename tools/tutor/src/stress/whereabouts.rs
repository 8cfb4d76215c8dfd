//! Where a program that has stopped drawing spends its time.

use std::fmt;

use crate::faults::{Activity, Tracked};

#[derive(Clone, Debug, Default)]
pub struct Whereabouts {
    /// The calls that it has not returned from. Each thread may be in one.
    pub sits_in: Vec<Tracked>,
    /// Those of them that the driver is not working on, so that validation holds them.
    pub inside_validation: Vec<Tracked>,
    pub repeats: Vec<Tracked>,
}

impl Whereabouts {
    /// From two readings above the validation layer, seconds apart, and the later one below it.
    pub fn between(earlier: &Activity, above: &Activity, below: &Activity) -> Self {
        let all = || Tracked::ALL.iter().copied();
        let repeats: Vec<_> = all().filter(|&it| above.begun(it) > earlier.begun(it) + 1).collect();
        let sits_in: Vec<_> =
            all().filter(|it| above.is_in(*it) && !repeats.contains(it)).collect();
        let inside_validation = sits_in.iter().copied().filter(|&it| !below.is_in(it)).collect();
        Self { sits_in, inside_validation, repeats }
    }

    pub fn involves(&self, functions: &[Tracked]) -> bool {
        self.sits_in.iter().chain(&self.repeats).any(|it| functions.contains(it))
    }
}

impl fmt::Display for Whereabouts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = |it: &Tracked| match self.inside_validation.contains(it) {
            true => format!("{} (inside the validation layer)", it.name()),
            false => it.name().to_owned(),
        };
        let list = |calls: &[Tracked]| calls.iter().map(place).collect::<Vec<_>>().join(" and ");
        match (list(&self.sits_in), list(&self.repeats)) {
            (sits, repeats) if sits.is_empty() && repeats.is_empty() => {
                f.write_str("it is in no Vulkan call that waits")
            }
            (sits, repeats) if repeats.is_empty() => write!(f, "it sits in {sits}"),
            (sits, repeats) if sits.is_empty() => write!(f, "it keeps calling {repeats}"),
            (sits, repeats) => write!(f, "it sits in {sits}, and keeps calling {repeats}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_call_that_the_driver_does_not_hold_is_inside_validation() {
        let (idle, mut waiting, mut polling) = <(Activity, Activity, Activity)>::default();
        waiting.enter(Tracked::DeviceWaitIdle);
        for _ in 0..3 {
            polling.enter(Tracked::Acquire);
            polling.leave(Tracked::Acquire, 2);
        }
        assert_eq!(Activity::from_bytes(&polling.to_bytes()).as_ref(), Some(&polling));
        let said = |above, below| Whereabouts::between(&idle, above, below).to_string();
        assert_eq!(said(&waiting, &waiting), "it sits in vkDeviceWaitIdle");
        assert_eq!(
            said(&waiting, &idle),
            "it sits in vkDeviceWaitIdle (inside the validation layer)"
        );
        assert_eq!(said(&polling, &polling), "it keeps calling vkAcquireNextImageKHR");
        assert_eq!(said(&idle, &idle), "it is in no Vulkan call that waits");
    }
}
