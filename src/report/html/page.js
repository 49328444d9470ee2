"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const PALETTE = ["#3b7dbf", "#e8862e", "#3f9e5a", "#d1495b", "#8d68b8", "#2aa7a7", "#c9a727", "#d277b3", "#8a6a4f", "#7d8794"];
const colour = (index) => PALETTE[index] ?? `hsl(${(index * 137.5) % 360} 45% 58%)`;
const grouped = (number) => number.toLocaleString("en-US");
const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
const percent = (part, whole) => `${(whole ? (100 * part) / whole : 0).toFixed(1)}%`;

function size(bytes) {
  const power = bytes < 1024 ? 0 : Math.floor(Math.log2(bytes) / 10);
  return power ? `${(bytes / 1024 ** power).toFixed(1)} ${"KMGTPE"[power - 1]}iB` : `${bytes} B`;
}

// Children that are strings become text nodes, so nothing from the data is ever parsed as markup.
function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const element = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const row = (...cells) => element("tr", {}, ...cells.map((cell) => element("td", {}, ...[cell].flat())));

const tip = document.body.appendChild(element("div", { id: "tip", hidden: "" }));

// Shows beside the pointer what `describe` says of its place in `node`, as fractions of width and height.
function onHover(node, describe) {
  node.addEventListener("pointermove", (event) => {
    const box = node.getBoundingClientRect();
    tip.textContent = describe((event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height);
    tip.hidden = false;
    tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
    tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4)}px`;
  });
  node.addEventListener("pointerleave", () => (tip.hidden = true));
  return node;
}
