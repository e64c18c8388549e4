// One page of a table that the server sorts. A click anywhere in a row picks it.
function header(table, link) {
  const row = add(add(table, "thead"), "tr");
  for (const { name, label, numeric } of link.data.columns) {
    const cell = add(row, "th", numeric ? "number" : "", label);
    if (!link.data.sort) continue;
    const [sorted, descending] = link.data.sort;
    if (name === sorted) cell.ariaSort = descending ? "descending" : "ascending";
    cell.tabIndex = 0;
    cell.onclick = () => link.send({ sort: name });
    cell.onkeydown = (event) => event.key === "Enter" && cell.click();
  }
}

function body(table, link) {
  const { columns, rows, states, first, picked, selected } = link.data;
  const section = add(table, "tbody");
  rows.forEach((cells, i) => {
    const row = add(section, "tr", states[i]);
    row.ariaSelected = first + i === picked || selected.includes(first + i);
    row.classList.toggle("picked", first + i === picked);
    row.onclick = (event) => link.send({ row: first + i, range: event.shiftKey, toggle: event.ctrlKey || event.metaKey });
    cells.forEach((text, j) => {
      const cell = add(row, "td", `${columns[j].name} ${columns[j].numeric ? "number" : ""}`, text);
      if (text.length > 24) cell.title = text;
    });
  });
}

function pager(link) {
  const { rows, first, total, page } = link.data;
  link.pager.replaceChildren();
  if (rows.length === total || !page) return;
  const last = Math.floor((total - 1) / page) * page;
  const [from, to, all] = [first + 1, first + rows.length, total].map((number) => number.toLocaleString("en"));
  add(link.pager, "span", "", `Rows ${from} to ${to} of ${all}`);
  for (const [label, row] of [["First", 0], ["Earlier", first - page], ["Later", first + page], ["Last", last]]) {
    const button = add(link.pager, "button", "", label);
    button.disabled = row === first || row < 0 || row > last;
    button.onclick = () => link.send({ row });
  }
}

export default function (component) {
  const link = connect(component, (link) => {
    link.box = add(link.root, "div", "bard-rows");
    link.pager = add(link.root, "div", "bard-pager");
  });
  const table = document.createElement("table");
  header(table, link);
  body(table, link);
  link.box.style.maxHeight = `${link.data.height}px`;
  link.box.replaceChildren(table);
  pager(link);
  const row = table.querySelector(".picked");
  const top = link.box.scrollTop + table.tHead.offsetHeight;
  if (row && (row.offsetTop < top || row.offsetTop + row.offsetHeight > link.box.scrollTop + link.box.clientHeight)) {
    link.box.scrollTop = row.offsetTop - link.box.clientHeight / 2;
  }
}
