// Sends the number of requests that it is told to, on raw sockets so that the server is the limit.

import { connect } from 'node:net';
import { parentPort, workerData as port } from 'node:worker_threads';

const REQUEST = Buffer.from('GET /orders/7 HTTP/1.1\r\nHost: localhost\r\n\r\n');
const LAST_BYTE = '}'.charCodeAt(0);
let [unsent, unanswered] = [0, 0];

const send = (socket) => unsent > 0 && (unsent--, socket.write(REQUEST));

const sockets = Array.from({ length: 32 }, () => {
  function callback(length, buffer) {
    if (buffer[length - 1] !== LAST_BYTE) return;
    if (--unanswered === 0) parentPort.postMessage('done');
    else send(socket);
  }
  const onread = { buffer: Buffer.alloc(4096), callback };
  const socket = connect({ port, host: '127.0.0.1', noDelay: true, onread });
  return socket;
});

parentPort.on('message', (n) => {
  unsent = unanswered = n;
  sockets.forEach(send);
});
