import { createHash, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import * as grpc from '@grpc/grpc-js';
import { messageOf, ShoalError } from '../errors.js';
import { formatAddress, type Endpoint } from './address.js';
import type { Identity } from './certificate.js';
import type { FetchRequest, FromDriver, FromExecutor } from './messages.js';
import { acceptPlainFetch } from './plain-fetch.js';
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
/** Frees the sockets of machines that have vanished. */
const KEEPALIVE_MS = 60_000;
/** A batch system starts all its executors at the same moment. */
const BACKLOG = 4096;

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

/** Where a server is to be reached from other machines. */
export interface Exposure {
  bind: Endpoint;
  /** What peers are to dial. Whatever it leaves open is as bound. */
  advertise: Endpoint;
  /** Connections wait for it. */
  identity: Identity | Promise<Identity>;
}

function credentialsOf(identity: Identity | undefined): grpc.ServerCredentials {
  if (!identity) return grpc.ServerCredentials.createInsecure();
  const pair = { cert_chain: Buffer.from(identity.certificate), private_key: Buffer.from(identity.key) };
  return grpc.ServerCredentials.createSsl(null, [pair]);
}

/** Serves without keeping the process alive: on a free port of the loopback interface, or else in TLS. */
export async function listen(token: string, handlers: Handlers, exposure?: Exposure): Promise<Server> {
  const server = new grpc.Server({ interceptors: [requireToken(token)], 'grpc.enable_channelz': 0 });
  server.addService(
    { fetch: FETCH },
    { fetch: (call: grpc.ServerWritableStream<FetchRequest, Uint8Array>) => void serveFetch(call, handlers) },
  );
  if (handlers.attach) server.addService({ attach: ATTACH }, { attach: handlers.attach });

  // grpc-js offers no way to unref the sockets that it accepts, so they are accepted here.
  const injector = Promise.resolve(exposure?.identity).then((id) => server.createConnectionInjector(credentialsOf(id)));
  const sockets = new Set<Socket>();
  const listener = createServer({ noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEPALIVE_MS }, (socket) => {
    sockets.add(socket.unref().once('close', () => sockets.delete(socket)));
    socket.on('error', () => {});
    const inject = (): void => void injector.then((ready) => socket.destroyed || ready.injectConnection(socket));
    if (exposure) inject();
    else void acceptPlainFetch(socket, token, (request) => handlers.fetch(request), inject);
  });
  const bind = exposure?.bind ?? { host: '127.0.0.1', port: 0 };
  await once(listener.listen({ ...bind, backlog: BACKLOG }), 'listening').catch((cause: unknown) => {
    throw new ShoalError('UNAVAILABLE', `Cannot listen on ${formatAddress(bind)}: ${messageOf(cause)}.`, { cause });
  });
  listener.unref();
  const { host, port } = exposure?.advertise ?? bind;

  return {
    address: formatAddress({ host: host || bind.host, port: port || (listener.address() as AddressInfo).port }),
    close() {
      listener.close();
      server.forceShutdown();
      for (const socket of sockets) socket.destroy();
    },
  };
}
