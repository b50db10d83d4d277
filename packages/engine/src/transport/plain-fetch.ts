// Large blocks between processes of one machine, without gRPC's framing, whose copies take three times the CPU of the
// socket itself. The exchange is described beside Blocks in shoal.proto. With TLS, all goes through gRPC.
import { createHash, timingSafeEqual } from 'node:crypto';
import { connect, type Socket } from 'node:net';
import type { FetchRequest } from './messages.js';
import { FETCH } from './protocol.js';
import { SilenceTimer } from './silence-timer.js';

/** Not how HTTP/2 begins, so both can share a port. */
const MARK = 0xb5;
const HEADER_BYTES = 1 + 32 + 1;
const PIECE_BYTES = 4 << 20;

type Serve = (request: FetchRequest) => Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

const digest = (token: string): Buffer => createHash('sha256').update(token).digest();

/** The next bytes of a socket. If they never come, neither does the result. */
async function read(socket: Socket, count: number): Promise<Buffer> {
  for (;;) {
    const bytes = socket.read(count) as Buffer | null;
    if (bytes) return bytes;
    await new Promise((resolve) => socket.once('readable', resolve));
  }
}

async function answer(socket: Socket, token: string, serve: Serve): Promise<void> {
  const header = await read(socket, HEADER_BYTES);
  if (!timingSafeEqual(header.subarray(1, -1), digest(token))) throw new Error('The token is wrong.');
  for await (const bytes of serve(FETCH.requestDeserialize(await read(socket, header[HEADER_BYTES - 1])))) {
    for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
      await new Promise<void>((resolve, reject) =>
        socket.write(bytes.subarray(at, at + PIECE_BYTES), (error) => (error ? reject(error) : resolve())),
      );
    }
  }
}

/** Serves a new connection if it is a plain fetch, and otherwise hands it to `other` with nothing read. */
export async function acceptPlainFetch(socket: Socket, token: string, serve: Serve, other: () => void): Promise<void> {
  const first = await read(socket, 1);
  socket.unshift(first);
  if (first[0] !== MARK) return other();
  await answer(socket, token, serve).then(
    () => socket.end().resume(),
    () => socket.destroy(),
  );
}

/** Where a block goes, and how to wait for it. */
export interface Destination {
  into: Uint8Array;
  silenceMs: number;
  /** Called with the number of bytes that have come so far. */
  onProgress?: (filled: number) => void;
}

/** Reads a block straight into its place. `open` holds the socket meanwhile, so that its owner can end the wait. */
export function plainFetch(
  address: string,
  token: string,
  request: FetchRequest,
  to: Destination,
  open: Set<Socket>,
): Promise<void> {
  const { into, silenceMs, onProgress } = to;
  const { hostname, port } = new URL(`tcp://${address}`);
  const beyond = new Uint8Array(1);
  let filled = 0;
  const callback = (count: number): boolean => {
    silence.reset();
    if ((filled += count) > into.length) socket.destroy();
    else onProgress?.(filled);
    return true;
  };
  const buffer = (): Uint8Array => (filled < into.length ? into.subarray(filled) : beyond);
  const socket = connect({ host: hostname, port: Number(port), onread: { buffer, callback } });
  const silence = new SilenceTimer(silenceMs, () => socket.destroy(new Error(`it sent nothing for ${silenceMs} ms`)));
  const body = FETCH.requestSerialize(request);
  socket.write(Buffer.concat([Buffer.of(MARK), digest(token), Buffer.of(body.length), body]));
  open.add(socket);
  return new Promise((resolve, reject) => {
    socket.on('error', (cause) => reject(new Error(`${address}: ${cause.message}`, { cause })));
    socket.on('close', () => {
      silence.stop();
      open.delete(socket);
      if (filled === into.length) resolve();
      else reject(new Error(`${address} sent ${filled} of the ${into.length} bytes of a block`));
    });
  });
}
