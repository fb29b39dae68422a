// The process of one case. A case gives `run(n)`, a round's `size`, and `check(total)`, which
// throws unless all the work of `total` operations really arrived.

import { GCProfiler } from 'node:v8';

const [file, name, scratch] = process.argv.slice(2);
const { cases } = await import(`./cases/${file}.js`);
const { run, size = 250_000, warm = 80, check, ...more } = await cases[name](scratch);

let total = 0;
const work = (n) => ((total += n), run(n));

const actions = {
  async time() {
    const start = process.hrtime.bigint();
    const own = await work(size);
    return own?.ns ?? Number(process.hrtime.bigint() - start) / size;
  },
  /** Collections during `clean` operations. */
  garbage() {
    if (!more.clean) return {};
    globalThis.gc({ type: 'minor' });
    const profiler = new GCProfiler();
    profiler.start();
    for (let calls = 0; calls < more.clean; calls += size) work(size);
    return { collections: profiler.stop().statistics.length };
  },
  async finish() {
    const facts = (await check(total)) ?? {};
    setImmediate(() => process.exit());
    return facts;
  },
};

for (let i = 0; i < warm; i++) await work(Math.ceil(size / 10));
process.on('message', async (action) => process.send(await actions[action]()));
process.send('ready');
