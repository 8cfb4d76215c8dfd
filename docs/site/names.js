// Recognises one name in its C, ash and short spellings. Pure.
//
//   vkDeviceWaitIdle           device_wait_idle
//   VK_ERROR_OUT_OF_DATE_KHR   ERROR_OUT_OF_DATE_KHR   OUT_OF_DATE
/* exported BookNames */
"use strict";

const BookNames = (() => {
  /**
   * What all spellings of a name have in common. `vkQueueSubmit` and `vkQueueSubmit2` count as one.
   * @param {string} name
   */
  function keyOf(name) {
    const withoutPrefix = name.replace(/^(vk_?)?(error_)?/i, "");
    const withoutSuffix = withoutPrefix.replace(/2?(_?(KHR|khr|EXT)|_ext)?$/, "");
    return withoutSuffix.replaceAll("_", "").toLowerCase();
  }

  /**
   * Whether a word is a name from code. "TIMEOUT" is one, and "timeout" is plain English.
   * @param {string} word
   */
  const isName = (word) => /^[Vv][Kk]\w\w|^[A-Za-z]\w*_|^[A-Z]{4,}$/.test(word);

  /**
   * Each name in a text, with its place.
   * @param {string} text
   */
  function namesIn(text) {
    // A builder's method can be named like a call: `PresentInfoKHR::default().wait_semaphores(..)`.
    const words = text.matchAll(/\b(?<!default\(\)\s*\.)\w+/g);
    return [...words]
      .filter((word) => isName(word[0]))
      .map((word) => ({ spelling: word[0], key: keyOf(word[0]), at: word.index }));
  }

  return { namesIn };
})();
