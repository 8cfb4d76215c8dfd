// The side-by-side pages.
import assert from "node:assert/strict";
import { test } from "node:test";
import { PAGES, THEMES, visit } from "./site.mjs";

const diffs = PAGES.filter((path) => path.startsWith("diffs/") && path !== "diffs/index.html");

test("the site has side-by-side pages", () => {
  assert.ok(
    diffs.includes("diffs/1-2.html"),
    "diffs/1-2.html is missing: run `cargo tutor book --update`",
  );
});

for (const path of diffs) {
  for (const theme of THEMES) {
    test(`${path} marks words, colours keywords and unfolds by keyboard, ${theme}`, () =>
      visit(path, { theme }, async (page) => {
        assert.ok(await page.locator(".sbs mark:visible").count(), "no changed word is marked");

        const keywords = page.locator(".sbs .hl-keyword");
        assert.ok(await keywords.count(), "no keyword is highlighted");
        const colour = (/** @type {Element} */ element) => getComputedStyle(element).color;
        assert.notEqual(
          await keywords.first().evaluate(colour),
          await page.locator("main").evaluate(colour),
        );

        const folds = page.locator(".sbs details");
        assert.ok(await folds.count(), "nothing is folded");
        assert.equal(await page.locator(".sbs details[open]").count(), 0, "a fold starts open");
        const inside = folds.first().locator("> :not(summary)").first();
        assert.equal(await inside.isVisible(), false);
        await folds.first().locator("> summary").focus();
        await page.keyboard.press("Enter");
        assert.equal(await inside.isVisible(), true);
      }));
  }
}
