// Says what limits the queue of frames, by trying one more slot and one more image. Pure.
/* global SimModel, SimSummary */
/* exported SimQueue */
"use strict";

const SimQueue = (() => {
  /** The page shows tenths of a millisecond. */
  const UNSEEN_MS = 0.05;

  /** @param {Settings} settings */
  const summarise = (settings) =>
    SimSummary.summarise(SimModel.simulate(settings).slice(SimModel.WARM_UP));

  /** @param {Summary} summary */
  const figures = (summary) => [
    summary.frameMs,
    summary.latencyMs ?? 0,
    summary.displayLatencyMs ?? 0,
  ];

  /**
   * @param {Settings} settings
   * @param {Summary} summary Of those settings.
   */
  function limit(settings, summary) {
    const { slots, images } = settings;
    const before = figures(summary);
    /** @param {Partial<Settings>} change */
    function matters(change) {
      const after = figures(summarise({ ...settings, ...change }));
      return after.some((ms, at) => Math.abs(ms - before[at]) > UNSEEN_MS);
    }
    const bySlots = matters({ slots: slots + 1 });
    const byImages = matters({ images: images + 1 });
    const slotCount = slots === 1 ? "The one slot limits" : `The ${slots} slots limit`;
    const both = "Slots and images both limit the queue.";

    if (bySlots && byImages) return `${both} Another slot or another image makes it longer.`;
    if (bySlots) return `${slotCount} the queue. Another image would change nothing.`;
    if (byImages) return `The ${images} images limit the queue. Another slot would change nothing.`;
    if (matters({ slots: slots + 1, images: images + 1 })) {
      return `${both} It gets longer only if you add a slot and an image.`;
    }
    const cpuWaits = summary.frameMs - summary.cpuMs > UNSEEN_MS;
    if (cpuWaits && settings.mode === "offscreen" && slots >= SimModel.OFFSCREEN_IMAGES) {
      const count = SimModel.OFFSCREEN_IMAGES;
      return `The ${count} offscreen images limit the queue. Another slot would change nothing.`;
    }
    if (cpuWaits) return "Another slot or another image would change nothing.";
    return "No queue builds up: the CPU is the slowest part.";
  }

  /** @param {Settings} settings */
  function explain(settings) {
    const summary = summarise(settings);
    if (settings.mode !== "fifo" || settings.start === "early") return limit(settings, summary);

    const lead = SimModel.leadMs(settings);
    if (lead === null) {
      const why = "The work does not always fit in a refresh, so frames start early.";
      return `${why} ${limit(settings, summary)}`;
    }
    const when = `Each frame starts ${lead.toFixed(1)} ms before its refresh`;
    const missesRefreshes = Number(summary.shownMs) - 1000 / settings.refreshHz > UNSEEN_MS;
    if (missesRefreshes) return `${when}, but waits for an image. Add a swapchain image.`;
    return `${when}, so no queue builds up.`;
  }

  return { explain };
})();
