// Every page, offline, at a phone's width.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { PAGES, PHONE, THEMES, assertNoOverflow, visit } from "./site.mjs";

for (const theme of THEMES) {
  test(`a system that prefers ${theme} gets a ${theme} theme`, () =>
    visit("index.html", { theme }, async (page) => {
      assert.equal(
        await page.evaluate(() => getComputedStyle(document.documentElement).colorScheme),
        theme,
      );
    }));
}

// The theme changes no sizes, so the pages take turns with them.
for (const [at, path] of PAGES.entries()) {
  const theme = THEMES[at % THEMES.length];
  test(`${path} loads cleanly and fits a phone, ${theme}`, () =>
    visit(path, { theme, width: PHONE }, async (page) => {
      const broken = await page.evaluate(async () => {
        const failures = [...document.images].map((image) =>
          image.decode().then(
            () => [],
            () => [image.src],
          ),
        );
        return (await Promise.all(failures)).flat();
      });
      assert.deepEqual(broken, []);
      await assertNoOverflow(page);
      await page
        .locator("details")
        .evaluateAll((folds) => folds.forEach((it) => it.setAttribute("open", "")));
      await assertNoOverflow(page);
    }));
}

test("on a phone, a chart's labels are at least 9 px high, and all of it can be reached", () =>
  visit("how-many-slots.html", { width: 390 }, async (page) => {
    // Newer mdBook wraps each image, and adds a hidden copy for zooming.
    const charts = await page.locator("main img[src$='.svg']:visible").evaluateAll((images) =>
      /** @type {HTMLImageElement[]} */ (images).map((image) => {
        image.closest("p")?.scrollTo(9999, 0);
        const { width, right } = image.getBoundingClientRect();
        return { src: image.src, scale: width / image.naturalWidth, right };
      }),
    );
    assert.ok(charts.length);
    for (const { src, scale, right } of charts) {
      const sizes = readFileSync(new URL(src), "utf8").match(/(?<=font-size=")[\d.]+/g) ?? [];
      const smallest = scale * Math.min(...sizes.map(Number));
      assert.ok(sizes.length && smallest >= 9 && right <= 390, `${src}: ${smallest} px`);
    }
  }));

test("on a phone, every link in the troubleshooting tables is on the screen", () =>
  visit("troubleshooting.html", { width: 390 }, async (page) => {
    const edges = await page
      .locator("main td a")
      .evaluateAll((links) => links.map((it) => it.getBoundingClientRect().right));
    assert.ok(edges.length > 10 && Math.max(...edges) <= 390, `${edges}`);
  }));
