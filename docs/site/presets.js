// Settings that each make one point. The tests hold the model to what the lessons say.
/* exported SimPresets */
"use strict";

/** @typedef {{ name: string, lesson: string, settings: Settings }} Preset */

const SimPresets = (() => {
  /** @type {Settings} */
  const usual = {
    cpuMs: 11,
    gpuMs: 9,
    jitter: 0,
    slots: 2,
    images: 3,
    refreshHz: 60,
    mode: "fifo",
  };

  /** @type {Preset[]} */
  const presets = [
    {
      name: "Chapter 1 misses 60 Hz",
      lesson:
        "With one slot the CPU and the GPU take turns. 11 + 9 ms is more than the 16.7 ms " +
        "between refreshes, so one refresh in six repeats a frame.",
      settings: { ...usual, slots: 1 },
    },
    {
      name: "Chapter 2 holds it",
      lesson:
        "The same work, with two slots. The CPU records one frame while the GPU draws the one " +
        "before, and every refresh gets a new frame.",
      settings: usual,
    },
    {
      name: "A third slot, GPU-bound",
      lesson:
        "The GPU is never idle, so a third slot only makes the queue longer. Set Slots to 2: " +
        "the frame rate stays, and latency falls by a whole frame.",
      settings: { ...usual, cpuMs: 4, gpuMs: 16, slots: 3, mode: "offscreen" },
    },
    {
      name: "Uneven frames",
      lesson:
        "The loads match on average, yet each side stalls when the other has a slow frame. " +
        "Set Slots to 3: the spare frame fills many of the gaps, and adds latency.",
      settings: { ...usual, cpuMs: 10, gpuMs: 10, jitter: 0.8, mode: "offscreen" },
    },
    {
      name: "Why vsync still lags",
      lesson:
        "A frame takes 6 ms to make, then queues for the display behind another. One slot " +
        "does not help. Two swapchain images do, and so does mailbox.",
      settings: { ...usual, cpuMs: 3, gpuMs: 3 },
    },
  ];
  return presets;
})();
