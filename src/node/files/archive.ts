// Files that were moved aside: app.btrace becomes app.000001.btrace, and the numbers rise.

import { lstatSync, readdirSync, unlinkSync } from 'node:fs';
import { join, parse } from 'node:path';
import { writerOf } from './ownership.js';

export interface Rotation {
  maxBytes: number;
  /** The current file included. */
  maxFiles: number;
}

/** From eight digits on there is a leading zero, so a copy named after a date is never ours. */
const SEQUENCE = /^(\d{6,7}|0\d{8,})$/;

/** Oldest first. */
export function archivesOf(path: string): { path: string; sequence: number }[] {
  const { dir, name, ext } = parse(path);
  return readdirSync(dir)
    .filter((entry) => entry.startsWith(`${name}.`) && entry.endsWith(ext))
    .map((entry) => ({ entry, digits: entry.slice(name.length + 1, entry.length - ext.length) }))
    .filter(({ digits }) => SEQUENCE.test(digits))
    .map(({ entry, digits }) => ({ path: join(dir, entry), sequence: Number(digits) }))
    .sort((a, b) => a.sequence - b.sequence);
}

export function nextArchive(path: string): string {
  const { dir, name, ext } = parse(path);
  const digits = String((archivesOf(path).at(-1)?.sequence ?? 0) + 1);
  return join(dir, `${name}.${digits.length > 7 ? `0${digits}` : digits.padStart(6, '0')}${ext}`);
}

/** Deletes the oldest archives that we wrote, until the rest leave room for one more file. */
export function prune(path: string, { maxBytes, maxFiles }: Rotation): void {
  let files = maxFiles - 1;
  let bytes = files * maxBytes;
  for (const archive of archivesOf(path).reverse()) {
    try {
      const stats = lstatSync(archive.path);
      if (!stats.isFile() || (stats.size > 0 && writerOf(archive.path) === undefined)) continue;
      bytes -= stats.size;
      if (--files < 0 || bytes < 0) unlinkSync(archive.path);
    } catch {
      // Somebody else has removed it, or we may not; neither should stop the trace.
    }
  }
}
