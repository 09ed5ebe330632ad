// The search page: runs the query in its address, and again as the reader types.
"use strict";

const MOST_RESULTS = 30;
const SNIPPET_LENGTH = 200;
const FORMULA = /(\\\(.*?\\\))/;

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

// The sentence with the most matching words, and as much more of its paragraph as there is room for.
function snippet(text, matched) {
  const starts = text.split("\n").flatMap((paragraph) => {
    const all = sentences(paragraph);
    return all.map((_, i) => all.slice(i));
  });
  const count = ([sentence]) => new Set(textWords(sentence).filter((w) => matched.has(w))).size;
  const counts = starts.map(count);
  let [shown, ...rest] = starts[counts.indexOf(Math.max(...counts))];
  while (rest.length && shown.length + rest[0].length < SNIPPET_LENGTH) shown += ` ${rest.shift()}`;
  return shown;
}

// What the query names is shown from its beginning. The dots stand for a formula or a paragraph's end.
function opening(text) {
  let [shown, ...rest] = text.split("\n");
  while (rest.length && shown.length < SNIPPET_LENGTH / 2) shown += ` … ${rest.shift()}`;
  return shown;
}

function marked(text, matched) {
  const mark = (word) => (matched.has(stem(plain(word))) ? element("mark", "", word) : word);
  return text.split(FORMULA).flatMap((piece) => {
    if (FORMULA.test(piece)) return element("span", "math", piece);
    return piece.split(/([\p{L}\p{N}_]+)/u).map(mark);
  });
}

function result(passage, { named, matched }) {
  const link = element("a", "", ...marked(passage.title, new Set()));
  link.href = passage.url;
  const where = element("span", "where", passage.page === passage.title ? "" : passage.page);
  const whole = passage.text || passage.summary;
  const text = whole && (named.has(passage) ? opening(whole) : snippet(whole, matched));
  const shown = text ? marked(text, matched) : [element("code", "", passage.code)];
  return element("li", "", link, where, element("p", "", ...shown));
}

function summary(count) {
  if (count > MOST_RESULTS) return `The best ${MOST_RESULTS} of ${count} results.`;
  return ["Nothing found. Try other words, or the index.", "One result."][count] ?? `${count} results.`;
}

document.addEventListener("DOMContentLoaded", () => {
  const search = new BookSearch(PASSAGES);
  const field = document.querySelector("article input[name=q]");
  const status = document.getElementById("search-status");
  const list = document.querySelector("ol.results");

  async function show() {
    const query = field.value;
    const found = search.find(query);
    list.style.visibility = "hidden"; // Until the formulas are typeset.
    MathJax.typesetClear([list]);
    list.replaceChildren(...found.passages.slice(0, MOST_RESULTS).map((one) => result(one, found)));
    await MathJax.typesetPromise([list]);
    list.style.visibility = "";
    status.textContent = query.trim() ? summary(found.passages.length) : "";
  }

  field.value = new URLSearchParams(location.search).get("q") ?? "";
  field.focus();
  // MathJax does one job at a time, so each search waits for the last.
  let shown = MathJax.startup.promise.then(show);
  let timer;
  field.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(() => {
      history.replaceState(null, "", `?${new URLSearchParams({ q: field.value })}`);
      shown = shown.then(show);
    }, 200);
  });
});
