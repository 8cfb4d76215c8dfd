// One run on the page, modelled or measured: its figures, its chart, and a slider to scroll it.
/* global SimChart, SimControls, SimDom, SimLanes, SimSummary */
/* exported SimPanel */
"use strict";

/**
 * @typedef {object} Run
 * @property {string} about
 * @property {TimedFrame[]} frames
 * @property {number} warmUp How many frames to leave out of the figures.
 * @property {number} slots
 * @property {number | null} refreshMs
 * @property {number} deadlineMs
 * @property {string} noDisplay Why there is no display lane, if there is none.
 */

const SimPanel = (() => {
  const { html } = SimDom;

  /** @param {Summary} summary */
  function drawFigures({ frameMs, latencyMs, displayLatencyMs, shownMs }) {
    const ms = (/** @type {number | null} */ it) => (it === null ? "n/a" : `${it.toFixed(1)} ms`);
    const fps = 1000 / frameMs;
    const dropsFrames = shownMs !== null && 1000 / shownMs < 0.97 * fps;
    const figures = [
      [
        dropsFrames ? `Frame rate (${(1000 / shownMs).toFixed(0)} shown)` : "Frame rate",
        `${fps.toFixed(1)} fps`,
      ],
      ["Frame time", ms(frameMs)],
      ["CPU start to GPU done", ms(latencyMs)],
      ["Input to screen", ms(displayLatencyMs)],
    ];
    return figures.map(([name, value]) =>
      html("div", {}, html("dt", {}, name), html("dd", {}, value)),
    );
  }

  /**
   * @param {Run} run
   * @param {Lanes} lanes
   */
  function drawLegend({ slots, refreshMs, deadlineMs }, { cpu, gpu }) {
    const gaps = new Set(
      [...cpu, ...gpu].filter((bar) => bar.kind !== "work").map((bar) => bar.kind),
    );
    const swatch = (/** @type {string} */ style, words = "") =>
      html("span", { class: `sim-swatch ${style}` }, words);
    const colours = Array.from({ length: slots }, (_, slot) =>
      swatch(`sim-slot-${slot}`, `${slot}`),
    );
    return [
      html("span", {}, "slot", ...colours),
      ...[...gaps]
        .sort()
        .map((kind) => html("span", {}, swatch(`sim-${kind.replace(" ", "-")}`), kind)),
      ...(refreshMs === null ? [] : [html("span", {}, swatch("sim-line"), "refresh")]),
      ...(deadlineMs === 0 ? [] : [html("span", {}, swatch("sim-dashes"), "deadline")]),
    ];
  }

  /**
   * @param {string} id
   * @param {string} badge What kind of run this is.
   * @param {() => number} spanMs The time scale, which all panels share.
   */
  function create(id, badge, spanMs) {
    /** @type {{ run: Run, lanes: Lanes } | null} */
    let current = null;
    const about = html("span");
    const figures = html("dl", {
      class: "sim-figures",
      "aria-live": "polite",
      "aria-atomic": "true",
    });
    const chart = html("div", { class: "sim-chart" });
    const legend = html("div", { class: "sim-legend" });
    const range = { min: 0, max: 0, step: 1 };
    const scroll = SimControls.slider(
      `${id}-scroll`,
      "From frame",
      range,
      (at) => `${current?.run.frames[at].number}`,
    );
    const element = html(
      "section",
      { id, class: "sim-panel", "aria-label": badge, tabindex: -1 },
      html("p", { class: "sim-about" }, html("strong", { class: "sim-badge" }, badge), " ", about),
      figures,
      chart,
      html("div", { class: "sim-foot" }, legend, scroll.element),
    );

    function redraw() {
      const width = chart.clientWidth;
      if (!current || !width) return;
      const { lanes, run } = current;
      const { refreshMs, deadlineMs, noDisplay } = run;
      const frames = run.frames.slice(scroll.input.valueAsNumber);
      scroll.show();
      const view = { id, lanes, refreshMs, deadlineMs, noDisplay, frames, width, spanMs: spanMs() };
      chart.replaceChildren(SimChart.draw(view));
    }

    /** @param {Run} run */
    function show(run) {
      current = { run, lanes: SimLanes.build(run.frames, run.refreshMs) };
      about.textContent = run.about;
      figures.replaceChildren(...drawFigures(SimSummary.summarise(run.frames.slice(run.warmUp))));
      legend.replaceChildren(...drawLegend(run, current.lanes));
      scroll.input.max = `${run.frames.length - 2}`;
      scroll.input.min = `${run.warmUp}`;
      redraw();
    }

    /** @param {number} index */
    function scrollTo(index) {
      scroll.input.valueAsNumber = index;
      redraw();
    }

    scroll.input.addEventListener("input", redraw);
    // A click on the lanes puts the focus here, and then the arrow keys move through the frames.
    element.addEventListener("keydown", ({ target, key, altKey }) => {
      const step = Number(key === "ArrowRight") - Number(key === "ArrowLeft");
      if (target !== element || !step || altKey) return;
      scroll.input.valueAsNumber += step;
      scroll.input.dispatchEvent(new Event("input", { bubbles: true }));
    });
    new ResizeObserver(redraw).observe(chart);
    const position = () => scroll.input.valueAsNumber;
    return { element, show, redraw, scrollTo, position };
  }

  return { create };
})();
