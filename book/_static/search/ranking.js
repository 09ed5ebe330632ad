// Decides what a query finds. book/_ext/search_page.py supplies the passages.
//
// A query may name something: a numbered item, a symbol, a term of the glossary or a name in code.
// That comes first. The rest is MiniSearch's ranking of the passages that have any of its words,
// with one result for each page.
"use strict";

const ITEMS = {
  assignment: "assignment",
  assumption: "assumption",
  chapter: "chapter|chap|ch",
  equation: "equation|eqn|eq|expression|formula",
  exercise: "exercise|ex|problem",
  figure: "figure|fig",
  lemma: "lemma|lem",
  proposition: "proposition|prop",
  section: "subsection|section|sect|sec|§",
  table: "table|tab",
  theorem: "theorem|thm",
};
// Items of the paper that need no number.
const BY_NAME = { introduction: "section 1", conclusions: "section 6", lemma: "lemma 1" };
const NUMBER = String.raw`(?:s\.?\s?)?\d+(?:\.\d+)*`;
const ITEM = new RegExp(
  String.raw`(?<!\w)(${Object.values(ITEMS).join("|")})(?:s\b)?[\s.(-]*(${NUMBER})\)?`,
  "g",
);
const BARE_NUMBER = new RegExp(String.raw`^(\()?(${NUMBER})\)?$`);

// Sphinx's language_data.js gives the stemmer and the stop words. "No" matters in "no smoothing".
const QUESTION_WORDS = "an can do does how i me my should what when where which why".split(" ");
const IGNORED = new Set([...stopwords.filter((word) => word !== "no"), ...QUESTION_WORDS]);
// These say what a reader wants to know about a subject. They count only if there is no subject.
const ASKING = new Set("about define definition example explain meaning usage".split(" "));
const ASKS_FOR_SOURCE = /\b(source code|source|implementation|implemented)\b/gi;
const SYNONYMS = {
  convolution: "convolve",
  deconvolution: "deconvolve",
  gaussian: "normal",
  heteroskedastic: "heteroscedastic",
  heteroskedasticity: "heteroscedastic",
  kl: "kullback",
  license: "licence",
  parseval: "plancherel",
  plugin: "plug",
  transportability: "portability",
};
// What the book's code calls a module or an object, and how the reference's names begin.
const PREFIXES = { bk: "", berkson: "", kde: "BerksonKDE.", fit: "Calibration." };
const FIELD_WEIGHTS = { terms: 4, title: 3, page: 1, text: 1, code: 0.3 };
// A page that returns to the subject in other sections gets this much of their scores.
const CREDIT_FOR_OTHER_PASSAGES = 0.15;
// Factors for a passage that has the query's words side by side, or is the entry for a name in code.
const PHRASE_WEIGHTS = { title: 2, terms: 2, text: 1.5 };
const ENTRY_WEIGHT = 5;
// Factors for a passage that has every word, and again if it has them together, so not by accident.
const COMPLETE_WEIGHT = 1.5;
const TOGETHER_WEIGHT = 2;

const stemmer = new Stemmer();
const stems = new Map();

function stem(word) {
  if (!stems.has(word)) {
    const singular = word.replace(/s$/, "");
    const usual = Object.hasOwn(SYNONYMS, singular) ? SYNONYMS[singular] : word;
    stems.set(word, stemmer.stemWord(usual.replace(/(?<=...)iz(e|ation|ing)/, "is$1")));
  }
  return stems.get(word);
}

