// A small shop, traced with a macro, an event, a span, and Node's own HTTP activity.

import { BTraceContextPc8, defineEvent, defineSpan } from 'btrace-sdk';
import { startTracing } from 'btrace-sdk/node';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

startTracing({ file: process.argv[2] ?? 'shop.btrace', instrument: ['http'] });

const STOCK = 200;
const RESERVED = 1;

const charge = defineSpan({ name: 'card.charge', fields: { cents: 'u32' } });
const paid = defineEvent({
  name: 'order.paid',
  fields: { orderId: 'u32', note: 'string' },
  callSite: true,
});

async function pay(orderId: number, cents: number): Promise<void> {
  BTraceContextPc8(STOCK, RESERVED, orderId, 2);
  await charge.run({ cents }, async () => {
    await sleep(5);
    if (cents > 10_000) throw new Error('card declined');
  });
  paid({ orderId, note: 'card' });
}

const server = createServer((request, response) => {
  const { pathname, searchParams } = new URL(request.url ?? '/', 'http://localhost');
  const orderId = /^\/orders\/(\d+)$/.exec(pathname)?.[1];
  if (orderId === undefined) response.writeHead(404).end();
  else {
    pay(Number(orderId), Number(searchParams.get('cents'))).then(
      () => response.end('paid\n'),
      () => response.writeHead(402).end('declined\n'),
    );
  }
});

server.listen(0, '127.0.0.1', () => {
  console.log(`http://127.0.0.1:${(server.address() as AddressInfo).port}`);
});
