// Finding variables by name, label or annotation, in upper or lower case.

// How well a variable matches. Higher is better, and 0 is not at all.
const MATCH = { inAnnotation: 1, inName: 2, wholeAnnotation: 3, startOfName: 4, wholeName: 5 };
const SUGGESTIONS_AT_A_TIME = 50;

const foldedNames = (labels ? [labels, names] : [names]).map((texts) => texts.map(folded));

function nameScores(query) {
  const scores = new Uint8Array(names.length);
  for (const texts of foldedNames) {
    texts.forEach((text, variable) => {
      scores[variable] = Math.max(scores[variable], nameScore(text, query));
    });
  }
  return scores;
}

function nameScore(text, query) {
  if (text === query) return MATCH.wholeName;
  if (text.startsWith(query)) return MATCH.startOfName;
  return text.includes(query) ? MATCH.inName : 0;
}

// The score of each of the annotation's distinct values. A part of a number is no match.
function levelScores(annotation, query) {
  annotation.foldedLevels ??= annotation.column.levels.map(folded);
  return annotation.foldedLevels.map((text) => {
    if (text === query) return MATCH.wholeAnnotation;
    return annotation.isText && text.includes(query) ? MATCH.inAnnotation : 0;
  });
}

// Every match, the best first. Where an annotation matched best, the match has that `annotation`.
function findMatches(query) {
  const scores = nameScores(query);
  const matchedAnnotation = new Map();
  for (const annotation of annotations) {
    const scoreOfLevel = levelScores(annotation, query);
    annotation.column.values.forEach((level, variable) => {
      if (scoreOfLevel[level] <= scores[variable]) return;
      scores[variable] = scoreOfLevel[level];
      matchedAnnotation.set(variable, annotation);
    });
  }
  return range(names.length)
    .filter((variable) => scores[variable] > 0)
    .sort((first, second) => scores[second] - scores[first] || byDegree(first, second))
    .map((variable) => ({
      variable,
      isWholeName: scores[variable] === MATCH.wholeName,
      annotation: matchedAnnotation.get(variable),
    }));
}

function edgeNameFilter(text) {
  const scores = nameScores(folded(text));
  return {
    passes: (edge) => scores[sources[edge]] > 0 || scores[targets[edge]] > 0,
    meaning: `a name contains ${quoted(text)}`,
  };
}

// The part of a long text around the query.
function excerpt(text, query) {
  const start = Math.max(text.toLowerCase().indexOf(query) - 30, 0);
  const end = start + query.length + 70;
  return (start > 0 ? "\u2026" : "") + text.slice(start, end) + (end < text.length ? "\u2026" : "");
}

// The search box and its list of suggestions.
class Finder {
  // `open(variable, isCorrection)` shows a variable. A correction takes the place of the last one
  // in the browser's history, as when CD4 was shown only because the reader was typing CD44.
  constructor({ open, describeNoMatch }) {
    this.open = open;
    this.describeNoMatch = describeNoMatch;
    this.box = byId("find");
    this.list = byId("suggestions");
    this.matches = [];
    this.nShown = 0;
    this.active = 0;
    this.previewedQuery = null;

    this.box.addEventListener("input", () => this.search());
    this.box.addEventListener("keydown", (event) => this.handleKey(event));
    this.box.addEventListener("blur", () => this.close());
    // The box keeps the focus, or the list would close before the click arrives.
    byId("matches").addEventListener("mousedown", (event) => event.preventDefault());
    if (annotations.length) this.box.placeholder = "Type a name, or a word of an annotation";
  }

  get query() {
    return folded(this.box.value);
  }

  search() {
    const matches = this.query ? findMatches(this.query) : [];
    const isWholeName = matches.length > 0 && matches[0].isWholeName;
    // A list of one would only cover the drawing.
    this.suggest(isWholeName && matches.length === 1 ? [] : matches);

    const foundNothing = this.query && !matches.length;
    byId("no-match").textContent = foundNothing ? this.describeNoMatch(this.box.value) : "";
    if (isWholeName) {
      this.open(matches[0].variable, this.continuesPreview());
      this.previewedQuery = this.query;
    } else if (!this.continuesPreview()) {
      this.previewedQuery = null;
    }
  }

  continuesPreview() {
    return this.previewedQuery !== null && this.query.startsWith(this.previewedQuery);
  }

  suggest(matches) {
    this.matches = matches;
    this.nShown = Math.min(matches.length, SUGGESTIONS_AT_A_TIME);
    this.active = 0;
    this.render();
  }

  close() {
    this.suggest([]);
    this.previewedQuery = null;
  }

  // After the reader has moved to another variable without the box.
  clear() {
    this.close();
    this.box.value = "";
    byId("no-match").textContent = "";
  }

  render() {
    const options = this.matches.slice(0, this.nShown).map((match) => this.optionFor(match));
    const nLeft = this.matches.length - this.nShown;
    if (nLeft > 0) {
      options.push(html("li", { class: "more" }, `Show more (${wholeNumber(nLeft)} left)`));
    }
    options.forEach((option, index) => {
      fill(option, { id: `option-${index}`, role: "option" }, []);
      option.addEventListener("click", () => this.choose(index));
    });
    this.list.replaceChildren(...options);

    const isOpen = options.length > 0;
    byId("matches").hidden = !isOpen;
    byId("match-count").textContent = isOpen
      ? `${counted(this.matches.length, "variable")} found`
      : "";
    this.box.setAttribute("aria-expanded", isOpen);
    this.highlight(this.active);
  }

  optionFor({ variable, annotation }) {
    const name = html("span", {}, fullName(variable));
    if (annotation) {
      const text = excerpt(annotation.column.at(variable), this.query);
      name.append(html("small", {}, `${annotation.heading}: ${text}`));
    }
    const nEdges = html("span", { class: "aside" }, counted(degree[variable], words.edge));
    return html("li", {}, name, nEdges);
  }

  highlight(index) {
    this.active = index;
    const options = [...this.list.children];
    options.forEach((option, other) => option.setAttribute("aria-selected", other === index));
    options[index]?.scrollIntoView({ block: "nearest" });
    this.box.setAttribute("aria-activedescendant", options[index]?.id ?? "");
  }

  choose(index) {
    if (index === this.nShown) {
      this.nShown = Math.min(this.matches.length, this.nShown + SUGGESTIONS_AT_A_TIME);
      this.active = index;
      this.render();
      return;
    }
    const { variable } = this.matches[index];
    this.open(variable, this.continuesPreview());
    this.close();
    this.box.value = labelOf(variable);
  }

  handleKey(event) {
    const nOptions = this.list.children.length;
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && nOptions) this.highlight((this.active + step + nOptions) % nOptions);
    else if (step) this.search();
    else if (event.key === "Enter" && nOptions) this.choose(this.active);
    else if (event.key === "Escape" && nOptions) this.suggest([]);
    else return;
    event.preventDefault();
  }
}
