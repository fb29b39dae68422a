// Typed events, and counters, which are events of one number.

import { checkBoolean, checkOptions, checkText } from '../checks/arguments.js';
import { callerPc } from '../encoder/call-sites.js';
import * as calls from '../encoder/calls.js';
import { Form } from '../encoder/records.js';
import type { Layout } from '../fields/types.js';
import * as state from '../tracer/state.js';
import { compileFields } from './compile.js';
import {
  checkFields,
  type Defined,
  type Definer,
  DEFINITION_OPTIONS,
  type DefinitionOptions,
  EventType,
  type Fields,
  type FieldValues,
} from './definition.js';

// V8 folds a module's own constants into optimised code, but loads an import on every use.
const tracer = state.tracer;
const { writePayload } = calls;

export interface EventOptions<F extends Fields> extends DefinitionOptions {
  fields?: F;
  /** Records each call's own line, at the cost of a stack look-up where no `pc` is given. */
  callSite?: boolean;
}

/** Records one event. Its source line is that of `pc`, or else that of the definition. */
export interface TraceEvent<F extends Fields> extends Defined {
  (values: FieldValues<F>, pc?: number): boolean;
}

export interface CounterOptions extends DefinitionOptions {
  /** Shown with the values, such as 'bytes'. */
  unit?: string;
}

/** Records a counter's current value. */
export interface TraceCounter extends Defined {
  (value: number): boolean;
}

function send(type: EventType, pc: unknown): boolean {
  type.introduce();
  if (type.start !== 0) tracer.payload.words[0] = type.uid;
  return typeof pc === 'number'
    ? writePayload(type.header + (Form.ContextPc - Form.Context), pc | 0)
    : writePayload(type.header, 0);
}

export function createEvent<const F extends Fields>(
  options: EventOptions<F>,
  definer: Definer,
): TraceEvent<F> {
  checkOptions('defineEvent', options, [...DEFINITION_OPTIONS, 'fields', 'callSite']);
  const fields = checkFields('fields', options.fields);
  const callSite = checkBoolean('callSite', options.callSite ?? false);
  const type = new EventType(options, { kind: 'event', fields }, definer);
  const write = compileFields(type.name, fields);
  const { start } = type;
  const plain = (values: unknown, pc?: number): boolean =>
    type.passes() && write(values, start) && send(type, pc);
  const located = (values: unknown, pc?: number): boolean =>
    type.passes() && write(values, start) && send(type, pc ?? callerPc(located));
  return type.expose(callSite ? located : plain);
}

export function createCounter(options: CounterOptions, definer: Definer): TraceCounter {
  checkOptions('defineCounter', options, [...DEFINITION_OPTIONS, 'unit']);
  const unit = options.unit === undefined ? undefined : checkText('unit', options.unit);
  const fields: Layout = [['value', 'f64']];
  const type = new EventType(options, { kind: 'counter', unit, fields }, definer);
  const write = compileFields(type.name, fields);
  return type.expose(
    (value: number) => type.passes() && write({ value }, type.start) && send(type, undefined),
  );
}

/** Defines a named event with typed fields. Defining the same one again is harmless. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- no fields
export function defineEvent<const F extends Fields = {}>(options: EventOptions<F>): TraceEvent<F> {
  return createEvent(options, defineEvent);
}

/** Defines a value that is sampled over time, such as the length of a queue. */
export function defineCounter(options: CounterOptions): TraceCounter {
  return createCounter(options, defineCounter);
}
