// The frame loop of chapter 2 as arithmetic. Pure: no page, no clock. Times are in milliseconds.
/* exported SimModel */
"use strict";

/**
 * @typedef {"fifo" | "mailbox" | "immediate" | "offscreen"} PresentMode
 * @typedef {{ start: number, end: number }} Span
 * @typedef {Span & { kind: "work" | "fence wait" | "acquire wait" | "present wait" }} CpuStep
 */

/**
 * @typedef {object} Settings
 * @property {number} cpuMs
 * @property {number} gpuMs
 * @property {number} jitter From 0 to 1.
 * @property {number} slots
 * @property {number} images At least 2. Ignored offscreen.
 * @property {number} refreshHz Used by fifo and mailbox.
 * @property {PresentMode} mode
 */

/**
 * @typedef {object} TimedFrame One frame, modelled or measured.
 * @property {number} number
 * @property {number} slot
 * @property {CpuStep[]} cpu In order of time, and never empty.
 * @property {number} input When input is read: after the fence wait and the acquire.
 * @property {Span | null} gpu Null in a trace without timestamps.
 * @property {number | null} shown When it reaches the display, if it does and that is known.
 */

const SimModel = (() => {
  /** Frames that let the queues fill before anything is counted. */
  const WARM_UP = 1000;
  const FRAMES = WARM_UP + 2000;
  const OFFSCREEN_IMAGES = 3;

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
      const refresh = Math.ceil(finished / period - 1e-9);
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
    let cpuFree = 0;
    let gpuFree = 0;
    for (let number = 0; number < FRAMES; number++) {
      const slot = number % settings.slots;
      const fenced = Math.max(cpuFree, fences[slot]);
      const input = Math.max(fenced, imagesFree.shift() ?? Infinity);
      const submit = input + vary(settings.cpuMs);
      const start = Math.max(submit, gpuFree);
      const gpu = { start, end: start + vary(settings.gpuMs) };
      /** @type {CpuStep[]} */
      const cpu = [
        { kind: "fence wait", start: cpuFree, end: fenced },
        { kind: "acquire wait", start: fenced, end: input },
        { kind: "work", start: input, end: submit },
      ];
      const frame = { number, slot, cpu, input, gpu, shown: null };
      const freed = present(settings, frame, gpu.end, frames.at(-1));
      if (freed !== null) imagesFree.push(freed);
      imagesFree.sort((a, b) => a - b);
      frames.push(frame);
      cpuFree = submit;
      gpuFree = fences[slot] = gpu.end;
    }
    return frames;
  }

  return { WARM_UP, OFFSCREEN_IMAGES, random, refreshMs, simulate };
})();
