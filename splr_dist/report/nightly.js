// Sorts and filters the table of graphs. Each graph is one tbody; a cell's key is in data-key.
const table = document.getElementById("graphs");
const headings = [...table.tHead.rows[0].cells];
const collator = new Intl.Collator(undefined, { numeric: true });

function sortBy(heading) {
  const before = heading.getAttribute("aria-sort");
  const rising = before ? before === "descending" : "rising" in heading.dataset;
  const key = (graph) => graph.rows[0].cells[heading.cellIndex].dataset.key;
  const compare = heading.cellIndex ? (a, b) => a - b : collator.compare;
  const graphs = [...table.tBodies].sort((first, second) => {
    const [a, b] = [key(first), key(second)];
    // A graph without the figure goes last in either direction.
    return a && b ? (rising ? compare(a, b) : compare(b, a)) : !a - !b;
  });
  table.append(...graphs);
  headings.forEach((other) => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
}

for (const heading of headings) {
  heading.querySelector("button")?.addEventListener("click", () => sortBy(heading));
}

const find = document.getElementById("find");
find.hidden = false;
find.addEventListener("input", () => {
  const wanted = find.value.trim().toLowerCase();
  for (const graph of table.tBodies) {
    const [name, , , status] = graph.rows[0].cells;
    graph.hidden = !`${name.dataset.key} ${status.textContent}`.toLowerCase().includes(wanted);
  }
});
