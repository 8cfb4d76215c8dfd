// Puts the simulator together, on the page that has a place for it.
/* global SimControls, SimDom, SimModel, SimPanel, SimPresets, SimQueue, SimSummary, SimTrace */
"use strict";

(() => {
  const root = document.getElementById("simulator");
  if (!root) return;

  /** The key under which this tab remembers the settings while another page is open. */
  const SAVED = "frames-in-flight simulator 1";
  /** A trace opens with at least this many frames in view. */
  const FRAMES_IN_VIEW = 3;

  const { html } = SimDom;
  const controls = SimControls.create();
  const model = SimPanel.create("sim-model", "Model", controls.spanMs);
  const measured = SimPanel.create("sim-measured", "Measured", controls.spanMs);
  const lesson = html("p", { class: "sim-lesson", "aria-live": "polite" });
  const limit = html("p", { class: "sim-limit", "aria-live": "polite" });
  const picker = html("input", { id: "sim-file", type: "file" });
  const adopt = html("button", { type: "button" }, "Set the sliders from this trace");
  const message = html("p", { class: "sim-message", role: "status" });
  const presets = SimPresets.map((preset) => {
    const button = html("button", { type: "button" }, preset.name);
    button.addEventListener("click", () => apply(preset.settings, preset.lesson));
    return { button, settings: preset.settings };
  });
  /** @type {Trace | null} */
  let trace = null;
  let loads = 0;

  function update() {
    const settings = controls.read();
    const names = /** @type {(keyof Settings)[]} */ (Object.keys(settings));
    for (const preset of presets) {
      const isChosen = names.every((name) => preset.settings[name] === settings[name]);
      preset.button.setAttribute("aria-pressed", `${isChosen}`);
    }
    model.show({
      about: "Calculated from the settings above. Nothing here is a measurement.",
      frames: SimModel.simulate(settings),
      warmUp: SimModel.WARM_UP,
      slots: settings.slots,
      refreshMs: SimModel.refreshMs(settings),
      noDisplay: "none: frames are drawn offscreen",
    });
    limit.textContent = SimQueue.explain(settings);
    measured.redraw();
    try {
      sessionStorage.setItem(SAVED, JSON.stringify({ settings, lesson: lesson.textContent }));
    } catch {
      // Storage is turned off, so the next visit starts with the first preset.
    }
  }

  /** @returns {Omit<Preset, "name">} What this tab showed last, or else the first preset. */
  function opening() {
    try {
      return JSON.parse(sessionStorage.getItem(SAVED) ?? "null") ?? SimPresets[0];
    } catch {
      return SimPresets[0];
    }
  }

  /**
   * @param {Settings} settings
   * @param {string} words
   */
  function apply(settings, words) {
    controls.write(settings);
    lesson.textContent = words;
    update();
  }

  /**
   * @param {string} words
   * @param {boolean} [isError]
   */
  function say(words, isError = false) {
    message.textContent = words;
    message.classList.toggle("sim-error", isError);
    message.scrollIntoView({ block: "nearest" });
  }

  /** @param {File} file */
  async function load(file) {
    const ticket = ++loads;
    const result = await SimTrace.read(file).catch((/** @type {Error} */ error) => error);
    // A file chosen later may have been read sooner.
    if (ticket !== loads) return;
    if (result instanceof Error) {
      say(`Could not load ${file.name}. ${result.message}`, true);
      return;
    }
    trace = result;
    const { program, device, driver, simulatedDisplay, frames, slots, truncated } = trace;
    const display = simulatedDisplay ? ` The display was simulated: ${simulatedDisplay}.` : "";
    // The median, since a pause in the run is one very long frame.
    const gaps = frames.slice(1).map((frame, at) => frame.started - frames[at].started);
    controls.widenSpan(FRAMES_IN_VIEW * gaps.sort((a, b) => a - b)[gaps.length >> 1]);
    model.redraw();
    measured.element.hidden = adopt.hidden = false;
    measured.show({
      about: `${file.name}: ${program} on ${device}, driver ${driver}.${display}`,
      frames,
      warmUp: 0,
      slots,
      refreshMs: null,
      noDisplay: "not recorded in this trace",
    });
    // Before this, the GPU is busy with frames that are not in the trace, and would look idle.
    measured.scrollTo(slots);
    measured.element.scrollIntoView({ block: "nearest" });
    say(`Loaded ${truncated ? "the first " : ""}${frames.length} frames from ${file.name}.`);
  }

  function adoptTrace() {
    if (!trace) return;
    const before = controls.read();
    const { cpuMs, gpuMs, jitter } = SimSummary.summarise(trace.frames);
    const { slots } = trace;
    apply(
      { ...before, cpuMs, gpuMs: gpuMs ?? before.gpuMs, jitter, slots, mode: "offscreen" },
      "These settings come from your trace. Compare the model with the measurement below it.",
    );
    const taken =
      gpuMs === null
        ? "CPU time, jitter and slots. The trace has no GPU time"
        : "CPU time, GPU time, jitter and slots";
    say(
      `Set ${taken}. A trace does not name its present mode: if the run had a window, choose it above.`,
    );
  }

  controls.element.addEventListener("input", update);
  adopt.addEventListener("click", adoptTrace);
  picker.addEventListener("change", () => {
    const file = picker.files?.[0];
    if (file) void load(file);
    // Otherwise choosing the same file again, after a new run, would change nothing.
    picker.value = "";
  });
  // mdBook turns the page on Left and Right, and opens its sidebar on a swipe. Sliders need both.
  // With a tabindex, a click on any part of the simulator keeps the focus inside it.
  root.tabIndex = -1;
  root.addEventListener("keydown", (event) => {
    if (event.key === "ArrowLeft" || event.key === "ArrowRight") event.stopPropagation();
  });
  root.addEventListener("touchstart", (event) => event.stopPropagation(), { passive: true });

  measured.element.hidden = adopt.hidden = true;
  root.replaceChildren(
    html(
      "div",
      { class: "sim-row", role: "group", "aria-label": "Presets" },
      ...presets.map((it) => it.button),
    ),
    lesson,
    controls.element,
    limit,
    model.element,
    html(
      "div",
      { class: "sim-row" },
      picker,
      html("label", { for: picker.id }, `Load a trace (up to ${SimTrace.MAX_MB} MB)`),
      adopt,
    ),
    message,
    measured.element,
  );
  const first = opening();
  apply(first.settings, first.lesson);
  // Bars show two digits, so starting here keeps the earlier frames in view from wrapping to 99.
  model.scrollTo(SimModel.WARM_UP + 10);
})();
