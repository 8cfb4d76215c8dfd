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

test("the model predicts the lag on each simulated display within 10%", (t) => {
  const isLate = (/** @type {Display} */ row) => row.program === "low-latency";
  // Without present wait, low-latency does not know when a refresh comes. The model always does.
  const rows = /** @type {(Row & Display)[]} */ (recorded("latency")).filter(
    (row) => row.present_wait || !isLate(row),
  );
  for (const call of CALLS) {
    const kinds = new Set(rows.filter((row) => row.display === call).map(isLate));
    assert.equal(kinds.size, 2, `${call} needs a row that starts early, and one that starts late`);
  }
  const pairs = rows.map((row) => {
    const { displayLatencyMs } = predict({
      ...loads(row),
      images: row.images,
      refreshHz: row.refresh_hz,
      mode: row.present_mode,
      waitsIn: row.display,
      start: isLate(row) ? "late" : "early",
    });
    const label = `${row.display}, ${row.label}`;
    return { label, measured: row.input_to_screen_ms, predicted: displayLatencyMs ?? NaN };
  });
  assertWithinATenth(t, pairs);
});
