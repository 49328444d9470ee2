const shape = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const figure = (id, width, height) => byId(id).appendChild(shape("svg", { viewBox: `0 0 ${width} ${height}`, role: "img" }));
const text = (x, y, anchor, words, more = {}) => shape("text", { x, y, "text-anchor": anchor, ...more }, words);
// The linear map that takes `low` to `from`, and `high` to `to`.
const scale = (low, high, from, to) => (value) => from + ((value - low) / (high - low || 1)) * (to - from);

// A labelled horizontal rule at each of `values`.
function grid(svg, left, right, y, values, label) {
  for (const value of values) {
    svg.append(shape("line", { class: "rule", x1: left, x2: right, y1: y(value), y2: y(value) }));
    svg.append(text(left - 6, y(value) + 4, "end", label(value)));
  }
}

// A bar for what each scheme saves. Losses are cut off at 100%.
function compareSchemes() {
  const svg = figure("schemes", 1000, 22 * data.schemes.length);
  const savings = data.schemes.map((scheme) => scheme.saved_percent);
  const best = Math.max(...savings);
  const least = Math.max(-100, Math.min(0, ...savings));
  const x = scale(least, Math.max(0, best), 170, 930);
  data.schemes.forEach((scheme, index) => {
    const y = 22 * index;
    const saved = Math.max(least, scheme.saved_percent);
    const left = x(Math.min(0, saved));
    const right = x(Math.max(0, saved));
    const fill = colour(saved < 0 ? 3 : saved === best ? 2 : 0);
    const bar = shape("g", {}, text(160, y + 15, "end", scheme.name, { class: "label" }));
    bar.append(shape("rect", { x: left, y: y + 3, width: right - left, height: 16, fill }));
    bar.append(text(right + 6, y + 15, "start", `${scheme.saved_percent.toFixed(2)}%`));
    const figures = `${counted(scheme.coded_bytes, "byte")} in ${counted(scheme.phases, "phase")}`;
    svg.append(onHover(bar, () => `--chain ${scheme.chain}\n${figures}\noverhead ${scheme.overhead_percent.toFixed(2)}%`));
  });
}

// The figure under `key` for each size of block, on a logarithmic axis.
function againstBlockSize(id, key, stroke) {
  const svg = figure(id, 480, 220);
  const values = data.block_sizes.map((point) => point[key]);
  const low = Math.min(...values);
  const high = Math.max(...values);
  const across = scale(Math.log2(data.block_sizes[0].bytes), Math.log2(data.block_sizes.at(-1).bytes), 70, 460);
  const x = (point) => across(Math.log2(point.bytes));
  const y = scale(low, high, 185, 15);
  grid(svg, 56, 475, y, [0, 1, 2, 3, 4].map((step) => low + (step * (high - low)) / 4), (value) => `${value.toFixed(2)}%`);
  svg.append(shape("polyline", { points: data.block_sizes.map((point) => [x(point), y(point[key])]), fill: "none", stroke, "stroke-width": 2 }));
  for (const point of data.block_sizes) {
    const dot = shape("circle", { cx: x(point), cy: y(point[key]), r: 4.5, fill: stroke });
    svg.append(onHover(dot, () => `blocks of ${size(point.bytes)}: ${point[key].toFixed(2)}%`));
    // There is no room for a label between 8K and 12K.
    if (point.bytes !== 10240) svg.append(text(x(point), 210, "middle", `${point.bytes / 1024}K`));
  }
}

