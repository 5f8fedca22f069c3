const collator = new Intl.Collator(undefined, { numeric: true });

// A cell's data-key is a list of numbers; without one, its text decides.
function compareCells(a, b) {
  const [left, right] = [a, b].map((cell) => (cell.dataset.key || "").split(" ").map(Number));
  const difference = left.map((value, k) => value - (right[k] || 0)).find((value) => value !== 0);
  return difference || collator.compare(a.textContent, b.textContent);
}

for (const table of document.querySelectorAll("table.sortable")) {
  const headings = [...table.tHead.rows[0].cells];
  headings.forEach((heading, column) => {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    heading.addEventListener("click", () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const body = table.tBodies[0];
      const rows = [...body.rows].sort((a, b) => sign * compareCells(a.cells[column], b.cells[column]));
      rows.forEach((row) => body.append(row));
    });
  });
}

function openTarget() {
  const target = document.getElementById(location.hash.slice(1));
  if (target) target.open = true;
}
addEventListener("hashchange", openTarget);
if (location.hash) openTarget();
