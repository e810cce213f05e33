// What the theme lacks: pages that print whole, downloads that save a file, search results that
// show only prose, and a list of contents that shuts.

const FOLDS = "details.s2:not([open])";
const HIDDEN = ".tag_hide-input .cell_input, .tag_hide-cell, summary, h1";
const BOOK = new URL("..", document.currentScript.src).href;

// Print in the light theme with the folds open, and then put both back.
addEventListener("beforeprint", () => {
  const root = document.documentElement;
  const theme = root.dataset.theme;
  const folds = document.querySelectorAll(FOLDS);
  root.dataset.theme = "light";
  for (const fold of folds) fold.open = true;
  addEventListener("afterprint", () => {
    root.dataset.theme = theme;
    for (const fold of folds) fold.open = false;
  }, { once: true });
});

// Sphinx's search page cuts each snippet from the text that this function gives it.
addEventListener("DOMContentLoaded", () => {
  if (typeof Search === "undefined") return;
  const textOf = Search.htmlToText;
  Search.htmlToText = (markup, anchor) => {
    const page = new DOMParser().parseFromString(markup, "text/html");
    for (const element of page.querySelectorAll(HIDDEN)) element.remove();
    const article = page.querySelector("article");
    if (article) page.querySelector("[role=main]").replaceChildren(article);
    return textOf(page.documentElement.outerHTML, anchor);
  };
});

/** A script that tools/downloads.py wrote calls this. Our address belongs between the parts. */
globalThis.saveSource = (download, parts) => {
  const address = BOOK.replaceAll("(", "%28").replaceAll(")", "%29"); // a bracket would end a link
  const file = new Blob([parts.join(address)], { type: "application/octet-stream" });
  Object.assign(document.createElement("a"), { download, href: URL.createObjectURL(file) }).click();
};

addEventListener("click", (event) => {
  const source = event.target.closest(".btn-download-source-button");
  if (source) {
    event.preventDefault();
    const script = Object.assign(document.createElement("script"), { src: `${source.href}.js` });
    document.head.append(script);
  }
  // On a phone, the contents are a drawer over the page.
  event.target.closest("#pst-secondary-sidebar-modal a")?.closest("dialog").close();
});
