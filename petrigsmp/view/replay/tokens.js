
// Tokens with identity: those that a firing moved, those in a place, and the one that is followed

const MOST_LISTED = 100;
const moves = run.moves.map(([frame, slot, id, type, source, target, copied, values]) => {
  const [kind, fields] = run.types[type];
  return { frame, slot, id, kind, fields, source, target, copied, values };
});
const movesIn = (frameIndex) => moves.filter(({ frame }) => frame === frameIndex);
const followed = () => byId("token").valueAsNumber;
const ownMoves = () => moves.filter(({ id }) => id === followed());
const earlierMove = () => ownMoves().findLast(({ frame }) => frame < index || (frame === index && time > frames[index].time));
const laterMove = () => ownMoves().find(({ frame }) => frame > index);
const rings = svg.appendChild(shape("g", { class: "rings" }));

// Each token that exists, as its last move, in the order in which they entered their places.
function tokensAt(frameIndex) {
  const tokens = new Map();
  for (const move of moves) {
    if (move.frame > frameIndex) break;
    const stays = move.source === move.target && !move.copied && tokens.has(move.slot);
    const entered = stays ? tokens.get(move.slot).entered : frames[move.frame].time;
    if (!stays) tokens.delete(move.slot);
    if (move.target !== null) tokens.set(move.slot, { ...move, entered });
  }
  return [...tokens.values()];
}

function followButton({ id, kind }) {
  const button = document.createElement("button");
  button.textContent = `${kind} ${id}`;
  button.ariaPressed = id === followed();
  button.addEventListener("click", () => {
    byId("token").value = id === followed() ? "" : id;
    showIdentities();
  });
  return button;
}

const attributes = ({ values, entered }) => [entered, ...values].map((value) => number(Number(value), 5));

function fillSome(id, items, row, heading = []) {
  const more = items.length > MOST_LISTED ? [[`${items.length - MOST_LISTED} more`]] : [];
  fillTable(id, [...heading, ...items.slice(0, MOST_LISTED).map(row), ...more]);
}

function route({ source, target, copied }) {
  if (target === null) return source === null ? "made and ended" : `ended, from ${source}`;
  if (source === null) return `made in ${target}`;
  if (copied) return `copied to ${target}`;
  return source === target ? `stays in ${target}` : `${source} → ${target}`;
}

function whereabouts(copies) {
  if (Number.isNaN(followed())) return "Type an id, or click on a token below.";
  const own = ownMoves();
  if (!own.length) return `The replay has no token ${byId("token").value}.`;
  const name = `${own[0].kind} ${own[0].id}`;
  const latest = own.findLast(({ frame }) => frame <= index);
  const { event, time: at } = frames[(latest ?? own[0]).frame];
  const when = `${event} at time ${number(at, 6)}`;
  if (!latest) return `${name} is yet to be made, by ${when}.`;
  if (!copies.length) return `${name} was ended by ${when}.`;
  const count = copies.length > 1 ? ` has ${copies.length} copies, and` : "";
  return event === null ? `${name} has not moved yet.` : `${name}${count} was last moved by ${when}.`;
}

function showFollowed(tokens) {
  const copies = tokens.filter(({ id }) => id === followed());
  byId("whereabouts").textContent = whereabouts(copies);
  const columns = copies.slice(0, MOST_LISTED).map((copy) => [copy.target, ...attributes(copy)]);
  const titles = copies.length ? ["in", "entered", ...copies[0].fields] : [];
  fillTable("copies", titles.map((title, i) => [title, ...columns.map((column) => column[i])]));
  const homesNow = new Set(copies.map(({ target }) => home(target)));
  const here = halos.filter(({ dataset: { name } }) => homesNow.has(name));
  rings.replaceChildren(...here.map((halo) => {
    const ring = shape("g", { class: "ring", "data-name": halo.dataset.name });
    const outline = ring.appendChild(halo.firstElementChild.cloneNode());
    for (const paint of ["fill", "stroke", "stroke-width"]) outline.removeAttribute(paint);
    return ring;
  }));
  byId("earlier").ariaDisabled = !earlierMove();
  byId("later").ariaDisabled = !laterMove();
}

function showHeld(tokens) {
  const holder = byId("holder").value;
  const held = tokens.filter(({ target }) => home(target) === holder);
  const inside = held.some(({ target }) => target !== holder); // a family, or a closed part
  const oneType = held.length && held.every(({ kind }) => kind === held[0].kind);
  const row = (token) => [followButton(token), ...(inside ? [token.target] : []), ...(oneType ? attributes(token) : [])];
  fillSome("held", held, row, oneType ? [["", ...(inside ? ["in"] : []), "entered", ...held[0].fields]] : []);
}

function showIdentities() {
  const tokens = tokensAt(index);
  fillSome("moves", index ? movesIn(index) : [], (move) => [followButton(move), route(move)]);
  showFollowed(tokens);
  showHeld(tokens);
}

for (const [id, key, find] of [["earlier", "p", earlierMove], ["later", "n", laterMove]]) {
  actions[id] = byHand(() => find() && go(find().frame));
  byId(id).addEventListener("click", actions[id]);
  keys.set(key, id);
}
const holders = new Set(moves.filter(({ target }) => target !== null).map(({ target }) => home(target)));
byId("holder").append(...[...holders].map((name) => new Option(name, name)));
byId("holder").addEventListener("change", showIdentities);
byId("token").addEventListener("input", showIdentities);
for (const node of [...parts("place"), ...parts("copy"), ...parts("part")]) {
  if (!holders.has(node.dataset.name)) continue;
  node.classList.add("pick");
  node.addEventListener("click", () => {
    byId("holder").value = node.dataset.name;
    showIdentities();
  });
}
for (const id of ["following", "moving", "holding"]) byId(id).hidden = !moves.length;
