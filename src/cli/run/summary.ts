// What `btrace run` says at the end: where each trace is, and whether it is whole.

import { existsSync } from 'node:fs';
import { dirname, relative } from 'node:path';
import { archivesOf } from '../../node/files/archive.js';
import { isAlive, writerOf } from '../../node/files/ownership.js';
import type { RunReport } from '../../node/run-report.js';
import { count } from '../io/status.js';

/** A later process of the same run may have moved this one's file aside. */
function whereNow(file: string, pid: number): string {
  const moved = writerOf(file) !== pid && existsSync(dirname(file));
  const archive = moved
    ? archivesOf(file).findLast(({ path }) => writerOf(path) === pid)
    : undefined;
  const path = archive?.path ?? file;
  return relative('.', path).startsWith('..') ? path : relative('.', path);
}

function outcome({ pid, stats }: RunReport, flight: boolean): string {
  if (!stats) {
    return isAlive(pid) ? 'still running' : 'it ended abruptly, so its last records may be lost';
  }
  const { offered, dropped, overwritten } = stats;
  const losses = [
    dropped > 0 && `${dropped.toLocaleString('en-US')} dropped`,
    overwritten > 0 && `${overwritten.toLocaleString('en-US')} overwritten`,
  ].filter(Boolean);
  const advice = dropped > 0 && !flight ? '; try a larger -b, or --wait' : '';
  const lost = losses.length > 0 ? `lost: ${losses.join(', ')}${advice}` : 'nothing lost';
  return `${count(offered, 'record')}, ${lost}`;
}

export function summarize(reports: RunReport[], flight: boolean): string[] {
  if (reports.length === 0) return ['no trace was written: the command started no Node program'];
  return reports.map((report) => {
    const { file, name, pid } = report;
    if (file === undefined) return `${name} (pid ${pid}) wrote no dump at its end`;
    return `wrote ${whereNow(file, pid)} (${name}, pid ${pid}): ${outcome(report, flight)}`;
  });
}
