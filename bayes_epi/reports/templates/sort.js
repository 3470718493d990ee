for (const button of document.querySelectorAll("th button")) {
  const heading = button.closest("th"), table = heading.closest("table");
  button.addEventListener("click", () => {
    const now = heading.getAttribute("aria-sort"), isText = !("number" in heading.dataset);
    const sign = now ? (now === "ascending" ? -1 : 1) : isText ? 1 : -1;
    const key = row => row.cells[heading.cellIndex].dataset.key ?? "";
    const order = (a, b) => (isText ? a.localeCompare(b) : a - b);
    const rows = [...table.tBodies[0].rows];
    rows.sort((a, b) => (key(a) === "") - (key(b) === "") || sign * order(key(a), key(b)));
    table.tBodies[0].append(...rows);
    for (const other of table.tHead.rows[0].cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  });
}
