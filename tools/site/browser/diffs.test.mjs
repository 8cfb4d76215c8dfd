// The side-by-side pages, and the steps in the chapters.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { ALL_THEMES, PAGES, PHONE, ROOT, clipboard, visit } from "./site.mjs";

/** @typedef {import("playwright-core").Page} Page */

const STEPS = "2-frames-in-flight.html";
const BESIDE = "diffs/1-2.html";
const diffs = PAGES.filter((path) => path.startsWith("diffs/") && path !== "diffs/index.html");

test("the site has side-by-side pages", () => {
  assert.ok(
    diffs.includes("diffs/1-2.html"),
    "diffs/1-2.html is missing: run `cargo tutor book --update`",
  );
});

/** @param {string} path */
const read = (path) => readFileSync(join(ROOT, path), "utf8").replaceAll("\r\n", "\n");

/**
 * Each run of text in a diff: its ink, its background, and the contrast between them, by WCAG.
 * @param {Page} page
 */
const inks = (page) =>
  page.locator(".sbs *, .language-diff *").evaluateAll((elements) => {
    const light = (/** @type {string} */ colour) => {
      const [r, g, b] = (colour.match(/[\d.]+/g) ?? [])
        .map((it) => Number(it) / 255)
        .map((it) => (it <= 0.04045 ? it / 12.92 : ((it + 0.055) / 1.055) ** 2.4));
      return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
    };
    /** @type {(element: Element) => string} */
    const behind = (element) => {
      const own = getComputedStyle(element).backgroundColor;
      return own.startsWith("rgba") && element.parentElement ? behind(element.parentElement) : own;
    };
    return elements.flatMap((element) => {
      const hasText = [...element.childNodes].some((it) => it.nodeValue?.trim());
      const gutter = element.hasAttribute("data-gutter") ? ["::before"] : [];
      return [...(hasText ? [null] : []), ...gutter].map((part) => {
        const [ink, paper] = [getComputedStyle(element, part).color, behind(element)];
        const ratio = light(ink) / light(paper);
        return { text: element.textContent, ink, paper, contrast: Math.max(ratio, 1 / ratio) };
      });
    });
  });

for (const path of diffs) {
  test(`${path} marks words, unfolds by keyboard, and links back to its chapter`, () =>
    visit(path, {}, async (page) => {
      assert.ok(await page.locator(".sbs ins:visible").count(), "no changed word is marked");
      assert.equal(await page.locator(".sbs details[open]").count(), 0, "a fold starts open");
      const fold = page.locator(".sbs details").first();
      const inside = fold.locator("> :not(summary)").first();
      assert.equal(await inside.isVisible(), false);
      await fold.locator("> summary").press("Enter");
      assert.equal(await inside.isVisible(), true);

      const added = await page.locator(".sbs-new").first().textContent();
      await page.locator("main p", { hasText: "Back to" }).getByRole("link").click({ timeout: 9e3 });
      await page.waitForURL((url) => !url.pathname.includes("/diffs/"));
      const steps = await page.locator(".sbs-steps .sbs-new").allTextContents();
      assert.ok(steps.includes(`${added}`), `${page.url()} does not explain ${added}`);
    }));
}

for (const path of [STEPS, BESIDE]) {
  test(`${path} has Rust colours, tints, and a contrast of 4.5 in every theme`, () =>
    visit(`${path}?highlight=fence`, {}, async (page) => {
      for (const theme of ALL_THEMES) {
        await page.locator(`#mdbook-theme-${theme}`).dispatchEvent("click");
        await page.locator(`html.${theme}`).waitFor();
        const all = await inks(page);
        assert.deepEqual(all.filter((it) => it.contrast < 4.5).slice(0, 3), [], theme);
        const inkOf = (/** @type {RegExp} */ word) => all.find((it) => word.test(it.text))?.ink;
        const colours = [/^let$/, /^Renderer$/, /^"[^"]*"$/, /^\/\/ /].map(inkOf);
        assert.equal(new Set(colours.filter(Boolean)).size, 4, `${theme}: ${colours}`);
        // Unchanged, removed and added lines, removed and added words, and a search hit.
        assert.ok(new Set(all.map((it) => it.paper)).size >= 6, theme);
      }
    }));
}

