//! Why a figure is missing from the report of a program that is watched from outside.

use std::collections::BTreeMap;

use serde_json::Value;

/// The keys of `report` that are null because they could not be measured, each with the reason.
/// A key that merely does not apply, such as `vsync_wait` without vsync, is left out.
pub(crate) fn of_watched(report: &Value) -> BTreeMap<String, &'static str> {
    let is_too_short = report["measured_frames"] == 0;
    let reason = |key: &str| {
        Some(match key {
            "overwritten_frames" | "gpu_work" | "gpu_load_ms" | "image_held_ms" => {
                "only a chapter's own instruments measure this"
            }
            "max_fps" => "a program's frame cap cannot be seen, only its sleep",
            "refresh_hz" => "Vulkan does not give the rate of a real display",
            "input_to_screen_ms" | "missed_refreshes" => {
                "the layer sees neither the program's input nor the screen"
            }
            "frames_in_flight" => "no frame was seen to finish on a queue that can draw or compute",
            "frame_ms_with_overlap" => return None,
            _ if is_too_short && (key.ends_with("_ms") || key == "blocking_call") => {
                "the program drew no frame after the warm-up"
            }
            "gpu_ms" | "gpu_clock" | "latency_ms" | "overlapped_frames" => {
                "the frames had no usable timestamps"
            }
            "blocking_call" => "no call holds the CPU up for more than 5% of the frame",
            _ => return None,
        })
    };
    let keys = report.as_object().into_iter().flatten();
    let nulls = keys.filter(|(_, value)| value.is_null());
    nulls.filter_map(|(key, _)| Some((key.clone(), reason(key)?))).collect()
}
