// Sorting, filters, and links into folded scenarios. The page reads the same without them.
"use strict";

function sortBy(table, heading) {
  const column = heading.cellIndex;
  const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of table.tHead.rows[0].cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
  const words = new Intl.Collator("en", { numeric: true });
  const keyed = [...table.tBodies[0].rows].map((row) => {
    const cell = row.cells[column];
    return { row, text: cell.textContent, value: Number(cell.dataset.value) };
  });
  keyed.sort((one, other) => {
    if (!one.text || !other.text) return !one.text - !other.text; // blanks go last either way
    const difference = one.value - other.value;
    return direction * (Number.isNaN(difference) ? words.compare(one.text, other.text) : difference);
  });
  const body = document.createDocumentFragment();
  for (const { row } of keyed) body.append(row);
  table.tBodies[0].append(body);
}

function addFilters(table) {
  const rows = [...table.tBodies[0].rows];
  const bar = document.createElement("p");
  const count = document.createElement("output");
  const choices = [];
  function filter() {
    for (const row of rows) {
      row.hidden = choices.some(({ column, list }) => list.selectedIndex && row.cells[column].textContent !== list.value);
    }
    count.value = `${rows.filter((row) => !row.hidden).length} of ${rows.length} lines`;
  }
  for (const heading of table.querySelectorAll("th.label")) {
    const column = heading.cellIndex;
    const values = new Set(rows.map((row) => row.cells[column].textContent));
    if (values.size < 2) continue;
    const label = document.createElement("label");
    const list = document.createElement("select");
    list.append(new Option("all"), ...[...values].map((value) => new Option(value, value)));
    list.addEventListener("change", filter);
    label.append(`${heading.textContent} `, list);
    bar.append(label);
    choices.push({ column, list });
  }
  bar.className = "filters";
  bar.append(count);
  filter();
  table.parentElement.before(bar);
}

for (const table of document.querySelectorAll("table")) {
  if (table.tBodies[0].rows.length > 6) addFilters(table);
  for (const heading of table.tHead.rows[0].cells) {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    button.addEventListener("click", () => sortBy(table, heading));
    heading.append(button);
  }
}

function unfold() {
  const target = document.getElementById(location.hash.slice(1));
  const scenario = target?.closest("details");
  if (!scenario) return;
  scenario.open = true;
  target.scrollIntoView();
}
addEventListener("hashchange", unfold);
unfold();