test("Copy gives a step's new code, without signs or removed lines", () =>
  visit(STEPS, {}, async (page) => {
    const source = read("chapter-02-frames-in-flight/src/renderer.rs");
    const steps = page.locator(".sbs-steps, pre:has(.language-diff)");
    const buttons = await steps.locator("button").all();
    assert.ok(buttons.length >= 5);
    for (const button of buttons.slice(0, 5)) {
      await button.locator("..").locator("..").hover();
      await button.click();
      const copied = await clipboard(page);
      assert.ok(copied.trim() && source.includes(copied), copied);
    }
  }));

test("dragging down one column copies only that column", () =>
  visit(BESIDE, { width: 1600 }, async (page) => {
    await page.locator(".sbs summary").first().click();
    const folders = ["chapter-01-single-buffered", "chapter-02-frames-in-flight"];
    for (const [side, folder] of folders.entries()) {
      const lines = read(`${folder}/src/renderer.rs`).split("\n");
      const last = lines.indexOf("pub struct Renderer {");
      const cells = page.locator(`.sbs :is(.sbs-old, .sbs-new, .sbs-same):nth-child(2n + ${side + 1})`);
      const [from, to] = [await cells.nth(0).boundingBox(), await cells.nth(last).boundingBox()];
      assert.ok(from && to);
      await page.mouse.move(from.x + 3, from.y + 5);
      await page.mouse.down();
      await page.mouse.move(to.x + to.width - 9, to.y + 5, { steps: 2 });
      await page.mouse.up();
      await page.keyboard.press("ControlOrMeta+C");
      assert.equal((await clipboard(page)).trim(), lines.slice(0, last + 1).join("\n"));
    }
  }));

for (const [path, width] of /** @type {const} */ ([
  [BESIDE, 1280],
  [BESIDE, PHONE],
  [STEPS, PHONE],
])) {
  test(`wrapped lines keep their indent in ${path} at ${width} px`, () =>
    visit(path, { width }, async (page) => {
      const lines = page.locator(".sbs :is(.sbs-old, .sbs-new):visible");
      const overhangs = await lines.evaluateAll((cells) =>
        cells.flatMap((cell) => {
          /** @type {DOMRect[]} Where each letter is. */
          const letters = [];
          const texts = document.createTreeWalker(cell, NodeFilter.SHOW_TEXT);
          for (let text; (text = texts.nextNode()); ) {
            if (text.parentElement?.localName === "b") continue;
            for (const { index } of `${text.nodeValue}`.matchAll(/\S/g)) {
              const range = new Range();
              range.setStart(text, index);
              range.setEnd(text, index + 1);
              letters.push(range.getBoundingClientRect());
            }
          }
          const wrapped = letters.find((it) => it.top > letters[0].bottom - 2);
          return wrapped ? [wrapped.left - letters[0].left] : [];
        }),
      );
      assert.ok(overhangs.length > 5, "too few lines wrap to tell");
      assert.ok(Math.min(...overhangs) > 0, `${overhangs}`);
    }));
}

test("a phone gets a unified diff: one column, with removed lines before added ones", () =>
  visit(BESIDE, { width: PHONE }, async (page) => {
    const cells = await page
      .locator(".sbs :is(.sbs-old, .sbs-new, .sbs-same):visible")
      .evaluateAll((all) =>
        all.map((it) => {
          const { x, y } = it.getBoundingClientRect();
          return { x, y, kind: it.className.match(/old|new|same/)?.[0], text: it.textContent };
        }),
      );
    assert.equal(new Set(cells.map((it) => it.x)).size, 1);
    assert.doesNotMatch(`${cells.sort((a, b) => a.y - b.y).map((it) => it.kind)}`, /new,old/);
    assert.equal(cells.filter((it) => it.text.endsWith("pub struct Renderer {")).length, 1);
  }));

test("a search hit looks unlike a changed word, and clicking it leaves the changed words", () =>
  visit(`${BESIDE}?highlight=uniforms`, {}, async (page) => {
    const hits = page.locator(".sbs mark[data-markjs]:visible");
    const changed = page.locator(".sbs :is(ins, del, mark:not([data-markjs]))");
    const papers = (/** @type {typeof hits} */ elements) =>
      elements.evaluateAll((all) => all.map((it) => getComputedStyle(it).backgroundColor));
    const before = await papers(changed);
    assert.ok(before.length > 20);
    assert.ok((await papers(hits)).every((it) => !before.includes(it)));
    await hits.first().click();
    await hits.first().waitFor({ state: "hidden" });
    assert.deepEqual(await papers(changed), before);
  }));
