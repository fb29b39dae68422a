// OpenTelemetry's own serializers. They are an optional peer, so nothing loads them before this.

import { errorText } from '../../checks/arguments.js';
import type { Item, Signal } from './model.js';

export const PROTOCOLS = ['http/protobuf', 'http/json'] as const;
export type Protocol = (typeof PROTOCOLS)[number];

export interface Serializer {
  serializeRequest(items: Item[]): Uint8Array;
  deserializeResponse(body: Uint8Array): unknown;
}

export type Serializers = Record<Protocol, Record<Signal, Serializer>>;

type Transformer = Record<`${'Json' | 'Protobuf'}${'Trace' | 'Logs'}Serializer`, Serializer>;

// Not a literal in the import, or a bundler would fail where the peer is absent.
const PACKAGE = '@opentelemetry/otlp-transformer';

export async function loadSerializers(): Promise<Serializers> {
  let loaded;
  try {
    loaded = (await import(PACKAGE)) as Transformer;
  } catch (cause) {
    const { code } = cause as { code?: unknown };
    const isAbsent = code === 'ERR_MODULE_NOT_FOUND' || code === 'MODULE_NOT_FOUND';
    const state = isAbsent ? 'are not installed' : `failed to load (${errorText(cause)})`;
    throw new Error(
      `OTLP export needs OpenTelemetry's serializers, which ${state}. ` +
        `Run: npm install @opentelemetry/api ${PACKAGE}@0.223`,
      { cause },
    );
  }
  return {
    'http/protobuf': { spans: loaded.ProtobufTraceSerializer, logs: loaded.ProtobufLogsSerializer },
    'http/json': { spans: loaded.JsonTraceSerializer, logs: loaded.JsonLogsSerializer },
  };
}
