// Reads the file that a chapter writes with --trace. Nothing in it is trusted.
/* exported SimTrace */
"use strict";

/**
 * @typedef {object} Trace
 * @property {string} program
 * @property {string} device
 * @property {string} driver
 * @property {string | null} simulatedDisplay What the display said of itself, if it was simulated.
 * @property {number} slots
 * @property {boolean} truncated Whether the run may have gone on after the trace was full.
 * @property {TimedFrame[]} frames At least two, in order.
 */

const SimTrace = (() => {
  const MAX_MB = 16;
  const MAX_SLOTS = 8;
  const MAX_NAME = 200;
  /** A submit that takes longer than this is a wait, as in the program's report. */
  const LONGEST_WORKING_SUBMIT_MS = 1.0;
  const NOT_A_TRACE = "It is not a trace. Make one by running a chapter with --trace FILE.";
  /** @type {Map<unknown, CpuStep["kind"]>} */
  const CPU_STEPS = new Map([
    ["fence wait", "fence wait"],
    ["acquire", "acquire wait"],
    ["work and record", "work"],
    ["submit", "work"],
    ["present", "present wait"],
  ]);

  /**
   * @param {unknown} value
   * @returns {Record<string, unknown>} Its fields, or none if it is not an object.
   */
  const fields = (value) => Object(value);

  /**
   * @param {unknown} value
   * @param {number} least
   * @param {number} most
   * @returns {value is number}
   */
  const isWhole = (value, least, most = Number.MAX_SAFE_INTEGER) =>
    Number.isInteger(value) && Number(value) >= least && Number(value) <= most;

  /** @param {unknown} value */
  const name = (value) =>
    typeof value === "string" && value ? value.slice(0, MAX_NAME) : "unknown";

  /**
   * @param {string} text
   * @returns {unknown}
   */
  function parseJson(text) {
    if (!text) throw new Error("It is empty.");
    try {
      return JSON.parse(text);
    } catch (cause) {
      const damaged = "The trace is cut short or damaged. Record it again, and let the run end.";
      throw new Error(/^\{\s*"otherData"/.test(text) ? damaged : NOT_A_TRACE, { cause });
    }
  }

  /** @param {unknown[]} events */
  function collectFrames(events) {
    /** @type {Map<number, TimedFrame>} */
    const frames = new Map();
    for (const [index, event] of events.entries()) {
      const { ph, name: step, ts, dur: length, args } = fields(event);
      const kind = CPU_STEPS.get(step);
      // These overlap, so each is two events: one at the input, and one at the screen.
      const isDisplay = step === "input to screen" && (ph === "b" || ph === "e");
      if (!isDisplay && (ph !== "X" || !(kind || step === "render"))) continue;
      const dur = isDisplay ? 0 : length;
      const { frame: number, slot } = fields(args);
      const hasTime = isWhole(ts, Number.MIN_SAFE_INTEGER) && isWhole(dur, 0);
      if (!hasTime || !isWhole(number, 0) || !isWhole(slot, 0, MAX_SLOTS - 1)) {
        throw new Error(`The trace is damaged: event ${index + 1} has a bad time, frame or slot.`);
      }
      const frame = frames.get(number) ?? {
        number,
        slot,
        cpu: [],
        input: NaN,
        started: NaN,
        gpu: null,
        shown: null,
      };
      frames.set(number, frame);
      const span = { start: ts / 1000, end: (ts + dur) / 1000 };
      const isWait = step === "submit" && dur / 1000 > LONGEST_WORKING_SUBMIT_MS;
      if (isDisplay) frame[ph === "b" ? "input" : "shown"] = span.start;
      else if (kind) frame.cpu.push({ kind: isWait ? "submit wait" : kind, ...span });
      else frame.gpu = span;
      if (step === "work and record") frame.started = span.start;
    }
    const whole = [...frames.values()].filter((frame) => !Number.isNaN(frame.started));
    for (const frame of whole) {
      frame.cpu.sort((a, b) => a.start - b.start);
      if (Number.isNaN(frame.input)) frame.input = frame.cpu[0].start;
    }
    return whole.sort((a, b) => a.started - b.started);
  }

  /**
   * @param {string} text
   * @returns {Trace}
   * @throws {Error} With a message for the learner.
   */
  function parse(text) {
    // A byte order mark counts as white space here.
    const { otherData, traceEvents } = fields(parseJson(text.trim()));
    const about = fields(otherData);
    const slots = about.frames_in_flight;
    if (!Array.isArray(traceEvents) || !isWhole(about.version, 0)) throw new Error(NOT_A_TRACE);
    if (about.version !== 1) {
      throw new Error(`The trace has version ${about.version}, and this page reads version 1.`);
    }
    if (!isWhole(slots, 1, MAX_SLOTS)) {
      throw new Error(`The trace is damaged: frames_in_flight is not from 1 to ${MAX_SLOTS}.`);
    }
    const frames = collectFrames(traceEvents);
    if (frames.length < 2 || frames[0].started === frames[frames.length - 1].started) {
      throw new Error("The trace is too short to show. Record more frames, as with --frames 120.");
    }
    return {
      program: name(about.program),
      device: name(about.device),
      driver: name(about.driver),
      simulatedDisplay: about.simulated_display ? name(about.simulated_display) : null,
      slots,
      truncated: about.truncated === true,
      frames,
    };
  }

  /**
   * Refuses an oversized file before reading any of it.
   * @param {Blob} file
   */
  async function read(file) {
    if (file.size > MAX_MB * 1e6) {
      throw new Error(`It is over the limit of ${MAX_MB} MB. A full trace is 7 to 11 MB.`);
    }
    return parse(await file.text());
  }

  return { MAX_MB, parse, read };
})();
