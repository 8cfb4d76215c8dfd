// Holds the model to a real run.
import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { predict } from "./scripts.mjs";

/** @typedef {{ label: string, slots: number, cpu_ms: number, gpu_ms: number, frame_ms: number }} Row */

const path =
  process.env.SWEEP_JSON ??
  fileURLToPath(new URL("../../../docs/figures/sweep.json", import.meta.url));

test("the model predicts each measured offscreen frame time within 10%", (t) => {
  assert.ok(
    existsSync(path),
    `${path} is missing: regenerate the book's figures, or set SWEEP_JSON`,
  );
  /** @type {{ version: number, experiment: string, rows: Row[] }} */
  const { version, experiment, rows } = JSON.parse(readFileSync(path, "utf8"));
  assert.deepEqual([version, experiment], [1, "sweep"]);
  assert.ok(rows.length > 0, "the sweep has no rows");
  const results = rows.map((row) => {
    const { frameMs } = predict({ cpuMs: row.cpu_ms, gpuMs: row.gpu_ms, slots: row.slots });
    return { ...row, predicted: frameMs, error: Math.abs(frameMs / row.frame_ms - 1) };
  });
  t.diagnostic(`largest error: ${(100 * Math.max(...results.map((it) => it.error))).toFixed(1)}%`);
  // Written so that a row with a missing figure, whose error is NaN, fails too.
  assert.deepEqual(
    results.filter((it) => !(it.error <= 0.1)),
    [],
  );
});
