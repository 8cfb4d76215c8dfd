// The frame loop of chapter 2 as arithmetic. Pure: no page, no clock. Times are in milliseconds.
/* exported SimModel */
"use strict";

/**
 * @typedef {"fifo" | "mailbox" | "immediate" | "offscreen"} PresentMode
 * @typedef {{ start: number, end: number }} Span
 * @typedef {"acquire" | "present" | "submit" | "fence"} Call
 * @typedef {Span & { kind: "work" | "sleep" | `${Call} wait` }} CpuStep
 */

/**
 * @typedef {object} Settings
 * @property {number} cpuMs
 * @property {number} gpuMs
 * @property {number} jitter From 0 to 1.
 * @property {number} slots
 * @property {number} images At least 2. Ignored offscreen.
 * @property {number} refreshHz Used by fifo and mailbox.
 * @property {number} deadline The share of a refresh by which a frame must be finished before the
 *   refresh that shows it. From 0 to 0.95. Used by fifo and mailbox.
 * @property {PresentMode} mode
 * @property {Call} waitsIn Where the CPU waits for the display. Used by fifo.
 * @property {"early" | "late"} start When a frame starts. Used by fifo.
 */

/**
 * @typedef {object} TimedFrame One frame, modelled or measured.
 * @property {number} number
 * @property {number} slot
 * @property {CpuStep[]} cpu In order of time, and never empty.
 * @property {number} input When input is read: before the fence wait and the acquire.
 * @property {number} started When the CPU's work starts: after those waits.
 * @property {Span | null} gpu Null in a trace without timestamps.
 * @property {number | null} shown When it reaches the display, if it does and that is known.
 */

const SimModel = (() => {
  /** Frames that let the queues fill before anything is counted. */
  const WARM_UP = 1000;
  const FRAMES = WARM_UP + 2000;
  const OFFSCREEN_IMAGES = 3;
  /** As in `low-latency`: the share of a refresh by which a late frame aims to be early. */
  const MARGIN = 0.1;
  /** A shorter time than this is a rounding error, not an event. */
  const INSTANT_MS = 1e-6;

  /**
   * A repeatable stream of numbers between 0 and 1 (a Lehmer generator).
   * @param {number} seed A whole number, 0 or more.
   */
  function random(seed) {
    const modulus = 2 ** 31 - 1;
    let state = 1 + (seed % (modulus - 1));
    return () => (state = (state * 48271) % modulus) / modulus;
  }

  /**
   * The time between refreshes, or null in a mode that never waits for one.
   * @param {Settings} settings
   */
  function refreshMs({ mode, refreshHz }) {
    return mode === "fifo" || mode === "mailbox" ? 1000 / refreshHz : null;
  }

  /**
   * How long before a refresh the compositor takes the frame for that refresh.
   * @param {Settings} settings
   */
  function deadlineMs(settings) {
    return settings.deadline * (refreshMs(settings) ?? 0);
  }

  /**
   * Decides when a frame is shown. A frame that is replaced while it waits loses its own `shown`.
   * @param {Settings} settings
   * @param {TimedFrame} frame
   * @param {number} finished The end of its GPU work.
   * @param {TimedFrame | undefined} previous
   * @returns {number | null} When this gives an image back to the swapchain, if it does.
   */
  function present(settings, frame, finished, previous) {
    if (settings.mode === "offscreen") return finished;
    const period = refreshMs(settings);
    frame.shown = finished;
    if (period !== null) {
      // Whole refreshes, with an allowance, so that rounding never makes a frame miss one.
      const refresh = Math.ceil((finished + deadlineMs(settings) - INSTANT_MS) / period);
      const taken = Math.round((previous?.shown ?? -Infinity) / period);
      frame.shown = period * (settings.mode === "fifo" ? Math.max(refresh, taken + 1) : refresh);
      if (previous && settings.mode === "mailbox" && refresh === taken) {
        previous.shown = null;
        return finished;
      }
    }
    return previous ? frame.shown : null;
  }

  /**
   * How long before its refresh a frame starts, or null if it starts as early as it can.
   * The lead may be longer than a refresh. A frame then starts before the last one is shown.
   * @param {Settings} settings
   */
  function leadMs(settings) {
    if (settings.mode !== "fifo" || settings.start !== "late") return null;
    const period = 1000 / settings.refreshHz;
    const longestCpu = settings.cpuMs * (1 + settings.jitter);
    const longestGpu = settings.gpuMs * (1 + settings.jitter);
    const work = longestCpu + longestGpu;
    // With one slot, the CPU and the GPU take turns. With more, they overlap.
    const longestFrame = settings.slots === 1 ? work : Math.max(longestCpu, longestGpu);
    // A program that cannot keep up with the display has no time to sleep.
    if (longestFrame > period) return null;
    return work + deadlineMs(settings) + MARGIN * period;
  }

  /**
   * Runs the loop from a cold start. The first `WARM_UP` frames are not yet typical.
   * @param {Settings} settings
   * @param {number} [seed]
   * @returns {TimedFrame[]}
   */
  function simulate(settings, seed = 1) {
    const next = random(seed);
    const vary = (/** @type {number} */ ms) => ms * (1 + settings.jitter * (2 * next() - 1));
    const images = settings.mode === "offscreen" ? OFFSCREEN_IMAGES : settings.images;
    /** @type {number[]} When each image that is on its way back will be free, soonest first. */
    const imagesFree = Array(images).fill(0);
    /** @type {number[]} When each slot's fence is signalled. */
    const fences = Array(settings.slots).fill(0);
    /** @type {TimedFrame[]} */
    const frames = [];
    const waitsIn = settings.mode === "fifo" ? settings.waitsIn : "acquire";
    const lead = leadMs(settings);
    let now = 0;
    let gpuFree = 0;
    for (let number = 0; number < FRAMES; number++) {
      const slot = number % settings.slots;
      const previous = frames.at(-1);
      const imageFree = imagesFree.shift() ?? Infinity;
      /** @type {CpuStep[]} */
      const cpu = [];
      /** @type {(kind: CpuStep["kind"], end: number) => void} */
      const until = (kind, end) => {
        if (end - now > INSTANT_MS) cpu.push({ kind, start: now, end });
        now = Math.max(now, end);
      };

      if (lead !== null) {
        const aimedAt = (previous?.shown ?? 0) + 1000 / settings.refreshHz;
        until("sleep", aimedAt - lead);
      }
      const input = now;
      until("fence wait", fences[slot]);
      if (waitsIn === "acquire") until("acquire wait", imageFree);
      const started = now;
      until("work", now + vary(settings.cpuMs));
      if (waitsIn === "submit") until("submit wait", imageFree);

      // If the CPU has not waited for the image, the GPU does, and the fence is late in turn.
      const start = Math.max(now, gpuFree, imageFree);
      const gpu = { start, end: start + vary(settings.gpuMs) };
      const frame = { number, slot, cpu, input, started, gpu, shown: null };
      const freed = present(settings, frame, gpu.end, previous);
      if (freed !== null) imagesFree.push(freed);
      imagesFree.sort((a, b) => a - b);
      if (waitsIn === "present") until("present wait", imagesFree[0]);
      frames.push(frame);
      gpuFree = fences[slot] = gpu.end;
    }
    return frames;
  }

  return { WARM_UP, OFFSCREEN_IMAGES, INSTANT_MS, random, refreshMs, deadlineMs, leadMs, simulate };
})();
