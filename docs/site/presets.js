// Settings that each make one point. The tests hold the model to what the lessons say.
/* exported SimPresets */
"use strict";

/**
 * @typedef {object} Preset
 * @property {string} id Its name in the page's address.
 * @property {string} name
 * @property {string} lesson
 * @property {Settings} settings
 */

const SimPresets = (() => {
  /** @type {Settings} */
  const usual = {
    cpuMs: 11,
    gpuMs: 9,
    jitter: 0,
    slots: 2,
    images: 3,
    refreshHz: 60,
    deadline: 0,
    mode: "fifo",
    waitsIn: "acquire",
    start: "early",
  };

  /** @type {Preset[]} */
  const presets = [
    {
      id: "one-slot",
      name: "Chapter 1 misses 60 Hz",
      lesson:
        "With one slot the CPU and the GPU take turns. 11 + 9 ms is more than the 16.7 ms " +
        "between refreshes, so one refresh in six repeats a frame.",
      settings: { ...usual, slots: 1 },
    },
    {
      id: "two-slots",
      name: "Chapter 2 holds it",
      lesson:
        "The same work, with two slots. The CPU records one frame while the GPU draws the one " +
        "before, and every refresh gets a new frame.",
      settings: usual,
    },
    {
      id: "third-slot",
      name: "A third slot, GPU-bound",
      lesson:
        "The GPU is never idle, so a third slot only makes the queue longer. Set Slots to 2: " +
        "the frame rate stays, and latency falls by a whole frame.",
      settings: { ...usual, cpuMs: 4, gpuMs: 16, slots: 3, mode: "offscreen" },
    },
    {
      id: "uneven",
      name: "Uneven frames",
      lesson:
        "The CPU and the GPU are equally fast on average. But each must wait when the other has " +
        "a slow frame. Set Slots to 3: the spare frame fills many of the gaps, and adds latency.",
      settings: { ...usual, cpuMs: 10, gpuMs: 10, jitter: 0.8, mode: "offscreen" },
    },
    {
      id: "vsync",
      name: "Why vsync still lags",
      lesson:
        "A frame takes 6 ms to make, and then queues for the display. This driver waits in " +
        "acquire, so one slot does not help. Two swapchain images do, and so does mailbox.",
      settings: { ...usual, cpuMs: 3, gpuMs: 3 },
    },
    {
      id: "early-acquire",
      name: "Acquire returns early",
      lesson:
        "On this driver the GPU waits for the image, and the CPU waits for the fence. Slots and " +
        "images now queue one behind the other. Set Slots to 1: the lag falls by a refresh.",
      settings: { ...usual, cpuMs: 3, gpuMs: 3, waitsIn: "fence" },
    },
    {
      id: "start-late",
      name: "Start late",
      lesson:
        "The CPU sleeps until just before the refresh, and only then reads input. No frame " +
        "queues, so the lag is under one refresh, wherever the driver waits.",
      settings: { ...usual, cpuMs: 3, gpuMs: 3, start: "late" },
    },
    {
      id: "compositor",
      name: "What a compositor costs",
      lesson:
        "As in “Start late”, but the compositor takes each frame 7 ms before the refresh, so the " +
        "lag is 7 ms longer. Set the deadline to 0.95: a frame starts before the last is shown.",
      settings: { ...usual, cpuMs: 3, gpuMs: 3, start: "late", deadline: 0.42 },
    },
  ];
  return presets;
})();
