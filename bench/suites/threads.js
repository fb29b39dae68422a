import { interleave, lead } from '../harness.js';

export async function measure() {
  const { one, two } = await interleave('threads', ['one', 'two'], 11);
  return { rows: [lead('Two threads in a flight recorder, faster than one', two, one, 1.7)] };
}
