// Writes the results into docs/benchmarks.md, between its markers, and draws the chart.

import { readFileSync, writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { fileURLToPath } from 'node:url';
import { format } from 'prettier';
import { figure } from './harness.js';

const PAGE = fileURLToPath(new URL('../docs/benchmarks.md', import.meta.url));
const CHART = new URL('../docs/benchmarks.svg', import.meta.url);

function chart(bars) {
  const scale = 400 / Math.max(...bars.map(([, ns]) => ns));
  const lines = bars
    .toSorted((a, b) => a[1] - b[1])
    .flatMap(([label, ns], index) => {
      const [y, width] = [40 + index * 26, Math.max(1, Math.round(ns * scale))];
      const colour = label.startsWith('btrace') ? '#0b6bcb' : '#9aa4ad';
      return [
        `<text x="240" y="${y + 14}" text-anchor="end">${label}</text>`,
        `<rect x="250" y="${y}" width="${width}" height="18" fill="${colour}"/>`,
        `<text x="${256 + width}" y="${y + 14}">${figure(ns)}</text>`,
      ];
    });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 720 ${50 + bars.length * 26}" width="720" font-family="sans-serif" font-size="13">`,
    '<rect width="100%" height="100%" fill="white"/>',
    '<text x="250" y="24" font-weight="bold">Nanoseconds for one event (less is better)</text>',
    ...lines,
    '</svg>\n',
  ].join('\n');
}

export async function writeDocument(results) {
  const rows = results.flatMap(({ rows }) => rows);
  const table = [
    `Node ${process.versions.node}, ${process.platform} ${process.arch}, ${cpus().length} cores of ${cpus()[0].model}.`,
    '',
    '| Case | Measured | Target | Detail |',
    '| --- | --- | --- | --- |',
    ...rows.map(
      ({ title, measured, target, met, detail }) =>
        `| ${title} | ${measured} | ${target}${met === false ? ', **missed**' : ''} | ${detail} |`,
    ),
  ].join('\n');
  const page = readFileSync(PAGE, 'utf8').replace(
    /(<!-- results -->)[^]*(<!-- end of results -->)/,
    (_, start, end) => `${start}\n\n${table}\n\n${end}`,
  );
  writeFileSync(PAGE, await format(page, { filepath: PAGE }));
  writeFileSync(CHART, chart(results.flatMap(({ bars = [] }) => bars)));
}
