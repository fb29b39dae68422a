// What server and client spans share.

import type { Fields } from '../../events/definition.js';
import { SpanType } from '../../events/span.js';
import { INSTRUMENT_CATEGORY } from '../../format/meta.js';

export function defineHttpSpan(name: string, fields: Fields): SpanType {
  const endFields = { status: 'u32' } as const;
  return new SpanType({ name, category: INSTRUMENT_CATEGORY, fields, endFields }, 'sdk');
}

/** A request that got no status is recorded without one. */
export function endHttpSpan(span: SpanType, id: number, status?: number, error?: string): void {
  const values = status === undefined ? undefined : { status };
  if (error === undefined) span.end(id, values);
  else span.fail(id, error, values);
}

/** The path alone. A proxy's request names a whole URL, which may hold credentials. */
export function pathOf(target = ''): string {
  const path = target.replace(/[?#].*/s, '');
  if (path.startsWith('/') || path === '*') return path;
  return /^[a-z][a-z\d+.-]*:\/\/[^/]*(.*)/is.exec(path)?.[1] || '/';
}
