const CHAINS_AT_ONCE = 15;
const BLOCKS_AT_ONCE = 100;
const MEMBERS_AT_ONCE = 200;
const STRIP_HEIGHT = 56;
// The places in a phase's array.
const [CHAIN, BLOCK_BYTES, OFFSET, LENGTH, HEADER, TABLE, PAYLOAD] = [0, 1, 2, 3, 4, 5, 6];
const stored = (phase) => phase[HEADER] + phase[TABLE] + phase[PAYLOAD];
const bitsPerByte = (bytes, raw) => (raw ? (8 * bytes) / raw : 0).toFixed(2);

document.title = `${data.name}: phase map`;
byId("name").textContent = data.name;
byId("summary").textContent =
  `${size(data.raw_bytes)} in ${size(data.stored_bytes)} (${percent(data.stored_bytes, data.raw_bytes)}): ` +
  `${counted(data.members.length, data.is_whole ? "member" : "selected member")}, ${counted(data.blocks.length, "block")}, ` +
  counted(data.chains.reduce((sum, chain) => sum + chain.phases, 0), "phase");
if (data.earlier_snapshot_bytes) {
  byId("summary").append(`. Earlier snapshots cost ${size(data.earlier_snapshot_bytes)} of that, for ${size(data.unused_bytes)} that only they have.`);
}

const swatch = (fill) => element("span", { class: "swatch", style: `background: ${fill}` });

function chainRow(total) {
  // A long chain may break after any of its filters.
  const name = total.chain.split(/(?<=\+)/).flatMap((filter) => [filter, element("wbr", {})]);
  const fill = colour(data.chains.indexOf(total));
  return row([swatch(fill), ...name], grouped(total.phases), size(total.won), size(total.stored), bitsPerByte(total.stored, total.won));
}
showMore(byId("legend"), byId("more-chains"), data.chains, CHAINS_AT_ONCE, chainRow);

// Fills a table, and the bar above it, with `parts` that add up to a whole. Muted colours keep them apart from chains.
function showParts(id, parts, moreCells) {
  const whole = parts.reduce((sum, part) => sum + part.bytes, 0);
  parts.forEach((part, index) => {
    const fill = `hsl(${(210 + index * 137.5) % 360} 25% ${index % 2 ? 68 : 48}%)`;
    const share = percent(part.bytes, whole);
    byId(id).append(row([swatch(fill), part.name], size(part.bytes), share, ...moreCells(part)));
    const piece = element("span", { style: `flex: ${part.bytes}; background: ${fill}` });
    byId(`${id}-bar`).append(onHover(piece, () => `${part.name}: ${share}`));
  });
}
byId("held").hidden = data.contents.length === 0;
showParts("contents", data.contents, (part) => [size(part.stored), part.saved === null ? "" : size(part.saved)]);
showParts("costs", data.costs, () => []);

// The phase at a byte of its block, by binary search in where each phase ends.
function phaseAt(ends, byte) {
  let low = 0;
  let high = ends.length - 1;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (ends[middle] > byte) high = middle;
    else low = middle + 1;
  }
  return low;
}

// One column of pixels at a time, so that the number of phases hardly matters.
function draw(canvas, rawBytes, phases, ends) {
  const width = Math.round(byId("blocks").clientWidth * devicePixelRatio);
  const height = STRIP_HEIGHT * devicePixelRatio;
  const band = Math.round(height * 0.3);
  const ink = getComputedStyle(document.body).color;
  const pen = Object.assign(canvas, { width, height }).getContext("2d");
  pen.fillStyle = "#8881";
  pen.fillRect(0, 0, width, height);

  let previous = -1;
  let phaseStart = 0;
  for (let x = 0; x < width; x++) {
    const index = phaseAt(ends, ((x + 0.5) / width) * rawBytes);
    const phase = phases[index];
    if (index !== previous) {
      // An empty column parts two phases, unless they are so narrow that little else would be left.
      const leavesGap = x - phaseStart > 3;
      previous = index;
      phaseStart = x;
      if (leavesGap) continue;
    }
    const bar = Math.min(1, stored(phase) / Math.max(1, phase[BLOCK_BYTES])) * (height - band);
    pen.fillStyle = colour(phase[CHAIN]);
    pen.globalAlpha = 0.45;
    pen.fillRect(x, height - band - bar, 1, bar);
    pen.globalAlpha = 1;
    pen.fillRect(x, height - band, 1, band);
    if (data.chains[phase[CHAIN]].is_recompressed) {
      pen.fillStyle = ink;
      pen.fillRect(x, height - band / 4, 1, band / 4);
    }
  }
}

