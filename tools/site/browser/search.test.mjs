// The search, with the words that people type.
import assert from "node:assert/strict";
import { test } from "node:test";
import { visit } from "./site.mjs";

/** @typedef {import("playwright-core").Page} Page */

/**
 * The address of each result, best first.
 * @param {Page} page
 * @param {string} words
 */
async function search(page, words) {
  const box = page.locator("#mdbook-searchbar");
  if (!(await box.isVisible())) await page.locator("#mdbook-search-toggle").click();
  await box.fill(words);
  await box.press("End");
  await page.locator("#mdbook-searchresults-header", { hasText: `'${words}'` }).waitFor();
  const links = page.locator("#mdbook-searchresults a");
  return links.evaluateAll((all) => all.map((it) => /** @type {HTMLAnchorElement} */ (it).href));
}

test("a word such as 'a' is not highlighted, in the results or on the page", () =>
  visit("index.html", {}, async (page) => {
    await search(page, "hangs after a resize");
    const wanted = /^(hang|resiz)/i;
    const others = async (/** @type {string} */ selector) => {
      await page.locator(selector).first().waitFor();
      return (await page.locator(selector).allTextContents()).filter((it) => !wanted.test(it));
    };
    assert.deepEqual(await others("#mdbook-searchresults em"), []);
    await page.locator("#mdbook-searchresults a").first().click();
    assert.deepEqual(await others("main mark"), []);
  }));

/** What people type, and the page with the fix. */
const QUESTIONS = {
  "00067": "slots-and-images",
  "VUID-vkQueueSubmit-pSignalSemaphores-00067": "slots-and-images",
  "00071": "shared-command-buffer",
  "freeze resize": "reset-before-acquire",
  "hangs after a resize": "reset-before-acquire",
  deadlock: "unsignalled-fence",
  segfault: "no-wait-at-exit",
  stutter: "shared-uniforms",
};

test("one of the first three results is a section that links to the fix", () =>
  visit("troubleshooting.html", {}, async (page) => {
    for (const [words, fix] of Object.entries(QUESTIONS)) {
      const best = (await search(page, words)).slice(0, 3).map((it) => new URL(it));
      const section = best.find((it) => it.pathname.endsWith("/troubleshooting.html"));
      assert.ok(section, `${words}: ${best}`);
      const table = page.locator(`${section.hash} ~ :has(table)`).first();
      assert.ok(await table.locator(`a[href$="${fix}.html"]`).count(), `${words}: ${section}`);
    }
  }));

test("no side-by-side page outranks a chapter", () =>
  visit("index.html", {}, async (page) => {
    for (const words of ["chapter 2", "FrameSync", "rebuild_swapchain", "timeline"]) {
      const isDiff = (await search(page, words)).map((it) => it.includes("/diffs/"));
      assert.ok(isDiff.length, words);
      assert.doesNotMatch(`${isDiff}`, /true.*false/, words);
    }
  }));
