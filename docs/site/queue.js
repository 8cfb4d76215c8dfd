// Says what limits the queue of frames, by trying one more slot and one more image. Pure.
/* global SimModel, SimSummary */
/* exported SimQueue */
"use strict";

const SimQueue = (() => {
  /** The page shows tenths of a millisecond. */
  const UNSEEN_MS = 0.05;

  /** @param {Settings} settings */
  const settled = (settings) => SimModel.simulate(settings).slice(SimModel.WARM_UP);

  /** @param {Settings} settings */
  function figures(settings) {
    const { frameMs, latencyMs, displayLatencyMs } = SimSummary.summarise(settled(settings));
    return [frameMs, latencyMs ?? 0, displayLatencyMs ?? 0];
  }

  /** @param {Settings} settings */
  function limit(settings) {
    const { slots, images } = settings;
    const own = figures(settings);
    const matters = (/** @type {Partial<Settings>} */ change) =>
      figures({ ...settings, ...change }).some((ms, at) => Math.abs(ms - own[at]) > UNSEEN_MS);
    const [bySlots, byImages] = [{ slots: slots + 1 }, { images: images + 1 }].map(matters);
    const slotCount = slots === 1 ? "The one slot limits" : `The ${slots} slots limit`;
    const both = "Slots and images both limit the queue.";

    if (bySlots && byImages) return `${both} Another slot or another image makes it longer.`;
    if (bySlots) return `${slotCount} the queue. Another image would change nothing.`;
    if (byImages) return `The ${images} images limit the queue. Another slot would change nothing.`;
    if (settled(settings).every(({ cpu }) => cpu.every((step) => step.kind === "work"))) {
      return "No queue builds up: the CPU is the slowest part, and never waits.";
    }
    if (settings.mode === "offscreen") {
      const count = SimModel.OFFSCREEN_IMAGES;
      return `The ${count} offscreen images limit the queue. Another slot would change nothing.`;
    }
    return `${both} It gets longer only if you add a slot and an image.`;
  }

  /** @param {Settings} settings */
  function explain(settings) {
    if (SimModel.leadMs(settings) !== null) return "Starting late keeps the queue empty.";
    const triesLate = settings.mode === "fifo" && settings.start === "late";
    const why = "The work does not fit safely in one refresh, so frames start early. ";
    return (triesLate ? why : "") + limit(settings);
  }

  return { explain };
})();
