// The figures of a run. The same arithmetic serves the model and a measured trace.
/* exported SimSummary */
"use strict";

/**
 * @typedef {object} Summary Means, in milliseconds. Null where the frames do not tell.
 * @property {number} frameMs
 * @property {number} cpuMs
 * @property {number | null} gpuMs
 * @property {number} jitter The uniform jitter that would spread the loads as widely.
 * @property {number | null} latencyMs From input to the end of GPU work.
 * @property {number | null} displayLatencyMs From input to the display, for frames that get there.
 * @property {number} shownShare The share of frames that reach the display.
 */

const SimSummary = (() => {
  /** @param {number[]} values */
  const sum = (values) => values.reduce((total, value) => total + value, 0);
  /** @param {number[]} values */
  const mean = (values) => (values.length ? sum(values) / values.length : null);
  /** @param {Span} span */
  const length = (span) => span.end - span.start;

  /**
   * A factor that is uniform in 1 ± j has a variance of j² / 3.
   * @param {number[]} times
   */
  function jitterOf(times) {
    const middle = mean(times);
    return middle ? Math.sqrt(3 * (mean(times.map((ms) => (ms / middle - 1) ** 2)) ?? 0)) : 0;
  }

  /**
   * @param {TimedFrame[]} frames At least two, in order.
   * @returns {Summary}
   */
  function summarise(frames) {
    const cpu = frames.map((it) => sum(it.cpu.filter(({ kind }) => kind === "work").map(length)));
    const gpu = frames.flatMap((it) => (it.gpu ? [length(it.gpu)] : []));
    const toDisplay = frames.flatMap((it) => (it.shown === null ? [] : [it.shown - it.input]));
    return {
      frameMs: (frames[frames.length - 1].input - frames[0].input) / (frames.length - 1),
      cpuMs: sum(cpu) / cpu.length,
      gpuMs: mean(gpu),
      jitter: gpu.length ? (jitterOf(cpu) + jitterOf(gpu)) / 2 : jitterOf(cpu),
      latencyMs: mean(frames.flatMap((it) => (it.gpu ? [it.gpu.end - it.input] : []))),
      displayLatencyMs: mean(toDisplay),
      shownShare: toDisplay.length / frames.length,
    };
  }

  return { summarise };
})();
