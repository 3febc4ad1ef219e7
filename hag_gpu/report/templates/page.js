"use strict";
// Sorts, searches and saves the rows that the page already holds. It never builds markup.

const FIRST_ROWS = 10;
const MORE_ROWS = 50;
const collator = new Intl.Collator(undefined, { numeric: true });

// Returns the name in a cell, which is its first child. Any other children are notes on it.
const nameIn = (cell) => cell.firstChild?.textContent ?? "";
// Compares numbers as numbers first, since the collator would ignore a minus sign.
const byName = (one, other) => Number(one) - Number(other) || collator.compare(one, other);

// Unicode does not split these into a plain letter and an accent.
const PLAIN_LETTERS = { ł: "l", ø: "o", đ: "d", ð: "d", ħ: "h", ı: "i", ß: "ss", æ: "ae", œ: "oe" };
// Simplifies text for searching, so that "zurich" finds "Zürich".
const folded = (text) =>
  text
    .replace(/[‘’‚‛‹›ʻʼ´`]/gu, "'") // phones type quotes curly
    .replace(/[“”„‟«»]/gu, '"')
    .normalize("NFKD")
    .replace(/[\p{M}\p{Cf}]/gu, "") // accents, and invisible characters
    .replace(/[\p{Pd}−]/gu, "-")
    .toLowerCase()
    .replace(/[^\0-\x7f]/gu, (letter) => PLAIN_LETTERS[letter] ?? letter);

function download(name, text) {
  const link = document.createElement("a");
  // The byte order mark tells a spreadsheet that this is UTF-8.
  link.href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  link.download = name;
  link.click();
}

// Makes one table's search box, label menu, sort buttons and other controls work.
function activate(list) {
  const body = list.querySelector("tbody");
  const search = list.querySelector(".controls input");
  const label = list.querySelector(".controls select");
  const save = list.querySelector(".save");
  const more = list.querySelector(".more");
  const status = list.querySelector("[role=status]");
  const original = [...body.rows];
  let rows = original;
  let limit = FIRST_ROWS;

  function matching() {
    const words = folded(search?.value ?? "").split(/\s+/);
    return rows
      .filter((row) => !label?.value || row.dataset.label === label.value)
      .filter((row) => words.every((word) => folded(row.dataset.search).includes(word)));
  }

  function show(maxRows = limit) {
    const found = matching();
    const shown = new Set(found.slice(0, maxRows));
    for (const row of rows) row.hidden = !shown.has(row);
    more.hidden = found.length <= maxRows;
    const isFiltered = found.length < rows.length;
    const count = `Showing ${shown.size} of ${found.length}${isFiltered ? " that match" : ""}.`;
    status.textContent = isFiltered || !more.hidden ? count : "";
    if (save) {
      save.textContent = `Save ${found.length} as CSV`;
      save.disabled = !found.length;
    }
  }

  function sortBy(heading) {
    const isNumber = heading.classList.contains("number");
    const now = heading.getAttribute("aria-sort");
    const descending = now ? now === "ascending" : isNumber;
    const compare = (one, other) =>
      isNumber ? one.dataset.value - other.dataset.value : byName(nameIn(one), nameIn(other));
    const cell = (row) => row.cells[heading.cellIndex];
    rows = [...original].sort((a, b) => (descending ? -1 : 1) * compare(cell(a), cell(b)));
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
    body.append(...rows);
    show();
  }

  for (const button of list.querySelectorAll("th button")) {
    button.addEventListener("click", () => sortBy(button.parentElement));
  }
  if (label) {
    const [, ...options] = label.options;
    label.append(...options.sort((one, other) => byName(one.text, other.text)));
  }
  search?.addEventListener("input", () => show());
  label?.addEventListener("change", () => show());
  window.addEventListener("beforeprint", () => show(Infinity));
  window.addEventListener("afterprint", () => show());
  more.addEventListener("click", () => {
    limit += Math.max(limit, MORE_ROWS);
    show();
  });
  save?.addEventListener("click", () => {
    const lines = [save, ...matching()].map((element) => JSON.parse(element.dataset.csv));
    download(save.dataset.name, lines.join(""));
  });
  for (const controls of list.querySelectorAll(".controls")) controls.hidden = false;
  show();
}

document.querySelectorAll(".list").forEach(activate);
