// Sorts and filters the long tables. Without it they stay as they were written.
const collator = new Intl.Collator(undefined, { numeric: true, sensitivity: "base" });
const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").replace(/[_\s]+/g, " ").toLowerCase();

function valueOf(cell) {
  if (cell.classList.contains("words")) return cell.textContent || null;
  const value = parseFloat(cell.dataset.v ?? cell.textContent.replaceAll(",", ""));
  return Number.isNaN(value) ? null : value;
}

for (const block of document.querySelectorAll(".long-table")) {
  const body = block.querySelector("tbody"), headers = [...block.querySelectorAll("th")];
  const input = block.querySelector("input"), count = block.querySelector("output");
  const more = block.querySelector("details"), most = Number(block.dataset.most);
  const rows = [...body.rows];
  const texts = new Map(rows.map((row) => [row, folded([...row.querySelectorAll(".words")].map((cell) => cell.textContent).join(" "))]));

  const show = () => {
    const words = folded(input.value).split(" ").filter(Boolean);
    let found = 0;
    for (const row of body.rows) {
      row.hidden = !words.every((word) => texts.get(row).includes(word));
      row.classList.toggle("more", !row.hidden && ++found > most);
    }
    count.textContent = words.length ? `${found.toLocaleString("en")} of ${rows.length.toLocaleString("en")} rows match “${input.value}”` : "";
    block.classList.toggle("filtered", words.length > 0);
    if (more) more.hidden = found <= most;
  };

  const sort = (header, place) => {
    const first = header.classList.contains("words") ? "ascending" : "descending";
    const order = header.getAttribute("aria-sort") !== first ? first : first === "ascending" ? "descending" : "ascending";
    headers.forEach((each) => each.removeAttribute("aria-sort"));
    header.setAttribute("aria-sort", order);
    const sign = order === "ascending" ? 1 : -1;
    const keyed = rows.map((row) => [valueOf(row.cells[place]), row]);
    // Empty cells come last either way.
    keyed.sort(([a], [b]) => a === null || b === null ? (a === null) - (b === null)
      : sign * (typeof a === "string" ? collator.compare(a, b) : (a > b) - (a < b)));
    body.replaceChildren(...keyed.map(([, row]) => row));
    show();
  };

  headers.forEach((header, place) => {
    const button = document.createElement("button");
    button.append(...header.childNodes);
    button.addEventListener("click", () => sort(header, place));
    header.append(button);
  });
  input.addEventListener("input", show);
  input.parentElement.hidden = false;
}
