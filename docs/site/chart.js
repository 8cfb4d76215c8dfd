// Draws lanes as SVG, one unit to the pixel, so that text keeps its size on a phone.
/* global SimDom */
/* exported SimChart */
"use strict";

/**
 * @typedef {object} View
 * @property {string} id Different for each chart of a page.
 * @property {Lanes} lanes
 * @property {number | null} refreshMs
 * @property {number} deadlineMs How long before a refresh its frame must be finished.
 * @property {string} noDisplay What to say if the display lane is empty.
 * @property {TimedFrame[]} frames From the frame at the left edge onwards.
 * @property {number} spanMs
 * @property {number} width
 */

/** @typedef {{ start: number, end: number, x: (ms: number) => number }} Scale */

const SimChart = (() => {
  const { svg } = SimDom;
  const LEFT = 54;
  const LANE = 28;
  const TOP = { cpu: 22, gpu: 56, display: 90, latency: 124 };
  const HEIGHT = 158;
  /** A generous guess at the width of a character. */
  const LETTER = 6.2;

  /** Each wait has its own hatching, so that a bar too short for its name can still be told. */
  const HATCH_ANGLES = {
    "fence wait": 45,
    "acquire wait": -45,
    "present wait": 0,
    "submit wait": 90,
  };

  /**
   * @param {string} id
   * @param {string} kind
   */
  const hatchId = (id, kind) => `${id}-${kind.replace(" ", "-")}`;

  /** @param {TimedFrame} frame */
  const shortNumber = (frame) => `${frame.number % 100}`.padStart(2, "0");

  /**
   * @param {string} style
   * @param {number} x
   * @param {number} y
   * @param {string} words
   */
  const text = (style, x, y, words) => svg("text", { class: style, x, y }, words);

  /**
   * What a bar may be called, longest first.
   * @param {Bar} bar
   */
  function labels({ kind, frame }) {
    if (kind === "work") return [shortNumber(frame)];
    if (kind === "repeat") return [`${shortNumber(frame)} again`, "again"];
    return [kind, kind.replace(" wait", "")];
  }

  /**
   * @param {Bar} bar
   * @param {number} y
   * @param {Scale} scale
   * @param {string} id
   */
  function drawBar(bar, y, scale, id) {
    const x = scale.x(Math.max(bar.start, scale.start));
    const full = scale.x(Math.min(bar.end, scale.end)) - x;
    // Work that is too short for a pixel still gets one. A wait does not.
    if (full < 1 && bar.kind !== "work") return [];
    const width = Math.max(1, full > 3 ? full - 1 : full);
    const isFrame = bar.kind === "work" || bar.kind === "repeat";
    const paint = isFrame ? `sim-slot-${bar.frame.slot}` : "sim-gap";
    const tip = `${labels(bar)[0]}: ${(bar.end - bar.start).toFixed(1)} ms`;
    const group = svg(
      "g",
      { class: `sim-bar ${paint}`, "data-kind": bar.kind },
      svg("title", {}, isFrame ? `frame ${tip}` : tip),
      svg("rect", {
        x,
        y,
        width,
        height: LANE,
        rx: 3,
        ...(bar.kind in HATCH_ANGLES ? { fill: `url(#${hatchId(id, bar.kind)})` } : {}),
      }),
    );
    const label = labels(bar).find((it) => it.length * LETTER + 2 <= width);
    if (label) group.append(text("sim-middle", x + width / 2, y + LANE / 2, label));
    return [group];
  }

  /**
   * @param {View} view
   * @param {Scale} scale
   */
  function drawLanes({ id, lanes, noDisplay }, scale) {
    const all = /** @type {const} */ ([
      ["cpu", "CPU", ""],
      ["gpu", "GPU", "not measured: no GPU timestamps"],
      ["display", "Display", noDisplay],
    ]);
    return all.map(([lane, name, ifEmpty]) => {
      const y = TOP[lane];
      const group = svg("g", { "data-lane": lane }, text("sim-lane", 0, y + LANE / 2, name));
      if (!lanes[lane].length) group.append(text("sim-faint", LEFT + 4, y + LANE / 2, ifEmpty));
      for (const bar of lanes[lane]) {
        if (bar.end <= scale.start || bar.start >= scale.end) continue;
        group.append(...drawBar(bar, y, scale, id));
      }
      return group;
    });
  }

  /**
   * @param {View} view
   * @param {Scale} scale
   */
  function drawAxis({ spanMs, width }, scale) {
    const parts = width < 480 ? 5 : 10;
    return Array.from({ length: parts + 1 }, (_, part) => {
      const ms = (spanMs * part) / parts;
      const x = scale.x(scale.start + ms);
      const tick = svg("path", { class: "sim-tick", d: `M${x} ${TOP.cpu - 7}v5` });
      const label =
        part === parts ? text("sim-end", x, 7, `${ms}`) : text("sim-middle", x, 7, `${ms}`);
      return svg("g", { class: "sim-faint" }, tick, label);
    });
  }

  /**
   * @param {View} view
   * @param {Scale} scale
   */
  function drawRefreshes({ refreshMs, deadlineMs }, scale) {
    if (refreshMs === null || scale.x(refreshMs) - scale.x(0) < 4) return [];
    const lines = [];
    for (let n = Math.ceil(scale.start / refreshMs); n * refreshMs - deadlineMs < scale.end; n++) {
      const refresh = n * refreshMs;
      const deadline = refresh - deadlineMs;
      const refreshX = scale.x(refresh) - 0.5;
      if (refresh < scale.end) {
        const d = `M${refreshX} ${TOP.display - 5}v${LANE + 10}`;
        lines.push(svg("path", { class: "sim-refresh", d }));
      }
      // Down across the GPU lane, and then along to the refresh that it belongs to.
      if (deadlineMs > 0 && deadline >= scale.start) {
        const d = `M${scale.x(deadline)} ${TOP.gpu - 3}V${TOP.display - 3}H${refreshX}`;
        lines.push(svg("path", { class: "sim-deadline", d }));
      }
    }
    return lines;
  }

  /**
   * Follows one frame from its input to the end of its GPU work, and on to the display.
   * For a frame that is not shown, it starts with the CPU's work, as the figure above does.
   * @param {View} view
   * @param {Scale} scale
   */
  function drawLatency({ frames }, scale) {
    const isInView = (/** @type {number} */ ms) => scale.start <= ms && ms < scale.end;
    const frame = frames.find((it) => it.shown !== null && isInView(it.input)) ?? frames[0];
    if (!frame.gpu) return [];
    const y = TOP.latency + 8;
    const input = frame.shown === null ? frame.started : frame.input;
    const [drawn, shown] = [frame.gpu.end, frame.shown ?? frame.gpu.end];
    const [from, middle, to] = [input, drawn, shown].map(scale.x);
    const after = (/** @type {number} */ ms) => `+${(ms - input).toFixed(1)} ms`;
    const ending = frame.shown === null ? "" : `, shown ${after(shown)}`;
    const words = `frame ${shortNumber(frame)}: drawn ${after(drawn)}${ending}`;
    const x = Math.max(0, Math.min(from, scale.x(scale.end) - words.length * LETTER));
    return [
      text("sim-lane", 0, y, "Latency"),
      svg("path", { class: "sim-latency", d: `M${from} ${y - 5}v10m0 -5H${middle}m0 -5v10` }),
      svg("path", { class: "sim-latency sim-queued", d: `M${middle} ${y}H${to}` }),
      svg("path", { class: "sim-latency", d: `M${to} ${y - 5}v10` }),
      text("sim-caption", x, y + 17, words),
    ];
  }

  /** @param {View} view */
  function draw(view) {
    const { id, width, spanMs } = view;
    const start = Math.min(view.frames[0].cpu[0].start, view.frames[0].input);
    /** @type {Scale} */
    const scale = {
      start,
      end: start + spanMs,
      x: (ms) => LEFT + ((ms - start) / spanMs) * Math.max(1, width - LEFT - 1),
    };
    const tile = { width: 6, height: 6, patternUnits: "userSpaceOnUse" };
    const hatches = Object.entries(HATCH_ANGLES).map(([kind, angle]) =>
      svg(
        "pattern",
        { id: hatchId(id, kind), ...tile, patternTransform: `rotate(${angle})` },
        svg("path", { class: "sim-hatch", d: "M3 0v6" }),
      ),
    );
    const label = `CPU, GPU and display lanes: ${spanMs} ms from frame ${view.frames[0].number}`;
    return svg(
      "svg",
      { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": label },
      ...hatches,
      text("sim-faint", 0, 7, "ms"),
      ...drawAxis(view, scale),
      ...drawLanes(view, scale),
      ...drawRefreshes(view, scale),
      ...drawLatency(view, scale),
    );
  }

  return { draw };
})();
