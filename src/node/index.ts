/// <reference lib="esnext.disposable" preserve="true" />

export { currentContext, runInContext } from '../events/contexts.js';
export { type Capture, startTracing, type TracingOptions } from './capture.js';
export {
  type DumpTrigger,
  type FlightRecorder,
  type FlightRecorderOptions,
  startFlightRecorder,
} from './flight-recorder.js';
export { type Instrument, traceparent } from './instrument/index.js';
