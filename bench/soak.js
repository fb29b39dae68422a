// npm run soak [-- records workers]: four threads trace numbered records of mixed sizes in each
// mode, and every record has to be accounted for. Then short-lived workers come and go.

import { BTrace4, BTrace8, BTraceBig, BTraceN } from 'btrace-sdk';
import { startFlightRecorder, startTracing } from 'btrace-sdk/node';
import { readRecords } from 'btrace-sdk/reader';
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createReadStream, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { isMainThread, Worker, workerData } from 'node:worker_threads';

const THREADS = 4;
const FILL = Uint8Array.from({ length: 200 }, (_, index) => index + 1);
const FILLS = Array.from({ length: 201 }, (_, length) => FILL.subarray(0, length));
const MOST_GROWTH_MB = 40;

/** Record `n` of a thread can be told from its number alone. 14 and 15 of each 16 are two parts. */
const kindOf = (n) => (n % 16 >= 14 ? 3 : n % 3);

function produce(records) {
  for (let n = 0; n < records; n++) {
    const kind = kindOf(n);
    if (kind === 0) BTrace4(200, 0, n);
    else if (kind === 1) BTrace8(200, 1, n, ~n);
    else if (kind === 2) BTraceN(200, 2, n, ~n, FILLS[n % 81]);
    else BTraceBig(200, 3, n++, FILLS[100]);
  }
}

const wordAt = (data, at) =>
  data[at] | (data[at + 1] << 8) | (data[at + 2] << 16) | (data[at + 3] << 24);

/** Checks a record's every byte, and gives its number. A last part takes that of its trace's id. */
function numberOf({ subCategory: kind, data, header2, extra }, thread) {
  const isLast = (header2 & 3) === 3;
  const n = isLast ? nextWithId(extra, thread.next) : wordAt(data, kind === 3 ? 4 : 0);
  const length = [4, 8, 8 + (n % 81), isLast ? 28 : 88][kind];
  let whole = kind === kindOf(n) && data.length === length;
  if (kind === 1 || kind === 2) whole &&= wordAt(data, 4) === ~n;
  for (let at = 8; at < length; at++) whole &&= data[at] === FILL[at - 8 + (isLast ? 80 : 0)];
  assert.ok(whole, `record ${n} is torn`);
  return n;
}

function nextWithId(id, from) {
  const skipped = (id - (from >> 4)) & 0xfffff;
  return ((from >> 4) + skipped) * 16 + 15;
}

async function audit(file, each) {
  const threads = new Map();
  let [read, gaps, wrapped] = [0, 0, false];
  for await (const record of readRecords(createReadStream(file, { highWaterMark: 1 << 20 }))) {
    const missing = (record.flags & 0x80) !== 0;
    if (record.offset === 0) wrapped = missing;
    const cpu = record.header2 >>> 20;
    if (cpu === 0) continue;
    if (!threads.has(cpu)) threads.set(cpu, { next: 0, flagged: wrapped });
    const thread = threads.get(cpu);
    thread.flagged ||= missing;
    if (record.category !== 200) continue;
    // Multipart ids go round, so a last part that opens a long gap has no certain number.
    const unsure = thread.flagged && (record.header2 & 3) === 3;
    const n = numberOf(record, thread);
    assert.ok(
      n === thread.next || (n > thread.next && thread.flagged),
      `the gap before ${n} has no flag`,
    );
    gaps += Number(n !== thread.next);
    [thread.next, thread.flagged] = [n + 1, unsure];
    read++;
  }
  for (const { next, flagged } of threads.values())
    assert.ok(next === each || flagged, 'the last gap has no flag');
  assert.equal(threads.size, THREADS);
  return { read, gaps };
}

const rssMb = () => process.memoryUsage.rss() / 1e6;
const runWorker = (records) =>
  once(new Worker(new URL(import.meta.url), { workerData: records }), 'exit');

async function soak(mode, file, records) {
  const each = Math.ceil(records / THREADS / 16) * 16;
  const options = { file, bufferSize: 1 << 20 };
  const handle =
    mode === 'flight' ? startFlightRecorder(options) : startTracing({ ...options, whenFull: mode });
  const samples = [];
  const sampler = setInterval(() => samples.push({ at: handle.stats.offered, mb: rssMb() }), 10);
  await Promise.all(Array.from({ length: THREADS }, () => runWorker(each)));
  clearInterval(sampler);
  await handle.snapshot?.();
  await handle.stop();

  const { offered, dropped, overwritten } = handle.stats;
  const peak = (share) =>
    Math.max(...samples.filter(({ at }) => at <= offered * share).map(({ mb }) => mb));
  const growth = peak(1) - peak(0.3);
  const { read, gaps } = await audit(file, each);
  rmSync(file);
  console.log(
    mode.padEnd(7),
    JSON.stringify({ offered, read, dropped, overwritten, gaps, growthMb: Math.round(growth) }),
  );
  assert.equal(offered, each * THREADS);
  assert.equal(read + dropped + overwritten, offered);
  if (mode === 'wait') assert.equal(read, offered);
  assert.ok(growth < MOST_GROWTH_MB, 'memory is not flat');
}

async function churn(file, workers) {
  // Each worker fills its ring, so one that was not reused would show.
  const recorder = startFlightRecorder({ file, bufferSize: 1 << 20 });
  let early;
  for (let started = 0; started < workers; started += 2) {
    await Promise.all([runWorker(32_000), runWorker(32_000)]);
    if (started <= workers / 5) early = rssMb();
  }
  const growth = rssMb() - early;
  await recorder.stop();
  console.log('workers', JSON.stringify({ workers, growthMb: Math.round(growth) }));
  assert.equal(recorder.stats.offered, workers * 32_000);
  assert.ok(growth < MOST_GROWTH_MB, 'memory is not flat');
}

if (isMainThread) {
  const [records = 100_000_000, workers = 1000] = process.argv.slice(2).map(Number);
  const folder = mkdtempSync(join(tmpdir(), 'btrace-soak-'));
  process.on('exit', () => rmSync(folder, { recursive: true }));
  for (const mode of ['wait', 'drop', 'flight'])
    await soak(mode, join(folder, 'soak.btrace'), records);
  await churn(join(folder, 'workers.btrace'), workers);
} else produce(workerData);
