// What the simulator keeps while another page is open. The settings are in the address, so they
// can be linked to as well. A trace is too large for that, and stays in this tab's storage.
/* exported SimMemory */
"use strict";

/** @typedef {{ fileName: string, trace: Trace }} LoadedTrace */

const SimMemory = (() => {
  /** Browsers limit how often an address may change, and a slider moves many times a second. */
  const PAUSE_MS = 200;
  /** Change the number when `LoadedTrace` changes. */
  const TRACE_KEY = "frames-in-flight trace 1";

  /** @type {ReturnType<typeof setTimeout> | undefined} */
  let pendingWrite;

  /** @param {URLSearchParams} values */
  function writeAddress(values) {
    clearTimeout(pendingWrite);
    const write = () => history.replaceState(null, "", `?${values}${location.hash}`);
    pendingWrite = setTimeout(write, PAUSE_MS);
  }

  function readAddress() {
    clearTimeout(pendingWrite);
    return new URLSearchParams(location.search);
  }

  /**
   * @param {LoadedTrace} loaded
   * @returns {boolean} False if storage is turned off or full.
   */
  function keepTrace(loaded) {
    try {
      // If the new trace does not fit, the old one must not come back in its place.
      sessionStorage.removeItem(TRACE_KEY);
      sessionStorage.setItem(TRACE_KEY, JSON.stringify(loaded));
      return true;
    } catch {
      return false;
    }
  }

  /** @returns {LoadedTrace | null} */
  function keptTrace() {
    try {
      return JSON.parse(sessionStorage.getItem(TRACE_KEY) ?? "null");
    } catch {
      return null;
    }
  }

  return { writeAddress, readAddress, keepTrace, keptTrace };
})();
