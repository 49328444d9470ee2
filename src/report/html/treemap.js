
// Drawing the treemap, and moving about in it. The canvas shows all that has room, and an unseen
// button lies over each child of the node that is zoomed to.

const LABEL_HEIGHT = 17;
// A tile smaller than this, in pixels, shows nothing inside it.
const SMALLEST_OPENED = 7;
const DEEPEST_DRAWN = 12;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
// From bytes that shrank to nothing, to bytes that did not shrink. Blue to red suits most eyes.
const RAMP = [[92, 150, 214], [160, 205, 222], [247, 230, 160], [244, 165, 98], [226, 96, 84]];

const treeRoot = plantTree();
// The nodes from the root to the one that is zoomed to, and the tiles of its children.
let trail = [];
let tiles = [];

function ratioColour({ stored, bytes }) {
  if (bytes < 1) return "rgb(180 186 194)";
  const place = Math.min(1, stored / bytes) * (RAMP.length - 1);
  const step = Math.min(Math.floor(place), RAMP.length - 2);
  const mixed = RAMP[step].map((low, channel) => Math.round(low + (RAMP[step + 1][channel] - low) * (place - step)));
  return `rgb(${mixed.join(" ")})`;
}

// The squarified layout of Bruls, Huizing and van Wijk: nodes fill a row along the shorter side, for
// as long as that makes its tiles more nearly square. `nodes` come the costliest first.
function layOut(nodes, { x, y, width, height }) {
  const scale = (width * height) / nodes.reduce((sum, node) => sum + node.stored, 0);
  const placed = [];
  for (let first = 0; first < nodes.length; ) {
    const isColumn = width >= height;
    const side = isColumn ? height : width;
    let end = first;
    let area = 0;
    for (let worst = Infinity; end < nodes.length; end++) {
      const grown = area + nodes[end].stored * scale;
      const squared = (grown / side) ** 2;
      const skew = Math.max((nodes[first].stored * scale) / squared, squared / (nodes[end].stored * scale));
      if (skew > worst) break;
      worst = skew;
      area = grown;
    }

    const thickness = area / side;
    let along = isColumn ? y : x;
    for (const node of nodes.slice(first, end)) {
      const length = (node.stored * scale) / thickness;
      placed.push(isColumn ? { node, x, y: along, width: thickness, height: length } : { node, x: along, y, width: length, height: thickness });
      along += length;
    }
    if (isColumn) [x, width] = [x + thickness, width - thickness];
    else [y, height] = [y + thickness, height - thickness];
    first = end;
  }
  return placed;
}

function drawTile(pen, { node, x, y, width, height }, depth) {
  pen.fillStyle = ratioColour(node);
  pen.fillRect(x, y, width, height);
  const hasLabel = width > 44 && height > LABEL_HEIGHT;
  if (hasLabel) {
    pen.save();
    pen.beginPath();
    pen.rect(x, y, width - 3, height);
    pen.clip();
    pen.fillStyle = "#14181d";
    pen.font = `${depth ? 400 : 600} 12px system-ui, sans-serif`;
    // A size that is cut short would read as another.
    const label = `${node.name}  ${size(Math.round(node.stored))}`;
    pen.fillText(pen.measureText(label).width < width - 7 ? label : node.name, x + 4, y + 13);
    pen.restore();
  }

  const [top, edge] = hasLabel ? [LABEL_HEIGHT, 2] : [0, 0];
  const room = { x: x + edge, y: y + top, width: width - 2 * edge, height: height - top - edge };
  if (node.inside && depth < DEEPEST_DRAWN && Math.min(room.width, room.height) >= SMALLEST_OPENED) {
    for (const tile of layOut(childrenOf(node), room)) drawTile(pen, tile, depth + 1);
  }
  if (Math.min(width, height) >= 2) {
    pen.strokeStyle = depth ? "#0004" : "#000c";
    pen.lineWidth = depth ? 0.5 : 1.5;
    pen.strokeRect(x, y, width, height);
  }
}

