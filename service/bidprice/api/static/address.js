// The place on show is in the address, as "#POOL?view=orders&order=17", so a reload or a link keeps it.

import { withQuery } from "./api.js";

export function place() {
  const [pool, query] = location.hash.slice(1).split(/\?(.*)/s);
  return { ...Object.fromEntries(new URLSearchParams(query)), pool };
}

export const linkTo = ({ pool, ...rest }) => withQuery(`#${pool}`, rest);
export const linkWith = (changes) => linkTo({ ...place(), ...changes });

export function go(changes) {
  const link = linkWith(changes);
  if (link === location.hash) refresh();
  else location.hash = link;
}

// For small steps, which the browser's Back button should pass over.
export function adjust(changes) {
  history.replaceState(null, "", linkWith(changes));
  refresh();
}

export const refresh = () => dispatchEvent(new Event("hashchange"));
