import type { Job } from '../job.js';
import { Timeline } from './timeline.js';

/** The JSON in chunks. It is closed properly even if reading fails. */
export async function* runChrome(job: Job): AsyncGenerator<Uint8Array, void, undefined> {
  const timeline = new Timeline(job);
  let hasRead = false;
  try {
    for await (const traces of job.read((problem) => timeline.problem(problem))) {
      for (const trace of traces) {
        hasRead = true;
        timeline.add(trace);
        if (timeline.isReady) yield* timeline.take();
      }
    }
  } catch (error) {
    if (hasRead) yield* timeline.close();
    throw error;
  }
  yield* timeline.close();
  job.finish();
}
