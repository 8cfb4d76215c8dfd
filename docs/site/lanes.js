// Turns frames into the bars of the CPU, GPU and display lanes. Pure.
/* global SimModel */
/* exported SimLanes */
"use strict";

/**
 * @typedef {Span & { kind: CpuStep["kind"] | "idle" | "repeat", frame: TimedFrame }} Bar
 * @typedef {{ cpu: Bar[], gpu: Bar[], display: Bar[] }} Lanes
 */

const SimLanes = (() => {
  /** @param {TimedFrame[]} frames */
  function cpuBars(frames) {
    /** @type {Bar[]} */
    const bars = [];
    for (const frame of frames) {
      for (const step of frame.cpu) {
        const last = bars.at(-1);
        // A trace's recording and its submit make one bar.
        if (last?.frame === frame && last.kind === step.kind) last.end = step.end;
        else bars.push({ ...step, frame });
      }
    }
    return bars;
  }

  /** @param {TimedFrame[]} frames */
  function gpuBars(frames) {
    /** @type {Bar[]} */
    const bars = [];
    for (const [index, frame] of frames.entries()) {
      if (!frame.gpu) continue;
      const before = frames[index - 1]?.gpu;
      if (before) bars.push({ kind: "idle", start: before.end, end: frame.gpu.start, frame });
      bars.push({ kind: "work", ...frame.gpu, frame });
    }
    return bars;
  }

  /**
   * A frame stays up until the next is shown. Past its first refresh, it is a repeat.
   * @param {TimedFrame[]} frames
   * @param {number | null} refreshMs
   */
  function displayBars(frames, refreshMs) {
    const shown = frames.flatMap((it) =>
      it.shown === null ? [] : [{ frame: it, start: it.shown }],
    );
    /** @type {Bar[]} */
    const bars = [];
    for (const [index, { frame, start }] of shown.slice(0, -1).entries()) {
      const end = shown[index + 1].start;
      const stale = Math.min(end, start + (refreshMs ?? Infinity));
      bars.push({ kind: "work", start, end: stale, frame });
      bars.push({ kind: "repeat", start: stale, end, frame });
    }
    return bars;
  }

  /**
   * @param {TimedFrame[]} frames
   * @param {number | null} refreshMs
   * @returns {Lanes}
   */
  function build(frames, refreshMs) {
    const lasts = (/** @type {Bar} */ bar) => bar.end - bar.start > SimModel.INSTANT_MS;
    return {
      cpu: cpuBars(frames).filter(lasts),
      gpu: gpuBars(frames).filter(lasts),
      display: displayBars(frames, refreshMs).filter(lasts),
    };
  }

  return { build };
})();
