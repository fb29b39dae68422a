import { figure, interleave, row } from '../harness.js';

export async function measure() {
  const { records, traces, json } = await interleave('reading', ['records', 'traces', 'json'], 9);
  const rate = (title, { ns }, least) =>
    row(title, 1000 / ns, ' M/s', {
      least,
      detail: `${figure(json.ns / ns)}× JSON.parse of pino lines`,
    });
  return { rows: [rate('readRecords', records, 10), rate('readTraces', traces)] };
}
