// Has typeberry's node (Gray Paper 0.7.2) import traces, and compares its state roots with theirs.
//   node import.mjs tiny|full FOLDER...
// It prints a JSON result for each folder, and exits 1 if one has a failure. It needs Node 22.
// The node runs as a target of JAM's fuzz protocol, and opens nothing but a Unix socket in a temporary folder.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import * as tb from "@typeberry/lib";
import { StateTransition, StateTransitionGenesis } from "@typeberry/lib/state-vectors";

const [GREETING, INITIALIZE, STATE_ROOT, IMPORT, ERROR] = [0, 1, 2, 3, 255];
const SIZES = {
  tiny: { config: "dev", spec: tb.config.tinyChainSpec },
  full: { config: "dev-full", spec: tb.config.fullChainSpec },
};
const { Decoder, Encoder, codec } = tb.codec;
const blake2b = await tb.hash.Blake2b.createHasher();
const u32 = (n) => Encoder.encodeObject(codec.u32, n).raw;
const hex = (bytes) => `0x${Buffer.from(bytes).toString("hex")}`;

function startNode(config, folder, path) {
  const program = fileURLToPath(import.meta.resolve("@typeberry/jam"));
  // Its other interpreter cannot run our program: see docs/testing.md.
  const args = [program, `--config=${config}`, "--pvm=built-in", "fuzz-target", path];
  // Variables could switch on its telemetry or name another socket, so it inherits none. Its log goes to standard error.
  return spawn(process.execPath, args, { cwd: folder, env: { JAM_LOG: "warn" }, stdio: ["ignore", 2, 2] });
}

async function connectTo(node, path) {
  while (node.exitCode === null && node.signalCode === null) {
    const socket = connect(path);
    if (await once(socket, "connect").then(() => true, () => false)) return socket;
    await sleep(50);
  }
  throw new Error("the node ended before it opened its socket");
}

// Gives a function that sends a message and returns the answer. Each has a length, a tag and a body.
function requester(socket) {
  const chunks = socket[Symbol.asyncIterator]();
  return async (tag, ...parts) => {
    const message = Buffer.concat([Buffer.of(tag), ...parts]);
    socket.write(Buffer.concat([u32(message.length), message]));
    let answer = Buffer.alloc(0);
    while (answer.length < 4 || answer.length < 4 + answer.readUInt32LE()) {
      const { done, value } = await chunks.next();
      if (done) throw new Error("the node closed the connection");
      answer = Buffer.concat([answer, value]);
    }
    return { tag: answer[4], body: answer.subarray(5) };
  };
}

// Null if the node's answer is the state's root.
function difference({ tag, body }, state) {
  if (tag === ERROR) return `refused: ${Decoder.decodeObject(codec.string, body)}`;
  if (tag !== STATE_ROOT) throw new Error(`the node answered with message ${tag}`);
  const [found, expected] = [hex(body), hex(state.state_root.raw)];
  return found === expected ? null : `the node's state root is ${found}, and the trace's is ${expected}`;
}

// The node gets the genesis state and then only blocks. The counts are of the blocks that gave the trace's root.
async function importTrace(request, spec, folder) {
  const result = { blocks: 0, epochChanges: 0, guarantees: 0, assurances: 0, preimages: 0, failure: null };
  const failed = (file, cause) => ({ ...result, failure: { file, cause } });

  const genesis = readFileSync(join(folder, "genesis.bin"));
  const { header, state } = Decoder.decodeObject(StateTransitionGenesis.Codec, genesis, spec);
  const encoded = Encoder.encodeObject(tb.block.Header.Codec, header, spec).raw;
  const values = genesis.subarray(encoded.length + state.state_root.raw.length);
  const ancestors = [Buffer.of(1), u32(header.timeSlotIndex), blake2b.hashBytes(encoded).raw];
  const cause = difference(await request(INITIALIZE, encoded, values, ...ancestors), state);
  if (cause) return failed("genesis.bin", cause);

  for (const file of readdirSync(folder).filter((name) => /^\d{8}\.bin$/.test(name)).sort()) {
    const step = Decoder.decodeObject(StateTransition.Codec, readFileSync(join(folder, file)), spec);
    const cause = difference(await request(IMPORT, step.block.encoded().raw), step.post_state);
    if (cause) return failed(file, cause);
    const { header, extrinsic } = step.block.materialize();
    result.blocks += 1;
    result.epochChanges += header.epochMarker === null ? 0 : 1;
    for (const part of ["guarantees", "assurances", "preimages"]) result[part] += extrinsic[part].length;
  }
  return result;
}

const [size, ...folders] = process.argv.slice(2);
if (!Object.hasOwn(SIZES, size) || folders.length === 0) {
  console.error("usage: node import.mjs tiny|full FOLDER...");
  process.exit(2);
}
const temporary = mkdtempSync(join(tmpdir(), "import-"));
const path = join(temporary, "node.sock");
const node = startNode(SIZES[size].config, temporary, path);
try {
  const request = requester(await connectTo(node, path));
  // Version 1 of the protocol, the features of ancestry and forks, JAM's version, ours, and our name.
  const name = Encoder.encodeObject(codec.string, "jam-rollup").raw;
  await request(GREETING, Buffer.of(1), u32(3), Buffer.of(0, 7, 2), Buffer.of(0, 1, 0), name);
  const results = [];
  for (const folder of folders) results.push(await importTrace(request, SIZES[size].spec, folder));
  console.log(JSON.stringify(results));
  process.exitCode = results.some((result) => result.failure) ? 1 : 0;
} finally {
  node.kill("SIGKILL");
  rmSync(temporary, { recursive: true });
}
