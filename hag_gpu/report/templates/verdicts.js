// Collects the reader's verdicts from both lists, and saves them as a table of reviews.

const verdictForms = [...document.querySelectorAll(".verdict")];
const saveButtons = document.querySelectorAll(".save-verdicts");
let hasUnsavedVerdicts = false;

// An apostrophe keeps a spreadsheet from running the text as a formula. Our reader drops it.
const csvCell = (text) => `"${text.replace(/^(?='*[=+\-@\t\r])/, "'").replaceAll('"', '""')}"`;

function reviewRow(form) {
  const [vertex, was] = JSON.parse(form.dataset.review);
  const verdict = form.querySelector("select").value;
  const label = verdict === "wrong" ? form.querySelector("input").value : "";
  return verdict ? `${[vertex, verdict, label, was].map(csvCell).join(",")}\n` : "";
}

const reviewRows = () => verdictForms.map(reviewRow).filter(Boolean);

function showVerdicts() {
  const count = reviewRows().length;
  for (const button of saveButtons) {
    button.textContent = `Save ${count} verdict${count === 1 ? "" : "s"}`;
    button.hidden = !count;
  }
  for (const form of verdictForms) {
    const correction = form.querySelector("input");
    if (correction) correction.hidden = form.querySelector("select").value !== "wrong";
  }
}

for (const form of verdictForms) {
  const [, was, suggested] = JSON.parse(form.dataset.review);
  if (suggested !== was) form.querySelector("input")?.setAttribute("value", suggested);
  form.addEventListener("input", () => {
    hasUnsavedVerdicts = true;
    showVerdicts();
  });
  form.hidden = false;
}
for (const button of saveButtons) {
  button.addEventListener("click", () => {
    download("verdicts.csv", ["vertex,verdict,label,was\n", ...reviewRows()].join(""));
    hasUnsavedVerdicts = false;
  });
}
// A browser may restore the forms when the reader comes back to the page.
window.addEventListener("pageshow", showVerdicts);
window.addEventListener("beforeunload", (event) => {
  if (hasUnsavedVerdicts) event.preventDefault();
});
