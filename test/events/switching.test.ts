import { defineEvent, defineSpan, setEventFilter } from 'btrace-sdk';
import { expect, onTestFinished, test, vi } from 'vitest';
import { named, ofKind, spansOf, traced } from './traced.ts';

const events = [
  defineEvent({ name: 'order.paid' }),
  defineEvent({ name: 'order.sent', category: 210 }),
  defineEvent({ name: 'db.query' }),
];

test.each([
  [{ events: ['order.*'] }, ['order.paid', 'order.sent']],
  [{ events: ['-*.paid'] }, ['order.sent', 'db.query']],
  [{ categories: [210] }, ['order.sent']],
  [{ categories: [200], events: ['order.*'] }, ['order.paid']],
])('%j keeps %j', async (options, kept) => {
  const traces = await traced(() => events.forEach((event) => event()), options);
  expect(ofKind(traces, 'event').map(({ name }) => name)).toEqual(kept);
});

test('its name alone turns on an event whose number was assigned', async () => {
  const seen = [];
  await traced(
    () => {
      for (const on of [true, false]) {
        setEventFilter('db.query', on);
        seen.push(events.map(({ enabled }) => enabled));
      }
    },
    { categories: [] },
  );
  expect(seen).toEqual([
    [false, false, true],
    [false, false, false],
  ]);
});

test("forEach's index is not taken for a PC", async () => {
  const item = defineEvent({ name: 'item', fields: { id: 'u32' } });
  const traces = await traced(() => [{ id: 5 }, { id: 6 }].forEach(item));
  expect(named(traces, 'item').map(({ pc, fields }) => [pc, fields.id])).toEqual([
    [undefined, 5],
    [undefined, 6],
  ]);
});

test('a span with no fields runs without values, and only a whole id ends one', async () => {
  const job = defineSpan({ name: 'job' });
  const results = [];
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const traces = await traced(() =>
    job.run(({ id }) => results.push(job.end(id + 0.5), job.end(Infinity))),
  );
  expect([results, spansOf(traces).map(({ name, end }) => [name, Boolean(end)])]).toEqual([
    [false, false],
    [['job', true]],
  ]);
  expect(warn.mock.calls.map(([text]) => text)).toEqual([
    expect.stringContaining('id must be a number from begin()'),
  ]);
});