function tileButton({ node, x, y, width, height }) {
  const facts = describe(node, treeRoot);
  const style = `left: ${x}px; top: ${y}px; width: ${width}px; height: ${height}px`;
  const button = element("button", { style, "aria-label": facts, tabindex: -1 });
  button.onfocus = () => {
    // The treemap is one stop of the Tab key, at the tile that had the focus last.
    for (const other of button.parentNode.children) other.tabIndex = other === button ? 0 : -1;
    byId("tile-facts").textContent = facts;
  };
  button.onclick = () => childrenOf(node).length && zoom(pastLoneFolders([...trail, node]), childrenOf(node)[0]);
  return onHover(button, () => facts);
}

// `path`, lengthened while its end holds nothing but one folder.
function pastLoneFolders(path) {
  for (let children = childrenOf(path.at(-1)); children.length === 1 && childrenOf(children[0]).length && children[0].inside; ) {
    path.push(children[0]);
    children = childrenOf(children[0]);
  }
  return path;
}

// Shows the end of `path`. With a `focused` node, the keyboard goes to its tile, or else to the first.
function zoom(path, focused) {
  trail = path;
  tip.hidden = true;
  const { clientWidth: width, clientHeight: height } = byId("treemap");
  const canvas = Object.assign(byId("tiles"), { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  tiles = layOut(childrenOf(trail.at(-1)), { x: 0, y: 0, width, height });
  for (const tile of tiles) drawTile(pen, tile, 0);

  const steps = trail.map((node, depth) => {
    const step = element("button", {}, node.name);
    step.onclick = () => zoomOut(depth);
    return step;
  });
  byId("trail").replaceChildren(...steps.flatMap((step, depth) => (depth ? [" \u203a ", step] : [step])));
  byId("tile-facts").textContent = describe(trail.at(-1), treeRoot);

  const buttons = tiles.map(tileButton);
  byId("tile-buttons").replaceChildren(...buttons);
  const current = buttons[Math.max(0, tiles.findIndex((tile) => tile.node === focused))];
  if (current) current.tabIndex = 0;
  if (focused) current?.focus({ preventScroll: true });
}

function zoomOut(depth) {
  zoom(trail.slice(0, depth + 1), trail[depth + 1] ?? trail[depth]);
}

// The tile that lies next to tile `from` in a direction, and is most nearly in line with it.
function neighbour(from, [right, down]) {
  const [start, length, crossStart, crossLength] = right ? ["x", "width", "y", "height"] : ["y", "height", "x", "width"];
  const middle = from[crossStart] + from[crossLength] / 2;
  let best = { distance: Infinity };
  tiles.forEach((tile, index) => {
    const gap = right + down > 0 ? tile[start] - from[start] - from[length] : from[start] - tile[start] - tile[length];
    const aside = Math.max(0, tile[crossStart] - middle, middle - tile[crossStart] - tile[crossLength]);
    if (tile !== from && gap > -0.001 && gap + aside < best.distance) best = { distance: gap + aside, index };
  });
  return best.index;
}

byId("tile-buttons").onkeydown = (event) => {
  const buttons = [...byId("tile-buttons").children];
  const place = buttons.indexOf(event.target);
  const byRank = { PageDown: place + 1, PageUp: place - 1, Home: 0, End: buttons.length - 1 };
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  if (Object.hasOwn(ARROWS, event.key)) buttons[neighbour(tiles[place], ARROWS[event.key])]?.focus();
  else if (Object.hasOwn(byRank, event.key)) buttons[byRank[event.key]]?.focus();
  else if (["Backspace", "Escape"].includes(event.key) && trail.length > 1) zoomOut(trail.length - 2);
  else return;
  event.preventDefault();
};

byId("ramp").style.background = `linear-gradient(to right, ${RAMP.map((rgb) => `rgb(${rgb.join(" ")})`).join(", ")})`;
zoom(pastLoneFolders([treeRoot]));
addEventListener("resize", () => zoom(trail, tiles[[...byId("tile-buttons").children].indexOf(document.activeElement)]?.node));
