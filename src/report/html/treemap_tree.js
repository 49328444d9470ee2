
// What the treemap shows: folders, the members in them, and the phases of each member.
// A node has a name, its size in `bytes`, its `stored` bytes, and a way to its children.

// A folder shows at most this many children. The others are gathered in one more.
const MOST_CHILDREN = 150;

const newFolder = (name) => ({ name, bytes: 0, stored: 0, members: 0, folders: new Map(), inside: [] });

function plantTree() {
  const root = newFolder(data.name);
  for (const member of data.members) {
    const [path, type, fileBytes, , storedBytes] = member;
    const bytes = type === "file" ? fileBytes : 0;
    const parts = path.split("/");
    const name = parts.pop();
    let folder = root;
    for (let depth = 0; ; depth++) {
      folder.bytes += bytes;
      folder.stored += storedBytes;
      folder.members++;
      if (depth === parts.length) break;
      let next = folder.folders.get(parts[depth]);
      if (!next) {
        next = newFolder(`${parts[depth]}/`);
        folder.folders.set(parts[depth], next);
        folder.inside.push(next);
      }
      folder = next;
    }
    // A directory's own entry counts towards its folder, and has no tile.
    if (name) folder.inside.push({ name, bytes, stored: storedBytes, member });
  }
  if (data.earlier_snapshot_bytes) {
    root.inside.push({ name: "only in earlier snapshots", bytes: 0, stored: data.earlier_snapshot_bytes });
    root.stored += data.earlier_snapshot_bytes;
  }
  return root;
}

// A member's part of each phase that holds it, and of the catalog.
function phasesOf([, , , , , catalogBytes, , shares]) {
  const nodes = [{ name: "name, times and checksum", bytes: 0, stored: catalogBytes }];
  for (const [place, start, end, bytes, storedBytes] of shares) {
    const block = data.blocks[place];
    const phases = block.phases.slice(start, end);
    const allWon = phases.reduce((sum, phase) => sum + phase[BLOCK_BYTES], 0) || 1;
    const allStored = phases.reduce((sum, phase) => sum + stored(phase), 0) || 1;
    for (const phase of phases) {
      nodes.push({
        name: `${data.chains[phase[CHAIN]].chain}, in block ${block.number}`,
        bytes: (bytes * phase[BLOCK_BYTES]) / allWon,
        stored: (storedBytes * stored(phase)) / allStored,
      });
    }
  }
  return nodes;
}

// The children of `node`, the costliest first. They are worked out when they are first needed.
function childrenOf(node) {
  if (node.children) return node.children;
  const all = node.inside ?? (node.member ? phasesOf(node.member) : []);
  node.children = all.filter((child) => child.stored > 0).sort((a, b) => b.stored - a.stored);
  if (node.children.length > MOST_CHILDREN + 1) {
    const inside = node.children.splice(MOST_CHILDREN);
    const sum = (figure) => inside.reduce((total, child) => total + child[figure], 0);
    node.children.push({ name: `${grouped(inside.length)} smaller`, bytes: sum("bytes"), stored: sum("stored"), inside });
    node.children.sort((a, b) => b.stored - a.stored);
  }
  return node.children;
}

function describe(node, whole) {
  const facts = [`${size(Math.round(node.stored))} stored (${percent(node.stored, whole.stored)} of all)`];
  if (node.bytes >= 1) facts.push(`${percent(node.stored, node.bytes)} of its ${size(Math.round(node.bytes))}`);
  if (node.members) facts.push(counted(node.members, "member"));
  const [, , , , , , repeatBytes] = node.member ?? [];
  if (repeatBytes) facts.push(`${size(repeatBytes)} of repeats`);
  return `${node.name}: ${facts.join(", ")}`;
}
