// What a receiver's answer says of a request.

import { decodeText } from '../../bytes/text.js';
import { statusText, type Reply } from './http.js';
import type { Serializer } from './serializers.js';

export interface Verdict {
  failed: number;
  /** The receiver's reason, or its warning if nothing failed. */
  message: string | undefined;
}

interface Response {
  partialSuccess?: {
    rejectedSpans?: unknown;
    rejectedLogRecords?: unknown;
    errorMessage?: unknown;
  };
}

const LONGEST_MESSAGE = 300;

const typeOf = ({ headers }: Reply): string => headers['content-type'] ?? '';

const brief = (message: unknown): string =>
  typeof message === 'string' ? message.trim().slice(0, LONGEST_MESSAGE) : '';

/** The message of a google.rpc.Status, which the serializers do not read: field 2, after a code. */
function statusMessage(body: Uint8Array): string {
  let at = body[0] === 0x08 ? 2 : 0;
  if (body[at++] !== 0x12) return '';
  const length = body[at] < 0x80 ? body[at] : (body[at] & 0x7f) | (body[++at] << 7);
  return decodeText(body.subarray(at + 1, at + 1 + length));
}

function reason(reply: Reply): string {
  if (reply.status < 400) return 'redirects are not followed';
  if (typeOf(reply).includes('protobuf')) return brief(statusMessage(reply.body));
  return typeOf(reply).includes('html') ? '' : brief(decodeText(reply.body));
}

function parse(reply: Reply, serializer: Serializer): Response | undefined {
  try {
    const { body } = reply;
    // A body in protobuf never starts with a brace, and some receivers answer in JSON regardless.
    const parsed =
      /^\s*\{/.test(body.toString('latin1', 0, 16)) && !typeOf(reply).includes('protobuf')
        ? (JSON.parse(body.toString()) as unknown)
        : serializer.deserializeResponse(body);
    return parsed as Response | undefined;
  } catch {
    return undefined;
  }
}

export function judge(reply: Reply, count: number, serializer: Serializer): Verdict {
  const status = statusText(reply.status);
  if (reply.status >= 300) {
    return { failed: count, message: [status, reason(reply)].filter(Boolean).join(': ') };
  }
  // A back end's own web pages answer 200 to any path.
  if (typeOf(reply).includes('html') && /^\s*</.test(reply.body.toString('latin1', 0, 64))) {
    return { failed: count, message: `${status} with a web page, so it is no OTLP receiver` };
  }
  const partial = parse(reply, serializer)?.partialSuccess;
  const rejected = Number(partial?.rejectedSpans ?? partial?.rejectedLogRecords ?? 0);
  const message = brief(partial?.errorMessage);
  if (!(rejected > 0)) return { failed: 0, message: message ? `warning: ${message}` : undefined };
  return {
    failed: Math.min(rejected, count),
    message: `partial success: ${message || 'no reason given'}`,
  };
}
