import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { messageOf, ShoalError } from 'shoal';
import { pageOf } from './html.js';
import type { RunView } from './view.js';

const PUSH_MS = 1000;
/** Any port will do, since an SSH tunnel may change it. A name that an outsider could point here will not. */
const OWN_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/i;
const HEADERS = { 'cache-control': 'no-store', 'x-content-type-options': 'nosniff', 'x-frame-options': 'DENY' };

/** A dashboard that is being served. It does not keep the process alive. */
export interface DashboardServer {
  /** With the token. */
  url: string;
  /** Sends the open pages the last state. */
  close(): void;
}

const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

function answer(response: ServerResponse, status: number, body: string, type = 'text/plain'): void {
  response.writeHead(status, { ...HEADERS, 'content-type': `${type}; charset=utf-8` }).end(body);
}

/** Serves the page on loopback, and streams `view()` to it. Port 0 means any that is free. */
export async function serveDashboard(port: number, view: () => RunView): Promise<DashboardServer> {
  const token = randomBytes(18).toString('base64url');
  const readers = new Set<ServerResponse>();
  const message = (): string => `data: ${JSON.stringify(view())}\n\n`;

  const handle = ({ headers, method, url = '' }: IncomingMessage, response: ServerResponse): void => {
    if (!OWN_HOST.test(headers.host ?? ''))
      return answer(response, 403, 'Open the dashboard as 127.0.0.1 or localhost.\n');
    const [path, query] = url.split('?', 2);
    if (!timingSafeEqual(digest(new URLSearchParams(query).get('token') ?? ''), digest(token))) {
      return answer(response, 401, 'The dashboard needs its token. Open the whole address that Shoal printed.\n');
    }
    if (method !== 'GET') return answer(response.setHeader('allow', 'GET'), 405, 'The dashboard can only be read.\n');
    if (path === '/') return answer(response, 200, pageOf(null), 'text/html');
    if (path !== '/events') return answer(response, 404, 'There is no such page.\n');
    response.writeHead(200, { ...HEADERS, 'content-type': 'text/event-stream' }).write(message());
    readers.add(response.on('close', () => readers.delete(response)));
  };

  const server = createServer(handle).on('connection', (socket) => socket.unref());
  try {
    await once(server.listen(port, '127.0.0.1').unref(), 'listening');
  } catch (error) {
    const reason = (error as NodeJS.ErrnoException).code === 'EADDRINUSE' ? 'it is in use' : messageOf(error);
    throw new ShoalError('UNAVAILABLE', `The dashboard cannot have port ${port}: ${reason}. Choose another --ui-port.`);
  }
  const timer = setInterval(() => {
    // Each message is the whole state, so a page that is behind can go without.
    const ready = [...readers].filter((reader) => !reader.writableNeedDrain);
    const text = ready.length > 0 ? message() : '';
    for (const reader of ready) reader.write(text);
  }, PUSH_MS).unref();

  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/?token=${token}`,
    close() {
      clearInterval(timer);
      server.close();
      for (const reader of readers) reader.end(message());
    },
  };
}