function strip({ number, raw_bytes: rawBytes, stored_bytes: storedBytes, repeat_bytes: repeatBytes, phases }) {
  let sum = 0;
  const ends = phases.map((phase) => (sum += phase[BLOCK_BYTES]));
  const repeats = repeatBytes ? `, ${size(repeatBytes)} of repeats` : "";
  const caption = `block ${number}: ${size(rawBytes)} in ${size(storedBytes)}, ${counted(phases.length, "phase")}${repeats}`;
  const canvas = element("canvas", { role: "img", "aria-label": caption });
  if (phases.length) {
    draw(canvas, rawBytes, phases, ends);
    onHover(canvas, (x) => {
      const phase = phases[phaseAt(ends, x * rawBytes)];
      return [
        data.chains[phase[CHAIN]].chain,
        `offset ${grouped(phase[OFFSET])}, length ${grouped(phase[LENGTH])}, for ${size(phase[BLOCK_BYTES])} of the block`,
        `header ${grouped(phase[HEADER])}, table ${grouped(phase[TABLE])}, payload ${grouped(phase[PAYLOAD])}`,
        `${bitsPerByte(stored(phase), phase[BLOCK_BYTES])} bits per byte of the block`,
      ].join("\n");
    });
  }
  return element("div", { class: "block" }, caption, canvas);
}

// Appends the next few of `items` to `parent`, and offers the rest on `button`.
function showMore(parent, button, items, atOnce, render) {
  parent.append(...items.slice(parent.childElementCount, parent.childElementCount + atOnce).map(render));
  const left = items.length - parent.childElementCount;
  button.hidden = left === 0;
  button.textContent = `Show ${grouped(Math.min(left, atOnce))} more of ${grouped(left)}`;
  button.onclick = () => showMore(parent, button, items, atOnce, render);
}
showMore(byId("blocks"), byId("more-blocks"), data.blocks, BLOCKS_AT_ONCE, strip);

const blockList = (blocks) => (blocks.length > 3 ? `${blocks[0]} … ${blocks.at(-1)}` : blocks.join(", "));

function showMembers() {
  const wanted = byId("filter").value.toLowerCase();
  const matching = data.members.filter(([name]) => name.toLowerCase().includes(wanted));
  byId("matches").textContent = `${grouped(matching.length)} of ${counted(data.members.length, "member")}`;
  byId("members").replaceChildren();
  const render = ([name, type, bytes, blocks, storedBytes]) => row(name, type, size(bytes), blockList(blocks), size(storedBytes));
  showMore(byId("members"), byId("more-members"), matching, MEMBERS_AT_ONCE, render);
}

["name", "type", "size", "blocks", "stored"].forEach((title, column) => {
  const heading = byId("titles").appendChild(element("th", {}, element("button", {}, title)));
  const key = (member) => (title === "blocks" ? (member[column][0] ?? -1) : member[column]);
  heading.onclick = () => {
    // A first click puts the largest sizes first, and anything else in rising order. Another reverses that.
    const descends = heading.ariaSort ? heading.ariaSort === "ascending" : title === "size" || title === "stored";
    const sign = descends ? -1 : 1;
    for (const other of byId("titles").children) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    data.members.sort((a, b) => sign * ((key(a) > key(b)) - (key(a) < key(b))));
    showMembers();
  };
});
byId("filter").oninput = showMembers;
showMembers();
