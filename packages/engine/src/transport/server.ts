import { createHash, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import * as grpc from '@grpc/grpc-js';
import { messageOf } from '../errors.js';
import type { FetchRequest, FromDriver, FromExecutor } from './messages.js';
import { ATTACH, FETCH } from './protocol.js';

export type ControlCall = grpc.ServerDuplexStream<FromExecutor, FromDriver>;

export interface Handlers {
  fetch(request: FetchRequest): Iterable<Uint8Array> | AsyncIterable<Uint8Array>;
  /** Only a driver has this. */
  attach?: (call: ControlCall) => void;
}

export interface Server {
  address: string;
  close(): void;
}

const CHUNK_BYTES = 1 << 20;

const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

/** Refuses a call on its metadata, so that nothing from a peer without the token is ever decoded. */
function requireToken(token: string): grpc.ServerInterceptor {
  const expected = digest(token);
  return (_method, call) =>
    new grpc.ServerInterceptingCall(call, {
      start: (next) =>
        next({
          onReceiveMetadata(metadata, accept) {
            if (timingSafeEqual(digest(String(metadata.get('authorization')[0])), expected)) accept(metadata);
            else call.sendStatus({ code: grpc.status.UNAUTHENTICATED, details: 'The token is missing or wrong.' });
          },
        }),
    });
}

async function serveFetch(
  call: grpc.ServerWritableStream<FetchRequest, Uint8Array>,
  handlers: Handlers,
): Promise<void> {
  let resume = (): void => {};
  call.once('cancelled', () => resume());
  try {
    for await (const bytes of handlers.fetch(call.request)) {
      for (let offset = 0; offset < bytes.length; offset += CHUNK_BYTES) {
        if (call.cancelled) return;
        await new Promise<void>((resolve) => {
          resume = resolve;
          call.write(bytes.subarray(offset, offset + CHUNK_BYTES), resolve);
        });
      }
    }
    call.end();
  } catch (error) {
    call.emit('error', { code: grpc.status.NOT_FOUND, details: messageOf(error) });
  }
}

/** Serves on a free port of the loopback interface, without keeping the process alive. */
export async function listen(token: string, handlers: Handlers): Promise<Server> {
  const server = new grpc.Server({ interceptors: [requireToken(token)], 'grpc.enable_channelz': 0 });
  server.addService(
    { fetch: FETCH },
    { fetch: (call: grpc.ServerWritableStream<FetchRequest, Uint8Array>) => void serveFetch(call, handlers) },
  );
  if (handlers.attach) server.addService({ attach: ATTACH }, { attach: handlers.attach });

  // grpc-js offers no way to unref the sockets that it accepts, so they are accepted here.
  const injector = server.createConnectionInjector(grpc.ServerCredentials.createInsecure());
  const sockets = new Set<Socket>();
  const listener = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket.unref().once('close', () => sockets.delete(socket)));
    injector.injectConnection(socket);
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  listener.unref();

  return {
    address: `127.0.0.1:${(listener.address() as AddressInfo).port}`,
    close() {
      listener.close();
      server.forceShutdown();
      for (const socket of sockets) socket.destroy();
    },
  };
}
