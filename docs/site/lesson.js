// The text under the presets. It is worked out from the settings, so it cannot contradict them.
/* global SimModel, SimPresets, SimSummary */
/* exported SimLesson */
"use strict";

const SimLesson = (() => {
  /** @param {Partial<Settings>} settings */
  const namesIn = (settings) => /** @type {(keyof Settings)[]} */ (Object.keys(settings));

  /**
   * @param {Settings} settings
   * @param {Partial<Settings>} wanted
   */
  const matches = (settings, wanted) =>
    namesIn(wanted).every((name) => settings[name] === wanted[name]);

  /**
   * A preset's text invites a change. After that change, the reader needs its figures.
   * @param {Preset} preset
   */
  function recall({ name, settings }) {
    const frames = SimModel.simulate(settings).slice(SimModel.WARM_UP);
    const { frameMs, latencyMs, displayLatencyMs } = SimSummary.summarise(frames);
    const figures = [
      `${(1000 / frameMs).toFixed(1)} fps`,
      `${latencyMs?.toFixed(1)} ms from CPU start to GPU done`,
    ];
    if (displayLatencyMs !== null) {
      figures.push(`${displayLatencyMs.toFixed(1)} ms from input to screen`);
    }
    return `You have changed the settings. For comparison, “${name}” gave ${figures.join(", ")}.`;
  }

  /**
   * @param {Settings} settings
   * @param {Preset} chosen The preset that the reader chose last.
   * @param {Partial<Settings> | null} fromTrace What the loaded trace would set.
   */
  function describe(settings, chosen, fromTrace) {
    const preset = SimPresets.find((each) => matches(settings, each.settings));
    if (preset) return preset.lesson;
    if (fromTrace && matches(settings, fromTrace)) {
      return "These settings come from your trace. Compare the model with the measurement below it.";
    }
    return recall(chosen);
  }

  return { namesIn, matches, describe };
})();
