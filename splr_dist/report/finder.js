// The report's search box. Labels reach the page only through textContent, so they stay text.
"use strict";
const MOST_NAMES = 12, MOST_ROWS = 200;
const element = (id) => document.getElementById(id);
const { labels, edits, suspects } = JSON.parse(element("known").textContent);
const box = element("who"), table = element("theirs"), shares = new Map(suspects);
const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().trim();
const plainLabels = labels.map(plain);

function add(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

function matching(query) {
  const where = (test) => [...labels.keys()].filter(test), wanted = plain(query);
  const searches = [
    (node) => labels[node] === query,
    (node) => plainLabels[node] === wanted,
    (node) => plainLabels[node].includes(wanted),
  ];
  return searches.map(where).find((nodes) => nodes.length) ?? [];
}

function showNode(node, answer) {
  const own = edits.filter(([source, target]) => source === node || target === node);
  const count = own.filter((edit) => edit[5]).length;
  add(add(answer, "b"), "bdi", labels[node]);
  answer.append(`: ${count} recommended edit${count === 1 ? "" : "s"} here.`);
  if (own.length > MOST_ROWS) answer.append(` The likeliest ${MOST_ROWS} are shown.`);
  if (shares.has(node)) answer.append(` A suspect: an estimated ${shares.get(node)}% of its edges are false.`);
  for (const [source, target, adds, percent, common, recommended] of own.slice(0, MOST_ROWS)) {
    const row = add(table.tBodies[0], "tr", "", recommended ? "" : "unlikely");
    add(row, "td", adds ? "add" : "remove", `verb ${adds ? "blue" : "orange"}`);
    const pair = add(row, "td");
    add(pair, "bdi", labels[source]);
    pair.append(` ${table.dataset.joint} `);
    add(pair, "bdi", labels[target]);
    add(row, "td", common.toLocaleString("en"), "number");
    add(row, "td", `${percent || "under 1"}%`, "number");
  }
}

function search() {
  const answer = element("answer"), nodes = box.value.trim() ? matching(box.value) : null;
  answer.replaceChildren();
  table.tBodies[0].replaceChildren();
  if (nodes?.length === 0) answer.append("No edit here names such a node.");
  else if (nodes?.length === 1) showNode(nodes[0], answer);
  else if (nodes) {
    for (const node of nodes.slice(0, MOST_NAMES)) {
      add(answer, "button", labels[node]).onclick = () => { box.value = labels[node]; search(); };
    }
    if (nodes.length > MOST_NAMES) answer.append(`and ${(nodes.length - MOST_NAMES).toLocaleString("en")} more`);
  }
  table.hidden = !table.tBodies[0].rows.length;
}

box.addEventListener("input", search);
element("find").hidden = false;
search();
