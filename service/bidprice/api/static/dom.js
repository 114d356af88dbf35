// Building the page. Text only ever goes in as text, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Text that has not changed is left alone, so that a selection lasts and a screen reader stays quiet.
export function write(node, text, className) {
  if (node.textContent !== text) node.textContent = text;
  if (className !== undefined) node.className = className;
}

export function say(node, text) {
  write(node, text ?? "");
  node.hidden = !text;
}

// One child for each key. Those already there are kept, so that a click or the focus survives a refresh.
export function reconcile(parent, keys, make, fill = () => {}) {
  const kept = new Map([...parent.children].map((child) => [child.dataset.key, child]));
  keys.forEach((key, place) => {
    const child = kept.get(key) ?? make(key);
    child.dataset.key = key;
    fill(child, key);
    if (parent.children[place] !== child) parent.insertBefore(child, parent.children[place] ?? null);
  });
  while (parent.children.length > keys.length) parent.lastElementChild.remove();
}

export function matching(names, text) {
  const wanted = text.trim().toLowerCase();
  return wanted ? names.filter((name) => name.toLowerCase().includes(wanted)) : names;
}
