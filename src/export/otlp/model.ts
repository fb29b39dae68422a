// The parts of OpenTelemetry's ReadableSpan and ReadableLogRecord that its serializers read.

export type Value = string | number | boolean | Uint8Array | number[];
export type Attributes = Record<string, Value>;
export type HrTime = [seconds: number, nanoseconds: number];

export interface SpanContext {
  traceId: string;
  spanId: string;
  traceFlags: number;
  isRemote?: boolean;
}

export interface Resource {
  attributes: Attributes;
}

interface Common {
  resource: Resource;
  instrumentationScope: { name: string };
  attributes: Attributes;
  droppedAttributesCount: 0;
}

export interface Span extends Common {
  name: string;
  kind: SpanKind;
  spanContext(): SpanContext;
  parentSpanContext: SpanContext | undefined;
  startTime: HrTime;
  endTime: HrTime;
  status: { code: StatusCode; message?: string };
  events: readonly [];
  links: readonly [];
  droppedEventsCount: 0;
  droppedLinksCount: 0;
}

export interface Log extends Common {
  hrTime: HrTime;
  hrTimeObserved: HrTime;
  eventName: string;
  body: string;
  severityNumber: number;
  severityText: Severity;
  spanContext: SpanContext | undefined;
}

export type Item = Span | Log;
export type Signal = 'spans' | 'logs';
export const SIGNALS = ['spans', 'logs'] as const;
export const NOUNS = { spans: 'spans', logs: 'log records' } as const;

/** As the API numbers them. The serializers add one for the wire. */
export const enum SpanKind {
  Internal = 0,
  Server = 1,
  Client = 2,
}

export const enum StatusCode {
  Unset = 0,
  Error = 2,
}

export const SEVERITIES = { INFO: 9, WARN: 13, FATAL: 21 } as const;
export type Severity = keyof typeof SEVERITIES;

export const SCOPE = { name: 'btrace-sdk' };
