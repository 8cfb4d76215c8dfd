// The sliders and menus, and the settings that they stand for.
/* global SimDom, SimModel */
/* exported SimControls */
"use strict";

const SimControls = (() => {
  const { html } = SimDom;
  /** @type {PresentMode[]} */
  const MODES = ["fifo", "mailbox", "immediate", "offscreen"];
  /** @type {Call[]} */
  const CALLS = ["acquire", "present", "submit", "fence"];
  const STARTS = /** @type {const} */ (["early", "late"]);
  const SPANS_MS = [2, 10, 25, 50, 100, 200, 500, 1000, 2000, 5000];
  /** Otherwise, after Back, the browser moves a control to its old value and tells nobody. */
  const UNRESTORED = { autocomplete: "off" };

  /**
   * @param {string} id
   * @param {string} label
   * @param {{ min: number, max: number, step: number }} range
   * @param {(value: number) => string} format
   */
  function slider(id, label, range, format) {
    const input = html("input", { id, type: "range", ...range, ...UNRESTORED });
    // Screen readers get the value from the slider itself.
    const output = html("span", { class: "sim-value", "aria-hidden": "true" });
    const element = html(
      "div",
      { class: "sim-control" },
      html("label", { for: id }, label),
      output,
      input,
    );
    const show = (words = format(input.valueAsNumber)) => {
      output.textContent = words;
      input.setAttribute("aria-valuetext", words);
    };
    return { element, input, show };
  }

  /**
   * @param {string} id
   * @param {string} label
   * @param {readonly string[]} choices
   */
  function menu(id, label, choices) {
    const options = choices.map((choice) => html("option", {}, choice));
    const select = html("select", { id, ...UNRESTORED }, ...options);
    return {
      select,
      element: html("div", { class: "sim-control" }, html("label", { for: id }, label), select),
    };
  }

  function create() {
    const load = { min: 0.1, max: 40, step: 0.1 };
    const ms = (/** @type {number} */ value) => `${value.toFixed(1)} ms`;
    const share = (/** @type {number} */ value) => `±${Math.round(value * 100)}%`;
    const sliders = {
      cpuMs: slider("sim-cpu", "CPU time", load, ms),
      gpuMs: slider("sim-gpu", "GPU time", load, ms),
      jitter: slider("sim-jitter", "Jitter", { min: 0, max: 1, step: 0.01 }, share),
      slots: slider("sim-slots", "Slots", { min: 1, max: 8, step: 1 }, String),
      images: slider("sim-images", "Swapchain images", { min: 2, max: 8, step: 1 }, String),
      refreshHz: slider(
        "sim-refresh",
        "Refresh rate",
        { min: 30, max: 240, step: 1 },
        (hz) => `${hz} Hz`,
      ),
    };
    const names = /** @type {(keyof typeof sliders)[]} */ (Object.keys(sliders));
    const mode = menu("sim-mode", "Present mode", MODES);
    const waitsIn = menu("sim-waits-in", "Driver waits in", CALLS);
    const start = menu("sim-start", "Start each frame", STARTS);
    const span = menu(
      "sim-span",
      "Time shown",
      SPANS_MS.map((it) => `${it} ms`),
    );
    span.select.value = "100 ms";

    /** @returns {Settings} */
    const read = () => ({
      cpuMs: sliders.cpuMs.input.valueAsNumber,
      gpuMs: sliders.gpuMs.input.valueAsNumber,
      jitter: sliders.jitter.input.valueAsNumber,
      slots: sliders.slots.input.valueAsNumber,
      images: sliders.images.input.valueAsNumber,
      refreshHz: sliders.refreshHz.input.valueAsNumber,
      mode: MODES[mode.select.selectedIndex],
      waitsIn: CALLS[waitsIn.select.selectedIndex],
      start: STARTS[start.select.selectedIndex],
    });

    /** Shows each value, and disables what the mode ignores. */
    function show() {
      const { images, refreshHz } = sliders;
      for (const name of names) sliders[name].show();
      images.input.disabled = read().mode === "offscreen";
      refreshHz.input.disabled = SimModel.refreshMs(read()) === null;
      waitsIn.select.disabled = start.select.disabled = read().mode !== "fifo";
      if (images.input.disabled) images.show(`${SimModel.OFFSCREEN_IMAGES}`);
      if (refreshHz.input.disabled) refreshHz.show("unused");
    }

    /** @param {Settings} settings */
    function write(settings) {
      // A trace from a slow machine stretches the sliders.
      sliders.cpuMs.input.max = `${Math.max(load.max, Math.ceil(settings.cpuMs))}`;
      sliders.gpuMs.input.max = `${Math.max(load.max, Math.ceil(settings.gpuMs))}`;
      for (const name of names) sliders[name].input.valueAsNumber = settings[name];
      mode.select.value = settings.mode;
      waitsIn.select.value = settings.waitsIn;
      start.select.value = settings.start;
      show();
    }

    /**
     * Zooms out, if need be, until this much time is shown.
     * @param {number} leastMs
     */
    function widenSpan(leastMs) {
      const tooShort = SPANS_MS.slice(0, -1).filter((it) => it < leastMs).length;
      span.select.selectedIndex = Math.max(span.select.selectedIndex, tooShort);
    }

    const parts = [...Object.values(sliders), mode, waitsIn, start, span].map((part) => part.element);
    const element = html(
      "div",
      { class: "sim-controls", role: "group", "aria-label": "Settings" },
      ...parts,
    );
    element.addEventListener("input", show);
    const spanMs = () => SPANS_MS[span.select.selectedIndex];
    return { element, read, write, spanMs, widenSpan };
  }

  return { create, slider };
})();
