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
  const LOAD = { min: 0.1, max: 40, step: 0.1 };
  /** How far a trace or an address can stretch the sliders of the CPU and the GPU. */
  const LONGEST_LOAD_MS = 10_000;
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

  /**
   * The nearest time that the sliders of the CPU and the GPU can show.
   * @param {number} ms
   */
  const nearestLoad = (ms) => Math.min(LONGEST_LOAD_MS, Math.max(LOAD.min, Number(ms.toFixed(1))));

  function create() {
    const ms = (/** @type {number} */ value) => `${value.toFixed(1)} ms`;
    const share = (/** @type {number} */ value) => `±${Math.round(value * 100)}%`;
    const sliders = {
      cpuMs: slider("sim-cpu", "CPU time", LOAD, ms),
      gpuMs: slider("sim-gpu", "GPU time", LOAD, ms),
      jitter: slider("sim-jitter", "Jitter", { min: 0, max: 1, step: 0.01 }, share),
      slots: slider("sim-slots", "Slots", { min: 1, max: 8, step: 1 }, String),
      images: slider("sim-images", "Swapchain images", { min: 2, max: 8, step: 1 }, String),
      refreshHz: slider(
        "sim-refresh",
        "Refresh rate",
        { min: 30, max: 240, step: 1 },
        (hz) => `${hz} Hz`,
      ),
      deadline: slider(
        "sim-deadline",
        "Deadline",
        { min: 0, max: 0.95, step: 0.01 },
        (value) => `${value.toFixed(2)} refresh`,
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

    /** @returns {Settings} */
    const read = () => ({
      cpuMs: sliders.cpuMs.input.valueAsNumber,
      gpuMs: sliders.gpuMs.input.valueAsNumber,
      jitter: sliders.jitter.input.valueAsNumber,
      slots: sliders.slots.input.valueAsNumber,
      images: sliders.images.input.valueAsNumber,
      refreshHz: sliders.refreshHz.input.valueAsNumber,
      deadline: sliders.deadline.input.valueAsNumber,
      mode: MODES[mode.select.selectedIndex],
      waitsIn: CALLS[waitsIn.select.selectedIndex],
      start: STARTS[start.select.selectedIndex],
    });

    /** Shows each value, and disables what the mode ignores. */
    function show() {
      const { images, refreshHz, deadline } = sliders;
      for (const name of names) sliders[name].show();
      images.input.disabled = read().mode === "offscreen";
      refreshHz.input.disabled = SimModel.refreshMs(read()) === null;
      deadline.input.disabled = refreshHz.input.disabled;
      waitsIn.select.disabled = start.select.disabled = read().mode !== "fifo";
      if (images.input.disabled) images.show(`${SimModel.OFFSCREEN_IMAGES}`);
      if (refreshHz.input.disabled) refreshHz.show("unused");
      if (deadline.input.disabled) deadline.show("unused");
    }

    /** @param {Settings} settings */
    function write(settings) {
      // A trace from a slow machine stretches the sliders.
      sliders.cpuMs.input.max = `${Math.max(LOAD.max, Math.ceil(settings.cpuMs))}`;
      sliders.gpuMs.input.max = `${Math.max(LOAD.max, Math.ceil(settings.gpuMs))}`;
      for (const name of names) sliders[name].input.valueAsNumber = settings[name];
      mode.select.value = settings.mode;
      waitsIn.select.value = settings.waitsIn;
      start.select.value = settings.start;
      show();
    }

    /**
     * @param {keyof Settings} name
     * @param {string} text
     * @returns {string | number | null} The value, or null if that control has no such value.
     */
    function parse(name, text) {
      if (name === "mode") return MODES.find((choice) => choice === text) ?? null;
      if (name === "waitsIn") return CALLS.find((choice) => choice === text) ?? null;
      if (name === "start") return STARTS.find((choice) => choice === text) ?? null;
      const { min, max } = sliders[name].input;
      const most = name === "cpuMs" || name === "gpuMs" ? LONGEST_LOAD_MS : Number(max);
      const value = Number(text);
      return Number(min) <= value && value <= most ? value : null;
    }

    /**
     * Shows the shortest time in the menu that is at least this long, or else the longest.
     * @param {number} leastMs
     */
    function setSpan(leastMs) {
      span.select.selectedIndex = SPANS_MS.slice(0, -1).filter((each) => each < leastMs).length;
    }

    const parts = [...Object.values(sliders), mode, waitsIn, start, span].map((part) => part.element);
    const element = html(
      "div",
      { class: "sim-controls", role: "group", "aria-label": "Settings" },
      ...parts,
    );
    element.addEventListener("input", show);
    const spanMs = () => SPANS_MS[span.select.selectedIndex];
    return { element, read, write, parse, spanMs, setSpan };
  }

  return { create, slider, nearestLoad };
})();
