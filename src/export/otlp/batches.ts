// Items to request bodies that a receiver with the usual limit of 4 MiB takes.

import type { Item, Value } from './model.js';

const MAX_BODY_BYTES = 4_000_000;
/** By `weight`. Small batches die young, which keeps the heap small. */
export const BATCH_WEIGHT = 512 * 1024;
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

function cutText(text: string, length: number): string {
  return text.length > length ? text.slice(0, length).replace(/[\ud800-\udbff]$/, '') : text;
}

/** Cuts each attribute to `length` characters or bytes, in place. */
export function cutAttributes({ attributes }: Item, length: number): void {
  for (const name of Object.keys(attributes)) {
    const value = attributes[name];
    if (typeof value !== 'string' && typeof value !== 'object') continue;
    if (value.length <= length) continue;
    attributes[name] = typeof value === 'string' ? cutText(value, length) : value.slice(0, length);
    attributes['btrace.truncated'] = true;
  }
}

function cutItem(item: Item, length: number): void {
  cutAttributes(item, length);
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

function* fit(items: Item[], serialize: Serialize): Generator<Batch> {
  if (items.length === 1) {
    yield { body: fitOne(items[0], serialize), count: 1 };
    return;
  }
  const body = serialize(items);
  if (body.length <= MAX_BODY_BYTES) yield { body, count: items.length };
  else {
    yield* fit(items.slice(0, items.length >> 1), serialize);
    yield* fit(items.slice(items.length >> 1), serialize);
  }
}

/** The items in order, as bodies under the limit. Each is serialized only when it is asked for. */
export function* batches(items: readonly Item[], serialize: Serialize): Generator<Batch> {
  let batch: Item[] = [];
  let sum = 0;
  for (const item of items) {
    const added = weight(item);
    if (batch.length > 0 && sum + added > 2 * BATCH_WEIGHT) {
      yield* fit(batch, serialize);
      batch = [];
      sum = 0;
    }
    batch.push(item);
    sum += added;
  }
  if (batch.length > 0) yield* fit(batch, serialize);
}
