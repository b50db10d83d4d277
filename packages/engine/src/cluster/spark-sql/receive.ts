import { randomBytes, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import type { AddressInfo, Socket } from 'node:net';
import { join } from 'node:path';
import { StringDecoder } from 'node:string_decoder';
import { createServer, type TLSSocket } from 'node:tls';
import { ShoalError, type ErrorCode } from '../../errors.js';
import { currentTask } from '../../slot/task-context.js';
import { storedBytes } from '../../sources/bytes.js';
import type { Row } from '../../sources/source.js';
import { FileWriter } from '../../storage/frames.js';
import { createIdentity } from '../../transport/certificate.js';
import { rowParser, type StructType } from './types.js';

/** Where a Spark task sends one partition: the secret, a line of JSON for each row, and an empty line. */
export interface Target {
  host: string;
  port: number;
  certificate: string;
  secret: string;
}

export interface Refusal {
  code: ErrorCode;
  message: string;
}

const NEWLINE = 10;

/** Stores what follows the secret. Says whether the secret was right and the rows came to their end. */
async function spool(socket: TLSSocket, secret: Buffer, path: string): Promise<boolean> {
  let head = Buffer.alloc(0);
  let file: FileWriter | undefined;
  let previous = NEWLINE;
  try {
    for await (let chunk of socket.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
      if (!file) {
        head = Buffer.concat([head, chunk]);
        if (head.length < secret.length) continue;
        if (!timingSafeEqual(head.subarray(0, secret.length), secret)) return false;
        file = new FileWriter(path);
        chunk = head.subarray(secret.length);
      }
      file.append([chunk]);
      if (chunk.at(-1) === NEWLINE && (chunk.at(-2) ?? previous) === NEWLINE) return true;
      previous = chunk.at(-1) ?? previous;
    }
    return false;
  } finally {
    file?.close();
  }
}

/** Gives the path of a whole partition. Spark may try its task several times, and each try has a file of its own. */
async function download(
  host: string,
  folder: string,
  order: (target: Target) => Promise<Refusal | undefined>,
): Promise<string> {
  const { certificate, key } = createIdentity();
  const secret = randomBytes(32).toString('base64url');
  const sockets: Socket[] = [];
  let whole: string | undefined;
  let diskError: unknown;
  let tries = 0;
  const server = createServer({ cert: certificate, key }, (socket) => {
    const path = join(folder, String(tries++));
    socket.on('error', () => {});
    spool(socket, Buffer.from(secret), path).then(
      (isWhole) => (isWhole ? ((whole = path), socket.end('!')) : socket.destroy()),
      (error: unknown) => {
        if (error instanceof ShoalError) diskError = error;
        socket.destroy();
      },
    );
  });
  server.on('connection', (socket: Socket) => sockets.push(socket));
  try {
    await once(server.listen(0, host), 'listening');
    const refusal = await order({ host, port: (server.address() as AddressInfo).port, certificate, secret });
    if (refusal) throw diskError ?? new ShoalError(refusal.code, refusal.message);
    return whole!;
  } finally {
    server.close();
    for (const socket of sockets) socket.destroy();
  }
}

/** The rows of one partition. They all go to disk first, so that a slow reader does not hold a core of Spark's. */
export async function* receiveRows(
  type: StructType,
  hostOf: (executorId: string) => Promise<string>,
  order: (target: Target) => Promise<Refusal | undefined>,
): AsyncGenerator<Row[]> {
  const { executorId, scratchFolder } = currentTask();
  const folder = mkdtempSync(join(scratchFolder, 'spark-'));
  try {
    const path = await download(await hostOf(executorId), folder, order);
    const [parse, decoder] = [rowParser(type), new StringDecoder()];
    let rest = '';
    for (const chunk of storedBytes(path, 0, statSync(path).size - 1)) {
      const lines = decoder.write(chunk).split('\n');
      lines[0] = rest + lines[0];
      rest = lines.pop()!;
      if (lines.length > 0) yield lines.map(parse);
    }
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