// The entropy along the file, and below it where three partitioners cut.
function entropyAlong() {
  const partitioners = data.schemes.filter((scheme) => /^(fixed:size=10K|scott-finkel|optimal)\+huffman$/.test(scheme.chain));
  const svg = figure("entropy", 1000, 215 + 24 * partitioners.length);
  const x = scale(0, data.bytes, 110, 980);
  const y = scale(0, 8, 180, 10);
  grid(svg, 110, 980, y, [0, 2, 4, 6, 8], String);
  const edge = (cell) => x(Math.min(data.bytes, cell * data.profile_step));
  const points = data.profile.flatMap((bits, cell) => [[edge(cell), y(bits)], [edge(cell + 1), y(bits)]]);
  svg.append(shape("polygon", { points: [[x(0), y(0)], ...points, [x(data.bytes), y(0)]], fill: colour(0), "fill-opacity": 0.45 }));
  svg.append(onHover(shape("rect", { x: 110, y: 10, width: 870, height: 170, fill: "transparent" }), (across) => {
    const cell = Math.max(0, Math.min(data.profile.length - 1, Math.floor((across * data.bytes) / data.profile_step)));
    return `offset ${grouped(cell * data.profile_step)}: ${data.profile[cell].toFixed(2)} bits per byte`;
  }));
  for (const step of [0, 1, 2, 3, 4]) {
    const offset = Math.round((step * data.bytes) / 4);
    svg.append(text(x(offset), 197, step === 4 ? "end" : "middle", size(offset)));
  }
  partitioners.forEach((scheme, index) => {
    const top = 210 + 24 * index;
    svg.append(text(102, top + 13, "end", scheme.chain.split(/[+:]/)[0], { class: "label" }));
    svg.append(shape("path", { d: scheme.cuts.map((cut) => `M${x(cut).toFixed(1)} ${top}v18`).join(""), stroke: colour(index + 1) }));
  });
}

// The relative entropy of each chunk to every other, and in a last column to the whole file.
function heatMap() {
  const svg = figure("heat", 600, 590);
  const side = 500 / data.chunks.length;
  const most = Math.max(0.01, ...data.chunks.flatMap((chunk) => [chunk.relative_entropy_to_file, ...chunk.relative_entropy_to_chunks]));
  // The square root keeps small differences visible beside large ones.
  const shade = (bits) => `hsl(${55 - 55 * Math.sqrt(bits / most)} 85% ${94 - 66 * Math.sqrt(bits / most)}%)`;
  const cell = (x, y, width, bits, words) =>
    svg.append(onHover(shape("rect", { x, y, width, height: side, fill: shade(bits), "shape-rendering": "crispEdges" }), () => `${words}: ${bits.toFixed(3)} bits`));
  data.chunks.forEach((chunk, down) => {
    const from = `chunk at ${size(chunk.offset)}`;
    chunk.relative_entropy_to_chunks.forEach((bits, across) =>
      cell(70 + across * side, 10 + down * side, side, bits, `${from} to chunk at ${size(data.chunks[across].offset)}`));
    cell(580, 10 + down * side, 20, chunk.relative_entropy_to_file, `${from} to the whole file`);
    if (down % Math.ceil(data.chunks.length / 6) === 0) {
      svg.append(text(64, 20 + down * side, "end", size(chunk.offset)), text(70 + down * side, 526, "start", size(chunk.offset)));
    }
  });
  for (let step = 0; step < 50; step++) {
    svg.append(shape("rect", { x: 70 + 10 * step, y: 545, width: 10.5, height: 12, fill: shade((most * step) / 49) }));
  }
  svg.append(text(70, 574, "start", "0"), text(570, 574, "end", `${most.toFixed(2)} bits`));
}

document.title = `${data.file}: analysis`;
byId("name").textContent = data.file;
byId("summary").textContent = `${counted(data.bytes, "byte")} under every scheme of the five papers.`;
for (const width of data.widths) {
  const bits = [width.entropy, width.mean_code_length].map((value) => value?.toFixed(4) ?? "-");
  byId("widths").append(row(String(width.width), width.distinct === null ? "too many" : grouped(width.distinct), ...bits));
}
if (data.bytes > 0) {
  compareSchemes();
  againstBlockSize("saving", "saved_percent", colour(0));
  againstBlockSize("overhead", "overhead_percent", colour(1));
  entropyAlong();
  heatMap();
}
