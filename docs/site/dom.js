// Builds elements. A string always becomes a text node, so a trace cannot smuggle markup in.
/* exported SimDom */
"use strict";

/** @typedef {Record<string, string | number>} Attributes */

const SimDom = (() => {
  /**
   * @template {Element} E
   * @param {E} element
   * @param {Attributes} attributes
   * @param {(Node | string)[]} children
   */
  function fill(element, attributes, children) {
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, `${value}`);
    element.append(...children);
    return element;
  }

  /**
   * @template {keyof HTMLElementTagNameMap} Tag
   * @param {Tag} tag
   * @param {Attributes} attributes
   * @param {(Node | string)[]} children
   */
  function html(tag, attributes = {}, ...children) {
    return fill(document.createElement(tag), attributes, children);
  }

  /**
   * @param {keyof SVGElementTagNameMap} tag
   * @param {Attributes} attributes
   * @param {(Node | string)[]} children
   */
  function svg(tag, attributes = {}, ...children) {
    return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
  }

  return { html, svg };
})();