// Lower case, without accents, TeX's commands, a possessive or the hyphen of "non-". NO₂ becomes no2.
const plain = (text) =>
  text.normalize("NFKD").replace(/\p{M}|\\[a-zA-Z]+|['’]s\b|(?<=\b[Nn]on)-/gu, "").toLowerCase();

function itemName(word, number) {
  const kind = Object.keys(ITEMS).find((kind) => ITEMS[kind].split("|").includes(word));
  return `${kind} ${number.replace(/^s\.?\s?/, "s.").replace(/^0(?=\d)/, "")}`;
}

const items = (text) => [...plain(text).matchAll(ITEM)].map((match) => itemName(match[1], match[2]));
const words = (text) => (text.match(/[\p{L}\d_]+/gu) ?? []).filter((word) => !IGNORED.has(word));

// "Table 5" is one word, so that a query for it does not find every table and every 5.
const textWords = (text) => [...items(text), ...words(plain(text)).map(stem)];
const queryWords = (text) => [...items(text), ...words(plain(text).replace(ITEM, " ")).map(stem)];

const sentences = (paragraph) => paragraph.split(/(?<=[.?!]) (?=[A-Z])/);
const isTechnical = (text) => /[\\_=]|[^ -~]/.test(text);
const isSource = (passage) => passage.url.startsWith("source/");
const without = (list, at) => list.filter((_, i) => i !== at);

// Whether a passage's headings, or one of its sentences, hold all the words.
function holdsTogether({ page, title, terms = "", text }, wanted) {
  const parts = [`${page} ${title} ${terms}`, ...text.split("\n").flatMap(sentences)];
  return parts.map(textWords).some((part) => wanted.every((word) => part.includes(word)));
}

// The words of a query, as typed, that may belong to its subject.
function subjectOf(query) {
  const isFiller = (word) => IGNORED.has(word) || ASKING.has(word.replace(/(s|ed)$/, ""));
  const typed = query.replace(ASKS_FOR_SOURCE, "").match(/[^\s?]+/g) ?? [];
  const subject = typed.filter((word) => !isFiller(word.toLowerCase()));
  return subject.length ? subject : query.split(/\s+/);
}

class BookSearch {
  constructor(passages) {
    this.passages = passages;
    this.symbols = new SymbolSearch(passages);
    this.index = new MiniSearch({
      fields: Object.keys(FIELD_WEIGHTS),
      tokenize: textWords,
      processTerm: (word) => word,
    });
    const searchable = passages.map((passage, id) => ({ ...passage, id }));
    this.index.addAll(searchable.filter((passage) => passage.weight));
  }

  named(kind, matches) {
    const found = this.passages.filter((passage) => passage[kind]?.some(matches));
    return found.sort((a, b) => (a.rank ?? 0) - (b.rank ?? 0));
  }

  numberedItems(query) {
    const only = words(plain(query)).join(" ");
    const names = Object.hasOwn(BY_NAME, only) ? [BY_NAME[only]] : items(query);
    if (/proof|prove/i.test(query)) names.unshift(`proof of ${names[0]}`);
    return names.flatMap((name) => this.named("items", (item) => item === name));
  }

  // Without the spaces, so that "semi-definite" is "semidefinite".
  glossaryTerms(...readings) {
    const joined = readings.map((reading) => reading.join(""));
    return this.named("defines", (term) => joined.includes(queryWords(term).join("")));
  }

  // `pdf` is a name in code. So are `mean` and `Mean`, but a reader who types "mean" means the word.
  codeNames(query, mayBeWord = true) {
    const bare = query.replace(/`|\(.*/g, "");
    const wanted = `.${bare.replace(/^(bk|berkson|kde|fit)\./, (_, prefix) => PREFIXES[prefix])}`;
    const inChapter = (hit) => this.passages[hit.id].url.includes("/chapters/");
    const inProse = { fields: ["text"], filter: inChapter };
    const isWord = /^[a-z]+$/i.test(query) && this.search(queryWords(query), inProse).length > 0;
    const exactly = (name) => `.${name}`.endsWith(wanted);
    const inAnyCase = (name) => `.${name}`.toLowerCase().endsWith(wanted.toLowerCase());
    if (mayBeWord && isWord) return this.named("api", exactly);
    const entries = (matches) => [...this.named("api", matches), ...this.named("member", matches)];
    return [exactly, inAnyCase].flatMap(entries);
  }

  search(wanted, options) {
    return this.index.search(wanted.join("|"), {
      tokenize: (joined) => joined.split("|"),
      boost: FIELD_WEIGHTS,
      boostDocument: (id) => this.passages[id].weight,
      ...options,
    });
  }

  // A word that the book never uses may be unfinished, or have a letter wrong.
  corrected(word) {
    if (!/^\D{3,}$/.test(word)) return word;
    for (const options of [{}, { prefix: true }, { fuzzy: word.length > 4 && 1 }]) {
      const [best] = this.search([word], options);
      if (best) return best.terms[0];
    }
    return word;
  }

  reweighted(hits, wanted) {
    const phrase = ` ${wanted.join(" ")} `;
    const isCode = wanted.some((word) => /\w\w_/.test(word));
    // Reading a passage again is slow, and one far down the list could not reach the top.
    for (const hit of hits.slice(0, 60)) {
      const passage = this.passages[hit.id];
      if (isCode && (passage.api || passage.member)) hit.score *= ENTRY_WEIGHT;
      hit.complete = hit.queryTerms.length === new Set(wanted).size;
      if (wanted.length === 1 || !hit.complete) continue;
      hit.together = holdsTogether(passage, wanted);
      hit.score *= COMPLETE_WEIGHT * (hit.together ? TOGETHER_WEIGHT : 1);
      for (const [field, weight] of Object.entries(PHRASE_WEIGHTS)) {
        if (` ${textWords(passage[field] ?? "").join(" ")} `.includes(phrase)) hit.score *= weight;
      }
    }
    return hits.sort((a, b) => b.score - a.score);
  }

  bestOfEachPage(hits) {
    const pages = new Map();
    for (const hit of hits) {
      const passage = this.passages[hit.id];
      // The package's reference is one long page, of which each entry counts as a page here.
      const page = passage.api || passage.member ? passage.url : passage.url.split("#")[0];
      const best = pages.get(page);
      if (!best) pages.set(page, { passage, score: hit.score, others: 0 });
      else if (best.others++ < 3) best.score += CREDIT_FOR_OTHER_PASSAGES * hit.score;
    }
    return [...pages.values()].sort((a, b) => b.score - a.score).map((page) => page.passage);
  }

  // The symbols, terms and names in code that are the whole of a query.
  namedBy(query) {
    const typed = queryWords(query);
    const terms = this.glossaryTerms(typed, typed.map((word) => this.corrected(word)));
    const [symbols, code] = [this.symbols.find(query), this.codeNames(query)];
    // `calibrate` is the function, though it has the stem of the term "calibration".
    const spelt = (name) => plain(name).replace(/\\[()]/g, "") === plain(query);
    const isTerm = terms.some((term) => term.defines.some(spelt));
    if (!isTerm) return [...symbols, ...code, ...terms];
    // MISE is a word before it is a symbol, and h_Y a symbol before it is a term.
    return isTechnical(query) ? [...symbols, ...terms, ...code] : [...terms, ...symbols, ...code];
  }

  namedWholly(query, subject) {
    const readings = new Set([query, subject.join(" ")]);
    const code = query.match(ASKS_FOR_SOURCE) ? this.codeNames(subject.join(" "), false) : [];
    const named = [...readings].flatMap((reading) => this.namedBy(reading));
    return [...this.numberedItems(query), ...code.filter(isSource), ...named];
  }

  // Among other words, "t" is seldom a symbol, or "summary" a private function.
  namedButForOneWord(subject) {
    const readings = subject.map((_, at) => without(subject, at).join(" ")).reverse();
    const named = readings
      .filter((rest) => rest.length > 1 || isTechnical(rest))
      .flatMap((rest) => this.namedBy(rest).filter((one) => isTechnical(rest) || !isSource(one)));
    const symbols = subject.filter(isTechnical).flatMap((word) => this.symbols.find(word));
    return [...named, ...symbols];
  }

  // Returns the passages, best first; those that the query names; and the stems of its words.
  find(query) {
    query = query.trim();
    const [, bracket, number] = plain(query).match(BARE_NUMBER) ?? [];
    if (number) query = `${bracket ? "" : `section ${number}`} equation ${number}`;

    const subject = subjectOf(query);
    // Of σ_ε or \ell_i the words' index would see only scraps.
    const isFormula = /[\\$]|[^ -~]/.test(query) && this.symbols.find(query).length > 0;
    const typed = isFormula ? [] : queryWords(subject.join(" "));
    const wanted = typed.map((word) => this.corrected(word));
    const hits = this.reweighted(this.search(wanted), wanted);

    const wholly = this.namedWholly(query, subject);
    const nearly = wholly.length ? [] : this.namedButForOneWord(subject);
    const complete = nearly.length ? this.bestOfEachPage(hits.filter((hit) => hit.complete)) : [];
    // The word was not spare after all, if the best passage has it together with the others.
    const lead = hits[0]?.together ? complete.slice(0, 1) : [];
    const all = [...wholly, ...lead, ...nearly, ...complete, ...this.bestOfEachPage(hits)];
    return {
      passages: all.filter((passage, i) => all.findIndex(({ url }) => url === passage.url) === i),
      named: new Set([...wholly, ...nearly]),
      matched: new Set(wanted),
    };
  }
}
