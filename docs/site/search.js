// mdBook's search ignores words such as "a", yet highlights them. This takes them out again.
/* global elasticlunr */
"use strict";

(() => {
  const results = document.getElementById("mdbook-searchresults");
  if (!results) return;

  /** @param {Element} result */
  function tidy(result) {
    const link = result.querySelector("a");
    if (!link) return;
    const url = new URL(link.href);
    const typed = url.searchParams.get("highlight")?.toLowerCase().split(" ") ?? [];
    const words = typed.filter((word) => word && elasticlunr.stopWordFilter(word));
    // mdBook does not read the "+" that URLSearchParams would write for a space.
    url.search = `highlight=${encodeURIComponent(words.join(" "))}`;
    link.href = url.href;

    const stems = words.map((word) => elasticlunr.stemmer(word));
    for (const hit of result.querySelectorAll("em")) {
      const stem = elasticlunr.stemmer(hit.textContent.toLowerCase());
      if (!stems.some((it) => stem.startsWith(it))) hit.replaceWith(...hit.childNodes);
    }
  }

  new MutationObserver(() => [...results.children].forEach(tidy)).observe(results, {
    childList: true,
  });
})();
