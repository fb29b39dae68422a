// W3C ids are derived, not stored: the service that sends a traceparent on and the exporter that
// reads its file compute the same ones from the Process record's nonce.

const wrap = (value: bigint): bigint => BigInt.asUintN(64, value);

/** The SplitMix64 finaliser. It is a bijection, so the spans of one thread never share an id. */
function mix(value: bigint): bigint {
  const first = wrap((value ^ (value >> 30n)) * 0xbf58476d1ce4e5b9n);
  const second = wrap((first ^ (first >> 27n)) * 0x94d049bb133111ebn);
  return second ^ (second >> 31n);
}

const hex = (value: bigint): string => value.toString(16).padStart(16, '0');

/** 16 hex digits, never all zero. */
export function w3cSpanId(nonce: bigint, threadId: number, spanId: number): string {
  return hex(mix(wrap(mix(wrap(nonce + BigInt(threadId))) + BigInt(spanId))) || 1n);
}

/** 32 hex digits, for a tree of spans whose root came with no traceparent. */
export function w3cTraceId(nonce: bigint, threadId: number, rootSpanId: number): string {
  return hex(nonce) + w3cSpanId(nonce, threadId, rootSpanId);
}
