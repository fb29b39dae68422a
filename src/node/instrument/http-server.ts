// A span and a context for each request that an HTTP or HTTPS server gets.
//
// Node reports a request just before it emits it, on a resource that the whole connection shares.
// Entering a scope there would leak it to whatever the connection does next, and body events of
// pipelined requests would mix. So each event of a request is run in its scope, and leaves it again.

import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { type OpenContext, openContext } from '../../events/contexts.js';
import { scopes } from '../../events/scopes.js';
import type { Scope } from '../../tracer/scope.js';
import { guarded, subscribe, type Undo, within, wrapMethod } from './hooks.js';
import { defineHttpSpan, endHttpSpan, pathOf } from './http-spans.js';
import { parseTraceparent } from './traceparent.js';

interface Message {
  request: IncomingMessage;
  response: ServerResponse;
  socket: Socket;
  server: Server;
}

interface Exchange {
  /** An object of its own, since a timer or a pooled socket may keep it long after the request. */
  readonly scope: Scope;
  readonly context: OpenContext | undefined;
  readonly response: ServerResponse;
  readonly connection: Connection;
  readonly unwrap: Undo[];
  ended: boolean;
}

interface Connection {
  /** Those whose context is still open. */
  readonly exchanges: Set<Exchange>;
  readonly onClose: () => void;
}

class ServerTracer {
  private readonly span = defineHttpSpan('http.server', { method: 'string', path: 'string' });
  private readonly servers = new Map<Server, Undo>();
  private readonly connections = new Map<Socket, Connection>();
  private exchanges = new WeakMap<object, Exchange>();

  begin({ request, response, socket, server }: Message): void {
    const values = { method: request.method ?? '', path: pathOf(request.url) };
    const remote = parseTraceparent(request.headers.traceparent);
    const context = openContext(`${values.method} ${values.path}`);
    // A request is a root, whatever span the server was started in.
    const span = scopes().run({ context, span: undefined }, () => this.span.open(values, remote));
    const unwrap = [request, response].map((emitter) => this.scopeEvents(emitter, request));
    const connection = this.connectionOf(socket);
    const exchange = {
      scope: { context, span },
      context,
      response,
      connection,
      unwrap,
      ended: false,
    };
    this.exchanges.set(request, exchange);
    connection.exchanges.add(exchange);
    if (!this.servers.has(server)) this.watch(server);
  }

  finish({ request, socket }: Message): void {
    const exchange = this.exchanges.get(request);
    // Node also finishes a response whose last write was cut short.
    if (exchange) this.end(exchange, socket.destroyed || Boolean(socket.errored));
  }

  /** The spans of requests under way stay open: their outcome is not known. */
  stop(): void {
    this.exchanges = new WeakMap();
    for (const unwatch of this.servers.values()) unwatch();
    for (const [socket, { exchanges, onClose }] of this.connections) {
      socket.off('close', onClose);
      for (const { context, unwrap } of exchanges) {
        context?.close();
        for (const undo of unwrap) undo();
      }
    }
    this.connections.clear();
  }

  private end(exchange: Exchange, aborted: boolean): void {
    const { scope, response, ended } = exchange;
    const { span } = scope;
    exchange.ended = true;
    if (ended || !span) return;
    // statusCode is 200 from the start, and a response that waits in a pipeline has no socket.
    const status = response.headersSent && response.socket ? response.statusCode : undefined;
    const error = aborted ? 'aborted' : undefined;
    within(scope, () => endHttpSpan(this.span, span.id, status, error));
  }

  /** Runs an emitter's events in the scope of `request`, or else of the request that they carry. */
  private scopeEvents(emitter: object, request?: IncomingMessage): Undo {
    const find = (key: unknown) => this.exchanges.get(key as object);
    return wrapMethod(
      emitter,
      'emit',
      (emit) =>
        function (...args) {
          const exchange = find(request ?? args[1]);
          if (!exchange) return emit.apply(this, args);
          const heard = within(exchange.scope, () => emit.apply(this, args));
          // Here the context outlasts the app's listeners, and we add none to a crowded event.
          if (args[0] === 'close' && emitter === exchange.response && exchange.ended) {
            exchange.connection.exchanges.delete(exchange);
            exchange.context?.close();
          }
          return heard;
        },
    );
  }

  private watch(server: Server): void {
    const unwrap = this.scopeEvents(server);
    const unwatch = (): void => {
      unwrap();
      server.off('close', unwatch);
      this.servers.delete(server);
    };
    server.on('close', unwatch);
    this.servers.set(server, unwatch);
  }

  /** Only the socket tells of every abort: a response that waits in a pipeline gets no event. */
  private connectionOf(socket: Socket): Connection {
    let connection = this.connections.get(socket);
    if (connection) return connection;
    const exchanges = new Set<Exchange>();
    const onClose = guarded(() => {
      this.connections.delete(socket);
      for (const exchange of exchanges) {
        this.end(exchange, true);
        process.nextTick(() => exchange.context?.close());
      }
    });
    socket.on('close', onClose);
    this.connections.set(socket, (connection = { exchanges, onClose }));
    return connection;
  }
}

export function traceHttpServers(): Undo {
  const servers = new ServerTracer();
  const unsubscribe = subscribe({
    'http.server.request.start': (message: Message) => servers.begin(message),
    'http.server.response.finish': (message: Message) => servers.finish(message),
  });
  return () => {
    unsubscribe();
    servers.stop();
  };
}
