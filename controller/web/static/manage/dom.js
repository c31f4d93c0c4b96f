// Views are trees of plain objects, and `patch` changes only what differs. An element that stays
// keeps its focus and what was typed into it. Strings become text nodes, never markup.

const SVG = "http://www.w3.org/2000/svg";

/**
 * `name` is "tag.class.class". Props are attributes, `on...` handlers, `key`, `vars` for CSS, and
 * `holds` for the properties that a control is set back to at each paint, such as its `value`.
 */
export function h(name, ...rest) {
  const [tag, ...classes] = name.split(".");
  const props = rest[0]?.constructor === Object ? { ...rest.shift() } : {};
  props.class = [...classes, props.class].filter(Boolean).join(" ") || null;
  return new View(tag, props, rest);
}

class View {
  constructor(tag, props, children) {
    Object.assign(this, { tag, props, children });
  }
}

/** A child that is left out still holds its place, so that its neighbours are recognised. */
function* keyed(children, path = "") {
  for (const [index, child] of children.entries()) {
    if (Array.isArray(child)) yield* keyed(child, `${path}${index}.`);
    else if (child instanceof View) yield [`${path}${child.tag}:${child.props.key ?? index}`, child];
    else if (child || child === 0) yield [`${path}${index}`, String(child)];
  }
}

export function patch(parent, children) {
  const wanted = new Map(keyed(children));
  const kept = parent.shown ?? new Map();
  for (const [key, node] of kept) {
    if (!wanted.has(key)) {
      node.remove();
      kept.delete(key);
    }
  }
  let place = parent.firstChild;
  for (const [key, child] of wanted) {
    if (!kept.has(key)) kept.set(key, create(parent, child));
    const node = kept.get(key);
    if (child instanceof View) update(node, child);
    else if (node.data !== child) node.data = child;
    if (node === place) place = place.nextSibling;
    else parent.insertBefore(node, place);
  }
  parent.shown = kept;
}

function create(parent, child) {
  if (!(child instanceof View)) return document.createTextNode("");
  const drawn = child.tag === "svg" || parent.namespaceURI === SVG;
  return drawn ? document.createElementNS(SVG, child.tag) : document.createElement(child.tag);
}

function update(element, { props, children }) {
  const before = element.props ?? {};
  for (const name in { ...before, ...props }) {
    const value = props[name];
    if (value === before[name] || name === "key" || name === "holds") continue;
    if (name.startsWith("on")) element[name] = value;
    else if (name === "vars") for (const each in value) element.style.setProperty(`--${each}`, value[each]);
    else if (name.startsWith("aria-") && value != null) element.setAttribute(name, value);
    else if (value == null || value === false) element.removeAttribute(name);
    else element.setAttribute(name, value === true ? "" : value);
  }
  element.props = props;
  patch(element, children);
  for (const [name, value] of Object.entries(props.holds || {})) {
    const isTypedIn = name === "value" && element.matches("input:focus");
    if (element[name] !== value && !isTypedIn) element[name] = value;
  }
}
