// Finds a symbol's row of Notation, whether it is typed as σ_ε, sigma_epsilon or \sigma_\epsilon.
// The query and the page's TeX are both reduced to one spelling, so no symbol is listed here.
"use strict";

const GREEK = `alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho
  varsigma sigma tau upsilon phi chi psi omega`.split(/\s+/); // In Unicode's order, from α.
const SIGNS = {
  ...Object.fromEntries(GREEK.map((name, i) => [name, String.fromCharCode(0x3b1 + i)])),
  ...{ eps: "ε", ell: "ℓ", tilde: "\u0303", hat: "\u0302", bar: "\u0304", prime: "'", star: "*" },
  ...{ ast: "*", top: "⊤", perp: "⊥", otimes: "⊗", succeq: "⪰", sim: "∼", sum: "∑", dots: "..." },
  ...{ lvert: "‖", rvert: "‖", vert: "‖", ldots: "..." },
};
const ORDINARY_WORD = /^(bar|dots|prime|star|sum|top)$/i;
const LOOKALIKES = { "′": "'", "’": "'", "∗": "*", "⟂": "⊥", "≽": "⪰", "~": "∼" };
const SIGN_NAME = new RegExp(
  `(?<![a-z])(?:var|wide)?(${Object.keys(SIGNS).join("|")})(?![a-z])`,
  "gi",
);
const MARKS = /[\u0302-\u0304*']/g;
// One letter or sign, with its accents, subscript and superscript.
const SYMBOL = /(?:[\u0302-\u0304]\s*)?[^_^{}(),\s](?:[_^](?:{.*?}|.)|')*/g;

// Letters and signs in place of their names. NFKD parts ĥ from its hat and makes ₀ a 0.
function inSigns(text) {
  const sign = (_, name) => {
    const small = SIGNS[name.toLowerCase()];
    return /^[A-Z]/.test(name) ? small.toUpperCase() : small;
  };
  return text
    .replace(/[₀-ₜᵢⱼ]+/g, "_{$&}")
    .replace(/[²³]/g, "^$&")
    .replace(/[^ℓ]+/g, (run) => run.normalize("NFKD"))
    .replace(/[′’∗⟂≽~]/g, (sign) => LOOKALIKES[sign])
    .replace(/\|\||\\\|/g, "‖")
    .replace(/\\(?:math[a-z]+|operatorname|text|left|right|[,;! ()])|[$`]/g, "")
    .replace(/(?<=^[a-z])(?=(?:hat|tilde|bar)(?![a-z]))/i, " ")
    .replace(/\\/g, " ")
    .replace(SIGN_NAME, sign)
    .replace(/(?<=[_^])\s+/g, "")
    .trim();
}

// Marks go first, since "h tilde", "tilde h" and h̃ are one symbol, as are h_Y^* and h*_Y.
function spelling(signs) {
  const marks = signs.match(MARKS) ?? [];
  return marks.join("") + signs.replace(MARKS, "").replace(/[\s_^{},]/g, "");
}

const withoutArgument = (signs) => signs.replace(/(?<=.)\(.*\)$/, "");
const withoutPower = (signs) => signs.replace(/\^(?:{.*?}|\S)$/, "");
const withoutSubscript = (signs) => signs.replace(/_(?:{.}|.)$/, "");

// A formula defines its left side. It holds each symbol in it, but not the letters of a word.
function defined(tex) {
  const sides = [inSigns(tex), inSigns(tex.split("=")[0])];
  return sides.map(withoutArgument).map(spelling);
}
const held = (tex) => (inSigns(tex).replace(/[a-z]{3,}/gi, "").match(SYMBOL) ?? []).map(spelling);

class SymbolSearch {
  constructor(passages) {
    this.rows = passages
      .filter((passage) => passage.symbols)
      .map((passage) => ({
        passage,
        defines: passage.symbols.flatMap(defined),
        holds: passage.symbols.flatMap(held),
        mentions: passage.mentions.flatMap(held),
      }));
  }

  // Rows that define the symbol, then its family's, as σ_X is of σ, then those that only use it.
  rowsFor(wanted) {
    const tests = (fold) => {
      const same = (symbol) => fold(symbol) === fold(wanted);
      const extended = (symbol) => fold(symbol).startsWith(fold(wanted));
      return [
        (row) => row.defines.some(same),
        (row) => row.defines.some((symbol) => row.holds.includes(symbol) && extended(symbol)),
        (row) => row.holds.some(same),
      ];
    };
    const inAnyCase = tests((text) => text.toLowerCase());
    const isSign = !/[\p{L}\d]/u.test(wanted); // As ⊤ is in Aᵀ.
    const hasSign = (row) => isSign && row.holds.some((symbol) => symbol.includes(wanted));
    const all = [...tests(String), ...inAnyCase, hasSign, (row) => row.mentions.includes(wanted)];
    return [...new Set(all.flatMap((test) => this.rows.filter(test)))].map((row) => row.passage);
  }

  // A symbol that is not listed leads to the nearest that is: f_Y(y) to f_Y, σ_ε² to σ_ε, w_i to w.
  find(query) {
    if (ORDINARY_WORD.test(query)) return [];
    let signs = inSigns(query);
    for (const simpler of [withoutArgument, withoutPower, withoutSubscript]) {
      signs = simpler(signs);
      const wanted = spelling(signs);
      const rows = /[\p{L}\p{M}∀-⫿‖]/u.test(wanted) ? this.rowsFor(wanted) : [];
      if (rows.length) return rows;
    }
    return [];
  }
}
