// Every page, offline, at a phone's width.
import assert from "node:assert/strict";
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

  for (const path of PAGES) {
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
}
