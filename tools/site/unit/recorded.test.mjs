// Holds the model to real runs, whose figures the book has recorded.
import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { CALLS, predict } from "./scripts.mjs";

/** @typedef {{ label: string, slots: number, cpu_ms: number, gpu_ms: number, frame_ms: number }} Row */

/**
 * @typedef {object} Display What a row of `compare latency` adds.
 * @property {string} program
 * @property {Call} display
 * @property {PresentMode} present_mode
 * @property {number} refresh_hz
 * @property {number} images
 * @property {boolean} present_wait
 * @property {number} input_to_screen_ms
 */

const LATE = "low-latency";

/**
 * @param {string} name
 * @returns {Row[]}
 */
function recorded(name) {
  const variable = `${name.toUpperCase()}_JSON`;
  const own = fileURLToPath(new URL(`../../../docs/figures/${name}.json`, import.meta.url));
  const path = process.env[variable] ?? own;
  assert.ok(existsSync(path), `No ${path}: regenerate the book's figures, or set ${variable}`);
  const { version, experiment, rows } = JSON.parse(readFileSync(path, "utf8"));
  assert.deepEqual([version, experiment], [1, name]);
  assert.ok(rows.length > 0, `${path} has no rows`);
  return rows;
}

/**
 * @param {import("node:test").TestContext} t
 * @param {{ label: string, measured: number, predicted: number }[]} pairs
 */
function assertWithinATenth(t, pairs) {
  const results = pairs.map((it) => ({ ...it, error: Math.abs(it.predicted / it.measured - 1) }));
  t.diagnostic(`largest error: ${(100 * Math.max(...results.map((it) => it.error))).toFixed(1)}%`);
  // Written so that a row with a missing figure, whose error is NaN, fails too.
  assert.deepEqual(
    results.filter((it) => !(it.error <= 0.1)),
    [],
  );
}

/** @param {Row} row */
const loads = (row) => ({ cpuMs: row.cpu_ms, gpuMs: row.gpu_ms, slots: row.slots });

test("the model predicts each measured offscreen frame time within 10%", (t) => {
  const pairs = recorded("sweep").map((row) => ({
    label: row.label,
    measured: row.frame_ms,
    predicted: predict(loads(row)).frameMs,
  }));
  assertWithinATenth(t, pairs);
});

/**
 * The recorded and the predicted lag of one program, which must have run on every display.
 * @param {Settings["start"]} start
 */
function lags(start) {
  // Without present wait, low-latency does not know when a refresh comes. The model always does.
  const rows = /** @type {(Row & Display)[]} */ (recorded("latency")).filter((row) =>
    start === "early" ? row.program !== LATE : row.program === LATE && row.present_wait,
  );
  assert.deepEqual(new Set(rows.map((row) => row.display)), new Set(CALLS));
  return rows.map((row) => {
    const { images, refresh_hz: refreshHz, present_mode: mode, display: waitsIn } = row;
    const { displayLatencyMs } = predict({ ...loads(row), images, refreshHz, mode, waitsIn, start });
    const [label, measured] = [`${waitsIn}, ${row.label}`, row.input_to_screen_ms];
    const refreshMs = 1000 / refreshHz;
    // One missed refresh in a run of 100 frames adds 1% to the frame time.
    const hasMissed = row.frame_ms > 1.005 * refreshMs;
    return { label, measured, predicted: displayLatencyMs ?? NaN, refreshMs, hasMissed };
  });
}

test("the model predicts chapter 4's lag on each simulated display within 10%", (t) =>
  assertWithinATenth(t, lags("early")));

// The program widens its margin after each missed refresh. The model misses none.
test("the model predicts a late start's lag within 10% where no refresh was missed", (t) => {
  const steady = lags("late").filter((it) => !it.hasMissed);
  assert.ok(steady.length > 0, "Every run missed refreshes: measure again on an idle machine");
  assertWithinATenth(t, steady);
});

test("for a late start the model is the best case, and the recorded lag is under a refresh", () => {
  for (const { label, predicted, measured, refreshMs } of lags("late")) {
    assert.ok(predicted <= 1.1 * measured && measured < refreshMs, `${label}: ${predicted} ms`);
  }
});
