// Items to request bodies that a receiver with the usual limit of 4 MiB takes.

import { cutText, cutValues } from '../values.js';
import type { Item, Value } from './model.js';

const MAX_BODY_BYTES = 4_000_000;
/** By `weight`. Small batches die young, which keeps the heap small. */
export const BATCH_WEIGHT = 256 * 1024;
const SHORTEST_CUT = 64;

/** An item that cannot be made to fit has no body. */
export interface Batch {
  body: Uint8Array | undefined;
  count: number;
}

const lengthOf = (value: Value | undefined): number =>
  typeof value === 'string' || typeof value === 'object' ? value.length : 0;

/** Roughly its size as JSON. The limit does not rest on this: bodies are measured. */
export function weight(item: Item): number {
  const { attributes } = item;
  let sum = 250 + ('body' in item ? item.body.length : lengthOf(item.status.message));
  for (const name in attributes) sum += 40 + name.length + lengthOf(attributes[name]);
  return sum;
}

function cutItem(item: Item, length: number): void {
  cutValues(item.attributes, length);
  const text = 'body' in item ? item.body : item.status.message;
  if (text === undefined || text.length <= length) return;
  if ('body' in item) item.body = cutText(text, length);
  else item.status.message = cutText(text, length);
  item.attributes['btrace.truncated'] = true;
}

type Serialize = (items: Item[]) => Uint8Array;

function fitOne(item: Item, serialize: Serialize): Uint8Array | undefined {
  for (let length = MAX_BODY_BYTES; length >= SHORTEST_CUT; length >>= 1) {
    cutItem(item, length);
    if (weight(item) > 2 * MAX_BODY_BYTES) continue;
    const body = serialize([item]);
    if (body.length <= MAX_BODY_BYTES) return body;
  }
  return undefined;
}

/** The items in order, as bodies under the limit. */
export function batches(items: Item[], serialize: Serialize): Batch[] {
  if (items.length === 1) return [{ body: fitOne(items[0], serialize), count: 1 }];
  const body = serialize(items);
  if (body.length <= MAX_BODY_BYTES) return [{ body, count: items.length }];
  const half = items.length >> 1;
  return [...batches(items.slice(0, half), serialize), ...batches(items.slice(half), serialize)];
}
