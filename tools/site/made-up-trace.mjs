// Traces in the chapters' format, for cases that a short real run cannot give.

/**
 * One slot, and a frame every 20 ms: 9 ms of fence wait, 10 of recording, 1 of submit, 8 of GPU.
 * @param {{ frames?: number, gpu?: boolean, about?: object }} options
 */
export function madeUpTrace({ frames = 20, gpu = true, about = {} } = {}) {
  const otherData = {
    version: 1,
    program: "chapter",
    device: "Some GPU",
    driver: "1.0",
    frames_in_flight: 1,
    ...about,
  };
  /** @type {[name: string, start: number, length: number][]} */
  const steps = [
    ["fence wait", 0, 9],
    ["acquire", 9, 0],
    ["work and record", 9, 10],
    ["submit", 19, 1],
    ["present", 20, 0],
  ];
  if (gpu) steps.push(["render", 20, 8]);
  const events = Array.from({ length: frames }, (_, frame) =>
    steps.map(([name, start, length]) => {
      const [ts, dur, tid] = [
        (frame * 20 + start) * 1000,
        length * 1000,
        name === "render" ? 2 : 1,
      ];
      return JSON.stringify({ args: { frame, slot: 0 }, dur, name, ph: "X", pid: 1, tid, ts });
    }),
  );
  return `{"otherData":${JSON.stringify(otherData)},"traceEvents":[\n${events.flat().join(",\n")}\n]}\n`;
}
