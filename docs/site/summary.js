// The figures of a run. The same arithmetic serves the model and a measured trace.
/* exported SimSummary */
"use strict";

/**
 * @typedef {object} Summary Means, in milliseconds. Null where the frames do not tell.
 * @property {number} frameMs
 * @property {number} cpuMs
 * @property {number | null} gpuMs
 * @property {number} jitter The uniform jitter that would spread the loads as widely.
 * @property {number | null} latencyMs From the start of CPU work to the end of GPU work.
 * @property {number | null} displayLatencyMs From input to the display, for frames that get there.
 * @property {number | null} shownMs From one new frame on the display to the next.
 */

const SimSummary = (() => {
  /** @param {number[]} values */
  const sum = (values) => values.reduce((total, value) => total + value, 0);
  /** @param {number[]} values */
  const mean = (values) => (values.length ? sum(values) / values.length : null);
  /** @param {Span} span */
  const length = (span) => span.end - span.start;

  /** @param {number[]} times In order. */
  const meanGap = (times) => (times[times.length - 1] - times[0]) / (times.length - 1);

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
    // In a trace, a frame that was replaced has the time of the frame that replaced it.
    const shown = [...new Set(frames.flatMap((it) => it.shown ?? []))];
    return {
      frameMs: meanGap(frames.map((it) => it.started)),
      cpuMs: sum(cpu) / cpu.length,
      gpuMs: mean(gpu),
      jitter: gpu.length ? (jitterOf(cpu) + jitterOf(gpu)) / 2 : jitterOf(cpu),
      latencyMs: mean(frames.flatMap((it) => (it.gpu ? [it.gpu.end - it.started] : []))),
      displayLatencyMs: mean(toDisplay),
      shownMs: shown.length > 1 ? meanGap(shown) : null,
    };
  }

  return { summarise };
})();
