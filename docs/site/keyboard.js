// Reading with a keyboard: a way past the sidebar, and arrow keys that do not lose the page.
/* global SimDom */
"use strict";

(() => {
  const content = document.getElementById("mdbook-content");
  if (!content) return;

  const skip = SimDom.html("a", { class: "skip-link", href: `#${content.id}` }, "Skip to the page");
  document.body.prepend(skip);

  /** @type {Element | null} A click gives no focus to a table, yet the arrow keys then scroll it. */
  let lastClicked = null;
  document.addEventListener("pointerdown", ({ target }) => {
    lastClicked = /** @type {Element} */ (target);
  });

  /**
   * Whether this is part of the simulator, or of a chart, table or listing that scrolls sideways.
   * @param {Element | null} element
   * @returns {boolean}
   */
  function needsArrows(element) {
    if (!element || element === content) return false;
    const isTooWide = element.scrollWidth > element.clientWidth;
    const scrolls = isTooWide && getComputedStyle(element).overflowX === "auto";
    return scrolls || element.id === "simulator" || needsArrows(element.parentElement);
  }

  // mdBook turns the page when Left or Right reaches the document.
  document.body.addEventListener("keydown", (event) => {
    if (event.key !== "ArrowLeft" && event.key !== "ArrowRight") return;
    const focused = document.activeElement;
    if (needsArrows(focused === document.body ? lastClicked : focused)) event.stopPropagation();
  });
})();
