// Copying from a diff: a button on each step, and one column at a time on a side-by-side page.
/* global ClipboardJS, SimDom */
"use strict";

for (const edit of document.querySelectorAll(".sbs-edit")) {
  const LABEL = "Copy the new code";
  const lines = [...edit.querySelectorAll(".sbs-same, .sbs-new")];
  const button = SimDom.html("button", { type: "button", "aria-live": "polite" }, LABEL);
  edit.prepend(SimDom.html("div", { class: "sbs-bar" }, button));
  new ClipboardJS(button, { text: () => lines.map((line) => `${line.textContent}\n`).join("") })
    .on("success", () => (button.textContent = "Copied"))
    .on("error", () => (button.textContent = "The browser did not allow it"));
  for (const leaving of ["blur", "mouseleave"]) {
    button.addEventListener(leaving, () => (button.textContent = LABEL));
  }
}

for (const diff of document.querySelectorAll(".sbs-two")) {
  // The style sheet keeps the other column out of the selection.
  diff.addEventListener("pointerdown", ({ target }) => {
    const side = /** @type {Element} */ (target).closest("[data-side]")?.getAttribute("data-side");
    if (!side || side === diff.getAttribute("data-selecting")) return;
    // The old selection spans both columns, so the browser would start to drag it.
    getSelection()?.removeAllRanges();
    diff.setAttribute("data-selecting", side);
  });
}
