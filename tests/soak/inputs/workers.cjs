// Workers compress buffers on libuv's pool and hand them to the main thread, which frees them.
const { execFileSync } = require("node:child_process");
const { createHash } = require("node:crypto");
const { once } = require("node:events");
const { promisify } = require("node:util");
const { Worker, isMainThread, parentPort, workerData } = require("node:worker_threads");
const zlib = require("node:zlib");

async function work(seed) {
  const buffers = [];
  for (let round = 0; round < 60; round++) {
    const records = Array.from({ length: round * 40 }, (_, n) => ({ n, id: `${seed}-${n * round}` }));
    const packed = await promisify(zlib.gzip)(JSON.stringify(records));
    buffers.push(new Uint8Array(zlib.gunzipSync(packed)).buffer);
  }
  parentPort.postMessage(buffers, buffers);
}

async function main() {
  for (let wave = 0; wave < 3; wave++) {
    const start = (n) => once(new Worker(__filename, { workerData: wave * 4 + n }), "message");
    const hash = createHash("sha256");
    for (const [buffers] of await Promise.all([0, 1, 2, 3].map(start)))
      for (const buffer of buffers) hash.update(new Uint8Array(buffer));
    console.log(execFileSync("cat", { input: hash.digest("hex") }).toString());
  }
}

if (isMainThread) main();
else work(workerData);
