// Cases that can be worked out on paper, and what each preset claims.
import assert from "node:assert/strict";
import { test } from "node:test";
import { OFFSCREEN, lanes, model, predict, presets } from "./scripts.mjs";

const REFRESH = 1000 / 60;

/**
 * @param {number | null} actual
 * @param {number} expected
 */
function near(actual, expected, within = 0.02) {
  assert.ok(
    actual !== null && Math.abs(actual - expected) <= within,
    `${actual} is not ${expected}`,
  );
}

/** @param {string} name */
const preset = (name) => presets.find((it) => it.name === name)?.settings ?? assert.fail(name);

test("one slot adds the two loads, and two slots take the larger", () => {
  near(predict({ slots: 1 }).frameMs, 20);
  near(predict({}).frameMs, 11);
  near(predict({ gpuMs: 15 }).frameMs, 15);
});

test("when CPU-bound, slots add no latency", () => {
  for (const slots of [1, 2, 8]) near(predict({ slots }).latencyMs, 20);
});

test("offscreen has three images whatever the setting, and no display", () => {
  const { latencyMs, displayLatencyMs } = predict({ cpuMs: 4, gpuMs: 16, slots: 8, images: 8 });
  near(latencyMs, 3 * 16);
  assert.equal(displayLatencyMs, null);
});

test("fifo with two images halves the rate of a frame that misses a refresh", () => {
  near(predict({ mode: "fifo", images: 2 }).frameMs, 2 * REFRESH);
});

test("a frame that ends exactly on a refresh makes it", () => {
  near(predict({ mode: "fifo", images: 2, cpuMs: 10, gpuMs: REFRESH - 10 }).frameMs, REFRESH);
});

test("mailbox draws faster than the display, and drops the rest", () => {
  const { frameMs, shownShare } = predict({ mode: "mailbox", cpuMs: 5, gpuMs: 1, images: 4 });
  near(frameMs, 5);
  near(shownShare, 5 / REFRESH, 0.002);
});

test("immediate shows a frame as soon as it is drawn", () => {
  near(predict({ mode: "immediate" }).displayLatencyMs, 20);
});

test("jitter keeps the means, varies the two loads independently, and follows the seed", () => {
  const settings = { ...OFFSCREEN, cpuMs: 10, gpuMs: 10, jitter: 0.5, slots: 1 };
  const { cpuMs, gpuMs, jitter } = predict(settings);
  near(cpuMs, 10, 0.2);
  near(gpuMs, 10, 0.2);
  near(jitter, 0.5);
  const { cpu, gpu } = lanes.build(model.simulate(settings), null);
  const [cpuSlow, gpuSlow] = [cpu, gpu].map((bars) =>
    bars.filter((it) => it.kind === "work").map((it) => it.end - it.start > 10),
  );
  near(cpuSlow.filter((slow, frame) => slow === gpuSlow[frame]).length / cpuSlow.length, 0.5, 0.05);
  assert.deepEqual(model.simulate(settings, 7)[50], model.simulate(settings, 7)[50]);
  assert.notDeepEqual(model.simulate(settings, 7)[50], model.simulate(settings, 8)[50]);
});

test("presets: chapter 1 repeats one refresh in six, and chapter 2 none", () => {
  const repeats = (/** @type {string} */ name) => {
    const { display } = lanes.build(model.simulate(preset(name)).slice(model.WARM_UP), REFRESH);
    return display.filter((bar) => bar.kind === "repeat").length / display.length;
  };
  near(repeats("Chapter 1 misses 60 Hz"), 1 / 6, 0.002);
  assert.equal(repeats("Chapter 2 holds it"), 0);
});

test("preset: a third slot costs a frame of latency when GPU-bound", () => {
  const settings = preset("A third slot, GPU-bound");
  const [two, three] = [predict({ ...settings, slots: 2 }), predict(settings)];
  near(three.frameMs, two.frameMs);
  near(Number(three.latencyMs) - Number(two.latencyMs), two.frameMs);
});

test("preset: a third slot speeds up uneven frames, and adds latency", () => {
  const settings = preset("Uneven frames");
  const [two, three] = [predict(settings), predict({ ...settings, slots: 3 })];
  assert.ok(three.frameMs < 0.95 * two.frameMs);
  assert.ok(Number(three.latencyMs) > Number(two.latencyMs));
});

test("preset: vsync's lag comes from the images, not the slots", () => {
  const settings = preset("Why vsync still lags");
  near(predict(settings).latencyMs, 6);
  near(predict(settings).displayLatencyMs, 2 * REFRESH);
  near(predict({ ...settings, slots: 1 }).displayLatencyMs, 2 * REFRESH);
  near(predict({ ...settings, images: 2 }).displayLatencyMs, REFRESH);
  assert.ok(Number(predict({ ...settings, mode: "mailbox" }).displayLatencyMs) < REFRESH);
});
