// Tables that show one page of rows at a time.
//
// A field has a `title` and a function `cell`, which makes its content from a row's item.
// It may say that it `isNumber`, or that it `isName` and so needs no title beside it.

class PagedTable {
  constructor(id, { fields, pageSize, whenEmpty = "" }) {
    this.fields = fields;
    this.pageSize = pageSize;
    this.whenEmpty = whenEmpty;
    this.items = [];
    this.first = 0;

    const headings = fields.map((field) =>
      html("th", { scope: "col", class: cellClass(field) }, field.title),
    );
    this.body = html("tbody");
    this.table = html("table", {}, html("thead", {}, html("tr", {}, headings)), this.body);
    this.position = html("span", { class: "aside", role: "status" });
    this.previous = html("button", {}, "Previous");
    this.next = html("button", {}, "Next");
    this.pager = html("p", { class: "controls pager" }, this.position, this.previous, this.next);
    this.holder = byId(id);
    this.holder.append(this.table, this.pager);

    this.previous.addEventListener("click", () => this.turn(-1, this.previous, this.next));
    this.next.addEventListener("click", () => this.turn(1, this.next, this.previous));
    whenWidthChanges(() => this.fitWidth());
  }

  show(items) {
    this.items = items;
    this.first = 0;
    this.render();
  }

  turn(pages, pressed, other) {
    this.first += pages * this.pageSize;
    this.render();
    if (pressed.disabled) other.focus(); // Or the keyboard would lose its place.
  }

  render() {
    const total = this.items.length;
    const last = Math.min(this.first + this.pageSize, total);
    this.body.replaceChildren(...this.items.slice(this.first, last).map((item) => this.row(item)));
    this.table.hidden = total === 0;

    const shown = `${wholeNumber(this.first + 1)} to ${wholeNumber(last)} of ${wholeNumber(total)}`;
    this.position.textContent = total ? shown : this.whenEmpty;
    this.previous.hidden = total <= this.pageSize;
    this.next.hidden = total <= this.pageSize;
    this.previous.disabled = this.first === 0;
    this.next.disabled = last === total;
    this.fitWidth();
  }

  row(item) {
    const cells = this.fields.map((field) =>
      html("td", { class: cellClass(field), "data-title": field.title }, field.cell(item)),
    );
    return html("tr", {}, cells);
  }

  // Where the columns do not fit side by side, each row becomes a card, so none is off the screen.
  fitWidth() {
    this.table.classList.remove("cards");
    this.table.classList.toggle("cards", this.table.offsetWidth > this.holder.clientWidth + 1);
  }
}

function cellClass(field) {
  if (field.isName) return "name";
  return field.isNumber ? "number" : "text";
}
