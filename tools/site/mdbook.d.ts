// What the book's scripts use of the libraries that mdBook puts on every page.

declare class ClipboardJS {
  constructor(button: Element, options: { text: () => string });
  on(outcome: "success" | "error", handle: () => void): this;
}

declare const elasticlunr: {
  stemmer(word: string): string;
  /** Gives nothing for a word that is too common to search for. */
  stopWordFilter(word: string): string | undefined;
};
