// Building the page. Text only ever goes in as text, never as markup.

export const byId = (id) => document.getElementById(id);

const present = (children) => children.flat(Infinity).filter((child) => child);

// `tag` may have classes, as in "p.quiet". Children that are false, null, 0 or empty are left out.
export function h(tag, attributes, ...children) {
  if (attributes?.constructor !== Object) return h(tag, {}, attributes, ...children);
  const [name, ...classes] = tag.split(".");
  const made = Object.assign(document.createElement(name), { handlers: [] });
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) made.handlers.push([key, (made[key] = value)]);
    else if (key === "style") Object.entries(value).forEach((pair) => made.style.setProperty(...pair));
    else if (value != null && value !== false) made.setAttribute(key === "key" ? "data-key" : key, value === true ? "" : value);
  }
  made.classList.add(...classes);
  made.append(...present(children));
  return made;
}

const identity = (node) => `${node.nodeName} ${node.dataset?.key ?? node.id ?? ""}`;

// Make a node's children like these. Those that stay are not made anew, so the focus, a selection and what
// was typed all outlast a refresh. A node marked `data-own` is left alone for as long as its key stays.
export function patch(parent, ...children) {
  const old = Map.groupBy([...parent.childNodes], identity);
  const nodes = present(children).map((child) => {
    const wanted = child instanceof Node ? child : new Text(child);
    const kept = old.get(identity(wanted))?.shift();
    return kept ? update(kept, wanted) : wanted;
  });
  [...old.values()].flat().forEach((node) => node.remove());
  nodes.forEach((node, at) => parent.childNodes[at] === node || parent.insertBefore(node, parent.childNodes[at] ?? null));
}

function update(node, wanted) {
  if (node instanceof Text) {
    if (node.data !== wanted.data) node.data = wanted.data;
  } else if (!node.hasAttribute("data-own")) {
    for (const name of node.getAttributeNames()) if (!wanted.hasAttribute(name)) node.removeAttribute(name);
    for (const { name, value } of wanted.attributes) if (node.getAttribute(name) !== value) node.setAttribute(name, value);
    for (const [name, handler] of wanted.handlers) node[name] = handler;
    const chosen = wanted.value;
    patch(node, ...wanted.childNodes);
    if (node instanceof HTMLSelectElement && node.onchange && node.value !== chosen) node.value = chosen;
  }
  return node;
}

export const notice = (text) => text && h("p.notice", text);
export const button = (label, onclick, attributes = {}) => h("button.second", { type: "button", onclick, ...attributes }, label);

export function card(id, title, tools, ...children) {
  return h("section.card", { id }, h("div.heading", h("h2", title), h("div.line", tools)), children);
}

// Pairs of a term and its value. Those without a value are left out.
export function facts(pairs) {
  return h("dl", present(pairs.map((pair) => pair?.[1] && [h("dt", pair[0]), h("dd", pair[1])])));
}

// On a phone each row becomes a block, with its columns' names. A name that ends in "#" is a column of numbers.
export function table(names, rows) {
  const look = (at) => ({ class: names[at].endsWith("#") ? "number" : null });
  const name = (at) => names[at].replace(/#$/, "");
  const cell = (content, at) => h("td", { ...look(at), "data-name": name(at) }, h("div", content));
  return h(
    "table.rows",
    h("thead", h("tr", names.map((_, at) => h("th", { ...look(at), scope: "col" }, name(at))))),
    h("tbody", rows.map(([attributes, ...cells]) => h("tr", attributes, cells.map(cell)))),
  );
}

// `choices` are pairs of a value and its label.
export function select(attributes, choices, chosen) {
  const options = choices.map(([value, label]) => h("option", { value, selected: value === chosen, key: value }, label));
  return h("select", attributes, options);
}
