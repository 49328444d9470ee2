const BLOCKS_AT_ONCE = 100;
const MEMBERS_AT_ONCE = 200;
const [CHAIN, BLOCK_BYTES, OFFSET, LENGTH, HEADER, TABLE, PAYLOAD] = [0, 1, 2, 3, 4, 5, 6];
const stored = (phase) => phase[HEADER] + phase[TABLE] + phase[PAYLOAD];
const bitsPerByte = (bytes, raw) => (raw ? (8 * bytes) / raw : 0).toFixed(2);

document.title = `${data.name}: phase map`;
byId("name").textContent = data.name;
byId("summary").textContent =
  `${size(data.raw_bytes)} in ${size(data.archive_bytes)} (${percent(data.archive_bytes, data.raw_bytes)}): ` +
  `${counted(data.members.length, "member")}, ${counted(data.blocks.length, "block")}, ` +
  counted(data.chains.reduce((sum, chain) => sum + chain[1], 0), "phase");
data.chains.forEach(([chain, phases, won, bytes], index) => {
  const swatch = element("span", { class: "swatch", style: `background: ${colour(index)}` });
  byId("legend").append(row([swatch, chain], grouped(phases), size(won), size(bytes), bitsPerByte(bytes, won)));
});
for (const [part, bytes] of data.costs) byId("costs").append(row(part, size(bytes), percent(bytes, data.archive_bytes)));

// The phase at a byte of its block, given where each phase ends.
function phaseAt(ends, byte) {
  let [low, high] = [0, ends.length - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (ends[middle] > byte) high = middle;
    else low = middle + 1;
  }
  return low;
}

// One column of pixels at a time, so that the number of phases hardly matters.
function draw(canvas, rawBytes, phases, ends) {
  const [width, height] = [Math.round(byId("blocks").clientWidth * devicePixelRatio), 56 * devicePixelRatio];
  const [pen, band] = [Object.assign(canvas, { width, height }).getContext("2d"), Math.round(height * 0.3)];
  pen.fillStyle = "#8881";
  pen.fillRect(0, 0, width, height);
  let [previous, since] = [-1, 0];
  for (let x = 0; x < width; x++) {
    const index = phaseAt(ends, ((x + 0.5) / width) * rawBytes);
    const phase = phases[index];
    const gap = index !== previous && x - since > 3;
    if (index !== previous) [previous, since] = [index, x];
    if (gap) continue;
    const bar = Math.min(1, stored(phase) / Math.max(1, phase[BLOCK_BYTES])) * (height - band);
    pen.fillStyle = colour(phase[CHAIN]);
    pen.globalAlpha = 0.45;
    pen.fillRect(x, height - band - bar, 1, bar);
    pen.globalAlpha = 1;
    pen.fillRect(x, height - band, 1, band);
  }
}

function strip([number, rawBytes, storedBytes, phases]) {
  let sum = 0;
  const ends = phases.map((phase) => (sum += phase[BLOCK_BYTES]));
  const caption = `block ${number}: ${size(rawBytes)} in ${size(storedBytes)}, ${counted(phases.length, "phase")}`;
  const canvas = element("canvas", { role: "img", "aria-label": caption });
  if (phases.length) {
    draw(canvas, rawBytes, phases, ends);
    onHover(canvas, (x) => {
      const phase = phases[phaseAt(ends, x * rawBytes)];
      return [
        data.chains[phase[CHAIN]][0],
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
  const render = ([name, type, bytes, blocks]) => row(name, type, size(bytes), blockList(blocks));
  showMore(byId("members"), byId("more-members"), matching, MEMBERS_AT_ONCE, render);
}

["name", "type", "size", "blocks"].forEach((title, column) => {
  const heading = byId("titles").appendChild(element("th", {}, element("button", {}, title)));
  const key = (member) => (title === "blocks" ? (member[column][0] ?? -1) : member[column]);
  heading.onclick = () => {
    const sign = (heading.ariaSort ?? (title === "size" ? "ascending" : "descending")) === "ascending" ? -1 : 1;
    for (const other of byId("titles").children) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    data.members.sort((a, b) => sign * ((key(a) > key(b)) - (key(a) < key(b))));
    showMembers();
  };
});
byId("filter").oninput = showMembers;
showMembers();
